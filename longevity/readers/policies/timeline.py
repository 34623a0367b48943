"""Where each policy stands at the valuation date: its duration, and the deferral, term and guarantee left."""

from typing import Any, NamedTuple

import numpy as np

from longevity.contracts.policies import COLUMNS, DEFAULTS, Product
from longevity.numerics.arrays import Array, Mask
from longevity.readers.policies import dating
from longevity.readers.policies.entry import AT_ENTRY, doubt_what_remains
from longevity.readers.policies.fields import Fields
from longevity.readers.tabular.words import shown

_FURTHEST_RETIREMENT = 50
_YOUNG_TO_RETIRE = 55


class Annuities(NamedTuple):
    """The rows whose product is called deferred, and those whose product is called in payment."""

    deferred: Mask
    in_payment: Mask


def bring_up_to_date(fields: Fields, columns: dict[str, Any], called: Annuities) -> Mask:
    """Set the columns that time changes, and return the rows that are not yet in force."""
    at_entry = [old for now, old in AT_ENTRY.items() if old in fields and now not in fields]
    if "age" not in fields and "birth_date" not in fields:
        at_entry.insert(0, "entry_age")
    retires = "retirement_age" in fields or "retirement_date" in fields
    if fields.on is None and _needs_date(fields, at_entry, retires):
        return _wait_for_date(fields, columns, at_entry)
    needed = [name for name in at_entry if not (retires and name == "original_guarantee")]
    duration, future, ahead = _duration(fields, needed)
    elapsed = np.where(np.isinf(duration), 0, duration) if at_entry else np.zeros(1)
    columns["starts_in"] = np.where(ahead > 0, ahead, fields.number("starts_in", 0))
    if "starts_in" in fields:
        duration = np.where(np.isinf(duration) & (columns["starts_in"] > 0), 0, duration)
    if "entry_age" in at_entry:
        columns["age"] = fields.number("entry_age") + elapsed - columns["starts_in"]
        fields.note("age is entry_age plus duration.", routine=True)
    passed = dating.years_passed(fields)
    # The years to the first payment, which are negative once it has been made.
    if "original_deferral" in at_entry:
        stated = fields.number("original_deferral") - elapsed
    else:
        stated = fields.number("deferral")
        stated = np.where(stated > 0, stated - passed, stated) if passed.any() else stated
    retiring = _to_retirement(fields, columns, stated, called) if retires else np.array([np.nan])
    wait = np.where(np.isnan(stated), retiring, stated) if retires else stated
    undeferred = (
        called.deferred & np.isnan(retiring) & ~(wait > 0) & ~(bool(at_entry or passed.any()) & (wait < 0))
    )
    remedy = "Give the years, or a retirement_age or a retirement_date."
    fields.fault("deferral", undeferred, lambda row: f"a deferred annuity needs a deferral. {remedy}")
    runs_off = retires or "original_deferral" in at_entry or passed.any()
    if runs_off and "deferral" in fields:
        fields.fault("deferral", fields.number("deferral") < 0, lambda row: "deferral cannot be negative.")
    deferral = np.fmax(wait, 0) if runs_off else np.where(np.isnan(wait), 0, wait)
    columns |= {"duration": duration, "deferral": deferral}
    for name in ("term", "guarantee"):
        if AT_ENTRY[name] in at_entry:
            since = np.where(np.isnan(retiring), np.where(wait < 0, -wait, elapsed), -retiring)
            unknown = np.isnan(retiring) & np.isinf(duration) & (deferral == 0)
            columns[name] = _from_entry(fields, name, np.where(deferral > 0, 0, since), unknown, columns)
        elif passed.any():
            paid = np.where(wait > 0, 0, np.where(wait < 0, np.minimum(-wait, passed), passed))
            columns[name] = _run_off(name, fields.number(name, DEFAULTS[name]), paid)
        else:
            columns[name] = fields.number(name, DEFAULTS[name])
    if "original_premium_term" in at_entry:
        paying = fields.number("original_premium_term", np.inf)
        unknown = np.isfinite(paying) & np.isinf(duration)
        fields.fault("premium_term", unknown, lambda row: "duration is missing. Give the years in force.")
        columns["premium_term"] = _run_off("premium_term", paying, elapsed)
    else:
        columns["premium_term"] = _run_off("premium_term", fields.number("premium_term", np.inf), passed)
    stated = fields.number("years_retired")
    columns["years_retired"] = np.where(np.isnan(stated), np.maximum(-retiring, 0), stated)
    doubt_what_remains(fields, columns, at_entry, retiring)
    return future


def _needs_date(fields: Fields, at_entry: list[str], retires: bool) -> bool:
    dates = "retirement_date" in fields or "as_at" in fields or _starts_by_date(fields, at_entry)
    return dates or (retires and "age" in fields.pending)


def _wait_for_date(fields: Fields, columns: dict[str, Any], at_entry: list[str]) -> Mask:
    """Check the cells, and leave unknown what follows from them."""
    for name in ("duration", "retirement_age", "years_retired", "starts_in", *AT_ENTRY, *at_entry):
        fields.number(name)
    for name in ("retirement_date", "as_at", *["start_date"] * _starts_by_date(fields, at_entry)):
        fields.years_since(name, ahead=_FURTHEST_RETIREMENT)
    waiting = ["duration", *AT_ENTRY, *["age"] * ("entry_age" in at_entry)]
    fields.pending.update(waiting)
    columns |= dict.fromkeys(waiting, np.array([np.nan])) | {"years_retired": np.zeros(1)}
    return np.array([False])


def _starts_by_date(fields: Fields, at_entry: list[str]) -> bool:
    """A start date alone is often when a member joined, so it gives the duration only if that is wanted."""
    source = fields.source
    wanted = bool(at_entry) or "start_date" in source.columns or "start_date" in source.constants
    wanted |= any(name in fields for name, column in COLUMNS.items() if column.refers_to == "schedules")
    return wanted and "start_date" in fields and "duration" not in fields


def _duration(fields: Fields, needed: list[str]) -> tuple[Array, Mask, Array]:
    """The years in force, the rows that have not started and are left out, and the years until each of the
    others starts. `needed` has the columns that rely on it."""
    name = "start_date" if _starts_by_date(fields, needed) else "duration"
    if name == "start_date":
        duration = np.nan_to_num(fields.years_since(name, ahead=1), nan=np.inf)
    else:
        duration = fields.number(name, np.inf)
        duration = duration + dating.years_passed(fields) if "as_at" in fields else duration
    if needed and name not in fields:
        now = {old: now for now, old in AT_ENTRY.items()}.get(needed[0], "age")
        also = (
            ' Or name when each started: columns.start_date = "...". If it is already as at the valuation '
            f"date, map it: columns.{now} = {shown(fields.heading(needed[0]) or '...')}."
        )
        raise fields.absent("duration", f"duration, which brings {needed[0]} up to date", also)
    if "entry_age" in needed or "original_deferral" in needed:
        fields.fault("age", np.isinf(duration), lambda row: f"{name} is missing. Give it.")
    unstarted = duration < 0
    if fields.source.future_business == "include" and unstarted.any():
        fields.note(
            f"{unstarted.sum():,} policies have not started, and are valued as future business.", routine=True
        )
        return np.maximum(duration, 0), np.array([False]), np.maximum(-duration, 0)
    future = unstarted & (fields.source.future_business == "exclude")
    advice = (
        'the policy has not started. To value such rows at 0, set future_business = "exclude". To value them '
        'from their issue, set it to "include".'
    )
    fields.fault("duration", unstarted & ~future, lambda row: f"{fields.written(name, row)}: {advice}")
    if future.any():
        fields.note(f"{future.sum():,} policies have not started (a negative duration), and are valued at 0.")
    return np.maximum(duration, 0) if unstarted.any() else duration, future, np.zeros(1)


def _to_retirement(fields: Fields, columns: dict[str, Any], deferral: Array, called: Annuities) -> Array:
    """The years until each annuitant retires: negative if that has passed, and NaN if it is not given."""
    by_age = fields.number("retirement_age")
    by_age = np.where(by_age > 0, by_age - columns["age"], np.nan)
    by_date = -fields.years_since("retirement_date", ahead=_FURTHEST_RETIREMENT)
    years, annuity = np.where(np.isnan(by_date), by_age, by_date), columns["product"] == Product.ANNUITY
    names = [name for name in ("retirement_date", "retirement_age") if name in fields]
    if (others := ~annuity & ~np.isnan(years)).any():
        fields.note(f"{names[0]} is not used for {others.sum():,} rows that are not annuities.")
    years, by_age, by_date, deferral, age = (
        np.broadcast_to(each, len(fields.table))
        for each in (np.where(annuity, years, np.nan), by_age, by_date, deferral, columns["age"])
    )

    def gives(row: int, name: str = "") -> str:
        name = name or ("retirement_age" if np.isnan(by_date[row]) else "retirement_date")
        left = (by_age if name == "retirement_age" else by_date)[row]
        return f"{fields.written(name, row)} is {f'{left:.2f} years away' if left > 0 else 'past'}"

    def or_ignore(*names: str) -> str:
        options = [f"ignore = [{shown(fields.heading(name))}]" for name in names if name in fields.assigned]
        return f"Correct one, or leave a column out under [book]: {' or '.join(options)}."

    left, stated = np.maximum(years, 0), np.maximum(deferral, 0)
    for flagged, describe in (
        (
            (age + years < 0) | (age + years > 120),
            lambda row: f"{gives(row)}, at age {age[row] + years[row]:.0f}. Correct it.",
        ),
        (
            np.abs(left - np.maximum(by_age, 0)) > 1,
            lambda row: f"{gives(row)}, but {gives(row, 'retirement_age')}. {or_ignore(*names)}",
        ),
        (
            # A deferral is often rounded, but not so as to say that a payment has started.
            np.abs(left - stated) >= np.where((left == 0) | (stated == 0), 0.5, 1),
            lambda row: f"{gives(row)}, but deferral is {stated[row]:g}. {or_ignore('deferral', *names)}",
        ),
        (
            called.in_payment & (years > 0),
            lambda row: (
                f"{gives(row)}, but {fields.written('product', row)} is in payment. Correct one, "
                "or empty the retirement of those who have retired early."
            ),
        ),
    ):
        fields.fault("deferral", flagged, describe)
    unstated = annuity & ~called.in_payment & np.isnan(years) & np.isnan(deferral) & (age < _YOUNG_TO_RETIRE)
    if unstated.any():
        fields.note(
            f"{unstated.sum():,} annuitants under {_YOUNG_TO_RETIRE} have no {names[0]}, and are valued as "
            'in payment. Give it, or make their product "pensioner".'
        )
    fields.note(f"annuities deferred until their retirement: {np.count_nonzero(years > 0):,}.", routine=True)
    return years


def _from_entry(fields: Fields, name: str, paid: Array, unknown: Mask, columns: dict[str, Any]) -> Array:
    """What is left of a term or a guarantee after `paid` years, which are `unknown` in some rows."""
    given = fields.number(AT_ENTRY[name])
    if name == "term" and ((whole_life := columns["product"] == Product.WHOLE_LIFE) & ~np.isnan(given)).any():
        fields.note("policy_term is not used for whole_life, whose cover and premiums run for life.")
        given = np.where(whole_life, np.nan, given)
    fields.fault(name, unknown & (given > 0), lambda row: "duration is missing. Give the years in force.")
    fields.note(f"{name} is {AT_ENTRY[name]} less the years that have run.", routine=True)
    return np.where(np.isnan(given), DEFAULTS[name], _run_off(name, given, paid))


def _run_off(name: str, years: Array, paid: Array) -> Array:
    """A guarantee may have run out. A policy whose term has is a fault."""
    if name == "term":
        return years - paid
    return np.where(years > 0, np.maximum(years - paid, 0), years)
