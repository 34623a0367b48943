"""One life's survival to any date, from the rates of its profile.

Its rate can change three times in a projection year: on its birthday, on its policy's anniversary and at
New Year. The last two cut the year into stretches, each with a rate before the birthday and one after.
"""

import math
from typing import NamedTuple

import numpy as np

from longevity.mortality.basis import CERTAIN_DEATH
from longevity.numerics.arrays import Array
from longevity.numerics.compiled import bare, bare_inline, exp
from longevity.valuation.lives import NEVER, Lives


class Life(NamedTuple):
    """A profile, the fraction of a year since the birthday, and the time to the anniversary or `NEVER`."""

    profile: int
    fraction: float
    anniversary: float


_FEWEST_STEPS = 6  # periods in a year, below which stepping saves nothing
_GONE = 600.0  # a cumulative force at which nobody is left


@bare
def fill_survival(
    lives: Lives, life: Life, dates: Array, start: int, frequency: int, work: Array, out: Array
) -> None:
    """Write survival to each date into `out`, and the cumulative force at whole years into `work[0]`.

    The dates before `start` are evenly spaced, and so are those from there to the last but one.
    """
    hazard, last = work[0], len(dates) - 1
    _to_whole_years(lives, life, hazard[: min(int(dates[last]) + 1, lives.before.shape[-1])])
    stepped = last if frequency >= _FEWEST_STEPS and not lives.uniform else 0
    for first, stop in ((np.int64(0), min(start, stepped)), (start, stepped)):
        if first < stop:
            _step_through(lives, life, dates[first:stop], frequency, work, out[first:stop])
    _date_by_date(lives, life, dates[stepped:], hazard, out[stepped : last + 1])


@bare_inline
def _to_whole_years(lives: Lives, life: Life, hazard: Array) -> None:
    before, after = lives.before[life.profile, 0, 0], lives.after[life.profile, 0, 0]
    cut, total = min(life.anniversary, lives.new_year), 0.0
    for year in range(len(hazard)):
        hazard[year] = total
        total += _hazard(before[year], after[year], life.fraction, 0.0, min(1.0, cut), lives.uniform)
        if cut < NEVER:
            total += _later_stretches(lives, life, year, 1.0)


@bare_inline
def _date_by_date(lives: Lives, life: Life, dates: Array, hazard: Array, out: Array) -> None:
    before, after = lives.before[life.profile, 0, 0], lives.after[life.profile, 0, 0]
    cut, final = min(life.anniversary, lives.new_year), len(before) - 1
    for k in range(len(dates)):
        t = np.uint64(min(dates[k], final))
        elapsed = min(dates[k] - t, cut)
        out[k] = hazard[t] + _hazard(before[t], after[t], life.fraction, 0.0, elapsed, lives.uniform)
    if cut < NEVER:  # a loop of its own, so that the usual one has no branch
        for k in range(len(dates)):
            year = min(int(dates[k]), final)
            out[k] += _later_stretches(lives, life, year, dates[k] - year)
    for k in range(len(dates)):
        out[k] = _surviving(out[k])


@bare_inline
def _step_through(lives: Lives, life: Life, dates: Array, frequency: int, work: Array, out: Array) -> None:
    """Every year's dates fall alike between the changes of rate. So survival is found at the first date
    after each change, for all years at once, and multiplied by one period's from there."""
    k, period, width = 0, 1 / frequency, min(frequency, len(dates))
    while k < width:
        year, years = int(dates[k]), (len(dates) - k + frequency - 1) // frequency
        known = max(min(years, lives.before.shape[-1] - year), 0)
        alive, factor = work[1, :known], work[2, :known]
        until = year + _stretch(lives, life, year, dates[k] - year, work[0], alive, factor)
        for y in range(known):
            alive[y], factor[y] = _surviving(alive[y]), _surviving(factor[y] * period)
        steps = 1
        while k + steps < width and dates[k + steps] < until:
            steps += 1
        for y in range(years):
            first = k + y * frequency
            survival, ratio = (alive[y], factor[y]) if y < known else (0.0, 0.0)
            for column in range(np.uint64(first), np.uint64(min(first + steps, len(dates)))):
                out[column] = survival
                survival *= ratio
        k += steps


@bare_inline
def _stretch(
    lives: Lives, life: Life, year: int, elapsed: float, hazard: Array, summed: Array, rates: Array
) -> float:
    """In each year from `year`: the force summed to `elapsed` into it, and the rate then. Return how far
    into the year that rate holds."""
    at_whole_years, time = hazard[year:], 0.0
    for y in range(len(summed)):
        summed[y] = at_whole_years[y]
    while True:
        until = min(next_change(lives, life, time), 1.0)
        table = lives.before if time < 1 - life.fraction else lives.after
        met = table[life.profile, -int(time >= life.anniversary), -int(time >= lives.new_year), year:]
        length = min(until, elapsed) - time
        for y in range(len(summed)):
            summed[y] += met[y] * length
            rates[y] = met[y]
        if until > elapsed:
            return until
        time = until


@bare_inline
def _surviving(hazard: float) -> float:
    return exp(-min(hazard, _GONE)) if hazard < _GONE else 0.0


@bare_inline
def next_change(lives: Lives, life: Life, elapsed: float) -> float:
    until = NEVER
    for change in (1 - life.fraction, life.anniversary, lives.new_year):
        until = min(until, change if change > elapsed else NEVER)
    return until


@bare
def hazard_in_year(lives: Lives, life: Life, year: int, elapsed: float) -> float:
    """The force summed over the first `elapsed` of a projection year."""
    before, after = lives.before[life.profile, 0, 0, year], lives.after[life.profile, 0, 0, year]
    cut = min(life.anniversary, lives.new_year)
    first = _hazard(before, after, life.fraction, 0.0, min(elapsed, cut), lives.uniform)
    return first + _later_stretches(lives, life, year, elapsed) if elapsed > cut else first


@bare_inline
def rate_from(lives: Lives, life: Life, year: int, elapsed: float) -> tuple[float, float]:
    """The rate in force once `elapsed` of a projection year has gone, and until when in that year."""
    cell = life.profile, -int(elapsed >= life.anniversary), -int(elapsed >= lives.new_year), year
    rate = lives.before[cell] if elapsed < 1 - life.fraction else lives.after[cell]
    return rate, next_change(lives, life, elapsed)


@bare_inline
def share_felt(felt: Array, life: Life, year: int, elapsed: float) -> tuple[float, float]:
    """The time spent before and after the birthday in the first `elapsed` of a year, each moment weighted
    by the share of its generation's shocks that the life feels. `felt` is its profile's."""
    birthday, cut = 1 - life.fraction, min(elapsed, life.anniversary)
    early, early_by_cut = min(elapsed, birthday), min(cut, birthday)
    late, late_by_cut = elapsed - early, cut - early_by_cut
    return (
        felt[0, 0, year] * early_by_cut + felt[-1, 0, year] * (early - early_by_cut),
        felt[0, 1, year] * late_by_cut + felt[-1, 1, year] * (late - late_by_cut),
    )


@bare
def _later_stretches(lives: Lives, life: Life, year: int, elapsed: float) -> float:
    """The force summed from the first of the anniversary and New Year until `elapsed`."""
    anniversary, new_year = life.anniversary, lives.new_year
    first, second, total = min(anniversary, new_year), max(anniversary, new_year), 0.0
    for start, end in ((first, min(second, elapsed)), (second, elapsed)):
        if start < end:
            cell = life.profile, -int(start >= anniversary), -int(start >= new_year), year
            total += _hazard(lives.before[cell], lives.after[cell], life.fraction, start, end, lives.uniform)
    return total


@bare_inline
def _hazard(before: float, after: float, fraction: float, start: float, end: float, uniform: bool) -> float:
    """The force summed from `start` to `end` of a year that a life begins `fraction` past its birthday."""
    birthday = max(1 - fraction, start) if start > 0 else 1 - fraction
    early = min(end, birthday) - start
    late = end - start - early
    if not uniform:
        return before * early + after * late
    survival = 1 - early * before / (1 - (fraction + start) * before) if early > 0 else 1.0
    past = birthday - (1 - fraction)
    survival *= (1 - (past + late) * after) / (1 - past * after) if start > 0 else 1 - late * after
    return -math.log(survival) if survival > 0 else CERTAIN_DEATH
