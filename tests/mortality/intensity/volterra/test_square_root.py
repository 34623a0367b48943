"""The Volterra model with a square-root diffusion, fitted to data."""

import numpy as np
import pytest

from longevity.errors import ModelError
from longevity.models.measures.drift import AffineRetaining
from longevity.models.measures.survival import Esscher
from longevity.mortality.basis import Grid, survival_from_force
from longevity.mortality.experience import Experience
from longevity.mortality.intensity.volterra.cir import Scheme
from longevity.mortality.intensity.volterra.fit import fit
from longevity.mortality.intensity.volterra.process import Process
from longevity.mortality.intensity.volterra.square_root import SquareRootModel
from longevity.mortality.model import Source
from tests.mortality.statistical.made_up import experience

GRID = Grid(2023.0, range(80, 82))


@pytest.fixture(scope="module")
def pair():
    return [fit(experience(), diffusion=each, alpha=0.9, reversion=0.0) for each in ("cir", "vasicek")]


def histories(process, count, years=60):
    """Lee-Carter populations whose level is a trend times X, drawn by the scheme for given parameters."""
    scheme, ages = Scheme.of(process, years, 4), np.arange(60, 66)
    levels = scheme.yearly(scheme.integrals(np.random.default_rng(5).normal(size=(4, years, count))))
    for level in levels.T:
        rates = np.outer(np.exp(-10.3 + 0.1 * ages), level * np.exp(-0.015 * np.arange(years)))
        yield Experience(ages, ages**0, 1940 + np.arange(years), 1e8 * rates, np.full(rates.shape, 1e8))


def test_the_fit_recovers_the_parameters_of_a_simulated_square_root_process():
    process = Process(sigma=0.03, alpha=0.8, level=1.0, x0=1.0, diffusion="cir")
    found = [fit(each, diffusion="cir", reversion=0.0).statistics for each in histories(process, 12)]
    assert np.mean([each["alpha"] for each in found]) == pytest.approx(0.8, abs=0.06)
    assert np.mean([each["sigma"] for each in found]) == pytest.approx(0.03, rel=0.12)
    assert max(each["hurst_high"] for each in found) <= 0.5


def test_conditional_survival_is_the_mean_over_paths_and_not_the_gaussian_one(pair):
    basis = pair[0].best_estimate.basis(GRID)
    loading, errors = basis.force * basis.open, 0.12 * np.tri(basis.years)
    model = SquareRootModel.over(basis, loading, errors, Source("A"))
    half = np.random.default_rng(1).normal(size=(1, basis.years, 20_000))
    drivers = np.concatenate([half, -half], axis=2)
    np.testing.assert_allclose(model.conditional(drivers[:, :0, :1])[:, :, 0], basis.force, rtol=1e-10)
    drivers[:, :2] = -2.0
    expected = survival_from_force(model.conditional(drivers[:, :2, :1]))[0, 10, 0]
    assert survival_from_force(model.paths(drivers))[0, 10].mean() == pytest.approx(expected, rel=1e-3)
    steps = np.diff((model.paths(drivers)[0, 1:3] - model.mean[0, 1:3, None]) / loading[0, 1:3, None], axis=0)
    level = 1 - 0.24 - 0.24 * np.sqrt(0.76)
    assert steps.var() == pytest.approx(0.12**2 * level, rel=0.03)


@pytest.mark.parametrize("measure", [None, Esscher(theta=2.0), AffineRetaining(per="variance", phi=-5.0)])
def test_at_a_populations_volatility_it_is_close_to_vasicek_under_each_measure(pair, measure):
    real = pair[0].project(GRID, name="A").basis.survival.sum()
    cir, vasicek = ((measure.applied(each) if measure else each).project(GRID, name="A") for each in pair)
    assert cir.basis.survival.sum() - real == pytest.approx(
        vasicek.basis.survival.sum() - real, rel=0.05, abs=1e-6
    )
    assert (cir.basis.survival.sum() > real) == (measure is not None)
    if measure is None:
        slopes = [each.sensitivity(np.zeros((1, 0, 1)))[0, 0, :20, 0] for each in (cir, vasicek)]
        np.testing.assert_allclose(*slopes, rtol=0.05)


@pytest.mark.parametrize("keys", [{"alpha": 1.2}, {"scaling": "additive"}])
def test_what_has_no_meaning_for_it_is_refused(keys):
    with pytest.raises(ModelError, match="square-root"):
        fit(experience(), diffusion="cir", **keys)
