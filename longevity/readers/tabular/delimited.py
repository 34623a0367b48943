"""Text with cells between commas, semicolons, tabs, bars or runs of spaces."""

import csv
import io
import re
from collections import Counter

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from longevity.errors import InputError
from longevity.readers import limits
from longevity.readers.tabular.records import is_figure
from longevity.readers.tabular.sheet import HEAD_ROWS, Cells, Sheet
from longevity.readers.text import as_utf8

_DELIMITERS = "\t;|, "
_LONGEST_ROW = 2**22


def read_delimited(data: bytes, place: str, *, encoding: str | None = None) -> Sheet:
    """One row for each record, empty ones too, so that row numbers are those that a spreadsheet shows."""
    data, notes = as_utf8(data, place, encoding=encoding)
    if not data or data.isspace():
        raise InputError(f"{place} is empty. Check that it was saved.")
    if not data.endswith(b"\n"):
        data += b"\n"
    lines = data.count(b"\n")
    limits.require_within(place, lines, limits.ROWS, "rows")
    if len(data) < 8 * lines:
        limits.require_within(place, lines, limits.NEARLY_EMPTY_ROWS, "nearly empty rows", "Remove them.")
    try:
        delimiter, width = _dialect(data[: 2**18].decode(errors="ignore"))
        _limit_size(place, lines, width, len(data))
        data = _squeezed(data) if delimiter == " " else _without_padded_quotes(data, delimiter)
        table, ragged = _parse(data, delimiter, width)
        if len(table) + len(ragged) != lines:
            _require_closed_quotes(data, delimiter, width, place)
        columns, lengths = _merged(table, ragged, delimiter, place)
    except (pa.ArrowInvalid, csv.Error):
        raise InputError(
            f"{place} has a quote that is never closed, or a cell or row too long for a table. "
            "Check its quotes, or save it again as CSV."
        ) from None
    return Sheet(place, [Cells(c) for c in columns], delimiter=delimiter, lengths=lengths, notes=notes)


def _limit_size(place: str, rows: int, width: int, size: int) -> None:
    """`size` is in bytes. A few long rows among many short ones would be padded out of all proportion."""
    limits.require_within(place, width, limits.COLUMNS, "columns", "Remove those that are not needed.")
    allowed = min(limits.CELLS, max(limits.WORKBOOK_CELLS, 4 * size))
    limits.require_within(
        place, rows * width, allowed, "cells", "Remove empty rows and columns, or split it."
    )


def _dialect(start: str) -> tuple[str, int]:
    """The delimiter that cuts most lines into the same number of cells, and that number."""
    lines = [line for line in start.split("\n")[:HEAD_ROWS] if line.strip()]
    declared = re.fullmatch(r'"?sep=([\t;|,])"?\s*', lines[0]) if lines else None
    best = (0.0, ",", 1)
    for delimiter in declared[1] if declared else _DELIMITERS:
        cut = [" ".join(line.strip('",;').split()) for line in lines] if delimiter == " " else lines
        rows = csv.reader(cut, delimiter=delimiter, skipinitialspace=True)
        widths = Counter(len(row) for row in rows if sum(map(bool, row)) > 1)
        if widths:
            width, agreeing = widths.most_common(1)[0]
            # Spaces and decimal commas also occur within cells, so they must do clearly better than the rest.
            weight = 0.45 if delimiter == " " else 0.7 if delimiter == "," and width <= best[2] + 1 else 1.0
            if (score := weight * (agreeing + widths.total())) > best[0]:
                best = (score, delimiter, width)
    return best[1:]


def _squeezed(data: bytes) -> bytes:
    """Runs of spaces and tabs as one space, and none at the ends of a line."""
    if any(sign in data for sign in (b'"', b",\n", b";\n")):
        # A spreadsheet that took each line for one cell has quoted it, or padded it with empty cells.
        data = b"\n".join(line.strip(b'",;').replace(b'"', b"") for line in data.split(b"\n"))
    text = np.frombuffer(b"\n" + data.replace(b"\t", b" "), np.uint8)
    gap = (text == 32) | (text == 10)
    return text[1:][(text[1:] != 32) | ~gap[:-1]].tobytes().replace(b" \n", b"\n")


def _without_padded_quotes(data: bytes, delimiter: str) -> bytes:
    """Make `a, "b"` into `a,"b"`: a quote opens a cell only as its first character."""
    mark = delimiter.encode()
    if b'"' not in data or b' "' not in data:
        return data
    return re.sub(rb'("[^"]*")|(?<=[\n' + re.escape(mark) + rb']) +(?=")', rb"\1", data)


def _parse(data: bytes, delimiter: str, width: int) -> tuple[pa.Table, dict[int, str]]:
    """The rows of `width` cells, and the text of the others by their position."""
    ragged: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[row.number - 1] = row.text
        return "skip"

    names = [str(number) for number in range(width)]
    table = arrow_csv.read_csv(
        pa.BufferReader(data),
        # Only a reader with one thread knows the numbers of the rows that it sets aside.
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=_LONGEST_ROW),
        arrow_csv.ParseOptions(
            delimiter=delimiter,
            ignore_empty_lines=False,
            newlines_in_values=b'"' in data,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
            check_utf8=False,
        ),
    )
    return table, ragged


def _require_closed_quotes(data: bytes, delimiter: str, width: int, place: str) -> None:
    """A cell may span lines, but a stray quote would swallow the rows up to the next."""
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8")
    reader = csv.reader(lines, delimiter=delimiter, strict=True)
    line = 1
    try:
        for row, cells in enumerate(reader, 1):
            if reader.line_num > line and _holds_rows(delimiter.join(cells), delimiter, width):
                raise InputError(
                    f"{place}, row {row}: a quotation mark in line {line} is closed only in line "
                    f"{reader.line_num}, so the rows between would be lost in one cell. Remove both quotes; "
                    "if they are ditto marks, write out what they stand for."
                )
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{place}, line {line}: a quote is opened and not closed, which would swallow the rows after it. "
            "Close it or remove it."
        ) from None


def _holds_rows(record: str, delimiter: str, width: int) -> bool:
    """Whether two of its lines are each most of a row, as those of an address or a remark are not."""
    lines = [line.split(delimiter) for line in record.split("\n")]
    full = [cells for cells in lines if len(cells) >= 0.75 * width + 0.5]
    return len(full) > 1 and any(is_figure(cell.strip()) for cells in full[1:] for cell in cells)


def _merged(
    table: pa.Table, ragged: dict[int, str], delimiter: str, place: str
) -> tuple[list[pa.ChunkedArray], np.ndarray | None]:
    """All rows in their order, padded to the longest, and their own lengths."""
    if not ragged:
        return table.columns, None
    rows = [next(csv.reader([text], delimiter=delimiter), []) for text in ragged.values()]
    total, width = len(table) + len(rows), max(table.num_columns, *map(len, rows))
    _limit_size(place, total, width, table.nbytes + sum(map(len, ragged.values())))
    aside = np.zeros(total, bool)
    aside[list(ragged)] = True
    order = np.where(aside, len(table) + np.cumsum(aside), np.cumsum(~aside)) - 1
    lengths = np.full(total, table.num_columns)
    lengths[aside] = list(map(len, rows))
    columns = []
    for j in range(width):
        regular = table.column(j).chunks if j < table.num_columns else [pa.nulls(len(table), pa.string())]
        others = pa.array([row[j] or None if j < len(row) else None for row in rows], pa.string())
        columns.append(pa.chunked_array([*regular, others]).take(order))
    return columns, lengths
