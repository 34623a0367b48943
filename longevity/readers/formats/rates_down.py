"""Curves with their maturities down a column."""

from dataclasses import replace

import numpy as np

from longevity.errors import InputError
from longevity.numerics.arrays import Array
from longevity.readers.formats import blocks, rate_labels, tenors
from longevity.readers.formats.curve_source import RateSource
from longevity.readers.formats.quotes import LONGEST
from longevity.readers.formats.rate_layouts import (
    RateLayout,
    one_family,
    rows_of_one_curve,
    several,
    unit_of_times,
)
from longevity.readers.formats.tenors import PER_YEAR, TIME_UNITS, RateSeries
from longevity.readers.tabular.records import is_figure
from longevity.readers.tabular.sheet import matches
from longevity.readers.tabular.table import SheetTable
from longevity.readers.tabular.words import key, listed, shown, stem


def maturity_columns(table: SheetTable) -> list[int]:
    """Those headed so, or else the first that starts with a tenor or a series code."""
    found = [j for j, heading in enumerate(table.headings) if rate_labels.role(heading) == "maturity"]
    first = table.sheet.rows(table.rows[:3])
    coded = [j for j in range(len(table.headings)) if any(tenors.series(row[j]) for row in first)]
    return [j for j in found if not table.is_empty(j)] or coded[:1]


def down(table: SheetTable, source: RateSource) -> RateLayout:
    """A row for each maturity."""
    times = maturity_columns(table)
    if not times:
        raise InputError(f"{table.place} has no maturities. Fill their column.")
    table = _under_the_header(table, times[0])
    texts, codes = table.cells(times[0]).distinct()
    found = [tenors.series(text) for text in texts]
    is_record = np.array([bool(each) or is_figure(text) for text, each in zip(texts, found, strict=True)])
    table = blocks.in_blocks(table, is_record[codes])
    roles = [rate_labels.role(heading) for heading in table.headings]
    dates = roles.index("date") if "date" in roles else None
    others = [j for j in range(len(roles)) if j not in (*times, dates) and not table.is_empty(j)]
    figures = [j for j in others if table.headings[j] != blocks.BLOCK and blocks.holds_figures(table, j)]
    labels = [j for j in others if j not in figures]
    units = [j for j in labels if all(key(text) in TIME_UNITS for text in table.cells(j).distinct()[0])][:1]
    name, column = source.name, None
    if name and key(name) in (*map(key, table.headings), *map(stem, table.headings)):
        column, name = table.named(name), None
    table, code, name = _rows_of_one_family(table, times[0], name)
    told_by = [times[0], *units, *([] if dates is None else [dates])]
    table, said = rows_of_one_curve(table, [j for j in labels if j not in units], name, told_by)
    years, unit = _maturities(table, times[0], units, source)
    for j in times[1:]:
        if not np.allclose(_maturities(table, j, units, source)[0], years, rtol=0.02, atol=0.01):
            both = listed([table.headings[times[0]], table.headings[j]])
            raise InputError(
                f"{table.place}: {both} could each be the maturity, and they differ. Keep one column of "
                "maturities, with every rate of the curve beside it."
            )
    column = _rate_column(table, figures or others, years) if column is None else column
    used = {times[0]: ("maturity", unit), **dict.fromkeys(units, ("unit of the maturity", ""))}
    used |= {} if dates is None else {dates: ("date", "")}
    return RateLayout(
        table, [column], years, dates, table.headings[column], f"{said} {code.family}", code, used=used
    )


def _under_the_header(table: SheetTable, column: int) -> SheetTable:
    """Without a first row that holds only an error, or units, which join the headings."""
    first = table.sheet.rows(table.rows[:1])[0]
    if len(table) < 2 or any(map(is_figure, first)):
        return table
    later = np.arange(len(table)) > 0
    if key(first[column]) in TIME_UNITS:
        headings = [
            f"{h} ({unit})" if h and unit else h for h, unit in zip(table.headings, first, strict=True)
        ]
        return replace(table.only(later, "units, read with the headings"), headings=headings)
    return table.only(later, "no maturity and no rate") if first[column].startswith("#") else table


def _rows_of_one_family(
    table: SheetTable, column: int, name: str | None
) -> tuple[SheetTable, RateSeries, str | None]:
    """Series codes down a column may be those of several curves. Returns `name` too, unless it chose one."""
    texts, codes = table.cells(column).distinct()
    found = [tenors.series(text) for text in texts]
    coded = {each.family: each for each in found if each and each.kind}
    if not coded:
        families = " ".join(sorted({each.family for each in found if each}))
        return table, RateSeries(0, families), name
    family = one_family(set(coded), name, table.place)
    keep = np.array([each is not None and each.family == family for each in found])[codes]
    return table.only(keep, "another series"), coded[family], None if key(name or "") == key(family) else name


def _maturities(table: SheetTable, column: int, units: list[int], source: RateSource) -> tuple[Array, str]:
    cells, heading = table.cells(column), table.headings[column]
    texts, codes = cells.distinct()
    written = np.array([each.years if (each := tenors.series(text)) else np.nan for text in texts])[codes]
    bare = np.isnan(written)
    numbers = np.where(bare, table.numbers(column).values, np.nan)
    if units:
        unit = "by row"
        years = numbers / [
            PER_YEAR[TIME_UNITS[key(text)]] for text in table.cells(units[0]).text().to_pylist()
        ]
    else:
        named = unit_of_times(table, numbers, heading, source)
        unit, years = named if bare.any() else "tenors", numbers / PER_YEAR[named]
    years = np.where(bare, years, written)
    for row in np.flatnonzero(~((years >= 0) & (years <= LONGEST)))[:1]:
        remedy = (
            'If they are not years, give maturity_unit = "months" or "days".'
            if years[row] > LONGEST and not 1900 < years[row] < 2200
            else "Give the time from the valuation date, as 10 or 10Y."
        )
        raise InputError(
            f"{table.at(row)}: {shown(cells.at(row))} is not a maturity from 0 to {LONGEST} years. {remedy}"
        )
    is_stated = source.maturity_unit or tenors.time_unit(heading)
    for row in np.flatnonzero(bare[:-1] & ~bare[1:] & (np.diff(years) <= 0) & (not is_stated))[:1]:
        raise InputError(
            f"{table.at(row)}: {shown(cells.at(row))} stands before {shown(cells.at(row + 1))}, so it may "
            "not be "
            'years. Say what bare numbers are: maturity_unit = "months" or "years".'
        )
    return years, unit


def _rate_column(table: SheetTable, columns: list[int], years: Array) -> int:
    headings = table.headings
    found = [j for j in columns if key(headings[j]).startswith("obsvalue")]
    found = found or [j for j in columns if not _counts(table, j, years)] or columns
    kinds = [rate_labels.kind(headings[j]) for j in found]
    if kinds.count("spot") == 1 and None not in kinds:
        # Forward rates and discount factors beside spot rates are the same curve. Other rates are another.
        spot = found[kinds.index("spot")]
        found = found if rate_labels.is_shocked(headings[spot]) else [spot]
    if len(found) > 1 and sum(bool(headings[j]) for j in found) == 1:
        unnamed = next(j for j in found if not headings[j])
        table.notes.append(
            f"{table.place}: column {unnamed + 1} has figures and no heading, and is not read."
        )
        found = [j for j in found if headings[j]]
    if len(found) != 1:
        names = [headings[j] for j in found]
        raise (
            several(table.place, names)
            if found
            else InputError(f"{table.place} has no column of rates. Add one.")
        )
    return found[0]


def _counts(table: SheetTable, column: int, years: Array) -> bool:
    """Whether a column numbers the rows, or gives the maturities again as days or calendar years."""
    if rate_labels.names_rates(table.headings[column]) or len(table) < 3:
        return False
    if not matches(table.cells(column).text(), r"^\d+$").all():
        return False
    values = table.numbers(column).values
    if np.ptp(values) == 0 or np.ptp(years) == 0:
        return False
    return bool((np.diff(values) == 1).all() or np.corrcoef(values, years)[0, 1] > 0.9999)
