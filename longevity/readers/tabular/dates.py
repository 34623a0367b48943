"""Cells to dates: ISO, day first, month first, month names and Excel's serial numbers."""

import re
from calendar import monthrange
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import numpy as np

from longevity.errors import InputError
from longevity.numerics.arrays import Integers
from longevity.readers.tabular.numbers import MISSING
from longevity.readers.tabular.sheet import Cells
from longevity.readers.tabular.table import SheetTable
from longevity.readers.tabular.words import key, shown, vocabulary, words

DateOrder = Literal["day_first", "month_first", "year_first", "serial"]

_MONTHS = vocabulary(
    {
        1: "jan, january, januar, januari, janv, janvier, "
        "ene, enero, gen, gennaio, janeiro, sty, stycznia, tammikuuta, jän, jänner",
        2: "feb, february, februar, februari, févr, février, "
        "febrero, febbraio, fev, fevereiro, lut, lutego, helmikuuta",
        3: "mar, march, mär, mrz, märz, mrt, maart, mars, marzo, março, marts, marca, maaliskuuta",
        4: "apr, april, avr, avril, abr, abril, aprile, kwi, kwietnia, huhtikuuta",
        5: "may, mai, mei, mayo, mag, maggio, maio, maj, maja, toukokuuta",
        6: "jun, june, juni, juin, junio, giu, giugno, junho, cze, czerwca, kesäkuuta",
        7: "jul, july, juli, juil, juillet, julio, lug, luglio, julho, lip, lipca, heinäkuuta",
        8: "aug, august, augustus, août, ago, agosto, augusti, sie, sierpnia, elokuuta",
        9: "sep, sept, september, septembre, septiembre, set, settembre, setembro, wrz, września, syyskuuta",
        10: "oct, october, okt, oktober, octobre, "
        "octubre, ott, ottobre, out, outubro, paź, października, lokakuuta",
        11: "nov, november, novembre, noviembre, novembro, lis, listopada, marraskuuta",
        12: "dec, december, dez, dezember, décembre, "
        "dic, diciembre, dicembre, dezembro, des, desember, gru, grudnia, joulukuuta",
    }
)
_TIME = re.compile(
    r"[T ,:]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([AP]M)?\s*(Z|UTC|[-+]\d\d:?\d\d)?$", re.IGNORECASE
)
_NOISE = re.compile(
    r"(?<=\d)(st|nd|rd|th)\b|(?<=\d)(er|º)\b|\b(of|del?)\b|"
    r"(?<=\d{4}) ?r\.?$|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|[年月日]",
    re.IGNORECASE,
)
_SERIAL = re.compile(r"(\d{3,5})([.,]\d+)?")
_PACKED = re.compile(r"(?!0+$)\d{5,6}")
_IN_TEXT = re.compile(
    r"(?<![\d.,])(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|\d{8}|"
    r"\d\d?(?:st|nd|rd|th|er)?[-. ]*(?:de |of )?[^\W\d_]{3,}[-., ]*(?:de )?(?:\d{4}|\d\d)|"
    r"[^\W\d_]{3,}\.? \d\d?(?:st|nd|rd|th)?,? \d{4}|(?:19|20)\d\d)(?![.,]?\d)"
)
_NO_DATE = re.compile(r"NaT|[0 :/.-]+", re.IGNORECASE)
_EXCEL_EPOCH = date(1899, 12, 30)


@dataclass(frozen=True, eq=False)
class Dates:
    """The different dates of a column, and each row's place among them. An empty cell is None, and so is an
    `unreadable` one. `short_year` marks those whose century was not written."""

    distinct: list[date | None]
    unreadable: list[bool]
    short_year: list[bool]
    codes: Integers


def read_dates(
    table: SheetTable, column: int, *, order: DateOrder | None, latest: date, cells: Cells | None = None
) -> Dates:
    """A year of two digits is put in the hundred years that end at `latest`."""
    texts, codes = (table.cells(column) if cells is None else cells).distinct()
    if iso := _all_iso(texts):
        return Dates(iso, [False] * len(iso), [False] * len(iso), codes)
    parts = [_parts(text) for text in texts]
    if packed := _packed_order(table, column, texts, order, latest):
        parts = [_pairs(text) if _PACKED.fullmatch(text) else p for text, p in zip(texts, parts, strict=True)]
        order = packed
    if order is None or order == "serial":
        readings = {o: [_date(p, o, latest) for p in parts] for o in ("day_first", "month_first")}
        found = readings[_order(table, column, readings["day_first"], readings["month_first"], codes)]
    else:
        found = [_date(p, order, latest) for p in parts]
    _refuse_half_converted(table, column, parts, found)
    if all(re.fullmatch(r"(19|20)\d\d|", text) for text in texts):
        found = [None] * len(texts)  # Years, which would pass for serial numbers of 1905.
    unreadable = [
        day is None and text.lower() not in MISSING and not _NO_DATE.fullmatch(text)
        for day, text in zip(found, texts, strict=True)
    ]
    short = [len(p) == 3 and all(len(part) < 4 for part in p if part.isdigit()) for p in parts]
    return Dates(found, unreadable, short, codes)


def dates_in(
    text: str, *, order: DateOrder | None, latest: date
) -> Iterator[tuple[str, list[tuple[date, date]]]]:
    """For each date, month or year in a title: the text before it, and the first and last days of each
    period that it could mean."""
    start = 0
    for found in _IN_TEXT.finditer(text := text[:500]):
        before, start = text[start : found.start()], found.end()
        days = {
            _date(_parts(found[0]), o, latest) for o in ([order] if order else ["day_first", "month_first"])
        }
        if len(found[0]) > 4 and (spans := [(day, day) for day in sorted(filter(None, days))]):
            yield before, spans
        elif re.search(r"(?<!\d)(19|20)\d\d$", found[0]):
            year, month = int(found[0][-4:]), _MONTHS.get("".join(words(before)[-1:]))
            last = date(year, month or 12, monthrange(year, month or 12)[1])
            yield before, [(date(year, month or 1, 1), last)]


def _all_iso(texts: list[str]) -> list[date | None] | None:
    """The fast way, for a column that a program wrote."""
    if not all(text[4:5] == text[7:8] == "-" for text in texts if text):
        return None
    try:
        return [date.fromisoformat(text) if text else None for text in texts]
    except ValueError:
        return None


def _pairs(text: str) -> list[str]:
    return [text.zfill(6)[at : at + 2] for at in (0, 2, 4)]


def _packed_order(
    table: SheetTable, column: int, texts: list[str], order: DateOrder | None, latest: date
) -> DateOrder | None:
    """The order of dates such as 010355, if they are such. One that has lost its leading zero looks like one
    of Excel's serial numbers, but few of those would pass for it."""
    packed = [text for text in texts if _PACKED.fullmatch(text)]
    if not packed or order == "serial":
        return None
    certain = any(len(text) == 6 for text in packed)
    orders: list[DateOrder] = [order] if order else ["day_first", "month_first", "year_first"]
    fitting = [o for o in orders if all(_date(_pairs(text), o, latest) for text in packed)]
    if not certain and (order or "day_first") not in fitting:
        return None
    if len(packed) == 1 and not (order or certain):
        table.notes.append(
            f"{table.place}: {shown(packed[0])} under {shown(table.headings[column])} is read as one of "
            'Excel\'s serial numbers. If it is DDMMYY with no leading zero, set date_order = "day_first".'
        )
        return None
    if order or (certain and len(fitting) == 1):
        return order or fitting[0]
    choices = " or ".join(f'"{o}"' for o in fitting or orders)
    doubt = "could be read in more than one order" if fitting else "and the rest fit no one order"
    if not certain:
        doubt = "could be a date that has lost its leading zero, or one of Excel's serial numbers"
        choices = '"day_first" for DDMMYY, or "serial"'
    raise InputError(
        f"{table.place}, column {shown(table.headings[column])}: the date {shown(packed[0])} {doubt}. "
        f"Say which: date_order = {choices}."
    )


def _order(
    table: SheetTable,
    column: int,
    day_first: list[date | None],
    month_first: list[date | None],
    codes: Integers,
) -> DateOrder:
    pairs = list(zip(day_first, month_first, strict=True))
    only_day, only_month, either = (
        np.flatnonzero(np.array(flags)[codes])
        for flags in (
            [bool(d and not m) for d, m in pairs],
            [bool(m and not d) for d, m in pairs],
            [bool(d and m and d != m) for d, m in pairs],
        )
    )

    def cell(rows: Integers) -> str:
        return f"row {table.rows[rows[0]] + 1}: {shown(table.cells(column).at(rows[0]))}"

    where = f"{table.place}, column {shown(table.headings[column])}"
    if len(only_day) and len(only_month):
        raise InputError(
            f"{where} has dates with the day first ({cell(only_day)}) and with the month first "
            f"({cell(only_month)}). Write them all one way."
        )
    if len(either) and not len(only_day) and not len(only_month):
        raise InputError(
            f"{where}, {cell(either)} could have the day or the month first. "
            'Say which: date_order = "day_first" or "month_first".'
        )
    return "month_first" if len(only_month) else "day_first"


def _refuse_half_converted(
    table: SheetTable, column: int, parts: list[list[str]], found: list[date | None]
) -> None:
    """A spreadsheet set to the other order swaps day and month where it can, and leaves the rest as text."""
    days: dict[bool, list[int]] = {True: [], False: []}
    for part, day in zip(parts, found, strict=True):
        if day and all(map(str.isdigit, part)):
            days[len(part) == 1 or len(part[0]) == 4].append(day.day)
    stored, text = days[True], days[False]
    if len(stored) > 1 and len(text) > 1 and max(stored) <= 12 < min(text):
        raise InputError(
            f"{table.place}, column {shown(table.headings[column])}: the dates with a day above 12 are text "
            "and the others are not, so a spreadsheet has probably swapped their days and months. "
            "Export them again, as year-month-day."
        )


def _parts(text: str) -> list[str]:
    if len(text) == 10 and text[4] == text[7] == "-":
        return text.split("-")
    text = _NOISE.sub(" ", _TIME.sub("", text[:60]))
    if serial := _SERIAL.fullmatch(text):
        return [serial[1]]
    if re.fullmatch(r"\d{3}(19|20)\d\d", text):
        text = "0" + text
    if re.fullmatch(r"\d{8}", text):
        year_last = text[4:6] in ("19", "20")
        return [text[:2], text[2:4], text[4:]] if year_last else [text[:4], text[4:6], text[6:]]
    parts = re.findall(r"\d+|[^\W\d_]+", text)
    return parts if len(parts) == 3 else []


def _date(parts: list[str], order: str, latest: date) -> date | None:
    if len(parts) < 3:
        return _EXCEL_EPOCH + timedelta(int(parts[0])) if parts else None
    if parts[0].isdigit() and (len(parts[0]) == 4 or (order == "year_first" and len(parts[2]) < 4)):
        year, month, day = parts
    elif parts[0].isalpha() or (order == "month_first" and not parts[1].isalpha()):
        month, day, year = parts
    else:
        day, month, year = parts
    try:
        number = _MONTHS[key(month)] if month.isalpha() else int(month)
        if len(year) != 2:
            return date(int(year), number, int(day)) if len(year) == 4 else None
        full = latest.year - (latest.year - int(year)) % 100
        late = (full, number, int(day)) > (latest.year, latest.month, latest.day)
        return date(full - 100 * late, number, int(day))
    except (KeyError, ValueError, OverflowError):
        return None
