"""A few rows that stand for a large book, for figures that are not worth another pass over all of it."""

from dataclasses import replace

import numpy as np

from longevity.contracts.members import settled
from longevity.contracts.policies import NONE, Policies
from longevity.numerics.arrays import Array

WHOLE_UP_TO = 50_000
SAMPLED_ROWS = 20_000


def standing_for(book: Policies, values: Array, rows: int = SAMPLED_ROWS) -> tuple[Policies, float]:
    """The book, or a sample whose counts make up for the rest; and its value, given each row's `values`.

    Rows are put in order of rule and age, and taken at equal steps of value, so it is the same each time.
    """
    sizes = np.abs(values)
    if len(book) <= WHOLE_UP_TO * rows / SAMPLED_ROWS or not sizes.any():
        return book, float(values.sum())
    kind = (book.increase_rule * (len(book.names) + 1) + book.revaluation_rule) * len(
        book.cohorts
    ) + book.cohort
    order, step = np.argsort(256 * kind + book.age), sizes.sum() / rows
    hits = np.searchsorted(np.cumsum(sizes[order]), step * (np.arange(rows) + 0.5))
    chosen, times = np.unique(order[hits], return_counts=True)
    weights, sample = times * step / sizes[chosen], settled(book).take(chosen)
    apart = np.broadcast_to(NONE, len(chosen))
    return replace(sample, count=sample.count * weights, life_id=apart), float(values[chosen] @ weights)
