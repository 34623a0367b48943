"""The job keys of a cohort that is fitted to data."""

from typing import Literal

from pydantic import Field

from longevity.readers.formats.cohort_file import CohortFile

_Role = Literal["year", "age", "sex", "deaths", "exposure", "rate"]


class DataSource(CohortFile):
    """The keys of a cohort that is fitted to data. docs/files.md has each."""

    data: str | None = None
    exposures: str | None = None
    population: str | None = None
    data_sheet: str | None = None
    data_columns: dict[_Role, str] = Field(default_factory=dict)
    data_where: dict[str, str | int] = Field(default_factory=dict)
    data_values: Literal["deaths", "m", "q"] | None = None

    def years_used(self, years: list[int]) -> set[int]:
        """The data's years, less any that a cohort's `years` and `exclude_years` leave out."""
        first, last = getattr(self, "years", None) or (years[0], years[-1])
        return {year for year in years if first <= year <= last} - set(getattr(self, "exclude_years", ()))
