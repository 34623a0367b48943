"""What is known of one column of a book. The columns themselves are listed in `contracts.policies`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum


class Unit(Enum):
    """What a column holds, which decides how its cells are read. The value is as the report words it."""

    TEXT = ""
    FLAG = "true or false"
    DATE = "date"
    YEARS = "years"
    MONEY = "currency"
    RATE = "fraction"
    NUMBER = "number"
    YEARLY = "times a year"


@dataclass(frozen=True)
class Column:
    """A column with no `default` is needed. `within` has its least and greatest values.

    `synonyms` are other headings, between commas. `words` gives, for a number, the words that may stand for
    it. A rate above `largest_fraction` is suspected of being per cent.

    Text is held as a position: among `choices`, or among the book's `names` if it `refers_to` that field of
    the assumptions.
    """

    unit: Unit
    meaning: str
    default: float | bool | None = None
    within: tuple[float, float] | None = None
    synonyms: str = ""
    words: Mapping[str, str] = field(default_factory=dict)
    largest_fraction: float = 1.0
    choices: tuple[str, ...] = ()
    refers_to: str = ""
