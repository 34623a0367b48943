"""Tables of interest rates: which of their layouts a sheet has, and the curve of one day."""

import re
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

import numpy as np

from longevity.errors import InputError
from longevity.numerics.arrays import Integers
from longevity.readers.formats import blocks, rate_labels, tenors
from longevity.readers.formats.curve_source import RateSource
from longevity.readers.formats.quotes import Quotes, StatedUnit
from longevity.readers.formats.rate_layouts import RateLayout
from longevity.readers.formats.rates_across import across, tenors_across
from longevity.readers.formats.rates_down import down, maturity_columns
from longevity.readers.tabular.dates import DateOrder, read_dates
from longevity.readers.tabular.document import TabularFile
from longevity.readers.tabular.numbers import Decimal, Numbers
from longevity.readers.tabular.records import is_figure
from longevity.readers.tabular.sheet import Sheet
from longevity.readers.tabular.table import SheetTable
from longevity.readers.tabular.words import key, shown, words

STALE_DAYS = 10
"""How far back a file of many dates is searched: past any run of holidays."""

_TREASURY = frozenset(("6mo", "1yr", "2yr", "3yr", "5yr", "7yr", "10yr"))


@dataclass(frozen=True, eq=False)
class RateTable:
    """Every cell of a curve's rates, flat, row by row of `layout`, with the day of each row as an ordinal if
    the file has dates. An `unreadable` cell is an error only on the day that is asked for."""

    layout: RateLayout
    quotes: Quotes
    unreadable: np.ndarray
    days: Integers | None

    def on(self, day: date | None, *, exactly: bool) -> tuple[Quotes, SheetTable]:
        """The quotes of `day`, or unless `exactly`, of the last day shortly before it that has any; and the
        rows that hold them."""
        table, width, quotes = self.layout.table, len(self.layout.columns), self.quotes
        given = ~np.isnan(quotes.rates)
        rows = np.ones(len(table), bool)
        if self.days is not None:
            chosen = self._day(self.days[given.reshape(-1, width).any(axis=1)], day, exactly)
            rows, quotes = self.days == chosen, replace(quotes, dated=date.fromordinal(chosen))
        wanted = np.repeat(rows, width)
        for cell in np.flatnonzero(wanted & self.unreadable)[:1]:
            row, column = cell // width, self.layout.columns[cell % width]
            raise InputError(
                f"{table.at(row)}: {shown(table.cells(column).at(row))} under "
                f"{shown(table.headings[column])} is not a number. Correct it."
            )
        notes, empty = list(table.notes), np.flatnonzero(wanted & ~given)
        if len(empty) and width == 1:
            notes.append(f"{table.at(empty[0])} has no rate ({len(empty):,} such rows), and is not used.")
        at = wanted & given
        quotes = replace(quotes, maturities=quotes.maturities[at], rates=quotes.rates[at], notes=tuple(notes))
        return quotes, table.only(rows, "for another date")

    def _day(self, days: Integers, day: date | None, exactly: bool) -> int:
        first, last = date.fromordinal(days.min()), date.fromordinal(days.max())
        if day is None and first < last:
            raise InputError(f"{self.quotes.name} runs from {first} to {last}. Give one of its days as date.")
        day = day or last
        earliest = day.toordinal() - (0 if exactly else STALE_DAYS)
        near = days[(days <= day.toordinal()) & (days >= earliest)]
        if not len(near) and (exactly or first < last):
            raise InputError(
                f"{self.quotes.name} has no rates on {'' if exactly else 'or shortly before '}{day}; it runs "
                f"from {first} to {last}. Give one of its days as date = {last}."
            )
        return int(near.max() if len(near) else days[0])


def read_rate_table(document: TabularFile, source: RateSource) -> RateTable:
    table = blocks.one_table(
        document,
        source.sheet,
        fits=lambda sheet: any(map(score, sheet.head)) or _series_header(sheet) is not None,
        find=lambda sheet: _find(sheet, source.decimal),
        keys=lambda table: [] if tenors_across(table.headings) else maturity_columns(table),
    )
    layout = (across if tenors_across(table.headings) else down)(table, source)
    figures = [layout.table.numbers(j) for j in layout.columns]
    rates = np.column_stack([column.values for column in figures]).ravel()
    unreadable = np.column_stack([column.unreadable for column in figures]).ravel() | np.isinf(rates)
    if np.isnan(rates).all():
        layout.table.sound_numbers(layout.columns[0])
        raise InputError(f"{table.place} has no rates. Check the file.")
    days = None if layout.dates is None else _days(layout.table, layout.dates, source.date_order)
    if days is not None and len(set(days)) == len(set(layout.maturities)) == len(rates) > 1:
        days = None  # A date for each maturity is the day of payment, not that of a curve.
    return RateTable(layout, _quotes(layout, rates, figures, source), unreadable, days)


def score(row: list[str]) -> int:
    roles = set(map(rate_labels.role, filter(None, row)))
    if found := tenors_across(row):
        return 1 + len(found) + ("date" in roles)
    if "maturity" not in roles or sum(map(bool, row)) < 2 or _is_record(row):
        return 0
    return 1 + any(map(rate_labels.names_rates, row))


def _is_record(row: list[str]) -> bool:
    return any(re.fullmatch(r"-?\d+[.,]\d+%?", cell) for cell in row)


def _find(sheet: Sheet, decimal: Decimal | None) -> SheetTable:
    sheet = blocks.with_titles_padded(sheet)
    wanted = "maturity and rate, or with tenors such as 1 Yr"
    header = _series_header(sheet)
    if header is not None and not any(map(score, sheet.head[: header + 1])):
        return SheetTable.find(sheet, lambda row: row is sheet.head[header], wanted=wanted, decimal=decimal)
    if not any(map(score, sheet.head)):
        for start, row in enumerate(sheet.head):
            filled = [j for j, cell in enumerate(row) if cell]
            if len(filled) < 2:
                continue
            if all(is_figure(row[j]) or (j == filled[0] and tenors.series(row[j])) for j in filled):
                table = blocks.without_header(sheet, start, {filled[0]: "maturity"}, decimal)
                table.notes.append(f"{sheet.place} has no header. Its first column is read as maturities.")
                return table
            break
    return SheetTable.find(sheet, score, wanted=wanted, decimal=decimal)


def _series_header(sheet: Sheet) -> int | None:
    """The row of headings above a column of tenors or series codes, whatever that column is called."""
    rows = [sheet.names, *sheet.rows(slice(3))] if sheet.names is not None else sheet.head[:30]
    for at, (row, under) in enumerate(pairwise(rows)):
        is_header = any(row[1:]) and not any(is_figure(cell) or tenors.series(cell) for cell in row)
        if is_header and any(map(is_figure, under)) and any(map(tenors.series, under)):
            return at
    return None


def _quotes(layout: RateLayout, rates: np.ndarray, figures: list[Numbers], source: RateSource) -> Quotes:
    table, heading, code = layout.table, layout.heading, layout.series
    title = f"{table.title} {table.sheet.name} {layout.labels}"
    if rate_labels.is_accumulation(heading):
        raise InputError(f"{table.place}: {shown(heading)} is not read. Give discount factors, 1 over each.")
    if (other := rate_labels.other_compounding(heading, title)) and source.compounding is None:
        raise InputError(
            f"{table.place} says {shown(other)}. Turn its rates into annual effective ones, and then give "
            'compounding = "annual".'
        )
    if code.kind:
        title = layout.labels  # A download's preamble speaks of its other series too.
    if code.instantaneous or "instantaneous" in words(f"{heading} {title}"):
        table.notes.append(
            f"{table.place}: each instantaneous rate is taken to hold from the maturity before."
        )
    kind = code.kind or rate_labels.kind(heading)
    if layout.is_across:
        kind = kind or rate_labels.kind(title)
    # A title such as "From swap rates" may stand over spot rates, so it raises the question and no more.
    hinted = (
        rate_labels.kinds(f"{heading} {title}") - {"spot", "discount"} and rate_labels.kind(title) != "spot"
    )
    is_open = kind is None and bool(layout.is_across or hinted)
    footers = " ".join(table.footers)
    if not (kind or is_open or source.rates_are) and rate_labels.kind(footers) == "forward":
        table.notes.append(
            f'{table.place} is read as spot rates, though its footer suggests rates_are = "forward". '
            "Give rates_are."
        )
    period = tenors.series(heading)
    steps = np.diff(np.unique(layout.maturities))
    if kind == "forward" and period and not np.allclose(steps, period.years):
        table.notes.append(
            f"{table.place}: each rate under {shown(heading)} is taken to hold from the maturity before, "
            "up to "
            f"{steps.max():g} years earlier. Give a rate for every period, or spot rates."
        )
    if kind == "discount" and any(key(h).startswith(("coupon", "kupon")) for h in table.headings):
        raise InputError(f"{table.place} has prices of coupon bonds. Give zero-coupon prices, or par yields.")
    name = f"{table.place}, {source.name}" if source.name else table.place
    unit = _unit(table, figures) or rate_labels.unit(rates, heading, title)
    compounding = code.compounding or rate_labels.compounding(heading, f"{title} {footers}")
    quotes = Quotes(name, layout.maturities, rates, kind, unit, compounding, kind_is_open=is_open)
    published = code.unit
    if set(map(key, table.headings)) >= _TREASURY:
        published = "percent"
        quotes = Quotes(
            f"US Treasury, {name}", layout.maturities, rates, "par", unit, "semiannual", currency="USD"
        )
    # A publisher quotes per cent, but a file in which nothing reaches 0.2 may have been converted.
    if published == "percent" and unit is None and np.nanmax(np.abs(rates)) > 0.2:
        return replace(quotes, unit="percent")
    return quotes


def _unit(table: SheetTable, columns: list[Numbers]) -> StatedUnit | None:
    signed = np.concatenate([column.percent for column in columns])
    sizes = np.nan_to_num(np.abs(np.concatenate([column.values for column in columns])))
    if signed.any() and (sizes[~signed] > 0).any():
        raise InputError(f"{table.place} has rates with and without a per cent sign. Write them one way.")
    return "signed" if signed.any() else None


def _days(table: SheetTable, column: int, order: DateOrder | None) -> Integers:
    dates = read_dates(table, column, order=order, latest=date(2069, 12, 31))
    days = np.array([day.toordinal() if day else 0 for day in dates.distinct])[dates.codes]
    for row in np.flatnonzero(days == 0)[:1]:
        raise InputError(f"{table.at(row)}: {shown(table.cells(column).at(row))} is not a date. Correct it.")
    return days
