"""Deaths and exposures from their files, on one grid of ages and years."""

import re
from dataclasses import replace

import numpy as np

from longevity.errors import InputError
from longevity.mortality.experience import Experience
from longevity.notes import information
from longevity.numerics.arrays import Array, Integers
from longevity.readers.files import InputFiles
from longevity.readers.formats.by_age import ByAge
from longevity.readers.formats.labels import OPEN

_MID_YEAR = re.compile(
    r"mid.?year|30\W*jun|june 30|\b1\W*jul|july 1\b|(average|mean) population", re.IGNORECASE
)
_YEAR_END = re.compile(
    r"31(st)?\W*d[eé][czs]|december 31|\b31\.12\.(?!\d)|end of (the )?year|year.end", re.IGNORECASE
)


def mean_population(files: InputFiles, after: ByAge, before: ByAge) -> ByAge:
    """Exposures from counts of people. `after` and `before` differ only at a change of territory: a year
    starts with the count after any change, and ends with that before the next."""
    said = re.sub(r"Last modified.*", "", f"{after.heading} {after.title}")
    if _MID_YEAR.search(said):
        files.note(information(f"{after.name}: the population in the middle of a year is its exposure."))
        return replace(after, meaning=("population in mid-year", ""))
    at_end = bool(_YEAR_END.search(said))
    day = "31 December" if at_end else "1 January"
    files.note(information(f"{after.name}: exposure is the mean of the populations on {day} and a year on."))
    years = _years(after)
    if len(years) < 2:
        raise InputError(f"{after.name} has one year only. Give the population a year later too.")
    start, end = (_on_grid(counts, after.ages, after.widths, years) for counts in (after, before))
    values = (start[:, :-1] + end[:, 1:]) / 2
    return replace(after, keys=years[:-1] + at_end, values=values, meaning=(f"population on {day}", ""))


def combined(files: InputFiles, deaths: ByAge, exposure: ByAge, source: str) -> Experience:
    ages, widths = _groups(deaths)
    exposure = _summed(exposure, ages, widths)
    years = np.intersect1d(_years(deaths), _years(exposure))
    shared = np.isin(ages * 1000 + widths, exposure.ages * 1000 + exposure.widths)
    if (
        not len(years)
        or not shared.any()
        or (~shared & (ages < exposure.ages[-1]) & (ages > exposure.ages[0])).any()
    ):
        raise InputError(
            f"{deaths.name} and {exposure.name} are not for the same ages and years. Use files that match."
        )
    if len(years) < len(_years(deaths)):
        files.note(f"{source}: deaths and exposures are both known for {years[0]}-{years[-1]} only.")
    ages, widths = ages[shared], widths[shared]
    grids = [_on_grid(figures, ages, widths, years) for figures in (deaths, exposure)]
    for figures, grid in zip((deaths, exposure), grids, strict=True):
        for age, year in np.argwhere(grid < 0)[:1]:
            raise InputError(
                f"{figures.name}: the figure for age {ages[age]} in {years[year]} is {grid[age, year]:g}. "
                "It cannot be negative: correct it, or leave it empty."
            )
    files.note(*deaths.notes, *exposure.notes)
    if not np.isfinite(grids[0] + grids[1]).any():
        raise InputError(f"{source} has no age and year with figures. Check its columns.")
    return Experience(ages, widths, years, grids[0], grids[1], source=source)


def _summed(figures: ByAge, ages: Integers, widths: Integers) -> ByAge:
    """Figures of single ages added up into the given groups. Any others are left as they are."""
    if (widths == 1).all() or (figures.widths > 1).any():
        return figures
    single = np.arange(ages[-1] + widths[-1])
    grid = _on_grid(figures, single, np.ones_like(single), figures.keys)
    sums = [grid[age : age + width].sum(axis=0) for age, width in zip(ages, widths, strict=True)]
    return replace(figures, ages=ages, widths=widths, values=np.array(sums))


def _groups(figures: ByAge) -> tuple[Integers, Integers]:
    """The closed age groups. A single age that the file skips is kept, as missing."""
    closed = figures.widths != OPEN
    ages, widths = figures.ages[closed], figures.widths[closed]
    if not len(ages) or (ages[1:] < (ages + widths)[:-1]).any():
        raise InputError(
            f"{figures.name} has age groups that overlap, or none that ends. Keep one set of ages."
        )
    if (widths == 1).all():
        if len(ages) > 2 and np.median(np.diff(ages)) > 1:
            raise InputError(
                f"{figures.name} has ages {', '.join(map(str, ages[:4]))}... If they are groups, write each "
                "in full, as 60-64."
            )
        ages = np.arange(ages[0], ages[-1] + 1)
        return ages, np.ones_like(ages)
    return ages, widths


def _years(figures: ByAge) -> Integers:
    if figures.axis != "year":
        raise InputError(
            f"{figures.name} is not by calendar year. Give period data with a year column, or name that "
            'column with data_columns.year = "...".'
        )
    return np.arange(figures.keys[0], figures.keys[-1] + 1)


def _on_grid(figures: ByAge, ages: Integers, widths: Integers, years: Integers) -> Array:
    _, rows, from_rows = np.intersect1d(
        ages * 1000 + widths, figures.ages * 1000 + figures.widths, return_indices=True
    )
    _, columns, from_columns = np.intersect1d(years, figures.keys, return_indices=True)
    grid = np.full((len(ages), len(years)), np.nan)
    grid[np.ix_(rows, columns)] = figures.values[np.ix_(from_rows, from_columns)]
    return grid
