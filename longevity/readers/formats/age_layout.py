"""Where a mortality file has its ages, years and labels, and which of its rows are meant."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from longevity.errors import InputError
from longevity.numerics.arrays import Integers, Mask
from longevity.readers.formats import blocks, labels, sexes
from longevity.readers.formats.labels import AXES, NOT_AN_AGE, OPEN
from longevity.readers.tabular.numbers import Decimal
from longevity.readers.tabular.table import SheetTable
from longevity.readers.tabular.words import key, listed, sex_in, shown, stem

_LABELS = "labels, read with the headings"


@dataclass(frozen=True)
class Choice:
    """Which of a file's figures are meant. `prefix` starts the job's keys for choosing, in messages.

    Where a year stands twice, as 1990- and 1990+, `side` chooses. `open_ages` keeps a group such as 110+.
    """

    prefix: str = ""
    sheet: str | None = None
    sex: str | None = None
    column: str | None = None
    axes: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, str | int] = field(default_factory=dict)
    decimal: Decimal | None = None
    side: str = "+"
    open_ages: bool = True


def axis_of(heading: str) -> str | None:
    return AXES.get(stem(heading)) or AXES.get(stem(heading.partition(":")[0]))


def find_axes(table: SheetTable, choice: Choice) -> dict[str, int]:
    axes = {name: table.named(heading) for name, heading in choice.axes.items()}
    for j, heading in enumerate(table.headings):
        name = axis_of(heading)
        # Of two columns for one axis the first serves: side-by-side tables repeat the ages.
        if name and j not in axes.values():
            axes.setdefault(name if name not in axes else f"{name} {j}", j)
    if "age" not in axes:
        axes["age"] = next(j for j in range(len(table.headings)) if not table.is_empty(j))
    for name, j in axes.items():
        if name.startswith("age ") and "geo" not in axes:
            _require_same_ages(table, axes["age"], j)
    return axes


def _require_same_ages(table: SheetTable, first: int, second: int) -> None:
    pairs = zip(
        *(map(labels.age_span, table.cells(j).text().to_pylist()) for j in (first, second)), strict=True
    )
    for row, (a, b) in enumerate(pairs):
        if a and b and a[0] != b[0]:
            raise InputError(
                f"{table.at(row)} has two different ages. If the columns on the right continue those on the "
                "left, move them beneath; if they are another table, put it on a sheet of its own."
            )


def with_blocks(table: SheetTable, axes: dict[str, int]) -> tuple[SheetTable, dict[str, int]]:
    """Without titles and summaries among the rows. Titles that name sexes or years become that axis."""
    texts, codes = table.cells(axes["age"]).distinct()
    is_record = np.array([labels.age_span(text) is not None for text in texts])[codes]
    others = np.flatnonzero(~is_record)
    unaged = [
        row[axes["age"]] == "" and "total" in map(key, row) for row in table.sheet.rows(table.rows[others])
    ]
    keep = np.ones(len(table), bool)
    keep[others[np.array(unaged, bool) & (others > is_record.argmax())]] = False
    table = blocks.in_blocks(table.only(keep, "a total"), is_record[keep])
    if table.headings[-1] != blocks.BLOCK:
        return table, axes
    column = len(table.headings) - 1
    titles = list(filter(None, table.cells(column).distinct()[0]))
    named = "sex" if all(sexes.of_labels(titles)) else "year" if all(map(labels.year, titles)) else "block"
    return table, {named if named not in axes else "block": column, **axes}


def labelled(table: SheetTable, age: int) -> tuple[SheetTable, list[list[str]]]:
    """Each column's labels: from the rows just above the header, the header, and rows of units below."""
    first = list(filter(None, table.sheet.rows(table.rows[:1])[0]))
    if len(first) > 2 and len(table) > 1 and first == [str(n + 1) for n in range(len(first))]:
        table = table.only(np.arange(len(table)) > 0, "the numbers of the columns")
    below = []
    for row in table.sheet.rows(table.rows[:4])[:-1]:
        if labels.age_span(row[age]) or any(re.fullmatch(r"[\d.,]+", cell) for cell in row):
            break
        below.append(row)
    above: list[list[str]] = []
    for row in table.above[:-4:-1]:
        # A title stands at the left margin, and a label over the columns that it is for.
        if not any(row[age + 1 :]) or (any(row[: age + 1]) and not any(map(sex_in, row[age + 1 :]))):
            break
        above.insert(0, _carried(row, age))
    own = _carried(table.headings, age) if below else table.headings
    found = [
        [row[j] for row in (*above, own, *below) if row[j]]
        if any(r[j] for r in (table.headings, *below))
        else []
        for j in range(len(table.headings))
    ]
    over = np.arange(len(table.above) - len(above), len(table.above))
    table = replace(table, left_out=(*table.left_out, (over, _LABELS)))
    return table.only(np.arange(len(table)) >= len(below), _LABELS), found


def _carried(row: list[str], age: int) -> list[str]:
    """A merged cell's text is stored in its first column only."""
    carried = [""] * age + [row[age] if sex_in(row[age]) else ""]
    for cell in row[age + 1 :]:
        carried.append(cell or carried[-1])
    return carried


def filtered(table: SheetTable, choice: Choice, axes: dict[str, int]) -> SheetTable:
    """The rows that `where` and the cohort's sex leave."""
    chosen = {table.named(heading): str(value) for heading, value in choice.where.items()}
    for column, value in chosen.items():
        texts, codes = table.cells(column).distinct()
        table = _kept(table, blocks.choices(texts, value)[codes], column, value, choice)
    if "year" in axes:
        table = _one_side(table, axes["year"], choice.side)
    if "sex" not in axes or axes["sex"] in chosen or choice.sex is None:
        return table
    texts, codes = table.cells(axes["sex"]).distinct()
    stated = sexes.of_labels(texts)
    if key(table.headings[axes["sex"]]) == "sexo" and set(map(key, texts)) == {"m"}:
        stated = [None]  # Masculino or mujeres
    for row in np.flatnonzero(np.array([sex is None for sex in stated])[codes])[:1]:
        heading = shown(table.headings[axes["sex"]])
        raise InputError(
            f"{table.at(row)}: {shown(texts[codes[row]])} is not a sex that is known. Correct it, or choose "
            f'among {listed(texts, 12)} with {choice.prefix}where = {{ {heading} = "..." }}.'
        )
    keep = np.array([sex == choice.sex for sex in stated])[codes]
    return _kept(table, keep, axes["sex"], choice.sex, choice)


def names_sexes(table: SheetTable, column: int, choice: Choice) -> bool:
    """Whether giving the cohort's sex would choose among the column's values."""
    return choice.sex is None and all(sexes.of_labels(table.cells(column).distinct()[0]))


def _one_side(table: SheetTable, column: int, side: str) -> SheetTable:
    """At a change of territory the HMD gives the population both before it, as 1990-, and after, as 1990+."""
    texts, codes = table.cells(column).distinct()
    other = np.array(
        [text[-1:] in ("+", "-") and text[-1] != side and text[:-1] + side in texts for text in texts]
    )
    return table.only(~other[codes], "on the other side of a change of territory")


def _kept(table: SheetTable, keep: Mask, column: int, value: str, choice: Choice) -> SheetTable:
    if not keep.any():
        heading, texts = shown(table.headings[column]), table.cells(column).distinct()[0]
        raise InputError(
            f"{table.place} has no row with {shown(value)} under {heading}, only {listed(texts)}. "
            f"Check the file, or if one of those is meant, give {choice.prefix}where = "
            f"{{ {heading} = {shown(texts[0])} }}."
        )
    return table.only(keep, f"not {shown(value)} under {shown(table.headings[column])}")


def age_spans(table: SheetTable, column: int) -> Integers:
    texts, codes = table.cells(column).distinct()
    spans = [labels.age_span(text) for text in texts]
    for row in np.flatnonzero(np.array([span is None for span in spans])[codes])[:1]:
        if axis_of(texts[codes[row]]) == "age":
            raise InputError(f"{table.at(row)} starts a second table. Put each table on a sheet of its own.")
        raise InputError(
            f"{table.at(row)}: {shown(texts[codes[row]])} is not a whole age from 0 to {labels.OLDEST}, or "
            f"a group such as 60-64. Correct it, or remove the row."
        )
    found = np.array([span or (NOT_AN_AGE, OPEN) for span in spans], dtype=np.int64)
    groups = np.unique(found[found[:, 1] != OPEN], axis=0)
    if len(groups) > 2 and (groups[:-1].sum(axis=1) - 1 == groups[1:, 0]).all():
        found[found[:, 1] > 1, 1] -= 1  # 0-1, 1-2, 2-3 run from one exact age to the next.
    return found[codes]


def year_keys(table: SheetTable, column: int, choice: Choice) -> Integers | None:
    """None where the column holds one period, such as 2017-2019, throughout."""
    texts, codes = table.cells(column).distinct()
    years = [labels.year(text) for text in texts]
    if years == [None]:
        return None
    for row in np.flatnonzero(np.array([year is None for year in years])[codes])[:1]:
        text, remedy = shown(texts[codes[row]]), "Give single years"
        if choice.prefix != "data_" and not any(years):
            heading = shown(table.headings[column])
            remedy += f", or choose one period: {choice.prefix}where = {{ {heading} = {text} }}"
        raise InputError(f"{table.at(row)}: {text} is not a year. {remedy}.")
    return np.array([year or 0 for year in years], dtype=np.int64)[codes]
