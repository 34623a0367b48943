"""Figures by policy year, by age or by month: written in the job, or in two columns of a file or a frame."""

import os
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, PlainSerializer, model_validator

from longevity.errors import InputError
from longevity.keys import Section
from longevity.mortality.basis import LAST_AGE
from longevity.numerics.arrays import Array
from longevity.readers.files import InputFiles
from longevity.readers.tabular.accounting import account
from longevity.readers.tabular.document import TabularFile
from longevity.readers.tabular.numbers import Decimal
from longevity.readers.tabular.records import is_figure
from longevity.readers.tabular.table import SheetTable
from longevity.readers.tabular.words import listed, shown, words

_KEY_HEADINGS = {"age", "year", "years", "duration", "month", "date", "leeftijd", "alter"}


def _path_or_frame(given: Any) -> Any:
    if isinstance(given, str | os.PathLike):
        return os.fspath(given)
    if not hasattr(given, "to_csv"):
        raise ValueError("it must be a path, a DataFrame or a Series")
    return given


Table = Annotated[
    Any,
    AfterValidator(_path_or_frame),
    PlainSerializer(lambda given: given if isinstance(given, str) else "a frame", when_used="json"),
]
"""The path of a file or, from Python, a frame."""


def opened(files: InputFiles, table: Table, place: str) -> str:
    """The path by which `files` has the file or the frame. `place` is the key that gives it."""
    if isinstance(table, str):
        return table
    from longevity.readers.direct import as_path

    return as_path(files, place, table)


class TwoColumns(Section):
    """A `path` to a table, whose `column` of figures must be named if there are several."""

    path: Table | None = None
    sheet: str | None = None
    column: str | None = None
    decimal: Decimal | None = None


class _Figures(TwoColumns):
    unit: Literal["fraction", "percent"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare(cls, given: Any) -> Any:
        if hasattr(given, "to_csv") or isinstance(given, str | os.PathLike):
            return {"path": given}
        named = isinstance(given, Mapping) and not any(re.fullmatch(r"[\d.]+", str(key)) for key in given)
        return given if named or isinstance(given, cls) else {"values": given}

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.path is None) == (getattr(self, "values") is None):  # noqa: B009
            raise ValueError("give one of values and path")
        for key in ("sheet", "column", "decimal"):
            if self.path is None and getattr(self, key):
                raise ValueError(f"{key} needs path")
        return self

    def _read(self, files: InputFiles, place: str) -> tuple[Array, Array]:
        """The keys of a table in rising order, and their figures."""
        table, by, column = read_columns(files, self, place)
        keys, found = table.sound_numbers(by).values, table.sound_numbers(column)
        for row in np.flatnonzero(~((keys >= 0) & (found.values >= 0)) | (keys % 1 != 0))[:1]:
            raise InputError(f"{table.at(row)}: it needs a whole number, and a figure of 0 or more.")
        if len(np.unique(keys)) < len(keys):
            raise InputError(f"{table.place} repeats a value of {shown(table.headings[by])}. Keep one row.")
        heading = table.headings[column]
        if self.unit is None and not found.percent.any() and re.search(r"%|pct|per ?cent", heading, re.I):
            raise InputError(f'{shown(heading)} may be in per cent. Give unit = "percent" or "fraction".')
        if "completed" in words(table.headings[by]) and keys.min() > 0:
            raise InputError(f"{table.place} has no row for 0 completed years. Add it.")
        order = np.argsort(keys)
        return keys[order], np.where(found.percent, found.values, self._scaled(found.values))[order]

    def _scaled(self, values: Any) -> Array:
        return np.array(values, dtype=float) / (100 if self.unit == "percent" else 1)


Size = Annotated[float, Field(ge=0)]


class Schedule(_Figures):
    """Rates or factors by policy year. The last holds thereafter.

    `values` start with the first year. A table's years start at 0 (completed years) or at 1, and a year that
    is left out keeps the figure before it.

    >>> Schedule(values=[10, 8], unit="percent").read(InputFiles(), "lapse").tolist()
    [0.1, 0.08]
    """

    values: Annotated[tuple[Size, ...], Field(min_length=1)] | None = None

    def read(self, files: InputFiles, place: str) -> Array:
        """By completed years."""
        if self.values is not None:
            return self._scaled(self.values)
        years, values = self._read(files, place)
        if years[0] > 1 or years[-1] > 200:
            raise InputError(f"its years run from {years[0]:g} to {years[-1]:g}. Start them at 0 or at 1.")
        return values[np.searchsorted(years, np.arange(years[0], years[-1] + 1), side="right") - 1]


class ByAge(_Figures):
    """Figures by age: linear between the ages given, and level beyond them."""

    values: Annotated[dict[Annotated[int, Field(ge=0, le=150)], Size], Field(min_length=1)] | None = None

    def read(self, files: InputFiles, place: str) -> Array:
        """At each age from 0."""
        if self.values is None:
            ages, values = self._read(files, place)
        else:
            ages, given = np.transpose(sorted(self.values.items()))
            values = self._scaled(given)
        return np.interp(np.arange(max(ages[-1], LAST_AGE) + 1), ages, values)


class AgeFactors(ByAge):
    """Factors on q by attained age, such as a fund's experience factors. They apply to the lives whose rows
    name them, and to all other members and spouses of `cohorts`.

    >>> AgeFactors(values={60: 0.7, 100: 1.0}, cohorts=["M"]).read(InputFiles(), "fund")[[50, 80]].tolist()
    [0.7, 0.85]
    """

    cohorts: tuple[str, ...] = ()


def read_columns(files: InputFiles, source: TwoColumns, place: str) -> tuple[SheetTable, int, int]:
    """The table, its column of years, ages or months, and its column of figures."""

    def score(row: list[str]) -> int:
        return int(sum(map(bool, row)) > 1 and not any(map(is_figure, row)))

    document = TabularFile.open(files, opened(files, source.path, place))
    sheet = document.choose(source.sheet, fits=lambda each: any(map(score, each.head)))
    table = SheetTable.find(sheet, score, wanted="two named columns", decimal=source.decimal)
    headed = [j for j, heading in enumerate(table.headings) if heading]
    by = next((j for j in headed if _KEY_HEADINGS & set(words(table.headings[j]))), headed[0])
    others = [table.named(source.column)] if source.column else [j for j in headed if j != by]
    if len(others) > 1:
        names = [table.headings[j] for j in others]
        raise InputError(f"{table.place} has {listed(names)}. Name one: column = {shown(names[0])}.")
    used = {by: "what the figures go by", others[0]: "figures"}
    files.note(*table.notes, *account(files, place, document, table, used))
    return table, by, others[0]
