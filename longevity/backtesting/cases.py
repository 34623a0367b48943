"""One task: every start year of one cohort under one model."""

import io
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from longevity.backtesting import forecasts
from longevity.backtesting.cell import BacktestRun, HedgeProgramme, Replay
from longevity.backtesting.projections import Fits, Projections, seed_at
from longevity.backtesting.record import Record
from longevity.backtesting.refits import RollingWindow
from longevity.errors import InputError, ModelError
from longevity.market.curve import Curve
from longevity.mortality.populations.portfolio import common_generations
from longevity.mortality.saved import decode
from longevity.notes import warnings_among
from longevity.numerics.arrays import Array
from longevity.variables import backtest as stored

DONE, FAILED, NOT_IN_STUDY = "done", "failed", "not in the study"


@dataclass(frozen=True, eq=False)
class CaseLayout:
    """What all tasks share. `sizes` are the lengths of the stored dimensions."""

    curves: Mapping[int, Curve | str]
    forecast_ages: list[int]
    forecast_horizons: list[int]
    levels: tuple[float, ...]
    sizes: Mapping[str, int]


@dataclass(frozen=True, eq=False)
class Case:
    """The mappings are by the cohorts of the programme. Fits may be their saved text."""

    cohort: str
    programme: HedgeProgramme
    records: Mapping[str, Record]
    windows: Mapping[str, RollingWindow]
    fits: Mapping[str, Fits | str]
    yearly_starts: range
    hedge_starts: range


@dataclass(frozen=True, eq=False)
class CaseOutcome:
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
    def unpacked(cls, content: bytes) -> "CaseOutcome":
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


def run_case(layout: CaseLayout, case: Case) -> bytes:
    outcome = CaseOutcome(
        {v.name: np.full([layout.sizes[dim] for dim in v.dims[2:]], np.nan) for v in stored.BY_CELL},
        [[NOT_IN_STUDY] * len(stored.TESTS) for _ in range(layout.sizes["start"])],
        [[""] * len(stored.TESTS) for _ in range(layout.sizes["start"])],
        [],
    )
    fits = {
        name: decode(json.loads(each)) if isinstance(each, str) else each for name, each in case.fits.items()
    }
    programme = _on_common_generations(case.programme, fits)
    held = {name: range(ages.start, ages.stop + programme.horizon) for name, ages in programme.ages.items()}
    projections, book = Projections(fits, held), programme.book
    lives = [book.cohorts[number] for number in np.union1d(book.cohort, book.spouse_cohort) if number >= 0]
    windows, record = {name: case.windows[name] for name in lives}, case.records[case.cohort]
    window = windows[case.cohort]

    def warn(source: str, notes: Iterable[str], start: int) -> None:
        outcome.warnings.extend([source, f"{case.cohort} in {start}: {note}"] for note in notes)

    for row, start in enumerate(case.yearly_starts):
        projections.forget_before(start)
        cell = BacktestRun(programme, start, projections, case.records, layout.curves, windows)
        at = {name: values[row : row + 1] for name, values in outcome.arrays.items()}
        with outcome.attempt(row, "forecast"):
            at[stored.FORECAST_SCORE.name][:] = _forecast(layout, case, cell)
        with outcome.attempt(row, "capital"):
            _record_capital(at, cell, layout.levels)
            said = (note for model in cell.joint.models.values() for note in model.basis.notes)
            warn("The model", warnings_among(said)[:1], start)
            doubts = cell.doubts(case.cohort, window.exclude_years)
            warn("The comparison with recent years", warnings_among(doubts), start)
        if start in case.hedge_starts:
            with outcome.attempt(row, "hedge"):
                first = max(start - record.lag - window.years, record.years.start)
                replay = cell.replay(len(set(range(first, start - record.lag)) - set(window.exclude_years)))
                _record_hedges(at, replay)
                for name, ledger in replay.ledgers.items():
                    warn(f"The strategy {name}", ledger.notes[:1], start)
    return outcome.packed()


def _on_common_generations(programme: HedgeProgramme, fits: Mapping[str, Fits]) -> HedgeProgramme:
    """A portfolio and its reference are projected on the same generations, so the accounts must be too."""
    some = {name: fit for name, own in fits.items() for fit in own.values() if not isinstance(fit, str)}
    return (
        replace(programme, ages=common_generations(some, programme.ages))
        if len(some) == len(fits)
        else programme
    )


def _forecast(layout: CaseLayout, case: Case, cell: BacktestRun) -> Array:
    record, ages, horizons = case.records[case.cohort], layout.forecast_ages, layout.forecast_horizons
    record.realised(range(min(ages), max(ages) + 1), cell.start, cell.start + 1)
    joint = cell.projections.joint(
        cell.start, {case.cohort: forecasts.generations(ages, horizons)}, catch_up=True
    )
    return forecasts.score_forecasts(
        joint,
        record,
        cell.curve_at(cell.start),
        ages=ages,
        horizons=horizons,
        scenarios=case.programme.scenarios,
        seed=seed_at(case.programme.seed, cell.start),
    )


def _record_capital(at: dict[str, Array], cell: BacktestRun, levels: tuple[float, ...]) -> None:
    simulated, realised = cell.one_year(max(cell.programme.scenarios, round(1 / (1 - max(levels)))))
    _require_finite("one-year loss", simulated, realised)
    at[stored.BEST_ESTIMATE.name][:] = cell.liability.exposure.value
    at[stored.ONE_YEAR_LOSS.name][:] = realised
    at[stored.ONE_YEAR_RANK.name][:] = forecasts.score(simulated, realised)[-1]
    # With these plotting positions a fresh loss breaches at the nominal rate, given one scenario beyond.
    at[stored.VALUE_AT_RISK.name][:] = np.quantile(simulated, levels, method="weibull")


def _record_hedges(at: dict[str, Array], replay: Replay) -> None:
    ledgers = list(replay.ledgers.values())
    _require_finite("hedge error", *(ledger.loss for ledger in ledgers), *replay.promised.values())
    at[stored.LIABILITY.name][:] = ledgers[0].liability[0, 0] + ledgers[0].claims[0, 0]
    at[stored.LOSS.name][:] = [ledger.loss[:, 0] for ledger in ledgers]
    at[stored.HOLDING.name][:] = [ledger.holdings[:, :, 0] for ledger in ledgers]
    at[stored.PREMIUM.name][:] = [ledger.premium[0] for ledger in ledgers]
    at[stored.DEALING.name][:] = [ledger.costs[-1, 0] for ledger in ledgers]
    at[stored.TURNOVER.name][:] = [ledger.turnover[-1, 0] for ledger in ledgers]
    at[stored.PROMISED_VARIANCE.name][:] = list(replay.promised.values())
    at[stored.WORTH.name][:] = replay.worth
    at[stored.SIZE.name][:] = replay.sizes


def _require_finite(what: str, *figures: Array | float) -> None:
    """An average would pass over such a cell without counting it as failed."""
    if not all(np.isfinite(figure).all() for figure in figures):
        raise ModelError(f"the {what} is not finite")
