import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from longevity.errors import ModelError
from longevity.models.measures.annuity_table import match_table, premiums
from longevity.models.measures.drift import AffineRetaining, TwoFactorPremium
from longevity.models.measures.lee_carter import LeeCarterChange
from longevity.models.measures.survival import Esscher, Wang, expected_force
from longevity.models.measures.unknown_drift import UnknownDrift
from longevity.mortality.basis import Grid, survival_from_force
from longevity.mortality.cohort import Cohort
from longevity.mortality.intensity.volterra.dynamics import Volterra
from longevity.mortality.intensity.volterra.fitted import FittedVolterra
from longevity.mortality.intensity.volterra.memory import IndexWithMemory
from longevity.mortality.intensity.volterra.process import Process
from longevity.mortality.measures.measure import real_world
from longevity.mortality.measures.unknown_drift import filtered
from longevity.mortality.statistical.fitted import StatisticalModel
from longevity.mortality.statistical.walk import RandomWalk
from longevity.mortality.tables import ImprovementScale, PeriodRates, PeriodTable
from longevity.numerics.streams import stream

GRID = Grid(2026.0, range(65, 67))
AGES = np.arange(60, 100)
VAGUE = UnknownDrift(improvement=0.03, deviation=0.5).replaced(deviation=1e3)
TABLE = PeriodTable("made-up", 50, np.append(-np.expm1(-0.002 * np.exp(0.1 * np.arange(60))), 1.0))
NO_DEATHS = PeriodRates(PeriodTable("none", 60, np.append(np.zeros(50), 1.0)))


def lee_carter(seed=1):
    years = np.arange(1986, 2026)
    kappa = np.cumsum(stream(seed, "kappa").normal(-0.7, 0.9, len(years)))
    beta = np.linspace(1.5, 0.5, len(AGES))[:, None] / len(AGES)
    walk = RandomWalk.estimate(years, kappa[None] - kappa.mean())
    return StatisticalModel(
        "lee_carter", "log", AGES, np.ones_like(AGES), -4.6 + 0.095 * (AGES - 60), beta, walk
    )


def volterra(diffusion="vasicek"):
    sigma, alpha = (0.002, 1.2) if diffusion == "vasicek" else (0.05, 0.8)
    process = Process(sigma=sigma, alpha=alpha, reversion=0.4, level=0.01, x0=0.01, diffusion=diffusion)
    return Cohort(PeriodRates(TABLE), Volterra(process))


def project(cohort, measure=None, grid=GRID):
    return (measure.applied(cohort) if measure else cohort).project(grid, name="A")


def expected(model):
    return survival_from_force(expected_force(model))


def draws(model, scenarios):
    return stream(1, "test").standard_normal((model.driver_count, model.basis.years, scenarios))


def test_transforms_of_volterra_models_match_the_reference(shared):
    cases = json.loads((shared / "reference/volterra.json").read_text())["cases"]
    cases = [case for case in cases if case["kind"] in ("esscher", "affine_retaining")]
    assert len(cases) > 12
    for case in cases:
        p = case["parameters"]
        process = Process(
            sigma=p["sigma"], alpha=p["kernel"]["alpha"], reversion=p["lambda"], level=p["theta"],
            x0=p["X0"], eta=p["eta"], diffusion=p["model"],
        )  # fmt: skip
        measures = {
            "ratio": Esscher(theta=p.get("esscher_theta", 0)),
            "g_section_3_3": AffineRetaining(per="variance", phi=p.get("phi", 0)),
            "g_section_4_1": AffineRetaining(per="volatility", phi=p.get("phi", 0)),
        }
        for key, values in case["values"].items():
            if np.max(values) > 1:  # a curve that rises for good is refused as a model
                continue
            model = project(Cohort(NO_DEATHS, Volterra(process)), measures[key], Grid(2026.0, range(65, 66)))
            np.testing.assert_allclose(
                expected(model)[0, p["T"]], values, **case["tolerance"], err_msg=case["id"]
            )


@pytest.mark.parametrize("diffusion", ["vasicek", "cir"])
def test_esscher_survival_is_the_mean_over_reweighted_paths(diffusion):
    real = project(volterra(diffusion))
    alive = survival_from_force(real.paths(draws(real, 20_000)))[0, 15]
    change = expected(project(volterra(diffusion), Esscher(theta=3.0)))[0, 15] - expected(real)[0, 15]
    assert change == pytest.approx(np.average(alive, weights=alive**3) - alive.mean(), rel=0.05)


def test_an_esscher_transform_at_a_horizon_reweights_survival_before_and_after_it():
    real = project(volterra())
    alive = survival_from_force(real.paths(draws(real, 20_000)))[1]
    change = expected(project(volterra(), Esscher(theta=5.0, horizon=10)))[1] - expected(real)[1]
    reweighted = np.average(alive, weights=alive[10] ** 5, axis=1) - alive.mean(axis=1)
    np.testing.assert_allclose(change[[5, 10, 20]], reweighted[[5, 10, 20]], rtol=0.05)


def test_an_esscher_transform_that_explodes_is_refused():
    with pytest.raises(ModelError, match="does not exist"):
        project(volterra("cir"), Esscher(theta=-500.0))


@pytest.mark.parametrize(
    "cohort", [Cohort(PeriodRates(TABLE)), volterra(), volterra("cir"), lee_carter().as_cohort()]
)
def test_wang_distorts_expected_survival_and_the_paths_follow(cohort):
    model = project(cohort, Wang(price_of_risk=0.2))
    target = special.ndtr(special.ndtri(expected(project(cohort))) + 0.2)
    np.testing.assert_allclose(expected(model), target, atol=1e-10)
    alive = survival_from_force(model.paths(draws(model, 4000)))[1, 20]
    assert abs(alive.mean() - target[1, 20]) < 3.5 * alive.std() / np.sqrt(4000) + 1e-10


def test_a_premium_on_a_fitted_markov_index_moves_it_as_in_vasiceks_model():
    fit = lee_carter()
    index = IndexWithMemory(fit.walk.years, fit.walk.values[0] / len(AGES), 1.0, 0.2, 0.02, 0.005)
    cohort = Cohort(fit, FittedVolterra(fit, index, additive_scale=0.01))
    moved = expected_force(project(cohort, AffineRetaining(per="volatility", phi=-0.5))) - expected_force(
        project(cohort)
    )
    loading = -np.expm1(-0.2 * 10) / 0.2
    assert moved[0, :10].sum() == pytest.approx(0.01 * -0.5 * 0.02 * (10 - loading) / 0.2)


def test_the_drift_premium_is_girsanovs_reweighting_of_lee_carter_paths():
    cohort = replace(lee_carter(), drift_uncertainty=False).as_cohort()
    real = project(cohort)
    drivers = draws(real, 40_000)
    density = np.exp(-0.2 * drivers[0, :15].sum(axis=0))
    alive = survival_from_force(real.paths(drivers))[0, 15]
    change = expected(project(cohort, LeeCarterChange(eta=0.2)))[0, 15] - expected(real)[0, 15]
    assert change == pytest.approx(np.average(alive, weights=density) - alive.mean(), rel=0.03)


def test_kappa_runs_from_its_last_value_at_the_risk_neutral_drift():
    fit = lee_carter()
    drift = fit.walk.drift[0] - 0.3 * np.sqrt(fit.walk.covariance[0, 0])
    kappa = fit.walk.values[0, -1] + drift * np.arange(1, 31)
    force = project(fit.as_cohort(), LeeCarterChange(eta=0.3)).basis.force[0, :30]
    np.testing.assert_allclose(force, np.exp(fit.age_effect[5:35] + fit.loadings[5:35, 0] * kappa))


def test_the_intensity_premium_multiplies_each_path_by_exp_a_plus_b_kappa():
    fit = lee_carter()
    real, model = (
        project(fit.as_cohort()),
        project(fit.as_cohort(), LeeCarterChange(eta=0.0, level=-0.3, loading_factor=0.4)),
    )
    drivers, beta = draws(real, 3), fit.loadings[5:35]
    force = real.paths(drivers)[0, :30]
    kappa = (np.log(force) - fit.predictor(np.array([2025.0]))[5:35]) / beta
    np.testing.assert_allclose(model.paths(drivers)[0, :30], force * np.exp(-0.3 - 0.6 * beta * kappa))


def test_the_papers_estimates_give_its_premiums_with_the_drift_corrected():
    eta, factor = premiums(-0.666778, 1.660415, -0.3075042, 0.02767568)
    assert eta == pytest.approx(1.33097, abs=1e-5)
    assert -0.666778 - eta * 1.660415**0.5 == pytest.approx(-2.381827, abs=1e-6)
    assert factor - 1 == pytest.approx(-0.870896, abs=1e-6)


def test_a_table_of_lee_carter_form_is_matched_exactly():
    fit = lee_carter()
    table = replace(
        fit, age_effect=fit.age_effect - 0.01 * (100 - AGES), walk=replace(fit.walk, drift=np.array([-1.1]))
    )
    match = match_table(fit.as_cohort(), table, date=2026.0, loading_factor=0.5)
    assert match.walk.drift == pytest.approx(-1.1)
    model = project(fit.as_cohort(), match.measure)
    np.testing.assert_allclose(model.basis.force[:, :34], table.basis(GRID).force[:, :34])


def test_age_shifts_give_a_static_table_its_trend():
    fit = replace(lee_carter(), loadings=np.full((len(AGES), 1), 1 / len(AGES)))
    shifts = {1920 + 10 * step: 4 - step for step in range(10)}
    match = match_table(fit.as_cohort(), PeriodRates(TABLE), date=2026.0, age_shifts=shifts, loading_factor=1)
    assert match.walk.drift / len(AGES) == pytest.approx(-0.1 / 10, rel=0.01)


def test_a_smooth_table_has_no_volatility_to_match():
    table = PeriodRates(TABLE, ImprovementScale("flat", 0, np.full((121, 1), 0.01)), 2020)
    with pytest.raises(ModelError, match="loading_factor = 1"):
        match_table(lee_carter().as_cohort(), table, date=2026.0)


def test_the_filter_is_bayes_rule():
    times, path = np.array([0, 1, 3, 3.5]), np.array([0.2, -0.1, -1.0, -0.9])
    mean, variance = filtered(times, path, mean=0.1, variance=0.25, sigma=0.4, a=-0.2, b=-0.1, c=2.0)
    psi, steps = np.linspace(-5, 5, 20_001), np.diff(times)
    misses = np.diff(path) - (-0.2 - 0.1 * path[:-1] + 2 * psi[:, None]) * steps
    posterior = np.exp(-((psi - 0.1) ** 2) / 0.5 - (misses**2 / (2 * 0.16 * steps)).sum(axis=1))
    assert mean[-1] == pytest.approx(np.average(psi, weights=posterior))
    assert variance[-1] == pytest.approx(np.average((psi - mean[-1]) ** 2, weights=posterior))


def test_a_vague_prior_is_the_fit_and_a_sharp_one_fixes_the_drift():
    fit = lee_carter()
    drivers = draws(project(fit.as_cohort()), 3)

    def paths(cohort, measure=None):
        return project(cohort, measure).paths(drivers)[:, :30]

    np.testing.assert_allclose(paths(fit.as_cohort(), VAGUE), paths(fit.as_cohort()))
    known = replace(fit, drift_uncertainty=False, walk=replace(fit.walk, drift=np.array([-0.03 * len(AGES)])))
    np.testing.assert_allclose(
        paths(fit.as_cohort(), UnknownDrift(improvement=0.03, deviation=1e-6)),
        paths(known.as_cohort()),
        rtol=1e-5,
    )


@pytest.mark.parametrize(
    ("cohort", "measure", "message"),
    [
        (lee_carter().as_cohort(), Esscher(theta=1.0), "Esscher transform needs"),
        (Cohort(PeriodRates(TABLE)), Esscher(theta=1.0), "Esscher transform needs"),
        (lee_carter().as_cohort(), AffineRetaining(per="variance", phi=1.0), 'model = "volterra"'),
        (volterra("cir"), AffineRetaining(per="volatility", phi=1.0), "does not keep CIR affine"),
        (volterra(), TwoFactorPremium(zeta=1.0), 'model = "two_factor"'),
        (volterra(), LeeCarterChange(eta=1.0), 'model = "lee_carter"'),
        (volterra(), UnknownDrift(improvement=0.01, deviation=0.01), 'model = "lee_carter"'),
        (lee_carter().as_cohort(), LeeCarterChange(eta=500.0), "thousandfold"),
    ],
)
def test_a_measure_without_meaning_is_refused_by_name(cohort, measure, message):
    with pytest.raises(ModelError, match=message):
        project(cohort, measure)


def test_a_cohort_takes_one_measure_at_a_time():
    cohort = Wang(price_of_risk=0.1).applied(volterra())
    with pytest.raises(ModelError, match="already"):
        Wang(price_of_risk=0.1).applied(cohort)
    np.testing.assert_array_equal(expected(project(real_world(cohort))), expected(project(volterra())))


def test_an_esscher_transform_that_is_out_of_scale_for_a_generation_is_noted():
    def noted(theta):
        return any(
            "expectation of life" in note
            for note in project(volterra(), Esscher(theta=theta, horizon=20)).basis.notes
        )

    assert noted(-1000.0)
    assert not noted(5.0)
