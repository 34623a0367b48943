"""Whether the rules and schedules that a book's rows name suit the use that they make of them."""

from collections.abc import Iterator

import numpy as np

from longevity.analysis.book_basis import BookBasis
from longevity.contracts.policies import COLUMNS, NONE, Policies
from longevity.keys import JobKeyError
from longevity.notes import information

_LARGEST = {"lapse_schedule": 1, "clawback_schedule": 1, "commission_schedule": 3}


def named_in(book: Policies, column: str) -> list[str]:
    codes = getattr(book, column)
    present = np.unique(codes[:1] if codes.strides == (0,) else codes)
    return [book.names[code] for code in present if code != NONE]


def check(book: Policies, basis: BookBasis) -> None:
    for column, largest in _LARGEST.items():
        for name in named_in(book, column):
            if (most := basis.schedules[name].max()) > largest:
                raise JobKeyError(
                    f"schedules.{name}: it reaches {most:g}, too much for a {column}. If that is per cent, "
                    'give unit = "percent".'
                )
    for name in named_in(book, "increase_rule"):
        if basis.keys.increases[name].cumulative:
            raise JobKeyError(
                f"increases.{name}.cumulative: it is for revaluation in deferment, but rows have this as "
                "their increase_rule. Give pensions in payment a rule of their own."
            )


def is_index_linked(book: Policies, basis: BookBasis) -> bool:
    names = (name for column in ("increase_rule", "revaluation_rule") for name in named_in(book, column))
    return any(basis.keys.increases[name].index for name in names)


def notes(book: Policies, basis: BookBasis) -> Iterator[str]:
    """A table that no row names is likely to mean a column that was forgotten."""
    for table in ("increases", "schedules", "age_factors"):
        columns = [name for name, column in COLUMNS.items() if column.refers_to == table]
        used = {name for column in columns for name in named_in(book, column)}
        if idle := [name for name in getattr(basis.keys, table) if name not in used]:
            text = f"No row names {', '.join(idle)} of [{table}], in {' or '.join(columns)}."
            yield information(text) if used else f"{text} Give the column, or a constant under [book]."
    if basis.keys.inflation and not any(rule.index for rule in basis.keys.increases.values()):
        yield information("No rule under [increases] has an index, so [inflation] moves no benefit.")
    if basis.keys.spouses and not (book.reversion.any() or book.spouse_amount.any()):
        yield "No row has a reversion or a spouse_amount, so [spouses] has no effect. Give one under [book]."
