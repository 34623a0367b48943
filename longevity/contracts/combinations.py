"""The columns of pensions, retail annuities and protection that contradict each other, or need another.

Each rule gives a column, the rows that break it, and a message in which {} is that column and its value.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from longevity.contracts.policies import (
    COLUMNS,
    DEFAULTS,
    NO_SPOUSE,
    MarriedAt,
    Product,
    ReducesOn,
    Timing,
)
from longevity.numerics.arrays import Mask

Rules = Iterator[tuple[str, Mask, str]]

_SPOUSES_PENSION = ("proportion_married", "married_at", "spouse_starts", "overlap", "reduces_on")
_SPOUSES_RATINGS = tuple(
    f"spouse_{name}" for name in ("mortality_multiplier", "age_shift", "mortality_addition", "age_factors")
)
_ANNUITIES_ONLY = (
    *("revaluation_rule", "commuted", "spouse_amount", "refund", "final_proportion"),
    *_SPOUSES_PENSION,
)
_ASSURANCES_ONLY = ("first_death", "amount_schedule", "starts_in")
_NOT_IN_UNITS = ("increase_rule", "revaluation_rule", "commuted", "refund", "spouse_amount", "starts_in")
_BY_POLICY_YEAR = (
    *("lapse_schedule", "commission_schedule", "clawback_schedule", "amount_schedule"),
    *("acquisition_expense", "initial_commission"),
)
_EITHER_OR = (
    ("increase_rule", "escalation"),
    ("lapse_schedule", "lapse"),
    ("spouse_amount", "reversion"),
    ("refund", "guarantee"),
    ("refund", "commuted"),
    ("starts_in", "deferral"),
    ("reduces_on", "spouse_amount"),
    ("reduces_on", "commuted"),
    ("reduces_on", "final_proportion"),
    ("reduces_on", "overlap"),
)


def combination_rules(b: Any) -> Rules:
    """`b` has the book's columns."""
    for name in (name for name, column in COLUMNS.items() if column.refers_to):
        codes = getattr(b, name)
        yield name, (codes < -1) | (codes >= len(b.book.names)), "{}. It must be one of the book's names."
    for name in ("end_age", "retires_in", "premium_term"):
        yield name, ~(getattr(b, name) >= 0), "{}. It cannot be negative."
    for one, other in _EITHER_OR:
        yield one, _given(b, one) & _given(b, other), f"{{}}, and there is {other} too. Empty one of them."
    yield from _product_rules(b)
    yield from _member_rules(b)
    yield from _spouse_rules(b)


def _given(b: Any, name: str) -> Mask:
    return getattr(b, name) != DEFAULTS[name]


def _product_rules(b: Any) -> Rules:
    annuity = b.product == Product.ANNUITY
    for names, barred, reason in (
        (_ANNUITIES_ONLY, ~annuity, "it applies only to an annuity. Empty it."),
        (_ASSURANCES_ONLY, annuity, "it does not apply to an annuity. Empty it."),
        (_NOT_IN_UNITS, b.unit_linked, "a unit-linked policy cannot have that. Empty it."),
        (
            _BY_POLICY_YEAR,
            np.isinf(b.duration),
            "the policy year is not known. Give duration, 0 if it is new.",
        ),
        (("end_age",), b.product == Product.WHOLE_LIFE, "whole_life has no end. Make the product term."),
        (("starts_in",), b.duration != 0, "a policy that has not started has a duration of 0. Give that."),
        (("final_proportion",), b.timing != Timing.ARREARS, "only an annuity in arrears has one. Empty it."),
        (
            ("commuted",),
            b.deferral == 0,
            "the pension is in payment. Empty it, and give what is left as amount.",
        ),
        (("commuted",), b.commutation_factor == 0, "there is no commutation_factor. Give it."),
    ):
        for name in names:
            yield name, _given(b, name) & barred, f"{{}}, but {reason}"
    yield (
        "clawback_schedule",
        _given(b, "clawback_schedule") & ~_given(b, "commission_schedule") & (b.initial_commission == 0),
        "{}, but there is no commission to claw back. Give commission_schedule or initial_commission.",
    )


def _member_rules(b: Any) -> Rules:
    if np.isfinite(b.end_age).any():
        left = b.end_age - b.age - b.deferral - b.starts_in
        early = (b.deferral + b.starts_in > 0) & (left < -1e-9)
        yield "end_age", early, "{}, before payment starts. Correct it, or the deferral."
        yield "end_age", b.guarantee > np.maximum(left, 0) + 1e-9, "{}, within the guarantee. Correct one."
    yield (
        "years_retired",
        (b.years_retired > 0) & (b.deferral > 0),
        "{}, but the pension is deferred. Empty one of them.",
    )


def _spouse_rules(b: Any) -> Rules:
    spouse = b.spouse_cohort != NO_SPOUSE
    for name in ("spouse_amount", "first_death", *_SPOUSES_PENSION, *_SPOUSES_RATINGS):
        yield (
            name,
            _given(b, name) & ~spouse,
            "{}, but there is no spouse. Give spouse_cohort and spouse_age.",
        )
    yield "reversion", b.first_death & (b.reversion > 0), "{}, but cover ends at the first death. Empty it."
    assumed = (b.proportion_married < 1) | (b.married_at != MarriedAt.VALUATION)
    known = "{}, which needs a known spouse. Empty proportion_married and married_at."
    either = b.reduces_on == ReducesOn.EITHER_DEATH
    yield "reduces_on", either & assumed, known
    yield "reduces_on", either & spouse & (b.reversion == 0), "{}, but there is no reversion. Give it."
    yield (
        "refund",
        (b.refund > 0) & either,
        "{}, which is not valued on an annuity that reduces on either death. Empty one of them.",
    )
    yield (
        "years_retired",
        (b.married_at == MarriedAt.RETIREMENT) & spouse & (b.deferral == 0) & (b.years_retired == 0),
        "the proportion married is at retirement, and the date of that is not known. Give the pensioner's "
        "retirement_age or years_retired, or make married_at valuation.",
    )
