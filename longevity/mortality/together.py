"""Projecting several cohorts from one date, so that their shocks line up."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from longevity.errors import InputError, ModelError
from longevity.mortality import correlation
from longevity.mortality.basis import Grid
from longevity.mortality.cohort import Cohort
from longevity.mortality.intensity.field.together import on_one_sheet
from longevity.mortality.joint import distinct_sources
from longevity.mortality.measures.measure import real_world
from longevity.mortality.model import MortalityModel, Source
from longevity.mortality.populations.portfolio import common_generations


def project_together(
    cohorts: Mapping[str, Cohort],
    ages: Mapping[str, range],
    date: float,
    catch_up: bool,
    each: Callable[[Any, Any], Iterable[MortalityModel]] = map,
    correlate: Callable[[list[Source]], correlation.Correlation] = correlation.estimate,
) -> tuple[dict[str, Cohort], dict[str, MortalityModel], correlation.Correlation]:
    """The cohorts as they were projected, the models of those named in `ages`, and their correlation.

    A model has the generations asked for, and those of any portfolio or reference that it is tied to.
    """
    names = [name for name in cohorts if name in ages]
    unchanged = {name: real_world(cohorts[name]) for name in names}
    ages = common_generations(unchanged, {name: ages[name] for name in names})
    cohorts = on_one_sheet(cohorts, ages)
    tasks = [(name, cohorts[name], Grid(date, ages[name]), catch_up) for name in names]
    models = dict(zip(names, each(_project, tasks), strict=True))
    return cohorts, models, correlate([source for source in distinct_sources(models) if source.systemic])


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
