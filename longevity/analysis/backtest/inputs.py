"""A backtest's inputs, checked: its start years, its curves, and what each cohort hedges."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from longevity.analysis.backtest.book import BookReader, hedged_book
from longevity.analysis.backtest.curves import CurveHistory, curves_at
from longevity.analysis.backtest.options import BacktestOptions
from longevity.analysis.backtest.populations import Population, require_cohort
from longevity.analysis.book import widened
from longevity.analysis.book_basis import BookBasis
from longevity.backtesting.cell import HedgeProgramme
from longevity.backtesting.programmes import FITTED_AGES, standard_forwards
from longevity.backtesting.record import FEWEST_YEARS
from longevity.contracts.policies import Policies
from longevity.hedging.strategies.base import check_strategies, with_baseline
from longevity.keys import JobKeyError
from longevity.market.curve import Curve
from longevity.mortality.basis import LAST_AGE
from longevity.valuation.instruments.instrument import IndexInstrument
from longevity.valuation.instruments.named import index_ages, on_cohorts
from longevity.valuation.lives import generations_needed

_FIRST_START = 1975
_FORECAST_AGES = (65, 75, 85)


@dataclass(frozen=True, eq=False)
class BacktestInputs:
    """Mappings are by cohort, and `programmes` holds those with policies. `starts` are the years in which
    a one-year figure can begin; a hedge needs its whole horizon."""

    options: BacktestOptions
    populations: Mapping[str, Population]
    programmes: dict[str, HedgeProgramme]
    curves: dict[int, Curve | str]
    starts: range
    notes: tuple[str, ...]
    basis: BookBasis

    @classmethod
    def of(
        cls,
        populations: Mapping[str, Population],
        history: CurveHistory,
        reader: BookReader | None,
        basis: BookBasis,
        options: BacktestOptions,
    ) -> "BacktestInputs":
        _check(populations, options)
        starts, curves = _starts_and_curves(populations, history, options)
        book, notes = hedged_book(populations, reader, basis, options)
        programmes = {
            name: _programme(book, number, each.index or name, basis, options)
            for number, (name, each) in enumerate(populations.items())
            if (book.cohort == number).any()
        }
        return cls(options, populations, programmes, curves, starts, notes, basis)

    def starts_of(self, cohort: str, years: int) -> range:
        """Those that were asked for or, by default, those with `years` years of data ahead."""
        if self.options.last_start is not None:
            return self.starts
        last = min(int(self.populations[name].data.years[-1]) for name in self.programmes[cohort].ages)
        return range(self.starts.start, max(last - years + 2, self.starts.start + 1))

    def dates_of(self, cohorts: list[str]) -> range:
        """Those at which some cell needs the fit of one of `cohorts`."""
        users = [name for name, programme in self.programmes.items() if programme.ages.keys() & cohorts]
        spans = (1, self.options.horizon)
        stops = [self.starts_of(name, years).stop + years for name in users for years in spans]
        return range(self.starts.start, max(stops, default=0))

    def fitted_ages(self, name: str, kin: list[str]) -> tuple[int, int]:
        """A cohort's, which must reach down to the lives of all its `kin`: those whose fits draw on it."""
        held = [each.ages[other] for each in self.programmes.values() for other in kin if other in each.ages]
        youngest, data = min((ages.start for ages in held), default=LAST_AGE), self.populations[name].data
        usual = max(min(FITTED_AGES[0], youngest), int(data.ages[0])), min(FITTED_AGES[1], int(data.ages[-1]))
        ages = self.populations[name].ages or usual
        if youngest < ages[0]:
            raise JobKeyError(
                f"cohorts.{name}.ages: the fit starts at age {ages[0]}, but lives aged {youngest} are held."
            )
        data.window(ages=ages, years=(int(data.years[0]), int(data.years[0])))
        return ages

    def forecast_ages(self) -> list[int]:
        horizon, given = self.options.horizon, self.options.forecast_ages
        first_fitted = max(self.fitted_ages(name, [name])[0] for name in self.populations)
        youngest, oldest = first_fitted + horizon - 1, LAST_AGE - horizon
        if given is None:
            return [age for age in _FORECAST_AGES if youngest <= age <= oldest] or [min(youngest, oldest)]
        if not youngest <= min(given) <= max(given) <= oldest:
            raise JobKeyError(
                f"forecast_ages: with these fits and this horizon they must be from {youngest} to {oldest}."
            )
        return sorted(set(given))


def _check(populations: Mapping[str, Population], options: BacktestOptions) -> None:
    for name, each in populations.items():
        require_cohort(name if each.index is None else each.index, populations, f"cohorts.{name}.index")
        if (each.data.widths > 1).any():
            raise JobKeyError(
                f"cohorts.{name}.data: a backtest settles on single ages, and these are grouped."
            )
    for name, instrument in options.instruments.items():
        if instrument.model_fields_set & {"cohort", "strike", "price"}:
            raise JobKeyError(
                f"instruments.{name}: leave out cohort, strike and price. Each cell strikes it "
                "afresh, on its own cohort or that cohort's `index`."
            )


def _starts_and_curves(
    populations: Mapping[str, Population], history: CurveHistory, options: BacktestOptions
) -> tuple[range, dict[int, Curve | str]]:
    """By default, starts begin once there is a curve and some cohort has the data for a fit."""
    years = [each.data.years for each in populations.values()]
    fittable = min(int(each[0]) for each in years) + FEWEST_YEARS + options.lag
    first = options.first_start or max(_FIRST_START, fittable)
    last = options.last_start or max(first, *(int(each[-1]) for each in years))
    if last < first:
        raise JobKeyError(f"last_start: it is before first_start, which is {first}.")
    curves = curves_at(history, range(first, last + options.horizon + 1))
    if options.first_start is None:
        first = next((year for year in range(first, last + 1) if isinstance(curves[year], Curve)), first)
    return range(first, last + 1), curves


def _programme(
    whole: Policies, number: int, index: str, basis: BookBasis, options: BacktestOptions
) -> HedgeProgramme:
    """Default instruments are placed on the `whole` book, so that every cohort has the same ones."""
    book, cohort = whole.take(whole.cohort == number, ids=False), whole.cohorts[number]
    horizon = options.horizon
    given = on_cohorts(options.instruments, [index]) or standard_forwards(whole, index, horizon)
    instruments = {
        name: each if "premium" in each.model_fields_set else each.replaced(premium=options.premium)
        for name, each in given.items()
    }
    for name, held in IndexInstrument.among(instruments).items():
        if held.age + horizon >= LAST_AGE:
            raise JobKeyError(f"instruments.{name}: its lives would pass age {LAST_AGE} within the horizon.")
    check_strategies(options.strategies, instruments, options.rebalance, horizon)
    lives = generations_needed(book, dict.fromkeys(book.cohorts, range(LAST_AGE)))
    return HedgeProgramme(
        book,
        widened(lives, index_ages(instruments)),
        horizon,
        instruments,
        np.array([options.cost if each.cost is None else each.cost for each in instruments.values()]),
        with_baseline(options.strategies),
        options.rebalance,
        basis_risk=index != cohort,
        cash_flows_only=options.target == "cash_flows",
        matched=options.interest == "matched",
        sample_deaths=options.sample_deaths,
        scenarios=options.scenarios,
        seed=options.seed,
        assumed=basis.assumed,
    )
