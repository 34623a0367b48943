"""A table of policies to the book's columns: all that can be read and checked without a basis."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from longevity.contracts import checks
from longevity.contracts.policies import NONE, Policies
from longevity.contracts.tranches import life_faults
from longevity.notes import as_note
from longevity.numerics.arrays import Integers, Mask
from longevity.readers.account import Reading
from longevity.readers.files import InputFiles
from longevity.readers.policies import (
    blocks,
    cohorts,
    dating,
    layout,
    lookups,
    tranches,
    unused,
    vocabulary,
)
from longevity.readers.policies.columns import read_columns
from longevity.readers.policies.fields import Fields
from longevity.readers.policies.source import BookSource
from longevity.readers.policies.terms import TRANCHE, Label, Terms, lacks_spouse
from longevity.readers.policies.totals import without_totals
from longevity.readers.tabular.accounting import reading
from longevity.readers.tabular.dates import Dates
from longevity.readers.tabular.document import TabularFile
from longevity.readers.tabular.sheet import Sheet
from longevity.readers.tabular.table import SheetTable

_SCALES = {1 / 12: "months", 0.01: "per cent", 1000: "thousands"}
_ASSUMED = ("proportion_married", "married_at", "years_retired")


@dataclass(frozen=True, eq=False)
class Located:
    """The table of policies, and its column for each of the book's. `outline` is the account of the file,
    save for its columns. `remarks` are lines from other sheets, and `rates` the tables to look up."""

    table: SheetTable
    source: BookSource
    assigned: dict[str, int]
    outline: Reading
    remarks: tuple[str, ...]
    rates: dict[str, lookups.Rates]


@dataclass(frozen=True, eq=False)
class Extract:
    """`policies` has the labels found for its cohorts, or one empty label if there is no such column.

    `rows` are their positions in the sheet, and `future` marks those not yet in force. `misread` has the
    faults of cells that cannot be read, and `faults` those of policies that break a rule. Where the valuation
    date is needed and not known, `pending` has what waits for it, and `dates` the columns of dates.
    `labels` has the columns that the basis asked for. `stated` marks the cells that are not empty, in the
    columns for which a basis may have assumptions.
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
    labels: dict[str, Label]
    stated: dict[str, Mask]

    def number(self, row: int) -> int:
        return int(self.rows[row]) + 1


def locate(origin: TabularFile | Sheet, source: BookSource, files: InputFiles) -> Located:
    document = origin if isinstance(origin, TabularFile) else None
    sheet, keys = blocks.choose_sheet(origin, source) if isinstance(origin, TabularFile) else (origin, source)
    table = layout.find_table(sheet, keys)
    blocks.check_above(table, keys)
    if document:
        blocks.check_other_sheets(document, table, source)
    shared = layout.assign(table, tranches.apart(keys))
    assigned = next(tranches.each(table, keys, shared))[1]
    witnesses = tuple(j for name, j in assigned.items() if name in vocabulary.NUMBERS)
    table = without_totals(replace(table, witnesses=witnesses), assigned)
    layout.refuse_misspellings(table, tranches.apart(keys), shared)
    every_column = dict.fromkeys(range(len(table.headings)), "")
    remarks = dating.remarks_on_ages(document, table) if document else ()
    rates = {name: lookups.read_rates(files, each, name) for name, each in keys.lookups.items()}
    return Located(table, keys, shared, reading("the book", document, table, every_column), remarks, rates)


def extract(located: Located, on: date | None, terms: Terms) -> Extract:
    """The faults are handed back, so that those against a basis can be listed with them."""
    table = replace(located.table, notes=list(located.table.notes))
    source, names = located.source, dict[str, int]()
    readers = [Fields(table, *each, on) for each in tranches.each(table, source, located.assigned)]
    _require_columns(readers)
    fields, parts = readers[0], list[dict[str, Any]]()
    for reader in readers:
        reader.looked_up = {name: lookups.look_up(reader, name, each) for name, each in located.rates.items()}
        cohort_labels, columns = read_columns(
            reader, names, located.remarks, assumes_spouses=bool(terms.spouses)
        )
        parts.append(columns)
    currencies = cohorts.currencies(fields, columns["cohort"], cohort_labels)
    labels, ids, rows, misread = _labels(fields, terms), _ids(fields), table.rows, fields.faults
    if source.tranches:
        stack = tranches.Stack(parts, len(table))
        columns, ids, rows = stack.stacked(parts), stack.ids(ids, list(source.tranches)), rows[stack.member]
        columns |= {"life_id": stack.lives(columns["life_id"]), "amount": np.nan_to_num(columns["amount"])}
        labels = {name: label.take(stack.member) for name, label in labels.items()}
        labels[TRANCHE], misread = Label(list(source.tranches), stack.tranche), list(stack.faults(readers))
        fields = _together(readers)
    future, stated = columns.pop("future"), {name: columns.pop(f"{name} stated") for name in _ASSUMED}
    columns["age"] = np.broadcast_to(columns["age"], len(rows))
    policies = Policies.of(cohort_labels, policy_id=ids, names=list(names), **columns)
    blocks.refuse_merged_cells(table, fields.used)
    found = row_faults(_with_any_spouse(policies), lambda row: int(rows[row]) + 1)
    faults = [fault for fault in found if fault.column not in fields.pending]
    if first_rows := [rows[fault.rows[:1000]] for fault in (*misread, *faults)]:
        blocks.refuse_second_header(
            table, source, np.searchsorted(table.rows, np.unique(np.hstack(first_rows)))
        )
    reasons = unused.explain(fields, policies.take(stack.firsts) if source.tranches else policies)
    notes = (*table.notes, *fields.notes, *checks.remarks(policies))
    return Extract(
        policies=policies,
        place=table.place,
        headings=table.headings,
        rows=rows,
        future=future,
        misread=misread,
        faults=faults,
        notes=tuple(dict.fromkeys(notes)),
        currencies=currencies,
        reading=_account(readers, located.outline, reasons),
        pending=fields.pending,
        dates=fields.dated if fields.pending and not source.tranches else {},
        labels=labels,
        stated=stated,
    )


def row_faults(policies: Policies, number: Callable[[int], int]) -> list[checks.Fault]:
    found = (*checks.faults(policies, number=number), *life_faults(policies, number))
    return [fault for fault in found if len(fault.rows)]


def _with_any_spouse(policies: Policies) -> Policies:
    """A basis may yet assume the spouses that rows lack, so that is no fault so far."""
    if not (policies.reversion.any() or policies.spouse_amount.any()):
        return policies
    if not (lacking := lacks_spouse(policies)).any():
        return policies
    cohort, age = np.where(lacking, 0, policies.spouse_cohort), np.where(lacking, 60.0, policies.spouse_age)
    return replace(policies, spouse_cohort=cohort, spouse_age=age, life_id=np.broadcast_to(NONE, len(age)))


def _together(readers: list[Fields]) -> Fields:
    """The first tranche's reader, with what the others have used and said."""
    first, *others = readers
    for other in others:
        first.used |= other.used
        first.pending |= other.pending
        first.notes += [note for note in other.notes if as_note(note).severity == "warning"]
    return first


def _labels(fields: Fields, terms: Terms) -> dict[str, Label]:
    labels, table = {}, fields.table
    for heading, as_figures in terms.labels.items():
        if heading != TRANCHE or not fields.source.tranches:
            column = table.named(heading)
            cells = fields.column(column, meaning="chooses a rating or a treaty")
            figures = table.sound_numbers(column, cells).values if as_figures else None
            labels[heading] = Label(*cells.distinct(), figures)
    return labels


def _require_columns(readers: list[Fields]) -> None:
    for fields in readers:
        for names in (("amount",), vocabulary.AGES, ("product",)):
            if not any(name in fields for name in names):
                raise fields.absent(names[0], " or ".join(names))
    source = fields.source
    for name in source.scale.keys() | (source.values.keys() & set(vocabulary.FIELDS)):
        if not any(name in each for each in readers) and not name.endswith("cohort"):
            raise fields.absent(name, f"{name}, for which the job has a scale or values")


def _account(readers: list[Fields], outline: Reading, reasons: dict[int, str]) -> Reading:
    used = {j: (meaning, "") for fields in readers for j, meaning in fields.meanings.items()}
    for fields in readers:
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
