"""A book of policies, from a file or a frame: checked at once, and then against the basis that values it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from longevity.contracts import checks
from longevity.contracts.policies import Policies
from longevity.errors import InputError
from longevity.keys import checked
from longevity.notes import Note, gathered, warnings_among
from longevity.readers import limits
from longevity.readers.account import Reading
from longevity.readers.files import InputFiles
from longevity.readers.policies.binding import bind
from longevity.readers.policies.extract import Extract, Located, extract, locate
from longevity.readers.policies.source import BookSource
from longevity.readers.policies.terms import Label, Terms
from longevity.readers.tabular.document import TabularFile

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Book", "BookFile", "BookSource", "read_book"]

_FRAME = "The frame"
_NO_TERMS = Terms()


@dataclass(frozen=True, eq=False)
class BookFile:
    """A book on a basis, and the file's own tallies: `total_amount` is the sum of amount x count.

    `currencies` has the code or sign of each cohort whose rows state one. `labels` has the file's own columns
    that the basis asked for.
    """

    book: Policies
    notes: tuple[str, ...]
    rows: int
    total_amount: float
    total_count: float
    currencies: dict[str, str] = field(default_factory=dict)
    reading: Reading | None = None
    labels: dict[str, Label] = field(default_factory=dict)


class Book:
    """Policies in the columns of docs/book.md. Make one with `Book.from_frame` or `Book.read`.

    Whatever needs no basis is checked then. Cohorts, the ages that they cover, and anything that rests on a
    valuation date which was not given, are checked when the book is valued.

    >>> import pandas as pd
    >>> frame = pd.DataFrame({"age": [65, 70.5], "product": "annuity", "Rente": [1200, 800]})
    >>> Book.from_frame(frame, columns={"amount": "Rente"})
    <Book: 2 rows, total amount 2,000>
    """

    def __init__(
        self,
        located: Located,
        valuation_date: date | None,
        index: "pd.Index | None" = None,
        terms: Terms = _NO_TERMS,
    ) -> None:
        self.valuation_date = valuation_date
        self._index = index
        # The cells are kept, since a basis may date them or ask for other columns.
        self._located, self._terms = located, terms
        self._extract = extract(located, valuation_date, terms)

    @classmethod
    def from_frame(
        cls, frame: "pd.DataFrame", *, valuation_date: date | str | None = None, **keys: Any
    ) -> "Book":
        """The book in a DataFrame, which is read as a file is and is not changed.

        `keys` are those of a job's `[book]`, such as `columns`, `values`, `constants`, `scale`, `cohort` and
        `ignore`. A named index counts as a column. With a `valuation_date`, the book can be valued at that
        date only. Bad input raises `InputError`, which counts rows from 1 and gives their index too.
        """
        from longevity.readers.tabular.frame import frame_sheet

        for name in sorted(keys.keys() & {"path", "sheet", "encoding"}):
            raise InputError(f"{name} is a key for a file, not for a frame. Leave it out.")
        located = locate(frame_sheet(frame, _FRAME), _source(_FRAME, keys), InputFiles())
        return cls(located, _day(valuation_date), frame.index)._checked()

    @classmethod
    def read(cls, path: str | Path, *, valuation_date: date | str | None = None, **keys: Any) -> "Book":
        """The book in a CSV, Excel or Parquet file. The other arguments are as in `from_frame`."""
        return cls(_open(InputFiles(), _source(str(path), keys)), _day(valuation_date))._checked()

    def __len__(self) -> int:
        return len(self._extract.policies)

    def __repr__(self) -> str:
        policies, cohorts = self._extract.policies, self.cohorts
        parts = [
            f"{len(self):,} row{'s' * (len(self) > 1)}",
            f"total amount {policies.amount @ policies.count:,.0f}",
        ]
        parts += [f"cohorts {', '.join(cohorts[:4])}{', ...' * (len(cohorts) > 4)}"] * bool(cohorts)
        parts += [f"at {self.valuation_date}"] * bool(self.valuation_date)
        return f"<Book: {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        from html import escape

        table = self.summary().to_html(float_format="{:,.1f}".format, na_rep="", max_rows=40)
        warnings = (f"<p>Warning: {escape(note)}</p>" for note in warnings_among(self.notes))
        return f"<p>{escape(repr(self)[1:-1])}</p>{table}{''.join(warnings)}"

    @property
    def cohorts(self) -> tuple[str, ...]:
        """The labels of the lives' and the spouses' cohorts, as they are written."""
        return tuple(filter(None, self._extract.policies.cohorts))

    @property
    def notes(self) -> tuple[Note, ...]:
        """Warnings, and remarks for information, on how the book was read."""
        return gathered(self._extract.notes, "book")

    @property
    def reading(self) -> Reading:
        """The rows and columns that were read, and what was passed over."""
        return self._extract.reading

    def to_frame(self) -> "pd.DataFrame":
        """Every row in the book's own columns and units, without the columns that no row uses.

        What rests on a valuation date that was not given is left out, and the dates are shown instead.
        """
        from longevity.readers.policies.frames import policy_frame

        return policy_frame(self._extract)

    def summary(self) -> "pd.DataFrame":
        """By cohort and product: rows, policies, the sum of amount x count, and the mean age by that sum."""
        from longevity.readers.policies.frames import summary_frame

        return summary_frame(self._extract)

    def on(
        self, ages: Mapping[str, range], valuation_date: date | str | None, terms: Terms = _NO_TERMS
    ) -> BookFile:
        """The book on a basis of that date, whose cohorts each cover the whole ages in `ages`."""
        found, day = self._extract, _day(valuation_date)
        if self.valuation_date and day and day != self.valuation_date:
            raise InputError(
                f"The book is dated {self.valuation_date}, and the basis {day}. Give both the same date."
            )
        if (found.pending and day) or (terms.changes_reading and terms is not self._terms):
            found = extract(self._located, day or self.valuation_date, terms)
        if found.pending & vars(found.policies).keys():
            raise InputError(f"{found.place} has dates, so it needs a valuation_date. Give one.")
        policies, faults, notes, currencies = bind(found, ages, terms)
        self._refuse(found, faults)
        in_force = np.where(found.future, 0.0, policies.count) if found.future.any() else policies.count
        return BookFile(
            book=replace(policies, count=in_force),
            notes=(*found.notes, *notes),
            rows=len(policies),
            total_amount=float((policies.amount * policies.count).sum()),
            total_count=float(policies.count.sum()),
            currencies=currencies,
            reading=found.reading,
            labels=found.labels,
        )

    def _checked(self) -> "Book":
        self._refuse(self._extract, [*self._extract.misread, *self._extract.faults])
        return self

    def _refuse(self, found: Extract, faults: Iterable[checks.Fault]) -> None:
        if (index := self._index) is not None:

            def with_index(describe: Callable[[int], str], row: int) -> str:
                return f"{describe(row)} (Index {index[found.rows[row]]}.)"

            faults = [replace(fault, describe=partial(with_index, fault.describe)) for fault in faults]
        checks.refuse(faults, place=found.place, number=found.number)


def read_book(
    files: InputFiles,
    source: BookSource,
    *,
    ages: Mapping[str, range],
    valuation_date: date | None,
    terms: Terms = _NO_TERMS,
) -> BookFile:
    """A job's book. Its faults are listed together, whether or not the basis is needed to see them."""
    book = Book(_open(files, source), valuation_date, terms=terms)
    files.account(book.reading)
    return book.on(ages, valuation_date, terms)


def _open(files: InputFiles, source: BookSource) -> Located:
    path, limit = source.path, limits.BOOK_BYTES
    document = TabularFile(files.read(path, limit=limit), path, limit=limit, encoding=source.encoding)
    pa.default_memory_pool().release_unused()  # The parser's scratch space, which NumPy cannot reuse.
    return locate(document, source, files)


def _source(path: str, keys: dict[str, Any]) -> BookSource:
    return checked(BookSource, {**keys, "path": path})


def _day(given: date | str | None) -> date | None:
    if isinstance(given, datetime):
        return given.date()
    try:
        return given if given is None or isinstance(given, date) else date.fromisoformat(str(given))
    except ValueError:
        raise InputError(f"valuation_date {given!r} is not a date. Write it as year-month-day.") from None
