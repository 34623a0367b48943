"""The rules that every row of a book must meet, whether it came from a file or from Python."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from longevity.contracts.column import Unit
from longevity.contracts.combinations import Rules, combination_rules
from longevity.contracts.policies import COLUMNS, LONGEST_YEARS, NO_SPOUSE, Policies, Product, Timing
from longevity.contracts.repeats import repeats
from longevity.errors import InputError
from longevity.numerics.arrays import Integers, Mask

LISTED_FAULTS = 30


@dataclass(frozen=True, eq=False)
class Fault:
    """The rows that break one rule. Of two faults in a row's `column`, the first is reported."""

    rows: Integers
    column: str
    describe: Callable[[int], str]


def check_book(book: Policies, ages: Mapping[str, range]) -> tuple[str, ...]:
    """Raise one error that lists the faulty rows, or return the notes on the book.

    `ages` gives the whole ages that each cohort's basis covers.

    >>> check_book(Policies.of(["A"], age=[65, 70], amount=[1, -1]), {"A": range(50, 121)})
    Traceback (most recent call last):
    longevity.errors.InputError: The book, row 2: amount is -1. It cannot be negative.
    """
    refuse([*basis_faults(book, ages), *faults(book)], place="The book")
    return remarks(book)


def refuse(found: Iterable[Fault], *, place: str, number: Callable[[int], int] = lambda row: row + 1) -> None:
    """Raise if there is any fault. Every kind is shown, before more rows of one kind."""
    found = [fault for fault in found if len(fault.rows)]
    if not found:
        return
    kinds, seen = [], dict[str, Integers]()
    for fault in found:
        rows = fault.rows[~np.isin(fault.rows, seen.get(fault.column, []))]
        seen[fault.column] = np.concatenate([seen.get(fault.column, rows[:0]), rows])
        kinds += [(rank, int(row), fault) for rank, row in enumerate(rows[:LISTED_FAULTS])]
    chosen = sorted(sorted(kinds, key=lambda kind: kind[:2])[:LISTED_FAULTS], key=lambda kind: kind[1])
    lines = [f"{place}, row {number(row)}: {fault.describe(row)}" for _, row, fault in chosen]
    if len(lines) == 1:
        raise InputError(lines[0])
    rows_at_fault = np.count_nonzero(np.bincount(np.concatenate(list(seen.values()))))
    unlisted = sum(map(len, seen.values())) - len(lines)
    heading = f"{place} has {rows_at_fault:,} faulty row{'s' * int(rows_at_fault > 1)}:"
    raise InputError("\n".join([heading, *lines, *[f"... and {unlisted:,} more faults."] * bool(unlisted)]))


def faults(book: Policies, *, number: Callable[[int], int] = lambda row: row + 1) -> Iterator[Fault]:
    """Those that need no basis to be seen. `number` gives the number by which the user knows a row."""
    yield from _id_faults(book.policy_id, number)
    columns = _Columns(book)
    for rules in (_range_rules, _product_rules, _spouse_rules, combination_rules):
        for column, broken, message in rules(columns):
            yield columns.fault(column, broken, message)


def remarks(book: Policies) -> tuple[str, ...]:
    """What is valid, but may not be what the user meant."""
    b = _Columns(book)
    in_payment = (b.product == Product.ANNUITY) & (b.deferral == 0)
    unpaid = (b.reversion == 0) & (b.spouse_amount == 0) & ~b.first_death
    said = []
    for flagged, message in (
        (b.term == 0, "have a term of 0, and so have expired or mature now; for life, leave it empty"),
        (b.count == 0, "have a count of 0, and so no value"),
        (in_payment & (b.lapse > 0), "are annuities in payment with a lapse rate, which is applied"),
        (b.lapse >= 0.5, "have a lapse rate of 50% a year or more"),
        ((b.spouse_cohort != NO_SPOUSE) & unpaid, "have a spouse and a reversion of 0"),
        (b.end_age <= b.age, "have reached their end_age, and so have expired"),
    ):
        rows = b.rows(flagged)
        if len(rows):
            first = book.policy_id[rows[0]].as_py()
            said.append(f'{len(rows):,} of the policies (the first is "{first}") {message}.')
    return tuple(said)


class _Columns:
    """A book's columns, with one of a single value cut to one element, so that a rule on it costs nothing."""

    def __init__(self, book: Policies) -> None:
        self.book = book

    def __getattr__(self, name: str) -> Any:
        column = getattr(self.book, name)
        return column[:1] if column.strides == (0,) else column

    def rows(self, flagged: Mask) -> Integers:
        return np.flatnonzero(np.broadcast_to(flagged, len(self.book)) if flagged.any() else [])

    def fault(self, column: str, broken: Mask, message: str) -> Fault:
        def describe(row: int) -> str:
            value = float(getattr(self.book, column)[row])
            if np.isnan(value):
                return f"{column} is missing. Give it."
            words = self.book.names if COLUMNS[column].refers_to else COLUMNS[column].choices
            words = ("false", "true") if COLUMNS[column].unit is Unit.FLAG else words
            shown = words[int(value)] if 0 <= value < len(words) else f"{value:.10g}"
            return message.format(f"{column} is {shown}")

        return Fault(self.rows(broken), column, describe)


def _id_faults(ids: pa.Array, number: Callable[[int], int]) -> Iterator[Fault]:
    empty = pc.equal(pc.binary_length(ids), 0).fill_null(True).to_numpy(zero_copy_only=False)
    yield Fault(np.flatnonzero(empty), "policy_id", lambda row: "policy_id is empty. Give it one.")
    rows, first = repeats(ids)

    def describe(row: int) -> str:
        name, other = ids[row].as_py()[:60], number(int(first[np.searchsorted(rows, row)]))
        return f'policy_id "{name}" is a duplicate of row {other}. Give each row its own.'

    yield Fault(rows, "policy_id", describe)


def basis_faults(book: Policies, ages: Mapping[str, range]) -> Iterator[Fault]:
    """The lives that no cohort covers."""
    b, names = _Columns(book), book.cohorts
    unknown = "{}. It must be the position of one of the book's cohorts."
    yield b.fault("cohort", (b.cohort < 0) | (b.cohort >= len(names)), unknown)
    yield b.fault("spouse_cohort", (b.spouse_cohort < NO_SPOUSE) | (b.spouse_cohort >= len(names)), unknown)
    covered = [ages.get(name, range(0)) for name in names]
    youngest, oldest = np.array([(r.start, r.stop - 1) for r in covered], dtype=float).reshape(-1, 2).T
    for column, of in (("age", "cohort"), ("spouse_age", "spouse_cohort")):
        age, cohort = getattr(b, column), getattr(b, of)
        known = (cohort >= 0) & (cohort < len(names))
        if not known.any():
            continue
        inside = (age >= youngest.take(cohort, mode="clip")) & (age <= oldest.take(cohort, mode="clip"))

        def describe(row: int, column: str = column, of: str = of) -> str:
            value, c = getattr(b.book, column)[row], getattr(b.book, of)[row]
            if np.isnan(value):
                return f"{column} is missing. Give it."
            return (
                f'{column} is {value:.6g}, but cohort "{names[c]}" covers ages {youngest[c]:g} to '
                f"{oldest[c]:g}. Correct the age, or give the cohort a basis that covers it."
            )

        yield Fault(b.rows(known & ~inside), column, describe)


def _range_rules(b: _Columns) -> Rules:
    for name, (least, most) in ((name, c.within) for name, c in COLUMNS.items() if c.within):
        column = getattr(b, name)
        if len(column) and least <= column.min() and column.max() <= most:
            continue
        yield name, column < least, f"{{}}. It cannot be {f'below {least:g}' if least else 'negative'}."
        yield name, ~(column <= most), f"{{}}. It cannot be above {most:g}."
    yield "term", ~(b.term >= 0), "{}. It is the years that remain, so 0 or more."
    yield "duration", ~(b.duration >= 0), "{}. It is the years since selection, so 0 or more."


def _product_rules(b: _Columns) -> Rules:
    annuity, whole_life = b.product == Product.ANNUITY, b.product == Product.WHOLE_LIFE
    assurance = (b.product > Product.ANNUITY) & (b.product < len(Product))
    for_life = np.isposinf(b.term)
    endless = for_life & np.isinf(b.end_age)
    yield "term", assurance & ~whole_life & endless, "term is missing. This product needs the years left."
    yield "term", whole_life & ~for_life, "{}, but whole_life has none. Empty it, or make the product term."
    yield (
        "term",
        ~for_life & (b.term > LONGEST_YEARS),
        (f"{{}}, above {LONGEST_YEARS} years. Leave it empty for life; scale a column of months."),
    )
    yield "guarantee", assurance & (b.guarantee > 0), "{}, but only an annuity has one. Empty it."
    yield "guarantee", (b.guarantee > b.term) & (b.term >= 0), "{}, longer than the term. Correct one."
    yield (
        "guarantee",
        (b.guarantee > 0) & (b.deferral + b.guarantee > LONGEST_YEARS),
        (f"{{}}, which with the deferral is over {LONGEST_YEARS} years. Scale a column of months."),
    )
    yield (
        "timing",
        annuity & (b.timing == Timing.IMMEDIATE),
        ("timing is immediate, which is for death benefits. An annuity is paid in advance or arrears."),
    )
    yield (
        "timing",
        assurance & (b.timing == Timing.ADVANCE),
        ("timing is advance, which is for annuities. A death benefit is paid in arrears or is immediate."),
    )
    yield (
        "premium",
        annuity & (b.deferral == 0) & (b.premium > 0),
        (
            "{}, but an annuity with no deferral has no premiums left to pay. If the column is the purchase "
            'price, leave it out with ignore = ["premium"] under [book].'
        ),
    )
    yield "escalation", b.unit_linked & (b.escalation != 0), "{}, but a unit-linked benefit follows its fund."
    yield (
        "guaranteed_minimum",
        ~b.unit_linked & (b.guaranteed_minimum > 0),
        ("{}, but the policy is not unit_linked. Mark it so, or empty the minimum."),
    )


def _spouse_rules(b: _Columns) -> Rules:
    spouse = b.spouse_cohort != NO_SPOUSE
    assurance = (b.product > Product.ANNUITY) & (b.product < len(Product))
    yield (
        "spouse_cohort",
        spouse & assurance & ~b.first_death,
        "there is a spouse, but only an annuity can have one. For cover on two lives, set first_death.",
    )
    yield (
        "spouse_cohort",
        ~spouse & (b.reversion > 0),
        ("there is a reversion and no spouse. Give spouse_cohort and spouse_age, or a reversion of 0."),
    )
