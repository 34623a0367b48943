"""The date at which a book's ages and remaining years were true, where its file states one."""

import re
from collections.abc import Iterator
from datetime import date

import numpy as np

from longevity.errors import InputError
from longevity.numerics.arrays import Array
from longevity.readers.policies.fields import Fields
from longevity.readers.tabular.dates import dates_in
from longevity.readers.tabular.document import TabularFile
from longevity.readers.tabular.table import SheetTable
from longevity.readers.tabular.words import shown, words

_CHANGE_WITH_TIME = ("age", "spouse_age", "term", "deferral", "guarantee", "duration")
_AS_AT = re.compile(
    r"\b(as (at|of|on)|at|ages?|valuation|in force|position|per|stand|stichtag|zum|peildatum|au|al|pr)\b"
)
_DATES_AGES = re.compile(r"\b(ages?|data|members|policies)( \w+){0,2} (as )?(at|as of)\b")
_ELSEWHERE = "remark on another sheet"
_OF_SOMETHING_ELSE = re.compile(
    r"\b(printed|generated|exported|created|produced|prepared|run|saved|updated|erstellt|gedruckt|"
    r"established|closed|since|(?<!data )(?<!ages )from|before|after|pre|post|act|deed|version)\b"
)
_MADE_ON = re.compile(r"extract|report", re.IGNORECASE)
_SAME_DAY, _NEAR, _MONTHS_LATER, _RECENT_YEARS = 1, 31, 183, 5


def years_passed(fields: Fields) -> Array:
    """The years by which each row is to be moved on. None is, unless the user has said what `as_at` is."""
    return _years_since_as_at(fields) if fields.is_settled("as_at") else np.zeros(1)


def _years_since_as_at(fields: Fields) -> Array:
    """The end of the valuation date is the same as the start of the next day."""
    if "as_at" not in fields or fields.on is None:
        return np.zeros(1)
    years = np.nan_to_num(fields.years_since("as_at", ahead=1))
    return np.where(np.abs(years) * 365 < _SAME_DAY + 0.5, 0, years)


def remarks_on_ages(document: TabularFile, table: SheetTable) -> tuple[str, ...]:
    """The lines on a workbook's other sheets, such as its cover, that may date the ages."""
    others = [name for name in document.names if name != table.sheet.name and document.has_parsed(name)]
    lines = (" ".join(filter(None, row)) for name in others for row in document.sheet(name).head)
    return tuple(line for line in lines if _DATES_AGES.search(" ".join(words(line))))


def check(fields: Fields, remarks: tuple[str, ...]) -> None:
    """Another date than the valuation date is an error if ages rest on it, and otherwise a warning."""
    if "as_at" in fields:
        _check_column(fields)
        return
    stated = list(_stated(fields, remarks))
    if fields.on is None:
        fields.pending.update(["as_at"] * bool(stated))
        return
    gaps = [_days_off(first, last, fields.on) for _, _, first, last, _ in stated]
    agreed = any(gap <= _SAME_DAY for gap in gaps)
    for (text, where, first, last, cued), gap in zip(stated, gaps, strict=True):
        is_year = (last - first).days > 360
        if gap <= _SAME_DAY or (agreed and where != "heading"):
            continue
        if not cued and is_year and not 0 < fields.on.year - last.year <= _RECENT_YEARS:
            continue
        said = f"the {where} {shown(text, 80)} dates the file otherwise than the valuation date, {fields.on}."
        remedy = (
            f"Say when its figures were true under [book]: constants.as_at = {last} brings ages and "
            f"remaining years up to date, and constants.as_at = {fields.on} takes them as they stand."
        )
        if cued and where != _ELSEWHERE and gap > _NEAR and _rests_on_date(fields):
            raise InputError(f"{fields.table.place}: {said} {remedy}")
        fields.note(f"{said} Its figures are taken as they stand. {remedy}")
        return


def _check_column(fields: Fields) -> None:
    gaps = np.abs(_years_since_as_at(fields))
    if not gaps.any():
        return
    row, heading = int(gaps.argmax()), shown(fields.heading("as_at"))
    said = f"{fields.written('as_at', row)} is not the valuation date, {fields.on}."
    if fields.is_settled("as_at") or not _rests_on_date(fields):
        fields.note(
            f"{said} Ages are as at the valuation date and years that remain are run off to it, but nothing "
            "is allowed for deaths, new policies or increases in between."
        )
        return
    remedy = (
        "If ages and remaining years are as at that date, have them brought up to date under [book]: "
        f"columns.as_at = {heading}. If they are as at the valuation date: ignore = [{heading}]."
    )
    # An extract is usually made some weeks after the date that it is for.
    made_later = _MADE_ON.search(heading) and (_years_since_as_at(fields) <= 0).all()
    if gaps[row] * 365 > (_MONTHS_LATER if made_later else _NEAR) + 0.5:
        raise InputError(f"{fields.table.at(row)}: {said} {remedy}")
    fields.note(f"{said} The figures are taken as they stand. {remedy}")


def _rests_on_date(fields: Fields) -> bool:
    return any(
        name in fields.assigned and not (name.endswith("age") and name[:-3] + "birth_date" in fields)
        for name in _CHANGE_WITH_TIME
    )


def _stated(fields: Fields, remarks: tuple[str, ...]) -> Iterator[tuple[str, str, date, date, bool]]:
    """Each text that has a date, where it stands, the first and last days that it could mean, and whether it
    says that the figures are as at then. A doubt over day and month is settled for the nearer reading."""
    table = fields.table
    texts = [(fields.heading(name), "heading") for name in _CHANGE_WITH_TIME]
    texts += [(" ".join(filter(None, row)), "title") for row in table.above]
    texts += [(text, "footer") for text in table.footers]
    texts += [(text, _ELSEWHERE) for text in remarks if _rests_on_date(fields)]
    on = fields.on or date.today()
    for text, where in [*texts, (table.sheet.name, "sheet's name")]:
        for before, spans in dates_in(text, order=fields.source.date_order, latest=date(on.year + 5, 12, 31)):
            lead = " ".join(words(before)[-4:])
            first, last = min(spans, key=lambda span: _days_off(span[0], span[1], on))
            cued = where == "heading" or bool(_AS_AT.search(lead))
            if not _OF_SOMETHING_ELSE.search(lead) and (cued or where != "footer"):
                yield text, where, first, last, cued


def _days_off(first: date, last: date, on: date) -> int:
    return max((first - on).days, (on - last).days, 0)
