"""A fit's first projected rates, against the last observed years carried forward at their own trend."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from longevity.errors import InputError
from longevity.mortality.basis import CERTAIN_DEATH, BestEstimate, Grid, q_from_force
from longevity.mortality.checks.annuities import OLDEST, RATE, annuities, listed, payments
from longevity.mortality.experience import PANDEMIC, Experience
from longevity.mortality.saved import saved
from longevity.notes import Note, information
from longevity.numerics.arrays import Array, Integers

_YEARS, _TREND_YEARS = 3, 40
_BAND, _LAST_AGE = 5, 104
_FEWEST_DEATHS = 5.0
_USUAL_TREND, _TREND_SPREAD = -0.01, 0.01
"""What is believed of a yearly trend before the data are seen."""

# docs/fitting.md gives the evidence for these.
ANNUITY_TOLERANCE, RATE_TOLERANCE = 0.05, 0.30
_TREND_DOUBT = 0.006
"""A year: how far a sound projection's trend may differ from the past one."""
_ERRORS = 2.5
_YOUNG = 50


@dataclass(frozen=True, eq=False)
class Gaps:
    """By generation: the first year's force and an annuity, each as [projected, observed]. `explained` is
    the part of their log ratios, as [force, annuity], that noise and the passing years could account for."""

    ages: Integers
    force: Array
    annuity: Array
    explained: Array

    @property
    def unexplained(self) -> Array:
        pairs = np.maximum([self.force, self.annuity], 1e-300)
        return np.abs(np.log(pairs[:, 0] / pairs[:, 1])) - self.explained


@saved("recent_rates")
@dataclass(frozen=True, eq=False)
class RecentRates:
    """Deaths and exposures by age group, summed over `years`. Groups with the same `band` are judged
    together, and share a yearly `trend` in the log of their rates, known to within `trend_error`."""

    years: tuple[int, ...]
    ages: Integers
    widths: Integers
    deaths: Array
    exposure: Array
    band: Integers
    trend: Array
    trend_error: Array

    @classmethod
    def of(
        cls, data: Experience, *, until: int | None = None, exclude_years: Sequence[int] = ()
    ) -> "RecentRates | None":
        """From the last ordinary years up to `until`, at all the ages of `data`; None if there are none."""
        rows = data.ages + data.widths - 1 <= _LAST_AGE
        usable = data.observed[rows].any(axis=0) & ~np.isin(data.years, [*exclude_years, *PANDEMIC])
        columns = np.flatnonzero(usable & (data.years <= (until or data.years[-1])))
        if not columns.size:
            return None
        columns = columns[data.years[columns] > data.years[columns[-1]] - _TREND_YEARS]
        cells, years = np.ix_(rows, columns), data.years[columns]
        seen = data.observed[cells]
        deaths, exposure = np.where(seen, data.deaths[cells], 0.0), np.where(seen, data.exposure[cells], 0.0)
        if data.rates_only:
            lives = _implied_exposure(deaths, exposure)[:, None]
            deaths, exposure = deaths * lives, exposure * lives
        last = deaths[:, -_YEARS:].sum(axis=1), exposure[:, -_YEARS:].sum(axis=1)
        band = _bands(data.ages[rows], last[0])
        trend = _trends(band, years, deaths, exposure)
        return cls(tuple(years[-_YEARS:].tolist()), data.ages[rows], data.widths[rows], *last, band, *trend)

    def gaps(self, best_estimate: BestEstimate, grid: Grid) -> Gaps | None:
        """For the generations of `grid` up to `OLDEST`; None where the fit and the data share no age."""
        date = max(grid.date, self.years[-1] + 1.0)
        covered, youngest = best_estimate.age_range(date), min(grid.ages.start, OLDEST)
        frame = Grid(date, range(max(covered.start, youngest - 2 * _BAND), covered.stop))
        ages, force = np.asarray(frame.ages), best_estimate.basis(frame).force
        deaths, expected = self._against(ages, force[:, 0])
        known = np.flatnonzero((expected > 0) & (deaths > 0))
        held = np.flatnonzero((ages >= youngest) & (ages <= min(grid.ages[-1], OLDEST)))
        if not (known.size and held.size):
            return None
        # An age that has no data of its own takes the nearest band's gap and trend.
        attained = np.minimum(held[:, None] + np.arange(force.shape[1]), len(ages) - 1)
        starts = self.ages[np.searchsorted(self.band, known)]
        band = known[np.maximum(np.searchsorted(starts, ages[attained], side="right") - 1, 0)]
        elapsed = date - np.mean(self.years) + np.arange(force.shape[1])
        observed = force[attained, 0] * deaths[band] / expected[band] * np.exp(self.trend[band] * elapsed)
        value = annuities(observed)
        slopes = np.cumsum(payments(observed)[:, ::-1], axis=1)[:, ::-1] * observed / value[:, None]
        explained = [self._explained(each, band, elapsed, deaths) for each in (elapsed == elapsed[0], slopes)]
        first = np.array([force[held, 0], observed[:, 0]])
        return Gaps(ages[held], first, np.array([annuities(force[held]), value]), np.array(explained))

    def notes(self, best_estimate: BestEstimate, grid: Grid) -> tuple[str, ...]:
        try:
            gaps = self.gaps(best_estimate, grid)
        except InputError as error:
            return (f"The fit could not be compared with the last observed years: {error}",)
        if gaps is None:
            return ()
        by_rate, by_value = gaps.unexplained
        # Young lives' rates hardly move the value of a book that is mostly old.
        weighty = by_rate * ((gaps.ages >= _YOUNG) | (gaps.ages.mean() < _YOUNG))
        tone: Callable[[str], Note] = Note
        opening = "The fit"
        if by_value.max() > ANNUITY_TOLERANCE:
            at = by_value.argmax()
        elif weighty.max() > RATE_TOLERANCE:
            at = weighty.argmax()
        elif by_rate.max() > RATE_TOLERANCE:
            tone, opening, at = information, "At young ages the fit", by_rate.argmax()
        else:
            return ()
        (q, seen), (projected, observed) = q_from_force(gaps.force[:, at]), gaps.annuity[:, at]
        said = (
            f"{opening} is far from the last observed years ({listed(self.years)}), carried forward at their "
            f"past trend. At age {gaps.ages[at]} an annuity in arrears at {RATE:.0%} is worth "
            f"{projected:.2f} against {observed:.2f} ({projected / observed - 1:+.1%}), and the first "
            f"projected q is {q:.3g} against {seen:.3g} ({q / seen - 1:+.0%}). Fit `ages` close to those "
            "that are valued and recent `years`, or compare another model."
        )
        return (tone(said),)

    def _against(self, ages: Integers, force: Array) -> tuple[Array, Array]:
        """Each band's deaths, and those that `force` would give, in the groups that `ages` cover."""
        inside = (ages >= self.ages[:, None]) & (ages < (self.ages + self.widths)[:, None])
        inside &= force < CERTAIN_DEATH
        whole = inside.sum(axis=1) == self.widths
        # Within an age group, lives thin out as they would in a stationary population.
        lives = inside * np.exp(-np.minimum(np.cumsum(inside * force, axis=1) - inside * force / 2, 50))
        expected = self.exposure * (lives @ force) / np.maximum(lives.sum(axis=1), 1e-300)
        in_band = (self.band == np.arange(len(self.trend))[:, None]) * whole
        return in_band @ self.deaths, in_band @ expected

    def _explained(self, slopes: Array, band: Integers, elapsed: Array, deaths: Array) -> Array:
        """For a figure whose logarithm has these `slopes` in the log of each [age, time] force."""
        cells = (np.arange(len(band))[:, None] * len(deaths) + band).ravel()
        level, trend = (
            np.bincount(cells, np.broadcast_to(each, band.shape).ravel(), len(band) * len(deaths)).reshape(
                len(band), -1
            )
            for each in (slopes, slopes * elapsed)
        )
        variance = level**2 @ (1 / np.maximum(deaths, 1e-9)) + trend**2 @ self.trend_error**2
        return _ERRORS * np.sqrt(variance) + _TREND_DOUBT * trend.sum(axis=1)


def _bands(ages: Integers, deaths: Array) -> Integers:
    """Five years of age, and more where that leaves too few deaths to take a logarithm of."""
    fives = np.unique(ages // _BAND, return_inverse=True)[1]
    numbers, number, count = [], 0, 0.0
    for each in np.bincount(fives, deaths):
        numbers.append(number)
        count += each
        if count >= _FEWEST_DEATHS:
            number, count = number + 1, 0.0
    return np.minimum(numbers, max(number - 1, 0))[fives]


def _trends(band: Integers, years: Integers, deaths: Array, exposure: Array) -> tuple[Array, Array]:
    """Each band's Poisson regression on the year, with a level for each age, and its standard error."""
    time, trend = years - years.mean(), np.full(band[-1] + 1, _USUAL_TREND)
    for _ in range(3):
        shape = exposure * np.exp(np.outer(trend[band], time))
        shape /= np.maximum(shape.sum(axis=1, keepdims=True), 1e-300)
        total, middle = deaths.sum(axis=1), shape @ time
        score = np.bincount(band, deaths @ time - total * middle) - (trend - _USUAL_TREND) / _TREND_SPREAD**2
        information = np.bincount(band, total * (shape @ time**2 - middle**2)) + _TREND_SPREAD**-2
        trend = np.clip(trend + score / information, -0.1, 0.1)
    return trend, information**-0.5


def _implied_exposure(rates: Array, seen: Array) -> Array:
    """The exposure at each age whose Poisson noise would move its rates from year to year as they moved."""
    pairs = seen[:, 1:] * seen[:, :-1]
    level = (pairs * (rates[:, 1:] + rates[:, :-1])).sum(axis=1)
    scatter = (pairs * np.diff(rates) ** 2).sum(axis=1)
    return np.divide(level, scatter, out=np.full(len(rates), 1e6), where=scatter > 0)
