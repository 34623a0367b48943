"""A published mortality table, with its improvement scale if it has one."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from longevity.errors import InputError
from longevity.mortality.tables import (
    BirthYearRates,
    BirthYearTable,
    CalendarYearRates,
    CalendarYearTable,
    PeriodRates,
    PeriodTable,
    TableRates,
)
from longevity.notes import information
from longevity.readers.files import InputFiles
from longevity.readers.formats import hmd, labels, table_checks
from longevity.readers.formats.age_layout import Choice
from longevity.readers.formats.age_table import AgeTable
from longevity.readers.formats.by_age import ByAge
from longevity.readers.formats.improvement import read_scale
from longevity.readers.formats.probabilities import as_q
from longevity.readers.formats.select import has_select_columns, read_select_columns
from longevity.readers.formats.soa import SoaFile, open_mortality
from longevity.readers.formats.table_source import TableSource
from longevity.readers.tabular.document import TabularFile
from longevity.readers.tabular.words import key, sex_in, shown

__all__ = ["TableSource", "read_table"]


def read_table(files: InputFiles, source: TableSource) -> TableRates:
    """The cohort's rates. Notes on how they were read go to `files.notes`."""
    if source.table is None:
        raise InputError('The cohort has no table. Give table = "...": XTbML, or columns age and qx.')
    if source.improvement is not None and source.base_year is None:
        raise InputError(
            f"{source.table}: improvement needs base_year, the year whose mortality the table gives."
        )
    if source.improvement is None and source.base_year is not None:
        files.note(f"{source.table}: base_year has no effect, since no improvement scale is given.")
    ultimate, select = _rates(files, source, source.table)
    files.note(*ultimate.notes, *(select.notes if select else ()), *_remarks(ultimate, source))
    others = [replace(select, meaning=(f"select {select.meaning[0]}", select.meaning[1]))] if select else []
    ultimate.account(files, "mortality table", *others)
    if source.table_year is not None:
        ultimate = _one_year(ultimate, source.table_year)
    files.note(*table_checks.doubts(ultimate))
    if len(ultimate.keys) > 1 or ultimate.axis == "birth_year" or source.years_are:
        if source.improvement is not None:
            raise InputError(
                f"{ultimate.name} has rates for each year, so improvement would count twice. Remove it."
            )
        return _by_year(files, ultimate, source)
    table = _period(files, ultimate, select)
    if source.improvement is None or source.base_year is None:
        return PeriodRates(table, closure=source.closure)
    return PeriodRates(
        table, read_scale(files, source, source.improvement, ultimate.name), source.base_year, source.closure
    )


def _rates(files: InputFiles, source: TableSource, path: str) -> tuple[ByAge, ByAge | None]:
    """The ultimate q, and the select q if there are any."""
    opened = open_mortality(files, path)
    return (
        _from_soa(opened, source, path) if isinstance(opened, SoaFile) else _from_sheets(opened, source, path)
    )


def _from_sheets(document: TabularFile, source: TableSource, path: str) -> tuple[ByAge, ByAge | None]:
    if source.subtable is not None:
        raise InputError(f"{path}: subtable is for the SOA's files. Use sheet, column or where.")
    axes = {"age": source.age_column} if source.age_column else {}
    choice = Choice("", source.sheet, source.sex, source.column, axes, source.where, source.decimal)
    table = AgeTable(document, choice)
    hmd.check_title(table.table.title, path, source.sex)
    if source.column is None and has_select_columns(table):
        ultimate, select = read_select_columns(table)
        return as_q(ultimate, source.values), as_q(select, source.values)
    usual: list[labels.Quantity] = ["q", "lx", "rate", "m"]
    figures = table.read(sorted(usual, key=lambda kind: kind != source.values))
    name = f"{figures.name}, {source.column}" if source.column else figures.name
    quantity = figures.quantity or hmd.quantity(figures.title, "")
    found = as_q(replace(figures, name=name, quantity=quantity), source.values)
    if source.column is None and figures.quantity == "q" and table.has("lx"):
        with suppress(InputError):  # Survivors that cannot be read are only passed over.
            found = replace(
                found, notes=(*found.notes, *table_checks.disagreement(found, table.read(["lx"])))
            )
    return found, None


def _from_soa(opened: SoaFile, source: TableSource, path: str) -> tuple[ByAge, ByAge | None]:
    if opened.is_scale:
        raise InputError(f"{path} is an improvement scale ({opened.name}). Give it as improvement.")
    if re.search("(adjustment|factoring out) factors", opened.name, re.IGNORECASE):
        raise InputError(f"{path} holds factors, not rates of death ({opened.name}). Choose another.")
    if source.column or source.where or source.sheet:
        raise InputError(f"{path}: column, where and sheet do not apply to the SOA's files. Use subtable.")
    axes_found = [table.axis for table in opened.tables]
    if source.subtable is None and axes_found == ["duration", ""]:
        select, ultimate = (as_q(table, source.values, published_as_q=True) for table in opened.tables)
        return ultimate, select
    chosen = _subtable(opened, source.subtable, path)
    if chosen.axis == "duration":
        raise InputError(
            f"{path}: select rates need ultimate rates with them. Choose another table or subtable."
        )
    return as_q(chosen, source.values, published_as_q=True), None


def _subtable(file: SoaFile, wanted: int | str | None, path: str) -> ByAge:
    if wanted is None:
        found = file.tables
    elif isinstance(wanted, int):
        found = [table for number, table in enumerate(file.tables, 1) if number == wanted]
    else:
        found = [table for table in file.tables if key(wanted) in key(table.title)]
    if len(found) != 1:
        choices = "; ".join(f"{n} {shown(table.title, 140)}" for n, table in enumerate(file.tables[:20], 1))
        raise InputError(
            f"{path} holds {len(file.tables)} tables: {choices}. Choose one with subtable = its number, "
            "or words that only its description has."
        )
    return found[0] if len(file.tables) == 1 else replace(found[0], name=found[0].title[:120] or file.name)


def _remarks(figures: ByAge, source: TableSource) -> list[str]:
    notes = []
    stated = sex_in(f"{figures.name} {figures.title}", initials=False)
    if source.sex and stated in ("male", "female") and stated != source.sex:
        notes.append(f'{figures.name} is for {stated}s, and is used for a cohort with sex = "{source.sex}".')
    if re.search(
        r"nearest birthday|\bANB\b|op 31 december", f"{figures.name} {figures.title}", re.IGNORECASE
    ):
        notes.append(information(f"{figures.name} is by rounded age. Its q at x is used from exact age x."))
    if figures.widths[-1] == labels.OPEN and (figures.values[-1] < 1).any():
        notes.append(f"{figures.name}: the rate for {figures.ages[-1]} and over is used at that age alone.")
    return notes


def _one_year(figures: ByAge, year: int) -> ByAge:
    if not figures.axis or year not in figures.keys:
        years = f"years {figures.keys[0]}-{figures.keys[-1]}" if figures.axis else "no years"
        raise InputError(f"{figures.name} has {years}, so table_year = {year} cannot be chosen. Correct it.")
    at = figures.keys == year
    return replace(
        figures, name=f"{figures.name}, {year}", axis="", keys=figures.keys[at], values=figures.values[:, at]
    )


def _period(files: InputFiles, ultimate: ByAge, select: ByAge | None) -> PeriodTable:
    q = ultimate.values[:, 0].copy()
    if (q > 0).any() and q[-1] == 0:
        padded = np.flatnonzero(q > 0)[-1] + 1
        if not (q >= 1).any():
            files.note(f"{ultimate.name}: the zeros from age {ultimate.ages[padded]} are taken as padding.")
        q[padded:] = np.nan
    given = np.flatnonzero(np.isfinite(q))
    if not len(given):
        raise InputError(f"{ultimate.name} has no rates. Check the column.")
    for gap in np.flatnonzero(np.diff(given) > 1)[:1]:
        raise InputError(
            f"{ultimate.name} has no figure for age {ultimate.ages[given[gap] + 1]}. Fill the gap."
        )
    table = PeriodTable(ultimate.name, int(ultimate.ages[given[0]]), q[given])
    if select is None:
        return table
    # The first duration is numbered 1 in most of the SOA's files, and 0 in some.
    if select.keys[0] > 1 or (np.diff(select.keys) != 1).any():
        raise InputError(f"{select.name} lacks some select durations. Choose its ultimate subtable.")
    return replace(table, select=select.values, first_select_age=int(select.ages[0]))


def _by_year(files: InputFiles, figures: ByAge, source: TableSource) -> TableRates:
    if not figures.axis:
        raise InputError(f"{figures.name} has no years, or table_year picks one. Remove years_are.")
    q, first_age, first_year = figures.every_year(), int(figures.ages[0]), int(figures.keys[0])
    if (source.years_are or _years_are(files, figures)) == "birth":
        return BirthYearRates(BirthYearTable(figures.name, first_age, first_year, q), source.closure)
    files.note(f"{figures.name} ends in {figures.keys[-1]}; that year's rates are used for later years.")
    return CalendarYearRates(CalendarYearTable(figures.name, first_age, first_year, q), source.closure)


def _years_are(files: InputFiles, figures: ByAge) -> str:
    """By its heading, or because only a table by birth year starts younger in each later column."""
    first_ages = np.isfinite(figures.values).argmax(axis=0)
    titled = re.search(
        r"year of birth|birth.?year|de naissance|geburtsjahr|geboortejaar", figures.title, re.I
    )
    if figures.axis == "birth_year" or titled or (np.diff(first_ages) == -1).sum() > 5:
        files.note(information(f"{figures.name} is read as a table by year of birth."))
        return "birth"
    raise InputError(
        f"{figures.name} has rates for each year from {figures.keys[0]} to {figures.keys[-1]}. Pick one as a "
        f'period table with table_year = {figures.keys[-1]}, or use all: years_are = "birth" or "calendar".'
    )
