"""A table's figures, which may be q, q per thousand, death rates or survivors, as q."""

from dataclasses import replace
from typing import Literal

import numpy as np

from longevity.errors import InputError
from longevity.mortality.basis import LAST_AGE
from longevity.notes import information
from longevity.numerics.arrays import Array
from longevity.readers.formats import labels, table_checks
from longevity.readers.formats.by_age import ByAge

Values = Literal["q", "q_percent", "q_per_thousand", "q_per_10000", "q_per_100000", "lx", "m"]

_LIVES = {"q": 1.0, "q_percent": 100.0, "q_per_thousand": 1000.0, "q_per_10000": 1e4, "q_per_100000": 1e5}
_SAY = 'Say what they are: values = "q", "q_percent", "q_per_thousand", "q_per_100000", "lx" or "m".'


def as_q(figures: ByAge, stated: Values | None, *, published_as_q: bool = False) -> ByAge:
    """`published_as_q` is for a format whose figures are q unless they are plainly survivors."""
    figures.require_single_ages()
    _refuse_cell(figures, (figures.values < 0) | np.isinf(figures.values), "It must be 0 or more.")
    if stated is None and published_as_q and not is_survivors(figures):
        stated = "q"
    kind, lives, notes = (stated, _LIVES.get(stated, 1.0), ()) if stated else _inferred(figures)
    if stated == "m":
        lives = labels.per(figures.heading) or 1.0
    if figures.heading == labels.AS_FRACTIONS:
        lives = 1.0
    if kind == "lx":
        q = _from_survivors(figures)
    elif kind == "m":
        q = -np.expm1(-figures.values / lives)
        notes += (f"{figures.name} gives central death rates m, which are turned into q = 1 - exp(-m).",)
    else:
        q = figures.values / lives
        _refuse_cell(figures, q > 1, f"As q it is above 1. Correct it, or if the figures are not q: {_SAY}")
    unit = "" if kind == "lx" else "fractions" if lives == 1 else f"per {lives:,.0f}"
    meaning = {"lx": "survivors lx", "m": "central death rate m"}.get(kind, "probability of death q")
    found = replace(
        figures,
        values=q,
        quantity="lx" if kind == "lx" else "q",
        notes=figures.notes + notes,
        meaning=(meaning, unit),
    )
    table_checks.refuse_early_end(found)
    return found


def is_survivors(figures: ByAge) -> bool:
    """Whether every column falls with age from a radix of 1 or more, as no death rate does."""
    columns = [np.trim_zeros(column[np.isfinite(column)], "f") for column in figures.values.T]
    long = [column for column in columns if len(column) > 2]
    falling = all((np.diff(column) <= 0).all() and column[-1] < column[0] for column in long)
    return bool(long) and falling and max(column[0] for column in long) > 0.9


def _inferred(figures: ByAge) -> tuple[str, float, tuple[str, ...]]:
    named, name = figures.quantity, figures.name
    largest = float(np.nanmax(figures.values, initial=0))
    lives = labels.per(figures.heading) or (
        labels.per(figures.title.replace("%", "")) if largest > 1 else None
    )
    if named == "lx":
        return "lx", 1.0, ()
    if named not in (None, "q", "m", "rate"):
        raise InputError(
            f'{name}: "{figures.heading}" is not q or lx. Name a column with column = "...". {_SAY}'
        )
    if is_survivors(figures):
        # Expectations of life and annuity values fall with age too, from under 100.
        if named is None and (largest == 1 or largest >= 100):
            return (
                "lx",
                1.0,
                (information(f"{name}: the figures fall with age, and are read as survivors (lx)."),),
            )
        raise InputError(f"{name}: the figures fall with age as survivors do, but may not be lx. {_SAY}")
    # A table per thousand stays under 1 only if it stops young, and is then far too high for q.
    high = (
        len(figures.ages) > 9 and figures.ages[-1] < 60 and np.nanmedian(figures.values) > 0.2 and largest < 1
    )
    if named != "m" and lives is None and ((figures.values > 1).sum() > 1 or high):
        raise InputError(
            f"{name}: figures up to {largest:g} could be q, per cent or per thousand. {_fitting(figures)}"
        )
    if lives and lives > 1 and largest <= 1:
        raise InputError(f"{name} is headed per {lives:,.0f}, but no figure is above 1. {_fitting(figures)}")
    notes: tuple[str, ...] = (
        (information(f"{name}: the figures are read as q per {lives:,.0f}."),) if lives and lives > 1 else ()
    )
    if named in (None, "rate") and not notes:
        notes = (f"{name}: the figures are read as q, the probability of dying within a year.",)
    return ("m" if named == "m" else "q"), lives or 1.0, notes


def _fitting(figures: ByAge) -> str:
    """Advice that starts with the unit in which the figures are most like the mortality of people."""
    column = figures.values[:, figures.values.shape[1] // 2]
    adult = (figures.ages >= 20) & (column > 0)
    possible = {name: lives for name, lives in _LIVES.items() if np.nanmax(figures.values) <= lives}
    if not possible or not adult.any():
        return _SAY
    times = np.median(column[adult] / table_checks.usual_rate(figures.ages[adult]))
    best = min(possible, key=lambda name: abs(np.log(times / possible[name])))
    others = ", ".join(f'"{name}"' for name in (*_LIVES, "lx") if name != best)
    return f'Say what they are. By their size, values = "{best}"; the others are {others} and "m".'


def _from_survivors(figures: ByAge) -> Array:
    """Zeros before the first survivor are padding; a zero after the last gives q = 1, as does the end of
    a table that runs to the limit of life."""
    alive = np.where(np.logical_or.accumulate(figures.values > 0, axis=0), figures.values, np.nan)
    q = np.full(alive.shape, np.nan)
    np.divide(alive[:-1] - alive[1:], alive[:-1], out=q[:-1], where=alive[:-1] > 0)
    if figures.ages[-1] >= LAST_AGE:
        q[-1, alive[-1] > 0] = 1
    rising = np.diff(alive, axis=0, prepend=np.inf) > 0
    _refuse_cell(
        figures, rising, f"Survivors cannot rise with age. Correct it, or if they are not lx: {_SAY}"
    )
    return q


def _refuse_cell(figures: ByAge, flagged: np.ndarray, problem: str) -> None:
    for row, column in np.argwhere(flagged)[:1]:
        of = f", {figures.axis} {figures.keys[column]}" if figures.axis else ""
        value = figures.values[row, column]
        raise InputError(
            f"{figures.name}: the figure for age {figures.ages[row]}{of} is {value:g}. {problem}"
        )
