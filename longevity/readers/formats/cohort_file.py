"""The job keys that a cohort's data and its table have in common."""

from typing import Any, Literal

from pydantic import field_validator

from longevity.keys import Section
from longevity.readers.tabular.numbers import Decimal
from longevity.readers.tabular.words import SEXES, key


class CohortFile(Section):
    sex: Literal["male", "female", "total"] | None = None
    decimal: Decimal | None = None

    @field_validator("sex", mode="before")
    @classmethod
    def _any_spelling(cls, sex: Any) -> Any:
        return SEXES.get(key(sex), sex) if isinstance(sex, str) else sex
