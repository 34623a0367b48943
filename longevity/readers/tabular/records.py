"""Which of the rows under a header are records."""

import re

import numpy as np
import pyarrow.compute as pc

from longevity.errors import InputError
from longevity.notes import Note, information
from longevity.numerics.arrays import Integers
from longevity.readers.tabular.numbers import CURRENCY
from longevity.readers.tabular.sheet import Sheet, mask
from longevity.readers.tabular.words import shown

_FOOTER_ROWS = 40
_FOOTER_WORD = re.compile(
    r"([#*©]|(grand |sub)?(totals?|totaal|totale|sum|summe|gesamt|count|average|sources?|bron|quelle|notes?|"
    r"end|eof|generated|exported|printed|page)\b)(?![-_/]?\d)|\(?\d+ (rows?|records?|policies)\b",
    re.IGNORECASE,
)
_FIGURE = re.compile(r"[^\w]*\d[\d\W]*([eE][-+]?\d+)?")
_UNIT = re.compile(
    rf"\(\D*\)|\[\D*\]|(in )?(-|%|‰|years?|yrs|months?|per ?cent|per 1,?000|bps?|text|date|number|units?|"
    rf"[dmy]+[-/.][dmy]+[-/.][dmy]+|({CURRENCY})('?000)?)( p\.?a\.?| a year| per year)?",
    re.IGNORECASE,
)


LeftOut = tuple[tuple[Integers, str], ...]
"""Rows of a sheet that are not records, each group with its reason."""


def records(sheet: Sheet, header: int, notes: list[str]) -> tuple[Integers, LeftOut]:
    """The rows under the header, less empty ones, rules, repeats of the header and footers; and those."""
    rows = np.arange(header + 1, len(sheet))
    skipped = _furniture(sheet, header)
    left_out = [(skipped, "a rule, or the header again")]
    if len(skipped):
        rows = np.delete(rows, skipped - header - 1)
    if count := _footers(sheet, rows):
        rows, footers = rows[:-count], rows[-count:]
        left_out.append((footers, "a footer"))
        cells = [cell for row in sheet.rows(footers) for cell in row if cell]
        tone = Note if any(map(_FIGURE.fullmatch, cells)) else information
        where = f"rows {footers[0] + 1} to {footers[-1] + 1}" if count > 1 else f"row {footers[0] + 1}"
        notes.append(tone(f"{sheet.place}, {where}: {shown(' '.join(cells))} was left out, as a footer."))
    if sheet.lengths is not None and len(rows):
        _require_even_rows(sheet, sheet.lengths, header, rows, notes)
    return rows, tuple(group for group in left_out if len(group[0]))


def is_figure(cell: str) -> bool:
    """Whether it is a number or a date in digits."""
    return bool(_FIGURE.fullmatch(cell))


def is_like(row: list[str], sample: list[list[str]]) -> bool:
    """Whether a row has figures wherever all the records of `sample` do, and is not mostly empty."""
    always = [j for j, column in enumerate(zip(*sample, strict=True)) if all(column)]
    numeric = [j for j in always if all(is_figure(record[j]) for record in sample)]
    cells = dict(enumerate(row))
    filled = sum(bool(cells.get(j)) for j in always)
    found = sum(is_figure(cells.get(j, "")) for j in numeric)
    return filled > 1 and 3 * filled >= 2 * len(always) and found > 0 and found >= len(numeric) - (found > 1)


def is_units(row: list[str]) -> bool:
    return all(_UNIT.fullmatch(cell) for cell in row if cell)


def _furniture(sheet: Sheet, header: int) -> Integers:
    """Rows in which every cell is empty, a rule or its column's heading."""
    headings = sheet.head[header]
    rows: Integers | None = None
    for j in sorted(range(len(headings)), key=lambda j: not headings[j]):
        texts = sheet.columns[j].take(slice(header + 1, None) if rows is None else rows).text()
        idle = pc.or_(pc.equal(pc.ascii_trim(texts, "-=_`"), ""), pc.equal(texts, headings[j]))
        found = np.flatnonzero(mask(idle))
        rows = found + header + 1 if rows is None else rows[found]
        if not len(rows):
            break
    assert rows is not None
    return rows


def _footers(sheet: Sheet, rows: Integers) -> int:
    """How many of the last rows are totals or remarks. A faulty record must not pass for one, so a footer
    has to be unlike the first records in shape, and the first row is never one."""
    if len(rows) < 2:
        return 0
    sample = [row for row in sheet.rows(rows[: min(10, len(rows) // 2)]) if any(map(_FIGURE.fullmatch, row))]
    always = [j for j, column in enumerate(zip(*sample, strict=True)) if all(column)]
    numeric = [j for j in always if all(_FIGURE.fullmatch(row[j]) for row in sample)]
    count = 0
    for behind, row in enumerate(sheet.rows(rows[1:][-_FOOTER_ROWS:])[::-1], 1):
        filled = [cell for cell in row if cell]
        misplaced = row.index(filled[0]) in numeric
        sparse = 3 * sum(not row[j] for j in always) >= len(always) > 0
        labelled = (misplaced or sparse) and _FOOTER_WORD.match(filled[0])
        familiar = any(row[j] == record[j] for record in sample for j in always)
        remark = (misplaced or sparse) and not familiar and not any(map(_FIGURE.fullmatch, filled))
        if not (labelled or remark):
            break
        # One bare word straight under the records may be a record that was cut short.
        if labelled or rows[-behind] - rows[-behind - 1] > 1 or re.search(r"\w[ :]+\D", "|".join(filled)):
            count = behind
    return count


def _require_even_rows(
    sheet: Sheet, lengths: Integers, header: int, rows: Integers, notes: list[str]
) -> None:
    """A row with a cell too many or too few has its values under the wrong headings."""
    width = int(lengths[header])
    named = max(j for j, heading in enumerate(sheet.head[header]) if heading) + 1
    longer, short = rows[lengths[rows] > width], rows[lengths[rows] < named]
    uneven = np.zeros(len(longer), bool)
    for column in sheet.columns[width:]:
        uneven |= mask(pc.not_equal(column.take(longer).text(), ""))
    if len(longer) < len(rows) / 2:
        # Unless most rows end in a delimiter, even an empty cell too many means that the others have moved.
        uneven[:] = True
    faulty = longer[uneven]
    if len(short):
        # A program that drops empty cells from the ends of rows drops them from every row.
        full = sheet.columns[named - 1].take(rows[lengths[rows] >= named]).text()
        if sheet.delimiter == " " or pc.any(pc.equal(full, "")).as_py():
            faulty = np.union1d(faulty, short)
        notes.append(
            f"{sheet.place}: {len(short):,} rows, first row {short[0] + 1}, have fewer cells than the "
            "header. Their last cells were taken as empty."
        )
    if len(faulty):
        others = f" ({len(faulty):,} rows are uneven)" if len(faulty) > 1 else ""
        raise InputError(
            f"{sheet.place}, row {faulty[0] + 1} has {lengths[faulty[0]]} cell(s) where the header has "
            f"{width}{others}. Give every row a cell for each heading, and put quotes around a value that "
            f"holds {shown(sheet.delimiter)}."
        )
