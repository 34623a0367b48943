"""The rows and columns of one curve: maturities down a column, or across the header."""

import re
from dataclasses import dataclass, field

import numpy as np

from longevity.errors import InputError
from longevity.numerics.arrays import Array
from longevity.readers.formats import blocks, rate_labels, tenors
from longevity.readers.formats.curve_source import CurveSource
from longevity.readers.formats.quotes import LONGEST
from longevity.readers.formats.tenors import PER_YEAR, TIME_UNITS, Series
from longevity.readers.tabular.records import is_figure
from longevity.readers.tabular.sheet import matches
from longevity.readers.tabular.table import Table
from longevity.readers.tabular.words import key, listed, shown, stem

_DATE = r"^(\d{1,4}[-/. 年]+\w+[-/., 月]+\d{1,4}|\d{5}\b|\d{8}\b|[A-Za-z]{3,9},? .*\d{4})"


@dataclass(frozen=True, eq=False)
class Layout:
    """`maturities` has one figure for each row of `table` and each of `columns`, which hold the rates.

    `heading` is what the file calls the rates, and `labels` any other text that is about them. `used` gives
    the meaning and unit of the other columns that were read.
    """

    table: Table
    columns: list[int]
    maturities: Array
    dates: int | None
    heading: str
    labels: str
    series: Series
    is_across: bool = False
    used: dict[int, tuple[str, str]] = field(default_factory=dict)


def tenors_across(row: list[str]) -> dict[int, Series]:
    """The maturities of a header by column: tenors, series codes, or rising numbers in the row's own unit."""
    filled = {j: cell for j, cell in enumerate(row) if cell}
    found = {j: each for j, cell in filled.items() if (each := tenors.series(cell))}
    if len({each.years for each in found.values()}) > 1 and "maturity" not in map(rate_labels.role, row[1:]):
        is_down = rate_labels.role(row[0]) == "maturity" and any(each.family for each in found.values())
        return {} if is_down else found
    numbers = {j: cell for j, cell in filled.items() if re.fullmatch(r"\d{1,5}([.,]\d+)?", cell)}
    corner = [cell for j, cell in filled.items() if j not in numbers]
    values = [float(cell.replace(",", ".")) for cell in numbers.values()]
    are_years = all(1900 < value < 2200 for value in values)
    if len(values) < 2 or are_years or (np.diff(values) <= 0).any() or not any(map(rate_labels.role, corner)):
        return {}
    return {j: Series(value) for j, value in zip(numbers, values, strict=True)}


def across(table: Table, source: CurveSource) -> Layout:
    """A row for each date, or for each curve."""
    found = tenors_across(table.headings)
    others = [j for j in range(len(table.headings)) if j not in found and not table.is_empty(j)]
    family = _family({each.family for each in found.values()}, source.name, table.place)
    found = {j: each for j, each in found.items() if each.family == family}
    columns, years = list(found), np.array([each.years for each in found.values()])
    if tenors.series(table.headings[columns[0]]) is None:
        corner = " ".join(heading for heading in table.headings[: columns[0]] if heading)
        years = years / PER_YEAR[_unit(table, years, corner, source)]
    dated = [j for j in others if matches(table.cells(j).text(), _DATE).any()]
    headed = [j for j in others if rate_labels.role(table.headings[j]) == "date"]
    dates = next(iter(headed or dated), None)
    about = ""
    if dates is not None:
        table, about = _dated_rows(table, dates, columns)
    labels = [j for j in others if j != dates and not blocks.holds_figures(table, j)]
    name = None if source.name and key(source.name) == key(family) else source.name
    table, said = _rows_of_one_curve(table, labels, name, [] if dates is None else [dates])
    heading = family if dates is not None else f"{family} {said}"
    maturities = np.tile(years, len(table))
    used = dict.fromkeys([] if dates is None else [dates], ("date", ""))
    return Layout(
        table, columns, maturities, dates, heading, f"{about} {said}", found[columns[0]], True, used
    )


def _dated_rows(table: Table, dates: int, columns: list[int]) -> tuple[Table, str]:
    """Without the rows that describe the series or hold no figures; and the text of the former."""
    texts = table.cells(dates).text()
    is_dated = matches(texts, r"\d")
    about = ~np.logical_or.accumulate(is_dated) & is_dated.any()
    said = " ".join(row[columns[0]] for row in table.sheet.rows(table.rows[about]))
    table = table.only(~about, "about the series, not a date")
    keep = is_dated[~about]
    keep[~keep] = [any(is_figure(row[j]) for j in columns) for row in table.sheet.rows(table.rows[~keep])]
    return (table.only(keep, "no date and no rates") if keep.any() else table), said


def _family(families: set[str], name: str | None, place: str) -> str:
    found = sorted(families)
    named = [family for family, hit in zip(found, blocks.choices(found, name or ""), strict=True) if hit]
    if len(found) > 1 and (name is None or len(named) != 1):
        raise InputError(
            f"{place} has several curves: {listed(found)}. Choose with name = {shown(found[0], 200)}."
        )
    return (named or found)[0]


def _unit(table: Table, numbers: Array, heading: str, source: CurveSource) -> tenors.TimeUnit:
    return tenors.unit_of_numbers(
        numbers,
        heading=heading,
        title=table.title,
        stated=source.maturity_unit,
        place=table.place,
        option="maturity_unit",
    )


def maturity_columns(table: Table) -> list[int]:
    """Those headed so, or else the first that starts with a tenor or a series code."""
    found = [j for j, heading in enumerate(table.headings) if rate_labels.role(heading) == "maturity"]
    first = table.sheet.rows(table.rows[:3])
    coded = [j for j in range(len(table.headings)) if any(tenors.series(row[j]) for row in first)]
    return [j for j in found if not table.is_empty(j)] or coded[:1]


def down(table: Table, source: CurveSource) -> Layout:
    """A row for each maturity."""
    times = maturity_columns(table)
    if not times:
        raise InputError(f"{table.place} has no maturities. Fill their column.")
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
    table, said = _rows_of_one_curve(table, [j for j in labels if j not in units], name, told_by)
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
    return Layout(
        table, [column], years, dates, table.headings[column], f"{said} {code.family}", code, used=used
    )


def _rows_of_one_family(table: Table, column: int, name: str | None) -> tuple[Table, Series, str | None]:
    """Series codes down a column may be those of several curves. Returns `name` too, unless it chose one."""
    texts, codes = table.cells(column).distinct()
    found = [tenors.series(text) for text in texts]
    coded = {each.family: each for each in found if each and each.kind}
    if not coded:
        families = " ".join(sorted({each.family for each in found if each}))
        return table, Series(0, families), name
    family = _family(set(coded), name, table.place)
    keep = np.array([each is not None and each.family == family for each in found])[codes]
    return table.only(keep, "another series"), coded[family], None if key(name or "") == key(family) else name


def _rows_of_one_curve(
    table: Table, labels: list[int], name: str | None, told_by: list[int]
) -> tuple[Table, str]:
    """The rows labelled `name`, which must not repeat in the columns `told_by`; and their labels' text."""

    def joined(columns: list[int]) -> list[str]:
        cells = [table.cells(j).text().to_pylist() for j in columns]
        return [", ".join(row) for row in zip(*cells, strict=True)] if cells else [""] * len(table)

    counts = {j: len(table.cells(j).distinct()[0]) for j in labels}
    places = joined(told_by)
    varying = [j for j in labels if counts[j] > 1]
    # One column that tells the curves apart is easier to name than all that vary.
    enough = [j for j in varying if len(set(zip(joined([j]), places, strict=True))) == len(table)]
    telling = sorted(enough, key=counts.__getitem__)[:1] or varying
    if name is not None:
        hits = (blocks.choices(joined(columns), name) for columns in (telling, *([j] for j in labels)))
        keep = next((hit for hit in hits if hit.any()), None)
        if keep is None:
            offered = list(dict.fromkeys(joined(telling))) if telling else list(filter(None, table.headings))
            raise InputError(
                f"{table.place} has no curve {shown(name)}, only {listed(offered)}. "
                "Correct name, or remove it."
            )
        if not keep.all():
            return _rows_of_one_curve(table.only(keep, "another curve"), labels, None, told_by)
    if telling and len(set(places)) < len(places):
        curves = list(dict.fromkeys(joined(telling)))
        raise InputError(
            f"{table.place} has several curves: {listed(curves)}. Choose with name = {shown(curves[0], 200)}."
        )
    return table, " ".join(text for j in labels for text in table.cells(j).distinct()[0][:20])


def _maturities(table: Table, column: int, units: list[int], source: CurveSource) -> tuple[Array, str]:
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
        named = _unit(table, numbers, heading, source)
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


def _rate_column(table: Table, columns: list[int], years: Array) -> int:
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
        raise InputError(
            f"{table.place} has several curves: {listed(names)}. Choose with name = {shown(names[0], 200)}."
            if found
            else f"{table.place} has no column of rates. Add one."
        )
    return found[0]


def _counts(table: Table, column: int, years: Array) -> bool:
    """Whether a column numbers the rows, or gives the maturities again as days or calendar years."""
    if rate_labels.names_rates(table.headings[column]) or len(table) < 3:
        return False
    if not matches(table.cells(column).text(), r"^\d+$").all():
        return False
    values = table.numbers(column).values
    if np.ptp(values) == 0 or np.ptp(years) == 0:
        return False
    return bool((np.diff(values) == 1).all() or np.corrcoef(values, years)[0, 1] > 0.9999)
