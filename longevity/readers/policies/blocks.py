"""Policies that stand outside the one table that is read: above, under or beside it, or on other sheets."""

import re
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from longevity.errors import InputError
from longevity.numerics.arrays import Integers
from longevity.readers.policies.headings import field_of
from longevity.readers.policies.source import BookSource
from longevity.readers.policies.totals import is_label
from longevity.readers.policies.vocabulary import AGES
from longevity.readers.tabular.accounting import continuations, records_above
from longevity.readers.tabular.document import TabularFile
from longevity.readers.tabular.records import is_figure, is_like
from longevity.readers.tabular.sheet import Sheet
from longevity.readers.tabular.table import SheetTable
from longevity.readers.tabular.words import key, listed, row_spans, shown

_ONE_HEADER = "Put all the policies under one header, with a column for everything that any of them has."
_AGE_OR_DATE = re.compile(r"([2-9]\d|10\d)([.,]\d+)?|\d+[-/.]\d+[-/.]\d+")


def namer(source: BookSource) -> Callable[[list[str]], set[str]]:
    """What gives the book's columns that a row would name, if it were the header."""
    mapped = {key(heading): name for name, heading in source.columns.items()}
    mapped |= {key(tranche.amount): "amount" for tranche in source.tranches.values()}
    return lambda row: {name for cell in row if (name := mapped.get(key(cell)) or field_of(cell))}


def choose_sheet(document: TabularFile, source: BookSource) -> tuple[Sheet, BookSource]:
    """The sheet of policies, and the keys with only columns left in `ignore`, which may also name sheets."""
    if source.sheet is not None or len(document.names) < 2:
        sheet = document.choose(source.sheet, fits=bool)
    else:
        named, names = namer(source), _not_ignored(document, source) or document.names
        # A sheet of policies has their ages, as a summary of them has not.
        fitting = [
            name
            for name in names
            if any(
                len(found) >= 2 and {*found, *source.constants} & set(AGES)
                for found in map(named, document.sheet(name).head)
            )
        ]
        if len(fitting) > 1:
            raise InputError(
                f"{document.path} has several sheets that could be meant: {listed(fitting)}. If all are to "
                f"be valued, put their policies on one sheet. If only one is, name it under [book]: "
                f"sheet = {shown(fitting[0])}."
            )
        sheet = document.sheet((fitting or names)[0])
    sheets = {key(name) for name in document.names if name != sheet.name}
    headings = {key(cell) for row in sheet.head for cell in row} if sheets else set()
    columns = tuple(name for name in source.ignore if key(name) not in sheets - headings)
    return sheet, source.model_copy(update={"ignore": columns})


def _not_ignored(document: TabularFile, source: BookSource) -> list[str]:
    return [name for name in document.names if key(name) not in map(key, source.ignore)]


def check_other_sheets(document: TabularFile, table: SheetTable, source: BookSource) -> None:
    """A sheet that seems to hold more policies is an error if it has no header, and otherwise a warning."""
    for name in _not_ignored(document, source):
        if name == table.sheet.name:
            continue
        remedy = (
            f"If they are to be valued, move them to sheet {shown(table.sheet.name)}. If not, say so under "
            f"[book]: ignore = [{shown(name)}]."
        )
        try:
            other = document.sheet(name)
        except InputError:
            table.notes.append(f"{document.path}: sheet {shown(name)} cannot be searched for more policies.")
            continue
        said = f"{document.path}: sheet {shown(name)} seems to hold more policies"
        continues = name in continuations(document, table)
        if continues and source.sheet is None:
            raise InputError(f"{said}, with no header. {remedy}")
        if continues or _holds_policies(other, table, source):
            table.notes.append(f"{said}, which are NOT VALUED. {remedy}")


def _holds_policies(sheet: Sheet, table: SheetTable, source: BookSource) -> bool:
    """By its headings or, where they are not known, by rows that each have an age and an amount."""
    rows, named = sheet.head, namer(source)
    names = max((named(row) for row in rows if not any(map(is_figure, row))), key=len, default=set())
    if ("policy_id" in names) + ("amount" in names) + bool(names & set(AGES)) > 1:
        return any(any(map(is_figure, row)) for row in rows)
    if names - {"policy_id"}:
        return False  # A summary, or a table by age.
    sample = [list(filter(None, row)) for row in table.sheet.rows(table.rows[:10])]
    sample = [row for row in sample if len(row) == len(sample[0])]
    lives = [(age, list(filter(None, row))) for row in rows if (age := _age_in(row)) is not None]
    if len(lives) > 2 and all(abs(b - a) == 1 for (a, _), (b, _) in pairwise(lives)):
        return False
    return any(is_like(row, sample) for _, row in lives) or sum(len(row) > 2 for _, row in lives) > 1


def _age_in(row: list[str]) -> float | None:
    """An adult's age, or 0 for a date, if the row has another figure too."""
    figures = list(filter(is_figure, row))
    for cell in figures if len(figures) > 1 else ():
        if found := _AGE_OR_DATE.fullmatch(cell):
            return float(found[1] or 0)
    return None


def check_above(table: SheetTable, source: BookSource) -> None:
    """Policies above the header are an error, and any other rows of figures a warning."""
    named = namer(source)
    figures = np.array([sum(map(is_figure, row)) for row in table.above], dtype=int)
    for position, row in enumerate(table.above[:-1]):
        names = named(row)
        if (
            len(names) > 1
            and names & {"policy_id", *AGES}
            and not figures[position]
            and figures[position + 1]
        ):
            raise _two_headers(table, position, table.header)
    if len(rows := np.array([row for row in records_above(table) if not _is_caption(table.above[row])])):
        raise InputError(
            f"{table.place}, {row_spans(rows)}: there seem to be policies above the header in row "
            f"{table.header + 1}. Move them under it, or remove them if they are not policies."
        )
    if len(rows := np.flatnonzero(figures > 1)):
        table.notes.append(f"{table.place}, {row_spans(rows)}: figures above the header were not read.")


def _is_caption(row: list[str]) -> bool:
    """Whether it has labels and their values, totals, or the numbers of the columns."""
    cells = list(filter(None, row))
    numbered = [key(cell).strip("()") for cell in cells] == [str(n + 1) for n in range(len(cells))]
    return numbered or any(
        cell.endswith(":") or is_label(cell) or field_of(cell) == "as_at" for cell in cells
    )


def refuse_second_header(table: SheetTable, source: BookSource, faulty: Integers) -> None:
    """Mending the cells of a second header, or removing it, would leave its rows under the wrong headings."""
    rows, named = table.rows[faulty], namer(source)
    for position, row in zip(rows, table.sheet.rows(rows), strict=True):
        if len(named(row) - {"product", "term"}) > 1 and not any(map(is_figure, row)):
            raise _two_headers(table, table.header, int(position))
        cells = list(filter(None, row))
        is_title = len(cells) == 1 or len(cells) == sum(map(bool, table.headings))
        if is_title and len(table) > 1 and not any(map(str.isdigit, "".join(cells))):
            raise InputError(
                f"{table.place}, row {position + 1}: {shown(' '.join(cells))} has no figure, and seems to be "
                "the title or header of another block. Give the rows under it whatever it says of them, such "
                "as a deferral, in the columns of the first header. Then remove it."
            )


def _two_headers(table: SheetTable, first: int, second: int) -> InputError:
    where = f"a header in row {first + 1} and another" if first >= 0 else "a second header"
    return InputError(f"{table.place} has {where} in row {second + 1}. {_ONE_HEADER}")


def refuse_side_by_side(table: SheetTable, names: list[str | None]) -> None:
    """`names` has what each heading could be. Two tables each have an amount, and an age or an id."""
    unheaded = [j for j, heading in enumerate(table.headings) if not heading]
    for position, row in enumerate(table.sheet.head) if len(unheaded) > 1 else ():
        found = {field_of(row[j]) for j in unheaded}
        if "amount" in found and found & set(AGES) and position > table.header:
            raise InputError(
                f"{table.place}, row {position + 1} has the header of a second table beside the first. "
                f"{_ONE_HEADER}"
            )
    for cut in range(2, len(names) - 1) if names.count("amount") > 1 else ():
        both = set(names[:cut]) & set(names[cut:])
        if "amount" in both and both & {"policy_id", *AGES}:
            raise InputError(
                f"{table.place} seems to have two tables side by side: the headings of both amounts and "
                f"lives come again after {shown(table.headings[cut - 1])}. {_ONE_HEADER} If they are the "
                "same policies, remove or rename the columns that are not to be read."
            )


def refuse_merged_cells(table: SheetTable, used: set[int]) -> None:
    """A workbook keeps a merged cell's value in its first row, so the others would take the default."""
    for column, first, last in table.sheet.merged:
        spanned = np.searchsorted(table.rows, last, "right") - np.searchsorted(table.rows, first)
        if column in used and spanned > 1 and table.sheet.columns[column].at(first):
            raise InputError(
                f"{table.place}, rows {first + 1} to {last + 1}: one cell under "
                f"{shown(table.headings[column])} is merged over several policies. Unmerge it, and give "
                "each row its own value."
            )
