"""Every fit of a backtest, each made once, from a copy of the data that ends where its date's did."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from numpy.linalg import LinAlgError

from longevity.backtesting.projections import Fits
from longevity.backtesting.record import Record
from longevity.engine.cluster import Cluster
from longevity.engine.output import Output
from longevity.errors import InputError
from longevity.jobs.backtest.study import BacktestInputs, read_years
from longevity.keys import JobKeyError
from longevity.models import registry
from longevity.models.building import build_alone, check_cohorts
from longevity.models.model import Context, Model
from longevity.models.spec import CohortSpec
from longevity.mortality.cohort import Cohort
from longevity.mortality.saved import decode, encode
from longevity.readers.files import InputFiles

_WIDEST_CHOICE = 60  # years before the first date


@dataclass(frozen=True, eq=False)
class Series:
    """One cohort under one model. `request` has no data yet; `other_sex` is for two-sex models."""

    label: str
    request: CohortSpec
    record: Record
    other_sex: Record | None
    ages: tuple[int, int]
    exclude_years: tuple[int, ...]
    dates: range
    window: int
    sex: str | None

    @property
    def chooses_window(self) -> bool:
        return self.request.model.chooses_window

    @property
    def seconds(self) -> float:
        each = self.request.model.fit_seconds
        return each * (1 + len(self.dates) / 20 if self.chooses_window else len(self.dates))

    def at(self, date: int) -> CohortSpec:
        since = (
            self.dates.start - _WIDEST_CHOICE if self.chooses_window else date - self.record.lag - self.window
        )
        own, other = (
            record.published(date, ages=self.ages, since=since, exclude_years=self.exclude_years)
            if record
            else None
            for record in (self.record, self.other_sex)
        )
        return replace(self.request, experience=own and replace(own, sex=self.sex, other_sex=other))


def plan_fits(study: BacktestInputs, files: InputFiles) -> list[list[Series]]:
    """One list for each task. Two-sex models keep a population's sexes together, as they share their fits."""
    job, tasks = study.job, dict[tuple[str, str], list[Series]]()
    for label, given in job.models.items():
        model = _model(label, given).reading(files)
        for name, population in job.cohorts.items():
            other = None
            if model.both_sexes and population.sex in ("male", "female"):
                sex = "male" if population.sex == "female" else "female"
                try:
                    other = Record(read_years(files, population.model_copy(update={"sex": sex})), job.lag)
                except InputError:
                    other = None  # a file of one sex is fitted alone
            request = CohortSpec(name, model)
            series = Series(
                label,
                request,
                study.records[name],
                other,
                study.fitted_ages[name],
                population.exclude_years,
                study.dates_of(name),
                job.window,
                population.sex,
            )
            tasks.setdefault((label, population.data if other else name), []).append(series)
    return list(tasks.values())


def make_fits(
    cluster: Cluster, output: Output, tasks: list[list[Series]], seed: int
) -> dict[tuple[str, str], str]:
    """By model and cohort, in the form that `read_fits` reads."""
    made = output.remembered(cluster, _fit, tasks, shared=seed, label="Fitting")
    return {
        (series.label, series.request.name): text
        for task, lines in zip(tasks, made, strict=True)
        for series, text in zip(task, lines.decode().splitlines(), strict=True)
    }


def read_fits(text: str) -> Fits:
    return decode(json.loads(text))


def _model(label: str, given: Mapping[str, Any]) -> Model:
    own = {key: value for key, value in given.items() if key != "model"}
    model = registry.from_keys(given.get("model", label), own, place=f"models.{label}")
    if model.stage:
        raise JobKeyError(
            f'models.{label}: "{model.label}" rests on several cohorts, and a backtest fits each alone.'
        )
    return model


def _fit(seed: int, task: list[Series]) -> bytes:
    fits: list[dict[int, Cohort | str]] = [{} for _ in task]
    context = Context(Cluster(small=True), seed)
    places, requests = [], []
    for series, found in zip(task, fits, strict=True):
        for date in series.dates:
            try:
                request = series.at(date)
                check_cohorts({request.name: request})
            except InputError as error:
                found[date] = str(error)
            else:
                places.append((found, date))
                requests.append(request)
    made = _together(requests, context) if task[0].chooses_window else None
    for (found, date), fit in zip(
        places, made or (_alone(request, context) for request in requests), strict=True
    ):
        found[date] = fit
    return "\n".join(json.dumps(encode(found)) for found in fits).encode()


def _alone(request: CohortSpec, context: Context) -> Cohort | str:
    try:
        return replace(request, made=build_alone(request, seed=context.seed)).cohort
    except (InputError, LinAlgError) as error:
        return str(error)


def _together(requests: list[CohortSpec], context: Context) -> list[Cohort] | None:
    """Forecasts from all dates, sharing their samples; None if one fails, so that each is tried alone."""
    numbered = [replace(request, name=str(number)) for number, request in enumerate(requests)]
    try:
        made = requests[0].model.build_together(numbered, context) if requests else {}
        return [replace(request, made=made[request.name]).cohort for request in numbered]
    except (InputError, LinAlgError):
        return None
