from dataclasses import replace

import numpy as np
import pytest

from longevity.capital.life import STRESSES, life_charges
from longevity.capital.regimes import REGIMES
from longevity.contracts.policies import Policies, Product
from longevity.mortality.tables import PeriodRates, PeriodTable
from longevity.valuation.projection import project
from tests.valuation.made_up import assumptions_for, makeham_q, mixed_book, standard_table

SHOCKS = REGIMES["solvency2"].life
STANDARD = assumptions_for(standard_table())
V = 1 / 1.05
Q60, Q61 = makeham_q(60), makeham_q(61)


def charges(book, assumptions=STANDARD):
    return dict(zip(STRESSES, life_charges(book, assumptions, SHOCKS), strict=True))


def today(**columns):
    return {name: loss[0] for name, loss in charges(Policies.of(["A"], **columns)).items() if loss[0] > 1e-12}


def test_a_one_year_term_policy_by_hand():
    found = today(age=60, product=Product.TERM, term=1, amount=1000, count=2)
    assert found == pytest.approx({"mortality": 2000 * V * 0.15 * Q60, "catastrophe": 2000 * V * 0.0015})


def test_a_revisable_annuity_with_expenses_by_hand():
    found = today(age=60, term=2, amount=100, expense=10, revisable=True)
    assert found == pytest.approx(
        {
            "longevity": 110 * V * 0.2 * Q60,
            "expense": 10 * 0.1 + 10 * V * (1 - Q60) * (1.1 * 1.01 - 1),
            "revision": 3 * (1 + V * (1 - Q60)),
        }
    )


def test_lapses_hurt_a_profitable_policy_when_they_rise_and_a_costly_one_when_they_fall():
    policy = {"age": 60, "product": Product.TERM, "term": 2, "amount": 1000}
    profitable = today(premium=50, lapse=0.1, **policy)
    second_year = V * (1 - Q60) * (1000 * V * Q61 - 50)
    assert profitable["lapse_up"] == pytest.approx(-0.05 * second_year)
    assert profitable["mass_lapse"] == pytest.approx(-0.4 * (1000 * V * Q60 - 50 + 0.9 * second_year))
    assert "lapse_down" not in profitable
    costly = today(lapse=0.6, **policy)
    assert costly["lapse_down"] == pytest.approx(0.2 * V * (1 - Q60) * 1000 * V * Q61)
    assert not {"lapse_up", "mass_lapse"} & costly.keys()


def test_mass_lapse_costs_the_surrender_value_above_the_reserve():
    found = today(age=60, product=Product.PURE_ENDOWMENT, term=1, amount=100, surrender_value=99)
    assert found["mass_lapse"] == pytest.approx(0.4 * (99 - 100 * V * (1 - Q60)))


def test_a_term_policys_gain_never_offsets_an_annuitys_loss():
    alone = today(age=60)["longevity"]
    both = today(age=[60, 60], product=[Product.ANNUITY, Product.TERM], term=[np.inf, 20], amount=[1, 500])
    assert both["longevity"] == pytest.approx(alone, rel=1e-12)


@pytest.mark.parametrize("year", [0, 3, 12])
@pytest.mark.parametrize("stress", ["mortality", "longevity", "catastrophe"])
def test_a_later_years_charge_is_the_cost_of_a_shock_that_starts_then(stress, year):
    book = mixed_book(150, seed=11)
    book = replace(book, deferral=np.ceil(book.deferral)).take(book.cohort == 0)
    assumptions = assumptions_for(standard_table(0.01), standard_table(factor=0.7))
    change = {
        "mortality": lambda q, time: q * (1 + 0.15 * (time >= year)),
        "longevity": lambda q, time: q * (1 - 0.2 * (time >= year)),
        "catastrophe": lambda q, time: q + 0.0015 * (time == year),
    }[stress]
    shocked = replace(assumptions, mortality_shock=lambda _, q, age, time: change(q, time))
    rises = np.maximum(project(book, shocked).values - project(book, assumptions).values, 0)
    first_order = stress == "catastrophe" and year > 0
    expected = pytest.approx(rises.sum() * 1.05**year, rel=0.02 if first_order else 1e-9)
    assert charges(book, assumptions)[stress][year] == expected


def test_later_lapse_and_expense_charges_are_those_of_the_policy_as_it_will_be():
    policy = {
        "product": Product.TERM,
        "amount": 1e4,
        "premium": 300,
        "expense": 20,
        "lapse": 0.05,
        "frequency": 12,
    }
    now, then = charges(Policies.of(["A"], age=60, term=15, **policy)), today(age=65, term=10, **policy)
    in_force = np.prod(1 - makeham_q(np.arange(60, 65))) * 0.95**5
    for stress in ("lapse_up", "mass_lapse", "expense"):
        assert now[stress][5] == pytest.approx(in_force * then[stress], rel=1e-10)


def test_a_later_catastrophe_lasts_only_as_long_as_the_cover():
    found = charges(Policies.of(["A"], age=60, product=Product.TERM, term=1.25, amount=1000))["catastrophe"]
    extra_deaths = (1 - Q61) ** 0.25 - (1 - Q61 - 0.0015) ** 0.25
    assert found[1] == pytest.approx((1 - Q60) * 1000 * V**0.25 * extra_deaths, rel=2e-3)


def test_a_catastrophe_in_the_deferral_releases_the_guaranteed_payments():
    book = Policies.of(["A"], age=60, deferral=5, term=10, guarantee=10, amount=100, premium=50)
    assert not charges(book)["catastrophe"].any()


def test_lapses_shocked_to_certainty_lose_all_later_profit():
    policy = {"product": Product.TERM, "amount": 1000, "premium": 50, "lapse": 0.8, "frequency": 12}
    now, then = (
        charges(Policies.of(["A"], age=60, term=5, **policy)),
        Policies.of(["A"], age=61, term=4, **policy),
    )
    assert now["lapse_up"][1] == pytest.approx(-0.2 * (1 - Q60) * project(then, STANDARD).values[0])


@pytest.mark.parametrize("fraction", [0.0001, 0.003, 0.05, 0.5])
def test_no_catastrophe_costs_more_than_the_sum_assured_even_as_the_table_ends(fraction):
    q = np.append(makeham_q(np.arange(20, 100)), 1.0)
    short = assumptions_for(PeriodRates(PeriodTable("made up", 20, q)), ages=range(90, 92))
    book = Policies.of(["A"], age=90 + fraction, product=Product.WHOLE_LIFE, premium=0.1, frequency=12)
    assert charges(book, short)["catastrophe"].max() < 0.0015
