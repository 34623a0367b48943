"""Tranches held as columns: each is read as a book of its own, and a member's then stand together."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from longevity.contracts.checks import Fault
from longevity.contracts.policies import NONE
from longevity.errors import InputError
from longevity.numerics.arrays import Integers
from longevity.readers.policies.fields import Fields
from longevity.readers.policies.source import BookSource
from longevity.readers.policies.vocabulary import MONEY
from longevity.readers.tabular.table import SheetTable
from longevity.readers.tabular.words import shown

_TIMING = ("deferral", "retirement_age", "retirement_date")


def apart(source: BookSource) -> BookSource:
    """The keys by which to find the columns that all tranches share."""
    own = [heading for tranche in source.tranches.values() for heading in tranche.headings.values()]
    return source.replaced(ignore=(*source.ignore, *own)) if own else source


def each(
    table: SheetTable, source: BookSource, shared: Mapping[str, int]
) -> Iterator[tuple[BookSource, dict[str, int]]]:
    """The keys and the columns of each tranche, or of the whole book if it has none."""
    if not source.tranches:
        yield source, dict(shared)
        return
    for name in MONEY:
        if name != "expense" and (name in shared or name in source.constants):
            given = shown(table.headings[shared[name]]) if name in shared else "the constant"
            raise InputError(
                f"{table.place}: {given} is read as {name}, which would count once for each tranche. Give it "
                "under one of [book.tranches], or leave it out with ignore."
            )
    for tranche in source.tranches.values():
        own = {*tranche.headings, *tranche.constants}
        own |= set(_TIMING) if own & set(_TIMING) else set()
        assigned = {name: j for name, j in shared.items() if name not in own}
        constants = {name: value for name, value in source.constants.items() if name not in own}
        scale = {name: size for name, size in source.scale.items() if name not in tranche.constants}
        keys = source.replaced(
            columns=source.columns | tranche.headings, constants=constants | tranche.constants, scale=scale
        )
        yield keys, assigned | {name: table.named(heading) for name, heading in tranche.headings.items()}


class Stack:
    """The tranches that have a pension, member by member. One who has none keeps the first.

    `member` is each row's place in the table, and `tranche` its place among the tranches.
    """

    def __init__(self, parts: Sequence[Mapping[str, Any]], members: int) -> None:
        self._members = members
        held = self._grid([(np.nan_to_num(p["amount"]) != 0) | (p["spouse_amount"] != 0) for p in parts])
        held[:, 0] |= ~held.any(axis=1)
        self.member, self.tranche = np.nonzero(held)
        self.firsts: Integers = np.searchsorted(self.member, np.arange(members))
        self._row = np.where(held, np.cumsum(held).reshape(held.shape) - 1, -1)

    def stacked(self, parts: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        columns = {}
        for name in parts[0]:
            values = [np.atleast_1d(part[name]) for part in parts]
            same = all(len(each) == 1 and each[0] == values[0][0] for each in values)
            columns[name] = values[0] if same else self._grid(values)[self.member, self.tranche]
        return columns

    def lives(self, given: Integers) -> Integers:
        return np.where(given == NONE, self.member + given.max() + 1, given)

    def ids(self, members: pa.Array, names: Sequence[str]) -> pa.Array:
        own, tranche = members.cast(pa.string()).take(self.member), pa.array(names).take(self.tranche)
        return pc.if_else(pc.equal(own, ""), "", pc.binary_join_element_wise(own, tranche, "/"))

    def faults(self, readers: Sequence[Fields]) -> Iterator[Fault]:
        """Those of the cells. A tranche that a member lacks can be at fault only in its amount."""
        for index, fields in enumerate(readers):
            for fault in fields.faults:
                rows = self._row[fault.rows, index]
                if fault.column in ("amount", "spouse_amount"):
                    rows = np.where(rows < 0, self.firsts[fault.rows], rows)

                def describe(row: int, fault: Fault = fault) -> str:
                    return fault.describe(int(self.member[row]))

                yield from [replace(fault, rows=rows[rows >= 0], describe=describe)] * bool((rows >= 0).any())

    def _grid(self, values: Sequence[Any]) -> np.ndarray:
        return np.column_stack([np.broadcast_to(each, self._members) for each in values])
