"""Figures by age, and perhaps by year, from a table in long or wide form."""

from collections.abc import Sequence

import numpy as np

from longevity.errors import InputError
from longevity.numerics.arrays import Array, Integers
from longevity.readers.formats import age_layout, blocks, labels
from longevity.readers.formats.age_columns import Columns
from longevity.readers.formats.age_finding import Turned, find_table
from longevity.readers.formats.age_layout import Choice
from longevity.readers.formats.by_age import ByAge
from longevity.readers.formats.labels import NOT_AN_AGE, OPEN, Quantity
from longevity.readers.formats.origin import SheetOrigin
from longevity.readers.tabular.document import TabularFile
from longevity.readers.tabular.words import key, listed, shown

_UNIT_HEADINGS = ("unit", "units", "uom", "scalarfactor", "unitofmeasure")


class AgeTable:
    """The rows of a file's table that the choice leaves, ready to give any of its quantities."""

    def __init__(self, document: TabularFile, choice: Choice) -> None:
        self.document, self.choice = document, choice
        table = find_table(document, choice)
        table, self.axes = age_layout.with_blocks(table, age_layout.find_axes(table, choice))
        table, said = age_layout.labelled(table, self.axes["age"])
        table = age_layout.filtered(table, choice, self.axes)
        spans = age_layout.age_spans(table, self.axes["age"])
        keep = (spans[:, 0] != NOT_AN_AGE) & ((spans[:, 1] != OPEN) | choice.open_ages)
        if not keep.any():
            raise InputError(f"{table.place} has no row for an age.")
        reason = "a total, or of no stated age" if choice.open_ages else "a total, or an open or unknown age"
        self.table, self.spans = table.only(keep, reason), spans[keep]
        texts, codes = table.cells(self.axes["age"]).distinct()
        self._unaged = table.only(
            np.array([key(labels.code(text)) in labels.UNKNOWN_AGE for text in texts])[codes]
        )
        self._about, self._unit = self._labels_of_all_rows()
        self.columns = Columns(self.table, said, list(self.axes.values()), choice)

    @property
    def title(self) -> str:
        """The text above the figures, with the titles of their blocks."""
        has_blocks = self.table.headings[-1] == blocks.BLOCK
        titles = self.table.cells(len(self.table.headings) - 1).distinct()[0] if has_blocks else []
        return " ".join(
            [self.table.title, self.table.sheet.name, *titles, self.table.headings[self.axes["age"]]]
        )

    def has(self, quantity: Quantity) -> bool:
        return any(self.columns.quantity(j) == quantity for j in self.columns.candidates())

    def read(self, wanted: Sequence[Quantity], *, column: str | None = None, option: str = "") -> ByAge:
        """The column named, or the first of `wanted` that the table has, or else its only figures."""
        column = column or self.choice.column
        found = self.columns.choose(wanted, column, option or f"{self.choice.prefix}column")
        years = [year for j in found if (year := labels.year(self.table.headings[j]))]
        return self._wide(found, years) if len(found) > 1 or (years and not column) else self._long(found[0])

    def of_unknown_age(self, figures: ByAge) -> float:
        """The sum of the same columns in the rows whose age is not known."""
        assert isinstance(figures.origin, SheetOrigin)
        columns = figures.origin.columns if len(self._unaged) else ()
        cells = {j: labels.bare(self._unaged.cells(j), flagged=True) for j in columns}
        return float(sum(np.nansum(self._unaged.numbers(j, each).values) for j, each in cells.items()))

    def _labels_of_all_rows(self) -> tuple[Quantity | None, str]:
        """A long download says what its one column of values holds, and in which unit, in other columns."""
        first, last = self.table.sheet.rows(self.table.rows[[0, -1]])
        about, unit = None, ""
        for j, (text, heading) in enumerate(zip(first, self.table.headings, strict=True)):
            is_label = len(text) > 1 and text == last[j] and j not in self.axes.values()
            is_telling = is_label and (labels.quantity(text) or key(heading) in _UNIT_HEADINGS)
            if is_telling and len(self.table.cells(j).distinct()[0]) == 1:
                about, unit = about or labels.quantity(text), f"{unit} {text}"
        return about, unit

    def _figures(self, column: int) -> tuple[Array, bool]:
        cells = labels.bare(self.table.cells(column), flagged="geo" in self.axes)
        found = self.table.sound_numbers(column, cells)
        unsigned = ~found.percent & (found.values != 0) & (found.values != 1) & np.isfinite(found.values)
        for row in np.flatnonzero(unsigned & found.percent.any())[:1]:
            raise InputError(
                f"{self.table.at(row)}: {shown(self.table.cells(column).at(row))} has no per cent sign, as "
                "others in its column have. Write them all one way."
            )
        return found.values, bool(found.percent.any())

    def _wide(self, columns: list[int], years: list[int]) -> ByAge:
        figures = [self._figures(j) for j in columns]
        if len(set(years)) < len(years):
            raise InputError(f"{self.table.place} has two columns for one year. Give sex, or remove one.")
        if len({percent for values, percent in figures if np.nansum(values)}) > 1:
            raise InputError(f"{self.table.place} has years with and without per cent signs. Write one way.")
        for j in self.columns.candidates():
            heading = self.table.headings[j]
            if j not in columns and labels.holds_year(heading) and blocks.holds_figures(self.table, j):
                self.table.notes.append(
                    f"{self.table.place}: the column {shown(heading)} is not read. "
                    "If it is one of the years, "
                    "head it with the year alone."
                )
        values = np.column_stack([values for values, _ in figures])
        rows = np.repeat(np.arange(len(self.table)), len(years))
        keys = np.tile(years, len(self.table))
        return self._gathered(rows, "year", keys, values.ravel(), columns, any(p for _, p in figures))

    def _long(self, column: int) -> ByAge:
        values, percent = self._figures(column)
        axis = next((name for name in ("year", "birth_year") if name in self.axes), "")
        keys = age_layout.year_keys(self.table, self.axes[axis], self.choice) if axis else None
        if keys is None:
            axis, keys = "", np.zeros(len(values), dtype=np.int64)
        return self._gathered(np.arange(len(values)), axis, keys, values, [column], percent)

    def _gathered(
        self, rows: Integers, axis: str, keys: Integers, values: Array, columns: list[int], percent: bool
    ) -> ByAge:
        spans, age_at = np.unique(self.spans[:, 0] * 1000 + self.spans[:, 1], return_inverse=True)
        distinct_keys, key_at = np.unique(keys, return_inverse=True)
        cell = age_at[rows] * len(distinct_keys) + key_at
        self._refuse_repeats(rows, cell)
        grid = np.full((len(spans), len(distinct_keys)), np.nan)
        grid.ravel()[cell] = values
        return ByAge(
            name=self.table.place,
            ages=spans // 1000,
            widths=spans % 1000,
            axis=axis,
            keys=distinct_keys,
            values=grid,
            quantity=self.columns.quantity(columns[0]) or self._about,
            # Figures with per cent signs are fractions by now, whatever the heading says.
            heading=labels.AS_FRACTIONS if percent else self.columns.name(columns[0]) + self._unit,
            title=self.title,
            notes=tuple(self.table.notes),
            origin=self._origin(columns),
        )

    def _origin(self, columns: list[int]) -> SheetOrigin:
        used = {self.table.named(heading): ("choice of rows", "") for heading in self.choice.where}
        for name in ("age", "year", "birth_year", "sex"):
            if name in self.axes:
                used[self.axes[name]] = (name.replace("_", " "), "years" if name == "age" else "")
        aside = " (ages across: its rows and columns are exchanged here)" * isinstance(self.table, Turned)
        return SheetOrigin(self.document, self.table, tuple(columns), used, self.columns.reasons(), aside)

    def _refuse_repeats(self, rows: Integers, cell: Integers) -> None:
        repeated = np.flatnonzero(np.bincount(cell)[cell] > 1)
        if not len(repeated):
            return
        pair = rows[cell == cell[repeated[0]]][:2]
        table, prefix = self.table, self.choice.prefix
        first, second = table.sheet.rows(table.rows[pair])
        differing = [j for j in range(len(first)) if first[j] != second[j] and table.headings[j]]
        # A label has few values, even where it is written as a number.
        few = [j for j in differing if 3 * len(table.cells(j).distinct()[0]) <= len(table)]
        labelled = [j for j in differing if not blocks.holds_figures(table, j)]
        labelled += [j for j in few if self.columns.quantity(j) is None or j in self.axes.values()]
        if self.axes.get("sex") in differing and age_layout.names_sexes(table, self.axes["sex"], self.choice):
            remedy = 'Give sex = "male" or "female".'
        elif labelled:
            heading, values = shown(table.headings[labelled[0]]), table.cells(labelled[0]).distinct()[0]
            chosen = "".join(f"{shown(h)} = {shown(v, 200)}, " for h, v in self.choice.where.items())
            remedy = (
                f"Under {heading} are {listed(values, 12)}. Choose with {prefix}where = "
                f"{{ {chosen}{heading} = {shown(first[labelled[0]], 200)} }}."
            )
            remedy += " If they are parts of one whole, such as months, add them up." * (prefix == "data_")
        else:
            remedy = "Remove one, or if they are of two tables, put each on a sheet of its own."
        raise InputError(
            f"{table.place}, rows {table.rows[pair[0]] + 1} and {table.rows[pair[1]] + 1} "
            f"are both for age {self.spans[pair[0], 0]}{' in one year' * ('year' in self.axes)}. {remedy}"
        )
