"""From experience and a family to the problem that Newton's method solves, and a place to start."""

from dataclasses import dataclass, replace

import numpy as np

from longevity.errors import InputError, ModelError
from longevity.mortality.experience import Experience
from longevity.mortality.statistical.families import Family, Link
from longevity.mortality.statistical.likelihood import Likelihood, likelihood_of
from longevity.mortality.statistical.newton import (
    Design,
    NoConvergence,
    Parameters,
    Point,
    maximise,
    newton_step,
)
from longevity.notes import information
from longevity.numerics.arrays import Array, Integers, Mask

FEWEST_BIRTH_YEARS = 12
GROUPED_AGES = information(
    "Ages are grouped: single ages are interpolated between the groups' middle ages, which "
    "understates the oldest groups' rates by a few per cent."
)
_COHORT_TRENDS = (0.0, -0.05, 0.05)


@dataclass(frozen=True, eq=False)
class Problem:
    """`years` and `births` are those that have parameters; `ages` are the groups' middle ages."""

    family: Family
    likelihood: Likelihood
    design: Design
    ages: Array
    years: Integers
    births: Integers
    notes: tuple[str, ...]

    @property
    def parameter_count(self) -> int:
        family, indexes = self.family, len(self.family.loadings)
        constraints = 0 if self.design.constraints is None else len(self.design.constraints)
        return (
            indexes * len(self.years)
            + family.age_effect * (len(self.ages) - indexes)
            + family.free_loading * (len(self.ages) - 1)
            + len(self.births)
            - constraints
        )

    def solve(self, start: Parameters | None = None) -> Point:
        """The maximum, from `start` if that reaches it. Raises `NoConvergence`."""
        if start is not None:
            try:
                return maximise(self.likelihood, self.design, start)
            except NoConvergence:
                pass
        if self.family.free_loading and self.family.cohort_constraints == 1:
            return self._best_of_trends()
        return maximise(self.likelihood, self.design, self._start(np.zeros(len(self.births))))

    def _best_of_trends(self) -> Point:
        """A free loading beside a free cohort trend can give a maximum for each sign of that trend."""
        found, failure = [], None
        for trend in _COHORT_TRENDS:
            start = self._start(trend * (self.births - self.births.mean()))
            try:
                found.append(maximise(self.likelihood, self.design, start))
            except NoConvergence as error:
                failure = error
        if not found:
            raise NoConvergence(failure)
        return min(found, key=lambda point: point.deviance)

    def _start(self, cohort_effect: Array) -> Parameters:
        """A least-squares fit to the crude rates, from a given cohort effect."""
        crude, precision = self.likelihood.crude()
        if self.design.births is not None and self.design.constraints is not None:
            cohort_effect = cohort_effect - self.design.constraints @ cohort_effect @ self.design.constraints
            crude = crude - cohort_effect[self.design.births]
        loadings = np.column_stack([loading(self.ages) for loading in self.family.loadings])
        age_effect = np.zeros(len(self.ages))
        if self.family.age_effect:
            age_effect = (precision * crude).sum(axis=1) / precision.sum(axis=1)
        rest = crude - age_effect[:, None]
        if self.family.free_loading:
            loading, index = _leading_term(rest, precision)
            return Parameters(age_effect, loading[:, None], index[None], cohort_effect)
        start = Parameters(
            age_effect, loadings, np.zeros((loadings.shape[1], len(self.years))), cohort_effect
        )
        try:
            return start.moved(newton_step(self.design, Point(start, 0.0, precision * rest, precision))[0])
        except np.linalg.LinAlgError:
            raise NoConvergence("the data do not determine all of its parameters") from None


def cell_weights(experience: Experience, *, clip: int, weights: Array | None) -> tuple[Array, Mask]:
    """Each cell's weight, and the years that have any before `clip` takes the corners off their span."""
    weights = _checked(weights, experience) * experience.observed
    seen = (weights > 0).any(axis=0)
    if clip and seen.any():
        births = birth_years(experience)
        first, last = births[-1, seen][0] + clip, births[0, seen][-1] - clip
        weights = weights * ((births >= first) & (births <= last))
    return weights, np.asarray(seen)


def birth_years(experience: Experience) -> Integers:
    """Each cell's year less its middle age."""
    return experience.years - (experience.ages + (experience.widths - 1) // 2)[:, None]


def pose(experience: Experience, family: Family, *, link: Link, clip: int, weights: Array | None) -> Problem:
    """Weigh the cells, leave out the years that cannot be fitted, and refuse what has no maximum."""
    weights, seen = cell_weights(experience, clip=clip, weights=weights)
    ages = experience.ages + (experience.widths - 1) / 2
    # A year needs as many cells with deaths as it has indexes, or they run off to infinity.
    columns = ((weights > 0) & (experience.deaths > 0)).sum(axis=0) >= len(family.loadings)
    _require_enough(experience, family, int(columns.sum()))
    likelihood = likelihood_of(experience, columns, weights[:, columns], link)
    notes = likelihood.notes + _notes(experience, seen & ~columns)
    deaths = likelihood.weights * likelihood.deaths
    if family.age_effect:
        lacking = experience.ages[(deaths > 0).sum(axis=1) <= family.free_loading]
        _refuse_empty(experience, family, "age", lacking, "Narrow `ages`, or group them")
    design, births = Design(family.age_effect, family.free_loading), np.empty(0, np.int64)
    if family.has_cohort_effect:
        design, births = _with_cohorts(
            design, experience, family, birth_years(experience)[:, columns], likelihood
        )
    return Problem(family, likelihood, design, ages, experience.years[columns], births, notes)


def _with_cohorts(
    design: Design, experience: Experience, family: Family, cell_births: Integers, likelihood: Likelihood
) -> tuple[Design, Integers]:
    used = likelihood.weights > 0
    earliest = cell_births.min()
    present = np.bincount(cell_births[used] - earliest, minlength=cell_births.max() - earliest + 1) > 0
    births = earliest + np.flatnonzero(present)
    numbers = np.where(used, (np.cumsum(present) - 1)[cell_births - earliest], -1)
    lacking = births[np.bincount(numbers[used], likelihood.deaths[used], len(births)) == 0]
    _refuse_empty(experience, family, "birth year", lacking, "Raise `clip`, or narrow `ages`")
    width = int(np.sort(experience.widths)[len(experience.widths) // 2])
    if len(births) < max(FEWEST_BIRTH_YEARS, (width + 1) * family.cohort_constraints):
        raise ModelError(
            f"{experience.source}: {len(births)} birth years are too few for the cohort effect of "
            f"{family.title}. Fit more ages or years, or lower `clip`."
        )
    return replace(design, births=numbers, constraints=cohort_constraints(family, births, width)), births


def cohort_constraints(family: Family, births: Integers, width: int) -> Array:
    """Orthonormal rows. With ages in groups of `width`, patterns of that period mimic period effects."""
    scaled = (births - births.mean()) / len(births)
    rows = []
    for power in range(family.cohort_constraints):
        period = width if power < len(family.loadings) else 1
        rows += [scaled**power * (births % period == phase) for phase in range(period)]
    return np.linalg.qr(np.transpose(rows))[0].T


def _leading_term(values: Array, precision: Array) -> tuple[Array, Array]:
    """A loading and an index whose product is close to `values`: the SVD with each age weighted."""
    scaled = np.sqrt(precision.mean(axis=1))[:, None] * np.where(precision > 0, values, 0.0)
    power = scaled.T @ scaled
    if power.trace() < 1e-20:
        raise NoConvergence("the rates do not change from year to year")
    for _ in range(6):  # repeated squaring leaves the leading eigenvector, at a tenth of the cost of an SVD
        power /= power.trace()
        power = power @ power
    index = power[power.diagonal().argmax()] / power.diagonal().max()
    weighted = precision * values
    loading = weighted @ index / (precision @ index**2)
    return loading, loading @ weighted / (loading**2 @ precision)


def _checked(weights: Array | None, experience: Experience) -> Array:
    if weights is None:
        return np.ones(experience.deaths.shape)
    if weights.shape != experience.deaths.shape or not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError(
            f"{experience.source}: weights must be numbers of 0 or more, one for each age and year "
            f"{experience.deaths.shape}."
        )
    return weights.astype(float)


def _require_enough(experience: Experience, family: Family, years: int) -> None:
    indexes = len(family.loadings)
    ages = indexes + 1 + family.has_cohort_effect
    if years < indexes + 2 or len(experience.ages) < ages:
        raise ModelError(
            f"{experience.source}: {family.title} needs at least {ages} ages and {indexes + 2} years with "
            f"deaths, and there are {len(experience.ages)} and {years}. Widen `ages` or `years`."
        )


def _refuse_empty(experience: Experience, family: Family, what: str, lacking: Integers, remedy: str) -> None:
    if lacking.size:
        raise ModelError(
            f"{experience.source}: {family.title} cannot be fitted, because there are too few deaths at "
            f"{what} {_listed(lacking)}. {remedy}."
        )


def _notes(experience: Experience, thin: Mask) -> tuple[str, ...]:
    notes = []
    if thin.any():
        notes.append(
            f"Too few deaths to fit {_listed(experience.years[thin])}: left out, as gaps in the trend."
        )
    if (experience.widths > 1).any():
        notes.append(GROUPED_AGES)
    return tuple(notes)


def _listed(values: Integers) -> str:
    return ", ".join(map(str, values[:12])) + (", ..." if len(values) > 12 else "")
