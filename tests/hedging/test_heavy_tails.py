"""The changes of trend have heavy tails, for which marks and distorted laws must allow."""

import numpy as np
import pytest

import longevity as lg
from longevity.hedging.static.study import distorted
from longevity.mortality.basis import Grid
from longevity.mortality.joint import JointModel
from longevity.valuation.derivatives.state import Pricer
from longevity.valuation.instruments.named import on_cohorts, struck_all


@pytest.fixture(scope="module")
def joint():
    cohort = lg.builtin("NLD", "male").without_shocks().with_trend_risk().spec.cohort
    return JointModel({"M": cohort.project(Grid(2026.0, range(95, 96)), name="M")}, np.eye(1))


def test_a_variance_factor_of_four_doubles_the_spread_of_mortality(joint):
    drivers = joint.drivers(1, range(4096))
    laws = drivers, distorted(joint, drivers, drift=0, variance=4)
    usual, wide = (joint.models["M"].paths(law["M"])[0, 1].std() for law in laws)
    assert wide / usual == pytest.approx(2, rel=0.01)


def test_a_caplet_on_one_shock_is_marked_at_its_mean_payment(joint):
    pricer, model = Pricer(joint.models, lg.Curve.flat(0.0)), joint.models["M"]
    cap = struck_all(on_cohorts({"cap": lg.Cap(age=95, maturity=1)}, ["M"]), pricer.today)["cap"]
    drivers = np.random.default_rng(1).standard_normal((model.driver_count, model.basis.years, 20_000))
    survival = np.exp(-model.paths(drivers)[0, 0])
    # At the money a call is half of a straddle, which has less noise.
    assert cap.value(pricer.today)[0] == pytest.approx(np.abs(survival - cap.strikes[0]).mean() / 2, rel=0.02)
