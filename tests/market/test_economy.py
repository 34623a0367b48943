import json

import numpy as np
import pytest

from longevity.errors import ModelError
from longevity.market.curve import MONTHS, Curve
from longevity.market.economy import Economy, Market
from longevity.market.equity import Equity
from longevity.market.short_rate import Cir, HullWhite, Vasicek
from longevity.numerics.streams import stream

CURVE = Curve.from_spot([1, 10, 30], [0.01, 0.03, 0.025])
VASICEK = Vasicek(reversion=0.2, sigma=0.015, level=0.04, rate=0.01)
CIR = Cir(reversion=0.15, sigma=0.12, level=0.035, rate=0.02)
ECONOMIES = {
    "certain": Economy(CURVE, None, Equity(volatility=0.15)),
    "hull_white": Economy(
        CURVE, HullWhite(reversion=0.05, sigma=0.01), Equity(volatility=0.1, correlation=-0.5)
    ),
    "vasicek": Economy(CURVE, VASICEK, Equity(volatility=0.1, correlation=0.6), fitted=False),
    "cir": Economy(CURVE, CIR, Equity(volatility=0.05)),
}


def assert_mean(sample, expected):
    assert abs(sample.mean() - expected) <= 3.5 * sample.std() / np.sqrt(sample.size) + 1e-12


@pytest.fixture(scope="module", params=ECONOMIES)
def paths(request):
    return ECONOMIES[request.param].paths(1, range(25_600), years=20)


def test_bond_prices_match_the_reference(shared):
    cases = json.loads((shared / "reference/volterra.json").read_text())["cases"]
    cases = [case for case in cases if case["kind"] == "bond"]
    assert len(cases) == 3
    for case in cases:
        p = case["parameters"]
        model = {"vasicek": Vasicek, "cir": Cir}[p["model"]]
        rates = model(reversion=p["b1"], level=p["b0"] / p["b1"], sigma=p["sigma_r"], rate=p["r"])
        np.testing.assert_allclose(rates.bond(p["tau"]), case["values"]["B"], **case["tolerance"])


@pytest.mark.parametrize("reversion", [0, 1e-9])
def test_a_rate_that_does_not_revert_is_mertons(reversion):
    rates = Vasicek(reversion=reversion, sigma=0.01, level=0.03, rate=0.03)
    assert rates.bond(30) == pytest.approx(np.exp(-0.9 + 1e-4 * 30**3 / 6), rel=1e-7)


@pytest.mark.parametrize("rates", [VASICEK, CIR])
def test_simulated_rates_give_the_closed_form_bond(rates):
    drawn = rates.simulate(stream(1, "test"), 15, 50_000)
    assert_mean(np.exp(-drawn.integral[15]), rates.bond(15))
    assert_mean(np.exp(-drawn.integral[5]) * rates.bond(10, drawn.rate[5]), rates.bond(15))
    np.testing.assert_allclose(
        rates.simulated_affine(15), rates.affine(np.arange(16.0)), rtol=1e-3, atol=1e-4
    )


def test_scenarios_price_the_bonds_and_the_fund(paths):
    for time in (1, 20):
        assert_mean(CURVE.discount(time) * paths.discount_ratio()[time], paths.economy.bond(time))
        assert_mean(paths.equity()[time], 1)


def test_conditional_values_are_means_given_the_path_so_far(paths):
    np.testing.assert_allclose(CURVE.discount(20) * paths.discount_ratio(0)[20], paths.economy.bond(20))
    for quantity in (paths.discount_ratio, paths.equity):
        early, late = quantity(6), quantity()
        np.testing.assert_allclose(early[:7], late[:7])
        assert_mean((late[20] - early[20])[early[20] >= np.median(early[20])], 0)


@pytest.mark.parametrize(("time", "minimum"), [(1, 1.0), (20, 1.0), (20, 1.7), (20, 3.0)])
def test_the_guarantee_is_worth_its_mean_over_scenarios(paths, time, minimum):
    floor = minimum * CURVE.discount(time) * paths.discount_ratio()[time]
    put = paths.economy.guaranteed_value(time, minimum) - 1
    assert_mean(np.maximum(floor - paths.equity()[time], 0), put)


def test_a_guarantee_without_rate_risk_is_the_black_scholes_put():
    economy = Economy(Curve.flat(np.expm1(0.1)), equity=Equity(volatility=0.2))
    assert 42 * (economy.guaranteed_value(0.5, 40 / 42) - 1) == pytest.approx(0.8086, abs=5e-5)


def test_the_fund_variance_under_cir_is_finite_and_rises_from_zero():
    variance = ECONOMIES["cir"].fund_variance
    assert variance.shape == MONTHS.shape
    assert variance[0] < 1e-10
    assert (np.diff(variance) > 0).all()


def test_a_scenario_does_not_depend_on_the_run_or_years_asked_for(paths):
    part = paths.economy.paths(1, range(70, 140), years=8)
    np.testing.assert_array_equal(part.discount_ratio(), paths.discount_ratio()[:9, 70:140])
    np.testing.assert_array_equal(part.equity(), paths.equity()[:9, 70:140])


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ({"model": "cir"}, 'needs "level"'),
        ({"model": "cir", "level": 0.02, "rate": -0.01}, "never negative"),
        ({"model": "hull_white", "level": 0.02}, "from the curve"),
        ({"model": "vasicek", "fit_curve": False}, 'needs "level"'),
    ],
)
def test_short_rates_outside_their_domain_are_refused(rates, message):
    with pytest.raises(ValueError, match=message):
        Market(rates={"reversion": 0.1, "sigma": 0.01, **rates})


def test_economies_without_meaning_are_refused():
    with pytest.raises(ModelError, match=r"\[market\].*correlated"):
        Market(equity={"volatility": 0.2, "correlation": 0.3}).economy(CURVE)
    with pytest.raises(ModelError, match="overflow"):
        Economy(CURVE, HullWhite(reversion=0, sigma=0.3))


def test_an_unfitted_or_wild_rate_is_noted():
    wild = Economy(CURVE, Vasicek(reversion=0.5, sigma=0.3, level=0.02, rate=0.01), fitted=False)
    assert "not fitted" in wild.notes[0]
    assert "so volatile" in wild.notes[1]
    assert not ECONOMIES["hull_white"].notes
