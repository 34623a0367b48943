"""Parquet files."""

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from longevity.errors import InputError
from longevity.readers import limits
from longevity.readers.tabular.sheet import Cells, Sheet


def read_parquet(data: bytes, place: str, limit: int) -> Sheet:
    try:
        layout = parquet.read_metadata(pa.BufferReader(data))
        limits.require_within(place, layout.num_rows, limits.ROWS, "rows")
        limits.require_within(place, layout.num_columns, limits.COLUMNS, "columns")
        limits.require_within(place, layout.num_rows * layout.num_columns, limits.CELLS, "cells")
        limits.require_within(f"{place}, once unpacked,", _unpacked_bytes(layout), limit, "bytes")
        file = parquet.ParquetFile(pa.BufferReader(data), metadata=layout, read_dictionary=_labels(layout))
        table = file.read()
        names, stored = [name.strip() for name in table.column_names], table.columns
        del table  # So that each stored column is freed as soon as it has been made plain.
        text = sum(map(_text_bytes, stored))
        limits.require_within(f"{place}, once unpacked,", text, limit, "bytes")
        columns = [Cells(plain(stored.pop(0))) for _ in names]
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{place} is a damaged Parquet file ({str(error)[:100]}). Save it again.") from None
    return Sheet(place, columns, names=names)


def _unpacked_bytes(layout: parquet.FileMetaData) -> int:
    """A value that repeats takes almost nothing in the file, and eight bytes in memory."""
    groups = map(layout.row_group, range(layout.num_row_groups))
    parts = (group.column(j) for group in groups for j in range(layout.num_columns))
    return sum(max(part.total_uncompressed_size, 8 * part.num_values) for part in parts)


def _labels(layout: parquet.FileMetaData) -> list[str]:
    """The text columns that repeat a few values. They are kept as codes, which is many times faster."""
    if not layout.num_row_groups:
        return []
    parts = map(layout.row_group(0).column, range(layout.num_columns))
    return [
        part.path_in_schema
        for part in parts
        if part.physical_type == "BYTE_ARRAY"
        and min(part.total_uncompressed_size / 3, part.total_compressed_size) < part.num_values
    ]


def _text_bytes(column: pa.ChunkedArray) -> int:
    """What a column of codes takes once it is spelt out."""
    if not pa.types.is_dictionary(column.type) or pa.types.is_primitive(column.type.value_type):
        return 0
    lengths = (pc.binary_length(chunk.dictionary).take(chunk.indices) for chunk in column.chunks)
    return sum(pc.sum(part).as_py() or 0 for part in lengths)


def plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """As numbers, dates, codes or text. A type that is none of these matters only if the column is used."""
    kind = column.type
    if kind == pa.float64() and column.num_chunks > 1:
        # One piece, which NumPy can use without a second copy.
        return pa.chunked_array([column.combine_chunks()])
    if pa.types.is_timestamp(kind):
        return column.cast(pa.date32())
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return column
    if (kind.value_type if pa.types.is_dictionary(kind) else kind) in (pa.string(), pa.large_string()):
        return column
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        return pa.chunked_array([pa.repeat("#NOT TEXT", len(column))])
