"""A backtest's inputs, read and checked: the records, the curves, and what each cohort hedges."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from longevity.analysis.book import widened
from longevity.backtesting.cell import HedgeProgramme
from longevity.backtesting.record import FEWEST_YEARS, Record
from longevity.contracts.policies import Policies, Timing
from longevity.errors import InputError, did_you_mean
from longevity.hedging.strategies.base import check_strategies, with_baseline
from longevity.jobs.backtest.keys import JobKeys, PopulationKeys
from longevity.keys import JobKeyError
from longevity.market.curve import Curve
from longevity.mortality.basis import LAST_AGE
from longevity.mortality.experience import Experience
from longevity.numerics.arrays import Integers
from longevity.readers.book import read_book
from longevity.readers.curve import read_curve
from longevity.readers.experience import read_experience
from longevity.readers.files import InputFiles
from longevity.valuation.instruments.forwards import QForward
from longevity.valuation.instruments.instrument import IndexInstrument, Instrument
from longevity.valuation.instruments.named import index_ages, on_cohorts
from longevity.valuation.lives import generations_needed

STANDARD_AGES = range(60, 81)
_STANDARD_LIVES = 100
_FIRST_START = 1975
_FITTED_AGES = (55, 89)
_FORECAST_AGES = (65, 75, 85)


@dataclass(frozen=True, eq=False)
class BacktestInputs:
    """Mappings are by cohort, and `mandates` holds those with policies. `starts` are the years in which
    a one-year figure can begin; a hedge needs its whole horizon."""

    job: JobKeys
    records: dict[str, Record]
    fitted_ages: dict[str, tuple[int, int]]
    mandates: dict[str, HedgeProgramme]
    curves: dict[int, Curve | str]
    starts: range
    forecast_ages: list[int]
    instruments: list[str]
    strategies: list[str]
    notes: tuple[str, ...]

    def starts_of(self, cohort: str, years: int) -> range:
        """Those that the job asks for or, by default, those with `years` years of data ahead."""
        if self.job.last_start is not None:
            return self.starts
        last = min(self.records[name].years[-1] for name in self.mandates[cohort].ages)
        return range(self.starts.start, max(last - years + 2, self.starts.start + 1))

    def dates_of(self, cohort: str) -> range:
        """Those at which some cell needs the cohort's fit."""
        users = [name for name, mandate in self.mandates.items() if cohort in mandate.ages]
        stops = [
            self.starts_of(name, years).stop + years for name in users for years in (1, self.job.horizon)
        ]
        return range(self.starts.start, max(stops, default=0))


def read_study(job: JobKeys, files: InputFiles) -> BacktestInputs:
    _check_keys(job)
    data = {name: read_years(files, keys) for name, keys in job.cohorts.items()}
    starts, curves = _starts_and_curves(job, files, data)
    book, notes = _book(job, files, data)
    mandates = {}
    for number, (name, keys) in enumerate(job.cohorts.items()):
        if (book.cohort == number).any():
            instruments = _instruments(job, book, keys.index or name)
            own = book.take(book.cohort == number, ids=False)
            mandates[name] = _mandate(job, own, instruments, keys.index not in (None, name))
    fitted = {name: _fitted_ages(job, name, data[name], mandates) for name in job.cohorts}
    return BacktestInputs(
        job,
        {name: Record(each, job.lag) for name, each in data.items()},
        fitted,
        mandates,
        curves,
        starts,
        _forecast_ages(job, max(ages[0] for ages in fitted.values())),
        list(next(iter(mandates.values())).instruments),
        list(with_baseline(job.strategies)),
        notes,
    )


def read_years(files: InputFiles, keys: PopulationKeys) -> Experience:
    """The data, as if they held only the cohort's `years`."""
    data = read_experience(files, keys)
    if keys.years is None:
        return data
    return data.window(ages=(int(data.ages[0]), int(data.ages[-1] + data.widths[-1]) - 1), years=keys.years)


def _starts_and_curves(
    job: JobKeys, files: InputFiles, data: Mapping[str, Experience]
) -> tuple[range, dict[int, Curve | str]]:
    """By default, starts begin once there is a curve and some cohort has the data for a fit."""
    fittable = min(int(each.years[0]) for each in data.values()) + FEWEST_YEARS + job.lag
    first = job.first_start or max(_FIRST_START, fittable)
    last = job.last_start or max(first, *(int(each.years[-1]) for each in data.values()))
    if last < first:
        raise JobKeyError(f"last_start: it is before first_start, which is {first}.")
    curves = _curves(job, files, range(first, last + job.horizon + 1))
    if job.first_start is None:
        first = next((year for year in range(first, last + 1) if isinstance(curves[year], Curve)), first)
    return range(first, last + 1), curves


def _check_keys(job: JobKeys) -> None:
    if job.book and job.lives:
        raise JobKeyError("lives: it sizes the standard book, and the job has a [book] of its own.")
    if job.curve.date:
        raise JobKeyError("curve.date: a backtest takes each year's own curve, so that it sees no later one.")
    for name, keys in job.cohorts.items():
        if keys.index is not None and keys.index not in job.cohorts:
            raise JobKeyError(
                f'cohorts.{name}.index: "{keys.index}" is not a cohort. '
                f"{did_you_mean(keys.index, job.cohorts)}"
            )
    for name, instrument in job.instruments.items():
        if instrument.model_fields_set & {"cohort", "strike", "price"}:
            raise JobKeyError(
                f"instruments.{name}: leave out cohort, strike and price. Each cell strikes it "
                "afresh, on its own cohort or that cohort's `index`."
            )


def _book(
    job: JobKeys, files: InputFiles, data: Mapping[str, Experience]
) -> tuple[Policies, tuple[str, ...]]:
    for name, each in data.items():
        if (each.widths > 1).any():
            raise JobKeyError(
                f"cohorts.{name}.data: a backtest settles on single ages, and these are grouped."
            )
    if job.book is None:
        cohort, age = np.divmod(np.arange(len(data) * len(STANDARD_AGES)), len(STANDARD_AGES))
        lives = job.lives or _STANDARD_LIVES
        return Policies.of(
            list(data), cohort=cohort, age=age + STANDARD_AGES.start, timing=Timing.ARREARS, count=lives
        ), ()
    ages = {
        name: range((job.cohorts[name].ages or each.ages)[0], LAST_AGE - job.horizon)
        for name, each in data.items()
    }
    file = read_book(files, job.book, ages=ages, valuation_date=job.valuation_date)
    if file.book.unit_linked.any() or len(set(file.currencies.values())) > 1:
        raise JobKeyError(
            "book: a backtest takes fixed benefits in one currency. Leave out the other policies."
        )
    return file.book, file.notes


def _instruments(job: JobKeys, book: Policies, index: str) -> dict[str, Instrument]:
    """By default, q-forwards that mature at the horizon, on the youngest, middle and oldest of the lives.
    They keep to the ages that are usually fitted: beyond, a model's rates are its closure's."""
    if not job.instruments:
        spread = _ages_at(book, [0.02, 0.5, 0.98])
        ages = np.unique(np.minimum(spread, max(_FITTED_AGES[1] + 1 - job.horizon, spread[0]))).tolist()
        return {
            f"q_forward_{age}": QForward(cohort=index, age=age, maturity=job.horizon, premium=job.premium)
            for age in ages
        }
    return {
        name: each if "premium" in each.model_fields_set else each.replaced(premium=job.premium)
        for name, each in on_cohorts(job.instruments, [index]).items()
    }


def _ages_at(book: Policies, levels: list[float]) -> Integers:
    """Quantiles of whole age, weighted by amount so that it does not matter how the book is cut into rows."""
    sizes = book.count * book.amount
    weights = np.bincount(book.age.astype(int), sizes if sizes.any() else None)
    ages = np.flatnonzero(weights)
    middles = np.cumsum(weights[ages]) - weights[ages] / 2
    places = np.interp(middles[0] + np.multiply(levels, middles[-1] - middles[0]), middles, range(len(ages)))
    return ages[places.round(9).round().astype(int)]


def _mandate(
    job: JobKeys, book: Policies, instruments: dict[str, Instrument], basis_risk: bool
) -> HedgeProgramme:
    ages = generations_needed(book, dict.fromkeys(book.cohorts, range(LAST_AGE)))
    for name, held in IndexInstrument.among(instruments).items():
        if held.age + job.horizon >= LAST_AGE:
            raise JobKeyError(f"instruments.{name}: its lives would pass age {LAST_AGE} within the horizon.")
    ages = widened(ages, index_ages(instruments))
    check_strategies(job.strategies, instruments, job.rebalance, job.horizon)
    return HedgeProgramme(
        book,
        ages,
        job.horizon,
        instruments,
        np.array([job.cost if each.cost is None else each.cost for each in instruments.values()]),
        with_baseline(job.strategies),
        job.rebalance,
        basis_risk,
        cash_flows_only=job.target == "cash_flows",
        matched=job.interest == "matched",
        sample_deaths=job.sample_deaths,
        scenarios=job.scenarios,
        seed=job.seed,
    )


def _fitted_ages(
    job: JobKeys, name: str, data: Experience, mandates: Mapping[str, HedgeProgramme]
) -> tuple[int, int]:
    youngest = min((m.ages[name].start for m in mandates.values() if name in m.ages), default=LAST_AGE)
    usual = max(min(_FITTED_AGES[0], youngest), int(data.ages[0])), min(_FITTED_AGES[1], int(data.ages[-1]))
    ages = job.cohorts[name].ages or usual
    if youngest < ages[0]:
        raise JobKeyError(
            f"cohorts.{name}.ages: the fit starts at age {ages[0]}, but lives aged {youngest} are held."
        )
    data.window(ages=ages, years=(int(data.years[0]), int(data.years[0])))
    return ages


def _forecast_ages(job: JobKeys, first_fitted: int) -> list[int]:
    youngest, oldest = first_fitted + job.horizon - 1, LAST_AGE - job.horizon
    if job.forecast_ages is None:
        return [age for age in _FORECAST_AGES if youngest <= age <= oldest] or [min(youngest, oldest)]
    if not youngest <= min(job.forecast_ages) <= max(job.forecast_ages) <= oldest:
        raise JobKeyError(
            f"forecast_ages: with these fits and this horizon they must be from {youngest} to {oldest}."
        )
    return sorted(set(job.forecast_ages))


def _curves(job: JobKeys, files: InputFiles, dates: range) -> dict[int, Curve | str]:
    """Each date's is that of the day before. A file of one date would be hindsight on every earlier one."""
    curves: dict[int, Curve | str] = {}
    for date in dates:
        eve = datetime.date(date - 1, 12, 31)
        try:
            file = read_curve(files, job.curve, valuation_date=eve)
            stale = file.date is not None and not 0 <= (eve - file.date).days <= 31
            curves[date] = f"{job.curve.path} is dated {file.date}" if stale else file.curve
        except InputError as error:
            curves[date] = str(error)
    if all(isinstance(curve, str) for curve in curves.values()):
        raise JobKeyError(f"curve: there is none for any year of the backtest. {curves[dates.start]}")
    return curves
