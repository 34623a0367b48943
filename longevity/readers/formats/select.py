"""Select rates, which are printed either by age at selection, q[x]+t, or by attained age, q[x-t]+t."""

import re
from dataclasses import replace

import numpy as np

from longevity.errors import InputError
from longevity.notes import information
from longevity.readers.formats.age_table import AgeTable
from longevity.readers.formats.by_age import ByAge
from longevity.readers.formats.origin import SheetOrigin

_SELECT = re.compile(r"q\[x(?P<back>-\d\d?)?\](?:\+(?P<years>\d\d?))?")
_DURATION = re.compile(r"dur(ation)?\d\d?\+?")
_ULTIMATE = re.compile(r"qx(?:\+(?P<years>\d\d?))?")


def has_select_columns(table: AgeTable) -> bool:
    return any("[x" in _compact(heading) for heading in _as_symbols(table).values())


def _as_symbols(table: AgeTable) -> dict[str, str]:
    """Each heading in actuarial symbols. Beside attained ages, "duration 0" and so on end in the ultimate."""
    headings = table.table.headings
    durations = [heading for heading in headings if _DURATION.fullmatch(_compact(heading))]
    numbered = [re.sub(r"\D", "", heading) for heading in durations] == [*map(str, range(len(durations)))]
    symbols = {heading: heading for heading in headings}
    if len(durations) > 1 and numbered and "attained" in headings[table.axes["age"]].lower():
        symbols |= {heading: f"q[x-{n}]+{n}" for n, heading in enumerate(durations)} | {durations[-1]: "qx"}
    return symbols


def read_select_columns(table: AgeTable) -> tuple[ByAge, ByAge]:
    """The ultimate and the select figures of columns q[x], q[x]+1, ..., qx+n, or q[x], q[x-1]+1, ..., qx."""
    headings, symbols = table.table.headings, {h: _compact(s) for h, s in _as_symbols(table).items()}
    select = {h: found for h in headings if (found := _SELECT.fullmatch(symbols[h]))}
    ultimate = {h: int(found["years"] or 0) for h in headings if (found := _ULTIMATE.fullmatch(symbols[h]))}
    durations = [int(found["years"] or 0) for found in select.values()]
    back = [-int(found["back"] or 0) for found in select.values()]
    if (
        not select
        or len(ultimate) != 1
        or durations != list(range(len(select)))
        or (any(back) and back != durations)
    ):
        raise InputError(
            f"{table.table.place} looks like a select table. Head its columns q[x], q[x]+1 and so on, with "
            'one ultimate column such as qx+2, or read one column alone with column = "...".'
        )
    columns = [table.read(["q"], column=heading) for heading in select]
    values = np.column_stack([column.values[:, 0] for column in columns])
    origin = columns[0].origin
    assert isinstance(origin, SheetOrigin)
    origin = replace(origin, columns=tuple(map(headings.index, select)))
    rates = replace(
        columns[0], axis="duration", keys=np.array(durations), values=values, quantity="q", origin=origin
    )
    ((heading, later),) = ultimate.items()
    last = table.read(["q"], column=heading)
    return replace(last, ages=last.ages + later, quantity="q"), by_age_at_selection(rates) if any(
        back
    ) else rates


def by_age_at_selection(select: ByAge) -> ByAge:
    """From rates by attained age."""
    values = np.full(select.values.shape, np.nan)
    for duration, column in enumerate(select.values.T):
        values[: max(len(column) - duration, 0), duration] = column[duration:]
    note = information(f"{select.name} lists its select rates by attained age, as q[x-t]+t, and is read so.")
    return replace(select, values=values, notes=(note,))


def _compact(heading: str) -> str:
    return re.sub(r"[\s_{}()]", "", heading.lower()).replace("\u2212", "-")
