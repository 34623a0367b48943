import numpy as np
import pytest
from scipy import stats

from longevity.capital import allocation
from longevity.capital.losses import RUN_OFF, Revaluation
from longevity.capital.sampling import SamplingRisk
from longevity.contracts.policies import Policies, Product
from longevity.market.curve import Curve
from longevity.mortality.basis import Grid
from longevity.mortality.intensity.gaussian import GaussianModel
from longevity.mortality.intensity.shocks import FactorShocks
from longevity.mortality.joint import JointModel
from longevity.mortality.model import Source
from longevity.mortality.statistical.fit import fit, refit_after_year
from longevity.numerics import estimates
from longevity.readers.experience import DataSource, read_experience
from longevity.readers.files import InputFiles
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.deaths import sampling_cumulants, sampling_noise
from longevity.valuation.projection import project
from tests.valuation.made_up import DATE, assumptions_for, makeham_q, mixed_book, standard_table

SIGMA = 0.02
STANDARD = assumptions_for(standard_table())


def proportional_walk(ages):
    """force = table * (1 + SIGMA * a random walk)."""
    basis = standard_table().basis(Grid(DATE, ages))
    loadings = SIGMA * np.where(basis.open, np.minimum(basis.force, 0.3), 0)
    shocks = FactorShocks(loadings[None], np.tri(basis.years)[None, :, None, :])
    return GaussianModel.from_survival(basis, shocks, (Source("A"),))


def revaluation(book, model, rate=0.05):
    assumptions = Assumptions({"A": model.basis}, {"A": Curve.flat(rate)})
    return Revaluation(JointModel({"A": model}, np.eye(1)), [project(book, assumptions).totals.exposure])


@pytest.mark.parametrize("horizon", [1, 5, RUN_OFF])
def test_a_pure_endowments_value_at_risk_is_lognormal(horizon):
    model = revaluation(
        Policies.of(["A"], age=65, product=Product.PURE_ENDOWMENT, term=20), proportional_walk(range(65, 66))
    )
    losses = model.losses(model.joint.drivers(1, range(40_000)), horizon)[0]
    force = -np.log1p(-makeham_q(np.arange(65, 85)))
    deviation = SIGMA * np.linalg.norm(np.cumsum(force[::-1])[::-1][:horizon])
    value = np.exp(-force.sum()) / 1.05**20
    found = estimates.quantile(losses, 0.995)
    assert found.low < value * np.expm1(stats.norm.ppf(0.995) * deviation - deviation**2 / 2) < found.high


def test_the_expected_one_year_change_is_zero_and_revaluation_matches_nested_simulation():
    book = mixed_book(40, seed=2)
    book = book.take((book.cohort == 0) & (book.spouse_cohort < 0))
    model = revaluation(book, proportional_walk(range(45, 87)))
    drivers = model.joint.drivers(2, range(4096))
    one_year = model.losses(drivers, 1)[0]
    assert abs(one_year.mean()) < 3 * estimates.mean(one_year).error
    for outer in (int(one_year.argmin()), int(one_year.argmax())):
        inner = drivers["A"].copy()
        inner[:, 0] = drivers["A"][:, 0, [outer]]
        nested = estimates.mean(model.losses({"A": inner}, RUN_OFF)[0])
        assert abs(one_year[outer] - nested.value) < 3 * nested.error < 0.1 * abs(one_year[outer])


@pytest.mark.parametrize(("family", "within"), [("lee_carter", 0.001), ("cbd", 0.005), ("m7", 0.01)])
def test_the_fast_update_matches_full_refits_on_the_simulated_year(shared, family, within):
    data = read_experience(InputFiles(shared), DataSource(data="reference/ew_male.csv"))
    data, grid = data.window(ages=(55, 89), years=(1961, 2011)), Grid(2012.0, range(70, 71))
    fitted, book = fit(data, family), Policies.of(["A"], age=70)
    model = revaluation(book, fitted.as_cohort().project(grid, name="A", catch_up=False), rate=0.03)
    drivers = model.joint.drivers(3, range(40))

    def refitted(first_year):
        again = refit_after_year(fitted, data, first_year, date=grid.date, catch_up=False)
        return project(book, Assumptions({"A": again.basis(grid)}, {"A": Curve.flat(0.03)})).values[0]

    slow = np.array([refitted(first_year) for first_year in drivers["A"][:, 0].T])
    slow -= refitted(np.zeros(len(drivers["A"])))
    fast = model.losses(drivers, 1)[0]
    assert np.std(fast - slow) < within * np.std(slow)


@pytest.mark.parametrize("until", [1, np.inf])
def test_drawing_only_the_largest_lives_keeps_the_tail(until):
    random = np.random.default_rng(5)
    book = Policies.of(
        ["A"],
        age=random.uniform(60, 80, 600),
        product=Product.TERM,
        term=10,
        amount=random.lognormal(0, 1, 600),
    )
    risk = SamplingRisk.of(book, sampling_cumulants(book, STANDARD, until=until), until, lives=60)
    every = sampling_noise(book, STANDARD, random, until=until, scenarios=60_000)
    assert len(risk.largest) == 60
    assert np.quantile(risk.draw(STANDARD, random, 60_000), 0.995) == pytest.approx(
        np.quantile(every, 0.995), rel=0.04
    )


def test_many_equal_lives_have_the_binomial_tail():
    book = Policies.of(["A"], age=60, product=Product.TERM, term=1, count=20_000, amount=1.05)
    risk = SamplingRisk.of(book, sampling_cumulants(book, STANDARD, until=1), 1)
    deaths = stats.binom(20_000, makeham_q(60))
    found = np.quantile(risk.draw(STANDARD, np.random.default_rng(6), 200_000), 0.995)
    assert found == pytest.approx(deaths.ppf(0.995) - deaths.mean(), abs=0.6)


def test_euler_allocations_add_up_and_match_the_normal_formula():
    covariance = np.array([[4.0, 1, -1], [1, 2, 0], [-1, 0, 1]])
    parts = np.random.default_rng(7).multivariate_normal(np.zeros(3), covariance, 400_000).T
    total, shares = parts.sum(axis=0), covariance.sum(axis=1) / covariance.sum()
    at_risk = allocation.quantile_contributions(parts, total, 0.995)
    shortfall = allocation.shortfall_contributions(parts, total, 0.995)
    assert at_risk.sum() == pytest.approx(np.quantile(total, 0.995), rel=1e-12)
    assert shortfall.sum() == pytest.approx(estimates.expected_shortfall(total, 0.995).value, rel=1e-12)
    assert at_risk / at_risk.sum() == pytest.approx(shares, abs=0.01)
    assert shortfall / shortfall.sum() == pytest.approx(shares, abs=0.01)


def test_the_flat_shock_equivalent_to_the_longevity_charge_is_twenty_per_cent():
    q = makeham_q(np.arange(65, 131))
    annuity = [np.cumprod(np.append(1, 1 - scale * q)) @ 1.05 ** -np.arange(67.0) for scale in (1, 0.8)]
    exposure = project(Policies.of(["A"], age=65), STANDARD).totals.exposure
    shock = allocation.equivalent_flat_shock(exposure, STANDARD.bases, annuity[1] - annuity[0])
    assert shock == pytest.approx(-0.2, abs=1e-6)
