"""One life's survival to any date, from the rates of its profile.

Its rate can change three times in a projection year: on its birthday, on its policy's anniversary and at
New Year. The last two cut the year into stretches, each with a rate before the birthday and one after.
"""

import math
from typing import NamedTuple

import numpy as np

from longevity.mortality.basis import CERTAIN_DEATH
from longevity.numerics.arrays import Array
from longevity.numerics.compiled import exp, inline, step
from longevity.valuation.lives import NEVER, Lives


class Life(NamedTuple):
    """A profile, the fraction of a year since the birthday, and the time to the anniversary or `NEVER`."""

    profile: int
    fraction: float
    anniversary: float


@step
def fill_survival(lives: Lives, life: Life, dates: Array, hazard: Array, out: Array) -> None:
    """Write survival to each date into `out`, and the cumulative force at whole years into `hazard`."""
    before, after = lives.before[life.profile, 0, 0], lives.after[life.profile, 0, 0]
    fraction, uniform, cut = life.fraction, lives.uniform, min(life.anniversary, lives.new_year)
    final = min(int(dates[-1]), len(before) - 1)
    total = 0.0
    for year in range(final + 1):
        hazard[year] = total
        total += _hazard(before[year], after[year], fraction, 0.0, min(1.0, cut), uniform)
        if cut < NEVER:
            total += _later_stretches(lives, life, year, 1.0)
    for k in range(len(dates)):
        t = np.uint64(min(dates[k], final))
        out[k] = hazard[t] + _hazard(before[t], after[t], fraction, 0.0, min(dates[k] - t, cut), uniform)
    if cut < NEVER:  # a loop of its own, so that the usual one has no branch
        for k in range(len(dates)):
            year = min(int(dates[k]), final)
            out[k] += _later_stretches(lives, life, year, dates[k] - year)
    for k in range(len(dates)):
        out[k] = exp(-out[k]) if out[k] < 600 else 0.0


@inline
def hazard_in_year(lives: Lives, life: Life, year: int, elapsed: float) -> float:
    """The force summed over the first `elapsed` of a projection year."""
    before, after = lives.before[life.profile, 0, 0, year], lives.after[life.profile, 0, 0, year]
    cut = min(life.anniversary, lives.new_year)
    first = _hazard(before, after, life.fraction, 0.0, min(elapsed, cut), lives.uniform)
    return first + _later_stretches(lives, life, year, elapsed) if elapsed > cut else first


@inline
def rate_from(lives: Lives, life: Life, year: int, elapsed: float) -> tuple[float, float]:
    """The rate in force once `elapsed` of a projection year has gone, and until when in that year."""
    birthday, anniversary, new_year = 1 - life.fraction, life.anniversary, lives.new_year
    cell = life.profile, -int(elapsed >= anniversary), -int(elapsed >= new_year), year
    until = NEVER
    for change in (birthday, anniversary, new_year):
        until = min(until, change if change > elapsed else NEVER)
    return lives.before[cell] if elapsed < birthday else lives.after[cell], until


@inline
def share_felt(selection: Array, life: Life, year: int, elapsed: float) -> tuple[float, float]:
    """The time spent before and after the birthday in the first `elapsed` of a year, each moment weighted
    by the ratio of select to ultimate rates. `selection` is the life's profile's."""
    birthday, cut = 1 - life.fraction, min(elapsed, life.anniversary)
    early, early_by_cut = min(elapsed, birthday), min(cut, birthday)
    late, late_by_cut = elapsed - early, cut - early_by_cut
    return (
        selection[0, 0, year] * early_by_cut + selection[-1, 0, year] * (early - early_by_cut),
        selection[0, 1, year] * late_by_cut + selection[-1, 1, year] * (late - late_by_cut),
    )


@inline
def _later_stretches(lives: Lives, life: Life, year: int, elapsed: float) -> float:
    """The force summed from the first of the anniversary and New Year until `elapsed`."""
    anniversary, new_year = life.anniversary, lives.new_year
    first, second, total = min(anniversary, new_year), max(anniversary, new_year), 0.0
    for start, end in ((first, min(second, elapsed)), (second, elapsed)):
        if start < end:
            cell = life.profile, -int(start >= anniversary), -int(start >= new_year), year
            total += _hazard(lives.before[cell], lives.after[cell], life.fraction, start, end, lives.uniform)
    return total


@inline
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
