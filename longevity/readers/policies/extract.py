"""A table of policies to the book's columns: all that can be read and checked without a basis."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from longevity.contracts import checks
from longevity.contracts.column import Unit
from longevity.contracts.policies import COLUMNS, DEFAULTS, NO_SPOUSE, Policies, Product, Timing
from longevity.numerics.arrays import Array, Integers, Mask
from longevity.readers.account import Reading
from longevity.readers.policies import blocks, cohorts, dating, layout, timeline, unused, vocabulary
from longevity.readers.policies.fields import EMPTY, Fields
from longevity.readers.policies.source import BookSource
from longevity.readers.policies.totals import without_totals
from longevity.readers.tabular.accounting import reading
from longevity.readers.tabular.dates import Dates
from longevity.readers.tabular.document import TabularFile
from longevity.readers.tabular.sheet import Sheet
from longevity.readers.tabular.table import SheetTable

_SCALES = {1 / 12: "months", 0.01: "per cent", 1000: "thousands"}


@dataclass(frozen=True, eq=False)
class Located:
    """The table of policies, and its column for each of the book's. `outline` is the account of the file,
    save for its columns. `remarks` are lines from other sheets."""

    table: SheetTable
    source: BookSource
    assigned: dict[str, int]
    outline: Reading
    remarks: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Extract:
    """`policies` has the labels found for its cohorts, or one empty label if there is no such column.

    `rows` are their positions in the sheet, and `future` marks those not yet in force. `misread` has the
    faults of cells that cannot be read, and `faults` those of policies that break a rule. Where the valuation
    date is needed and not known, `pending` has what waits for it, and `dates` the columns of dates.
    """

    policies: Policies
    place: str
    headings: list[str]
    rows: Integers
    future: Mask
    misread: list[checks.Fault]
    faults: list[checks.Fault]
    notes: tuple[str, ...]
    currencies: dict[str, str]
    reading: Reading
    pending: set[str]
    dates: dict[str, Dates]

    def number(self, row: int) -> int:
        return int(self.rows[row]) + 1


def locate(origin: TabularFile | Sheet, source: BookSource) -> Located:
    document = origin if isinstance(origin, TabularFile) else None
    sheet, keys = blocks.choose_sheet(origin, source) if isinstance(origin, TabularFile) else (origin, source)
    table = layout.find_table(sheet, keys)
    blocks.check_above(table, keys)
    if document:
        blocks.check_other_sheets(document, table, source)
    assigned = layout.assign(table, keys)
    witnesses = tuple(j for name, j in assigned.items() if name in vocabulary.NUMBERS)
    table = without_totals(replace(table, witnesses=witnesses), assigned)
    layout.refuse_misspellings(table, keys, assigned)
    every_column = dict.fromkeys(range(len(table.headings)), "")
    remarks = dating.remarks_on_ages(document, table) if document else ()
    return Located(table, keys, assigned, reading("the book", document, table, every_column), remarks)


def extract(located: Located, on: date | None) -> Extract:
    """The faults are handed back, so that those against a basis can be listed with them."""
    table = replace(located.table, notes=list(located.table.notes))
    fields = Fields(table, located.source, located.assigned, on)
    _require_columns(fields)
    labels, cohort, spouse_cohort = cohorts.labelled(fields)
    columns, kinds = _benefits(fields)
    columns |= {"cohort": cohort, **_spouses(fields, spouse_cohort)}
    dating.check(fields, located.remarks)
    future = timeline.bring_up_to_date(fields, columns, kinds)
    columns |= {name: _plain(fields, name) for name in COLUMNS if name not in (*columns, "policy_id")}
    columns["age"] = np.broadcast_to(columns["age"], len(table))
    policies = Policies.of(labels, policy_id=_ids(fields), **columns)
    stated = cohorts.currencies(fields, cohort, labels)
    blocks.refuse_merged_cells(table, fields.used)
    found = checks.faults(policies, number=lambda row: int(table.rows[row]) + 1)
    faults = [fault for fault in found if len(fault.rows) and fault.column not in fields.pending]
    if first_rows := [fault.rows[:1000] for fault in (*fields.faults, *faults)]:
        blocks.refuse_second_header(table, fields.source, np.unique(np.hstack(first_rows)))
    reasons = unused.explain(fields, policies)
    notes = (*table.notes, *fields.notes, *checks.remarks(policies))
    return Extract(
        policies=policies,
        place=table.place,
        headings=table.headings,
        rows=table.rows,
        future=future,
        misread=fields.faults,
        faults=faults,
        notes=tuple(dict.fromkeys(notes)),
        currencies=stated,
        reading=_account(fields, located.outline, reasons),
        pending=fields.pending,
        dates=fields.dated if fields.pending else {},
    )


def _require_columns(fields: Fields) -> None:
    for names in (("amount",), vocabulary.AGES, ("product",)):
        if not any(name in fields for name in names):
            raise fields.absent(names[0], " or ".join(names))
    source = fields.source
    for name in source.scale.keys() | (source.values.keys() & set(vocabulary.FIELDS)):
        if name not in fields and not name.endswith("cohort"):
            raise fields.absent(name, f"{name}, for which the job has a scale or values")


def _plain(fields: Fields, name: str) -> Array | Mask:
    """A column that needs nothing but its row of the table of columns."""
    if COLUMNS[name].unit is Unit.FLAG:
        return fields.flag(name, default=bool(DEFAULTS[name]))
    return fields.number(name, DEFAULTS.get(name, np.nan))


def _account(fields: Fields, outline: Reading, reasons: dict[int, str]) -> Reading:
    used: dict[int, tuple[str, str]] = dict.fromkeys(fields.used, ("part of a cohort's name", ""))
    for name, j in fields.assigned.items():
        column, factor = vocabulary.FIELDS[name], fields.factors.get(name, 1)
        unit = column.unit.value
        if j in fields.used:
            scaled = unit if factor == 1 else _SCALES.get(factor, f"{unit}, multiplied by {factor:g}")
            used[j] = (f"{name}: {column.meaning}", scaled)
    found = reading(outline.role, None, fields.table, used, unused=reasons)
    passed = tuple(dict.fromkeys((*found.passed_over, *outline.passed_over)))
    return replace(outline, columns=found.columns, passed_over=passed)


def _ids(fields: Fields) -> pa.Array:
    if "policy_id" not in fields.assigned:
        fields.note("there is no policy_id column, so each policy is known by its row number.", routine=True)
        return pa.array(fields.table.rows + 1)
    cells = fields.cells("policy_id")
    ids = cells.values if _is_bare(cells.values) else _unguarded(cells.text())
    ids = ids.cast(pa.large_string())
    return ids.chunk(0) if ids.num_chunks == 1 else ids.combine_chunks()


def _is_bare(texts: pa.ChunkedArray) -> bool:
    """Whether it is ASCII with no space or quote, which is far quicker to see than to trim."""
    if texts.type not in (pa.string(), pa.large_string()) or texts.null_count:
        return False
    return all(np.frombuffer(chunk.buffers()[2] or b" ", np.int8).min() > ord('"') for chunk in texts.chunks)


def _unguarded(ids: pa.ChunkedArray) -> pa.ChunkedArray:
    """Exports write ="007" to keep leading zeros from Excel."""
    guarded = pc.any(pc.starts_with(ids, '="')).as_py()
    return pc.replace_substring_regex(ids, r'^="(.*)"$', r"\1") if guarded else ids


def _benefits(fields: Fields) -> tuple[dict[str, Any], timeline.Annuities]:
    deferred, in_payment = len(Product), len(Product) + 1
    meanings = {
        **vocabulary.PRODUCTS,
        **dict.fromkeys(vocabulary.DEFERRED_ANNUITIES, deferred),
        **dict.fromkeys(vocabulary.ANNUITIES_IN_PAYMENT, in_payment),
    }
    product = fields.label("product", meanings, [p.name.lower() for p in Product])
    fields.fault("product", product == EMPTY, lambda row: "product is missing. Give it.")
    kinds = timeline.Annuities(deferred=product == deferred, in_payment=product == in_payment)
    if product.max() >= deferred:
        product = np.where(product >= deferred, Product.ANNUITY, product)
    timing = fields.label("timing", vocabulary.TIMINGS, [t.name.lower() for t in Timing])
    usual = np.where(product == Product.ANNUITY, Timing.ADVANCE, Timing.ARREARS)
    frequency = fields.number("frequency", 1)
    whole = (frequency >= 1) & (frequency <= 365) & (frequency == np.round(frequency))
    rule = "must be a whole number from 1 to 365, or a word such as monthly."
    fields.fault("frequency", ~whole, lambda row: f"{fields.written('frequency', row)} {rule}")
    columns = {
        "product": product,
        "age": _age(fields, ""),
        "timing": np.where(timing < 0, usual, timing),
        "frequency": np.where(whole, frequency, 1).astype(np.int64),
    }
    return columns, kinds


def _age(fields: Fields, prefix: str) -> Array:
    """From the birth date where there is one: an age beside it is often rounded."""
    name, born = f"{prefix}age", f"{prefix}birth_date"
    stated, exact = fields.number(name), fields.age_from(born)
    if name in fields and "as_at" in fields:
        stated = np.where(stated == 0, 0, stated + dating.years_passed(fields))
    if fields.on is None and (born in fields or (name in fields and "as_at" in fields)):
        fields.pending.add(name)
        if name == "age":
            fields.fault(name, np.isnan(stated) & np.isnan(exact), lambda row: "age is missing. Give it.")
    if name not in fields or born not in fields:
        return exact if born in fields else stated
    fields.note(f"{name} and {born} are both given; {born} is used where a row has both.", routine=True)

    def describe(row: int) -> str:
        return (
            f"{fields.written(name, row)} disagrees with {born}, which gives {exact[row]:.2f} on "
            f'{fields.on}. Correct one, or leave a column out under [book]: ignore = ["{name}"].'
        )

    if fields.on:
        fields.fault(name, np.abs(stated - exact) > 1, describe)
    return np.where(np.isnan(exact), stated, exact)


def _spouses(fields: Fields, cohort: Integers) -> dict[str, Any]:
    age, reversion = _age(fields, "spouse_"), fields.number("reversion")
    aged = age > 0
    if "reversion" not in fields and (aged.any() or (cohort != EMPTY).any()):
        raise fields.absent("reversion", "reversion, the share that continues to a spouse")
    possible = _may_have_spouse(fields, aged, cohort, reversion)
    unstated = possible & aged & np.isnan(reversion)
    fields.fault("reversion", unstated, lambda row: "there is a spouse and no reversion. Give it, if only 0.")
    reversion = np.where(possible & ~np.isnan(reversion), reversion, 0.0)
    present = possible & (aged | (reversion > 0))
    return {
        "spouse_cohort": np.where(present, cohort, NO_SPOUSE),
        "spouse_age": np.where(present & (cohort >= 0), age, 0.0),
        "reversion": reversion,
    }


def _may_have_spouse(fields: Fields, aged: Mask, cohort: Integers, reversion: Array) -> Mask:
    """The rows to which a reversion applies, where it is also given for single lives."""
    if "joint" in fields:
        joint = fields.label("joint", vocabulary.FLAGS, ["true", "false"])
        fields.fault("spouse_age", (joint == 1) & ~aged, lambda row: "joint is true. Give the spouse's age.")
        if ((joint == 0) & aged & (reversion > 0)).any():
            fields.note("some rows have a spouse although joint is false. They are valued as single lives.")
        return (joint == 1) | ((joint != 0) & aged)
    if "reversion" in fields.source.constants and aged.any():
        return aged | ((cohort != EMPTY) & ("spouse_cohort" in fields.assigned))
    return np.array([True])
