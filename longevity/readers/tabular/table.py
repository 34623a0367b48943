"""The table within a sheet: its header found, and titles, empty rows and footers set aside."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from longevity.errors import InputError, did_you_mean
from longevity.notes import information
from longevity.numerics.arrays import Integers
from longevity.readers.tabular.numbers import Decimal, Numbers, decimal_mark, parse
from longevity.readers.tabular.records import LeftOut, is_units, records
from longevity.readers.tabular.sheet import Cells, Sheet
from longevity.readers.tabular.words import key, shown, stem

Score = Callable[[list[str]], int]
"""How much a row looks like the header; 0 if it cannot be."""


@dataclass(frozen=True, eq=False)
class SheetTable:
    """`rows` are the positions of the records in the sheet. `above` are the rows before the header.

    `witnesses` are the columns whose numbers may prove the decimal mark of another; all, if None.
    `left_out` has the other rows under the header, each group with its reason.
    """

    sheet: Sheet
    headings: list[str]
    above: list[list[str]]
    rows: Integers
    decimal: Decimal | None = None
    notes: list[str] = field(default_factory=list)
    witnesses: tuple[int, ...] | None = None
    left_out: LeftOut = ()

    @classmethod
    def find(cls, sheet: Sheet, score: Score, *, wanted: str, decimal: Decimal | None = None) -> "SheetTable":
        """The table under the first row with the best score. `wanted` says what a header must have."""
        scores = [score(row) for row in sheet.head]
        if not any(scores):
            first = next((row for row in sheet.head if any(row)), [])
            start = shown(", ".join(filter(None, first)), 120)
            raise InputError(f"{sheet.place} has no header with {wanted}. It starts: {start}.")
        header = scores.index(max(scores))
        headings, notes = sheet.head[header], list(sheet.notes)
        rows, left_out = (
            (np.arange(len(sheet)), ()) if sheet.names is not None else records(sheet, header, notes)
        )
        if sheet.names is None and len(rows) > 1 and is_units(units := sheet.rows(rows[:1])[0]):
            headings = [f"{h} ({unit})" if h and unit else h for h, unit in zip(headings, units, strict=True)]
            rows, left_out = rows[1:], (*left_out, (rows[:1], "units, read with the headings"))
        if not len(rows):
            raise InputError(f"{sheet.place} has a header and no rows under it.")
        return cls(sheet, headings, sheet.head[:header], rows, decimal, notes, left_out=left_out)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def place(self) -> str:
        return self.sheet.place

    @property
    def header(self) -> int:
        """The header's position in the sheet, or -1 if it has none there."""
        return -1 if self.sheet.names is not None else len(self.above)

    @property
    def title(self) -> str:
        return " ".join(cell for row in self.above for cell in row if cell)

    @property
    def footers(self) -> list[str]:
        rows = (row for rows, why in self.left_out if why == "a footer" for row in self.sheet.rows(rows))
        return [" ".join(filter(None, row)) for row in rows]

    def at(self, row: int) -> str:
        """Where a record is, as the user sees it."""
        return f"{self.place}, row {self.rows[row] + 1}"

    def only(self, keep: np.ndarray, reason: str = "") -> "SheetTable":
        """The records in `keep`. The account of the file gives `reason` for passing over the others."""
        others = ((np.delete(self.rows, keep), reason),) if reason else ()
        return replace(self, rows=self.rows[keep], left_out=(*self.left_out, *others))

    def cells(self, column: int) -> Cells:
        first, last = int(self.rows[0]), int(self.rows[-1])
        unbroken = last - first + 1 == len(self.rows)
        return self.sheet.columns[column].take(slice(first, last + 1) if unbroken else self.rows)

    def is_empty(self, column: int) -> bool:
        cells = self.cells(column)
        return all(pc.all(pc.equal(part.text(), "")).as_py() for part in (cells.take(slice(50)), cells))

    def named(self, name: str) -> int:
        """The column that the job calls `name`."""
        for fold in (str.strip, key, stem):
            found = [j for j, heading in enumerate(self.headings) if fold(heading) == fold(name)]
            if len(found) > 1:
                raise InputError(f"{self.place} has {len(found)} columns {shown(name)}. Rename all but one.")
            if found:
                return found[0]
        hint = did_you_mean(name, filter(None, self.headings))
        raise InputError(f"{self.place} has no column {shown(name)}. {hint}")

    def numbers(self, column: int, cells: Cells | None = None) -> Numbers:
        """A column as numbers, or `cells` made from it, with the unreadable ones marked."""
        cells = self.cells(column) if cells is None else cells
        return parse(cells, self.decimal, lambda row: self._settle_decimal(column, cells, row))

    def sound_numbers(self, column: int, cells: Cells | None = None) -> Numbers:
        """As `numbers`, where an unreadable cell is an error."""
        found = self.numbers(column, cells)
        for row in np.flatnonzero(found.unreadable | np.isinf(found.values))[:1]:
            raise InputError(
                f"{self.at(row)}: {shown(self.cells(column).at(row))} under "
                f"{shown(self.headings[column])} is not a number. Correct it."
            )
        return found

    def _settle_decimal(self, column: int, cells: Cells, row: int) -> Decimal:
        """The decimal mark of a column whose every number reads both ways, as 1.234 does."""
        doubt = f"{self.at(row)}: {shown(cells.at(row))} under {shown(self.headings[column])}"
        marks, between_commas = self._decimal_marks, self.sheet.delimiter == ","
        if marks == {"."} or (marks == {","} and not between_commas):
            (mark,) = marks
            self.notes.append(information(f'{doubt} was read with the decimal "{mark}" of other columns.'))
            return mark
        if not marks and self.sheet.delimiter in (",", " "):
            self.notes.append(f'{doubt} was read with "." as the decimal mark. If not, set decimal = ",".')
            return "."
        raise InputError(
            f"{doubt} could have a decimal mark or a thousands separator. "
            'Say which mark is the decimal one: decimal = "." or decimal = ",".'
        )

    @cached_property
    def _decimal_marks(self) -> set[Decimal]:
        columns = (
            self.sheet.columns if self.witnesses is None else [self.sheet.columns[j] for j in self.witnesses]
        )
        samples = (column.take(self.rows[:2000]) for column in columns if column.is_text)
        return {mark for cells in samples if (mark := decimal_mark(cells))}
