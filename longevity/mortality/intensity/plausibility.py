"""What must be said, stopped or refused because a Gaussian force of mortality can be negative."""

import numpy as np

from longevity.errors import ModelError
from longevity.mortality.basis import CERTAIN_DEATH, Basis, survival_from_force
from longevity.notes import information
from longevity.numerics.arrays import Array, Mask

FEW_ALIVE = 1e-3
"""Where expected survival is below this, a negative force moves no value and is not counted."""

NEGATIVE_CHANCE_TO_WARN = 0.01
MOST_ALIVE_AT_STOP = 0.01
"""Closing a generation with more survivors than this would itself corrupt its values."""

LARGEST_RISE = 0.25
"""The most that expected survival may climb, as a share of the lives at the start."""

WIDE_VARIANCE, WIDEST_VARIANCE = 4.0, 25.0
"""Of log survival where many are alive: scenarios converge slowly beyond one, and never beyond the other."""

_LOST_TO_ROUNDING = 1e9
_ROUNDING = 1e-12
_REMEDY = "Lower the volatility, scale it with the force of mortality, or leave out those ages."


def checked_basis(frame: Basis, forward: Array, negative_chance: Array, variance: Array) -> Basis:
    """`frame` with the `forward` forces of expected survival, closed where that turns upward for good.

    `variance` is that of cumulative force, as [age, term].
    """
    if np.isnan(forward[frame.open]).any() or np.isposinf(forward[frame.open]).any():
        raise ModelError(f"The variance of the force of mortality overflows. {_REMEDY}")
    rising = frame.open & (forward < -_ROUNDING)
    to_the_end = np.logical_and.accumulate((rising | ~frame.open)[:, ::-1], axis=1)[:, ::-1]
    # A curve that turns when almost nobody is left is stopped too, even if it would fall again.
    nearly_gone = _survival(np.where(frame.open, forward, 0.0))[:, :-1] <= MOST_ALIVE_AT_STOP
    stopped = frame.open & np.logical_or.accumulate(rising & (to_the_end | nearly_gone), axis=1)
    kept = frame.open & ~stopped
    survival = _survival(np.where(kept, forward, 0.0))
    ages = np.asarray(frame.grid.ages)
    turns = (*_stop_notes(ages, stopped, survival), *_rise_notes(ages, rising & kept, survival))
    chance = np.where(kept & (survival[:, :-1] >= FEW_ALIVE), negative_chance, 0.0)
    spread = _spread_notes(ages, np.where(kept, variance[:, 1:], 0.0), survival[:, 1:])
    notes = (*turns, *spread, _negative_note(ages, chance, turns=bool(turns)))
    return frame.with_force(np.where(kept, forward, CERTAIN_DEATH), *notes)


def _survival(force: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.minimum(survival_from_force(force), 1e300)


def _stop_notes(ages: Array, stopped: Mask, survival: Array) -> tuple[str, ...]:
    rows = np.flatnonzero(stopped.any(axis=1))
    if not rows.size:
        return ()
    worst = rows[survival[rows, -1].argmax()]
    alive, year = survival[worst, -1], stopped[worst].argmax()
    where = f"for lives now aged {ages[worst]} it turns after {year} years, when it is {alive:.2g}"
    if alive > MOST_ALIVE_AT_STOP:
        raise ModelError(f"Expected survival turns upward and never falls again: {where}. {_REMEDY}")
    said = (
        f"Expected survival turns upward near the end of life at {_listed(ages[rows])}, so each of these "
        f"generations is closed at its turning point. At worst, {where}."
    )
    return (information(said) if alive < FEW_ALIVE else said,)


def _rise_notes(ages: Array, rising: Mask, survival: Array) -> tuple[str, ...]:
    rows = np.flatnonzero(rising.any(axis=1))
    if not rows.size:
        return ()
    climb = survival - np.minimum.accumulate(survival, axis=1)
    worst = rows[climb[rows].max(axis=1).argmax()]
    peak = climb[worst].argmax()
    where = (
        f"for lives now aged {ages[worst]} it turns after {rising[worst].argmax()} years and climbs by "
        f"{climb[worst, peak]:.2g} to {survival[worst, peak]:.5g} after {peak} years"
    )
    if climb[worst, peak] > LARGEST_RISE:
        raise ModelError(f"Expected survival rises so far that no value would mean much: {where}. {_REMEDY}")
    return (
        f"Expected survival rises for a time at {_listed(ages[rows])}; {where}. Values use the "
        f"rising curve, so they count negative deaths. {_REMEDY}",
    )


def _spread_notes(ages: Array, variance: Array, survival: Array) -> tuple[str, ...]:
    counted = np.where((survival >= MOST_ALIVE_AT_STOP) | (variance > _LOST_TO_ROUNDING), variance, 0.0)
    row, year = np.unravel_index(counted.argmax(), counted.shape)
    if counted[row, year] <= WIDE_VARIANCE:
        return ()
    cause = (
        f"The variance of log survival over {year + 1} years is {counted[row, year]:.3g} at age {ages[row]}, "
        f"so expected survival rests on rare scenarios that a sample misses. {_REMEDY}"
    )
    if counted[row, year] > WIDEST_VARIANCE:
        raise ModelError(cause)
    return (cause,)


def _negative_note(ages: Array, chance: Array, *, turns: bool) -> str:
    row, year = np.unravel_index(chance.argmax(), chance.shape)
    worst = f"{chance[row, year]:.1%}, in year {year + 1} for lives now aged {ages[row]}"
    if chance[row, year] >= NEGATIVE_CHANCE_TO_WARN:
        affected = ages[chance.max(axis=1) >= NEGATIVE_CHANCE_TO_WARN]
        return (
            f"The chance that a year's force of mortality is negative reaches {worst}, and passes "
            f"{NEGATIVE_CHANCE_TO_WARN:.0%} at {_listed(affected)}. The force is not floored, so survival "
            f"can rise. {_REMEDY}"
        )
    size = "below 0.1%" if chance[row, year] < 1e-3 else f"at most {worst}"
    ending = "" if turns else ", and expected survival has no turning point"
    return information(f"The chance that a year's force of mortality is negative is {size}{ending}.")


def _listed(ages: Array) -> str:
    """
    >>> _listed(np.array([40, 41, 42, 50]))
    'ages 40-42, 50'
    """
    runs = np.split(ages, np.flatnonzero(np.diff(ages) > 1) + 1)
    text = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
    return f"ages {text}" if len(ages) > 1 else f"age {text}"
