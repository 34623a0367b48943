"""Against lifelib. Where its convention is an approximation, the difference is worked out here."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from longevity.contracts.policies import Policies, RefundOn, Timing
from longevity.market.curve import MONTHS, Curve
from longevity.mortality.basis import Basis, Grid, force_from_q
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.projection import FLOWS, project
from longevity.valuation.trace import trace
from tests.valuation.lifelib_points import basic_term


def test_basic_term_on_all_ten_thousand_points(shared):
    reference = json.loads((shared / "reference/basicterm.json").read_text())
    book, assumptions = basic_term(shared / "data/lifelib_inputs")
    log_discount = assumptions.curves["A"].log_discount

    def split(book, log_discount):
        found = project(book, replace(assumptions, curves={"A": Curve(log_discount)}), collapse=False)
        return dict(zip(FLOWS, found.totals.present_values["A"], strict=True))

    def as_lifelib(book):
        """It discounts a month's claims from the month's start, and inflates renewal expenses monthly."""
        zero = np.zeros(len(book))
        plain = split(replace(book, expense=zero), log_discount)
        renewal = split(replace(book, acquisition_expense=zero), log_discount + MONTHS * np.log(1.01))
        return {
            "pv_premiums": -plain["premiums"],
            "pv_claims": split(book, np.append(0.0, log_discount[:-1]))["death_benefits"],
            "pv_expenses": plain["expenses"] + renewal["expenses"],
            "pv_commissions": plain["commissions"],
        }

    totals, future = reference["totals"], book.starts_in > 0
    cases = [(~future, totals["issued_duration_0_or_more"]), (future, totals["future_duration_negative"])]
    cases += [(np.array([point["policy_id"] - 1]), point) for point in reference["points"]]
    for rows, expected in cases:
        found = as_lifelib(book.take(rows))
        assert found == pytest.approx({key: expected[key] for key in found}, rel=1e-9)


def annuity_basis(shared, country):
    table = pd.read_csv(shared / f"data/lifelib_inputs/annuity_{country}_mortality.csv", index_col=[0, 1])
    level, base_year, last_age = {"uk": (0.8, 2023, 115), "us": (1.084, 2012, 120)}[country]
    grid, bases = Grid(2026.0, range(60, 67)), {}
    ages = grid.attained_ages(last_age)
    for sex in "MF":
        rate, improvement = (table.loc[sex, name].reindex(range(130)).to_numpy()[ages] for name in table)
        q = level * rate * (1 - improvement) ** (2026 - base_year + np.arange(ages.shape[1]))
        bases[sex] = Basis(grid, force_from_q(np.where(ages < last_age, q, 1.0)))
    inflation = {"uk": 0.03, "us": 0.025}[country]
    return Assumptions(bases, dict.fromkeys("MF", Curve.flat(0.04)), expense_inflation=inflation)


def uk_policy(p):
    return {
        "age": p["annuitant_age"],
        "mortality_multiplier": p["rating_multiplier"],
        "escalation": 0.0 if p["escalation_type"] == "level" else 0.03,
        "guarantee": p["guarantee_months"] / 12,
        "overlap": p["overlap"],
        "final_proportion": p["proportion"],
        "refund": p["vp_pct"] * p["purchase_price"] * (p["vp_basis"] == "first_death"),
    } | (
        {"spouse_cohort": 1, "spouse_age": 62, "reversion": p["dependant_pct"]}
        if p["dependant_present"]
        else {}
    )


def us_policy(p):
    certain = (
        p["premium"] / p["annual_income"] if p["form"] == "installment_refund" else p["certain_months"] / 12
    )
    couple = {
        "spouse_age": 62,
        "reversion": p["survivor_pct"],
        "reduces_on": p["reduction_trigger"] == "either",
    }
    return {
        "age": p["primary_age"],
        "escalation": p["cola_rate"],
        "guarantee": certain,
        "term": certain if p["form"] == "certain_only" else np.inf,
        "refund": p["premium"] * (p["form"] == "cash_refund"),
    } | ({"spouse_cohort": 1, **couple} if p["joint"] else {})


@pytest.mark.parametrize(("country", "columns", "expense"), [("uk", uk_policy, 30), ("us", us_policy, 60)])
def test_retail_annuities(shared, country, columns, expense):
    assumptions = annuity_basis(shared, country)
    for point in json.loads((shared / "reference/annuities.json").read_text())[country]["points"]:
        p = point["inputs"]
        terms = {
            "amount": p["annual_income"],
            "frequency": p["frequency"],
            "timing": Timing[p["timing"].upper()],
        }
        book = Policies.of(["M", "F"], **terms, **columns(p))
        flows = trace(book, 0, assumptions)
        monthly = trace(replace(book, frequency=np.array([12]), expense=np.array([expense])), 0, assumptions)
        within = flows[flows["time"] * 12 < point["months"] + (p["timing"] == "arrears") - 0.5]
        annuity = within["survival_benefits"] @ within["discount"]
        assert annuity == pytest.approx(point["pv_annuity"], rel=1e-9), p["policy_id"]

        # It charges a month's expense to those left at the month's end, at that month's rate.
        served = (
            monthly["expenses"] / (1 + assumptions.expense_inflation) ** (monthly.index // 12)
        ).to_numpy()
        if book.guarantee[0]:
            served = np.where(monthly.index <= round(12 * book.guarantee[0]), expense / 12, served)
        charged = served[1:] * (1 + assumptions.expense_inflation) ** (monthly.index[:-1] // 12)
        assert charged @ monthly["discount"][1:].to_numpy() == pytest.approx(point["pv_expenses"], rel=1e-8)

        # It pays at the end of the month of death, and we at the end of the period.
        months, alive = 12 // p["frequency"], monthly["survival"].to_numpy()
        died = -np.diff(flows["survival"])
        each = np.repeat(flows["death_benefits"][1:] / np.maximum(died, 1e-300), months).to_numpy()
        if p.get("proportion"):
            month = np.arange(len(each))
            each = each + 1350 * 1.03 ** (month // 12) * ((month % months + 0.5) / months - 0.5)
        if p.get("vp_basis") != "last_survivor":
            found = each * -np.diff(alive) @ monthly["discount"][1:].to_numpy()
            assert found == pytest.approx(point["pv_death_benefit"], rel=1e-8), p["policy_id"]


def test_a_refund_on_the_last_death_differs_from_lifelibs_by_its_use_of_expected_instalments(shared):
    point = json.loads((shared / "reference/annuities.json").read_text())["uk"]["points"][-1]
    columns = uk_policy(point["inputs"]) | {"amount": 5400, "frequency": 4, "timing": Timing.ARREARS}
    book = Policies.of(["M", "F"], **columns | {"refund": 50_000, "refund_on": RefundOn.LAST_DEATH})
    assumptions = annuity_basis(shared, "uk")
    flows, monthly = (trace(replace(book, frequency=np.array([f])), 0, assumptions) for f in (4, 12))

    last_deaths = np.diff((1 - monthly["survival"]) * (1 - monthly["spouse_survival"]))
    left = np.maximum(50_000 - np.repeat(flows["survival_benefits"].cumsum()[:-1], 3), 0).to_numpy()
    assert left @ last_deaths == pytest.approx(point["sum_death_benefit"], rel=1e-8)

    paid = np.append(0, np.cumsum(1350 * 1.03 ** (np.arange(len(flows) - 2) // 4)))
    to_member, to_either = paid[:, None], np.maximum.outer(paid, paid)
    refunds = np.maximum(50_000 - to_member - 0.5 * (to_either - to_member), 0)
    exact = np.diff(flows["survival"]) @ refunds @ np.diff(flows["spouse_survival"])
    assert flows["death_benefits"].sum() == pytest.approx(exact, rel=1e-10)
