"""The `[book]` table of a job."""

from datetime import date
from typing import Any, Literal

from pydantic import Field, PositiveFloat, field_validator

from longevity.errors import did_you_mean
from longevity.keys import Section
from longevity.readers.policies.vocabulary import FIELDS, NUMBERS
from longevity.readers.tabular.dates import DateOrder
from longevity.readers.tabular.numbers import Decimal

UNITS = {"years": 1.0, "months": 1 / 12, "fraction": 1.0, "percent": 0.01, "thousands": 1000.0}


class BookSource(Section):
    """Where the book is, and how its file differs from the plain layout. docs/files.md has each key."""

    path: str
    sheet: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    values: dict[str, dict[str, str | bool | float]] = Field(default_factory=dict)
    constants: dict[str, str | bool | float | date] = Field(default_factory=dict)
    scale: dict[str, PositiveFloat] = Field(default_factory=dict)
    ignore: tuple[str, ...] = ()
    cohort: str | None = None
    spouse_cohort: str | None = None
    future_business: Literal["refuse", "exclude"] = "refuse"
    date_order: DateOrder | None = None
    decimal: Decimal | None = None
    encoding: str | None = Field(default=None, pattern=r"^[\w -]+$")

    @field_validator("columns", "constants")
    @classmethod
    def _name_columns(cls, given: dict[str, Any]) -> dict[str, Any]:
        for name in sorted(given.keys() - set(FIELDS)):
            raise ValueError(f'"{name}" is not a column of a book. {did_you_mean(name, FIELDS)}')
        return given

    @field_validator("scale", mode="before")
    @classmethod
    def _units_to_factors(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        for name, unit in given.items():
            if name not in NUMBERS:
                raise ValueError(f'"{name}" is not a column with a scale. {did_you_mean(name, NUMBERS)}')
            if isinstance(unit, str) and unit not in UNITS:
                raise ValueError(f'"{unit}" is neither a number nor a unit. {did_you_mean(unit, UNITS)}')
        return {name: UNITS[unit] if isinstance(unit, str) else unit for name, unit in given.items()}
