"""A grid of cells as a file holds it, before any row is known to be the header."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from longevity.numerics.arrays import Array, Integers, Mask

HEAD_ROWS = 200
"""The header must be among these first rows."""

SPACES = " \t\n\u00a0\u2007\u2009\u202f\u3000\u200b\ufeff"
_TRIM = pc.TrimOptions(SPACES)


@dataclass(frozen=True, eq=False)
class Cells:
    """One column: text, or Parquet's own type. `exact` has the numbers that a workbook stores as numbers,
    whose text must not be searched for thousands separators, and NaN elsewhere."""

    values: pa.ChunkedArray
    exact: Array | None = None

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Integers | slice) -> "Cells":
        values = self.values[rows] if isinstance(rows, slice) else self.values.take(rows)
        return Cells(values, None if self.exact is None else self.exact[rows])

    @property
    def is_text(self) -> bool:
        return self.values.type in (pa.string(), pa.large_string())

    @property
    def is_words(self) -> bool:
        """Whether it is text, or codes for texts."""
        return self.is_text or pa.types.is_dictionary(self.values.type)

    def text(self) -> pa.ChunkedArray:
        """Every cell as trimmed text; an empty one is ""."""
        texts = self.values if self.is_text else self.values.cast(pa.string())
        if pa.types.is_floating(self.values.type):
            texts = pc.if_else(pc.is_nan(self.values), "", texts)
        texts = pc.utf8_trim(texts, options=_TRIM)
        return texts.fill_null("") if texts.null_count else texts

    def at(self, row: int) -> str:
        return self.take(slice(row, row + 1)).text()[0].as_py()

    def distinct(self) -> tuple[list[str], Integers]:
        """The different texts, and each cell's place among them."""
        coded = self.values if pa.types.is_dictionary(self.values.type) else self.values.dictionary_encode()
        whole = coded.combine_chunks()
        texts = Cells(pa.chunked_array([whole.dictionary])).text().to_pylist()
        codes = whole.indices.cast(pa.int32()).fill_null(len(texts)).to_numpy().astype(np.int64)
        return texts + [""] * bool(whole.null_count), codes


@dataclass(frozen=True, eq=False)
class Sheet:
    """`names` is set where the file keeps headings apart from its rows. `delimiter` is set for text, and
    `lengths` gives the number of cells in each of its rows, where rows differ. `name` is a worksheet's, and
    `merged` has the column and the first and last rows of each cell that spans rows.
    """

    place: str
    columns: list[Cells]
    names: list[str] | None = None
    delimiter: str = ""
    lengths: Integers | None = None
    notes: tuple[str, ...] = ()
    name: str = ""
    merged: tuple[tuple[int, int, int], ...] = ()

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def rows(self, rows: Integers | slice) -> list[list[str]]:
        if self.names is None and not isinstance(rows, slice) and (rows < HEAD_ROWS).all():
            return [self.head[row].copy() for row in rows]
        texts = [column.take(rows).text().to_pylist() for column in self.columns]
        return [list(row) for row in zip(*texts, strict=True)]

    def filled(self, rows: Integers) -> Integers:
        """Those of `rows` that have anything in them."""
        empty = np.ones(len(rows), bool)
        for column in self.columns:
            if not empty.any():
                break
            empty[empty] = mask(pc.equal(column.take(rows[empty]).text(), ""))
        return rows[~empty]

    @cached_property
    def head(self) -> list[list[str]]:
        return [self.names] if self.names is not None else self.rows(slice(HEAD_ROWS))


def mask(flags: pa.ChunkedArray) -> Mask:
    return np.asarray(flags.fill_null(False).to_numpy(zero_copy_only=False), dtype=bool)


def matches(texts: pa.ChunkedArray, pattern: str) -> Mask:
    return mask(pc.match_substring_regex(texts, pattern))
