"""`price`: its options, the order of its stages, and its result."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from longevity.analysis.basis import ValuationBasis, require_basis
from longevity.analysis.book import BoundBook, project_book, widened
from longevity.analysis.options import MOST_SCENARIOS, Simulated
from longevity.analysis.price import figures
from longevity.analysis.result import AnalysisResult, Where, perform
from longevity.analysis.setting import Setting, describe, scenario_chunk, set_up
from longevity.engine.cluster import Cluster
from longevity.engine.recording import Store
from longevity.errors import InputError, ModelError
from longevity.keys import JobKeyError, checked
from longevity.market.economy import Economy, Market
from longevity.models.measures import NOT_REAL_WORLD
from longevity.mortality.cohort import Cohort
from longevity.mortality.intensity.two_factor.model import VALUES_ARE_PRICES
from longevity.mortality.joint import JointModel
from longevity.mortality.measures.measure import Changed, real_world, without_intensity_premium
from longevity.mortality.model import MortalityModel
from longevity.notes import Note, gathered
from longevity.numerics.arrays import Array
from longevity.numerics.streams import blocks
from longevity.valuation.derivatives.prices import CHANGES, Prices
from longevity.valuation.derivatives.state import Pricer, indexed_name
from longevity.valuation.instruments.bonds import MortalityIndexed
from longevity.valuation.instruments.forwards import BespokeSwap
from longevity.valuation.instruments.instrument import Instrument
from longevity.valuation.instruments.named import Priced, check_ages, index_ages, on_cohorts, struck_all
from longevity.valuation.liability import Liability
from longevity.variables import price as stored
from longevity.variables.variable import template

_FEWEST_SCENARIOS = 100
_INSTRUMENT_SECONDS = 5e-6


class PriceOptions(Simulated):
    scenarios: int = Field(10_000, ge=0, le=MOST_SCENARIOS)
    instruments: dict[str, Priced] = Field(min_length=1)


class Pricing(AnalysisResult):
    """The prices of instruments. `tables` has their sensitivities and payments."""

    kind = "price"

    def summary(self) -> pd.DataFrame:
        """By instrument: its terms, its price and how that was found, and its fair rate."""
        columns = ["terms", "method", "price", "price_error", "issue_price", "fair_rate", "risk_premium"]
        return self.dataset[columns].to_dataframe()

    def _brief(self) -> str:
        return f"{self.dataset.sizes['instrument']:,} instrument(s); {self._keys['scenarios']:,} scenarios"

    def _preview(self) -> pd.DataFrame:
        return self.summary()


def price(
    instruments: Mapping[str, Instrument],
    basis: ValuationBasis,
    book: Any = None,
    *,
    scenarios: int = 10_000,
    seed: int = 1,
    title: str | None = None,
    cluster: Where = None,
) -> Pricing:
    """Price `instruments`, given by name, on `basis`. Only a bespoke swap takes a `book`.

    A cohort is priced under the measure that it was given by `fit.under(...)`, or else in the real world.
    Prices are in the reporting currency, and a value to the holder is positive.

    The `scenarios` price what has no closed form, and check what has one. Your own Dask scheduler runs them
    during the call, and the dataset keeps `present_value` by (instrument, scenario) as a Dask array. With
    `scenarios=0` nothing is simulated. Any fits, and the pass over the book, run on `cluster`.

    >>> import longevity as lg
    >>> men = lg.builtin("NLD", "male").under(lg.Wang(price_of_risk=0.1))
    >>> basis = lg.ValuationBasis({"M": men}, curve=0.03, valuation_date="2025-12-31")
    >>> bond = lg.CouponBond(age=65, maturity=20)
    >>> bool(lg.price({"bond": bond}, basis, scenarios=0).summary().loc["bond", "risk_premium"] > 0)
    True
    """
    keys = {"instruments": instruments, "scenarios": scenarios, "seed": seed, "title": title}
    options = checked(PriceOptions, keys)
    check_options(options, has_book=book is not None)
    bound = None if book is None else BoundBook.of(book, basis)
    return perform(Pricing, PriceAnalysis(require_basis(basis), options, bound), cluster)


def check_options(options: PriceOptions, *, has_book: bool) -> None:
    """The faults that show before a book is read."""
    bespoke = list(BespokeSwap.among(options.instruments))
    if bespoke and not has_book:
        raise JobKeyError(f"instruments.{bespoke[0]}: a bespoke swap pays a book's cash flows. Add a book.")
    if has_book and not bespoke:
        raise JobKeyError("book: only a bespoke swap uses it. Add one, or leave the book out.")
    if 0 < options.scenarios < _FEWEST_SCENARIOS:
        raise JobKeyError(
            f"scenarios: a standard error needs at least {_FEWEST_SCENARIOS}. Use 0 for closed forms alone."
        )


@dataclass(frozen=True, eq=False)
class PriceAnalysis:
    basis: ValuationBasis
    options: PriceOptions
    bound: BoundBook | None = None

    def __post_init__(self) -> None:
        if (market := self.basis.conventions.market) and market.equity:
            raise JobKeyError("market.equity: no instrument depends on equity. Leave it out.")
        check_ages(self.instruments, self.basis.age_ranges)
        for key in self.basis.book.keys.given:
            if key == "reinsurance" or not self.bound:
                why = (
                    "A value or stress job values treaties"
                    if self.bound
                    else "It is for a book, and there is none"
                )
                raise JobKeyError(f"{key}: it has no effect on these prices. {why}. Leave it out.")
        if self.bound and self.bound.book.unit_linked.any():
            raise JobKeyError(
                "book: a bespoke swap cannot cover unit-linked policies. Leave them out of the book."
            )

    @cached_property
    def agreed(self) -> dict[str, Instrument]:
        return on_cohorts(self.options.instruments, self.basis.cohorts)

    @cached_property
    def instruments(self) -> dict[str, Instrument]:
        """What remains of each from the valuation date, not yet struck."""
        return {name: each.remaining() for name, each in self.agreed.items()}

    @cached_property
    def economy(self) -> Economy:
        return (self.basis.conventions.market or Market()).economy(self.basis.curve.curve)

    @property
    def ages(self) -> dict[str, range]:
        ages = index_ages(self.instruments)
        return widened(self.bound.ages, ages) if self.bound else ages

    @property
    def keys(self) -> dict[str, Any]:
        return (self.bound or self.basis).keys | self.options.chosen(PriceOptions)

    @property
    def notes(self) -> tuple[str, ...]:
        notes = list(gathered(self.bound.file.notes if self.bound else (), "book"))
        notes += [note for note in self.basis.notes if not note.endswith(NOT_REAL_WORLD)]
        if idle := ", ".join(name for name in self.basis.cohorts if name not in self.ages):
            notes.append(Note(f"No instrument or policy is written on: {idle}.", subject=idle))
        if foreign := ", ".join(n for n in index_ages(self.instruments) if n in self.basis.own_curves):
            text = (
                f"Instruments on {foreign} pay in the job's currency and are discounted on the job's curve, "
                "not the cohort's own."
            )
            notes.append(Note(text, subject=foreign))
        return (*notes, *gathered(self.economy.notes, "market"))

    @property
    def scenario_seconds(self) -> float:
        return 5 * self.basis.scenario_seconds(self.ages) + _INSTRUMENT_SECONDS * (len(self.instruments) + 2)

    def execute(self, cluster: Cluster, output: Store) -> Iterable[str]:
        setting = set_up(self.basis.for_pricing(self.basis.cohorts), cluster, self.ages, self.options)
        prices, real = self._prices(cluster, setting)
        held = struck_all(self.instruments, prices.today)
        for name, instrument in held.items():
            if not self.options.scenarios and not prices.has_formula(instrument):
                raise InputError(
                    f"[instruments.{name}]: it has no closed form under this model, so it is priced by "
                    "simulation. Set `scenarios` above 0."
                )
        output.write(describe(self.basis, setting))
        output.write(figures.measures(setting.cohorts))
        if self.options.scenarios:
            self._simulate(cluster, output, _Simulation(prices, setting.joint, held, self.options.seed))
        found = figures.prices(self.agreed, held, prices, real, output.read())
        output.write(found)
        said = (note for note in setting.notes if not note.endswith(VALUES_ARE_PRICES))
        return (*said, *figures.disagreements(found))

    def _prices(self, cluster: Cluster, setting: Setting) -> tuple[Prices, Prices]:
        """Under the pricing measures, and in the real world."""
        models, book = dict(setting.joint.models), None
        if self.bound:
            assumptions = self.bound.assumptions(setting)
            totals = project_book(cluster, self.bound.book, assumptions).totals
            book = Liability.of(totals, assumptions.bases).flows

        def under(change: Callable[[Cohort], Cohort], name: str) -> MortalityModel:
            cohort, catch_up = setting.cohorts[name], self.basis.catch_up
            if not isinstance(cohort.dynamics, Changed):
                return models[name]
            try:
                return change(cohort).project(models[name].basis.grid, name=name, catch_up=catch_up)
            except ModelError as error:
                raise ModelError(f'Cohort "{name}", without its premiums: {error}') from None

        indexed = {each.cohort for each in MortalityIndexed.among(self.instruments).values()}
        paid = {indexed_name(name): under(without_intensity_premium, name) for name in indexed}
        real = {name: under(real_world, name) for name in models}
        curve, economy = self.economy.curve, self.economy
        return Prices(Pricer(models | paid, curve, book), economy), Prices(Pricer(real, curve, book), economy)

    def _simulate(self, cluster: Cluster, output: Store, simulation: "_Simulation") -> None:
        scenarios = self.options.scenarios
        shape = template(
            [stored.PRESENT_VALUE, stored.PRESENT_VALUE_CHANGE],
            instrument=list(self.instruments),
            change=list(CHANGES),
            scenario=np.arange(scenarios),
        )
        chunk = scenario_chunk(scenarios, self.scenario_seconds)
        output.fill(cluster, _paid, shape, dim="scenario", chunk=chunk, shared=simulation, label="Scenarios")
        output.keep(list(map(str, shape.data_vars)))


@dataclass(frozen=True, eq=False)
class _Simulation:
    prices: Prices
    joint: JointModel
    instruments: Mapping[str, Instrument]
    seed: int


def _paid(simulation: _Simulation, scenarios: range) -> dict[str, Array]:
    prices, seed, instruments = simulation.prices, simulation.seed, list(simulation.instruments.values())
    parts = []
    for number in blocks(scenarios):
        market = prices.economy.block(seed, number) if prices.economy.rates else None
        parts.append(prices.on_paths(instruments, simulation.joint.block(seed, number), market))
    paid = np.concatenate(parts, axis=2)[:, :, : len(scenarios)]
    if not np.isfinite(paid[:, 0]).all():
        name = list(simulation.instruments)[int(np.argmin(np.isfinite(paid[:, 0]).all(axis=1)))]
        raise ModelError(f"[instruments.{name}]: a scenario's value is not a number. Lower the volatility.")
    return {stored.PRESENT_VALUE.name: paid[:, 0], stored.PRESENT_VALUE_CHANGE.name: paid[:, 1:]}
