"""The job keys of a cohort that has a table."""

from typing import Literal

from pydantic import Field

from longevity.mortality.tables import Closure
from longevity.readers.formats.cohort_file import CohortFile
from longevity.readers.formats.probabilities import Values


class TableSource(CohortFile):
    """docs/files.md has each key."""

    table: str | None = None
    sheet: str | None = None
    column: str | None = None
    age_column: str | None = None
    where: dict[str, str | int] = Field(default_factory=dict)
    subtable: int | str | None = None
    values: Values | None = None
    years_are: Literal["birth", "calendar"] | None = None
    table_year: int | None = None
    closure: Closure = "kannisto"
    improvement: str | None = None
    improvement_sheet: str | None = None
    improvement_column: str | None = None
    improvement_where: dict[str, str | int] = Field(default_factory=dict)
    improvement_unit: Literal["fraction", "percent", "factor"] | None = None
    base_year: int | float | None = Field(default=None, ge=1800, le=2200)
