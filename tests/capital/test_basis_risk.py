import numpy as np
import pytest

from longevity.capital.basis_risk import BasisRisk, risk_removed
from longevity.valuation.instruments.forwards import IndexSwap

DRAWS = np.random.default_rng(1).standard_normal((2, 50_000))
BOOK, OTHER = np.hstack([DRAWS, -DRAWS])


@pytest.mark.parametrize(("size", "correlation"), [(0.5, 1), (1, 0.8), (0.3, 0.5), (2.5, 1), (1, -0.1)])
def test_the_risk_removed_from_a_normal_loss_is_the_fall_in_its_standard_deviation(size, correlation):
    gain = size * (correlation * BOOK + np.sqrt(1 - correlation**2) * OTHER)
    removed, parts = risk_removed(BOOK, np.array([0.75 * gain, 0.25 * gain]))
    assert removed == pytest.approx(1 - np.sqrt(1 - 2 * size * correlation + size**2), abs=0.01)
    assert parts == pytest.approx([0.75 * removed, 0.25 * removed], abs=0.04)


def allowed(gains, **swaps):
    """Of a charge of 100 on cohort A. `swaps` are by the cohort of their index, then a number."""
    held = {name: IndexSwap(cohort=name[0], age=70, maturity=20) for name in swaps}
    removed, parts = risk_removed(BOOK, np.array(list(swaps.values())))
    risk = BasisRisk(held, frozenset("A"), frozenset("AJ"), frozenset(), np.array([removed]), parts[None])
    return risk.allowed(np.array(gains, dtype=float), {"A": 100.0})


@pytest.mark.parametrize("useless", ["J", "A2"])
def test_a_useless_instrument_does_not_ride_on_a_good_one(useless):
    assert allowed([40, 30], A=0.7 * BOOK, **{useless: 0.05 * OTHER}) == 40


def test_swaps_that_together_match_the_book_keep_all_their_relief():
    assert allowed([45, 55], A=0.7 * BOOK, A2=0.3 * BOOK) == pytest.approx(100)


def test_an_over_hedge_earns_only_the_risk_that_it_still_removes():
    assert allowed([170], A=1.7 * BOOK) == pytest.approx(30, abs=1)
    assert allowed([250], A=2.5 * BOOK) == 0


def test_opposite_positions_are_netted_and_a_net_loss_counts_in_full():
    assert allowed([150, -70], A=1.5 * BOOK, A2=-0.7 * BOOK) == pytest.approx(80)
    assert allowed([-30], J=OTHER) == -30
