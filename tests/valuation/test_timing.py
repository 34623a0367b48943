"""When a rate changes, and what comes first on a date on which several things happen."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from longevity.analysis.dates import decimal_year
from longevity.capital.life import STRESSES, life_charges
from longevity.capital.regimes import LifeShocks
from longevity.contracts.policies import Policies, Product, Timing
from longevity.market.curve import MONTHS, Curve
from longevity.mortality.basis import Grid
from longevity.mortality.tables import (
    CalendarYearRates,
    CalendarYearTable,
    ImprovementScale,
    PeriodRates,
)
from longevity.readers.policies.years import years_between
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.projection import project
from longevity.valuation.trace import trace
from tests.valuation.made_up import assumptions_for, makeham_q, mixed_book, slow_value, standard_table

RULES = ["constant_force", "uniform_deaths"]
ULTIMATE = standard_table().table
# A level for each year from 2024 to 2040, uneven so that no average of two years passes for either.
LEVELS = np.cumprod(np.random.default_rng(1).uniform(0.8, 1.15, 17))
SCALE = ImprovementScale("uneven", 0, np.append(1 - LEVELS[1:] / LEVELS[:-1], 0)[None], 2025)
SELECT = makeham_q(np.add.outer(np.arange(20, 90), np.arange(4))) * [0.3, 0.5, 0.7, 0.9]
SELECT *= np.random.default_rng(2).uniform(0.9, 1.1, SELECT.shape)
SELECT_TABLE = replace(ULTIMATE, select=SELECT, first_select_age=20)
BY_YEAR = np.where(ULTIMATE.q[:, None] < 1, np.minimum(np.outer(ULTIMATE.q, LEVELS / LEVELS[0]), 1), 1)
CALENDAR = {
    "table": CalendarYearRates(CalendarYearTable("made up", 20, 2024, BY_YEAR)),
    "scale": PeriodRates(ULTIMATE, SCALE, 2024),
}
STANDARD = assumptions_for(standard_table())


def in_year(age, year):
    return min(makeham_q(age) * LEVELS[min(year - 2024, 16)] / LEVELS[0], 1)


def on(day, rates, multiplier=1, **options):
    basis = rates.basis(Grid(decimal_year(day), range(20, 121))).scaled(multiplier)
    return Assumptions({"A": basis, "B": basis}, dict.fromkeys("AB", Curve.flat(0.05)), **options)


def value(assumptions=STANDARD, **columns):
    return project(Policies.of(["A"], **columns), assumptions).values[0]


@pytest.mark.parametrize("kind", CALENDAR)
@pytest.mark.parametrize("day", [date(2025, 1, 1), date(2025, 6, 30), date(2025, 12, 30), date(2025, 12, 31)])
def test_a_calendar_years_rate_covers_its_own_days(kind, day):
    born, alive = date(1955, 10, 9), 1.0
    for today in (day + timedelta(n) for n in range(1, 731)):  # 2025 to 2027 have 365 days each
        age = today.year - born.year - ((today.month, today.day) <= (born.month, born.day))
        alive *= (1 - 0.9 * in_year(age, today.year)) ** (1 / 365)
        if (days := (today - day).days) in (40, 200, 300, 730):
            policy = {"age": years_between(born, day), "product": Product.PURE_ENDOWMENT, "term": days / 365}
            survival = value(on(day, CALENDAR[kind], 0.9), **policy) * 1.05 ** (days / 365)
            assert 1 - survival == pytest.approx(1 - alive, rel=1e-9)


@pytest.mark.parametrize("rule", RULES)
def test_select_rates_follow_the_anniversary_and_improvements_the_calendar(rule):
    day, uniform = date(2025, 4, 30), rule == "uniform_deaths"
    now, book = decimal_year(day), mixed_book(30, seed=11)
    duration = np.random.default_rng(3).uniform(0, 4.5, len(book))
    duration[::4] //= 1
    # Spouses, who are ultimate lives, have the second cohort to themselves.
    book = replace(
        book, duration=duration, cohort=0 * book.cohort, spouse_cohort=np.where(book.reversion > 0, 1, -1)
    )

    def shock(cohort, q, age, time):
        return np.where(age < 90, 1.15 * q + 0.0015 * (time == 0), q)

    def expected(row):
        def q(age, time, since=duration[row]):
            years = int(since + time)
            ratio = SELECT[age - years - 20, years] / makeham_q(age) if years < 4 else 1
            return float(shock("", ratio * in_year(age, int(now + time)), age, int(time)))

        rates, changes = [q, lambda age, time: q(age, time, 9)], (-now % 1, -duration[row] % 1)
        return slow_value(book, row, rates, lambda t: 1.05**-t, uniform, changes=changes)

    assumptions = on(day, PeriodRates(SELECT_TABLE, SCALE, 2024), fractional_ages=rule, mortality_shock=shock)
    values = project(book, assumptions).values
    assert values == pytest.approx([expected(row) for row in range(len(book))], rel=1e-9)
    traced = [trace(book, row, assumptions)["present_value"].sum() for row in range(len(book))]
    assert traced == pytest.approx(values, rel=1e-11)


def test_a_life_selected_at_a_whole_age_keeps_its_row_of_the_table():
    select = assumptions_for(PeriodRates(SELECT_TABLE))
    survival = value(select, age=61.25, duration=1.25, product=Product.PURE_ENDOWMENT, term=2) * 1.05**2
    assert survival == pytest.approx(np.prod((1 - SELECT[40, 1:]) ** [0.75, 1, 0.25]), rel=1e-12)


def test_a_birthday_does_not_end_the_first_select_year():
    select = assumptions_for(PeriodRates(SELECT_TABLE))
    survival = value(select, age=60.9, duration=0, product=Product.PURE_ENDOWMENT, term=1) * 1.05
    assert survival == pytest.approx(np.prod((1 - SELECT[40:42, 0]) ** [0.1, 0.9]), rel=1e-12)


@pytest.mark.parametrize(("term", "frequency", "years_of_lapses"), [(1, 1, 0), (10, 1, 9), (2.6, 4, 2.5)])
def test_nobody_lapses_on_the_date_of_maturity_or_of_vesting(term, frequency, years_of_lapses):
    market = replace(STANDARD, fund_variance=0.04 * MONTHS)
    for policy in (
        {"product": Product.PURE_ENDOWMENT, "term": term},
        {"product": Product.PURE_ENDOWMENT, "term": term, "unit_linked": True, "guaranteed_minimum": 1.1},
        {"deferral": term, "guarantee": 5, "spouse_cohort": 0, "spouse_age": 50, "reversion": 0.5},
    ):
        lapsing, staying = (value(market, age=55, frequency=frequency, lapse=w, **policy) for w in (0.1, 0))
        assert lapsing == pytest.approx(0.9**years_of_lapses * staying, rel=1e-12)


@pytest.mark.parametrize("product", [Product.ANNUITY, Product.TERM, Product.ENDOWMENT])
def test_a_policy_in_its_last_period_is_untouched_by_lapses_and_their_stresses(product):
    policy = {"age": 55, "product": product, "term": 1, "timing": Timing.ARREARS, "surrender_value": 3}
    assert value(lapse=0.3, **policy) == value(**policy)
    shocks = LifeShocks(0.15, -0.2, lapse=0.5, lapse_fall_limit=0.2)
    charges = life_charges(Policies.of(["A"], lapse=0.3, **policy), STANDARD, shocks)
    assert not charges[[STRESSES.index("lapse_up"), STRESSES.index("lapse_down")]].any()


def test_an_annuity_in_arrears_with_lapses_is_a_run_of_pure_endowments():
    policy = {"age": 70.3, "lapse": 0.2, "frequency": 2}
    parts = sum(value(product=Product.PURE_ENDOWMENT, term=k / 2, **policy) / 2 for k in range(1, 11))
    assert value(timing=Timing.ARREARS, term=5, **policy) == pytest.approx(parts, rel=1e-12)
