"""Rates by maturity, as a file or a job states them."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from longevity.numerics.arrays import Array

Kind = Literal["spot", "par", "forward", "discount"]
Unit = Literal["fraction", "percent", "basis_points"]
StatedUnit = Unit | Literal["signed", "doubtful"]
"""Signed rates had per cent signs, and are fractions by now. A doubtful heading and its figures disagree."""
Compounding = Literal["annual", "semiannual", "continuous"]

TimeUnit = Literal["years", "quarters", "months", "weeks", "days"]

LONGEST = 200
MOST_QUOTES = 2500


@dataclass(frozen=True, eq=False)
class Quotes:
    """`kind`, `unit` and `compounding` are what the source itself says, if it does.

    `kind_is_open` marks a source that raises the question of the kind and does not answer it.
    """

    name: str
    maturities: Array
    rates: Array
    kind: Kind | None = None
    unit: StatedUnit | None = None
    compounding: Compounding | None = None
    dated: date | None = None
    ufr: float | None = None
    last_liquid_point: float | None = None
    volatility_adjustment: float | None = None
    currency: str | None = None
    notes: tuple[str, ...] = ()
    kind_is_open: bool = False
