"""Made-up mortality, and studies of it without a cluster."""

import numpy as np

from longevity.mortality.window.fit import fit_window
from longevity.mortality.window.gibbs import Sampling
from longevity.mortality.window.observations import WindowData
from longevity.mortality.window.study import design, plan, weigh

DRIFT, VARIANCE = -0.0204, 0.00063  # Li, section 2.5.1

# Li's years 1-70 are year numbers 20-89: condition (2.6) needs the twenty before them.
CASES = {
    "steady": None,
    "early break": lambda t, _: DRIFT * (4 if t >= 20 + 30 else 1),
    "late break": lambda t, _: DRIFT * (4 if t >= 20 + 60 else 1),
    # (2.14), with the index measured from about its value in year 1: from zero it diverges in 35 years.
    "accelerating": lambda _, level: DRIFT - 0.0075 * np.minimum(level + 3.4, 0) ** 2,
}


def observations(model, *, years=30, ages=range(60, 66), sexes=2, drift=None, noise=0.02, seed=0):
    """CBD rates from 1951, as `model` sees them. `drift(t, level)` is the mean step from year number t."""
    random, ages = np.random.default_rng(seed), np.asarray(ages)
    shocks = np.sqrt(VARIANCE / 2) * (random.standard_normal((sexes, years)) + random.standard_normal(years))
    level = np.full((sexes, years), -3.0)
    for t in range(1, years):
        level[:, t] = level[:, t - 1] + (drift(t, level[:, t - 1]) if drift else DRIFT) + shocks[:, t]
    slope = 0.1 + 0.0005 * random.standard_normal((sexes, years)).cumsum(axis=1)
    logit = (
        level[..., None]
        + slope[..., None] * (ages - 65)
        + noise * random.standard_normal((sexes, years, len(ages)))
    )
    values = logit if model == "cbd" else np.log(np.log1p(np.exp(logit)))
    names = ("male", "female")[:sexes]
    return WindowData(model, names, 1951 + np.arange(years), ages, np.ones_like(ages), values)


def evidence(data, study, sampling):
    fits = {(w.length, w.end): fit_window(data, w, sampling) for w in plan(data.years, [study])}
    return weigh(data, study, fits)


def case_study(drift, horizons, *, window_step=10, seed=0):
    """Section 2.5: CBD data seen as Lee-Carter, with windows of 10-50 years scored on the last twenty."""
    data = observations("lee_carter", years=90, ages=range(51, 61), sexes=1, drift=drift, seed=seed)
    study = design(data.years, windows=(10, 50), window_step=window_step, horizons=horizons, updates=20)
    return evidence(data, study, Sampling(sweeps=150)).choice("male")
