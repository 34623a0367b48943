"""Small made-up files, and one call to read each kind."""

import io
import re
import tomllib
from datetime import date

import numpy as np
import pytest
import xlsxwriter

from longevity.errors import InputError
from longevity.notes import warnings_among
from longevity.readers.book import BookSource, read_book
from longevity.readers.curve import CurveSource, read_curve
from longevity.readers.experience import DataSource, read_experience
from longevity.readers.files import InputFiles
from longevity.readers.mortality_table import TableSource, read_table

TODAY = date(2025, 12, 31)
AGES = {"NLD-M": range(20, 121), "NLD-F": range(20, 121)}


class Folder:
    """Reads `content`, as text or bytes, from a file written for it; or with no content, a path."""

    def __init__(self, path):
        self.path = path
        self.files = InputFiles(path)

    def write(self, name, content):
        file = self.path / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        self.files = InputFiles(self.path)
        return name

    def book(self, content=None, *, ages=AGES, **keys):
        source = BookSource(**self._with("path", content, keys))
        return read_book(self.files, source, ages=ages, valuation_date=TODAY)

    def table(self, content=None, **keys):
        source = TableSource(**self._with("table", content, keys))
        return read_table(self.files, source)

    def data(self, content=None, **keys):
        source = DataSource(**self._with("data", content, keys))
        return read_experience(self.files, source)

    def curve(self, content=None, *, on=TODAY, **keys):
        source = CurveSource(**self._with("path", content, keys))
        return read_curve(self.files, source, valuation_date=on)

    def _with(self, key, content, keys):
        return keys if content is None else {key: self.write("file.csv", content), **keys}


def annuities(**columns):
    """CSV of annuities with the given columns, each a list of cells. A column of None is left out."""
    count = max(len(cells) for cells in columns.values() if cells)
    usual = {"cohort": "NLD-M", "age": 65, "product": "annuity", "amount": 100}
    table = {
        "policy_id": [f"P{n}" for n in range(count)],
        **{k: [v] * count for k, v in usual.items()},
        **columns,
    }
    table = {name: cells for name, cells in table.items() if cells}
    rows = [list(table), *zip(*table.values(), strict=True)]
    return "".join(",".join(f'"{c}"' if "," in str(c) else str(c) for c in row) + "\n" for row in rows)


def workbook(**sheets):
    """An .xlsx of the given rows. A cell that is a tuple is a formula and its stored result."""
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"default_date_format": "dd/mm/yyyy", "in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for r, row in enumerate(rows):
                for c, cell in enumerate(row):
                    if isinstance(cell, tuple):
                        sheet.write_formula(r, c, cell[0], None, cell[1])
                    else:
                        sheet.write(r, c, cell)
    return stream.getvalue()


def columns_of(book):
    arrays = {name: column.tolist() for name, column in vars(book).items() if isinstance(column, np.ndarray)}
    return arrays | {"policy_id": book.policy_id.to_pylist()}


def said(notes, *parts):
    return any(all(part in note for part in parts) for note in notes)


def warnings_in(notes):
    return [note for note in warnings_among(notes) if "The curve ends" not in note]


def advice(attempt, **keys):
    """The first key that a refusal spells out, as it would be pasted into the job."""
    with pytest.raises(InputError) as refusal:
        attempt(**keys)
    key = re.search(r'[a-z_.]+ = (\{[^}]*\}|"[^"]*"|\d+)', str(refusal.value))
    assert key, refusal.value
    return tomllib.loads(key[0])
