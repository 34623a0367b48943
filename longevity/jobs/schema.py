"""The keys that several kinds of job share."""

from typing import Literal

from pydantic import ConfigDict, Field

from longevity.analysis.basis import Conventions
from longevity.analysis.book_basis import BookKeys
from longevity.analysis.options import Seeded, Simulated
from longevity.models.measures import PricingMeasure
from longevity.readers.book import BookSource
from longevity.readers.curve import CurveSource
from longevity.readers.experience import DataSource
from longevity.readers.mortality_table import TableSource

MOST_COHORTS = 2_000


class BeforeRetirement(TableSource):
    multiplier: float = Field(1.0, gt=0, le=20)


class CohortKeys(DataSource, TableSource):
    """One `[cohorts.NAME]`. Keys not listed here are the model's."""

    model_config = ConfigDict(extra="allow")

    ages: tuple[int, int] | None = None
    years: tuple[int, int] | None = None
    exclude_years: tuple[int, ...] = ()
    builtin: str | None = None
    fitted: str | None = None
    fitted_cohort: str | None = None
    model: str | None = None
    trend_risk: Literal["pooled"] | None = None
    volatilities: str | None = None
    multiplier: float = Field(1.0, gt=0, le=20)
    before_retirement: BeforeRetirement | None = None
    measure: PricingMeasure | None = None
    currency: str | None = None
    curve: CurveSource | None = None
    exchange_rate: float | None = Field(None, gt=0)


class Job(Seeded):
    """What every job has."""

    kind: str


class CohortJob(Job):
    cohorts: dict[str, CohortKeys] = Field(min_length=1, max_length=MOST_COHORTS)


class BookJob(CohortJob, Simulated, Conventions, BookKeys):
    """A job that projects its cohorts together from one date, and values a book on them."""

    curve: CurveSource
    book: BookSource
