"""Whether deaths and exposures could be those of a population, and whether each year is whole."""

import warnings
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from longevity.errors import InputError
from longevity.mortality.experience import Experience
from longevity.numerics.arrays import Array
from longevity.readers.formats.table_checks import level

_NEIGHBOURS = 3
_SHORT = {"last": 0.88, "first": 0.8, "inner": 0.65}
"""The share of the deaths of its lightest neighbour below which a year looks incomplete."""
_LONG = 1.7
_ODD_CELL = 5


def refuse_impossible(data: Experience) -> None:
    """Before 80, more deaths than years lived, beyond what chance gives a handful of lives."""
    young = data.ages < 80
    if np.nansum(data.deaths[young]) > np.nansum(data.exposure[young]) > 0 and not data.rates_only:
        raise InputError(
            f"{data.source} has more deaths than exposure. Check that the two are not swapped. If the "
            'exposures are in thousands, say so in their heading: "exposure (000)".'
        )
    exposure = np.where(data.observed, data.exposure, np.inf)
    most = 3 if data.rates_only else exposure + 3 * np.sqrt(exposure) + 2
    for age, year in np.argwhere((data.deaths > most) & (young & (data.ages > 0))[:, None])[:1]:
        deaths = data.deaths[age, year]
        said = (
            f"a death rate of {deaths:g}"
            if data.rates_only
            else f"{deaths:g} deaths in an exposure of {exposure[age, year]:g}"
        )
        raise InputError(
            f"{data.source} has {said} at age {data.ages[age]} in {data.years[year]}, which cannot be. "
            "Correct it, or leave the cell empty."
        )


def doubts(data: Experience, years: Collection[int]) -> list[str]:
    """What looks wrong in those of the data's years that will be used."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # Ages and years with no figures have no mean.
        given = np.flatnonzero(data.observed.any(axis=0))
        used = [at for at in given.tolist() if data.years[at] in years]
        notes: dict[int, str] = {}
        whole, adults = given, _adults(data)
        for at in given.tolist():  # In order, so that one short year does not hide the next.
            if note := _incomplete(adults, at, whole):
                notes[at], whole = note, whole[whole != at]
        found = [note for at, note in notes.items() if at in used]
        return [*found[-3:], *_odd_cell(data, used), *_odd_level(data, used)]


def _adults(data: Experience) -> Experience:
    rows = data.ages >= min(40, np.median(data.ages))
    rows &= data.ages <= max(95, data.ages[rows][0])
    return replace(
        data,
        ages=data.ages[rows],
        widths=data.widths[rows],
        deaths=data.deaths[rows],
        exposure=data.exposure[rows],
    )


def _incomplete(data: Experience, at: int, given: np.ndarray) -> str | None:
    """The year's deaths against those that each neighbouring year's rates would give on its exposure."""
    place = int(np.searchsorted(given, at))
    before, after = given[max(place - _NEIGHBOURS, 0) : place], given[place + 1 : place + 1 + _NEIGHBOURS]
    # The latest years may all be short, where deaths are registered late.
    near = before if len(after) < _NEIGHBOURS <= len(before) else np.r_[before, after]
    deaths, exposure = (grid[:, [at, *near]] for grid in (data.deaths, data.exposure))
    cells = (np.isfinite(deaths) & (exposure > 0)).all(axis=1)
    if not cells.any() or not len(near):
        return None
    actual = deaths[cells, 0].sum()
    expected = (deaths[cells, 1:] / exposure[cells, 1:] * exposure[cells, :1]).sum(axis=0)
    low, high = expected.min(), expected.max()
    end = "last" if at == given[-1] else "first" if at == given[0] else "inner"
    year, noise = data.years[at], 0 if data.rates_only else 4 * np.sqrt(2 * high)
    if actual < min(_SHORT[end] * low, low - noise):
        problem, share = "deaths", actual / expected[np.abs(near - at).argmin()]
    elif actual > max(_LONG * high, high + noise) > 0:
        problem, share = "exposures", actual / expected[np.abs(near - at).argmin()]
    else:
        return None
    return (
        f"{data.source}: the {problem} of {year} look incomplete: "
        f"its mortality is {share:.0%} of that of the "
        f"nearest year. A fit takes that for a real change. Leave the year out with exclude_years = [{year}]."
    )


def _odd_cell(data: Experience, used: list[int]) -> list[str]:
    """A rate far from those of the ages and years on all sides, where the deaths are too many for chance."""
    rates = np.pad(data.rates, 1, constant_values=np.nan)
    around = np.array([rates[:-2, 1:-1], rates[2:, 1:-1], rates[1:-1, :-2], rates[1:-1, 2:]])
    low, high = np.nanmin(around, axis=0), np.nanmax(around, axis=0)
    lives: Array | float = 1e4 if data.rates_only else data.exposure
    odd = ((data.rates > _ODD_CELL * high) & (data.deaths > 0) & (high * lives > 50)) | (
        (_ODD_CELL * data.rates < low) & (low * lives > 50)
    )
    odd &= (np.isfinite(around).sum(axis=0) > 1) & ((data.ages >= 20) & (data.ages < 95))[:, None]
    return [
        f"{data.source}: the death rate at age {data.ages[age]} in {data.years[used[year]]} is "
        f"{data.rates[age, used[year]]:.3g}, where those around it are {low[age, used[year]]:.3g} to "
        f"{high[age, used[year]]:.3g}. Check that row, or leave its deaths empty."
        for age, year in np.argwhere(odd[:, used])[-1:]
    ]


def _odd_level(data: Experience, used: list[int]) -> list[str]:
    recent = used[-5:]
    seen = data.observed[:, recent]
    totals = [np.where(seen, grid[:, recent], 0).sum(axis=1) for grid in (data.deaths, data.exposure)]
    times = level(data.ages, totals[0] / totals[1])
    if times is None or 0.12 < times < 8:
        return []
    size = f"{times:.0f} times" if times > 1 else f"1/{1 / times:.0f} of"
    return [
        f"{data.source}: mortality at ages over 50 is about {size} that of a population. Check that deaths "
        "and exposures are both in lives, and the exposures in years."
    ]
