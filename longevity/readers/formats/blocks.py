"""Tables that are not one plain block: with no header, with titled parts, or running on to another sheet."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from longevity.errors import InputError
from longevity.numerics.arrays import Integers, Mask
from longevity.readers.tabular.document import TabularFile
from longevity.readers.tabular.numbers import Decimal
from longevity.readers.tabular.records import is_figure
from longevity.readers.tabular.sheet import Cells, Sheet, matches
from longevity.readers.tabular.table import SheetTable
from longevity.readers.tabular.words import key, row_spans, shown

BLOCK = "block"
"""The heading of the column that is made of the titles of a table's parts."""

_FIGURE = r"^[-+(]?[^\w\s]?[.,]?\d[\d.,%‰') ]*([eE][-+]?\d+)?( +[a-z@]+)?$"


def holds_figures(table: SheetTable, column: int) -> bool:
    cells = table.cells(column)
    return any(matches(part.text(), _FIGURE).any() for part in (cells.take(slice(50)), cells))


def one_table(
    document: TabularFile,
    name: str | None,
    *,
    fits: Callable[[Sheet], bool],
    find: Callable[[Sheet], SheetTable],
    keys: Callable[[SheetTable], Sequence[int]],
    option: str = "sheet",
) -> SheetTable:
    """The table on the sheet named, or on the only one that fits. `keys` gives the columns that tell its
    rows apart. Where it runs on to the next sheet, naming either would lose half of it."""

    def continuation(first: str, second: str) -> str | None:
        with suppress(InputError):
            sheets = [document.sheet(n) for n in (first, second)]
            if all(map(fits, sheets)) and _continues(find(sheets[0]), find(sheets[1]), keys):
                return f"{document.path}: sheet {shown(second)} continues sheet {shown(first)}"
        return None

    pairs = list(zip(document.names, document.names[1:], strict=False))
    if name is None:
        for found in filter(None, (continuation(*pair) for pair in pairs[:3])):
            raise InputError(f"{found}. Put all the rows on one sheet.")
    sheet = document.choose(name, fits=fits, option=option)
    table = find(sheet)
    for found in filter(None, (continuation(*pair) for pair in pairs if name and sheet.name in pair)):
        table.notes.append(f"{found}, and only {shown(sheet.name)} is read. Put all the rows on one sheet.")
    return table


def _continues(first: SheetTable, second: SheetTable, keys: Callable[[SheetTable], Sequence[int]]) -> bool:
    columns = keys(first)
    if not columns or list(filter(None, first.headings)) != list(filter(None, second.headings)):
        return False
    ours, theirs = (
        set(zip(*(table.cells(j).text().to_pylist() for j in keys(table)), strict=True))
        for table in (first, second)
    )
    # The row at which the table was cut may stand on both sheets.
    return len(ours & theirs) <= (min(len(ours), len(theirs)) > 3)


def without_header(sheet: Sheet, start: int, headings: dict[int, str], decimal: Decimal | None) -> SheetTable:
    """The rows from `start`. A column not in `headings` is known by its number, as "column 2"."""
    names = [headings.get(j, f"column {j + 1}") for j in range(len(sheet.columns))]
    rows = sheet.filled(np.arange(start, len(sheet)))
    if sheet.lengths is not None:
        for row in rows[(sheet.lengths[rows] > 1) & (sheet.lengths[rows] != sheet.lengths[start])][:1]:
            raise InputError(
                f"{sheet.place}, row {row + 1} has {sheet.lengths[row]} cells, and row {start + 1} has "
                f"{sheet.lengths[start]}. Give every row the same cells."
            )
    table = SheetTable(sheet, names, sheet.head[:start], rows, decimal, list(sheet.notes))
    return replace(table, headings=["" if table.is_empty(j) else name for j, name in enumerate(names)])


def with_titles_padded(sheet: Sheet) -> Sheet:
    """A title on a line of its own in a text file is not a record that was cut short."""
    if sheet.lengths is None:
        return sheet
    titles = (sheet.lengths == 1) & matches(sheet.columns[0].text(), r"^[^\d\s]|^\d{4}\b")
    return replace(
        sheet,
        lengths=np.where(titles, np.bincount(sheet.lengths[~titles], minlength=1).argmax(), sheet.lengths),
    )


def in_blocks(table: SheetTable, is_record: Mask) -> SheetTable:
    """Without the titles among its records and the summary under them. Where titles part the records, a last
    column headed `BLOCK` gives each its title. Any other row that is no record stays, to be refused."""
    if is_record.all() or not is_record.any():
        return table
    if not (filled := is_record | np.isin(table.rows, table.sheet.filled(table.rows))).all():
        return in_blocks(table.only(filled), is_record[filled])  # A frame keeps its empty rows.
    others = np.flatnonzero(~is_record)
    cells = table.sheet.rows(table.rows[others])
    texts = [list(filter(None, row)) for row in cells]
    counts = np.array([sum(map(is_figure, row)) for row in texts])
    # Between the records only a lone cell is a title: a row of several words is another table's header.
    is_lone = np.array(
        [len(row) == 1 and not re.fullmatch(r"\d{0,3}([.,]\d*)?|\d{5,}", row[0]) for row in texts]
    )
    first, last = np.flatnonzero(is_record)[[0, -1]]
    is_apart = table.rows[others] - table.rows[last] > others - last
    titles = is_lone & (others < last) & (is_lone & (others > first) & (others < last)).any()
    summary = (others > last) & (is_lone | (counts == 0) | is_apart)
    usual = sum(map(is_figure, table.sheet.rows(table.rows[[last]])[0]))
    if len(alike := others[summary & ~is_lone & (counts >= max(usual - 1, 1))]):
        table.notes.append(
            f"{table.place}, {row_spans(table.rows[alike])}: the figures under the table are not read."
        )
    if titles.any():
        table = _titled(table, table.rows[others[titles]], [texts[n][0] for n in np.flatnonzero(titles)])
    title_rows, summary_rows = table.rows[others[titles]], table.rows[others[summary]]
    table = table.only(~np.isin(table.rows, title_rows), "the title of a block")
    return table.only(~np.isin(table.rows, summary_rows), "under the table")


def _titled(table: SheetTable, rows: Integers, titles: list[str]) -> SheetTable:
    """The first block's title is the last line above the header, unless it has one beneath."""
    above, first = [[*row, ""] for row in table.above], "first"
    if rows[0] > table.rows[0] and (lines := [row for row in above if any(row)]):
        first = " ".join(filter(None, lines[-1]))
        lines[-1][:] = [""] * len(lines[-1])
    every = np.arange(len(table.sheet))
    each = np.array([first, *titles])[np.searchsorted(rows, every, side="right")]
    column = np.where(np.isin(every, np.setdiff1d(table.rows, rows)), each, "").tolist()
    columns, names = [*table.sheet.columns, Cells(pa.chunked_array([column]))], table.sheet.names
    sheet = replace(table.sheet, columns=columns, names=names and [*names, BLOCK])
    return replace(table, sheet=sheet, headings=[*table.headings, BLOCK], above=above)


def choices(texts: list[str], wanted: str) -> Mask:
    """Which of `texts` the job means by `wanted`. Punctuation counts if it can, as in "+1%" and "-1%"."""
    exact = np.array([text.casefold().split() == wanted.casefold().split() for text in texts])
    if exact.any():
        return exact
    return np.array([key(wanted) in map(key, (text, *text.split(":", 1))) for text in texts])
