import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from longevity.contracts.policies import Policies, Product, Timing
from longevity.errors import InputError
from longevity.market.curve import MONTHS, Curve
from longevity.mortality.basis import Grid
from longevity.mortality.tables import BirthYearRates, BirthYearTable, PeriodRates, PeriodTable
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.projection import project
from longevity.valuation.trace import trace
from tests.valuation.made_up import assumptions_for, makeham_q, mixed_book, slow_value, standard_table

STANDARD = assumptions_for(standard_table())
UNIFORM = replace(STANDARD, fractional_ages="uniform_deaths")
RATES = [lambda age, year: makeham_q(age) * 0.985**year, lambda age, year: 0.7 * makeham_q(age)]
TABLES = standard_table(0.015), standard_table(factor=0.7)


def value(assumptions=STANDARD, **columns):
    return project(Policies.of(["A"], **columns), assumptions).values[0]


def at_rate(rate):
    return replace(STANDARD, curves={"A": Curve.flat(rate)})


def couple(reversion):
    return value(age=65, spouse_cohort=0, spouse_age=60, reversion=reversion)


def net_premium():
    benefit = value(age=40, product=Product.ENDOWMENT, term=20)
    return benefit / (benefit - value(age=40, product=Product.ENDOWMENT, term=20, premium=1))


TEXTBOOK = {
    "survival_65_10": lambda: value(at_rate(0), age=65, product=Product.PURE_ENDOWMENT, term=10),
    "q_65": lambda: value(at_rate(0), age=65, product=Product.TERM, term=1),
    "curtate_expectation_65": lambda: value(at_rate(0), age=65, timing=Timing.ARREARS),
    "annuity_due_40": lambda: value(age=40),
    "annuity_due_65": lambda: value(age=65),
    "annuity_due_85": lambda: value(age=85),
    "annuity_immediate_65": lambda: value(age=65, timing=Timing.ARREARS),
    "temporary_annuity_due_65_20": lambda: value(age=65, term=20),
    "deferred_annuity_due_45_20": lambda: value(age=45, deferral=20),
    "guaranteed_annuity_due_65_10": lambda: value(age=65, guarantee=10),
    "increasing_annuity_due_65": lambda: sum(value(age=65, deferral=k) for k in range(67)),
    "increasing_temporary_annuity_due_65_10": lambda: sum(
        value(age=65, deferral=k, term=10 - k) for k in range(10)
    ),
    "escalating_2pct_annuity_due_65": lambda: value(age=65, escalation=0.02),
    "monthly_annuity_due_65_udd": lambda: value(UNIFORM, age=65, frequency=12),
    "monthly_annuity_due_65_constant_force": lambda: value(age=65, frequency=12),
    "monthly_temporary_annuity_due_65_20_udd": lambda: value(UNIFORM, age=65, frequency=12, term=20),
    "monthly_deferred_annuity_due_45_20_udd": lambda: value(UNIFORM, age=45, frequency=12, deferral=20),
    "whole_life_40": lambda: value(age=40, product=Product.WHOLE_LIFE),
    "whole_life_65": lambda: value(age=65, product=Product.WHOLE_LIFE),
    "whole_life_65_second_moment": lambda: value(at_rate(1.05**2 - 1), age=65, product=Product.WHOLE_LIFE),
    "whole_life_65_monthly_udd": lambda: value(UNIFORM, age=65, product=Product.WHOLE_LIFE, frequency=12),
    "term_40_20": lambda: value(age=40, product=Product.TERM, term=20),
    "pure_endowment_40_20": lambda: value(age=40, product=Product.PURE_ENDOWMENT, term=20),
    "endowment_40_20": lambda: value(age=40, product=Product.ENDOWMENT, term=20),
    "increasing_term_40_20": lambda: sum(
        value(age=40, product=Product.TERM, deferral=k, term=20 - k) for k in range(20)
    ),
    "net_premium_endowment_40_20": net_premium,
    "joint_life_annuity_due_65_60": lambda: value(age=65) + value(age=60) - couple(1),
    "last_survivor_annuity_due_65_60": lambda: couple(1),
    "reversionary_annuity_due_65_to_60": lambda: couple(1) - couple(0),
}


def test_every_textbook_value_that_the_columns_can_express(shared):
    entries = json.loads((shared / "reference/life_contingencies.json").read_text())["values"]
    expected = {entry["name"]: entry["value"] for entry in entries}
    other_conventions = {"monthly_annuity_due_65_exact", "monthly_annuity_due_65_woolhouse2"}
    assert expected.keys() - TEXTBOOK.keys() == other_conventions
    assert {name: compute() for name, compute in TEXTBOOK.items()} == pytest.approx(
        {name: expected[name] for name in TEXTBOOK}, rel=1e-9, abs=0
    )


@pytest.mark.parametrize("fractional_ages", ["constant_force", "uniform_deaths"])
def test_awkward_policies_match_a_period_by_period_transcription(fractional_ages):
    book = mixed_book(45, seed=len(fractional_ages) + (fractional_ages < "d"))
    assumptions = assumptions_for(*TABLES, fractional_ages=fractional_ages, expense_inflation=0.02)
    uniform = fractional_ages == "uniform_deaths"
    expected = [slow_value(book, row, RATES, lambda t: 1.05**-t, uniform, 0.02) for row in range(len(book))]
    assert project(book, assumptions).values == pytest.approx(expected, rel=1e-9)


def test_real_couples_match_joint_survival_summed_directly(shared):
    couples = pd.read_csv(shared / "data/model_points/canlifins.csv")
    ages = couples[["EntryAgeM", "EntryAgeF"]].to_numpy()
    q = np.append(makeham_q(np.arange(131)), 1.0)
    assumptions = assumptions_for(PeriodRates(PeriodTable("made up", 0, q)), ages=range(121))
    book = Policies.of(["A"], age=ages[:, 0], spouse_cohort=0, spouse_age=ages[:, 1], reversion=1)
    log_lx = np.append(0, np.cumsum(np.log1p(-q[:-1].clip(max=1 - 1e-15))))
    later = np.interp(ages[:, :, None] + np.arange(131), np.arange(132), log_lx, right=-np.inf)
    alive = np.exp(later - later[:, :, :1])
    expected = (1 - (1 - alive[:, 0]) * (1 - alive[:, 1])) @ 1.05 ** -np.arange(131.0)
    assert len(book) == 14_889
    assert project(book, assumptions).values == pytest.approx(expected, rel=1e-9)


@given(st.floats(20, 100), st.floats(0.01, 40), st.sampled_from([1, 2, 12, 52]), st.floats(0, 0.2))
def test_endowment_is_term_plus_pure_endowment(age, term, frequency, lapse):
    policy = {"age": age, "term": term, "frequency": frequency, "lapse": lapse, "escalation": 0.02}
    parts = value(product=Product.TERM, **policy) + value(product=Product.PURE_ENDOWMENT, **policy)
    assert value(product=Product.ENDOWMENT, **policy) == pytest.approx(parts, rel=1e-12)


@given(st.floats(20, 119), st.sampled_from([1, 4, 12]), st.sampled_from([STANDARD, UNIFORM]))
def test_whole_life_is_one_less_the_discount_on_an_annuity(age, frequency, assumptions):
    annuity = value(assumptions, age=age, frequency=frequency)
    assurance = value(assumptions, age=age, frequency=frequency, product=Product.WHOLE_LIFE)
    assert assurance == pytest.approx(1 - frequency * (1 - 1.05 ** (-1 / frequency)) * annuity, rel=1e-11)


@given(st.floats(20, 100), st.integers(1, 40))
def test_a_life_annuity_is_temporary_plus_deferred(age, years):
    parts = value(age=age, term=years, frequency=4) + value(age=age, deferral=years, frequency=4)
    assert value(age=age, frequency=4) == pytest.approx(parts, rel=1e-12)


def test_a_guarantee_outlasts_the_table():
    assert value(age=119, guarantee=30) == pytest.approx(sum(1.05**-k for k in range(30)), rel=1e-12)


def test_cash_flows_discounted_flows_and_the_trace_all_add_up():
    book, curve = mixed_book(60, seed=3), Curve.from_spot([1, 10, 40], [0.01, 0.03, 0.02])
    assumptions = assumptions_for(*TABLES, curve=curve, exchange_rates={"B": 1.2})
    projection = project(book, assumptions)
    undiscounted = project(book, assumptions_for(*TABLES, curve=Curve.flat(0), exchange_rates={"B": 1.2}))
    assert sum(projection.totals.cash_flows.values()).sum() == pytest.approx(undiscounted.values.sum())
    assert sum(projection.totals.discounted.values()).sum() == pytest.approx(projection.values.sum())
    traced = [trace(book, row, assumptions)["present_value"].sum() for row in range(len(book))]
    assert traced == pytest.approx(projection.values, rel=1e-11)


def test_discounted_flows_reprice_the_book_on_another_curve():
    book, other = mixed_book(60, seed=4), Curve.flat(0.04)
    discounted = sum(project(book, assumptions_for(*TABLES)).totals.discounted.values())
    repriced = discounted @ (other.discount(MONTHS) * 1.05**MONTHS)
    assert repriced == pytest.approx(
        project(book, assumptions_for(*TABLES, curve=other)).values.sum(), rel=1e-5
    )


@pytest.mark.parametrize(
    ("date", "age", "born"), [(2026.0, 65.3, 1960), (2026.0, 65, 1960), (2025.5, 65.7, 1959)]
)
def test_a_life_keeps_the_rates_of_its_birth_year(date, age, born):
    q = np.outer(makeham_q(np.arange(20, 131)), 0.9 ** np.arange(20))
    table = BirthYearRates(BirthYearTable("made up", 20, 1950, q))
    assumptions = Assumptions({"A": table.basis(Grid(date, range(65, 67)))}, {"A": Curve.flat(0.05)})
    book = Policies.of(["A"], age=age, frequency=4)
    expected = slow_value(book, 0, [lambda age, _: q[age - 20, born - 1950]], lambda t: 1.05**-t)
    assert project(book, assumptions).values[0] == pytest.approx(expected, rel=1e-10)


def test_a_select_life_takes_select_rates_until_they_run_out():
    table = standard_table().table
    select = np.full((50, 3), 0.001) * [1, 2, 3] + np.arange(50)[:, None] * 1e-5
    assumptions = assumptions_for(PeriodRates(replace(table, select=select, first_select_age=20)))
    q = [select[39, 1], select[39, 2], makeham_q(62)]
    survival = value(assumptions, age=60, duration=1, product=Product.PURE_ENDOWMENT, term=3) * 1.05**3
    assert survival == pytest.approx(np.prod(1 - np.array(q)), rel=1e-12)
    assert value(assumptions, age=60) == pytest.approx(value(age=60), rel=1e-12)


def test_a_shock_applies_to_annual_rates_by_age_and_year():
    def shock(cohort, q, age, time):
        return np.where(time == 0, q + 0.01, q * np.where(age >= 80, 0.8, 1))

    book = Policies.of(["A"], age=70.4, frequency=12)
    rates = [lambda age, year: float(shock("A", makeham_q(age), age, year))]
    shocked = project(book, replace(STANDARD, mortality_shock=shock)).values[0]
    assert shocked == pytest.approx(slow_value(book, 0, rates, lambda t: 1.05**-t), rel=1e-9)


def test_a_unit_linked_endowment_is_worth_its_units_and_a_minimum_adds_a_put():
    policy = {"age": 60, "term": 1, "amount": 100, "unit_linked": True, "product": Product.ENDOWMENT}
    assert value(**policy) == pytest.approx(100)
    market = replace(STANDARD, curves={"A": Curve.flat(np.expm1(0.05))}, fund_variance=0.04 * MONTHS)
    # Black and Scholes' at-the-money put for one year at 5% and a volatility of 20%.
    assert value(market, guaranteed_minimum=100, **policy) == pytest.approx(105.573526, abs=1e-6)


def test_an_age_outside_the_basis_is_refused():
    with pytest.raises(InputError, match="covers ages 20 to 120"):
        value(age=19.5)
