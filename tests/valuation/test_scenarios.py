from dataclasses import replace

import numpy as np
import pytest

from longevity.contracts.policies import Policies, Product
from longevity.mortality.joint import JointModel
from longevity.mortality.model import Source
from longevity.mortality.tables import PeriodRates
from longevity.valuation.deaths import sampled_values, sampling_cumulants, sampling_noise
from longevity.valuation.projection import project
from longevity.valuation.scenarios import ScenarioValuer, given
from tests.valuation.made_up import (
    LevelWalk,
    assumptions_for,
    makeham_q,
    mixed_book,
    slow_value,
    standard_table,
)

AGES = range(36, 96)
ASSUMPTIONS = assumptions_for(standard_table(0.015), standard_table(factor=0.7), ages=AGES)


def simulate(assumptions, scenarios):
    models = {name: LevelWalk(basis, (Source(name),)) for name, basis in assumptions.bases.items()}
    correlation = 0.6 + 0.4 * np.eye(len(models))
    drivers = JointModel(models, correlation).drivers(1, range(scenarios))
    return {name: model.paths(drivers[name]) for name, model in models.items()}


@pytest.fixture(scope="module")
def forces():
    return simulate(ASSUMPTIONS, 1000)


def collapsed(book, forces, assumptions=ASSUMPTIONS):
    exposure = project(book, assumptions).totals.exposure
    return ScenarioValuer([exposure], assumptions.bases).values(given(forces), forces["A"].shape[2])[0]


def policy_by_policy(book, forces, assumptions=ASSUMPTIONS):
    return sampled_values(book, assumptions, forces, np.random.default_rng(0), until=0).sum(axis=0)


def test_the_policy_by_policy_value_of_a_path_is_the_valuation_on_that_paths_rates(forces):
    book = mixed_book(25, seed=5)
    book = replace(book, timing=np.minimum(book.timing, 1))

    def rates(force):
        def q(age, year):
            return -np.expm1(-force[age - year - AGES.start, min(year, force.shape[1] - 1), 7])

        return q

    expected = sum(
        slow_value(book, row, [*map(rates, forces.values())], lambda t: 1.05**-t) for row in range(25)
    )
    assert policy_by_policy(book, {n: f[:, :, 7:8] for n, f in forces.items()})[0] == pytest.approx(
        expected, rel=1e-9
    )


@pytest.mark.parametrize("kept", ["all", "couples", "term"])
def test_the_collapsed_books_tail_loss_is_within_half_a_per_cent(forces, kept):
    book = mixed_book(300, seed=6)
    book = book.take({"all": book.age > 0, "couples": book.reversion > 0, "term": book.product == 1}[kept])
    best = project(book, ASSUMPTIONS).values.sum()
    fast, exact = collapsed(book, forces) - best, policy_by_policy(book, forces) - best
    assert np.quantile(fast, 0.995) == pytest.approx(np.quantile(exact, 0.995), rel=0.005)
    assert np.abs(fast - exact).max() < 0.01 * exact.std()


def test_whole_ages_and_yearly_payments_collapse_exactly(forces):
    book = Policies.of(
        ["A", "B"], age=[60, 70], spouse_cohort=[1, 0], spouse_age=[57, 74], reversion=0.5, guarantee=5
    )
    assert collapsed(book, forces) == pytest.approx(policy_by_policy(book, forces), rel=1e-12)


def test_select_lives_feel_only_their_share_of_a_shock():
    table = standard_table().table
    select = makeham_q(np.add.outer(np.arange(20, 80), np.arange(10))) * np.linspace(0.4, 0.95, 10)
    assumptions = assumptions_for(PeriodRates(replace(table, select=select, first_select_age=20)), ages=AGES)
    book, forces = (
        Policies.of(["A"], age=[55, 62], product=Product.TERM, term=12, duration=0),
        simulate(assumptions, 200),
    )
    exact = policy_by_policy(book, forces, assumptions)
    assert np.abs(collapsed(book, forces, assumptions) - exact).max() < 0.01 * exact.std()


@pytest.mark.parametrize(("age", "duration", "term"), [(55.8, 0, 12), (60, 0.3, 6), (62.4, 2.7, 1.2)])
def test_a_select_lifes_share_of_a_shock_changes_on_its_anniversary(age, duration, term):
    ratios = np.array([0.2, 0.4, 0.6, 0.8])
    table = replace(
        standard_table().table,
        select=makeham_q(np.add.outer(np.arange(20, 80), np.arange(4))) * ratios,
        first_select_age=20,
    )
    assumptions = assumptions_for(PeriodRates(table), ages=AGES)
    book = Policies.of(["A"], age=age, duration=duration, product=Product.TERM, term=term, frequency=12)
    forces = {"A": assumptions.bases["A"].force[:, :, None] + 1e-4}

    def q(attained, time):
        ratio = np.append(ratios, 1)[min(int(duration + time), 4)]
        return 1 - (1 - ratio * makeham_q(attained)) * np.exp(-1e-4 * ratio)

    best = project(book, assumptions).values[0]
    loss = slow_value(book, 0, [q], lambda t: 1.05**-t, changes=[-duration % 1]) - best
    assert policy_by_policy(book, forces, assumptions)[0] - best == pytest.approx(loss, rel=1e-8)
    assert collapsed(book, forces, assumptions)[0] - best == pytest.approx(loss, rel=0.005)


def test_surprises_by_time_add_up_and_fall_when_a_death_benefit_is_paid(forces):
    book = Policies.of(["A", "B"], age=60, product=Product.TERM, term=10)
    valuer = ScenarioValuer([project(book, ASSUMPTIONS).totals.exposure], ASSUMPTIONS.bases)
    surprises = valuer.surprises(given(forces), 1000)[0]
    row = 60 - AGES.start
    deaths = -np.diff(np.exp(-np.cumsum(forces["A"][row, :10], axis=0)), axis=0, prepend=1)
    expected = -np.diff(ASSUMPTIONS.bases["A"].survival[row, :11])
    assert surprises[1:11] == pytest.approx(
        (deaths - expected[:, None]) * 1.05 ** -np.arange(1, 11)[:, None], abs=1e-14
    )
    assert not surprises[11:].any()


def test_sampled_deaths_have_the_textbook_variance():
    assumptions = assumptions_for(standard_table(), ages=range(65, 66))
    forces = {"A": np.repeat(assumptions.bases["A"].force[:, :, None], 20_000, axis=2)}
    book = Policies.of(["A"], age=[65, 65], product=Product.WHOLE_LIFE, amount=[1, 3], count=[4, 1])
    values = sampled_values(book, assumptions, forces, np.random.default_rng(1))[0]
    first_moment, second_moment = 0.354771902965, 0.154201687618
    assert values.mean() == pytest.approx(7 * first_moment, rel=0.006)
    assert values.var() == pytest.approx((4 + 9) * (second_moment - first_moment**2), rel=0.04)


@pytest.mark.parametrize("until", [1, 7.5, np.inf])
def test_sampling_deaths_adds_noise_and_no_bias(forces, until):
    book = mixed_book(60, seed=8)
    book = replace(book, count=book.count * 51)
    noise = sampled_values(book, ASSUMPTIONS, forces, np.random.default_rng(2), until=until).sum(axis=0)
    noise -= policy_by_policy(book, forces)
    assert abs(noise.mean()) < 3.5 * noise.std() / np.sqrt(noise.size)


@pytest.mark.parametrize("until", [1, 9.5, np.inf])
def test_exact_cumulants_match_drawn_deaths(until):
    book = mixed_book(40, seed=9)
    book = book.take((book.cohort == 0) & (book.reversion > 0))
    variance, third = sampling_cumulants(book, ASSUMPTIONS, until=until).sum(axis=0)
    noise = sampling_noise(book, ASSUMPTIONS, np.random.default_rng(3), until=until, scenarios=400_000)
    for power, exact in ((1, 0), (2, variance), (3, third)):
        assert abs((noise**power).mean() - exact) < 3.5 * (noise**power).std() / np.sqrt(noise.size)


def test_payments_so_far_are_those_of_the_book_cut_at_that_date(forces):
    book = Policies.of(
        ["A", "B"], age=[60.5, 70], timing=1, frequency=4, spouse_cohort=1, spouse_age=66, reversion=0.5
    )
    paid = sampled_values(book, ASSUMPTIONS, forces, np.random.default_rng(4), until=12, paid_by=10)
    cut = sampled_values(replace(book, term=np.full(2, 10.0)), ASSUMPTIONS, forces, np.random.default_rng(4))
    assert paid == pytest.approx(cut, rel=1e-12)
