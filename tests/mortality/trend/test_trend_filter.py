from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import longevity as lg
from longevity.errors import InputError
from longevity.models import pooled
from longevity.mortality.basis import Grid
from longevity.mortality.experience import Experience
from longevity.mortality.trend.ages import long_run_trend
from longevity.mortality.trend.fit import deviance_residuals, fit
from longevity.mortality.trend.kalman import run_filter
from longevity.mortality.trend.likelihood import SeriesLikelihood
from longevity.mortality.trend.observations import observe
from longevity.mortality.trend.pooling import pool
from longevity.mortality.trend.system import System
from longevity.mortality.trend.volatilities import Volatilities
from longevity.samples import made_up_experience
from tests.mortality.trend.trend_worlds import DATA, SETS, with_excess


def awkward():
    """With a pandemic, a missing year and a missing cell."""
    data = with_excess(DATA.window(ages=(62, 81), years=(2005, 2019), exclude_years=[2010]), [2015], 1.3)
    data.deaths[4, 2] = np.nan
    return data


def expectancy(cohort, date=2020.0):
    return cohort.best_estimate.basis(Grid(date, range(65, 66))).survival.sum() - 0.5


def test_the_filter_agrees_with_a_dense_gaussian_calculation():
    observations, v = observe(awkward()), SETS[0]
    ages, t = observations.ages, np.arange(len(observations.years))
    system = System(ages, v)
    filtered = run_filter(system, observations)
    assert filtered.exceptional[10] > 0 and (filtered.factors[-1] != 1).all()

    def over_ages(deviation, reach, terms=None):
        covariance = deviation**2 * np.exp(-(np.subtract.outer(ages, ages) ** 2) / (2 * reach**2))
        if terms is None:
            return covariance
        powers = np.vander(ages - 71.5, terms)
        return powers @ np.linalg.pinv(powers) @ covariance @ powers @ np.linalg.pinv(powers)

    phi, rho, before = v.trend_persistence, v.cohort_persistence, np.greater.outer(t, t)
    summed_trend = before @ (phi ** np.abs(np.subtract.outer(t, t)) / (1 - phi**2)) @ before.T
    births = np.subtract.outer(t, ages).ravel()
    apart = np.abs(np.subtract.outer(births, births))
    first_curve = system.basis @ system.prior[system.level, system.level] @ system.basis.T
    lasting = (
        np.kron(np.ones((len(t), len(t))), first_curve)
        + np.kron(np.minimum.outer(t, t), over_ages(v.level, v.level_reach, 5))
        + np.kron(summed_trend, over_ages(v.trend, v.trend_reach, 4))
        + np.kron(np.outer(t, t), over_ages(v.drift, 30, 3))
        + v.cohort**2 / (1 - rho**2) * rho**apart
        + v.generation**2 * (apart == 0)
    )
    shock, white = filtered.factors[:-1].T
    passing = (
        np.kron(np.diag(shock), over_ages(v.shock, v.shock_reach))
        + np.kron(np.diag(filtered.exceptional), v.shock**2 + over_ages(v.shock, 12) / 2)
        + np.diag((v.white**2 * white[:, None] + observations.variances).ravel())
    )
    seen = np.isfinite(observations.variances).ravel()
    total, values = (
        (lasting + passing)[np.ix_(seen, seen)],
        (observations.values - observations.start).ravel(),
    )
    density = stats.multivariate_normal(cov=stats.Covariance.from_cholesky(np.linalg.cholesky(total)))
    constant = seen.sum() * np.log(2 * np.pi) / 2
    assert filtered.log_likelihood - constant == pytest.approx(density.logpdf(values[seen]), abs=1e-5)
    last = slice(-len(ages), None)
    weights = np.linalg.solve(total, lasting[seen, last]).T
    np.testing.assert_allclose(
        system.design @ filtered.states[-1], observations.start + weights @ values[seen], atol=1e-7
    )
    np.testing.assert_allclose(
        system.design @ filtered.covariances[-1] @ system.design.T,
        lasting[last, last] - weights @ lasting[seen, last],
        atol=1e-9,
    )


def test_the_likelihoods_gradient_is_that_of_its_differences():
    likelihood = SeriesLikelihood.at(replace(SETS[0], shock_tilt=-0.3), [observe(awkward())])
    directions = np.random.default_rng(1).standard_normal((3, len(likelihood.origin)))
    gradient = likelihood(likelihood.origin)[1][0]
    for direction in directions:
        up, down = (likelihood(likelihood.origin + step * direction)[0] for step in (1e-4, -1e-4))
        assert gradient @ direction == pytest.approx((up - down) / 2e-4, rel=1e-3)


def test_pooling_recovers_the_volatilities_of_simulated_populations():
    truth = Volatilities(2019, shock=0.03, white=0.008, generation=0.02)
    system, random = System(DATA.ages, truth), np.random.default_rng(1)

    def draw(covariance):
        return random.multivariate_normal(np.zeros(len(covariance)), covariance, method="eigh")

    def simulated():
        state, rates = draw(system.prior), []
        state[system.level] = system.basis.T @ (0.1 * DATA.ages - 10.5)
        for year in range(12):
            passing = draw(system.shock + np.diag(system.white))
            rates.append(np.exp(system.design @ state + passing + year * long_run_trend(DATA.ages)))
            state = system.transition @ state + draw(system.disturbance)
        deaths = random.poisson(1e6 * np.transpose(rates)).astype(float)
        return Experience(DATA.ages, DATA.widths, DATA.years[-12:], deaths, np.full(deaths.shape, 1e6))

    (found,) = pool([simulated() for _ in range(4)], [2019])
    for name in ("shock", "white", "generation"):
        assert getattr(found, name) == pytest.approx(getattr(truth, name), rel=0.25)


@pytest.mark.parametrize("years", [[2019], [2018, 2019], [2017, 2018, 2019], [2015, 2016]])
def test_a_pandemic_barely_moves_the_forecast_even_at_the_end_of_the_data(years):
    struck = fit(with_excess(DATA, years, 1.25), SETS)
    assert set(years) <= set(struck.best_estimate.exceptional_years)
    # Taken as lasting, a quarter more deaths would cost about two years.
    assert expectancy(struck) == pytest.approx(
        expectancy(fit(DATA.window(exclude_years=years), SETS)), abs=0.35
    )


def test_a_rise_that_lasts_is_taken_into_the_rates():
    stepped, plain = (fit(d, SETS).best_estimate for d in (with_excess(DATA, range(2008, 2020), 1.3), DATA))
    assert max(stepped.exceptional_years) <= 2012
    rise = (stepped.log_rates(np.array([2020.0])) - plain.log_rates(np.array([2020.0])))[:35]
    assert rise.mean() == pytest.approx(np.log(1.3), abs=0.04)


@pytest.mark.parametrize(("country", "ages", "since"), [("USA", (20, 105), 1950), ("FRATNP", (20, 99), 1900)])
def test_a_long_wide_history_is_not_mistaken_for_one_long_pandemic(shared, country, ages, since):
    data = lg.read_hmd(shared / "data/hmd" / country, sex="male").window(ages=ages, years=(since, 2019))
    fitted = fit(data, SETS).best_estimate
    assert since not in fitted.exceptional_years
    assert len(fitted.exceptional_years) < len(data.years) / 5
    error = fitted.log_rates(np.array([2019.0]))[40:70, 0] - np.log(data.rates[40:70, -1])
    assert abs(error.mean()) < 0.01


def test_a_population_with_mostly_empty_cells_is_fitted_without_bias():
    ages, years = np.arange(20, 106), np.arange(2000, 2020)
    rates = np.exp(-10.3 + 0.095 * ages[:, None] - 0.012 * (years - 2019))
    exposure = np.outer(np.where(ages < 100, 400 * np.exp(-np.cumsum(rates[:, 0])), 0.0), np.ones(len(years)))
    errors = []
    for seed in range(6):
        deaths = np.random.default_rng(seed).poisson(exposure * rates).astype(float)
        fitted = fit(Experience(ages, np.ones_like(ages), years, deaths, exposure), SETS).best_estimate
        errors.append(fitted.log_rates(np.array([2019.0]))[: len(ages), 0] - np.log(rates[:, -1]))
    assert (deaths == 0).mean() > 0.25
    assert np.abs(np.mean(errors, axis=0)[35:70]).max() < 0.06
    assert np.abs(errors).max() < 0.7


def test_a_fit_takes_the_latest_set_that_its_data_could_have_known_and_no_later_one():
    sets = [Volatilities(year) for year in (2008, 2013, 2018)]
    assert fit(DATA.window(years=(1990, 2017)), sets).best_estimate.volatilities.last_year == 2013
    assert fit(DATA.window(exclude_years=[2018, 2019]), sets).best_estimate.volatilities.last_year == 2013
    with pytest.raises(InputError, match=r"known by 2007.*hindsight"):
        fit(DATA.window(years=(1990, 2007)), sets)


def test_data_that_the_model_cannot_take_are_refused_by_name():
    for data, cause in [
        (replace(DATA, ages=5 * np.arange(35), widths=np.full(35, 5)), "grouped"),
        (replace(DATA, ages=DATA.ages - 40), "ages 20 to 119"),
        (DATA.window(years=(2017, 2019)), "5 years"),
        (replace(DATA, deaths=0 * DATA.deaths), "100 deaths"),
    ]:
        with pytest.raises(InputError, match=cause):
            fit(data, SETS)


def test_residuals_are_those_of_poisson_noise_and_rates_alone_give_the_same_forecast():
    cohort = fit(DATA, SETS)
    residuals = deviance_residuals(cohort.best_estimate, DATA)
    assert (residuals**2).sum() == pytest.approx(cohort.statistics["deviance"])
    assert (residuals**2).sum() == pytest.approx(residuals.size - cohort.statistics["npar"], rel=0.15)
    rates = replace(DATA, deaths=DATA.rates, exposure=np.ones(DATA.deaths.shape), rates_only=True)
    assert expectancy(fit(rates, SETS)) == pytest.approx(expectancy(cohort), abs=0.15)


def test_improvement_fades_at_the_oldest_ages_and_populations_trends_converge():
    first, second = (fit(made_up_experience(seed=seed), SETS).best_estimate for seed in (1, 2))
    years = np.array([2020.0, 2080.0, 2200.0, 2300.0])
    improvement = -np.diff(first.log_rates(years))[:, 0] / 60
    assert improvement[75 - 50] > improvement[95 - 50] > improvement[105 - 50] > 0
    assert not improvement[110 - 50 :].any()
    gap = first.log_rates(years) - second.log_rates(years)
    assert np.abs(gap[:, 3] - gap[:, 2]).max() < 1e-3


@pytest.mark.parametrize("last", [2020, 2021, 2022])
def test_a_pandemic_that_spares_the_young_is_discounted_in_a_fit_to_all_ages(shared, last):
    data = lg.read_hmd(shared / "data/hmd/ITA", sex="male")
    before, after = (
        fit(data.window(ages=(20, 99), years=(1995, year)), pooled.sets_of(None)) for year in (2019, last)
    )
    assert expectancy(after, 2026.0) == pytest.approx(expectancy(before, 2026.0), abs=0.5)
