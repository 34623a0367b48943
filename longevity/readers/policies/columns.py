"""The columns of a book from the cells of its file, each with a value for every row or one for all."""

from typing import Any

import numpy as np

from longevity.contracts.column import Unit
from longevity.contracts.policies import COLUMNS, DEFAULTS, NO_SPOUSE, Product, Timing
from longevity.numerics.arrays import Array, Integers, Mask
from longevity.readers.policies import (
    annuities,
    cohorts,
    dating,
    timeline,
    vocabulary,
)
from longevity.readers.policies.fields import EMPTY, Fields
from longevity.readers.tabular import words


def read_columns(
    fields: Fields, names: dict[str, int], remarks: tuple[str, ...], *, assumes_spouses: bool
) -> tuple[tuple[str, ...], dict[str, Any]]:
    """The cohorts' labels, and the book's columns with the marks that go with them. `names` gains those of
    the rules that rows give."""
    labels, cohort, spouse_cohort = cohorts.labelled(fields)
    columns, kinds = _benefits(fields)
    columns |= {"cohort": cohort, **_spouses(fields, spouse_cohort, assumed=assumes_spouses)}
    dating.check(fields, remarks)
    columns["future"] = timeline.bring_up_to_date(fields, columns, kinds)
    columns |= {name: _plain(fields, name, names) for name in COLUMNS if name not in (*columns, "policy_id")}
    retired = columns["years_retired"]
    columns["years_retired"] = np.nan_to_num(retired)
    annuities.derive(fields, columns)
    columns |= {f"{name} stated": fields.is_stated(name) for name in ("proportion_married", "married_at")}
    return labels, columns | {"years_retired stated": ~np.isnan(retired)}


def _plain(fields: Fields, name: str, names: dict[str, int]) -> Array | Integers | Mask:
    """A column that needs nothing but its row of the table of columns."""
    column = COLUMNS[name]
    if column.choices:
        spellings = {j: f"{word}, {column.words.get(word, word)}" for j, word in enumerate(column.choices)}
        return np.maximum(fields.label(name, words.vocabulary(spellings), list(column.choices)), 0)
    if column.unit is Unit.TEXT:
        return fields.coded(name, names if column.refers_to else {})
    if column.unit is Unit.FLAG:
        return fields.flag(name, default=bool(DEFAULTS[name]))
    return fields.number(name, DEFAULTS.get(name, np.nan))


def _benefits(fields: Fields) -> tuple[dict[str, Any], timeline.Annuities]:
    deferred, in_payment = len(Product), len(Product) + 1
    meanings = {
        **vocabulary.PRODUCTS,
        **dict.fromkeys(vocabulary.DEFERRED_ANNUITIES, deferred),
        **dict.fromkeys(vocabulary.ANNUITIES_IN_PAYMENT, in_payment),
    }
    product = fields.label("product", meanings, [p.name.lower() for p in Product])
    fields.fault("product", product == EMPTY, lambda row: "product is missing. Give it.")
    kinds = timeline.Annuities(deferred=product == deferred, in_payment=product == in_payment)
    if product.max() >= deferred:
        product = np.where(product >= deferred, Product.ANNUITY, product)
    timing = fields.label("timing", vocabulary.TIMINGS, [t.name.lower() for t in Timing])
    usual = np.where(product == Product.ANNUITY, Timing.ADVANCE, Timing.ARREARS)
    frequency = fields.number("frequency", 1)
    whole = (frequency >= 1) & (frequency <= 365) & (frequency == np.round(frequency))
    rule = "must be a whole number from 1 to 365, or a word such as monthly."
    fields.fault("frequency", ~whole, lambda row: f"{fields.written('frequency', row)} {rule}")
    columns = {
        "product": product,
        "age": _age(fields, ""),
        "timing": np.where(timing < 0, usual, timing),
        "frequency": np.where(whole, frequency, 1).astype(np.int64),
    }
    return columns, kinds


def _age(fields: Fields, prefix: str) -> Array:
    """From the birth date where there is one: an age beside it is often rounded."""
    name, born = f"{prefix}age", f"{prefix}birth_date"
    stated, exact = fields.number(name), fields.age_from(born)
    if name in fields and "as_at" in fields:
        stated = np.where(stated == 0, 0, stated + dating.years_passed(fields))
    if fields.on is None and (born in fields or (name in fields and "as_at" in fields)):
        fields.pending.add(name)
        if name == "age":
            fields.fault(name, np.isnan(stated) & np.isnan(exact), lambda row: "age is missing. Give it.")
    if name not in fields or born not in fields:
        return exact if born in fields else stated
    fields.note(f"{name} and {born} are both given; {born} is used where a row has both.", routine=True)

    def describe(row: int) -> str:
        return (
            f"{fields.written(name, row)} disagrees with {born}, which gives {exact[row]:.2f} on "
            f'{fields.on}. Correct one, or leave a column out under [book]: ignore = ["{name}"].'
        )

    if fields.on:
        fields.fault(name, np.abs(stated - exact) > 1, describe)
    return np.where(np.isnan(exact), stated, exact)


def _spouses(fields: Fields, cohort: Integers, *, assumed: bool) -> dict[str, Any]:
    """Where the basis has `assumed` spouses, a row needs none of its own for a spouse's pension."""
    age, reversion = _age(fields, "spouse_"), fields.number("reversion")
    aged, pension, joint = age > 0, fields.number("spouse_amount"), fields.flag("first_death", default=False)
    given = any(name in fields for name in ("reversion", "spouse_amount", "first_death"))
    if not given and (aged.any() or (cohort != EMPTY).any()):
        raise fields.absent("reversion", "reversion, the share that continues to a spouse")
    possible = _may_have_spouse(fields, aged, cohort, reversion, assumed=assumed)
    unstated = possible & aged & np.isnan(reversion) & ~joint & ("spouse_amount" not in fields)
    fields.fault("reversion", unstated, lambda row: "there is a spouse and no reversion. Give it, if only 0.")
    reversion = np.where(possible & ~np.isnan(reversion), reversion, 0.0)
    pension = np.nan_to_num(pension)
    if pension.any() and reversion.any():
        # An extract often has both, and the amount is then only the share, rounded.
        pension = np.where(np.abs(pension - reversion * fields.number("amount")) <= 1, 0.0, pension)
    present = (possible & (aged | (reversion > 0))) | (pension > 0) | joint
    return {
        "spouse_cohort": np.where(present, cohort, NO_SPOUSE),
        "spouse_age": np.where(present & ((cohort >= 0) | aged), age, 0.0),
        "reversion": reversion,
        "spouse_amount": pension,
    }


def _may_have_spouse(
    fields: Fields, aged: Mask, cohort: Integers, reversion: Array, *, assumed: bool
) -> Mask:
    """The rows to which a reversion applies, where it is also given for single lives."""
    if "joint" in fields:
        joint = fields.label("joint", vocabulary.FLAGS, ["true", "false"])
        fields.fault(
            "spouse_age",
            (joint == 1) & ~aged & (not assumed),
            lambda row: "joint is true. Give the spouse's age.",
        )
        if ((joint == 0) & aged & (reversion > 0)).any():
            fields.note("some rows have a spouse although joint is false. They are valued as single lives.")
        return (joint == 1) | ((joint != 0) & (aged | assumed))
    if "reversion" in fields.source.constants and aged.any() and not assumed:
        return aged | ((cohort != EMPTY) & ("spouse_cohort" in fields.assigned))
    return np.array([True])
