"""The `[book]` table of a job."""

from datetime import date
from typing import Any, Literal

from pydantic import Field, PositiveFloat, field_validator

from longevity.errors import did_you_mean
from longevity.keys import Section
from longevity.readers.policies.vocabulary import FIELDS, NUMBERS
from longevity.readers.series import Table
from longevity.readers.tabular.dates import DateOrder
from longevity.readers.tabular.numbers import Decimal

UNITS = {"years": 1.0, "months": 1 / 12, "fraction": 1.0, "percent": 0.01, "thousands": 1000.0}
_OF_THE_MEMBER = {"amount", "policy_id", "life_id", "cohort", "spouse_cohort", "age", "birth_date", "count"}


Constant = str | bool | float | date


def _of_a_book(given: dict[str, Any]) -> dict[str, Any]:
    for name in sorted(given.keys() - set(FIELDS)):
        raise ValueError(f'"{name}" is not a column of a book. {did_you_mean(name, FIELDS)}')
    return given


class Tranche(Section):
    """One part of each member's pension: the heading of its `amount`, and the `columns` and `constants` in
    which it differs from the rest of the book.

    >>> gmp = Tranche(amount="GMP", constants={"increase_rule": "cpi3", "retirement_age": 65})
    """

    amount: str
    columns: dict[str, str] = Field(default_factory=dict)
    constants: dict[str, Constant] = Field(default_factory=dict)

    @field_validator("columns", "constants")
    @classmethod
    def _name_columns(cls, given: dict[str, Any]) -> dict[str, Any]:
        for name in sorted(given.keys() & _OF_THE_MEMBER):
            raise ValueError(f"{name} cannot be among a tranche's own columns or constants")
        return _of_a_book(given)

    @property
    def headings(self) -> dict[str, str]:
        return {"amount": self.amount, **self.columns}


class Lookup(Section):
    """A table's `column` of rates, found `by` headings that the table shares with the book. Each is
    multiplied by the book's column `times`, and rounded to `decimals`, where those are given."""

    path: Table
    sheet: str | None = None
    by: tuple[str, ...] = Field(min_length=1)
    column: str
    times: str | None = None
    decimals: int | None = None


class BookSource(Section):
    """Where the book is, and how its file differs from the plain layout. docs/files.md has each key."""

    path: str
    sheet: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    values: dict[str, dict[str, str | bool | float]] = Field(default_factory=dict)
    constants: dict[str, Constant] = Field(default_factory=dict)
    tranches: dict[str, Tranche] = Field(default_factory=dict)
    lookups: dict[str, Lookup] = Field(default_factory=dict)
    scale: dict[str, PositiveFloat] = Field(default_factory=dict)
    ignore: tuple[str, ...] = ()
    cohort: str | None = None
    spouse_cohort: str | None = None
    future_business: Literal["refuse", "exclude", "include"] = "refuse"
    date_order: DateOrder | None = None
    decimal: Decimal | None = None
    encoding: str | None = Field(default=None, pattern=r"^[\w -]+$")

    @field_validator("columns", "constants")
    @classmethod
    def _name_columns(cls, given: dict[str, Any]) -> dict[str, Any]:
        return _of_a_book(given)

    @field_validator("lookups")
    @classmethod
    def _name_figures(cls, given: dict[str, Any]) -> dict[str, Any]:
        for name in sorted(given.keys() - set(NUMBERS)):
            raise ValueError(f'"{name}" is not a column of figures. {did_you_mean(name, NUMBERS)}')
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
