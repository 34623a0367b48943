"""Whether a table's probabilities could be those of people."""

import numpy as np

from longevity.errors import InputError
from longevity.numerics.arrays import Array, Integers
from longevity.readers.formats.by_age import ByAge

_OLD = (50, 95)
_STEP = 4
"""From one adult age to the next, q grows by about a tenth. A slipped decimal mark changes it tenfold."""


def usual_rate(ages: Integers | Array) -> Array:
    """A round Gompertz curve, within a factor of about five of any table of old ages."""
    return 0.05 * np.exp(0.1 * (ages - 80.0))


def level(ages: Integers, rates: Array) -> float | None:
    """The median of a column of rates at old ages, as a multiple of the usual."""
    old = (ages >= _OLD[0]) & (ages <= _OLD[1]) & (rates > 0)
    return float(np.median(rates[old] / usual_rate(ages[old]))) if old.sum() >= 10 else None


def refuse_early_end(figures: ByAge) -> None:
    """A q of 1 with ordinary rates after it. Crude rates may reach 1 among the few who pass 100."""
    q = figures.values
    resumes = np.logical_or.accumulate(((q > 0) & (q < 1))[::-1], axis=0)[::-1]
    for row, column in np.argwhere((q >= 1) & resumes & (figures.ages < 100)[:, None])[:1]:
        of = f", {figures.axis.replace('_', ' ')} {figures.keys[column]}" if figures.axis else ""
        raise InputError(
            f"{figures.name}: q is 1 at age {figures.ages[row]}{of}, so nobody would reach the later ages "
            "that have rates. Correct it, or end the table there."
        )


def doubts(figures: ByAge) -> list[str]:
    """The first thing that is unlike mortality, in the table's one column or its middle one."""
    q = figures.values[:, figures.values.shape[1] // 2]
    given = np.flatnonzero(q > 0)
    if not len(given):
        return [f"{figures.name} has no rate above 0, so nobody dies. Check the column."] * bool(
            (q == 0).any()
        )
    ages, q = figures.ages[: given[-1] + 1], q[: given[-1] + 1]
    found = _size(ages, q) or (_cells(ages, q) if figures.values.shape[1] == 1 else None) or _shape(ages, q)
    return [f"{figures.name}{found}"] if found else []


def _shape(ages: Integers, q: Array) -> str | None:
    old = np.flatnonzero((ages >= _OLD[0]) & (ages <= _OLD[1]) & (q > 0) & (q < 1))
    if len(old) >= 15 and np.median(q[old[-5:]]) < np.median(q[old[:5]]):
        first, last = old[0], old[-1]
        return (
            f": q falls from {q[first]:g} at age {ages[first]} to {q[last]:g} at {ages[last]}, and mortality "
            "rises. Check that the column holds rates of death."
        )
    return None


def _size(ages: Integers, q: Array) -> str | None:
    working_age = q[(ages >= 20) & (ages <= 50)]
    if ((working_age > 0.05) & (working_age < 1)).sum() > 5:
        return " has q above 5% before age 50. If it is per cent or per 1000, set values."
    times = level(ages, q)
    if times is not None and not 0.08 < times < 20:
        size = f"{times:.0f} times" if times > 1 else f"1/{1 / times:.0f} of"
        return (
            f": q at ages over 50 is about {size} that of a population. "
            "Check its unit and values, and that it is yearly."
        )
    return None


def _cells(ages: Integers, q: Array) -> str | None:
    q = np.where((q == 0) & (ages > 100), np.nan, q)  # Among so few lives, a year may pass with no death.
    before, here, after = q[:-2], q[1:-1], q[2:]
    low, high = np.minimum(before, after), np.maximum(before, after)
    odd = ((here > _STEP * high) | (_STEP * here < low)) & (low > 0.0005) & (ages[1:-1] >= 30)
    odd |= (here >= 1) & (after < 1)
    for at in np.flatnonzero(odd)[:1]:
        return (
            f": q at age {ages[at + 1]} is {here[at]:g}, between {before[at]:g} and {after[at]:g}. "
            "Check that figure."
        )
    for at in np.flatnonzero((_STEP * q[1:] < q[:-1]) & (q[:-1] > 0.002) & (q[:-1] < 1) & (ages[1:] >= 30))[
        :1
    ]:
        return (
            f": q drops from {q[at]:g} to {q[at + 1]:g} at age {ages[at + 1]}. Check the figures from there."
        )
    for at in np.flatnonzero(
        (q[1:] > 2 * _STEP * q[:-1]) & (q[:-1] > 0.002) & (ages[1:] >= 30) & (ages[1:] < 95)
    )[:1]:
        return (
            f": q leaps from {q[at]:g} to {q[at + 1]:g} at age {ages[at + 1]}. Check the figures from there."
        )
    return None


def disagreement(q: ByAge, survivors: ByAge) -> list[str]:
    """A life table's q beside survivors that were worked from other rates."""
    alive = survivors.values
    if alive.shape != q.values.shape or len(alive) < 10:
        return []
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = (1 - alive[1:] / alive[:-1]) / q.values[:-1]
    ratio = ratio[np.isfinite(ratio) & (ratio > 0)]
    if len(ratio) < 9 or abs(np.median(ratio) - 1) < 0.03:
        return []
    return [
        f'{q.name}: "{q.heading}" is read, but "{survivors.heading}" gives rates {np.median(ratio):.2f} '
        "times as "
        "high. Name the one that is meant with column."
    ]
