import numpy as np
import pytest

import longevity as lg
from longevity.errors import ModelError
from longevity.market.curve import Curve
from longevity.models.measures.drift import AffineRetaining
from longevity.models.measures.lee_carter import LeeCarterChange
from longevity.models.measures.survival import Esscher, Wang
from longevity.mortality.basis import Grid
from longevity.valuation.derivatives.calibration import calibrate
from longevity.valuation.derivatives.state import Pricer
from tests.mortality.measures.test_measures import lee_carter, volterra

MARKET = {"date": 2026.0, "curve": Curve.flat(0.03)}
BOND = lg.CouponBond(cohort="A", age=65, maturity=25)
FORWARD = lg.QForward(cohort="A", age=67, maturity=5)


def quoted(cohort, measure, *instruments):
    model = measure.applied(cohort).project(Grid(2026.0, range(65, 70)), name="A")
    return [each.struck(Pricer({"A": model}, MARKET["curve"]).today) for each in instruments]


@pytest.mark.parametrize(
    ("cohort", "measure", "parameters"),
    [
        (volterra(), Esscher(theta=8.0), ["theta"]),
        (volterra(), AffineRetaining(per="variance", phi=-300.0), ["phi"]),
        (volterra("cir"), AffineRetaining(per="variance", phi=-40.0), ["phi"]),
        (lee_carter().as_cohort(), Wang(price_of_risk=0.15), ["price_of_risk"]),
        (lee_carter().as_cohort(), LeeCarterChange(eta=0.4, level=-0.1), ["eta", "level"]),
    ],
)
def test_the_premium_behind_the_quotes_is_recovered(cohort, measure, parameters):
    blank = measure.replaced(**dict.fromkeys(parameters, 0.0))
    for instruments in ([BOND, FORWARD][: len(parameters)], [BOND, FORWARD, BOND.replaced(maturity=10)]):
        found = calibrate(cohort, blank, parameters, quoted(cohort, measure, *instruments), **MARKET)
        for name in parameters:
            assert getattr(found.measure, name) == pytest.approx(getattr(measure, name), rel=1e-6)


def test_quotes_that_disagree_are_missed_on_both_sides():
    quotes = [BOND.replaced(premium=0.01), BOND.replaced(premium=0.03)]
    found = calibrate(volterra(), Wang(price_of_risk=0.0), ["price_of_risk"], quotes, **MARKET)
    np.testing.assert_allclose(found.misses, [0.0098, -0.0097], atol=2e-4)


@pytest.mark.parametrize(
    ("cohort", "measure", "parameters", "quotes", "message"),
    [
        (
            volterra(),
            Wang(price_of_risk=0.0),
            ["price_of_risk"],
            [BOND.replaced(price=30.0)],
            "no value of price_of_risk",
        ),
        (volterra(), Esscher(theta=0.0), ["theta"], [BOND.replaced(price=30.0)], "no value of theta"),
        (
            lee_carter().as_cohort(),
            LeeCarterChange(eta=0.0),
            ["eta"],
            [BOND.replaced(price=30.0)],
            "no value of eta",
        ),
        (
            lee_carter().as_cohort(),
            LeeCarterChange(eta=0.0),
            ["eta", "level"],
            [BOND, BOND],
            "do not determine",
        ),
        (lee_carter().as_cohort(), Esscher(theta=0.0), ["theta"], [BOND], "Esscher transform needs"),
    ],
)
def test_a_calibration_that_fails_gives_no_number(cohort, measure, parameters, quotes, message):
    with pytest.raises(ModelError, match=message):
        calibrate(cohort, measure, parameters, quotes, **MARKET)
