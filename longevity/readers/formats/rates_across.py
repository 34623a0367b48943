"""Curves with their maturities across the header."""

import re

import numpy as np

from longevity.readers.formats import blocks, rate_labels, tenors
from longevity.readers.formats.curve_source import RateSource
from longevity.readers.formats.rate_layouts import RateLayout, one_family, rows_of_one_curve, unit_of_times
from longevity.readers.formats.tenors import PER_YEAR, RateSeries
from longevity.readers.tabular.records import is_figure
from longevity.readers.tabular.sheet import matches
from longevity.readers.tabular.table import SheetTable
from longevity.readers.tabular.words import key, shown

_DATE = r"^(\d{1,4}[-/. 年]+\w+[-/., 月]+\d{1,4}|\d{5}\b|\d{8}\b|[A-Za-z]{3,9},? .*\d{4})"


def tenors_across(row: list[str]) -> dict[int, RateSeries]:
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
    return {j: RateSeries(value) for j, value in zip(numbers, values, strict=True)}


def across(table: SheetTable, source: RateSource) -> RateLayout:
    """A row for each date, or for each curve."""
    found = tenors_across(table.headings)
    others = [j for j in range(len(table.headings)) if j not in found and not table.is_empty(j)]
    for j in others:
        if table.headings[j][:1].isdigit() and blocks.holds_figures(table, j):
            table.notes.append(
                f"{table.place}: {shown(table.headings[j])} is not a known tenor, and is not read. "
                "Write it as 10Y."
            )
    family = one_family({each.family for each in found.values()}, source.name, table.place)
    found = {j: each for j, each in found.items() if each.family == family}
    columns, years = list(found), np.array([each.years for each in found.values()])
    if tenors.series(table.headings[columns[0]]) is None:
        corner = " ".join(heading for heading in table.headings[: columns[0]] if heading)
        years = years / PER_YEAR[unit_of_times(table, years, corner, source)]
    dated = [j for j in others if matches(table.cells(j).text(), _DATE).any()]
    headed = [j for j in others if rate_labels.role(table.headings[j]) == "date"]
    dates = next(iter(headed or dated), None)
    about = ""
    if dates is not None:
        table, about = _dated_rows(table, dates, columns)
    labels = [j for j in others if j != dates and not blocks.holds_figures(table, j)]
    name = None if source.name and key(source.name) == key(family) else source.name
    table, said = rows_of_one_curve(table, labels, name, [] if dates is None else [dates])
    heading = family if dates is not None else f"{family} {said}"
    maturities = np.tile(years, len(table))
    used = dict.fromkeys([] if dates is None else [dates], ("date", ""))
    return RateLayout(
        table, columns, maturities, dates, heading, f"{about} {said}", found[columns[0]], True, used
    )


def _dated_rows(table: SheetTable, dates: int, columns: list[int]) -> tuple[SheetTable, str]:
    """Without the rows that describe the series or hold no figures; and the text of the former."""
    texts = table.cells(dates).text()
    is_dated = matches(texts, r"\d")
    about = ~np.logical_or.accumulate(is_dated) & is_dated.any()
    said = " ".join(row[columns[0]] for row in table.sheet.rows(table.rows[about]))
    table = table.only(~about, "about the series, not a date")
    keep = is_dated[~about]
    keep[~keep] = [any(is_figure(row[j]) for j in columns) for row in table.sheet.rows(table.rows[~keep])]
    return (table.only(keep, "no date and no rates") if keep.any() else table), said
