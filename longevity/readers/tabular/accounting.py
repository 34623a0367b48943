"""The account of a table: each row, column and sheet of its file is used, or passed over for a reason."""

from collections.abc import Iterator, Mapping

import numpy as np

from longevity.readers.account import ColumnRead, PassedOver, Reading
from longevity.readers.files import InputFiles
from longevity.readers.tabular.document import TabularFile
from longevity.readers.tabular.records import is_like
from longevity.readers.tabular.sheet import Sheet
from longevity.readers.tabular.table import Score, SheetTable
from longevity.readers.tabular.words import row_spans, shown

Used = Mapping[int, str | tuple[str, str]]
"""The meaning of each column that was read, or its meaning and its unit, by its position."""

_SAMPLE = 10


def account(
    files: InputFiles,
    role: str,
    document: TabularFile,
    table: SheetTable,
    used: Used,
    *,
    unused: str | Mapping[int, str] = "not needed",
    score: Score = lambda row: 0,
) -> list[str]:
    """Record the reading of `table`, and return a warning for each part left out that looks like its data.

    `score` tells a header, where one can be made of figures, as a row of years is.
    """
    files.account(reading(role, document, table, used, unused=unused))
    warnings = []
    if len(rows := records_above(table)):
        warnings.append(
            f"{table.place}, {row_spans(rows)}: these look like data, but stand above the header in row "
            f"{table.header + 1} and were not read. If they belong, put all the rows under one header."
        )
    for name in continuations(document, table):
        if any(map(score, document.sheet(name).head[:_SAMPLE])):
            continue
        warnings.append(
            f"{document.path}: sheet {shown(name)} has no header and seems to continue sheet "
            f"{shown(table.sheet.name)}, but was not read. If it belongs, put all the rows on one sheet."
        )
    return warnings


def reading(
    role: str,
    document: TabularFile | None,
    table: SheetTable,
    used: Used,
    *,
    unused: str | Mapping[int, str] = "not needed",
) -> Reading:
    """`unused` is the reason for passing over the other columns: one for all, or each one's own."""
    meanings = {j: (said, "") if isinstance(said, str) else said for j, said in sorted(used.items())}
    columns = tuple(ColumnRead(table.headings[j] or f"column {j + 1}", *said) for j, said in meanings.items())
    others = [name for name in document.names if name != table.sheet.name] if document else []
    sheets = (
        PassedOver(f"sheet {shown(name)}", "another sheet was read")
        for name in others
        if document and not (document.has_parsed(name) and not len(document.sheet(name)))
    )
    passed = (*_other_rows(table), *_other_columns(table, used, unused), *sheets)
    path = document.path if document else table.place
    return Reading(role, path, table.sheet.name, row_spans(table.rows), columns, passed)


def records_above(table: SheetTable) -> np.ndarray:
    """The rows above the header that have the shape of the records under it."""
    sample = table.sheet.rows(table.rows[:_SAMPLE]) if table.above else []
    return np.flatnonzero([is_like(row, sample) for row in table.above])


def continuations(document: TabularFile, table: SheetTable) -> list[str]:
    """The other sheets that start, with no header, as the table's records do. None is parsed for this."""
    names = [name for name in document.names if name != table.sheet.name and document.has_parsed(name)]
    sample = table.sheet.rows(table.rows[:_SAMPLE]) if names else []
    return [name for name in names if _starts_like(document.sheet(name), sample)]


def _starts_like(sheet: Sheet, sample: list[list[str]]) -> bool:
    first = next((row for row in sheet.head if sum(map(bool, row)) > 1), None)
    return first is not None and is_like(first, sample)


def _other_rows(table: SheetTable) -> Iterator[PassedOver]:
    sheet = table.sheet
    if len(table) + table.header + 1 == len(sheet) and not table.above and not table.left_out:
        return
    open_rows = np.ones(len(sheet), bool)
    open_rows[table.rows] = False
    open_rows[max(table.header, 0) : table.header + 1] = False
    above = (np.arange(len(table.above)), "above the header")
    for rows, reason in (*table.left_out, above, (np.arange(len(sheet)), "not among the rows wanted")):
        rows = rows[open_rows[rows]]
        open_rows[rows] = False
        if len(rows := sheet.filled(rows)):
            text = " ".join(filter(None, sheet.rows(rows[:1])[0]))
            yield PassedOver(f"{row_spans(rows)} ({shown(text, 40)})", reason)


def _other_columns(table: SheetTable, used: Used, unused: str | Mapping[int, str]) -> Iterator[PassedOver]:
    by_reason: dict[str, list[str]] = {}
    for j, heading in enumerate(table.headings):
        if j not in used and (heading or not table.is_empty(j)):
            reason = unused if isinstance(unused, str) else unused.get(j, "not needed")
            by_reason.setdefault(reason, []).append(shown(heading) if heading else f"{j + 1} (no heading)")
    for reason, names in by_reason.items():
        more = f" and {len(names) - 100} more" * (len(names) > 100)
        yield PassedOver(f"column{'s' * (len(names) > 1)} {', '.join(names[:100])}{more}", reason)
