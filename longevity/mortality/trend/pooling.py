"""Volatilities that maximise the summed likelihood of many populations, at each of several dates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from longevity.errors import InputError, ModelError
from longevity.mortality.experience import Experience
from longevity.mortality.trend.kalman import Filtered, run_filter
from longevity.mortality.trend.observations import Observations, observe
from longevity.mortality.trend.system import System
from longevity.mortality.trend.volatilities import BOUNDS, Volatilities
from longevity.numerics.arrays import Array

AGES = (55, 89)
FIRST_YEAR, MOST_YEARS, FEWEST_YEARS = 1950, 50, 10
EVERY, FIRST_SET = 5, 1963
FEWEST_SERIES = 4

_LOW, _HIGH = np.array(list(BOUNDS.values())).T
_LOGGED = _LOW > 0
_BUMP = 1e-6
_CLOSE_ENOUGH = 0.2  # the gradient at which a search stops, as a share of its own sampling error
_MOST_STEPS = 200


def possible_years(series: Sequence[Experience], years: Iterable[int] | None, *, since: int) -> list[int]:
    """`years`, if each has enough data for a set. By default, every fifth year that has."""
    last = max((int(each.years[-1]) for each in series), default=0)
    asked = range(FIRST_SET, last + 1, EVERY) if years is None else sorted(set(years))
    possible = [y for y in asked if y <= last and len(known_series(series, y, since)) >= FEWEST_SERIES]
    if not possible or (years is not None and len(possible) < len(asked)):
        which = "" if years is None else f" of {min(set(asked) - set(possible), default='any year')}"
        raise InputError(
            f"A pooled set{which} needs data up to its year, and {FEWEST_SERIES} series that each have ages "
            f"{AGES[0]}-{AGES[1]} for {FEWEST_YEARS} years from {since}. Add populations, or choose "
            "other years."
        )
    return possible


def pool(
    series: Sequence[Experience], years: Iterable[int] | None = None, *, since: int = FIRST_YEAR
) -> tuple[Volatilities, ...]:
    """A set for each of `years`, from the data up to it alone. Each search starts from the set before."""
    sets: list[Volatilities] = []
    for year in possible_years(series, years, since=since):
        start = replace(sets[-1], last_year=year) if sets else Volatilities(year)
        sets.append(estimate(series, start, since=since))
    return tuple(sets)


def estimate(series: Sequence[Experience], start: Volatilities, *, since: int = FIRST_YEAR) -> Volatilities:
    """The set for `start.last_year`. Which years are exceptional is settled before each of two searches."""
    observed = known_series(series, start.last_year, since)
    found = start
    for _ in range(2):
        found = _search(Likelihood.at(found, observed))
    return replace(found, **{name: float(f"{getattr(found, name):.4g}") for name in BOUNDS})  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Of a vector of the parameters of `BOUNDS`, with the positive ones as logs."""

    start: Volatilities
    observed: Sequence[Observations]
    exceptional: list[Array]

    @classmethod
    def at(cls, start: Volatilities, observed: Sequence[Observations]) -> "Likelihood":
        system = System(observed[0].ages, start)
        runs = (run_filter(system, each, own_noise=False) for each in observed)
        return cls(start, observed, [run.exceptional for run in runs])

    def volatilities(self, vector: Array) -> Volatilities:
        values = np.where(_LOGGED, np.exp(vector), vector)
        return replace(self.start, **dict(zip(BOUNDS, values.tolist(), strict=True)))

    def __call__(self, vector: Array) -> tuple[float, Array]:
        """The summed log-likelihood, and each series' gradient as [series, parameter]."""
        system = self._system(vector)
        here = _matrices(system)
        bumped = [_matrices(self._system(vector + step)) for step in _BUMP * np.eye(len(vector))]
        slopes = (np.array(bumped) - here) / _BUMP
        total, gradients = 0.0, []
        for observations, exceptional in zip(self.observed, self.exceptional, strict=True):
            filtered = run_filter(system, observations, own_noise=False, exceptional=exceptional, keep=True)
            total += filtered.log_likelihood
            gradients.append(_score(system, filtered))
        return total, np.array(gradients) @ slopes.T

    def _system(self, vector: Array) -> System:
        return System(self.observed[0].ages, self.volatilities(vector))


def as_vector(volatilities: Volatilities) -> Array:
    return _transformed(np.array([getattr(volatilities, name) for name in BOUNDS]))


def _transformed(values: Array) -> Array:
    return np.where(_LOGGED, np.log(np.where(_LOGGED, values, 1.0)), values)


def known_series(series: Sequence[Experience], year: int, since: int = FIRST_YEAR) -> list[Observations]:
    """What a set of `year` is made from: up to 50 years from `since`, of each series that has ten."""
    known = []
    for each in series:
        first, last = max(since, year - MOST_YEARS + 1, int(each.years[0])), min(year, int(each.years[-1]))
        if last >= first:
            cut = each.window(ages=AGES, years=(first, last))
            if cut.observed.any(axis=0).sum() >= FEWEST_YEARS:
                known.append(observe(cut))
    return known


def _search(likelihood: Likelihood) -> Volatilities:
    """Each parameter is scaled by its gradient's sampling error, from the scatter of the series' own."""
    origin = as_vector(likelihood.start)
    at_origin = likelihood(origin)
    unit = 1 / np.sqrt(at_origin[1].var(axis=0) * len(at_origin[1]) + 1.0)

    def loss(steps: Array) -> tuple[float, Array]:
        total, gradients = likelihood(origin + unit * steps) if steps.any() else at_origin
        return at_origin[0] - total, -unit * gradients.sum(axis=0)

    bounds = optimize.Bounds((_transformed(_LOW) - origin) / unit, (_transformed(_HIGH) - origin) / unit)
    options = {"gtol": _CLOSE_ENOUGH, "ftol": 0.0, "maxiter": _MOST_STEPS, "maxcor": 30}
    found = optimize.minimize(loss, 0 * origin, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    if not found.success:
        raise ModelError(
            f"The volatilities for {likelihood.start.last_year} did not converge. Pool more populations."
        )
    return likelihood.volatilities(origin + unit * found.x)


def _matrices(system: System) -> Array:
    """All that the likelihood depends on, in the order of `_score`."""
    noise = system.shock + np.diag(system.white)
    return np.concatenate(
        [each.ravel() for each in (system.transition, system.disturbance, noise, system.prior)]
    )


def _score(system: System, filtered: Filtered) -> Array:
    """The log-likelihood's derivatives by `_matrices`, in one pass back (Koopman and Shephard 1992).

    `pulls` and `curvatures` are the gradient and minus the Hessian of the log-likelihood from each year on,
    by the state that was expected for that year.
    """
    transition, design, whiteners = system.transition, system.design, filtered.whiteners
    years, size = filtered.states.shape
    gains, whitened = filtered.responses.mT @ whiteners, whiteners @ design
    steps, information = transition - transition @ gains @ design, whitened.mT @ whitened
    pulls, curvatures = np.zeros((years + 1, size)), np.zeros((years + 1, size, size))
    for t in reversed(range(years)):
        pulls[t] = filtered.errors[t] @ design + pulls[t + 1] @ steps[t]
        curvatures[t] = information[t] + steps[t].T @ curvatures[t + 1] @ steps[t]
    later, back, carried = pulls[1:], pulls[1:] @ transition, curvatures[1:] @ transition
    smoothed = filtered.states + np.einsum("tij,tj->ti", filtered.covariances, back)
    by_transition = later.T @ smoothed - (carried @ filtered.covariances).sum(axis=0)
    by_disturbance = (later.T @ later - curvatures[1:].sum(axis=0)) / 2
    errors = filtered.errors - np.einsum("ti,tij->tj", back, gains)
    spread = whiteners.mT @ whiteners + (transition @ gains).mT @ (carried @ gains)
    by_noise = (errors.T @ errors - spread.sum(axis=0)) / 2
    by_prior = (np.outer(pulls[0], pulls[0]) - curvatures[0]) / 2
    return np.concatenate([each.ravel() for each in (by_transition, by_disturbance, by_noise, by_prior)])
