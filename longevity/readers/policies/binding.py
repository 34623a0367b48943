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
from longevity.readers.policies.extract import Extract, row_faults
from longevity.readers.policies.fields import absent
from longevity.readers.policies.terms import Terms, lacks_spouse, named, rated, spouses_assumed, years_retired
from longevity.readers.tabular.words import shown


def bind(
    found: Extract, ages: Mapping[str, range], terms: Terms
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
    spelt = {label: cohorts[m] for label, m in zip(labels, meant, strict=True) if m >= 0}
    if respelt := [
        f"{shown(label)} as {shown(name)}" for label, name in spelt.items() if label not in ("", name)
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
    policies, of_terms, broken = _on_terms(policies, found, terms)
    # A future policy meets no mortality until it is issued.
    issued = (
        replace(policies, age=policies.age + policies.starts_in) if policies.starts_in.any() else policies
    )
    faults = [*found.misread, *unknown, *of_terms, *checks.basis_faults(issued, ages), *broken]
    stated: dict[str, set[str]] = {}
    for label in found.currencies.keys() & spelt.keys():
        stated.setdefault(spelt[label], set()).add(found.currencies[label])
    currencies = {name: one_currency(stated[name], name, place) for name in cohorts if name in stated}
    return policies, faults, [information(f"{place}: {note}") for note in notes], currencies


def _on_terms(
    policies: Policies, found: Extract, terms: Terms
) -> tuple[Policies, list[checks.Fault], list[checks.Fault]]:
    """The policies with what the basis adds, the faults in doing so, and those of the finished rows."""
    lacking = (policies.reversion.any() or policies.spouse_amount.any()) and lacks_spouse(policies).any()
    policies = spouses_assumed(policies, terms, found.stated) if lacking else policies
    policies, undated = years_retired(policies, terms, found.stated["years_retired"])
    policies, unnamed = named(policies, terms)
    policies, unrated = rated(policies, terms, found.labels)
    broken = (
        row_faults(policies, found.number) if lacking or terms.ratings or terms.retired_at else found.faults
    )
    return policies, [*undated, *unnamed, *unrated], broken


def _mapped(codes: Integers, positions: Integers) -> Integers:
    return np.broadcast_to(positions[codes[:1]], codes.shape) if codes.strides == (0,) else positions[codes]


def _unknown(policies: Policies, name: str, positions: Integers, cohorts: tuple[str, ...]) -> checks.Fault:
    codes = getattr(policies, name)

    def describe(row: int) -> str:
        label = policies.cohorts[codes[row]]
        return f"{name} {shown(label)} is not in the job. {did_you_mean(label, cohorts)}"

    return checks.Fault(np.flatnonzero((codes >= 0) & (positions[codes] < 0)), name, describe)
