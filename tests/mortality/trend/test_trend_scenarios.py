from functools import cache

import numpy as np
import pytest
from scipy import stats

import longevity as lg
from longevity.errors import InputError
from longevity.hedging.book.beliefs import Beliefs
from longevity.mortality import correlation
from longevity.mortality.basis import Grid, survival_from_force
from longevity.mortality.cohort import Cohort
from longevity.mortality.joint import JointModel, distinct_sources
from longevity.mortality.trend.fit import fit
from longevity.mortality.trend.kernels import heavy_tailed
from longevity.mortality.trend.overlay import with_trend_risk
from longevity.testing import check_model
from longevity.valuation.derivatives.state import Pricer
from tests.mortality.trend.trend_worlds import DATA, SETS, annuities, next_year, reserve_after_refit

FIT = fit(DATA, SETS)
TABLE = Cohort(FIT.best_estimate)


@cache
def plainly(name):
    return lg.models.get(name).fit(DATA)


def overlaid(name):
    return plainly(name).with_trend_risk()


def draws(model, count, years=None):
    half = np.random.default_rng(1).standard_normal(
        (model.driver_count, years or model.basis.years, count // 2)
    )
    return np.concatenate([half, -half], axis=2)


def test_the_yearly_news_has_variance_one_and_the_tail_of_students_t():
    nodes, masses = np.polynomial.hermite_e.hermegauss(12)
    assert masses @ [heavy_tailed(z) ** 2 for z in nodes] / masses.sum() == pytest.approx(1)
    assert heavy_tailed(stats.norm.ppf(0.995)) == pytest.approx(
        stats.t.ppf(0.995, 7) / np.sqrt(7 / 5), rel=3e-3
    )


def test_a_years_news_moves_the_reserve_as_much_as_full_refits_do():
    ages, exposure = range(60, 81), DATA.exposure[:, -1]
    mean, covariance = next_year(DATA, SETS)
    root = np.linalg.cholesky(covariance + np.diag(1 / (exposure * np.exp(mean))))
    centre, *moved = (
        reserve_after_refit(DATA, SETS, exposure * np.exp(mean - surprise), ages)
        for surprise in [0 * mean, *root.T]
    )
    model = FIT.project(Grid(2020.0, ages), name="A")
    simulated = annuities(model.conditional(draws(model, 3000, years=1))[:, 1:])
    assert simulated.std() == pytest.approx(np.linalg.norm(np.array(moved) - centre), rel=0.06)


def test_unobserved_years_add_their_variance_and_values_are_continuous_in_the_date():
    def spread(date, time, age, *, catch_up=True):
        model = FIT.project(Grid(date, range(age, age + 1)), name="A", catch_up=catch_up)
        relative = [
            model.sensitivity(past := np.zeros((model.driver_count, year, 1)))[:, 0, time, 0]
            / model.conditional(past)[0, time, 0]
            for year in range(time + 1)
        ]
        return np.linalg.norm(relative)

    # The rate at 75 in 2029, from the end of the data and from four years on.
    assert spread(2024.0, 5, 70) == pytest.approx(spread(2020.0, 9, 66), rel=0.03)
    assert spread(2024.0, 5, 70, catch_up=False) < 0.8 * spread(2024.0, 5, 70)
    for date in (2019.0, 2020.0, 2022.0, 2022.5):
        assert spread(date - 1e-6, 2, 70) == pytest.approx(spread(date + 1e-6, 2, 70), rel=1e-3)
        before, after = (FIT.best_estimate.basis(Grid(date + d, range(55, 100))) for d in (-1e-6, 1e-6))
        np.testing.assert_allclose(before.force, after.force, rtol=1e-6)


def test_populations_spread_together_while_the_gap_between_them_stops_widening():
    models = {
        name: lg.builtin(name, "male", model="local_trend").spec.cohort.project(
            Grid(2026.0, range(20, 41)), name=name
        )
        for name in ("NLD", "JPN")
    }
    drivers = JointModel(models, np.eye(2)).drivers(1, range(512))
    first, second = (np.log(model.paths(drivers[name])) for name, model in models.items())
    at_85 = (np.array([20, 0]), np.array([45, 65]))
    own, gap = first[at_85].var(axis=1), (first - second)[at_85].var(axis=1)
    assert gap[1] / gap[0] < 1.1 < own[1] / own[0]
    assert gap[1] < 1.5 * own[1]  # twice, if they shared nothing


def test_the_sexes_of_a_population_are_correlated():
    grid = Grid(2026.0, range(65, 66))
    models = {
        s: lg.builtin("NLD", s, model="local_trend").spec.cohort.project(grid, name=s)
        for s in ("male", "female")
    }
    assert correlation.estimate([s for s in distinct_sources(models) if s.systemic]).matrix[0, 1] > 0.5


@pytest.mark.parametrize("name", ["volterra", "gaussian_field", "apc"])
def test_trend_risk_keeps_the_best_estimate_and_every_promise_of_a_model(name):
    with_it, grid = overlaid(name), Grid(2021.5, range(60, 70))
    plain, model = (each.spec.cohort.project(grid, name="A") for each in (plainly(name), with_it))
    assert (model.basis.force == plain.basis.force).all() and not model.fixed_trend
    today = [each.conditional(np.zeros((each.driver_count, 0, 1))) for each in (plain, model)]
    np.testing.assert_allclose(*today, rtol=1e-12)
    spread = [annuities(each.conditional(draws(each, 256, years=1))).std() for each in (plain, model)]
    assert spread[1] > spread[0]
    if name == "volterra":
        check_model(with_it, DATA)


def test_over_a_table_expected_survival_is_the_tables_and_no_force_is_negative():
    model = with_trend_risk(TABLE, SETS).project(Grid(2020.0, range(55, 57)), name="A")
    force = model.paths(draws(model, 4000))
    assert force.min() > 0
    np.testing.assert_allclose(survival_from_force(force).mean(axis=2), model.basis.survival, atol=2e-3)


def test_a_hedger_gets_an_overlaid_fields_sensitivities_in_few_directions():
    model = overlaid("gaussian_field").spec.cohort.project(Grid(2020.0, range(70, 90)), name="A")
    known = draws(model, 4, years=2)
    slopes = Beliefs(JointModel({"A": model}, np.eye(1))).slopes("A", 2, model.basis.years, known)
    assert len(slopes.moves) < model.driver_count / 3
    rebuilt = np.einsum("akr,rats->kats", slopes.directions, slopes.moves)
    np.testing.assert_allclose(rebuilt, model.sensitivity(known), atol=1e-10)


@pytest.mark.parametrize("name", ["local_trend", "volterra"])
def test_options_and_forwards_are_marked_at_the_mean_of_what_they_pay(name):
    cohort = FIT if name == "local_trend" else overlaid(name).spec.cohort
    model = cohort.project(Grid(2021.0, range(75, 76)), name="A")
    pricer = Pricer({"A": model}, lg.Curve.flat(0.03))
    paths, on = pricer.outlook({"A": draws(model, 12_000)}), {"cohort": "A", "age": 75, "maturity": 12}
    for offered in (lg.Cap(**on), lg.Swaption(**on, expiry=4), lg.QForward(**on)):
        held = offered.struck(pricer.today)
        paid, mark = held.value(paths), held.value(pricer.today)[0]
        assert abs(paid.mean() - mark) < 3 * paid.std() / np.sqrt(paid.size) + 0.03 * abs(mark)


def test_a_pricing_measure_works_beside_trend_risk_or_is_refused_by_name():
    def annuity(mortality):
        return mortality.project("2019-12-31").annuity(70, curve=0.03)

    wang, plain = {"type": "wang", "price_of_risk": 0.2}, plainly("volterra")
    assert annuity(overlaid("volterra").under(wang)) == pytest.approx(annuity(plain.under(wang)))
    own = lg.models.LocalTrend().fit(DATA)
    assert annuity(own.under(wang)) > 1.03 * annuity(own)
    with pytest.raises(InputError, match=r"Esscher.*trend_risk"):
        annuity(overlaid("volterra").under({"type": "esscher", "theta": 1.0}))
    with pytest.raises(InputError, match="changes of trend already"):
        own.with_trend_risk()
