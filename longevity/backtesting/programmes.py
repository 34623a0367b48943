"""What a backtest hedges, and with what, unless it is told."""

from collections.abc import Sequence

import numpy as np

from longevity.contracts.policies import Policies, Timing
from longevity.numerics.arrays import Integers
from longevity.valuation.instruments.forwards import QForward
from longevity.valuation.instruments.instrument import Instrument

STANDARD_AGES = range(60, 81)
FITTED_AGES = (55, 89)
_STANDARD_LIVES = 100


def standard_book(cohorts: Sequence[str], lives: int | None = None) -> Policies:
    """For each cohort, `lives` annuities of 1 a year in arrears at each of `STANDARD_AGES`."""
    cohort, age = np.divmod(np.arange(len(cohorts) * len(STANDARD_AGES)), len(STANDARD_AGES))
    count = lives or _STANDARD_LIVES
    return Policies.of(
        list(cohorts), cohort=cohort, age=age + STANDARD_AGES.start, timing=Timing.ARREARS, count=count
    )


def standard_forwards(book: Policies, index: str, horizon: int) -> dict[str, Instrument]:
    """q-forwards that mature at the horizon, on the youngest, middle and oldest of the lives.

    They keep to the ages that are usually fitted: beyond, a model's rates are its closure's.
    """
    spread = _ages_at(book, [0.02, 0.5, 0.98])
    ages = np.unique(np.minimum(spread, max(FITTED_AGES[1] + 1 - horizon, spread[0]))).tolist()
    return {f"q_forward_{age}": QForward(cohort=index, age=age, maturity=horizon) for age in ages}


def _ages_at(book: Policies, levels: list[float]) -> Integers:
    """Quantiles of whole age, weighted by amount so that it does not matter how the book is cut into rows."""
    sizes = book.count * book.amount
    weights = np.bincount(book.age.astype(int), sizes if sizes.any() else None)
    ages = np.flatnonzero(weights)
    middles = np.cumsum(weights[ages]) - weights[ages] / 2
    places = np.interp(middles[0] + np.multiply(levels, middles[-1] - middles[0]), middles, range(len(ages)))
    return ages[places.round(9).round().astype(int)]
