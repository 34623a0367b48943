"""The stages of a backtest: all the fits, then all the cells, then the findings."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from longevity.analysis import shown_basis
from longevity.analysis.backtest.book import BookReader
from longevity.analysis.backtest.curves import CurveHistory
from longevity.analysis.backtest.fits import make_fits
from longevity.analysis.backtest.inputs import BacktestInputs
from longevity.analysis.backtest.options import BacktestOptions
from longevity.analysis.backtest.populations import Lineup, Population
from longevity.analysis.backtest.series import FitTask, plan_fits
from longevity.analysis.book_basis import BookBasis
from longevity.backtesting import forecasts, scorecard, tabulated
from longevity.backtesting.cases import DONE, FAILED, Case, CaseLayout, CaseOutcome, run_case
from longevity.backtesting.projections import Fits
from longevity.backtesting.record import Record
from longevity.backtesting.refits import RollingWindow
from longevity.engine.cluster import Cluster
from longevity.engine.recording import Store
from longevity.errors import InputError, did_you_mean
from longevity.keys import JobKeyError
from longevity.models.model import Model
from longevity.numerics.arrays import Array
from longevity.variables import backtest as stored
from longevity.variables.variable import dataset

_MODEL_PRICES = (
    "These instruments have no market prices. All prices here are the models' own, plus any stated premium."
)


@dataclass(frozen=True, eq=False)
class BacktestAnalysis:
    """`coords` label the stored dimensions. A job gathers its `reading_notes` itself."""

    inputs: BacktestInputs
    models: Mapping[str, Lineup]
    fits: list[FitTask]
    coords: dict[str, Any]
    reading_notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        populations: Mapping[str, Population],
        models: Mapping[str, Model],
        curves: CurveHistory,
        book: BookReader | None,
        basis: BookBasis,
        options: BacktestOptions,
    ) -> "BacktestAnalysis":
        for label in options.hedge_every.keys() - models.keys():
            raise JobKeyError(
                f'hedge_every: "{label}" is not one of the models. {did_you_mean(label, models)}'
            )
        inputs = BacktestInputs.of(populations, curves, book, basis, options)
        lineups = {label: Lineup.of(label, model, populations) for label, model in models.items()}
        first = next(iter(inputs.programmes.values()))
        coords = {
            "cohort": list(inputs.programmes),
            "model": list(models),
            "start": np.asarray(inputs.starts),
            "test": stored.TESTS,
            "strategy": list(first.strategies),
            "time": np.arange(options.horizon + 1),
            "instrument": list(first.instruments),
            "quantity": list(forecasts.QUANTITIES),
            "horizon": options.forecast_horizons,
            "age": inputs.forecast_ages(),
            "score": list(forecasts.SCORES),
            "level": list(options.levels),
        }
        return cls(inputs, lineups, plan_fits(inputs, lineups), coords)

    @property
    def options(self) -> BacktestOptions:
        return self.inputs.options

    @property
    def notes(self) -> tuple[str, ...]:
        groups = (note for task in self.fits for note in task.notes)
        return (*self.reading_notes, _MODEL_PRICES, *self.inputs.notes, *groups)

    @property
    def keys(self) -> dict[str, Any]:
        return self.options.chosen(BacktestOptions) | {"models": self._origins}

    def execute(self, cluster: Cluster, output: Store) -> Iterable[str]:
        inputs, options = self.inputs, self.options
        fits = make_fits(cluster, output, self.fits, options.seed)
        sizes = {dim: len(labels) for dim, labels in self.coords.items()}
        layout = CaseLayout(
            inputs.curves, self.coords["age"], options.forecast_horizons, options.levels, sizes
        )
        names = [(cohort, model) for cohort in inputs.programmes for model in self.models]
        cases = [self._case(cohort, model, fits) for cohort, model in names]
        made = output.remembered(cluster, run_case, cases, shared=layout, label="Cells")
        outcomes = [CaseOutcome.unpacked(each) for each in made]
        failures = _failure_notes(names, outcomes, inputs.starts)
        if not any(DONE in row for outcome in outcomes for row in outcome.status):
            raise InputError(f"Every cell of the backtest failed. {failures[0]}")

        def by_cell(parts: list[Any]) -> Any:
            return np.reshape(parts, (sizes["cohort"], sizes["model"], *np.shape(parts[0])))

        values = {v: by_cell([outcome.arrays[v.name] for outcome in outcomes]) for v in stored.BY_CELL}
        values[stored.STATUS] = by_cell([outcome.status for outcome in outcomes])
        values[stored.REASON] = by_cell([np.array(outcome.reasons, dtype=object) for outcome in outcomes])
        values[stored.INDEX] = [inputs.populations[name].index or name for name in inputs.programmes]
        values[stored.LAG] = options.lag
        result = tabulated.with_findings(dataset(values, **self.coords))
        output.write(result.merge(shown_basis.assumptions(inputs.basis, {})))
        types = {name: each.type for name, each in options.strategies.items()}
        output.put(scorecard.FILE_NAME, scorecard.dump(result, self._origins, types, window=options.window))
        scale = _scale_notes(inputs.programmes, values[stored.LIABILITY])
        return [*failures, *scale, *_cell_notes(names, outcomes)]

    @property
    def _origins(self) -> dict[str, dict[str, Any]]:
        return {label: lineup.origin for label, lineup in self.models.items()}

    def _case(self, cohort: str, model: str, fits: Mapping[tuple[str, str], Fits | str]) -> Case:
        inputs, options, programme = self.inputs, self.options, self.inputs.programmes[cohort]
        held = {name: inputs.populations[name] for name in programme.ages}
        return Case(
            cohort,
            programme,
            {name: Record(each.data.alone(other_sex=False), options.lag) for name, each in held.items()},
            {name: RollingWindow(options.window, each.exclude_years) for name, each in held.items()},
            {name: fits[model, name] for name in held},
            inputs.starts_of(cohort, 1),
            inputs.starts_of(cohort, options.horizon)[:: options.hedge_every.get(model, 1)],
        )


def _failure_notes(names: list[tuple[str, str]], outcomes: list[CaseOutcome], starts: range) -> list[str]:
    """One for each cohort's models that failed alike."""
    alike = defaultdict(list)
    for (cohort, model), outcome in zip(names, outcomes, strict=True):
        if failed := [row for row, status in enumerate(outcome.status) if FAILED in status]:
            reason = next(filter(None, outcome.reasons[failed[0]])).rstrip(".")
            alike[cohort, tuple(starts[row] for row in failed), reason].append(model)
    return [
        f"{cohort} under {', '.join(models)}: {len(years)} start year(s) failed, from {years[0]} to "
        f"{years[-1]}, and what failed is left out of the figures. In the first, {reason}."
        for (cohort, years, reason), models in alike.items()
    ]


def _scale_notes(cohorts: Iterable[str], liability: Array) -> list[str]:
    """`liability` is [cohort, model, start]."""
    done = {name: own[np.isfinite(own)] for name, own in zip(cohorts, liability, strict=True)}
    return [
        f"{name}: the liability runs from {own.min():,.0f} to {own.max():,.0f}. Losses are shares of it, so "
        "the cells in which it is near zero dominate the hedges' figures."
        for name, own in done.items()
        if own.size and np.ptp(own) > 9 * np.abs(own).min()
    ]


def _cell_notes(names: list[tuple[str, str]], outcomes: list[CaseOutcome]) -> list[str]:
    found = defaultdict(list)
    for (_, model), outcome in zip(names, outcomes, strict=True):
        for source, text in outcome.warnings:
            found[source, model].append(text)
    return [
        f"{source} gave a warning in {len(texts):,} cell(s) under {model}, such as {texts[0]}"
        for (source, model), texts in found.items()
    ]
