"""The rows of one life must describe the same person."""

from collections.abc import Callable, Iterator

import numpy as np

from longevity.contracts.checks import Fault
from longevity.contracts.members import first_rows, has_tranches
from longevity.contracts.policies import NO_SPOUSE, Policies
from longevity.numerics.arrays import Integers

_RATINGS = ("mortality_multiplier", "age_shift", "mortality_addition", "age_factors")
_OF_THE_LIFE = ("cohort", "age", "count", *_RATINGS)
_OF_THE_SPOUSE = (
    *("spouse_cohort", "spouse_age", "proportion_married", "married_at"),
    *(f"spouse_{name}" for name in _RATINGS),
)


def life_faults(book: Policies, number: Callable[[int], int]) -> Iterator[Fault]:
    """`number` gives the number by which the user knows a row."""
    if not has_tranches(book):
        return
    rows, first = np.arange(len(book)), first_rows(book)
    married, first_married = book.spouse_cohort != NO_SPOUSE, np.full(len(book), len(book))
    np.minimum.at(first_married, first[married], rows[married])
    for names, others in (
        (_OF_THE_LIFE, first),
        (_OF_THE_SPOUSE, np.where(married, first_married[first], rows)),
    ):
        for name in names:
            if (column := getattr(book, name)).strides == (0,):
                continue

            def describe(row: int, name: str = name, others: Integers = others) -> str:
                return (
                    f"{name} differs from that of row {number(int(others[row]))}, which has the same "
                    "life_id. Make them agree, or give each life its own life_id."
                )

            yield Fault(np.flatnonzero(np.abs(column - column[others]) > 1e-9), name, describe)
