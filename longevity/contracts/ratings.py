"""Ratings that the basis gives to lives by one of their columns, such as postcode group or pension."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from longevity.keys import Section

Multiplier = Annotated[float, Field(gt=0, le=20)]
Shift = Annotated[float, Field(ge=-30, le=50)]
Addition = Annotated[float, Field(ge=0, le=1)]

RATED = {"multiplier": "mortality_multiplier", "age_shift": "age_shift", "addition": "mortality_addition"}
"""Each key of a rating, and the column of the book that it changes."""


class Rating(Section):
    """A `multiplier`, `age_shift` or `addition`, on top of any that a row has.

    Each is one figure for all lives; a table by the values of `column`; or a list, for the `bands` of that
    column that start at the figures given. The column "amount" is the sum over a life's tranches.
    `cohorts` limits it to those members.

    >>> Rating(column="amount", bands=[0, 5000], multiplier=[1.1, 0.9]).description
    'By amount, from 0: q times 1.1; from 5,000: q times 0.9'
    """

    column: str | None = None
    bands: Annotated[tuple[float, ...], Field(min_length=1)] | None = None
    multiplier: Multiplier | tuple[Multiplier, ...] | dict[str, Multiplier] | None = None
    age_shift: Shift | tuple[Shift, ...] | dict[str, Shift] | None = None
    addition: Addition | tuple[Addition, ...] | dict[str, Addition] | None = None
    applies_to: Literal["member", "spouse", "both"] = "member"
    cohorts: Annotated[tuple[str, ...], Field(min_length=1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _groups_as_text(cls, given: Any) -> Any:
        def named(sizes: Any) -> Any:
            return {str(group): size for group, size in sizes.items()} if hasattr(sizes, "items") else sizes

        return {key: named(value) for key, value in given.items()} if isinstance(given, dict) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.sizes:
            raise ValueError(f"give at least one of: {', '.join(RATED)}")
        if self.bands and (self.column is None or (np.diff(self.bands) <= 0).any()):
            raise ValueError("bands needs a column, and the rising figures at which each band starts")
        for key, sizes in self.sizes.items():
            if self.bands and not (isinstance(sizes, tuple) and len(sizes) == len(self.bands)):
                raise ValueError(f"{key} must be a list with a figure for each of the bands")
            if not self.bands and self.column and not (isinstance(sizes, dict) and sizes):
                raise ValueError(f"{key} must be a table by the column's values, such as {{ A = 1, B = 2 }}")
            if isinstance(sizes, dict) and self.column and sizes.keys() != set(self.groups):
                raise ValueError(f"{key} must have the same values of the column as the other tables")
            if self.column is None and not isinstance(sizes, float):
                raise ValueError(f"{key} must be one figure, unless a column is given")
        return self

    @property
    def sizes(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in RATED if getattr(self, key) is not None}

    @property
    def groups(self) -> list[str]:
        if self.bands:
            return [f"from {start:,.10g}" for start in self.bands]
        return list(next(iter(self.sizes.values()))) if self.column else [""]

    def by_group(self, key: str) -> list[float]:
        sizes = self.sizes[key]
        if isinstance(sizes, dict):
            return [sizes[group] for group in self.groups]
        return list(sizes) if self.bands else [sizes]

    @property
    def description(self) -> str:
        forms = {"multiplier": "q times {:g}", "age_shift": "age {:+g}", "addition": "q plus {:g}"}
        sizes = [[forms[key].format(size) for size in self.by_group(key)] for key in self.sizes]
        groups = [f"{group or 'empty'}: " * bool(self.column) for group in self.groups]
        said = "; ".join(group + ", ".join(each) for group, *each in zip(groups, *sizes, strict=True))
        whom = {"member": "", "spouse": "For spouses. ", "both": "For members and their spouses. "}
        within = f"In {', '.join(self.cohorts)}. " if self.cohorts else ""
        return f"{within}{whom[self.applies_to]}{f'By {self.column}, ' * bool(self.column)}{said}"
