"""Expected increases, against published figures and against simulated inflation."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import longevity as lg
from longevity.market.increases import limited

TODAY = date(2025, 12, 31)


def indexation(inflation, day=TODAY, **rules):
    cohorts = {"M": lg.builtin("NLD", "male")}
    return lg.ValuationBasis(
        cohorts, curve=0.03, valuation_date=day, inflation=inflation, increases=rules
    ).indexation


@pytest.mark.parametrize(("cap", "expected"), [(0.05, 0.0294914), (0.025, 0.0213138)])
def test_limited_price_indexation_has_its_known_values(cap, expected):
    found = indexation(
        {"RPI": {"rate": 0.03, "volatility": 0.015}}, lpi={"index": "RPI", "floor": 0, "cap": cap}
    )
    assert found.increases["lpi"].yearly[:1200] == pytest.approx(expected, abs=5e-8)


@pytest.mark.parametrize(
    ("floor", "cap"), [(0, 0.05), (None, 0.025), (0.03, None), (None, None), (0.02, 0.02)]
)
def test_the_expected_increase_is_the_mean_of_simulated_ones(floor, cap):
    drawn = np.random.default_rng(1).normal(0.028, 0.017, 400_000)
    granted = np.clip(drawn, -np.inf if floor is None else floor, np.inf if cap is None else cap)
    assert limited(np.array(0.028), np.array(0.017), floor, cap) == pytest.approx(granted.mean(), abs=1e-4)


@pytest.mark.parametrize("day", [TODAY, date(2026, 1, 17)])
def test_a_published_increase_is_certain_and_the_next_follows_the_curve(day):
    fixings = pd.DataFrame({"Month": ["2024 SEP", "2025 SEP", "2026 SEP"], "RPI": [200, 209.8, 300]})
    rpi = {"maturities": [1, 2], "rates": [0.02, 0.03], "volatility": 0.02, "fixings": fixings}
    rules = {"index": "RPI", "month": 4, "lag": 7}
    found = indexation({"RPI": rpi}, day, capped=rules | {"cap": 0.05}, full=rules).increases
    capped, full = (np.interp(r.first + np.arange(3), np.arange(1825) / 12, r.yearly) for r in found.values())
    assert found["full"].first == pytest.approx((date(2026, 3, 31) - day).days / 365, abs=0.006)
    assert full == pytest.approx([0.049, 0.02, 1.03**2 / 1.02 - 1])
    assert capped[0] == pytest.approx(0.049) and capped[1] < 0.0195


def test_a_wedge_comes_off_each_calendar_years_inflation():
    indexes = {"CPI": {"index": "RPI", "wedge": {"2026": 0.01, "2028": 0.001}}, "RPI": {"rate": 0.03}}
    found = indexation(indexes, cpi={"index": "CPI"}).increases["cpi"].yearly
    assert found[12:49:12] == pytest.approx([0.02, 0.02, 0.029, 0.029])


@pytest.mark.parametrize(
    ("index", "rule", "message"),
    [
        ({"rate": 0.03}, {"index": "RPI", "cap": 5}, "cap = 5 looks like per cent"),
        ({"rate": 0.03}, {"index": "RIP"}, 'Did you mean "RPI"'),
        ({"rate": 0.03}, {"rate": 0.03, "cap": 0.02}, "no effect on a fixed rate"),
        ({"rate": 3}, {"index": "RPI"}, "inflation.RPI.*300%"),
        ({"volatility": 0.01}, {"index": "RPI"}, "give one of rate"),
        (
            {"rate": 0.03, "fixings": {"2025-09": 100}},
            {"index": "RPI", "month": 4, "lag": 7},
            "needs 2024-09",
        ),
        ({"rate": 0.03, "fixings": {"2024-09": 2.7, "2025-09": 4.5}}, {"index": "RPI"}, "not its rates"),
    ],
)
def test_a_rule_that_cannot_be_meant_is_refused(index, rule, message):
    with pytest.raises(lg.InputError, match=message):
        indexation({"RPI": index}, rule=rule)
