"""A job's cohorts and curves at its valuation date: what every kind with scenarios starts from."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from longevity.engine.cluster import Cluster
from longevity.errors import InputError, ModelError, did_you_mean
from longevity.keys import JobKeyError
from longevity.market.curve import Curve
from longevity.mortality import correlation
from longevity.mortality.basis import LAST_AGE, Grid
from longevity.mortality.cohort import Cohort
from longevity.mortality.intensity.field.together import on_one_sheet
from longevity.mortality.joint import JointModel, distinct_sources
from longevity.mortality.measures.measure import real_world
from longevity.mortality.model import MortalityModel, Source
from longevity.mortality.populations.portfolio import common_generations
from longevity.mortality.unobserved import unobserved_in_words
from longevity.numerics.arrays import Array
from longevity.numerics.streams import BLOCK
from longevity.readers.curve import CurveFile, read_curve
from longevity.readers.files import InputFiles
from longevity.variables import basis as stored
from longevity.variables.variable import dataset
from longevity.workflows.cohorts import CohortInput, build_cohorts, read_cohorts
from longevity.workflows.schema import ScenarioJob, decimal_year


@dataclass(frozen=True, eq=False)
class Inputs:
    """Read and checked, but not fitted. Mappings are by cohort; `curve` is the job's own."""

    job: ScenarioJob
    cohorts: dict[str, CohortInput]
    curve: CurveFile
    curve_files: dict[str, CurveFile]

    @property
    def date(self) -> float:
        return decimal_year(self.job.valuation_date)

    @property
    def age_ranges(self) -> dict[str, range]:
        return {name: cohort.age_range(self.date) for name, cohort in self.cohorts.items()}

    @property
    def curves(self) -> dict[str, Curve]:
        return {name: file.curve for name, file in self.curve_files.items()}

    @property
    def exchange_rates(self) -> dict[str, float]:
        return {name: keys.exchange_rate or 1.0 for name, keys in self.job.cohorts.items()}

    @property
    def notes(self) -> tuple[str, ...]:
        curves = [note for file in self.curve_files.values() for note in file.curve.notes]
        return (
            *by_cohort({name: cohort.notes for name, cohort in self.cohorts.items()}),
            *dict.fromkeys(curves),
        )

    @property
    def fit_seconds(self) -> float:
        return sum(cohort.fit_seconds for cohort in self.cohorts.values())

    def scenario_seconds(self, ages: Mapping[str, range]) -> float:
        """Roughly the CPU time to simulate and value one scenario."""
        return sum(count_cells({name: ages[name]}) * self.cohorts[name].cell_seconds for name in ages)


@dataclass(frozen=True, eq=False)
class Setting:
    """`cohorts` holds all the job's cohorts, and `joint` the models of those that are needed."""

    cohorts: dict[str, Cohort]
    joint: JointModel
    notes: tuple[str, ...]

    @property
    def unobserved(self) -> str:
        """The years between the last data and the valuation date, in words."""
        date = next(iter(self.joint.models.values())).basis.grid.date
        return unobserved_in_words({name: self.cohorts[name] for name in self.joint.models}, date)


def read_inputs(job: ScenarioJob, files: InputFiles) -> Inputs:
    _check_currencies(job)
    _check_correlation(job)
    curve = read_curve(files, job.curve, valuation_date=job.valuation_date)
    date, catch_up = decimal_year(job.valuation_date), job.unobserved_years == "uncertain"
    cohorts = read_cohorts(job.cohorts, files, date=date, curve=curve.curve, catch_up=catch_up)
    curves = {
        name: read_curve(files, keys.curve, valuation_date=job.valuation_date) if keys.curve else curve
        for name, keys in job.cohorts.items()
    }
    return Inputs(job, cohorts, curve, curves)


def set_up(inputs: Inputs, cluster: Cluster, ages: Mapping[str, range]) -> Setting:
    """Fit the cohorts, and project the generations `ages` of those named there."""
    return project_cohorts(
        inputs, cluster, build_cohorts(inputs.cohorts, cluster, seed=inputs.job.seed), ages
    )


def project_cohorts(
    inputs: Inputs, cluster: Cluster, cohorts: Mapping[str, Cohort], ages: Mapping[str, range]
) -> Setting:
    job = inputs.job
    names = [name for name in cohorts if name in ages]
    unchanged = {name: real_world(cohorts[name]) for name in names}
    ages = common_generations(unchanged, {name: ages[name] for name in names})
    cohorts = on_one_sheet(cohorts, ages)
    catch_up = job.unobserved_years == "uncertain"
    tasks = [(name, cohorts[name], Grid(inputs.date, ages[name]), catch_up) for name in names]
    models = dict(zip(names, cluster.map(_project, tasks, label="Projecting mortality"), strict=True))
    together = _correlation(job, [source for source in distinct_sources(models) if source.systemic])
    notes = by_cohort({name: model.basis.notes for name, model in models.items()})
    if not catch_up and (unseen := unobserved_in_words({n: cohorts[n] for n in names}, inputs.date)):
        notes += (
            f'unobserved_years = "as_expected" takes {unseen}, for which there are no data, to have gone '
            "exactly as projected. Every measure of risk and every option's price leaves out that doubt.",
        )
    if job.scenarios:
        fixed = "It has no model of random mortality, so it follows its best estimate in every scenario."
        notes += by_cohort({name: [fixed] for name, model in models.items() if not model.sources})
        notes += together.notes
    return Setting(dict(cohorts), JointModel(models, together.matrix), notes)


def describe(inputs: Inputs, setting: Setting) -> xr.Dataset:
    """The basis, for the store: every kind's report shows it."""
    names, sources = list(setting.cohorts), [source.name for source in setting.joint.systemic]
    maturities = np.arange(1, 101)
    return dataset(
        {
            stored.DESCRIPTION: [cohort.description for cohort in setting.cohorts.values()],
            stored.CURVE_DESCRIPTION: [inputs.curves[name].description for name in names],
            stored.EXCHANGE_RATE: [inputs.exchange_rates[name] for name in names],
            stored.SPOT_RATE: [inputs.curves[name].spot(maturities) for name in names],
            stored.CORRELATION: setting.joint.correlation,
        },
        cohort=names,
        curve_maturity=maturities,
        shock=np.array(sources, dtype=object),
        other_shock=np.array(sources, dtype=object),
    )


def by_cohort(notes: Mapping[str, Iterable[str]]) -> tuple[str, ...]:
    """Each distinct note once, after the cohorts that it concerns."""
    cohorts = defaultdict(list)
    for name, said in notes.items():
        for note in said:
            cohorts[note].append(name)
    return tuple(f"{', '.join(names)}: {note}" for note, names in cohorts.items())


def count_cells(ages: Mapping[str, range]) -> int:
    """The (cohort, age, time) cells under the last age."""
    return sum(max(LAST_AGE - age, 0) for generations in ages.values() for age in generations)


def scenario_chunk(scenarios: int, seconds_each: float) -> int:
    """Scenarios in a task: whole blocks worth about a third of a second, and no more than an eighth of
    all."""
    blocks = min(1 / 3 / max(seconds_each * BLOCK, 1e-9), scenarios / 8 / BLOCK, 1024)
    return BLOCK * max(1, round(blocks))


def _project(task: tuple[str, Cohort, Grid, bool]) -> MortalityModel:
    name, cohort, grid, catch_up = task
    try:
        covered = cohort.best_estimate.age_range(grid.date)
        if grid.ages.start < covered.start or grid.ages.stop > covered.stop:
            raise InputError(
                f"its basis covers ages {covered.start} to {covered[-1]}, "
                f"but ages {grid.ages.start} to {grid.ages[-1]} are needed."
            )
        model = cohort.project(grid, name=name, catch_up=catch_up)
        if not np.isfinite(model.basis.force).all():
            raise ModelError("its best estimate is not a number at some ages. Check the model's parameters.")
    except InputError as error:
        raise type(error)(f'Cohort "{name}": {error}') from None
    return model


def _check_currencies(job: ScenarioJob) -> None:
    for name, keys in job.cohorts.items():
        same = keys.currency is not None and keys.currency.upper() == (job.currency or "").upper()
        if keys.currency and not job.currency:
            raise JobKeyError(f'currency: cohort "{name}" names a currency, so the job must name its own.')
        if same and keys.exchange_rate not in (None, 1):
            raise JobKeyError(f"cohorts.{name}.exchange_rate: it must be 1 in the job's own currency.")
        if not same and (keys.currency or keys.curve) and keys.exchange_rate is None:
            raise JobKeyError(
                f"cohorts.{name}.exchange_rate: a cohort with its own curve or currency needs one, so that "
                "different currencies are not added. Give the reporting currency's units for one "
                "of its own, or 1."
            )
        if not same and keys.currency and keys.curve is None:
            raise JobKeyError(f"cohorts.{name}.curve: amounts in {keys.currency} need a curve of their own.")


def _check_correlation(job: ScenarioJob) -> None:
    if not isinstance(job.correlation, dict):
        return
    for first, row in job.correlation.items():
        for name in (first, *row):
            if name not in job.cohorts:
                raise JobKeyError(f'correlation: "{name}" is not a cohort. {did_you_mean(name, job.cohorts)}')
        for second, value in row.items():
            if job.correlation.get(second, {}).get(first, value) != value or (first == second and value != 1):
                raise JobKeyError(
                    f"correlation.{first}.{second}: the matrix must be symmetric, with 1 on its diagonal."
                )


def _correlation(job: ScenarioJob, sources: list[Source]) -> correlation.Correlation:
    """Estimated from history, except for the pairs that the job gives."""
    names = [source.name for source in sources]
    given: Array = np.full(
        (len(names), len(names)), job.correlation if isinstance(job.correlation, float) else np.nan
    )
    if isinstance(job.correlation, dict):
        for first, row in job.correlation.items():
            for second, value in row.items():
                if first not in names or second not in names:
                    raise InputError(
                        f"correlation.{first}.{second}: both cohorts need policies and random "
                        "shocks of their own."
                    )
                given[names.index(first), names.index(second)] = given[
                    names.index(second), names.index(first)
                ] = value
    return correlation.estimate(sources, given=given)
