"""A book on its basis: valuing it on the cluster, and storing what every analysis of a book stores."""

import io
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from longevity.analysis import rules, shown_basis
from longevity.analysis.base_rates import base_rates, before_retirement, reaching_age
from longevity.analysis.basis import ValuationBasis, require_basis
from longevity.analysis.reinsurance.cessions import Cession, cede, retained
from longevity.analysis.setting import Setting
from longevity.contracts.members import lives_in
from longevity.contracts.policies import Policies, Product
from longevity.engine.cluster import Cluster
from longevity.engine.recording import Store
from longevity.errors import LongevityError
from longevity.keys import JobKeyError
from longevity.market.economy import Economy
from longevity.mortality.basis import LAST_AGE
from longevity.notes import by_cohort, gathered
from longevity.numerics.arrays import Array, Integers
from longevity.readers.book import Book, BookFile
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.layout import batches
from longevity.valuation.lives import generations_needed
from longevity.valuation.projection import FLOWS, Projection, gather, project_batch
from longevity.variables import book as stored
from longevity.variables.variable import dataset

_PERIOD_SECONDS = 2.5e-8
_ROW_BYTES = 350


@dataclass(frozen=True, eq=False)
class BoundBook:
    """`reinsured` is false for a book that is already net of the basis's treaties."""

    basis: ValuationBasis
    file: BookFile
    reinsured: bool = True

    @classmethod
    def of(cls, book: Any, basis: ValuationBasis) -> "BoundBook":
        """From a user's `Book`, or a DataFrame with a book's columns."""
        require_basis(basis)
        if not isinstance(book, Book):
            book = Book.from_frame(book)
        return cls(basis, book.on(basis.age_ranges, basis.valuation_date, basis.book.terms))

    def __post_init__(self) -> None:
        if self.book.starts_in.any():
            youngest, date = int(self.book.age.min()), self.basis.date
            specs = {name: reaching_age(spec, youngest, date) for name, spec in self.basis.cohorts.items()}
            object.__setattr__(self, "basis", self.basis.with_cohorts(specs))
        rules.check(self.book, self.basis.book)
        self.cessions  # noqa: B018  # refuses here the treaties that do not fit the book
        if self.book.guaranteed_minimum.any() and not (self.economy and self.economy.equity):
            raise JobKeyError("market.equity.volatility: the book's guaranteed minimums need it.")
        for name, found in self.file.currencies.items():
            stated = self.basis.currencies[name]
            if (stated or "").upper() != found.upper() and (
                stated or len(set(self.file.currencies.values())) > 1
            ):
                raise JobKeyError(
                    f"cohorts.{name}.currency: the book has its amounts in {found}. Give the job's "
                    "`currency`, and for each cohort in another its `currency`, `exchange_rate` and `curve`."
                )

    @cached_property
    def cessions(self) -> dict[str, Cession]:
        return cede(self.file, self.basis.book, self.basis.exchange_rates) if self.reinsured else {}

    @cached_property
    def retained(self) -> "BoundBook":
        """What the treaties leave that depends on who dies."""
        if not self.cessions:
            return self
        notes = (*self.file.notes, *(note for each in self.cessions.values() for note in each.notes))
        file = replace(self.file, book=retained(self.book, self.cessions), notes=notes)
        return BoundBook(self.basis, file, reinsured=False)

    @cached_property
    def economy(self) -> Economy | None:
        market = self.basis.conventions.market
        return market.economy(self.basis.curve.curve) if market else None

    @property
    def keys(self) -> dict[str, Any]:
        return self.basis.keys | {
            "book": {},
            "readings": [self.file.reading.plain()] if self.file.reading else [],
        }

    @property
    def book(self) -> Policies:
        return self.file.book

    @cached_property
    def ages(self) -> dict[str, range]:
        """The generations that the book needs, by cohort."""
        return generations_needed(self.book, self.basis.age_ranges)

    @property
    def notes(self) -> tuple[str, ...]:
        idle = [name for name in self.book.cohorts if name not in self.ages]
        unused = [f"No policy belongs to: {', '.join(idle)}."] if idle else []
        market = gathered(self.economy.notes, "market") if self.economy else ()
        said = [*self.file.notes, *unused, *rules.notes(self.book, self.basis.book)]
        said += [note for each in self.cessions.values() for note in each.notes]
        return (*gathered(said, "book"), *self.basis.notes, *market)

    def selection_notes(self, assumptions: Assumptions) -> tuple[str, ...]:
        book, note = self.book, "No policy has a `duration`, so only the table's ultimate rates are used."
        select = [name for name, basis in assumptions.bases.items() if basis.selection is not None]
        given = {name: book.duration[book.cohort == book.cohorts.index(name)] for name in select}
        return by_cohort({name: [note] for name in select if np.isinf(given[name]).all()})

    @property
    def projection_seconds(self) -> float:
        """Roughly the CPU time of one pass over the policies."""
        book = self.book
        return _PERIOD_SECONDS * float(
            book.frequency @ np.minimum(book.deferral + book.term, LAST_AGE - book.age)
        )

    @property
    def client_memory(self) -> float:
        return 5e8 + _ROW_BYTES * len(self.book)

    def assumptions(self, setting: Setting) -> Assumptions:
        basis, cohorts = self.basis, setting.cohorts
        earlier = {n: spec.cohort for n, spec in basis.before_retirement.items() if n in setting.joint.models}
        shifted = self.book.age_shift.any() or self.book.spouse_age_shift.any()
        by_age = setting.joint.models if shifted else earlier
        return Assumptions(
            bases={name: model.basis for name, model in setting.joint.models.items()},
            curves=self.basis.curves,
            exchange_rates=self.basis.exchange_rates,
            fractional_ages=self.basis.conventions.fractional_ages,
            expense_inflation=self.basis.conventions.expense_inflation,
            fund_variance=self.economy.fund_variance if self.economy else None,
            base_rates={name: base_rates(cohorts[name].best_estimate, basis.date) for name in by_age},
            before_retirement={n: before_retirement(t, cohorts[n], basis.date) for n, t in earlier.items()},
            **basis.book.assumed,
        )


def widened(ages: Mapping[str, range], more: Mapping[str, range]) -> dict[str, range]:
    """Ranges of generations that cover both, such as a book's and its hedges'."""
    both = {
        name: range(min(r.start, more[name].start), max(r.stop, more[name].stop))
        for name, r in ages.items()
        if name in more
    }
    return {**ages, **more, **both}


def map_batches(
    cluster: Cluster, function: Callable[[Any, Policies], Any], book: Policies, *, shared: Any, label: str
) -> Iterator[tuple[Integers, Any]]:
    """The rows of each of the book's batches, with `function(shared, batch)`."""
    runs = batches(book)
    items = (book.take(run, ids=False) for run in runs)
    return zip(runs, cluster.imap(function, items, shared=shared, label=label, total=len(runs)), strict=True)


def project_book(
    cluster: Cluster,
    book: Policies,
    assumptions: Assumptions,
    *,
    collapse: bool = True,
    label: str = "Valuing policies",
) -> Projection:
    projection = gather(
        len(book), map_batches(cluster, _project, book, shared=(assumptions, collapse), label=label)
    )
    if not np.isfinite(projection.values).all():
        policy = book.policy_id[int(np.argmin(np.isfinite(projection.values)))]
        raise LongevityError(
            f"The value of policy {policy} is not a number. Check its amounts and its basis."
        )
    return projection


def put_policies(output: Store, book: Policies, values: Array) -> None:
    buffer = io.BytesIO()
    pq.write_table(
        pa.table({"policy_id": book.policy_id, "best_estimate": values}), buffer, use_dictionary=False
    )
    output.put("policies.parquet", buffer.getvalue())


def store_best_estimates(output: Store, bound: BoundBook, projection: Projection) -> None:
    """Write each row's value, the totals by cohort, age and product, and the tallies to reconcile them."""
    book, values, by_flow = bound.book, projection.values, projection.totals.present_values
    put_policies(output, book, values)
    ages = all_ages(bound.ages)
    shape = (len(book.cohorts), len(ages), len(Product))
    cell = np.ravel_multi_index((book.cohort, book.age.astype(np.int64) - ages.start, book.product), shape)

    def total(weights: Array | None) -> Array:
        return np.bincount(cell, weights, minlength=np.prod(shape)).reshape(shape).astype(float)

    file = bound.file
    totals = {
        stored.BEST_ESTIMATE: (best := total(values)),
        stored.TOTAL: best.sum(),
        stored.ROWS: total(None),
        stored.POLICIES: total(book.count),
        stored.LIVES: total(book.count * lives_in(book)),
        stored.AMOUNT: total(book.count * book.amount),
        stored.READ: [float(file.rows), file.total_count, file.total_amount],
    }
    output.write(shown_basis.segments(file, values).merge(shown_basis.terms_used(book)))
    flows = [by_flow.get(name, np.zeros(len(FLOWS))) for name in book.cohorts]
    output.write(dataset({stored.FLOW_VALUE: flows}, cohort=list(book.cohorts), flow=list(FLOWS)))
    whole = dict(zip(FLOWS, np.sum(flows, axis=0), strict=True))
    others = {name: whole.pop(name) for name in ("expenses", "commissions", "premiums")}
    outgo = {
        stored.OUTGO: [sum(whole.values()), *others.values()],
        stored.TOTAL_LIVES: totals[stored.LIVES].sum(),
    }
    output.write(dataset(outgo, outgo=["claims", *others]))
    products = [product.name.lower() for product in Product]
    output.write(
        dataset(
            totals, cohort=list(book.cohorts), age=np.asarray(ages), product=products, tally=stored.TALLIES
        )
    )


def all_ages(ages: Mapping[str, range]) -> range:
    return range(min(each.start for each in ages.values()), max(each.stop for each in ages.values()))


def _project(shared: tuple[Assumptions, bool], batch: Policies) -> Projection:
    return project_batch(batch, shared[0], collapse=shared[1])
