"""The options that several analyses share."""

from typing import Any

from pydantic import Field

from longevity.keys import Section

MOST_SCENARIOS = 100_000_000


class Seeded(Section):
    title: str | None = None
    seed: int = Field(1, ge=0)

    def chosen(self, options: type[Section]) -> dict[str, Any]:
        """Those of the keys of `options` that were given, as a job would have them."""
        return self.model_dump(mode="json", include=set(options.model_fields), exclude_unset=True)


class Simulated(Seeded):
    scenarios: int = Field(0, ge=0, le=MOST_SCENARIOS)
