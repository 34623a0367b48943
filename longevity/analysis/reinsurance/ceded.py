"""What each treaty is worth, and the totals of the book net of them all."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from longevity.analysis.book import BoundBook, project_book
from longevity.analysis.reinsurance import kept
from longevity.analysis.reinsurance.treaties import LongevitySwap, Proportional
from longevity.contracts import members
from longevity.engine.cluster import Cluster
from longevity.engine.recording import Store
from longevity.market.curve import HORIZON, MONTHS
from longevity.market.inflation import month_named
from longevity.numerics.arrays import Array
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.projection import Projection, Totals
from longevity.valuation.reinsurance import (
    AgreedAmounts,
    AgreedMortality,
    Certain,
    FixedLeg,
    expected_default,
)
from longevity.variables import reinsurance as stored
from longevity.variables.variable import dataset


@dataclass(frozen=True, eq=False)
class Net:
    """The `retained` book and its projection, `at_risk`; and `totals`, which add the `certain` payments."""

    retained: BoundBook
    at_risk: Projection
    certain: Certain
    totals: Totals


def net_of_treaties(
    cluster: Cluster, output: Store, bound: BoundBook, assumptions: Assumptions
) -> Net | None:
    """Store each treaty's value and schedule. There is no net book without a treaty."""
    if not bound.cessions:
        return None
    treaties = {name: _valued(cluster, bound, assumptions, name) for name in bound.cessions}
    legs = [(each.loading, each.schedule) for each in treaties.values() if each.schedule]
    default = np.sum([each.default for each in treaties.values()], axis=0)
    certain = Certain(legs, dict(zip(bound.book.cohorts, default.tolist(), strict=True)))
    at_risk = project_book(cluster, bound.retained.book, assumptions, label="Net of reinsurance")
    totals = at_risk.totals + certain.totals(assumptions, bound.basis.indexation)
    _store(output, bound, treaties, totals.exposure.value)
    return Net(bound.retained, at_risk, certain, totals)


@dataclass(frozen=True, eq=False)
class _Valued:
    """`legs` are those of `stored.LEGS`, and `flows` the undiscounted `stored.DIRECTIONS` by year. `default`
    is by cohort. The cedant pays `loading` times the `schedule`."""

    legs: list[float]
    flows: Array
    default: Array
    schedule: FixedLeg | None
    loading: float


def _valued(cluster: Cluster, bound: BoundBook, assumptions: Assumptions, name: str) -> _Valued:
    cession, book, nothing = bound.cessions[name], bound.book, np.zeros(len(MONTHS))
    treaty, taken = cession.treaty, cession.share > 0
    run = partial(project_book, cluster, assumptions=assumptions, collapse=False, label=f"Ceding to {name}")
    covered = members.covered(book, cession.share)
    benefits = run(covered).totals
    flows = np.zeros((2, HORIZON))
    flows[0] = sum(each.sum(axis=0) for each in benefits.cash_flows.values())
    schedule, commission, fee, loading = None, 0.0, 0.0, 0.0
    if isinstance(treaty, LongevitySwap):
        schedule = _schedule(bound, assumptions, name, treaty)
        paid, fee, loading = (
            schedule.discounted(assumptions, bound.basis.indexation),
            treaty.fee,
            1 + treaty.fee,
        )
    else:
        assert isinstance(treaty, Proportional)
        premiums = replace(members.retained(covered, 1.0), premium=(book.premium * cession.share)[taken])
        paid = {cohort: -each for cohort, each in run(premiums).totals.discounted.items()}
        commission = treaty.commission
    share_paid, due = 1 + fee - commission, sum(float(each.sum()) for each in paid.values())
    for cohort, each in paid.items():
        amounts = share_paid * each / np.exp(assumptions.curves[cohort].log_discount)
        flows[1] += _by_year(amounts, in_arrears=bool(schedule) and covered.timing.mean() > 0.5)
    owed = np.array(
        [benefits.discounted.get(c, nothing) - share_paid * paid.get(c, nothing) for c in book.cohorts]
    )
    lost = expected_default(owed.sum(axis=0), treaty.default_probability, treaty.recovery)
    sizes = np.array([np.abs(benefits.discounted.get(c, nothing)).sum() for c in book.cohorts])
    legs = [benefits.exposure.value, -due, -fee * due, commission * due, -lost]
    return _Valued(legs, flows, lost * sizes / (sizes.sum() or 1.0), schedule, loading)


def _schedule(bound: BoundBook, assumptions: Assumptions, name: str, swap: LongevitySwap) -> FixedLeg:
    given, taken = bound.basis.book.schedules_kept.get(name), bound.cessions[name].share > 0
    if isinstance(given, AgreedMortality):
        return replace(given, size=swap.share)
    if given:
        return AgreedAmounts(*given, bound.book.cohorts[bound.book.cohort[np.argmax(taken)]])
    whole = members.covered(bound.book, taken.astype(float))
    return AgreedMortality(whole, assumptions, bound.basis.indexation.now, swap.share)


def _by_year(monthly: Array, *, in_arrears: bool) -> Array:
    """A payment at the end of a period counts in that period's year."""
    return np.bincount(np.maximum(np.arange(len(MONTHS)) - in_arrears, 0) // 12, monthly)[:HORIZON].astype(
        float
    )


def _store(output: Store, bound: BoundBook, treaties: Mapping[str, _Valued], net: float) -> None:
    book, cessions = bound.book, bound.cessions.values()
    agreed = {n: each.schedule for n, each in treaties.items() if isinstance(each.schedule, AgreedMortality)}
    kept.keep(output, agreed)
    since = {
        n: f" Schedule on the mortality agreed at the start of {month_named(s.inception)}."
        for n, s in agreed.items()
    }
    counts = book.count * members.lives_in(book)
    flows = np.array([each.flows for each in treaties.values()])
    years = int(np.flatnonzero(flows.any(axis=(0, 1))).max(initial=0)) + 1
    found = {
        stored.TERMS: [each.treaty.description + since.get(n, "") for n, each in bound.cessions.items()],
        stored.LIVES: [counts[members.over_life(book, each.share) > 0].sum() for each in cessions],
        stored.AMOUNT: [(book.count * book.amount) @ each.share for each in cessions],
        stored.VALUE: [each.legs for each in treaties.values()],
        stored.CASH_FLOW: flows[:, :, :years],
        stored.NET: net,
    }
    coords = {"leg": stored.LEGS, "direction": stored.DIRECTIONS, "treaty_year": np.arange(1, years + 1)}
    output.write(dataset(found, treaty=list(treaties), **coords))
