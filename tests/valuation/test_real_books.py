from dataclasses import replace

import numpy as np
import pytest

from longevity.capital.life import STRESSES, life_charges
from longevity.capital.regimes import REGIMES
from longevity.contracts import members
from longevity.contracts.checks import check_book
from longevity.contracts.policies import Policies, Product
from longevity.errors import InputError
from longevity.valuation.deaths import sampled_values, sampling_cumulants, sampling_noise
from longevity.valuation.layout import batches
from longevity.valuation.projection import FLOWS, project
from longevity.valuation.trace import trace
from tests.valuation.real_books import NAMES, real_assumptions, real_book, slow_real_value
from tests.valuation.test_scenarios import collapsed, policy_by_policy, simulate

ASSUMPTIONS = real_assumptions()
SHOCKS = REGIMES["solvency2"].life


@pytest.mark.parametrize(("seed", "rate_the_force"), [(1, False), (2, True)])
def test_random_real_books_agree_with_the_slow_valuation(seed, rate_the_force):
    book = real_book(40, seed, frequencies=(1, 1, 1, 2, 6))
    check_book(book, dict.fromkeys("AB", range(20, 121)))
    expected = [slow_real_value(book, row, rate_the_force) for row in range(len(book))]
    found = project(book, replace(ASSUMPTIONS, rate_the_force=rate_the_force))
    assert found.values == pytest.approx(expected, rel=1e-9)


def test_a_shock_moves_a_rated_lifes_own_rate():
    book = real_book(15, 3, frequencies=(1,))
    shocked = replace(ASSUMPTIONS, mortality_shock=lambda _, q, age, time: 0.8 * q + 0.0015 * (time < 2))
    expected = [
        slow_real_value(book, row, shock=lambda q, t: 0.8 * q + 0.0015 * (t < 2)) for row in range(15)
    ]
    assert project(book, shocked).values == pytest.approx(expected, rel=1e-9)


def test_traces_and_the_split_by_kind_add_up_to_the_best_estimates():
    book = real_book(40, 4)
    found, traces = project(book, ASSUMPTIONS), [trace(book, row, ASSUMPTIONS) for row in range(40)]
    assert [each["present_value"].sum() for each in traces] == pytest.approx(found.values, rel=1e-11)
    assert found.totals.monthly.sum() == pytest.approx(found.values.sum(), rel=1e-12)
    split, flows = sum(found.totals.present_values.values()), sum(found.totals.cash_flows.values())
    for kind, name in enumerate(FLOWS):
        discount = "death_discount" if name == "death_benefits" else "discount"
        assert split[kind] == pytest.approx(sum(each[name] @ each[discount] for each in traces), rel=1e-11)
        assert flows[kind].sum() == pytest.approx(sum(each[name].sum() for each in traces), rel=1e-11)


def test_a_life_rated_younger_is_a_younger_life_where_rates_do_not_improve():
    book = Policies.of(["A", "B"], cohort=1, age=[110.5, 107.5], age_shift=[-3, 0], frequency=12)
    rated, younger = project(book, ASSUMPTIONS).values
    assert rated == pytest.approx(younger, rel=1e-12)


def revalued(book, assumptions, forces, scenario):
    bases = {n: basis.with_force(forces[n][:, :, scenario]) for n, basis in assumptions.bases.items()}
    return project(book, replace(assumptions, bases=bases), collapse=False).values.sum()


KEPT = {
    "all": lambda book: book.age > 0,
    "rated": lambda book: (book.mortality_multiplier != 1) | (book.age_shift != 0),
    "unknown partners": lambda book: book.married_at > 0,
    "partners' pensions alone": lambda book: (book.married_at > 0) & (book.amount == 0),
    "protection": lambda book: book.product == Product.TERM,
}


@pytest.mark.parametrize("kept", KEPT)
def test_the_collapse_follows_a_full_revaluation_in_the_tails(kept):
    assumptions, book = real_assumptions(range(34, 96)), real_book(200, 5, frequencies=(1, 12))
    # A scenario must not change the chance that a spouse has lived until today.
    book = replace(book, years_retired=np.zeros(200)).take(KEPT[kept](book))
    forces = simulate(assumptions, 200)
    fast, best = collapsed(book, forces, assumptions), project(book, assumptions).values.sum()
    for scenario in np.argsort(fast)[[1, -2]]:
        loss = revalued(book, assumptions, forces, scenario) - best
        assert fast[scenario] - best == pytest.approx(loss, rel=0.01)


def test_with_no_deaths_drawn_a_scenario_is_the_valuation_on_its_rates():
    assumptions, book = real_assumptions(range(34, 96)), real_book(200, 6)
    plain = {n: np.full(200, 1.0 if "multiplier" in n else -1 if "factors" in n else 0.0) for n in vars(book)}
    ratings = [n for n in plain if any(word in n for word in ("mortality_", "age_shift", "age_factors"))]
    book = replace(book, **{n: plain[n].astype(getattr(book, n).dtype) for n in (*ratings, "years_retired")})
    book = replace(book, timing=np.minimum(book.timing, 1))
    assumptions = replace(assumptions, before_retirement={})
    forces = simulate(assumptions, 2)
    expected = [revalued(book, assumptions, forces, scenario) for scenario in range(2)]
    assert policy_by_policy(book, forces, assumptions) == pytest.approx(expected, rel=1e-10)


def members_with_tranches():
    """A bridging pension, a pension and a partner's pension, on different dates, for each of three lives."""
    return Policies.of(
        ["A", "B"],
        names=NAMES,
        life_id=np.tile([5, 9, 2], 3),
        age=np.tile([58.4, 63.0, 77.7], 3),
        amount=np.repeat([3000, 8000, 0], 3),
        deferral=[1.6, 0, 0, 6.6, 2, 0, 6.6, 2, 0],
        end_age=[67, 67, 85] + [np.inf] * 6,
        frequency=np.repeat([12, 12, 4], 3),
        revaluation_rule=0,
        spouse_cohort=np.repeat([-1, -1, 1], 3),
        spouse_age=np.tile([55.4, 60.0, 74.7], 3),
        spouse_amount=np.repeat([0, 0, 5600], 3),
        spouse_starts=np.repeat([0, 0, 1], 3),
        married_at=[0] * 6 + [2, 1, 0],
        proportion_married=[1] * 6 + [0.8, 0.9, 1],
        expense=40,
    )


@pytest.mark.parametrize("until", [1, 9.5, np.inf])
@pytest.mark.parametrize("kept", ["rows", "tranches"])
def test_cumulants_match_drawn_deaths(kept, until):
    book = real_book(50, 7)
    book = (
        book.take((book.cohort == 0) & (book.spouse_cohort >= 0))
        if kept == "rows"
        else members_with_tranches()
    )
    variance, third = sampling_cumulants(book, ASSUMPTIONS, until=until).sum(axis=0)
    noise = sampling_noise(book, ASSUMPTIONS, np.random.default_rng(3), until=until, scenarios=100_000)
    for power, exact in ((1, 0), (2, variance), (3, third)):
        assert abs((noise**power).mean() - exact) < 3.5 * (noise**power).std() / np.sqrt(noise.size)


def test_the_tranches_of_a_life_die_together():
    book = Policies.of(["A"], age=[70, 70], life_id=1, amount=[1, -1], frequency=12, count=2.5)
    forces = {name: np.repeat(b.force[:, :, None], 20, axis=2) for name, b in ASSUMPTIONS.bases.items()}
    together = sampled_values(book, ASSUMPTIONS, forces, np.random.default_rng(1))
    apart = sampled_values(
        replace(book, life_id=np.array([1, 2])), ASSUMPTIONS, forces, np.random.default_rng(1)
    )
    assert np.abs(together).max() < 1e-12 < apart.std()


def test_a_lifes_expense_is_charged_once_for_as_long_as_anyone_is_paid():
    book = members_with_tranches()
    once = replace(book, life_id=np.full(9, -1), expense=np.repeat([0.0, 0, 40], 3))
    assert project(book, ASSUMPTIONS).values == pytest.approx(project(once, ASSUMPTIONS).values, rel=1e-14)


def test_batches_never_split_a_life():
    life = np.random.default_rng(1).integers(-1, 30, 100)
    runs = batches(Policies.of(["A", "B"], age=np.full(100, 60), life_id=life, cohort=life % 2), size=7)
    assert sorted(np.concatenate(runs)) == list(range(100))
    assert sum(len(set(life[run]) - {-1}) for run in runs) == len(set(life) - {-1})


def test_what_is_covered_and_what_is_retained_make_up_the_book():
    book, share = real_book(60, 8), np.resize([0, 0.4, 1], 60)
    parts = project(members.retained(book, share), ASSUMPTIONS).values
    parts[share > 0] += project(members.covered(book, share), ASSUMPTIONS).values
    assert parts == pytest.approx(project(book, ASSUMPTIONS).values, rel=1e-11)


@pytest.mark.parametrize("year", [0, 4])
@pytest.mark.parametrize("stress", ["mortality", "longevity"])
def test_a_charge_is_the_cost_of_a_shock_to_the_lives_that_it_hurts(stress, year):
    change = {"mortality": 0.15, "longevity": -0.2}[stress]
    shocked = replace(ASSUMPTIONS, mortality_shock=lambda _, q, age, time: q * (1 + change * (time >= year)))
    for book in (real_book(150, 9), members_with_tranches()):
        book = replace(book, deferral=np.ceil(book.deferral), starts_in=np.ceil(book.starts_in))
        book = book.take(
            (book.cohort == 0)
            & (book.mortality_multiplier < 1.01)
            & (book.spouse_mortality_multiplier < 1.01)
        )
        rises = members.over_life(book, project(book, shocked).values - project(book, ASSUMPTIONS).values)
        expected = np.maximum(rises, 0)[members.lives_in(book)].sum() * 1.05**year
        found = life_charges(book, ASSUMPTIONS, SHOCKS)[STRESSES.index(stress), year]
        assert found == pytest.approx(expected, rel=1e-8)


def test_the_lapse_stress_moves_every_rate_of_a_schedule():
    book = Policies.of(
        ["A"], names=NAMES, age=50, product=Product.TERM, term=9, premium=50, duration=0, lapse_schedule=3
    )
    higher = replace(ASSUMPTIONS, schedules={"lapses": 1.5 * ASSUMPTIONS.schedules["lapses"]})
    expected = project(book, higher).values[0] - project(book, ASSUMPTIONS).values[0]
    assert life_charges(book, ASSUMPTIONS, SHOCKS)[STRESSES.index("lapse_up"), 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"increase_rule": 0, "escalation": 0.03}, "increase_rule is yearly, and there is escalation too"),
        ({"commuted": 0.25, "commutation_factor": 15}, "commuted is 0.25, but the pension is in payment"),
        ({"overlap": True}, "overlap is true, but there is no spouse"),
        ({"lapse_schedule": 3}, "lapse_schedule is lapses, but the policy year is not known"),
        ({"increase_rule": 2}, "is cumulative, which only a revaluation_rule can be"),
        ({"increase_rule": 3}, 'increase_rule names "lapses", which the basis lacks'),
        ({"revaluation_rule": 2, "deferral": 5, "years_since_leaving": 3}, "needs its pension_at_leaving"),
        ({"age": 21, "age_shift": -3}, "has no rate at age 18"),
    ],
)
def test_what_cannot_be_valued_is_refused_by_name(columns, message):
    book = Policies.of(["A"], names=NAMES, **{"age": 60} | columns)
    with pytest.raises(InputError, match=message):
        check_book(book, {"A": range(20, 121)}) + tuple(project(book, ASSUMPTIONS).values)
