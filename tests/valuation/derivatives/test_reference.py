"""The two-factor model's derivatives against values found by two other methods."""

import json

import numpy as np
import pytest

import longevity as lg
from longevity.market.curve import Curve
from longevity.market.economy import Economy
from longevity.models.measures.drift import TwoFactorPremium
from longevity.mortality.basis import Grid
from longevity.mortality.cohort import Cohort
from longevity.mortality.intensity.two_factor.model import TwoFactor
from longevity.valuation.derivatives.calibration import calibrate
from longevity.valuation.derivatives.prices import Prices
from longevity.valuation.derivatives.state import Pricer


def cohort_of(p):
    model = TwoFactor(**p["model"] | {"x2": {int(age): x for age, x in p["model"]["x2"].items()}})
    return Cohort(model, model)


def curve_of(p):
    return Curve.flat(np.expm1(p["r"]))


def today_of(p, zeta):
    model = (
        TwoFactorPremium(zeta=zeta).applied(cohort_of(p)).project(Grid(2013.0, range(p["age"], 76)), name="A")
    )
    return Prices(Pricer({"A": model}, curve_of(p)), Economy(curve_of(p))).today


def swap(p, on):
    today, real = today_of(p, p["zeta"]), today_of(p, 0)
    term = {"first_payment": p["first_payment"], "maturity": p["last_payment"]}
    forward, bond = lg.SForward(**on, maturity=p["s_forward_maturity"]), lg.CouponBond(**on, **term)
    return {
        "s_forward_rate": forward.fair_rate(today),
        "s_forward_value_at_best_estimate_strike": forward.struck(real).value(today),
        "floating_leg": bond.value(today),
        "level_swap_rate": lg.IndexSwap(**on, **term, level=True).struck(today).strikes[0],
        "swap_value_at_best_estimate_strikes": lg.IndexSwap(**on, **term).struck(real).value(today),
        "proportional_premium": bond.value(today) / bond.value(real) - 1,
    }


def caplet(p, on):
    today = today_of(p, p["zeta"])
    terms = [{"first_payment": t, "maturity": t, "strike": k} for t, k in zip(p["T"], p["K"], strict=True)]
    return {
        name: [kind(**on, **each).value(today)[0] for each in terms]
        for name, kind in (("caplet", lg.Cap), ("floorlet", lg.Floor))
    }


def swaption(p, on):
    today = today_of(p, p["zeta"])
    option = lg.Swaption(**on, expiry=p["expiry"], maturity=p["payment_times"][-1], strike=tuple(p["K"]))
    return {
        "pay_fixed": option.value(today),
        "receive_fixed": option.replaced(pay_fixed=False).value(today),
    }


def eib(p, on):
    bond = lg.CouponBond(
        **on, first_payment=p["first_payment"], maturity=p["last_payment"], spread=p["delta"]
    )
    found = calibrate(
        cohort_of(p), TwoFactorPremium(zeta=0.0), ["zeta"], [bond], date=2013.0, curve=curve_of(p)
    )
    return {
        "price_without_spread": bond.value(today_of(p, 0)),
        "price_with_spread": bond.struck(today_of(p, 0)).price,
        "zeta": found.measure.zeta,
    }


@pytest.mark.parametrize(("figures", "count"), [(swap, 6), (caplet, 4), (swaption, 4), (eib, 1)])
def test_prices_match_the_reference(shared, figures, count):
    cases = json.loads((shared / "reference/two_factor.json").read_text())["cases"]
    cases = [case for case in cases if case["id"].startswith(f"{figures.__name__}_")]
    assert len(cases) == count
    for case in cases:
        p, tolerance = case["parameters"], case["tolerance"]
        found = figures(p, {"cohort": "A", "age": p["age"]})
        for name, expected in case["values"].items():
            np.testing.assert_allclose(
                found[name], expected, rtol=tolerance["rel"], atol=tolerance["abs"], err_msg=case["id"]
            )
