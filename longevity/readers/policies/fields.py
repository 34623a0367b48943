"""One of the book's columns at a time, from the file or the job's constants, with its faulty cells."""

import re
from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from longevity.contracts.checks import Fault
from longevity.contracts.policies import STAND_INS
from longevity.errors import InputError, did_you_mean
from longevity.notes import about, information
from longevity.numerics.arrays import Array, Integers, Mask
from longevity.readers.policies import headings
from longevity.readers.policies import vocabulary as known
from longevity.readers.policies.source import BookSource
from longevity.readers.policies.years import years_between
from longevity.readers.tabular.dates import Dates, read_dates
from longevity.readers.tabular.numbers import MISSING, Numbers, parse
from longevity.readers.tabular.sheet import Cells
from longevity.readers.tabular.table import SheetTable
from longevity.readers.tabular.words import key, listed, shown

EMPTY, UNKNOWN = -1, -2
"""The codes of a label that is not given, and of one that is not understood."""

_OLDEST_LIKELY = 112
_LARGE_SHARES = ("reversion", "proportion_married", "commuted", "protected_share")


class Fields:
    """Each method gives an array with an element for every row, or a single element if all are the same.

    `on` is the valuation date, if it is known. `pending` has the columns that cannot be found without it.
    """

    def __init__(
        self, table: SheetTable, source: BookSource, assigned: dict[str, int], on: date | None
    ) -> None:
        self.table, self.source, self.assigned, self.on = table, source, assigned, on
        self.pending: set[str] = set()
        self.factors: dict[str, float] = {}
        self.dated: dict[str, Dates] = {}
        self.faults: list[Fault] = []
        self.notes: list[str] = []
        self.used: set[int] = set()
        self.meanings: dict[int, str] = {}
        self.looked_up: dict[str, Array] = {}
        self.currency_signs: Cells | None = None
        for name in source.values.keys() - set(known.FIELDS):
            table.named(name)

    def __contains__(self, name: str) -> bool:
        return name in self.assigned or name in self.source.constants or name in self.source.lookups

    def absent(self, name: str, described: str, also: str = "") -> InputError:
        return absent(self.table.place, self.table.headings, name, described, also)

    def is_settled(self, name: str) -> bool:
        """Whether the user has said what the column is, in the job or by giving it the book's own name."""
        return name not in self.assigned or name in self.source.columns or self.heading(name) == name

    def fault(self, column: str, flagged: Mask, describe: Callable[[int], str]) -> None:
        if flagged.any():
            self.faults.append(
                Fault(np.flatnonzero(np.broadcast_to(flagged, len(self.table))), column, describe)
            )

    def note(self, text: str, *, routine: bool = False) -> None:
        self.notes.append(about(self.table.place, information(text) if routine else text))

    def written(self, name: str, row: int) -> str:
        """A cell as the user wrote it."""
        if name in self.assigned:
            return f"{name} {shown(self.table.cells(self.assigned[name]).at(row))}"
        if name in self.looked_up:
            return f"{name} {self.looked_up[name][row]:g} (looked up)"
        return f"{name} {shown(self.source.constants[name])} (a constant in the job)"

    def cells(self, name: str) -> Cells:
        if name in self.assigned:
            return self.column(self.assigned[name], name)
        return Cells(pa.chunked_array([[_text(self.source.constants.get(name, ""))]]))

    def column(self, column: int, name: str = "", *, meaning: str = "part of a cohort's name") -> Cells:
        """A column of the file, with the job's replacements for it or for `name`."""
        self.used.add(column)
        self.meanings.setdefault(column, meaning)
        names = (key(name), key(self.table.headings[column]))
        tables = [table for of, table in self.source.values.items() if key(of) in names]
        pairs = {matched(old): _text(new) for table in tables for old, new in table.items()}
        return _replaced(self.table.cells(column), pairs)

    def label(self, name: str, meanings: Mapping[str, int], choices: list[str]) -> Integers:
        if name not in self:
            return np.array([EMPTY])
        texts, codes = self.cells(name).distinct()
        meant = [meanings.get(key(t), EMPTY if t.lower() in MISSING else UNKNOWN) for t in texts]
        found = spread(np.array(meant, dtype=np.int64), codes)

        def describe(row: int) -> str:
            hint = did_you_mean(texts[codes[min(row, len(codes) - 1)]], choices)
            return f"{self.written(name, row)} is not known. {hint} Or translate it in [book.values.{name}]."

        self.fault(name, found == UNKNOWN, describe)
        return found

    def coded(self, name: str, places: dict[str, int]) -> Integers:
        """Each text's place in `places`, to which new ones are added."""
        if name not in self:
            return np.array([EMPTY])
        texts, codes = self.cells(name).distinct()
        meant = [EMPTY if text.lower() in MISSING else places.setdefault(text, len(places)) for text in texts]
        return spread(np.array(meant, dtype=np.int64), codes)

    def is_stated(self, name: str) -> Mask:
        """The rows whose cell is not empty."""
        return self.coded(name, {}) != EMPTY

    def flag(self, name: str, *, default: bool) -> Mask:
        found = self.label(name, known.FLAGS, ["true", "false"])
        return found != 0 if default else found == 1

    def number(self, name: str, default: float = np.nan) -> Array:
        """In years, fractions and whole units of currency; `default` where a cell is empty."""
        if name not in self:
            return np.array([default], dtype=float)
        if name in self.looked_up:
            return self.looked_up[name]
        cells = self.cells(name)
        found = self._parsed(name, cells)
        if name in known.NUMBER_WORDS and (found.unreadable.any() or np.isinf(found.values).any()):
            found = self._parsed(name, _replaced(cells, known.NUMBER_WORDS[name]))
        wrong = found.unreadable if name in known.RATES else found.unreadable | found.percent
        remedy = f", or translate it in [book.values.{name}]"
        self.fault(name, wrong, self._complaint(name, f"is not a number. Correct it{remedy}."))
        if name == "amount" and name in self.assigned:
            headed = headings.currency_in(self.heading(name))
            self.currency_signs = found.currency or (Cells(pa.chunked_array([[headed]])) if headed else None)
        values = self._scaled(name, found)
        if name in STAND_INS and (within := STAND_INS[name].within):
            outside = (values < within[0]) | (values > within[1])
            self.fault(name, outside, self._complaint(name, "must be from {:g} to {:g}.".format(*within)))
            values = np.where(outside, np.nan, values)
        empty = np.isnan(values)
        if np.isnan(default) or not empty.any():
            return values
        if name in ("count", "frequency") and name in self.assigned:
            self.note(f"{name} is empty in {empty.sum():,} rows, and is taken as {default:g}.")
        return np.where(empty, default, values)

    def years_since(self, name: str, *, ahead: int = 0) -> Array:
        """From a column of dates to the valuation date; infinite if that is unknown, and NaN where empty.

        A year of two digits is at most `ahead` years after the valuation date.
        """
        if name not in self:
            return np.array([np.nan])
        on = self.on or date.today()
        latest = date(on.year + ahead, 12, 31) if ahead else on
        dates = self.dated[name] = self._dates(name, latest)
        unreadable = np.array(dates.unreadable)
        if unreadable.any():
            problem = self._complaint(name, "is not a date. Write it as year-month-day.")
            self.fault(name.replace("birth_date", "age"), unreadable[dates.codes], problem)
        if any(dates.short_year):
            end = latest if self.on else "the valuation date"
            self.note(f"years of two digits in {name} are taken to be in the century to {end}.")
        years = [(years_between(day, on) if self.on else np.inf) if day else np.nan for day in dates.distinct]
        return np.array(years)[dates.codes]

    def age_from(self, name: str) -> Array:
        """Completed years, plus the days since the last birthday over the days in that year of age."""
        if name in self.source.constants:
            raise InputError(f"{name} cannot be a constant. Give the age instead.")
        ages, column = self.years_since(name), name.replace("birth_date", "age")
        self.fault(column, ages < 0, self._complaint(name, "is after the valuation date. Correct it."))
        if (dates := self.dated.get(name)) and any(dates.short_year):
            doubtful = np.array(dates.short_year)[dates.codes] & (ages + 100 < _OLDEST_LIKELY)
            problem = "could be in either century. Write the year in full."
            self.fault(column, doubtful, self._complaint(name, problem))
        return ages

    def _dates(self, name: str, latest: date) -> Dates:
        if name in self.assigned:
            column, order = self.assigned[name], self.source.date_order
            return read_dates(self.table, column, order=order, latest=latest, cells=self.cells(name))
        try:
            day = date.fromisoformat(str(self.source.constants[name]))
        except ValueError:
            raise InputError(f"{self.written(name, 0)} is not a date. Write it as year-month-day.") from None
        return Dates([day], [False], [False], np.zeros(1, np.int64))

    def heading(self, name: str) -> str:
        return self.table.headings[self.assigned[name]] if name in self.assigned else ""

    def _complaint(self, name: str, problem: str) -> Callable[[int], str]:
        return lambda row: f"{self.written(name, row)} {problem}"

    def _parsed(self, name: str, cells: Cells) -> Numbers:
        if name in self.assigned:
            return self.table.numbers(self.assigned[name], cells)
        return parse(cells, ".", lambda row: ".")

    def _scaled(self, name: str, found: Numbers) -> Array:
        factor = self.factors[name] = self.source.scale.get(name) or self._unit(name, found)
        if factor == 1:
            return found.values
        # Dividing makes 120 months exactly 10 years, and 3 per cent the double nearest to 0.03.
        scaled = found.values / round(1 / factor) if factor in (1 / 12, 0.01) else found.values * factor
        return np.where(found.percent, found.values, scaled)

    def _unit(self, name: str, found: Numbers) -> float:
        """The scale that a heading states. One that it only hints at is an error."""
        heading, place = self.heading(name), self.table.place
        if name.endswith("age") and re.search(r"(last|next)\W*birthday", heading, re.IGNORECASE):
            self.note(f"{shown(heading)} is read as the exact age, which is half a year off on average.")
        if name in known.YEARS and headings.says_months(heading):
            self.note(f"{shown(heading)} is taken to be in months.", routine=True)
            return 1 / 12
        if name == "frequency":
            if headings.says_months(heading) and name not in self.source.values:
                raise InputError(
                    f"{place}: {shown(heading)} seems to be the months between payments, not the payments in "
                    'a year. Translate it under [book]: values.frequency = { "1" = 12, "3" = 4, "12" = 1 }.'
                )
            return 1.0
        is_money = heading and name in known.MONEY
        titled = (
            headings.unit_in_title(" ".join([self.table.title, *self.table.footers])) if is_money else None
        )
        odd = headings.hints_at_unit(heading) or (name not in known.RATES and headings.says_percent(heading))
        if odd or titled:
            sign = f"the heading {shown(heading)}" if odd else f"{shown(titled)} in the title or footer"
            raise InputError(
                f"{place}: {sign} suggests a unit other than the book's, which are years, yearly amounts and "
                f"fractions. Give the factor that converts it under [book], such as scale.{name} = 12 for "
                "monthly amounts, 1000 for thousands, or 1 for none."
            )
        return self._rate_unit(name, found, heading) if name in known.RATES else 1.0

    def _rate_unit(self, name: str, found: Numbers, heading: str) -> float:
        size = np.where(found.percent, 0, np.abs(found.values))
        largest = known.FIELDS[name].largest_fraction
        large, says_percent = size > largest, headings.says_percent(heading)
        if says_percent and large.any():
            self.note(f"{shown(heading)} is taken to be in per cent.", routine=True)
            for row in np.flatnonzero((size > 0) & (size <= largest / 2))[:1]:
                if name != "lapse":
                    self.note(f"{self.written(name, row)} is read as per cent too. Is it a fraction?")
            return 0.01
        remedy = f'Say which under [book]: scale.{name} = "percent" or "fraction".'
        # Nobody has a reversion of 1% or less, but a lapse or escalation rate can be that small.
        if says_percent and name not in _LARGE_SHARES and (size > 0).any():
            raise InputError(
                f"{self.table.place}: {shown(heading)} is headed per cent, but its values, up to "
                f"{np.nanmax(size):g}, could be fractions. {remedy}"
            )
        self.fault(
            name, large, self._complaint(name, f"is too large for a fraction: is it per cent? {remedy}")
        )
        if found.percent.any() and name not in _LARGE_SHARES:
            unlike = size > 2 * np.abs(found.values[found.percent]).max()
            problem = f"has no per cent sign, as other cells have: is it per cent? {remedy}"
            self.fault(name, unlike, self._complaint(name, problem))
        return 1.0


def absent(place: str, headings: list[str], name: str, described: str, also: str = "") -> InputError:
    example = {"product": '"annuity"', "reversion": "0.5", "duration": "0"}.get(name, "...")
    return InputError(
        f"{place} has no column for {described}. Its columns are {listed(list(filter(None, headings)))}. "
        f'Under [book], name one with columns.{name} = "...", or give every row one value with '
        f"constants.{name} = {example}.{also}"
    )


def spread(meanings: Integers, codes: Integers) -> Integers:
    """Each row's meaning, or the one meaning that all have."""
    return meanings[:1] if (meanings == meanings[0]).all() else meanings[codes]


def _text(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if value.is_integer():
        return str(int(value))
    # Digits and an exponent read the same under either decimal mark.
    digits, _, power = f"{value:.16e}".partition("e")
    return f"{digits.replace('.', '')}e{int(power) - 16}"


def matched(text: str) -> str:
    return key(text).removesuffix(".0")


def _replaced(cells: Cells, pairs: Mapping[str, str]) -> Cells:
    if not pairs:
        return cells
    texts, codes = cells.distinct()
    changed = np.array([matched(text) in pairs for text in texts])[codes]
    values = pa.chunked_array([pa.array([pairs.get(matched(t), t) for t in texts], pa.string()).take(codes)])
    if cells.exact is None and not pa.types.is_floating(cells.values.type):
        return Cells(values)
    exact = cells.exact if cells.exact is not None else cells.values.cast(pa.float64()).to_numpy()
    return Cells(values, np.where(changed, np.nan, exact))
