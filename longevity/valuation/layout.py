"""Policies and their assumptions, laid out as the compiled loops read them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from longevity.contracts.policies import Policies
from longevity.errors import InputError
from longevity.market.curve import HORIZON, MONTHS
from longevity.numerics.arrays import Array, Integers
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.lives import Lives, anniversaries, profile_lives

_WHOLE = ("product", "timing", "frequency", "unit_linked")
_REAL = (
    *("age", "spouse_age", "amount", "count", "term", "deferral", "guarantee", "escalation"),
    *("premium", "expense", "lapse", "surrender_value", "reversion", "guaranteed_minimum"),
)
_POLICY = np.dtype(
    [(name, np.int64) for name in (*_WHOLE, "life", "spouse")]
    + [(name, float) for name in (*_REAL, "anniversary")]
)

Records = NDArray[np.void]


class Economics(NamedTuple):
    """Arrays are at a curve's `MONTHS`."""

    log_discount: Array
    fund_variance: Array
    exchange_rate: float
    expense_inflation: float


def batches(book: Policies, size: int = 25_000) -> list[Integers]:
    """The book's rows in runs of one cohort. They depend on the book alone, so sums over them are
    repeatable."""
    if not len(book):
        return []
    order = np.argsort(book.cohort.astype(np.uint16), kind="stable")
    by_cohort = np.split(order, np.cumsum(np.bincount(book.cohort))[:-1])
    return [batch for rows in by_cohort if rows.size for batch in np.array_split(rows, -(-rows.size // size))]


def lay_out(batch: Policies, assumptions: Assumptions) -> tuple[Records, Lives, Economics]:
    """The policies of one cohort as records, whose `life` and `spouse` index the lives."""
    cohort = batch.cohorts[batch.cohort[0]]
    policies = np.empty(len(batch), dtype=_POLICY)
    lives, policies["life"], policies["spouse"] = profile_lives(batch, assumptions)
    policies["anniversary"] = anniversaries(assumptions.bases[cohort], batch.duration)
    for name in (*_WHOLE, *_REAL):
        policies[name] = getattr(batch, name)
    # The loops do not check their indexes, so nothing may run past the end of a curve.
    if max(lives.before.shape[-1], (batch.deferral + batch.guarantee).max()) > HORIZON - 1:
        raise InputError(f'Cohort "{cohort}" has policies that run for more than {HORIZON - 2} years.')
    variance = assumptions.fund_variance
    if variance is None and batch.guaranteed_minimum.any():
        raise InputError("A guaranteed minimum needs the fund's volatility. Give it in the job's [market].")
    economics = Economics(
        np.array(assumptions.curves[cohort].log_discount),
        np.zeros_like(MONTHS) if variance is None else np.array(variance),
        float(assumptions.exchange_rates.get(cohort, 1.0)),
        float(assumptions.expense_inflation),
    )
    return policies, lives, economics
