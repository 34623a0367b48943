"""A book of your own in a backtest, on rules that are the same at every start."""

from collections.abc import Mapping
from datetime import date
from functools import partial
from typing import Protocol

from longevity.analysis import rules
from longevity.analysis.backtest.options import BacktestOptions
from longevity.analysis.backtest.populations import Population, require_cohort
from longevity.analysis.book_basis import BookBasis, BookKeys
from longevity.analysis.reinsurance.cessions import cede, retained
from longevity.analysis.reinsurance.treaties import LongevitySwap
from longevity.backtesting.programmes import standard_book
from longevity.contracts.policies import Policies
from longevity.keys import JobKeyError
from longevity.mortality.basis import LAST_AGE
from longevity.notes import information
from longevity.readers.book import BookFile
from longevity.readers.files import InputFiles
from longevity.readers.policies.terms import Terms

_ANY_YEAR = 2025


class BookReader(Protocol):
    def __call__(self, *, ages: Mapping[str, range], terms: Terms) -> BookFile:
        """The book on cohorts that cover these ages."""


def timeless(
    keys: BookKeys, files: InputFiles, populations: Mapping[str, Population], options: BacktestOptions
) -> BookBasis:
    """As seen from the end of a year, which is when each cell starts."""
    for name, index in keys.inflation.items():
        dated = [key for key in ("fixings", "base_month") if getattr(index, key) is not None]
        for key in [*dated, *["wedge"] * isinstance(index.wedge, dict)]:
            raise JobKeyError(f"inflation.{name}.{key}: it is tied to dates, and a backtest starts at many.")
    for name, swap in LongevitySwap.among(keys.reinsurance).items():
        if swap.schedule is not None:
            raise JobKeyError(
                f"reinsurance.{name}.schedule: it is tied to dates, and a backtest starts at many."
            )
    year = options.valuation_date.year if options.valuation_date else _ANY_YEAR
    return BookBasis.read(keys, files, date(year, 12, 31), partial(_require, populations))


def hedged_book(
    populations: Mapping[str, Population],
    reader: BookReader | None,
    basis: BookBasis,
    options: BacktestOptions,
) -> tuple[Policies, tuple[str, ...]]:
    """Net of any treaties."""
    if reader is None:
        for key in BookKeys.model_fields:
            if getattr(basis.keys, key):
                raise JobKeyError(f"{key}: it is for a `book` of your own, and there is none.")
        return standard_book(list(populations), options.lives), ()
    if options.lives:
        raise JobKeyError("lives: it sizes the standard book, and there is a `book` of your own.")
    oldest = LAST_AGE - options.horizon
    ages = {name: range((p.ages or p.data.ages)[0], oldest) for name, p in populations.items()}
    file = reader(ages=ages, terms=basis.terms)
    if file.book.unit_linked.any() or len(set(file.currencies.values())) > 1:
        raise JobKeyError(
            "book: a backtest takes fixed benefits in one currency. Leave out the other policies."
        )
    rules.check(file.book, basis)
    notes = [*file.notes, *rules.notes(file.book, basis)]
    if rules.is_index_linked(file.book, basis):
        notes.append(information("Pensions rise as [inflation] expects from every start, not as prices did."))
    if not (cessions := cede(file, basis, dict.fromkeys(populations, 1.0))):
        return file.book, tuple(notes)
    return retained(file.book, cessions), (*notes, information("The book hedged is what the treaties leave."))


def _require(populations: Mapping[str, Population], name: str, place: str) -> None:
    require_cohort(name, populations, place)
