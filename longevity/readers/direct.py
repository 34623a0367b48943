"""Data, tables and curves for a Python caller: from a path or a DataFrame, with a job's keys as arguments.

A frame goes through the code that reads a file, and so through the same checks.
"""

import datetime
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar

import pandas as pd

from longevity.errors import InputError
from longevity.keys import checked
from longevity.mortality.experience import Experience
from longevity.mortality.tables import TableRates
from longevity.readers.account import Reading
from longevity.readers.curve import CurveFile, CurveSource, read_curve
from longevity.readers.experience import DataSource, read_population
from longevity.readers.files import InputFiles
from longevity.readers.mortality_table import TableSource, read_table
from longevity.readers.tabular.document import TabularFile
from longevity.readers.tabular.frame import frame_sheet

T = TypeVar("T")
Given: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series


@dataclass(frozen=True, eq=False)
class Loaded(Generic[T]):
    """A checked `value`, with the notes and the readings that a job would put in its report."""

    value: T
    notes: tuple[str, ...]
    readings: tuple[Reading, ...]


def load_experience(
    data: Given, *, exposures: Given | None = None, population: Given | None = None, **keys: Any
) -> Loaded[Experience]:
    """Deaths and exposures from an HMD folder, a file or a frame. `keys` are a cohort's, such as `sex`.

    >>> frame = pd.DataFrame({"year": 2020, "age": [60, 61], "deaths": [8, 9], "exposure": 1000})
    >>> load_experience(frame).value.rates.tolist()
    [[0.008], [0.009]]
    """
    given = {"data": data, "exposures": exposures, "population": population}
    return _load(
        given, lambda files, paths: read_population(files, checked(DataSource, paths | keys), other_sex=True)
    )


def load_table(table: Given, *, improvement: Given | None = None, **keys: Any) -> Loaded[TableRates]:
    """A mortality table, with its improvement scale. `keys` are a cohort's, such as `base_year`."""
    given = {"table": table, "improvement": improvement}
    return _load(given, lambda files, paths: read_table(files, checked(TableSource, paths | keys)))


def load_curve(
    curve: Given, *, valuation_date: datetime.date | None = None, **keys: Any
) -> Loaded[CurveFile]:
    """A discount curve. `keys` are those of a job's curve, such as `name`. A source of many dates needs
    `valuation_date` or `date`."""

    def read(files: InputFiles, paths: dict[str, Any]) -> CurveFile:
        found = read_curve(files, checked(CurveSource, paths | keys), valuation_date=valuation_date)
        files.note(*found.curve.notes)
        return found

    return _load({"path": curve}, read)


def _load(given: dict[str, Given | None], read: Callable[[InputFiles, dict[str, Any]], T]) -> Loaded[T]:
    files = InputFiles()
    paths = {key: as_path(files, key, source) for key, source in given.items() if source is not None}
    try:
        value = read(files, paths)
    except InputError as error:
        frames = [source for source in given.values() if isinstance(source, pd.DataFrame | pd.Series)]
        if "has no header" in str(error) and any(None in frame.index.names for frame in frames):
            raise InputError(f'{error} An index is read only if it has a name: rename_axis("...").') from None
        raise
    return Loaded(value, files.notes, files.readings)


def as_path(files: InputFiles, key: str, source: Given) -> str:
    """The value for the job's `key` by which a reader of `files` finds a file or a frame."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    frame = source.to_frame(source.name or "value") if isinstance(source, pd.Series) else source
    return TabularFile.give(files, frame_sheet(frame, f"The {'curve' if key == 'path' else key} frame"))
