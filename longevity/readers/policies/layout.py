"""Which of a file's columns is which of the book's, and which is misspelt."""

import re
from dataclasses import replace

from longevity.errors import InputError
from longevity.readers.policies import blocks
from longevity.readers.policies.headings import field_of, hints_at_unit, is_qualified, stacked
from longevity.readers.policies.source import BookSource
from longevity.readers.policies.vocabulary import (
    DATES,
    FIELDS,
    HEADINGS,
    NUMBERS,
    ORDINARY_WORDS,
    YEARS,
)
from longevity.readers.tabular.sheet import Sheet
from longevity.readers.tabular.table import SheetTable
from longevity.readers.tabular.words import key, listed, shown, stem

PLACEHOLDER = re.compile(r"\{([^{}]*)\}")

_WHERE_NEEDED = ("start_date", "as_at", "leaving_date", "purchase_price", "paid_to_date")
"""Columns that most books which have them do not use, so that doubt about them is no error."""


def find_table(sheet: Sheet, source: BookSource) -> SheetTable:
    named = blocks.namer(source)
    wanted = "columns such as policy_id, age and amount (name others under [book.columns])"
    table = SheetTable.find(sheet, lambda row: len(named(row)), wanted=wanted, decimal=source.decimal)
    if not table.above:
        return table
    keep = {key(heading) for heading in (*source.columns.values(), *source.ignore, *source.values)}
    return replace(table, headings=stacked(table.above[-1], table.headings, keep=keep))


def assign(table: SheetTable, source: BookSource) -> dict[str, int]:
    """The file's column for each of the book's that it has. The job's mapping wins, then the book's own
    name, then a synonym."""
    assigned = {name: table.named(heading) for name, heading in source.columns.items()}
    left_out = ignored(table, source)
    taken = {*assigned.values(), *left_out}
    candidates: dict[str, list[int]] = {}
    for j, heading in enumerate(table.headings):
        name = field_of(heading)
        if name and name not in assigned and j not in taken and not _formed(source, name):
            candidates.setdefault(name, []).append(j)
    blocks.refuse_side_by_side(
        table, [field_of(h) if j not in left_out else None for j, h in enumerate(table.headings)]
    )
    assigned |= {name: _choose(table, source, name, found) for name, found in candidates.items()}
    for name in sorted(source.lookups.keys() & {*assigned, *source.constants}):
        raise InputError(f"{table.place}: {name} is both given and looked up. Leave one out under [book].")
    for name in sorted(assigned.keys() & source.constants.keys()):
        heading = shown(table.headings[assigned[name]])
        raise InputError(
            f"{table.place} has a column {heading}, and the job gives {name} as a constant too. Remove "
            f"the constant, or leave the column out under [book]: ignore = [{heading}]."
        )
    return assigned


def _choose(table: SheetTable, source: BookSource, name: str, found: list[int]) -> int:
    def rank(j: int) -> tuple[bool, ...]:
        heading = table.headings[j]
        other_unit = name not in YEARS and name not in source.scale and hints_at_unit(heading)
        return key(heading) != key(name), is_qualified(heading), other_unit

    first, *others = [j for j in found if rank(j) == min(map(rank, found))]
    if name in _WHERE_NEEDED:
        return first
    heading = shown(table.headings[first])
    headings = [table.headings[j] for j in (first, *others)]
    if len(set(headings)) > 1 or not all(table.cells(j).values == table.cells(first).values for j in others):
        choice = f", or say which under [book]: columns.{name} = {heading}" * (len(set(headings)) > 1)
        raise InputError(
            f"{table.place}: the columns {listed(headings)} could each be {name}. Rename all but one{choice}."
        )
    is_figure = name in (*NUMBERS, *DATES, "frequency")
    if is_figure and name not in source.scale and is_qualified(table.headings[first]):
        raise InputError(
            f"{table.place}: the brackets in the heading {heading} may mean that it is not the book's "
            f"{name}. If it is, say so under [book]: columns.{name} = {heading}. "
            f"If not: ignore = [{heading}]."
        )
    return first


def _formed(source: BookSource, name: str) -> bool:
    return name in ("cohort", "spouse_cohort") and getattr(source, name) is not None


def ignored(table: SheetTable, source: BookSource) -> set[int]:
    """The columns that the job leaves out, by their headings or by the book's names for them."""
    found: set[int] = set()
    for name in source.ignore:
        same = [j for j, heading in enumerate(table.headings) if key(heading) == key(name)]
        meant = [j for j, heading in enumerate(table.headings) if field_of(heading) == name]
        found.update(same or meant or [table.named(name)])
    return found


def refuse_misspellings(table: SheetTable, source: BookSource, assigned: dict[str, int]) -> None:
    """A misspelt optional column would otherwise be valued as its default."""
    parts = PLACEHOLDER.findall(f"{source.cohort} {source.spouse_cohort}")
    settled = {*assigned.values(), *ignored(table, source), *map(table.named, parts)}
    absent = [n for n in FIELDS if n not in assigned and n not in source.constants and not _formed(source, n)]
    spellings = {
        s: name
        for s, name in HEADINGS.items()
        if name in absent and name not in _WHERE_NEEDED and (s == key(name) or len(s) >= 10)
    }
    for j, heading in enumerate(table.headings):
        word = stem(heading)
        if j in settled or len(word) < 3 or word in ORDINARY_WORDS or field_of(heading):
            continue
        for spelling, name in spellings.items():
            allowed = 1 + (spelling == key(name) and len(spelling) >= 8)
            if abs(len(word) - len(spelling)) <= allowed and _edits(word, spelling) <= allowed:
                raise InputError(
                    f'{table.place}: the column {shown(heading)} is not known. Did you mean "{name}"? '
                    f"Rename it, or leave it out under [book]: ignore = [{shown(heading)}]."
                )


def _edits(first: str, second: str) -> int:
    """The fewest letters added, dropped, changed or swapped that make one word the other."""
    rows = [list(range(len(second) + 1))]
    for i, a in enumerate(first, 1):
        rows.append([i])
        for j, b in enumerate(second, 1):
            best = min(rows[i - 1][j] + 1, rows[i][j - 1] + 1, rows[i - 1][j - 1] + (a != b))
            swapped = i > 1 and j > 1 and a == second[j - 2] and b == first[i - 2]
            rows[i].append(min(best, rows[i - 2][j - 2] + 1) if swapped else best)
    return rows[-1][-1]
