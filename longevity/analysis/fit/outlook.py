"""What each cohort's model says of the future: its basis, and one annuity over the scenarios."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from longevity.errors import ModelError
from longevity.market.curve import Curve
from longevity.models.spec import CohortSpec
from longevity.mortality.basis import Basis, Grid, q_from_force, survival_from_force
from longevity.mortality.cohort import Cohort
from longevity.mortality.joint import JointModel, distinct_sources
from longevity.mortality.model import MortalityModel
from longevity.numerics.arrays import Array
from longevity.numerics.streams import blocks
from longevity.variables import fit as stored
from longevity.variables.variable import dataset

LEVELS = (0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995)


@dataclass(frozen=True, eq=False)
class Question:
    """The annuity that every cohort values: 1 a year in advance, for life from `age`."""

    date: float
    age: int
    curve: Curve
    scenarios: int
    seed: int


@dataclass(frozen=True, eq=False)
class Prospects:
    """`annuity_fan` is [level] and `q_fan` is [level, time]; both are None without scenarios."""

    basis: Basis
    notes: tuple[str, ...]
    annuity: float = np.nan
    annuity_fan: Array | None = None
    q_fan: Array | None = None


def project(question: Question, task: tuple[str, Cohort]) -> Prospects:
    name, cohort = task
    with CohortSpec(name).about():
        return _project(question, name, cohort)


def _project(question: Question, name: str, cohort: Cohort) -> Prospects:
    basis = _widest_basis(question, name, cohort)
    if question.age not in basis.grid.ages:
        lacking = f"It has no rates at age {question.age}, so no annuity is shown. Set `annuity_age`."
        return Prospects(basis, (*basis.notes, lacking))
    checked = replace(cohort, checks=())  # at every age already
    model = checked.project(Grid(question.date, range(question.age, question.age + 1)), name=name)
    notes = tuple(dict.fromkeys((*basis.notes, *model.basis.notes)))
    discount = question.curve.discount(np.arange(model.basis.years + 1.0))
    annuity = float(model.basis.survival[0] @ discount)
    if not (question.scenarios and model.sources):
        return Prospects(basis, notes, annuity)
    force = _paths(model, question)
    values = discount @ survival_from_force(force)[0]
    q_fan = q_from_force(np.quantile(force[0, : model.basis.span[0]], LEVELS, axis=1))
    return Prospects(basis, notes, annuity, np.quantile(values, LEVELS), q_fan)


def _widest_basis(question: Question, name: str, cohort: Cohort) -> Basis:
    """The basis that a valuation would use. A model may refuse the youngest ages of its best estimate."""
    ages = cohort.best_estimate.age_range(question.date)
    try:
        return cohort.project(Grid(question.date, ages), name=name).basis
    except ModelError as error:
        if question.age not in ages[1:]:
            raise
        basis = cohort.project(Grid(question.date, range(question.age, ages.stop)), name=name).basis
        said = f"Its life tables start at age {question.age}, since from age {ages.start}: {error}"
        return replace(basis, notes=(*basis.notes, said))


def _paths(model: MortalityModel, question: Question) -> Array:
    systemic = sum(source.systemic for source in distinct_sources({"": model}))
    joint = JointModel({"": model}, np.eye(systemic))
    paths = [
        model.paths(joint.block(question.seed, block)[""]) for block in blocks(range(question.scenarios))
    ]
    return np.concatenate(paths, axis=2)[:, :, : question.scenarios]


def figures(prospects: Mapping[str, Prospects], question: Question) -> xr.Dataset:
    years = max(each.basis.years for each in prospects.values())
    annuities = np.full((len(prospects), len(LEVELS)), np.nan)
    rates = np.full((*annuities.shape, years), np.nan)
    for row, each in enumerate(prospects.values()):
        if each.q_fan is not None:
            annuities[row], rates[row, :, : each.q_fan.shape[1]] = each.annuity_fan, each.q_fan
    return dataset(
        {
            stored.ANNUITY_AGE: question.age,
            stored.ANNUITY_CURVE: question.curve.description,
            stored.ANNUITY: [each.annuity for each in prospects.values()],
            stored.ANNUITY_FAN: annuities,
            stored.Q_FAN: rates,
        },
        level=np.array(LEVELS),
    )
