"""Fixed cash flows, such as a bond portfolio's, written in the job or held in a table."""

import re
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from longevity.errors import InputError
from longevity.keys import Section
from longevity.market.curve import HORIZON
from longevity.numerics.arrays import Array
from longevity.readers.files import InputFiles
from longevity.readers.formats import blocks, rate_labels, tenors
from longevity.readers.formats.quotes import TimeUnit
from longevity.readers.tabular.accounting import account
from longevity.readers.tabular.document import TabularFile
from longevity.readers.tabular.numbers import CURRENCY, Decimal
from longevity.readers.tabular.table import SheetTable
from longevity.readers.tabular.words import key, listed, remark, shown, stem

_AMOUNTS = {"amount", "amounts", "cashflow", "cashflows", "cf", "payment", "payments", "receipt", "receipts"}
_MULTIPLE = re.compile(
    rf"(?<![\d,.])(000s?\b|1[, ]?000\b)|\b(thousand|million|billion)s?\b|\b(mn|mln|mio|bn|tsd|[kmt]eur)\b|"
    rf"(?:{CURRENCY}) ?[km]\b|\b[km] ?(?:{CURRENCY})",
    re.IGNORECASE,
)


class CashFlowSource(Section):
    """A `path` to a table of time and amount, or lists of `times` in years and `amounts`.

    For a table, `column` and `scale` are for its amounts, and `time_column` and `time_unit` for its times.
    """

    path: str | None = None
    sheet: str | None = None
    column: str | None = None
    scale: float | None = Field(default=None, gt=0)
    time_column: str | None = None
    time_unit: TimeUnit | None = None
    decimal: Decimal | None = None
    times: tuple[Annotated[float, Field(ge=0, le=HORIZON)], ...] = ()
    amounts: tuple[float, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.path) == bool(self.times) or len(self.times) != len(self.amounts):
            raise ValueError("give a `path`, or else `times` and as many `amounts`")
        for name in ("column", "scale", "time_column", "time_unit", "decimal"):
            if self.times and getattr(self, name) is not None:
                raise ValueError(f"{name} needs path")
        return self


def read_cash_flows(files: InputFiles, source: CashFlowSource) -> tuple[Array, Array]:
    """The times in years, and the amounts."""
    if source.path is None:
        return np.array(source.times), np.array(source.amounts)
    document = TabularFile.open(files, source.path)
    table = blocks.one_table(
        document,
        source.sheet,
        fits=lambda sheet: any(map(_score, sheet.head)),
        find=lambda sheet: SheetTable.find(
            sheet, _score, wanted="one column for the time and one for the amount", decimal=source.decimal
        ),
        keys=_time_columns,
    )
    time = table.named(source.time_column) if source.time_column else _time_column(table)
    amount = _amount_column(table, source.column)
    times, unit = _times(table, time, source.time_unit)
    amounts = table.sound_numbers(amount).values * _scale(table, amount, source.scale)
    for row in np.flatnonzero(~((times >= 0) & (times <= HORIZON)) | np.isnan(amounts))[:1]:
        raise InputError(
            f"{table.at(row)}: a cash flow needs an amount, and a time from 0 to {HORIZON} years from the "
            'valuation date (not a calendar year). If the times are months, give time_unit = "months".'
        )
    used = {time: ("time", unit), amount: ("amount", f"x {source.scale:,.10g}" if source.scale else "")}
    files.note(*table.notes, *account(files, "cash flows", document, table, used))
    return times, amounts


def _score(row: list[str]) -> int:
    if sum(map(bool, row)) < 2 or "maturity" not in map(rate_labels.role, row):
        return 0
    return 1 + any(stem(cell) in _AMOUNTS for cell in row)


def _time_columns(table: SheetTable) -> list[int]:
    return [j for j, heading in enumerate(table.headings) if rate_labels.role(heading) == "maturity"]


def _time_column(table: SheetTable) -> int:
    found = _time_columns(table)
    if len({tuple(table.cells(j).text().to_pylist()) for j in found}) > 1:
        names = [table.headings[j] for j in found]
        raise InputError(
            f"{table.place}: {listed(names)} could each be the time. Name one: "
            f"time_column = {shown(names[0])}."
        )
    return found[0]


def _amount_column(table: SheetTable, name: str | None) -> int:
    """The one named, or the only one with figures. Beside one headed as amounts, others draw a warning."""
    if name is not None:
        return table.named(name)
    times = _time_columns(table)
    found = [j for j in range(len(table.headings)) if j not in times and blocks.holds_figures(table, j)]
    headed = [j for j, heading in enumerate(table.headings) if stem(heading) in _AMOUNTS]
    if len(headed) != 1:
        names = [table.headings[j] for j in headed or found]
        raise InputError(
            f"{table.place} needs one column of amounts, and has {listed(names) or 'no figures'}. "
            f"Name it: column = {shown(names[0] if names else '...')}."
        )
    if others := [table.headings[j] for j in found if j not in headed and table.headings[j]]:
        read = shown(table.headings[headed[0]])
        table.notes.append(
            f"{table.place}: the figures under {listed(others)} are not read. "
            "If they are cash flows too, add "
            f"them to {read}; if not, give column = {read}."
        )
    return headed[0]


def _times(table: SheetTable, column: int, stated: TimeUnit | None) -> tuple[Array, str]:
    numbers = table.sound_numbers(column).values
    unit = tenors.unit_of_numbers(
        numbers,
        heading=table.headings[column],
        title=table.title,
        stated=stated,
        place=table.place,
        option="time_unit",
    )
    return numbers / tenors.PER_YEAR[unit], unit


def _scale(table: SheetTable, column: int, stated: float | None) -> float:
    heading = table.headings[column]
    found = _MULTIPLE.search(f"{heading} | {table.title}")
    sign = found[0] if found else remark(heading) if key(remark(heading)) in ("k", "m") else ""
    if sign and stated is None:
        factor = 10**9 if re.search("bn|bil", sign.lower()) else 10**6 if "m" in sign.lower() else 1000
        raise InputError(
            f"{table.place} says {shown(sign)} of its amounts. Give scale = {factor} to multiply them, or "
            "scale = 1 if they are in the book's units."
        )
    return stated or 1.0
