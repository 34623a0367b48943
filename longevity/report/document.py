"""A report's content, apart from its form: `html` and `excel` both draw from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from longevity.report import formats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Figure:
    """A headline. `format` is a Python format such as ",.0f" or ".1%", or "money"."""

    label: str
    value: float
    format: str = "money"
    detail: str = ""

    @property
    def text(self) -> str:
        return formats.text(self.value, formats.resolved(self.format, self.value))


@dataclass(frozen=True, eq=False)
class Table:
    """A table of the page and a sheet of the workbook. The frame's index is not shown.

    `formats` are by column, as in `Figure`; floats default to "money". With `total` the last row is a total.
    A table too long to read is kept `workbook_only`.
    """

    title: str
    frame: pd.DataFrame
    formats: Mapping[str, str] = field(default_factory=dict)
    caption: str = ""
    total: bool = False
    workbook_only: bool = False

    def format_of(self, column: str) -> str:
        return self.formats.get(column, ",d" if self.frame[column].dtype.kind in "iu" else "money")


@dataclass(frozen=True)
class Chart:
    """`draw` fills one set of axes. Two charts fit side by side, unless `wide`; `height` is in inches."""

    title: str
    draw: Callable[["Axes"], object]
    caption: str = ""
    wide: bool = False
    height: float = 3.0


@dataclass(frozen=True)
class Part:
    """A heading over paragraphs, tables and charts."""

    title: str
    blocks: Sequence[str | Table | Chart]


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    figures: Sequence[Figure]
    parts: Sequence[Part]
    warnings: Sequence[str] = ()

    @property
    def tables(self) -> list[Table]:
        return [block for part in self.parts for block in part.blocks if isinstance(block, Table)]

    @property
    def charts(self) -> list[Chart]:
        return [block for part in self.parts for block in part.blocks if isinstance(block, Chart)]
