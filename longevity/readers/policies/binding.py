"""A book's labels to the cohorts of a basis, and its ages against those that they cover."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from longevity.contracts import checks
from longevity.contracts.policies import NO_SPOUSE, Policies
from longevity.errors import did_you_mean
from longevity.notes import information
from longevity.numerics.arrays import Integers
from longevity.readers.policies.cohorts import matched, one_currency
from longevity.readers.policies.extract import Extract
from longevity.readers.policies.fields import absent
from longevity.readers.tabular.words import shown


def bind(
    found: Extract, ages: Mapping[str, range]
) -> tuple[Policies, list[checks.Fault], list[str], dict[str, str]]:
    """The policies on the cohorts of `ages`, all their faults, further notes, and each cohort's currency."""
    cohorts, labels, place = tuple(ages), found.policies.cohorts, found.place
    meant, notes = matched(labels, cohorts, place, found.headings), []
    if "" in labels:
        if len(cohorts) != 1:
            also = ' Or form it from columns: cohort = "{country}-{sex}".'
            raise absent(place, found.headings, "cohort", "cohort", also)
        meant[labels.index("")] = 0
        notes.append(f'there is no cohort column, so every policy is in the only cohort, "{cohorts[0]}".')
    named = {label: cohorts[m] for label, m in zip(labels, meant, strict=True) if m >= 0}
    if respelt := [
        f"{shown(label)} as {shown(name)}" for label, name in named.items() if label not in ("", name)
    ]:
        notes.append(f"read cohort {', '.join(respelt[:8])}.")
    positions = np.array([*meant, NO_SPOUSE], dtype=np.int64)
    columns = {
        name: _mapped(getattr(found.policies, name), positions) for name in ("cohort", "spouse_cohort")
    }
    policies = replace(found.policies, cohorts=cohorts, **columns)  # type: ignore[arg-type]
    unknown = [
        _unknown(found.policies, name, positions, cohorts) for name in columns if min(meant, default=0) < 0
    ]
    faults = [*found.misread, *unknown, *checks.basis_faults(policies, ages), *found.faults]
    stated: dict[str, set[str]] = {}
    for label in found.currencies.keys() & named.keys():
        stated.setdefault(named[label], set()).add(found.currencies[label])
    currencies = {name: one_currency(stated[name], name, place) for name in cohorts if name in stated}
    return policies, faults, [information(f"{place}: {note}") for note in notes], currencies


def _mapped(codes: Integers, positions: Integers) -> Integers:
    return np.broadcast_to(positions[codes[:1]], codes.shape) if codes.strides == (0,) else positions[codes]


def _unknown(policies: Policies, name: str, positions: Integers, cohorts: tuple[str, ...]) -> checks.Fault:
    codes = getattr(policies, name)

    def describe(row: int) -> str:
        label = policies.cohorts[codes[row]]
        return f"{name} {shown(label)} is not in the job. {did_you_mean(label, cohorts)}"

    return checks.Fault(np.flatnonzero((codes >= 0) & (positions[codes] < 0)), name, describe)
