"""The keys that several kinds of job share, and the checking of a job against its keys."""

from datetime import date
from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from longevity.keys import Section
from longevity.readers.book import BookSource
from longevity.readers.curve import CurveSource
from longevity.readers.experience import DataSource
from longevity.readers.mortality_table import TableSource
from longevity.workflows.market import MarketSection
from longevity.workflows.measures import MeasureSection

MOST_SCENARIOS = 100_000_000
MOST_COHORTS = 2_000

Correlation = Annotated[float, Field(ge=-1, le=1)]


class CohortKeys(DataSource, TableSource):
    """One `[cohorts.NAME]`. Keys not listed here are checked by the model's family."""

    model_config = ConfigDict(extra="allow")

    ages: tuple[int, int] | None = None
    years: tuple[int, int] | None = None
    exclude_years: tuple[int, ...] = ()
    builtin: str | None = None
    fitted: str | None = None
    fitted_cohort: str | None = None
    model: str | None = None
    multiplier: float = Field(1.0, gt=0, le=20)
    measure: MeasureSection | None = None
    currency: str | None = None
    curve: CurveSource | None = None
    exchange_rate: float | None = Field(None, gt=0)


class Job(Section):
    """What every job has."""

    kind: str
    title: str | None = None
    seed: int = Field(1, ge=0)


class CohortJob(Job):
    cohorts: dict[str, CohortKeys] = Field(min_length=1, max_length=MOST_COHORTS)


class ScenarioJob(CohortJob):
    """A job that projects its cohorts together from one date."""

    valuation_date: date
    scenarios: int = Field(0, ge=0, le=MOST_SCENARIOS)
    correlation: Correlation | dict[str, dict[str, Correlation]] | None = None
    unobserved_years: Literal["uncertain", "as_expected"] = "uncertain"
    curve: CurveSource
    currency: str | None = None


class BookJob(ScenarioJob):
    book: BookSource
    market: MarketSection | None = None
    fractional_ages: Literal["constant_force", "uniform_deaths"] = "constant_force"
    expense_inflation: float = Field(0.0, gt=-0.5, lt=0.5)


def decimal_year(day: date) -> float:
    """The end of `day`, in years.

    >>> decimal_year(date(2025, 12, 31))
    2026.0
    """
    return day.year + day.timetuple().tm_yday / date(day.year, 12, 31).timetuple().tm_yday
