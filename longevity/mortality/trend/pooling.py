"""Volatilities that maximise the summed likelihood of many populations, at each of several dates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from longevity.errors import InputError, ModelError
from longevity.mortality.experience import Experience
from longevity.mortality.trend.likelihood import SeriesLikelihood, as_vector
from longevity.mortality.trend.observations import Observations, observe
from longevity.mortality.trend.volatilities import BOUNDS, Volatilities
from longevity.numerics.arrays import Array, Mask

AGES = (55, 89)
FIRST_YEAR, MOST_YEARS, FEWEST_YEARS = 1950, 50, 10
EVERY, FIRST_SET = 5, 1963
FEWEST_SERIES = 4

LOW, HIGH = (as_vector(ends) for ends in zip(*BOUNDS.values(), strict=True))
_AT_BOUND, _BUMP = 1e-3, 1e-3
_CLOSE_ENOUGH = 0.2  # the gradient at which a search stops, as a share of its own sampling error
_LONGEST_STEP, _MOST_STEPS, _MOST_RETREATS, _STEPS_A_CURVATURE = 1.0, 150, 5, 15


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
    search = Search()
    for year in possible_years(series, years, since=since):
        start = replace(sets[-1], last_year=year) if sets else Volatilities(year)
        sets.append(search.estimate(known_series(series, year, since), start))
    return tuple(sets)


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


@dataclass
class Search:
    """A quasi-Newton search within `BOUNDS`. It keeps the likelihood's `curvature`, for one year of one
    series, from each use to the next, so that a set near the last takes only a few steps."""

    curvature: Array | None = None

    def estimate(self, observed: Sequence[Observations], start: Volatilities) -> Volatilities:
        """Which years are exceptional is settled before each of two searches."""
        found = start
        for _ in range(2):
            found = self._maximise(SeriesLikelihood.at(found, observed))
        rounded: dict[str, Any] = {name: float(f"{getattr(found, name):.4g}") for name in BOUNDS}
        return replace(found, **rounded)

    def _maximise(self, likelihood: SeriesLikelihood) -> Volatilities:
        point, size = np.clip(likelihood.origin, LOW, HIGH), _size(likelihood)
        total, gradients = likelihood(point)
        for count in range(1, _MOST_STEPS):
            slope = gradients.sum(axis=0)
            free = ~_blocked(point, slope)
            error = np.sqrt(gradients.var(axis=0) * len(gradients) + 1)
            if (np.abs(slope) <= _CLOSE_ENOUGH * error)[free].all():
                return likelihood.volatilities(point)
            if self.curvature is None or count % _STEPS_A_CURVATURE == 0:
                self.curvature = curvature_at(likelihood, point)
            step = newton_step(size * self.curvature, slope, point)
            for share in 0.25 ** np.arange(_MOST_RETREATS):
                moved = np.clip(point + share * step, LOW, HIGH)
                reached, gradients = likelihood(moved)
                if reached > total:
                    break
            self._learn(moved - point, (slope - gradients.sum(axis=0)) / size)
            point, total = moved, reached
        raise ModelError(
            f"The volatilities for {likelihood.start.last_year} did not converge. Pool more populations."
        )

    def _learn(self, move: Array, change: Array) -> None:
        """The update of Broyden, Fletcher, Goldfarb and Shanno, damped as by Powell."""
        assert self.curvature is not None
        expected = self.curvature @ move
        if (bend := move @ expected) > 0:
            trust = 1.0 if move @ change >= 0.2 * bend else 0.8 * bend / (bend - move @ change)
            change = trust * change + (1 - trust) * expected
            learnt = np.outer(change, change) / (move @ change) - np.outer(expected, expected) / bend
            self.curvature = self.curvature + learnt


def newton_step(curvature: Array, slope: Array, point: Array) -> Array:
    """In the parameters that neither the slope nor the step would take straight out of bounds."""
    free = ~_blocked(point, slope)
    while True:
        step = np.zeros(len(point))
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], slope[free])
        if not (blocked := _blocked(point, step)).any():
            return step / max(np.abs(step).max() / _LONGEST_STEP, 1.0)
        free &= ~blocked


def _blocked(point: Array, direction: Array) -> Mask:
    return ((point <= LOW + _AT_BOUND) & (direction < 0)) | ((point >= HIGH - _AT_BOUND) & (direction > 0))


def curvature_at(likelihood: SeriesLikelihood, point: Array) -> Array:
    """By differences of the gradient on a few of the series, and made positive definite."""
    few = slice(None, None, len(likelihood.observed) // FEWEST_SERIES | 1)
    sample = SeriesLikelihood(likelihood.start, likelihood.observed[few], likelihood.exceptional[few])
    slopes = np.array([sample(point - step)[1].sum(axis=0) for step in _BUMP * np.eye(len(point))])
    differences = (slopes - sample(point)[1].sum(axis=0)) / _BUMP
    values, vectors = np.linalg.eigh((differences + differences.T) / 2)
    return vectors * np.maximum(np.abs(values), 0.2) @ vectors.T / _size(sample)


def _size(likelihood: SeriesLikelihood) -> int:
    return sum(len(each.years) for each in likelihood.observed)
