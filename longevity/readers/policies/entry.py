"""Whether a bare "Term", "Guarantee" or "Deferral" is what remains, or what it was at entry."""

import re
from typing import Any

import numpy as np

from longevity.errors import InputError
from longevity.numerics.arrays import Array
from longevity.readers.policies.fields import Fields
from longevity.readers.tabular.words import shown, words

AT_ENTRY = {
    "deferral": "original_deferral",
    "term": "policy_term",
    "guarantee": "original_guarantee",
    "premium_term": "original_premium_term",
}
"""Each column of years that remain, and the column that gives them as they were at first."""

_REMAINING = {"remaining", "outstanding", "unexpired", "left", "to"}
_STARTED = re.compile(
    r"\b(issue|start|commencement|entry|inception|purchase|effective) (year|yr|date|month)$|"
    r"^year of (issue|entry|commencement|purchase)$|\belapsed\b|^years (in payment|paid)$"
)


def doubt_what_remains(fields: Fields, columns: dict[str, Any], at_entry: list[str], retiring: Array) -> None:
    """Ask, where the file shows when policies started. `at_entry` has its columns known to be as at then.

    A file that keeps to the book's own headings keeps their meanings, and gets at most a warning.
    """
    for name, original in AT_ENTRY.items():
        heading = fields.heading(name)
        said = name in fields.source.columns or original in fields or _REMAINING & set(words(heading))
        if not heading or said:
            continue
        retired = name != "deferral" and (retiring < 0).any()
        strong = [*at_entry, "start_date", "entry_age", *["retirement_date"] * bool(retired)]
        weak = ["duration", *["retirement_age"] * bool(retired)]
        sign = next((sign for sign in (*strong, *weak) if sign in fields.assigned), "")
        unread = (h for h in fields.table.headings if _STARTED.search(" ".join(words(h))))
        other = fields.heading(sign) or next(unread, "")
        own_layout = heading == name and other == sign and sign.startswith(("duration", "retirement"))
        if not other or own_layout or not _matters(name, sign, columns, retiring):
            continue
        doubt = (
            f"{shown(heading)} could be the {name} that remains or, as there is a column {shown(other)}, "
            f"the {name} at entry, from which the duration is to be taken"
        )
        remedy = (
            f"Say which under [book]: columns.{name} = {shown(heading)} if it remains, or "
            f"columns.{original} = {shown(heading)} if it is at entry."
        )
        if at_entry or (sign in strong and heading != name):
            raise InputError(f"{fields.table.place}: {doubt}. {remedy}")
        fields.note(f"{doubt}. It is taken as remaining. {remedy}")


def _matters(name: str, sign: str, columns: dict[str, Any], retiring: Array) -> bool:
    """Whether both readings are possible, and differ."""
    years, duration = columns[name], columns["duration"]
    given = (years > 0) & np.isfinite(years)
    if name == "term" and (given & np.isfinite(duration) & (duration > years)).sum() > 0.1 * given.sum():
        return False  # They would have expired.
    if sign.startswith("retirement"):
        return bool((given & (retiring < 0)).any())
    return bool((given & (duration != 0) & (np.isfinite(duration) | (sign != "duration"))).any())
