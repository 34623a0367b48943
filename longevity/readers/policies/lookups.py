"""A column of the book that is looked up in a table of rates, such as premiums by entry age and term."""

from typing import NamedTuple

import numpy as np

from longevity.errors import InputError
from longevity.numerics.arrays import Array
from longevity.readers.files import InputFiles
from longevity.readers.policies.fields import Fields, matched
from longevity.readers.policies.source import Lookup
from longevity.readers.series import opened
from longevity.readers.tabular.accounting import account
from longevity.readers.tabular.document import TabularFile
from longevity.readers.tabular.table import SheetTable
from longevity.readers.tabular.words import key, listed


class Rates(NamedTuple):
    keys: Lookup
    place: str
    by_cells: dict[tuple[str, ...], float]


def read_rates(files: InputFiles, keys: Lookup, name: str) -> Rates:
    def score(row: list[str]) -> int:
        return int(key(keys.column) in map(key, row))

    document = TabularFile.open(files, opened(files, keys.path, f"book.lookups.{name}"))
    sheet = document.choose(keys.sheet, fits=lambda each: any(map(score, each.head)))
    table = SheetTable.find(sheet, score, wanted=listed([*keys.by, keys.column]))
    by, column = [table.named(heading) for heading in keys.by], table.named(keys.column)
    cells = zip(*(map(matched, table.cells(j).text().to_pylist()) for j in by), strict=True)
    rates = dict(zip(cells, table.sound_numbers(column).values.tolist(), strict=True))
    if len(rates) < len(table):
        raise InputError(f"{table.place} has two rows with the same {listed(list(keys.by))}. Keep one.")
    used = dict.fromkeys(by, "what the rates go by") | {column: name}
    files.note(*table.notes, *account(files, f"rates for {name}", document, table, used))
    return Rates(keys, table.place, rates)


def look_up(fields: Fields, name: str, rates: Rates) -> Array:
    table, keys = fields.table, rates.keys
    columns = [fields.column(table.named(heading), meaning=f"gives {name}").distinct() for heading in keys.by]
    cells, place = np.unique(np.column_stack([codes for _, codes in columns]), axis=0, return_inverse=True)
    texts = [[columns[j][0][code] for j, code in enumerate(row)] for row in cells]
    values = np.array([rates.by_cells.get(tuple(map(matched, row)), np.nan) for row in texts])[place]

    def describe(row: int) -> str:
        return f"{rates.place} has no rate for {listed(texts[place[row]])}. Add it there."

    fields.fault(name, np.isnan(values), describe)
    if keys.times:
        column = table.named(keys.times)
        values = values * table.sound_numbers(column, fields.column(column, meaning=f"gives {name}")).values
    values = values if keys.decimals is None else np.around(values, keys.decimals)
    return values * fields.source.scale.get(name, 1.0)
