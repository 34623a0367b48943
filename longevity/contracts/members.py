"""What belongs to a life and not to each of its tranches, and the shares of a book that are passed on."""

from dataclasses import replace
from typing import Any

import numpy as np

from longevity.contracts.policies import DEFAULTS, NO_SPOUSE, NONE, Policies, Product
from longevity.numerics.arrays import Array, Integers, Mask

_BENEFITS = ("amount", "spouse_amount", "pension_at_leaving", "refund", "guaranteed_minimum")
_NOT_BENEFITS = (
    *("premium", "expense", "acquisition_expense", "surrender_value"),
    *("initial_commission", "commission_schedule", "clawback_schedule"),
)


def has_tranches(book: Policies) -> bool:
    ids = book.life_id
    return bool(((ids[:1] if ids.strides == (0,) else ids) != NONE).any())


def first_rows(book: Policies) -> Integers:
    """For each row, the first row of its life.

    >>> first_rows(Policies.of(["A"], age=[60, 70, 60, 80], life_id=[7, -1, 7, -1])).tolist()
    [0, 1, 0, 3]
    """
    rows = np.arange(len(book))
    if not has_tranches(book):
        return rows
    _, first, life = np.unique(book.life_id, return_index=True, return_inverse=True)
    return np.where(book.life_id == NONE, rows, first[life])


def lives_in(book: Policies) -> Mask:
    """The first row of each life."""
    return first_rows(book) == np.arange(len(book))


def by_life(book: Policies) -> Integers:
    """The rows in an order that keeps each life's together."""
    first = first_rows(book)
    return np.argsort(first, kind="stable") if has_tranches(book) else first


def has_spouses_pension(book: Policies) -> Mask:
    return (book.spouse_cohort != NO_SPOUSE) & ((book.reversion > 0) | (book.spouse_amount > 0))


def over_life(book: Policies, values: Array) -> Array:
    """For each row, the sum of `values` over its life's rows."""
    first = first_rows(book)
    return np.bincount(first, values, len(book)).astype(float)[first]


def years_of_payment(book: Policies) -> Array:
    """The term, cut short by any end age."""
    return np.minimum(book.term, np.maximum(book.end_age - book.age - book.deferral - book.starts_in, 0.0))


def settled(book: Policies) -> Policies:
    """The book with what depends on a whole life written into its rows, which can then be valued apart.

    A life retires when its first annuity starts. Its expense goes to the row that can last longest.
    """
    if not has_tranches(book):
        return book
    first = first_rows(book)
    retires, expense = np.full(len(book), np.inf), np.zeros(len(book))
    np.minimum.at(retires, first, np.where(book.product == Product.ANNUITY, book.deferral, np.inf))
    retires = np.where(np.isfinite(book.retires_in), book.retires_in, retires[first])
    if not book.expense.any():
        return replace(book, retires_in=retires)
    np.maximum.at(expense, first, book.expense)
    widowed = has_spouses_pension(book)
    order = np.lexsort((-book.guarantee, ~widowed, -(book.deferral + years_of_payment(book)), first))
    bearers = order[np.diff(first[order], prepend=-1) != 0]
    charged = np.zeros(len(book))
    charged[bearers] = expense[first[bearers]]
    return replace(book, retires_in=retires, expense=charged)


def covered(book: Policies, share: Array | float) -> Policies:
    """A `share` of each row's benefits, and nothing else. Rows with no share are left out."""
    nothing: dict[str, Any] = {name: np.broadcast_to(DEFAULTS[name], len(book)) for name in _NOT_BENEFITS}
    return replace(_scaled(settled(book), share), **nothing).take(np.broadcast_to(share, len(book)) > 0)


def retained(book: Policies, share: Array | float) -> Policies:
    """The book without that `share` of each row's benefits."""
    # A trace is left, so that a row ceded in full keeps its spouse, for expenses and for sampled deaths.
    return _scaled(settled(book), np.maximum(1 - share, 1e-30))


def _scaled(book: Policies, share: Array | float) -> Policies:
    given = {name: column for name in _BENEFITS if (column := getattr(book, name)).any()}
    return replace(book, **{name: column * share for name, column in given.items()})
