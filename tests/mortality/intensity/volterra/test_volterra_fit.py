"""Estimating memory, and the fitted model."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from longevity.errors import ModelError
from longevity.mortality.basis import Grid
from longevity.mortality.experience import Experience
from longevity.mortality.intensity.volterra.estimation import estimate
from longevity.mortality.intensity.volterra.fit import fit
from longevity.mortality.intensity.volterra.memory import IndexWithMemory
from longevity.mortality.saved import decode, encode
from longevity.numerics.volterra.kernels import Kernel
from longevity.numerics.volterra.noise import yearly_covariance
from tests.mortality.intensity.volterra.made_up import index_with_memory

YEARS, AGES = np.arange(1970, 2020), np.arange(60, 90)
GRID = Grid(2020.0, range(60, 70))
PATTERN = np.linspace(1.5, 0.5, len(AGES))


def made_up(seed=1, **given):
    return index_with_memory(np.random.default_rng(seed), **given)


@pytest.fixture(scope="module")
def experience():
    rates = 0.01 * np.exp(
        0.1 * (AGES[:, None] - 60) + np.outer(PATTERN, made_up(hurst=0.8, years=50, count=1))
    )
    return Experience(AGES, np.ones_like(AGES), YEARS, 1e6 * rates, np.full(rates.shape, 1e6))


@pytest.fixture(scope="module")
def cohort(experience):
    return fit(experience)


def covariance_of(index, years):
    since = years - years[0]
    process = yearly_covariance(Kernel(index.alpha), index.reversion, since[-1] + 1)[np.ix_(since, since)]
    return index.sigma**2 * process + index.noise**2 * np.eye(len(years))


@pytest.mark.parametrize(
    ("hurst", "fewest_rejected", "most_rejected"), [(0.25, 1, 24), (0.5, 0, 4), (0.83, 10, 24)]
)
def test_known_values_are_recovered_through_trend_and_noise(hurst, fewest_rejected, most_rejected):
    indexes = made_up(hurst=hurst, years=100, count=24, seed=round(100 * hurst))
    found = [estimate(np.arange(100), values, reversion=0.0).statistics for values in indexes]
    for name, truth in {"hurst": hurst, "sigma": 0.01, "noise": 0.005}.items():
        estimates = [each[name] for each in found]
        error = np.std(estimates) / np.sqrt(len(found))
        assert abs(np.mean(estimates) - truth) < 3 * error < 0.15 * (1 if name == "hurst" else 2 * truth)
    assert sum(each["hurst_low"] <= hurst <= each["hurst_high"] for each in found) >= 20
    rejected = sum(each["markov_p_value"] < 0.05 for each in found)
    assert fewest_rejected <= rejected <= most_rejected


def test_strong_reversion_is_found_and_kept():
    values = made_up(hurst=0.83, years=120, count=1, reversion=0.5, noise=0.001)[0]
    found = estimate(np.arange(120), values).statistics
    assert found["reversion"] == pytest.approx(0.5, abs=0.15)
    assert found["hurst_low"] < 0.83 < found["hurst_high"]


def test_the_estimate_maximises_the_textbook_restricted_likelihood_across_gaps():
    kept = np.delete(np.arange(50), [20, 46, 47, 48])
    years, values = YEARS[kept], made_up(hurst=0.6, years=50, count=1, noise=0.004, seed=3)[0, kept]
    fitted = estimate(years, values, reversion=0.0)
    index, found = fitted.index, fitted.statistics
    line = np.vander(years - 1970.0, 2)

    def deviance(alpha, log_sigma, log_noise):
        trial = replace(index, alpha=alpha, sigma=np.exp(log_sigma), noise=np.exp(log_noise))
        weights = np.linalg.inv(covariance_of(trial, years))
        normal = line.T @ weights @ line
        rest = values - line @ np.linalg.solve(normal, line.T @ weights @ values)
        logs = (
            np.linalg.slogdet(normal)[1] - np.linalg.slogdet(weights)[1] - np.linalg.slogdet(line.T @ line)[1]
        )
        return rest @ weights @ rest + logs + (len(years) - 2) * np.log(2 * np.pi)

    def least_at(alpha):
        return optimize.minimize(lambda logs: deviance(alpha, *logs), np.log([0.01, 0.005])).fun

    best = -2 * found["index_log_likelihood"]
    assert deviance(index.alpha, np.log(index.sigma), np.log(index.noise)) == pytest.approx(best, abs=1e-4)
    assert min(least_at(index.alpha - 0.02), least_at(index.alpha + 0.02)) > best
    assert least_at(1.0) - best == pytest.approx(found["markov_statistic"], abs=1e-3)
    assert least_at(found["hurst_low"] + 0.5) - best == pytest.approx(3.84, abs=0.1)


def test_the_forecast_and_its_errors_are_those_of_universal_kriging():
    years = np.delete(YEARS, [1, 30, 47])
    index = IndexWithMemory(years, made_up(hurst=0.8, years=47, count=1)[0], 1.3, 0.05, 0.01, 0.005)
    every = np.append(years, np.arange(2020, 2030))
    covariance, line = covariance_of(index, every), np.vander(every - 1970.0, 2)
    system = np.block([[covariance[:47, :47], line[:47]], [line[:47].T, np.zeros((2, 2))]])
    targets = np.vstack([covariance[:47, 47:], line[47:].T])
    weights = np.linalg.solve(system, targets)
    np.testing.assert_allclose(index.forecast(10), index.values @ weights[:47], rtol=1e-9)
    errors = index.errors(10)
    np.testing.assert_allclose(errors @ errors.T, covariance[47:, 47:] - targets.T @ weights, rtol=1e-7)
    assert (index.errors(10, drift_uncertainty=False)[-1] ** 2).sum() < (errors[-1] ** 2).sum()
    assert {2000, 2001, 2017, 2018}.isdisjoint(index.history)


def test_the_best_estimate_and_its_shocks_follow_the_age_pattern(experience, cohort):
    index, model = cohort.best_estimate.index, cohort.project(GRID, name="A")
    change = index.forecast(6)[-1] - index.values[-1]
    assert model.basis.force[2, 5] == pytest.approx(
        experience.rates[7, -1] * np.exp(PATTERN[7] * change), rel=1e-6
    )
    spread = np.linalg.norm(model.shocks.response(2)[5]) / model.basis.force[2, 5]
    assert spread == pytest.approx(PATTERN[7] * np.linalg.norm(index.errors(6)[-1]), rel=1e-6)
    assert len(model.sources[0].history) == 48


def test_unseen_years_come_to_light_in_the_first_year_or_not_at_all(cohort):
    def errors(date, catch_up):
        model = cohort.project(replace(GRID, date=date), name="A", catch_up=catch_up)
        return model.shocks.weights[0, :, 0]

    now = errors(2020.0, True)
    assert errors(2024.0, True)[0, 0] == pytest.approx(np.linalg.norm(now[4]))
    assert errors(2024.0, False)[0, 0] == pytest.approx(now[4, 4])
    np.testing.assert_allclose(errors(2018.0, True)[:4, :4], np.pad(now[:2, :2], (2, 0)))


def test_rates_alone_give_the_same_fit_as_exact_deaths(experience, cohort):
    rates = replace(experience, deaths=experience.rates, exposure=np.ones((30, 50)), rates_only=True)
    assert fit(rates).statistics["hurst"] == pytest.approx(cohort.statistics["hurst"], abs=0.005)


def test_additive_shocks_are_even_across_ages_and_say_so(experience):
    model = fit(experience, scaling="additive", alpha=1.0).project(GRID, name="A")
    np.testing.assert_array_equal(model.shocks.response(0)[:5], model.shocks.response(9)[:5])
    assert any("same at every age" in note for note in model.basis.notes)


def test_a_fitted_model_survives_saving(cohort):
    loaded = decode(json.loads(json.dumps(encode(cohort))))
    drivers = np.random.default_rng(1).standard_normal((1, 61, 2))
    np.testing.assert_array_equal(*(each.project(GRID, name="A").paths(drivers) for each in (cohort, loaded)))


def test_too_few_years_and_a_perfect_line_are_refused(experience):
    with pytest.raises(ModelError, match="from 10 years"):
        fit(experience.window(ages=(60, 89), years=(2010, 2019)))
    with pytest.raises(ModelError, match="straight line"):
        estimate(YEARS, -0.02 * (YEARS - 1995.0))


def test_a_history_that_hugs_its_trend_is_warned_of_even_without_memory(experience, cohort):
    index = -0.02 * (YEARS - 1995) + np.random.default_rng(0).normal(0, 0.01, 50)
    rates = 0.01 * np.exp(0.1 * (AGES[:, None] - 60) + np.outer(PATTERN, index))
    calm = fit(replace(experience, deaths=1e6 * rates), alpha=1.0)
    warned = [any("understates the risk" in note for note in each.dynamics.notes) for each in (calm, cohort)]
    assert warned == [True, False]
