import numpy as np
import pytest
from scipy import stats

from longevity.backtesting import inference
from longevity.backtesting.forecasts import score


def overlapping(random, cohorts=16, starts=40, window=10):
    """Sums over overlapping windows of shocks that cohorts largely share."""
    shocks = 0.8 * random.normal(size=starts + window - 1) + 0.6 * random.normal(
        size=(cohorts, starts + window - 1)
    )
    return np.lib.stride_tricks.sliding_window_view(shocks, window, axis=1).sum(axis=2)


def test_intervals_cover_despite_overlapping_windows_and_related_cohorts():
    random, means, reductions = np.random.default_rng(1), [], []
    for _ in range(200):
        hedgeable, left = overlapping(random), overlapping(random)
        mean = inference.shortfall(1 + left / 30, overlap=10)
        reduction = inference.variance_reduction(left, left + np.sqrt(3) * hedgeable, overlap=10)
        means.append(mean.low < 0 < mean.high)
        reductions.append(reduction.low < 0.75 < reduction.high)
    assert 0.9 <= np.mean(means) < 1
    assert 0.9 <= np.mean(reductions) < 1


def test_too_few_windows_give_a_figure_and_no_interval():
    found = inference.shortfall(np.full((3, 15), 0.75), overlap=10)
    assert found.value == pytest.approx(0.25)
    assert np.isnan(found.low)


def test_the_score_of_a_normal_forecast_matches_its_closed_form():
    _, _, crps, rank = score(stats.norm.ppf((np.arange(4000) + 0.5) / 4000), 0.7)
    exact = 0.7 * (2 * stats.norm.cdf(0.7) - 1) + 2 * stats.norm.pdf(0.7) - 1 / np.sqrt(np.pi)
    assert (crps, rank) == pytest.approx((exact, stats.norm.cdf(0.7)), abs=5e-4)


def test_the_independence_test_is_the_g_test_on_consecutive_years():
    breached = np.array([0] * 12 + [1] * 4 + [0] * 10 + [1] + [0] * 5, dtype=bool)
    expected = stats.chi2_contingency([[24, 2], [2, 3]], correction=False, lambda_="log-likelihood").pvalue
    assert inference.independence_p_value(breached) == pytest.approx(expected)


def test_a_period_of_one_window_has_an_interval_that_covers():
    random, covered = np.random.default_rng(2), []
    for _ in range(200):
        hedgeable, left = overlapping(random), overlapping(random)
        unhedged = left + np.sqrt(3) * hedgeable
        found = inference.variance_reduction(left, unhedged, overlap=10, period=np.arange(40) < 10)
        assert found.value == pytest.approx(1 - left[:, :10].var() / unhedged[:, :10].var())
        covered.append(found.low < 0.75 < found.high)
    assert 0.9 <= np.mean(covered) < 1


@pytest.mark.parametrize(("years", "rate"), [(3, 0.3), (10, 0.05), (40, 0.005), (40, 0.1), (5, 0.9)])
def test_a_rates_interval_stays_in_bounds_and_covers_when_cohorts_breach_together(years, rate):
    random, covered = np.random.default_rng(3), []
    for _ in range(200):
        found = inference.proportion(1.0 * (overlapping(random, 16, years, 1) > stats.norm.isf(rate)))
        assert 0 <= found.low <= found.value <= found.high <= 1
        covered.append(found.low <= rate <= found.high)
    assert np.mean(covered) >= 0.9


@pytest.mark.parametrize("breaches", [0, 2, 12])
def test_one_cohorts_rate_has_the_exact_binomial_interval_and_copies_of_it_add_nothing(breaches):
    events, exact = 1.0 * (np.arange(12) < breaches), stats.binomtest(breaches, 12).proportion_ci()
    for copies in (1, 8):
        found = inference.proportion(np.tile(events, (copies, 1)))
        assert (found.low, found.high) == pytest.approx((exact.low, exact.high))


def test_intervals_cover_when_hedges_start_only_every_third_year():
    random, covered = np.random.default_rng(2), []
    for _ in range(100):
        hedgeable, left = overlapping(random), overlapping(random)
        left[:, np.arange(40) % 3 > 0] = np.nan
        found = inference.variance_reduction(left, left + np.sqrt(3) * hedgeable, overlap=10)
        covered.append(found.low < 0.75 < found.high)
    assert np.mean(covered) >= 0.9
