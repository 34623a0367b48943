"""The local trend model's volatilities, in sets that carry the last year of the data behind them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from longevity.errors import ModelError
from longevity.mortality.saved import saved

WIDENING = 1.2
"""The likelihood weighs one-year errors and understates ten-year ones, so `trend` is widened by this."""


BOUNDS = {
    "level": (5e-4, 0.1),
    "level_reach": (10.0, 100.0),
    "trend": (5e-4, 0.05),
    "trend_reach": (8.0, 100.0),
    "trend_tilt": (-1.0, 1.0),
    "trend_persistence": (0.5, 0.95),
    "shock": (1e-3, 0.2),
    "shock_reach": (10.0, 100.0),
    "shock_tilt": (-1.0, 1.0),
    "white": (1e-3, 0.2),
    "cohort": (5e-4, 0.1),
    "cohort_persistence": (0.3, 0.95),
    "generation": (5e-4, 0.1),
    "drift": (2e-3, 0.05),
}
"""Within which each is estimated."""


@saved("trend_volatilities")
@dataclass(frozen=True)
class Volatilities:
    """Yearly standard deviations of the log death rate at age 72, from data up to `last_year`.

    `level` is that of lasting steps, `trend` of changes in the trend, `shock` of what passes within the
    year, and `white` of what one age has alone. A `reach` is the years of age over which a term is
    correlated, and a `tilt` how fast it shrinks with age. A generation's effect is the sum of an
    autoregression over birth years (`cohort`) and a part of its own (`generation`). `drift` is the spread
    of populations' long-run trends. The defaults are only where a search starts.
    """

    last_year: int
    level: float = 0.003
    level_reach: float = 40.0
    trend: float = 0.004
    trend_reach: float = 15.0
    trend_tilt: float = 0.0
    trend_persistence: float = 0.85
    shock: float = 0.02
    shock_reach: float = 40.0
    shock_tilt: float = 0.0
    white: float = 0.015
    cohort: float = 0.01
    cohort_persistence: float = 0.8
    generation: float = 0.01
    drift: float = 0.01

    def __post_init__(self) -> None:
        if type(self.last_year) is not int:
            raise ModelError(f"a set's last_year must be a whole year, not {self.last_year!r}.")
        for name in BOUNDS:
            low, high = (-2, 2) if "tilt" in name else (0, 500 if "reach" in name else 1)
            if not low < getattr(self, name) < high:
                raise ModelError(f"{name} must lie between {low} and {high}, not {getattr(self, name)}.")

    def widened(self) -> "Volatilities":
        return replace(self, trend=WIDENING * self.trend)


def known_in(sets: Sequence[Volatilities], year: int) -> Volatilities:
    """The latest set that data up to the end of `year` could have given."""
    known = [each for each in sets if each.last_year <= year]
    if not known:
        first = min((each.last_year for each in sets), default=None)
        raise ModelError(
            f"No pooled volatilities were known by {year}"
            f"{f': the first set uses data up to {first}' if first else ''}, and a later set would be "
            "hindsight. Use later years, or pool an earlier set and name it under `volatilities`."
        )
    return max(known, key=lambda each: each.last_year)
