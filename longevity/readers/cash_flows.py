"""Fixed cash flows, such as a bond portfolio's, written in the job or held in a table."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from longevity.errors import InputError
from longevity.keys import Section
from longevity.market.curve import HORIZON
from longevity.numerics.arrays import Array
from longevity.readers.files import InputFiles
from longevity.readers.tabular.accounting import account
from longevity.readers.tabular.document import Document
from longevity.readers.tabular.table import Table
from longevity.readers.tabular.words import stem, vocabulary

_COLUMNS = vocabulary(
    {
        "time": "time, t, year, years, maturity, term",
        "amount": "amount, cash flow, cash flows, cf, payment, receipt, receipts",
    }
)


class CashFlowSource(Section):
    """A `path` to a table of time and amount, or lists of `times` and `amounts`. Times are in years."""

    path: str | None = None
    sheet: str | None = None
    times: tuple[Annotated[float, Field(ge=0, le=HORIZON)], ...] = ()
    amounts: tuple[float, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.path) == bool(self.times) or len(self.times) != len(self.amounts):
            raise ValueError("give a `path`, or else `times` and as many `amounts`")
        return self


def read_cash_flows(files: InputFiles, source: CashFlowSource) -> tuple[Array, Array]:
    """The times and the amounts."""
    if source.path is None:
        return np.array(source.times), np.array(source.amounts)
    document = Document.open(files, source.path)
    sheet = document.choose(source.sheet, fits=lambda s: any(map(_is_header, s.head)))
    table = Table.find(sheet, _is_header, wanted="one column for the time and one for the amount")
    meanings = [_COLUMNS.get(stem(heading)) for heading in table.headings]
    times, amounts = (table.sound_numbers(meanings.index(name)).values for name in ("time", "amount"))
    for row in np.flatnonzero(~((times >= 0) & (times <= HORIZON)) | np.isnan(amounts))[:1]:
        raise InputError(
            f"{table.at(row)}: a cash flow needs an amount, and a time from 0 to {HORIZON}, in "
            "years from the "
            "valuation date (not a calendar year)."
        )
    used = {meanings.index("time"): ("time", "years"), meanings.index("amount"): ("amount", "")}
    files.note(*table.notes, *account(files, "cash flows", document, table, used))
    return times, amounts


def _is_header(row: list[str]) -> int:
    return sorted(filter(None, (_COLUMNS.get(stem(cell)) for cell in row))) == ["amount", "time"]
