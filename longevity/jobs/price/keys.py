"""The price job's keys."""

from pydantic import Field

from longevity.analysis.options import MOST_SCENARIOS
from longevity.jobs.schema import BookJob
from longevity.readers.book import BookSource
from longevity.valuation.instruments.named import Priced


class PriceKeys(BookJob):
    """The book is for bespoke swaps only."""

    book: BookSource | None = None  # type: ignore[assignment]
    scenarios: int = Field(10_000, ge=0, le=MOST_SCENARIOS)
    instruments: dict[str, Priced] = Field(min_length=1)
