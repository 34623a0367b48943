from dataclasses import replace

import numpy as np
import pytest

import longevity as lg
from longevity.errors import InputError, ModelError
from longevity.market.curve import Curve
from longevity.market.economy import Economy
from longevity.mortality.basis import Basis, Grid, survival_from_force
from longevity.mortality.intensity.field.chi_square import ChiSquareField
from longevity.mortality.intensity.volterra.dynamics import Volterra
from longevity.mortality.intensity.volterra.process import Process
from longevity.mortality.model import Deterministic
from longevity.valuation.derivatives.options import one_factor
from longevity.valuation.derivatives.prices import Prices
from longevity.valuation.derivatives.state import Pricer
from longevity.valuation.instruments.named import mark_notes, struck_all
from tests.valuation.derivatives.models import (
    LINEAR,
    ON,
    OPTIONS,
    draws,
    gaussian,
    gompertz,
    lognormal,
    sensitivity,
)

CURVE = Curve.flat(0.03)
EVERY = LINEAR | OPTIONS | {"bespoke": lg.BespokeSwap(maturity=20, notional=0.5)}


def annuities(forces):
    """100 a year in arrears to each generation."""
    alive = survival_from_force(forces["A"]).sum(axis=0)[1:]
    return 100 * alive * CURVE.discount(np.arange(1, len(alive) + 1))[:, None]


@pytest.fixture(scope="module", params=[gaussian, lognormal])
def world(request):
    model = request.param()
    pricer, drivers = Pricer({"A": model}, CURVE, annuities), draws(model, 20_000)
    return pricer, drivers, pricer.outlook(drivers), pricer.outlook(drivers, 3)


@pytest.mark.parametrize("name", EVERY)
def test_the_mark_is_the_mean_of_what_is_paid(world, name):
    pricer, _, paths, early = world
    instrument = EVERY[name].struck(pricer.today)
    today = instrument.value(pricer.today)[0]
    paid, marked = instrument.value(paths), instrument.value(early)
    lognormal_error = 0 if pricer.variances["A"].gaussian or name not in OPTIONS else 0.02 * abs(today)
    for surprise in (paid - today, marked - today, (paid - marked)[marked > np.median(marked)]):
        assert abs(surprise.mean()) < 3.5 * surprise.std() / np.sqrt(surprise.size) + lognormal_error


def test_cash_flows_on_paths_are_those_of_the_contracts(world):
    pricer, drivers, paths, _ = world
    force = pricer.models["A"].paths(drivers["A"][:, :, :5])[1]
    alive, discount = np.exp(-np.cumsum(force, axis=0)), 1.03 ** -np.arange(1.0, 27)[:, None]

    def flows(instrument):
        return instrument.cash_flows(paths)[:, :5]

    swap = flows(lg.IndexSwap(**ON, first_payment=2, strike=0.7, notional=3))
    assert not swap[:2].any()
    np.testing.assert_allclose(swap[2:], 3 * (discount * (alive - 0.7))[1:18])
    np.testing.assert_allclose(
        flows(lg.QForward(**ON, strike=0.07))[18], discount[17] * (0.07 - 1 + alive[17] / alive[16])
    )
    np.testing.assert_allclose(
        flows(lg.Floor(**ON, strike=0.7))[1:], (discount * np.maximum(0.7 - alive, 0))[:18]
    )


@pytest.mark.parametrize("name", EVERY)
def test_sensitivity_is_the_slope_of_the_value_in_the_coming_drivers(name):
    model = gaussian()
    pricer, drivers = Pricer({"A": model}, CURVE, annuities), draws(model, 4)
    instrument, outlook = EVERY[name].struck(pricer.today), pricer.outlook(drivers, 3)
    slopes = model.sensitivity(drivers["A"][:, :3])
    moved = [
        [instrument.value(replace(outlook, forces={"A": outlook.forces["A"] + h * s})) for s in slopes]
        for h in (1e-4, -1e-4)
    ]
    found = sensitivity(instrument, outlook, {"A": slopes})["A"]
    np.testing.assert_allclose(found, np.subtract(*moved) / 2e-4, rtol=2e-3)


@pytest.mark.parametrize("nodes", [1, 5])
def test_put_call_parity(world, nodes):
    today = replace(world[0].today, nodes=nodes)

    def worth(instrument):
        return instrument.value(today)[0]

    cap, swaption = lg.Cap(**ON, strike=0.7), lg.Swaption(**ON, expiry=6, strike=0.72)
    option = lg.BondOption(**ON, expiry=6, strike=0.36)
    assert worth(cap) - worth(lg.Floor(**ON, strike=0.7)) == pytest.approx(
        worth(lg.IndexSwap(**ON, strike=0.7))
    )
    assert worth(swaption) - worth(swaption.replaced(pay_fixed=False)) == pytest.approx(
        worth(lg.IndexSwap(**ON, first_payment=7, strike=0.72))
    )
    assert worth(option) - worth(option.replaced(call=False)) == pytest.approx(
        worth(lg.ZeroCouponBond(**ON)) - 0.36 / 1.03**6
    )


def test_the_quick_mark_of_a_swaption_is_close_to_the_full_integral(world):
    today = world[0].today
    swaption = OPTIONS["payer"].struck(today)
    full = swaption.value(replace(today, nodes=5))
    assert swaption.value(today) == pytest.approx(full, rel=1e-4)


@pytest.mark.parametrize(("kind", "strike"), [(lg.Cap, 0.56), (lg.Floor, 0.492)])
def test_options_far_from_the_money_allow_for_the_skew_of_lognormal_forces(kind, strike):
    model = lognormal()
    pricer, drivers = Pricer({"A": model}, CURVE), draws(model, 40_000)
    option = kind(**ON, first_payment=18, strike=strike)
    paid = option.value(pricer.outlook(drivers))
    assert 0.05 < (paid > 0).mean() < 0.15
    assert option.value(pricer.today) == pytest.approx(paid.mean(), rel=0.05)


def test_the_variance_behind_a_mark_is_that_of_a_skewed_models_paths():
    process = Process(alpha=0.8, sigma=0.05, reversion=0.4, level=0.003, x0=0.003, diffusion="cir")
    model = Volterra(process).over(gompertz(), name="A")
    today = Pricer({"A": model}, CURVE).today
    variance = today.variances["A"].revision(65, today.force("A", 65, 20), 0, 20).variance()[20]
    assert variance == pytest.approx(
        model.paths(draws(model, 10_000)["A"])[0, :20].sum(axis=0).var(), rel=0.12
    )


def test_payments_that_move_in_opposite_ways_are_exercised_on_both_sides():
    z = np.linspace(-10, 10, 200_001)
    forwards, loading = np.array([[1.0], [2.0]]), np.array([[0.6], [-0.2]])
    total = (forwards * np.exp(loading * z - loading**2 / 2)).sum(axis=0)
    for strike in (1.0, 3.0):
        for sign in (1, -1):
            expected = np.average(np.maximum(sign * (total - strike), 0), weights=np.exp(-(z**2) / 2))
            found = one_factor(forwards, np.array([strike]), loading, call=sign > 0)[0]
            assert found == pytest.approx(expected, abs=1e-8)


def test_fair_terms_cost_nothing_and_a_premium_costs_its_share(world):
    today = world[0].today
    for name in ("q_forward", "s_forward", "swap", "level_swap", "bespoke"):
        assert EVERY[name].struck(today).value(today) == pytest.approx(0, abs=1e-11)
        assert EVERY[name].replaced(premium=0.02).struck(today).value(today) < 0
    floating = lg.CouponBond(**ON).value(today)
    assert lg.IndexSwap(**ON, premium=0.02).struck(today).value(today) == pytest.approx(-0.02 * floating)
    cap = lg.Cap(**ON, premium=0.1, notional=5).struck(today)
    assert 5 * cap.price == pytest.approx(1.1 * cap.value(today)[0])


def test_without_randomness_an_option_is_worth_its_exercise():
    today = Pricer({"A": Deterministic(gompertz())}, CURVE).today
    for nodes in (1, 5):
        swaption = lg.Swaption(**ON, expiry=6, strike=0.5).value(replace(today, nodes=nodes))
        assert swaption == pytest.approx(lg.IndexSwap(**ON, first_payment=7, strike=0.5).value(today))
    assert lg.Cap(**ON).struck(today).value(today) == pytest.approx(0, abs=1e-12)


def test_a_seasoned_swap_is_realised_survival_then_the_new_model():
    later = Basis(Grid(2028.0, range(68, 69)), np.array([[0.03, 0.04, 1e4]]))
    pricer = Pricer({"A": Deterministic(later)}, Curve.flat(0.05))
    outlook = pricer.seasoned(pricer.today, {"A": np.array([[0.01, 0.02]])}, np.array([1, 0.99, 0.97]))
    flows = lg.IndexSwap(cohort="A", age=66, maturity=3, strike=0.9).cash_flows(outlook)[:, 0]
    expected = (np.exp([-0.01, -0.03, -0.06]) - 0.9) * [0.99, 0.97, 0.97 / 1.05]
    np.testing.assert_allclose(flows[1:], expected)


@pytest.mark.parametrize(
    ("instrument", "message"),
    [
        (lg.SForward(cohort="A", age=70, maturity=5), "outside the cohort's ages, 65-66"),
        (lg.SForward(cohort="a", age=65, maturity=5), 'Did you mean "A"'),
        (lg.QForward(cohort="A", age=65, maturity=40), "nobody in A outlives age 90"),
        (lg.BespokeSwap(maturity=5), r"needs a \[book\]"),
    ],
)
def test_an_instrument_that_cannot_be_struck_is_named(instrument, message):
    with pytest.raises(InputError, match=rf"\[instruments.hedge\].*{message}"):
        struck_all({"hedge": instrument}, Pricer({"A": gaussian()}, CURVE).today)


def test_approximate_option_marks_are_noted(world):
    today = world[0].today
    assert not mark_notes(LINEAR.values(), today)
    assert bool(mark_notes(OPTIONS.values(), today)) != hasattr(world[0].models["A"], "shocks")


def cir(sigma):
    return Volterra(Process(alpha=0.8, sigma=sigma, reversion=0.4, level=0.003, x0=0.003, diffusion="cir"))


@pytest.mark.parametrize(
    ("dynamics", "usable"),
    [(cir(0.01), True), (cir(0.05), False), (ChiSquareField(theta=0.05, alpha=0.05, start=1.0), False)],
)
def test_an_option_whose_mark_would_be_far_out_is_refused(dynamics, usable):
    model = dynamics.over(gompertz(), name="A")
    pricer = Pricer({"A": model}, CURVE)
    alive = survival_from_force(model.paths(draws(model, 5000)["A"]))[1, 18]
    caplet = lg.Cap(**ON, first_payment=18, strike=alive.mean() + alive.std())
    paid = np.maximum(alive - caplet.strike, 0).mean() / 1.03**18
    assert (caplet.value(pricer.today) == pytest.approx(paid, rel=0.3)) == usable
    assert np.isfinite(Prices(pricer, Economy(CURVE)).by_formula(caplet)).all() == usable
    if not usable:
        with pytest.raises(ModelError, match="option on A at age 66 cannot be marked"):
            mark_notes([caplet], pricer.today)
