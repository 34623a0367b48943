"""The one-year revaluation against the backtest's own next fit, on a year drawn from the model."""

from dataclasses import replace

import numpy as np
import pytest

from longevity.backtesting.record import Record
from longevity.backtesting.refits import RollingWindow, following_refit
from longevity.mortality.basis import Grid
from longevity.mortality.statistical.fit import fit
from tests.mortality.statistical.made_up import experience

AGES, LAST, SURPRISES = (55, 89), 2009, (-2.6, 0.0, 1.5)


def book_value(force):
    return np.exp(-np.cumsum(force + np.log(1.03), axis=1)).sum()


def changes(data, family, window, lag=1, **keys):
    """For each surprise, the book's value: by a full refit, by `following_refit` and by the model alone."""
    date, record = LAST + 1 + lag, Record(data, lag)
    cut = {"ages": AGES, "exclude_years": window.exclude_years}
    fitted = fit(record.published(date, since=LAST + 1 - window.years, **cut), family, **keys)
    model = fitted.as_cohort().project(Grid(date, range(60, 81)), name="A", catch_up=False)
    following = following_refit(model, fitted.as_cohort(), record, window)
    walk, count, found = fitted.walk, len(fitted.walk.drift), []
    for surprise in SURPRISES:
        drivers = np.zeros((model.driver_count, 1, 1))
        drivers[:count, 0, 0] = surprise * np.array([1, 0.5, -0.5])[:count]
        step = np.linalg.cholesky(walk.covariance * (1 + 1 / np.ptp(walk.years))) @ drivers[:count, 0, 0]
        level = np.exp(fitted.predictor(np.array([LAST + 1.0]))[:, 0] + fitted.loadings @ step)
        rates = level if fitted.link == "log" else level / (1 + level / 2)
        deaths = np.where(data.years == LAST + 1, data.exposure * rates[:, None], data.deaths)
        then = Record(replace(data, deaths=deaths), lag).published(
            date + 1, since=LAST + 2 - window.years, **cut
        )
        later = (
            fit(then, family, **keys)
            .as_cohort()
            .project(Grid(date + 1, range(61, 82)), name="A", catch_up=False)
        )
        own = model.conditional(drivers)[:, :, 0]
        full = np.hstack([own[:, :1], later.conditional(np.zeros((later.driver_count, 0, 1)))[:, :, 0]])
        found.append([book_value(each) for each in (full, following.conditional(drivers)[:, :, 0], own)])
    return np.array(found).T


@pytest.mark.parametrize(
    ("family", "keys"),
    [("lee_carter", {}), ("lee_carter", {"jump_off": "observed"}), ("cbd", {}), ("apc", {}), ("m7", {})],
)
def test_the_revaluation_follows_the_rolling_refit_where_the_model_alone_does_not(family, keys):
    full, following, own = changes(
        experience(ages=AGES, years=(1970, 2012)), family, RollingWindow(30), **keys
    )
    capital = full[0] - full[1]
    assert np.abs(following - full).max() < 0.015 * capital
    assert np.abs(own - full).max() > 0.04 * capital


def test_a_window_that_is_still_growing_drops_no_year():
    full, following, _ = changes(
        experience(ages=AGES, years=(1990, 2012)), "lee_carter", RollingWindow(30), lag=0
    )
    assert np.abs(following - full).max() < 0.015 * (full[0] - full[1])


def test_an_excluded_year_brings_the_reserve_no_news():
    full, following, own = changes(
        experience(ages=AGES, years=(1970, 2012)), "cbd", RollingWindow(30, (LAST + 1,))
    )
    assert np.abs(following - full).max() < 0.005 * np.ptp(own)
    assert np.ptp(full) < 0.2 * np.ptp(own)
