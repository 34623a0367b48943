"""Finding the table in a mortality file: under a header, under none, or with its ages across."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa

from longevity.errors import InputError
from longevity.readers import limits
from longevity.readers.formats import blocks, eurostat, labels, sexes
from longevity.readers.formats.age_layout import Choice, axis_of
from longevity.readers.tabular.document import TabularFile
from longevity.readers.tabular.records import is_figure
from longevity.readers.tabular.sheet import Cells, Sheet
from longevity.readers.tabular.table import SheetTable
from longevity.readers.tabular.words import key, listed, shown

_WANTED = "a column of ages, such as age"
_SEARCHED = 40


class Turned(SheetTable):
    """A table whose file has its ages across, so that each record is a column there."""

    def at(self, row: int) -> str:
        return f"{self.place}, column {self.rows[row] + 1}"


def find_table(document: TabularFile, choice: Choice) -> SheetTable:
    """The table that has ages, on the sheet named, of the sex named, or alone in having one."""
    score = partial(header_score, named=key(choice.axes.get("age", "")))
    stated = zip(document.names, sexes.of_labels(document.names), strict=True)
    of_sex = [name for name, sex in stated if choice.sex and sex == choice.sex]
    name = choice.sheet or (of_sex[0] if len(of_sex) == 1 else None)

    def is_headed(sheet: Sheet) -> bool:
        return (
            len(sheet) > 1 and any(map(score, sheet.head[:30])) and (len(sheet) > 3 or bool(_across(sheet)))
        )

    def has_ages(sheet: Sheet) -> bool:
        return bool(_across(sheet) or _first_ages(sheet))

    def find(sheet: Sheet) -> SheetTable:
        eurostat.refuse_other_ages(sheet, document.path)
        sheet = blocks.with_titles_padded(eurostat.unpacked(sheet))
        if (across := _across(sheet)) and not any(map(score, sheet.head[: across[0]])):
            return _turned(sheet, *across, choice)
        if not any(map(score, sheet.head)) and (first := _first_ages(sheet)):
            return _unheaded(sheet, *first, choice)
        return SheetTable.find(sheet, score, wanted=_WANTED, decimal=choice.decimal)

    def keys(table: SheetTable) -> list[int]:
        telling = ("age", "year") if choice.prefix == "data_" else ("age",)
        return [j for j, heading in enumerate(table.headings) if axis_of(heading) in telling]

    headed = name is not None or any(is_headed(document.sheet(each)) for each in document.names)
    fits = is_headed if headed else has_ages
    return blocks.one_table(document, name, fits=fits, find=find, keys=keys, option=f"{choice.prefix}sheet")


def header_score(row: list[str], named: str = "") -> int:
    filled = list(filter(None, row))
    aged = any(axis_of(cell) == "age" or (named and key(cell) == named) for cell in filled)
    years = [year for cell in filled if (year := labels.year(cell))]
    # Years in a row head a table whose corner, above the ages, may be empty.
    across = len(years) >= max(2, len(filled) - 1) and all(b == a + 1 for a, b in pairwise(years))
    if not (aged or (across and not labels.age_span(filled[0]))) or len(filled) < 2:
        return 0
    return 1 + across + len({axis_of(cell) or labels.quantity(cell) for cell in row} - {None})


def _top(sheet: Sheet) -> list[list[str]]:
    return sheet.head[:_SEARCHED] if sheet.names is None else [sheet.names, *sheet.rows(slice(_SEARCHED))]


def _run_of_ages(cells: Sequence[str]) -> bool:
    """Whether each is the age, or the group, after the one before."""
    spans = [span for cell in cells if (span := labels.age_span(cell))]
    follow = all(b[0] - a[0] in (a[1], a[1] - 1) and b[0] > a[0] >= 0 for a, b in pairwise(spans))
    return len(spans) == len(cells) > 2 and follow


def _first_ages(sheet: Sheet) -> tuple[int, list[int]] | None:
    """The first row from which ages run down beside figures, and the columns in which they do."""
    rows = _top(sheet)
    for start, row in enumerate(rows):
        found = [j for j in range(min(len(row), 10)) if _run_of_ages([r[j] for r in rows[start : start + 3]])]
        if found and any(is_figure(cell) for j, cell in enumerate(row) if j not in found):
            return start, found
    return None


def _unheaded(sheet: Sheet, start: int, columns: list[int], choice: Choice) -> SheetTable:
    """A table in which no heading is known to mean age."""
    rows = _top(sheet)
    # A title stands at the left margin, and a heading over its figures.
    header = next((r for r in range(start - 1, -1, -1) if any(rows[r][columns[0] + 1 :])), None)
    if header is None and sheet.names is not None:
        header = 0
    if header is None:
        years = {j: "year" for j, cell in enumerate(rows[start]) if labels.year(cell) and j < columns[0]}
        table = blocks.without_header(sheet, start, years, choice.decimal)
        names = [table.headings[j] for j in columns]
    else:
        table = SheetTable.find(
            sheet, lambda row: row is rows[header], wanted=_WANTED, decimal=choice.decimal
        )
        names = [table.headings[j] for j in columns if table.headings[j]]
    if "age" in choice.axes:
        return table
    if len(columns) > 1 or (names and header is not None):
        option = {"": "age_column", "data_": "data_columns.age"}.get(choice.prefix)
        remedy = (
            f"Name the ages: {option} = {shown(names[-1])}." if option and names else 'Head the ages "age".'
        )
        raise InputError(
            f"{sheet.place} has no heading that says age, though {listed(names)} could be. {remedy}"
        )
    (age,) = columns
    texts = table.cells(age).distinct()[0]
    numbers = [int(text) for text in texts if text.isdigit()]
    if len(numbers) == len(texts) and min(numbers) < 2 and max(numbers) < 99:
        table.notes.append(
            f"{sheet.place}: column {age + 1} has no heading, and is read as ages {min(numbers)} to "
            f'{max(numbers)}. If it only numbers the rows, add the ages; if it is right, head it "age".'
        )
    return replace(table, headings=[*table.headings[:age], "age", *table.headings[age + 1 :]])


def _across(sheet: Sheet) -> tuple[int, int] | None:
    """The row and the column at which ages start to run across, over figures and beside their labels."""
    rows = _top(sheet)
    for at, row in enumerate(rows):
        ages = [j for j, cell in enumerate(row) if j and cell and labels.age_span(cell)]
        if len(ages) < 3:
            continue
        under = next((later for later in rows[at + 1 :] if any(later[ages[0] :])), [""] * len(row))
        if (
            _run_of_ages(row[:3])
            and all(map(is_figure, under[:3]))
            and not any(map(labels.age_span, under[:1]))
        ):
            return at, 0
        labelled = any(under[: ages[0]]) and not any(
            (span := labels.age_span(cell)) and span[0] >= 0 for cell in under[: ages[0]]
        )
        is_run = _run_of_ages([row[j] for j in ages[:3]]) and any(map(is_figure, under[ages[0] :]))
        return (at, ages[0]) if is_run and labelled else None
    return None


def _turned(sheet: Sheet, header: int, first: int, choice: Choice) -> SheetTable:
    """With rows and columns exchanged. The columns of labels become the header, with any years lowest."""
    limits.require_within(
        sheet.place, len(sheet), limits.COLUMNS, "rows under ages", "Put the ages in a column."
    )
    top = _top(sheet)
    body = sheet.filled(np.arange(header + (sheet.names is None), len(sheet)))
    texts = np.array([top[header], *sheet.rows(body)], dtype=object)
    exact = np.full(texts.shape, np.nan)
    for j, cells in enumerate(column.take(body) for column in sheet.columns):
        if cells.exact is not None:
            exact[1:, j] = cells.exact
        elif pa.types.is_floating(cells.values.type):
            exact[1:, j] = cells.values.cast(pa.float64()).to_numpy()
    order = sorted(range(first), key=lambda j: (any(texts[1:, j]), any(map(labels.year, texts[1:, j]))))
    texts[:, :first] = texts[:, order]
    title = " ".join(cell for row in (*top[:header], top[header][:first]) for cell in row if cell)
    texts[0, :first] = ([""] * (first - 1) + [f"age: {title}"])[:first]
    columns = [
        Cells(pa.chunked_array([list(row)], pa.string()), known)
        for row, known in zip(texts, exact, strict=True)
    ]
    turned = Sheet(sheet.place, columns, delimiter=sheet.delimiter, notes=sheet.notes, name=sheet.name)
    if not first:
        return Turned(**vars(blocks.without_header(turned, 0, {0: f"age: {title}"}, choice.decimal)))
    return Turned.find(
        turned, lambda row: row is turned.head[first - 1], wanted=_WANTED, decimal=choice.decimal
    )
