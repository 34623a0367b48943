"""The columns of pensions and retail annuities that a file gives in other terms."""

from typing import Any

import numpy as np

from longevity.contracts.policies import DEFAULTS, NO_SPOUSE, NONE
from longevity.numerics.arrays import Array
from longevity.readers.policies.fields import Fields
from longevity.readers.tabular.words import vocabulary

_LIFE, _CASH_REFUND, _INSTALMENT_REFUND, _CERTAIN = range(4)
_FORMS = vocabulary(
    {
        _LIFE: "life, life only, life certain, life with period certain, joint life, single life",
        _CASH_REFUND: "cash refund",
        _INSTALMENT_REFUND: "instalment refund, installment refund",
        _CERTAIN: "certain, certain only, annuity certain",
    }
)
_ONLY_WITH_A_SPOUSE = (
    *("proportion_married", "married_at", "years_retired", "spouse_starts", "overlap", "reduces_on"),
    *("refund_on", "spouse_mortality_multiplier", "spouse_age_shift", "spouse_mortality_addition"),
    "spouse_age_factors",
)


def derive(fields: Fields, columns: dict[str, Any]) -> None:
    """Complete `columns`, which has every column of the book as it was read."""
    if "leaving_date" in fields and "revaluation_rule" in fields:
        _leaving(fields, columns)
    if "protected_share" in fields or "annuity_form" in fields:
        _refunds(fields, columns)
    if "commuted" in fields.source.constants:
        columns["commuted"] = np.where(columns["deferral"] > 0, columns["commuted"], 0.0)
    if given := [name for name in _ONLY_WITH_A_SPOUSE if np.any(columns[name] != DEFAULTS[name])]:
        single = (columns["spouse_cohort"] == NO_SPOUSE) & (
            columns["reversion"] + columns["spouse_amount"] == 0
        )
        if single.all() and (idle := [n for n in given if n in fields and n != "years_retired"]):
            fields.note(f"no row has a spouse's pension, so {idle[0]} has no effect. Give a reversion.")
        columns |= {name: np.where(single, DEFAULTS[name], columns[name]) for name in given}


def _leaving(fields: Fields, columns: dict[str, Any]) -> None:
    years, stated = fields.years_since("leaving_date"), columns["years_since_leaving"]
    if fields.on is None:
        fields.pending.add("years_since_leaving")
        return
    revalued = (columns["revaluation_rule"] != NONE) & (columns["deferral"] > 0)
    for flagged, problem in (
        (years < 0, "is after the valuation date. Correct it, or empty it"),
        (years > columns["age"], "is before the member's birth. Correct it"),
        ((stated > 0) & (np.abs(years - stated) > 1), "disagrees with years_since_leaving. Correct one"),
    ):

        def describe(row: int, problem: str = problem) -> str:
            return f"{fields.written('leaving_date', row)} {problem}."

        fields.fault("years_since_leaving", revalued & flagged, describe)
    columns["years_since_leaving"] = np.where(revalued & (years >= 0), years, stated)


def _refunds(fields: Fields, columns: dict[str, Any]) -> None:
    form = fields.label("annuity_form", _FORMS, ["life", "cash_refund", "instalment_refund", "certain"])
    certain, by_instalments = form == _CERTAIN, form == _INSTALMENT_REFUND
    if certain.any():
        years = np.where(np.isinf(columns["term"]), columns["guarantee"], columns["term"])
        problem = "an annuity certain needs its years, as one term or guarantee. Give or correct it."
        unlike = (columns["guarantee"] > 0) & (columns["guarantee"] != years)
        fields.fault("term", certain & (unlike | (years == 0)), lambda row: problem)
        columns |= {name: np.where(certain, years, columns[name]) for name in ("term", "guarantee")}
    share = fields.number("protected_share")
    share = np.where(np.isnan(share), (form == _CASH_REFUND) | by_instalments, share)
    if not (share > 0).any():
        return
    if "purchase_price" not in fields:
        raise fields.absent("purchase_price", "purchase_price, on which a refund rests")
    price, paid = fields.number("purchase_price"), fields.number("paid_to_date")
    for flagged, problem in (
        (np.isnan(price), "purchase_price is missing, and the refund rests on it. Give it."),
        (columns["refund"] > 0, "refund is given as an amount and as a share of the price. Keep one."),
        (
            by_instalments & (columns["increase_rule"] != NONE),
            "an instalment refund cannot follow an increase_rule. Give its years as the guarantee.",
        ),
    ):
        fields.fault("refund", (share > 0) & flagged, lambda row, problem=problem: problem)  # type: ignore[misc]
    unknown = (share > 0) & np.isnan(paid) & (columns["deferral"] == 0) & (columns["duration"] != 0)
    if unknown.any():
        fields.note(
            "some annuities in payment have a refund and no paid_to_date, and are taken to have paid nothing "
            "yet, which overstates the refund of any that have. Give that column, or "
            "constants.paid_to_date = 0."
        )
    left = np.fmax(share * price - np.nan_to_num(paid), 0)
    columns["refund"] = np.where((share > 0) & ~by_instalments, left, columns["refund"])
    if by_instalments.any():
        years = _years_to_pay(left / np.maximum(columns["amount"], 1e-9), columns["escalation"])
        columns["guarantee"] = np.maximum(columns["guarantee"], np.where(by_instalments, years, 0))


def _years_to_pay(multiple: Array, escalation: Array) -> Array:
    """The time in which an annuity that steps up each year pays `multiple` times its first year's amount.

    >>> _years_to_pay(np.array([2.5, 2.0]), np.array([0.0, 1.0])).tolist()
    [2.5, 1.5]
    """
    growth = np.where(escalation == 0, 1.0, escalation)
    whole = np.floor(np.log(np.maximum(1 + multiple * growth, 1e-9)) / np.log1p(growth))
    level = (1 + growth) ** whole
    return np.where(escalation == 0, multiple, whole + (multiple - (level - 1) / growth) / level)
