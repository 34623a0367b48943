"""What a basis adds to a book's rows: assumed spouses, ratings, and the rules that rows may name."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from longevity.contracts.checks import Fault
from longevity.contracts.members import over_life
from longevity.contracts.policies import COLUMNS, NO_SPOUSE, NONE, MarriedAt, Policies
from longevity.contracts.ratings import RATED, Rating
from longevity.contracts.spouses import AssumedSpouse, with_spouses
from longevity.errors import did_you_mean
from longevity.numerics.arrays import Array, Integers, Mask
from longevity.readers.policies.fields import matched
from longevity.readers.policies.vocabulary import NUMBERS
from longevity.readers.tabular.words import key, shown

TRANCHE = "tranche"
"""The label of the rows that a book's columns of tranches give."""

_JUST_NOW = 1e-6  # 0 would say that the retirement is unknown
_NO_NAME = ("none", "level", "nil", "no", "0")


class Label(NamedTuple):
    """A column of the file that the basis asks for: its different texts, and each row's place among them.
    `figures` has its numbers, if they are wanted."""

    texts: list[str]
    codes: Integers
    figures: Array | None = None

    def take(self, rows: Integers) -> "Label":
        return Label(self.texts, self.codes[rows], None if self.figures is None else self.figures[rows])

    def places_in(self, values: list[str]) -> Integers:
        """Each row's place among `values`, or -1. Case and punctuation count only where they must."""
        places = {matched(value): j for j, value in enumerate(values)} | {v: j for j, v in enumerate(values)}
        return np.array([places.get(text, places.get(matched(text), -1)) for text in self.texts])[self.codes]


@dataclass(frozen=True, eq=False)
class Terms:
    """`names` has those that rows may give, by the table of the job that holds them. `selectors` are the
    headings that treaties choose by. The others but `ratings` are by cohort, and `married` is by age too."""

    names: Mapping[str, Collection[str]] = field(default_factory=dict)
    spouses: Mapping[str, AssumedSpouse] = field(default_factory=dict)
    married: Mapping[str, Array] = field(default_factory=dict)
    retired_at: Mapping[str, float] = field(default_factory=dict)
    ratings: Mapping[str, Rating] = field(default_factory=dict)
    age_factors: Mapping[str, str] = field(default_factory=dict)
    selectors: tuple[str, ...] = ()

    @property
    def labels(self) -> dict[str, bool]:
        """The headings that must be read, and whether as figures."""
        rated = {r.column: bool(r.bands) for r in self.ratings.values() if r.column and not _in_book(r)}
        return dict.fromkeys(self.selectors, False) | rated

    @property
    def changes_reading(self) -> bool:
        return bool(self.spouses or self.labels)


def _in_book(rating: Rating) -> bool:
    return bool(rating.bands) and rating.column in COLUMNS and rating.column in NUMBERS


def lacks_spouse(book: Policies) -> Mask:
    """The rows with a spouse's pension, and without the spouse's cohort or age."""
    pension = (book.reversion > 0) | (book.spouse_amount > 0)
    return pension & ((book.spouse_cohort == NO_SPOUSE) | (book.spouse_age == 0) | np.isnan(book.spouse_age))


def spouses_assumed(book: Policies, terms: Terms, stated: Mapping[str, Mask]) -> Policies:
    """A row keeps what it knows of its spouse. `stated` marks the cells that are not empty."""
    assumed = np.isin(book.cohort, [j for j, name in enumerate(book.cohorts) if name in terms.spouses])
    if not (lacking := lacks_spouse(book) & assumed).any():
        return book
    unknown = replace(book, spouse_cohort=np.where(lacking, NO_SPOUSE, book.spouse_cohort))
    filled, aged = with_spouses(unknown, terms.spouses), book.spouse_age > 0
    for name, shares in terms.married.items():
        mine, by_age = (
            lacking & (book.cohort == book.cohorts.index(name)),
            np.interp(book.age, range(len(shares)), shares),
        )
        filled = replace(filled, proportion_married=np.where(mine, by_age, filled.proportion_married))
    own = {
        "spouse_cohort": book.spouse_cohort != NO_SPOUSE,
        "spouse_age": aged,
        **{name: aged | stated[name] for name in ("proportion_married", "married_at")},
    }
    kept: dict[str, Any] = {n: np.where(m, getattr(book, n), getattr(filled, n)) for n, m in own.items()}
    return replace(filled, **kept)


def years_retired(book: Policies, terms: Terms, stated: Mask) -> tuple[Policies, list[Fault]]:
    """A pensioner's spouse, if counted at retirement, may have died since."""
    if not book.married_at.any():
        return book, []
    needed = (book.married_at == MarriedAt.RETIREMENT) & (book.deferral == 0) & ~stated
    needed &= book.spouse_cohort != NO_SPOUSE
    usual = np.array([terms.retired_at.get(name, np.nan) for name in book.cohorts])[book.cohort]
    remedy = "Give the retirement_age or retirement_date, in the row or as retirement_age under [spouses]."
    fault = Fault(
        np.flatnonzero(needed & np.isnan(usual)),
        "years_retired",
        lambda row: (
            f"the proportion married is that at retirement, and this pensioner's is unknown. {remedy}"
        ),
    )
    years = np.where(needed, np.fmax(book.age - usual, _JUST_NOW), book.years_retired)
    return replace(book, years_retired=years), [fault]


def named(book: Policies, terms: Terms) -> tuple[Policies, list[Fault]]:
    """The book with the basis's spelling of each name, and with its cohorts' factors by age."""
    names, faults, columns = list[str](), [], dict[str, Any]()

    def place(name: str) -> int:
        names.extend([name] * (name not in names))
        return names.index(name)

    for name, column in COLUMNS.items():
        if not column.refers_to or (codes := getattr(book, name)).max() == NONE:
            continue
        known = terms.names.get(column.refers_to, ())
        spelt = {key(each): each for each in known} | {each: each for each in known}
        meant = [spelt.get(text, spelt.get(key(text))) for text in book.names]
        unknown = [m is None and key(text) not in _NO_NAME for text, m in zip(book.names, meant, strict=True)]
        columns[name] = np.array([*(NONE if m is None else place(m) for m in meant), NONE])[codes]
        describe = _unknown(book, name, column.refers_to, known)
        faults.append(Fault(np.flatnonzero(np.array([*unknown, False])[codes]), name, describe))
    for whose in ("", "spouse_") if terms.age_factors else ():
        usual = [place(terms.age_factors[c]) if c in terms.age_factors else NONE for c in book.cohorts]
        own = columns.get(f"{whose}age_factors", getattr(book, f"{whose}age_factors"))
        by_cohort = np.array([*usual, NONE])[getattr(book, f"{whose}cohort")]
        columns[f"{whose}age_factors"] = np.where(own == NONE, by_cohort, own)
    return replace(book, names=tuple(names), **columns), faults


def _unknown(book: Policies, name: str, table: str, known: Collection[str]) -> Callable[[int], str]:
    def describe(row: int) -> str:
        text = book.names[getattr(book, name)[row]]
        hint = f"{did_you_mean(text, known)} " * bool(known)
        return (
            f"{name} {shown(text)} is not among the job's [{table}]. {hint}Define it there, or translate it "
            f"in [book.values.{name}]."
        )

    return describe


def rated(book: Policies, terms: Terms, labels: Mapping[str, Label]) -> tuple[Policies, list[Fault]]:
    """Multipliers multiply a row's own. Shifts and additions add to its own."""
    faults = []
    for name, rating in terms.ratings.items():
        cohorts = [j for j, cohort in enumerate(book.cohorts) if cohort in (rating.cohorts or book.cohorts)]
        mine, (group, written) = np.isin(book.cohort, cohorts), _groups(book, rating, labels)

        def describe(row: int, name: str = name, written: Callable[[int], str] = written) -> str:
            return f"{written(row)} has no place in ratings.{name}. Correct it, or add it there."

        faults.append(Fault(np.flatnonzero(mine & (group < 0)), f"ratings.{name}", describe))
        lives = {"member": [""], "spouse": ["spouse_"], "both": ["", "spouse_"]}[rating.applies_to]
        for whose, size in ((whose, size) for whose in lives for size in rating.sizes):
            rows = mine & (book.spouse_cohort != NO_SPOUSE) if whose else mine
            own, given = getattr(book, whose + RATED[size]), np.array(rating.by_group(size))[group]
            changed: Any = np.where(rows, own * given if size == "multiplier" else own + given, own)
            book = replace(book, **{whose + RATED[size]: changed})
    return book, faults


def _groups(
    book: Policies, rating: Rating, labels: Mapping[str, Label]
) -> tuple[Integers, Callable[[int], str]]:
    """Each row's place among the rating's groups, or -1; and its cell in words."""
    if (column := rating.column) is None:
        return np.zeros(len(book), np.int64), str
    if not rating.bands:
        label = labels[column]
        return label.places_in(rating.groups), lambda row: f"{column} {shown(label.texts[label.codes[row]])}"
    if column == "amount":
        figures = over_life(book, np.where(book.amount > 0, book.amount, book.spouse_amount))
    else:
        figures = np.asarray(getattr(book, column) if _in_book(rating) else labels[column].figures)
    group = np.where(np.isnan(figures), -1, np.searchsorted(rating.bands, figures, side="right") - 1)
    return group, lambda row: f"{column} {figures[row]:,.10g}".replace(" nan", ", which is empty,")
