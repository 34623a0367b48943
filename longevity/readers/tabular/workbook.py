"""Excel workbooks, .xlsx and .xls."""

import datetime
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetTypeEnum

from longevity.errors import InputError
from longevity.readers import limits
from longevity.readers.tabular.archive import Archive
from longevity.readers.tabular.sheet import Cells, Sheet


class Workbook:
    def __init__(self, data: bytes, path: str) -> None:
        self.path = path
        with self._explained():
            self._archive = Archive(data, path) if data.startswith(b"PK") else None
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self.names = [s.name for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]

    def sheet(self, name: str) -> Sheet:
        place = self.path if len(self.names) == 1 else f'{self.path}, sheet "{name}"'
        with self._explained():
            failed = self._archive.inspect(name, place) if self._archive else {}
            found = self._book.get_sheet_by_name(name)
            height, width = (last + 1 for last in found.end or (-1, -1))
            limits.require_within(place, height * width, limits.WORKBOOK_CELLS, "cells", "Save it as CSV.")
            rows: list[list[Any]] = found.to_python(skip_empty_area=False)
            formats: list[dict[int, str]] = [{} for _ in range(width)]
            for row, column, code in self._archive.formats(name) if self._archive else ():
                if row < height and column < width:
                    formats[column][row] = code
            spans = found.merged_cell_ranges or ()
        merged = tuple((column, first, last) for (first, column), (last, _) in spans if last > first)
        for (row, column), text in failed.items():
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = text
        return Sheet(
            place, list(map(mixed_cells, zip(*rows, strict=True), formats)), name=name, merged=merged
        )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # A panic in the Rust parser is not an Exception.
            raise InputError(
                f"{self.path} cannot be opened as a workbook ({str(error)[:100]}). If it has a password "
                "or is damaged, save it again as a plain .xlsx or CSV."
            ) from None


def mixed_cells(column: Sequence[Any], formats: dict[int, str]) -> Cells:
    """From text, numbers and dates. `formats` has those of `Archive.formats`, by row."""
    exact = np.array([cell if type(cell) in (float, int) else np.nan for cell in column], dtype=float)
    texts = [cell or None if type(cell) is str else _text(cell) for cell in column]
    for row, code in formats.items():
        if type(number := column[row]) in (float, int):
            texts[row] = f"{100 * number:.12g}%" if code == "%" else _text(number).zfill(len(code))
    return Cells(pa.chunked_array([texts], pa.string()), exact)


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return cell.date().isoformat() if isinstance(cell, datetime.datetime) else str(cell)
