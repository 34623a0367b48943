"""Against Hull and White's closed forms, written out here."""

import numpy as np
import pytest
from scipy.special import ndtr

from longevity.capital.holdings import Hedges
from longevity.capital.losses import RUN_OFF
from longevity.capital.rate_risk import RateRisk
from longevity.contracts.policies import Policies, Product
from longevity.market.curve import Curve, on_whole_years
from longevity.market.economy import Economy
from longevity.market.equity import Equity
from longevity.market.short_rate import Cir, HullWhite, Vasicek
from longevity.mortality.model import Deterministic
from longevity.valuation.instruments.forwards import SForward
from longevity.valuation.instruments.options import BondOption, Swaption
from longevity.valuation.market import LinkedLeg, linked_benefits
from longevity.valuation.projection import project
from tests.valuation.made_up import assumptions_for, makeham_q, standard_table

REVERSION, SIGMA, VOLATILITY = 0.05, 0.008, 0.15
CURVE, RATES = Curve.flat(0.03), HullWhite(reversion=REVERSION, sigma=SIGMA)
ALIVE = np.cumprod(np.append(1, 1 - makeham_q(np.arange(70, 100))))


def duration(term):
    return (1 - np.exp(-REVERSION * term)) / REVERSION


def integral_variance(term):
    return (SIGMA / REVERSION) ** 2 * (term - duration(term) - REVERSION * duration(term) ** 2 / 2)


def bond(paths, date, maturity):
    """Its price at `date`, discounted along the path."""
    date = min(date, maturity)
    known = integral_variance(maturity) - integral_variance(maturity - date)
    exponent = paths.rates.integral[date] + duration(maturity - date) * paths.rates.rate[date]
    return 1.03**-maturity * np.exp(-exponent - known / 2)


def larger(first, second, variance):
    """Margrabe's value of the larger of two lognormal amounts."""
    above = (np.log(first / second) + variance / 2) / np.sqrt(variance)
    return first * ndtr(above) + second * ndtr(np.sqrt(variance) - above)


def rate_risk(economy, **terms):
    book = Policies.of(["A"], age=70, term=10, amount=100, unit_linked=True, **terms)
    assumptions = assumptions_for(standard_table(), curve=CURVE, fund_variance=economy.fund_variance)
    groups = [(minimum, project(group, assumptions).totals) for minimum, group in linked_benefits(book)]
    fixed = on_whole_years(project(book, assumptions).totals.discounted["A"], "shared")
    return RateRisk(economy, fixed, [LinkedLeg.of("A", groups, CURVE)])


@pytest.mark.parametrize("horizon", [1, 4, RUN_OFF])
def test_guarantees_on_death_and_maturity_are_revalued_by_blacks_formula(horizon):
    economy = Economy(CURVE, RATES, Equity(volatility=VOLATILITY))
    paths, risk = economy.block(1, 0), rate_risk(economy, product=Product.ENDOWMENT, guaranteed_minimum=130)
    paid = np.append(-np.diff(ALIVE[:10]), ALIVE[9])

    def worth(date):
        years = range(1, 11)
        variances = [VOLATILITY**2 * t + integral_variance(max(t - date, 0)) for t in years]
        return paid @ [larger(100, 130 * bond(paths, date, t), variances[t - 1]) for t in years]

    alone, _ = risk.losses(np.zeros((2, 12, 1)), paths, horizon)
    assert alone == pytest.approx(worth(horizon) - worth(0), abs=1e-8)


def test_units_with_no_guarantee_bear_no_interest_risk_whoever_dies_or_surrenders():
    economy = Economy(CURVE, RATES)
    risk = rate_risk(economy, product=Product.ENDOWMENT, lapse=0.1, surrender_value=90)
    assert np.abs(risk.losses(np.ones((2, 12, 1)), economy.block(1, 0), 3)).max() < 1e-12


@pytest.mark.parametrize(
    ("rates", "correlation", "fitted"),
    [
        (RATES, -0.6, True),
        (Vasicek(reversion=0.1, sigma=0.01, level=0.05, rate=0.02), 0.4, False),
        (Cir(reversion=0.1, sigma=0.05, level=0.03, rate=0.03), 0, True),
    ],
)
def test_a_guarantees_expected_loss_on_interest_is_zero(rates, correlation, fitted):
    economy = Economy(CURVE, rates, Equity(volatility=VOLATILITY, correlation=correlation), fitted)
    risk = rate_risk(economy, product=Product.PURE_ENDOWMENT, guaranteed_minimum=130)
    loss = risk.losses(np.zeros((2, 12, 1)), economy.paths(2, range(2048)), 5)[0]
    assert abs(loss.mean()) < 3 * loss.std() / np.sqrt(loss.size) < 0.7


def held(instrument):
    assumptions = assumptions_for(standard_table(), curve=CURVE, ages=range(70, 71))
    totals, models = (
        project(Policies.of(["A"], age=70), assumptions).totals,
        {"A": Deterministic(assumptions.bases["A"])},
    )
    return Hedges.struck({"x": instrument}, models, CURVE, assumptions, totals, RATES)


def gains(hedges, horizon, paths):
    return hedges.gains({"A": np.zeros((0, 60, paths.rates.rate.shape[1]))}, horizon, paths)


@pytest.mark.parametrize("horizon", [1, 5, 8, RUN_OFF])
def test_a_bond_option_has_jamshidians_value_until_it_is_settled_on_the_rates_at_expiry(horizon):
    paths = Economy(CURVE, RATES).block(3, 0)
    hedges = held(BondOption(cohort="A", age=70, expiry=5, maturity=15, strike=0.5))

    def worth(date):
        variance = duration(10) ** 2 * SIGMA**2 * (1 - np.exp(-2 * REVERSION * (5 - date))) / (2 * REVERSION)
        strike = 0.5 * bond(paths, date, 5)
        return larger(ALIVE[15] * bond(paths, date, 15), strike, variance + 1e-30) - strike

    assert gains(hedges, horizon, paths) == pytest.approx(worth(min(horizon, 5)) - worth(0), abs=1e-10)


def test_a_swaption_with_one_level_strike_is_worth_its_mean_payoff():
    hedges = held(Swaption(cohort="A", age=70, expiry=5, maturity=30, strike=0.58))
    gain = gains(hedges, 5, Economy(CURVE, RATES).paths(4, range(4096)))
    assert abs(gain.mean()) < 3 * gain.std() / np.sqrt(gain.size) < 0.1 * hedges.stressed(None, CURVE)[0]


def test_a_forward_struck_off_the_market_moves_as_a_bond_even_if_rates_are_not_fitted():
    hedges = held(SForward(cohort="A", age=70, maturity=15, strike=0.2))
    paths = Economy(CURVE, RATES).block(5, 0)
    assert gains(hedges, 2, paths) == pytest.approx((ALIVE[15] - 0.2) * (bond(paths, 2, 15) - 1.03**-15))
    still = Economy(CURVE, Vasicek(reversion=0.1, sigma=0, level=0.06, rate=0.06), fitted=False)
    assert gains(hedges, 2, still.block(5, 0)) == pytest.approx(0, abs=1e-12)
