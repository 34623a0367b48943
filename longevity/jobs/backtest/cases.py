"""One task: every start year of one cohort under one model."""

import io
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from longevity.backtesting import forecasts
from longevity.backtesting.cell import BacktestRun, HedgeProgramme, Replay
from longevity.backtesting.projections import Projections, seed_at
from longevity.backtesting.record import Record
from longevity.backtesting.refits import RollingWindow
from longevity.errors import InputError, ModelError
from longevity.jobs.backtest.fits import read_fits
from longevity.jobs.backtest.keys import JobKeys
from longevity.jobs.backtest.study import BacktestInputs
from longevity.market.curve import Curve
from longevity.notes import warnings_among
from longevity.numerics.arrays import Array
from longevity.variables import backtest as stored

DONE, FAILED, NOT_IN_STUDY = "done", "failed", "not in the study"


@dataclass(frozen=True, eq=False)
class Layout:
    """What all tasks share. `sizes` are the lengths of the stored dimensions."""

    job: JobKeys
    curves: Mapping[int, Curve | str]
    starts: range
    forecast_ages: list[int]
    strategies: list[str]
    sizes: Mapping[str, int]


@dataclass(frozen=True, eq=False)
class Case:
    cohort: str
    mandate: HedgeProgramme
    records: Mapping[str, Record]
    fits: Mapping[str, str]
    yearly_starts: range
    hedge_starts: range

    @classmethod
    def of(
        cls, study: BacktestInputs, cohort: str, model: str, fits: Mapping[tuple[str, str], str]
    ) -> "Case":
        mandate = study.mandates[cohort]
        return cls(
            cohort,
            mandate,
            {name: study.records[name] for name in mandate.ages},
            {name: fits[model, name] for name in mandate.ages},
            study.starts_of(cohort, 1),
            study.starts_of(cohort, study.job.horizon),
        )


@dataclass(frozen=True, eq=False)
class Outcome:
    """`arrays` are the stored variables, without their cohort and model. `status` and `reasons` are
    [start, test of `stored.TESTS`]; `warnings` are [what gave it, text], at most one for each start."""

    arrays: dict[str, Array]
    status: list[list[str]]
    reasons: list[list[str]]
    warnings: list[list[str]]

    def packed(self) -> bytes:
        buffer, text = io.BytesIO(), json.dumps([self.status, self.reasons, self.warnings])
        np.savez(buffer, allow_pickle=False, text=np.frombuffer(text.encode(), np.uint8), **self.arrays)
        return buffer.getvalue()

    @classmethod
    def unpacked(cls, content: bytes) -> "Outcome":
        arrays = dict(np.load(io.BytesIO(content), allow_pickle=False))
        status, reasons, warnings = json.loads(arrays.pop("text").tobytes())
        return cls(arrays, status, reasons, warnings)

    @contextmanager
    def attempt(self, row: int, test: str) -> Iterator[None]:
        column = stored.TESTS.index(test)
        try:
            yield
            self.status[row][column] = DONE
        except (InputError, np.linalg.LinAlgError) as error:
            self.status[row][column], self.reasons[row][column] = FAILED, str(error)


def run_case(layout: Layout, case: Case) -> bytes:
    job, mandate = layout.job, case.mandate
    outcome = Outcome(
        {v.name: np.full([layout.sizes[dim] for dim in v.dims[2:]], np.nan) for v in stored.BY_CELL},
        [[NOT_IN_STUDY] * len(stored.TESTS) for _ in layout.starts],
        [[""] * len(stored.TESTS) for _ in layout.starts],
        [],
    )
    held = {name: range(ages.start, ages.stop + job.horizon) for name, ages in mandate.ages.items()}
    projections = Projections({name: read_fits(text) for name, text in case.fits.items()}, held)
    book = mandate.book
    lives = [book.cohorts[number] for number in np.union1d(book.cohort, book.spouse_cohort) if number >= 0]
    windows = {name: RollingWindow(job.window, job.cohorts[name].exclude_years) for name in lives}
    for row, start in enumerate(case.yearly_starts):
        cell = BacktestRun(mandate, start, projections, case.records, layout.curves, windows)
        at = {name: values[row : row + 1] for name, values in outcome.arrays.items()}
        with outcome.attempt(row, "forecast"):
            at[stored.FORECAST_SCORE.name][:] = _forecast(layout, case, cell)
        with outcome.attempt(row, "capital"):
            _record_capital(at, cell, job)
            warned = [
                note for model in cell.joint.models.values() for note in warnings_among(model.basis.notes)
            ]
            outcome.warnings.extend(["The model", f"{case.cohort} in {start}: {n}"] for n in warned[:1])
            outcome.warnings.extend(
                ["The comparison with recent years", f"{case.cohort} in {start}: {note}"]
                for note in warnings_among(cell.doubts(case.cohort, job.cohorts[case.cohort].exclude_years))
            )
        if start in case.hedge_starts:
            with outcome.attempt(row, "hedge"):
                first = max(start - job.lag - job.window, case.records[case.cohort].years.start)
                fitted = set(range(first, start - job.lag)) - set(job.cohorts[case.cohort].exclude_years)
                replay = cell.replay(len(fitted))
                _record_hedges(at, replay, layout.strategies)
                outcome.warnings.extend(
                    [f"The strategy {name}", f"{case.cohort} in {start}: {note}"]
                    for name, ledger in replay.ledgers.items()
                    for note in ledger.notes[:1]
                )
    return outcome.packed()


def _forecast(layout: Layout, case: Case, cell: BacktestRun) -> Array:
    job, record, ages = layout.job, case.records[case.cohort], layout.forecast_ages
    record.realised(range(min(ages), max(ages) + 1), cell.start, cell.start + 1)
    joint = cell.projections.joint(
        cell.start, {case.cohort: forecasts.generations(ages, job.forecast_horizons)}, catch_up=True
    )
    return forecasts.score_forecasts(
        joint,
        record,
        cell.curve_at(cell.start),
        ages=ages,
        horizons=job.forecast_horizons,
        scenarios=job.scenarios,
        seed=seed_at(job.seed, cell.start),
    )


def _record_capital(at: dict[str, Array], cell: BacktestRun, job: JobKeys) -> None:
    simulated, realised = cell.one_year(max(job.scenarios, round(1 / (1 - max(job.levels)))))
    _require_finite("one-year loss", simulated, realised)
    at[stored.BEST_ESTIMATE.name][:] = cell.liability.exposure.value
    at[stored.ONE_YEAR_LOSS.name][:] = realised
    at[stored.ONE_YEAR_RANK.name][:] = forecasts.score(simulated, realised)[-1]
    # With these plotting positions a fresh loss breaches at the nominal rate, given one scenario beyond.
    at[stored.VALUE_AT_RISK.name][:] = np.quantile(simulated, job.levels, method="weibull")


def _record_hedges(at: dict[str, Array], replay: Replay, strategies: list[str]) -> None:
    ledgers = [replay.ledgers[name] for name in strategies]
    _require_finite("hedge error", *(ledger.loss for ledger in ledgers), *replay.promised.values())
    at[stored.LIABILITY.name][:] = ledgers[0].liability[0, 0] + ledgers[0].claims[0, 0]
    at[stored.LOSS.name][:] = [ledger.loss[:, 0] for ledger in ledgers]
    at[stored.HOLDING.name][:] = [ledger.holdings[:, :, 0] for ledger in ledgers]
    at[stored.PREMIUM.name][:] = [replay.ledgers[name].premium[0] for name in strategies]
    at[stored.DEALING.name][:] = [ledger.costs[-1, 0] for ledger in ledgers]
    at[stored.TURNOVER.name][:] = [ledger.turnover[-1, 0] for ledger in ledgers]
    at[stored.PROMISED_VARIANCE.name][:] = [replay.promised[name] for name in strategies]
    at[stored.WORTH.name][:] = replay.worth
    at[stored.SIZE.name][:] = replay.sizes


def _require_finite(what: str, *figures: Array | float) -> None:
    """An average would pass over such a cell without counting it as failed."""
    if not all(np.isfinite(figure).all() for figure in figures):
        raise ModelError(f"the {what} is not finite")
