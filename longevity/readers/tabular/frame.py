"""A pandas DataFrame as a sheet, so that it is read as a file is."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from longevity.errors import InputError
from longevity.readers.tabular.parquet import plain
from longevity.readers.tabular.sheet import Cells, Sheet
from longevity.readers.tabular.workbook import mixed_cells

_RENAMED_REPEAT = re.compile(r"\.\d+$")


def frame_sheet(frame: pd.DataFrame, place: str) -> Sheet:
    """A copy of the frame's columns, after those levels of its index that have names of their own."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{place} must be a pandas DataFrame, not a {type(frame).__name__}.")
    names = [_heading(name) for name in frame.columns]
    # pandas reads a second "age" as "age.1", which would hide that the heading is repeated.
    names = [bare if (bare := _RENAMED_REPEAT.sub("", name)) in names else name for name in names]
    levels = [j for j, name in enumerate(frame.index.names) if name is not None and str(name) not in names]
    columns = [pd.Series(frame.index.get_level_values(j)) for j in levels]
    columns += [frame.iloc[:, j] for j in range(len(names))]
    return Sheet(place, list(map(_cells, columns)), [*(str(frame.index.names[j]) for j in levels), *names])


def _heading(name: Any) -> str:
    parts = (str(part).strip() for part in (name if isinstance(name, tuple) else (name,)))
    return " ".join(part for part in parts if part and not part.startswith("Unnamed: "))


def _cells(column: pd.Series) -> Cells:
    if isinstance(column.dtype, pd.CategoricalDtype):
        is_text = pd.api.types.is_string_dtype(column.cat.categories)
        column = column.cat.remove_unused_categories() if is_text else column.astype(object)
    try:
        values = pa.array(column.copy(), from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        values = None
    # Arrow would show a length of time, or a period such as a month, as a bare count.
    if values is None or pa.types.is_duration(values.type) or isinstance(values.type, pa.BaseExtensionType):
        cells = (cell.item() if isinstance(cell, np.number) else cell for cell in column)
        return mixed_cells(["" if gap else cell for cell, gap in zip(cells, column.isna(), strict=True)], {})
    return Cells(plain(values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])))
