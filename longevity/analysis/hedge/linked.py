"""The unit-linked part of a book that is hedged."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from longevity.analysis.book import BoundBook
from longevity.contracts.policies import Policies
from longevity.engine.cluster import Cluster
from longevity.hedging.book.fund import Fund
from longevity.hedging.book.position import Position
from longevity.keys import JobKeyError
from longevity.market.curve import HORIZON
from longevity.mortality.model import MortalityModel
from longevity.notes import Note
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.instruments.forwards import BespokeSwap
from longevity.valuation.instruments.instrument import Instrument
from longevity.valuation.liability import Liability
from longevity.valuation.market import linked_benefits
from longevity.valuation.projection import Totals, project


def check(bound: BoundBook, instruments: Mapping[str, Instrument]) -> None:
    if not bound.book.unit_linked.any():
        return
    if not (bound.economy and bound.economy.equity):
        raise JobKeyError("market.equity.volatility: the book's unit-linked benefits need it.")
    if "fund" in instruments:
        raise JobKeyError("instruments.fund: this name is kept for the unit-linked fund. Choose another.")
    for name in BespokeSwap.among(instruments):
        raise JobKeyError(f"instruments.{name}: a bespoke swap cannot be written on unit-linked benefits.")


def notes(bound: BoundBook) -> tuple[str, ...]:
    if not bound.book.unit_linked.any():
        return ()
    held = (
        'Every strategy, "unhedged" too, holds the units of the fund that match the unit-linked benefits, '
        "reset each year at no cost. What that leaves of a guarantee's risk is counted as basis risk."
    )
    return (Note(held, subject="book"),)


def fund_of(
    cluster: Cluster,
    bound: BoundBook,
    assumptions: Assumptions,
    models: Mapping[str, MortalityModel],
    until: float,
) -> Fund | None:
    book, economy, bases = bound.book, bound.economy, assumptions.bases
    if not (book.unit_linked.any() and economy and economy.equity):
        return None
    groups = [
        (minimum, group.take(group.cohort == cohort))
        for minimum, group in linked_benefits(book)
        for cohort in np.unique(group.cohort)
    ]
    totals = cluster.map(
        _totals, [group for _, group in groups], shared=assumptions, label="Unit-linked benefits"
    )
    whole = Liability.of(sum(totals, Totals()), bases).until(until)
    years, none = np.arange(HORIZON + 1), np.zeros(len(book))
    floors = [
        minimum * assumptions.curves[book.cohorts[own.cohort[0]]].discount(years) for minimum, own in groups
    ]
    amounts = {name: getattr(book, name) * book.unit_linked for name in ("amount", "surrender_value")}
    return Fund(
        economy.equity.volatility,
        Position.of(whole, {}, models, economy.curve),
        replace(book, premium=none, expense=none, **amounts),
        [Liability.of(own, bases).until(until) for own in totals],
        np.array(floors),
    )


def _totals(assumptions: Assumptions, group: Policies) -> Totals:
    return project(group, assumptions).totals
