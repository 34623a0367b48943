"""The figures of docs/models/window.md that no job gives: `python -m tests.benchmarks.study_window`.

It needs the HMD files and takes a few minutes on one core.
"""

from dataclasses import replace

import numpy as np

from longevity.jobs.kinds import load
from longevity.models.families.window import forecast_for
from longevity.mortality.basis import Grid
from longevity.mortality.window.forecast import average
from longevity.mortality.window.gibbs import Sampling
from tests.benchmarks.harness import SHARED
from tests.mortality.window import made_up, mixture


def simulated_cases(seeds=10):
    for name, drift in made_up.CASES.items():
        means = []
        for seed in range(seeds):
            choice = made_up.case_study(drift, (1, 5, 10, 20), window_step=5, seed=seed)
            means.append(choice.posterior.mean(axis=1) @ choice.lengths)
        print(
            name, "least, median and greatest mean length", *np.quantile(means, [0, 0.5, 1], axis=0).round()
        )


def dutch(model, ages):
    """Li's Dutch design on every fourth window, with the data running on to 2009."""
    keys = {
        "data": SHARED / "data/hmd/NLD",
        "sex": "male",
        "ages": ages,
        "years": [1911, 2009],
        "model": model,
    }
    keys |= {"windows": [10, 50], "window_step": 4, "horizons": [1, 10, 20], "updates": 20}
    request = load({"kind": "fit", "cohorts": {"M": keys}}).plan.cohorts["M"]
    data, study = forecast_for(request, seed=1).observations, forecast_for(request, seed=1, end=1999).study
    first, second = (made_up.evidence(data, study, Sampling(seed=seed)) for seed in (1, 2))
    for row, sex in enumerate(data.sexes):
        print(model, sex)
        out_of_sample(first, row, data.values[row, -10:])
        against_mixture(first, second, sex)


def out_of_sample(evidence, row, observed):
    """Root mean squared errors for 2000-2009 at ages 65, 75 and 85 (section 2.7)."""
    choice, shown = (
        evidence.choice(evidence.observations.sexes[row]),
        np.isin(evidence.observations.ages, (65, 75, 85)),
    )
    forecasts = np.array([fit.level[row] + np.outer(range(1, 11), fit.slope[row]) for fit in evidence.latest])
    rivals = {"DIC": forecasts[choice.dic_ratio.argmin()]}
    for horizon, weights in zip(choice.horizons, choice.posterior, strict=True):
        rivals[f"horizon {horizon}"] = np.einsum("xj,jtx->tx", weights, forecasts)
    for name, forecast in rivals.items():
        print("  error,", name, np.sqrt(((forecast - observed) ** 2).mean(axis=0))[shown].round(3))


def against_mixture(evidence, other_seed, sex, scenarios=40_000):
    """An annuity from 65 to 90 at 3%, in the scenarios of a valuation and in the exact mixture."""
    data, grid = evidence.observations, Grid(2000.0, range(65, 66))
    model, other = (average(each, sex, horizon=10).project(grid, name=sex) for each in (evidence, other_seed))
    drivers = np.random.default_rng(1).standard_normal((model.driver_count, model.basis.years, scenarios))
    ten_years = replace(
        evidence,
        study=replace(evidence.study, horizons=(10,)),
        log_likelihood=evidence.log_likelihood[:, 1:2],
    )
    exact = mixture.simulate(ten_years, sex, Sampling(), 25, scenarios)[data.ages >= 65]
    for name, values in (
        ("scenarios", mixture.annuities_from(model.paths(drivers)[0, :25])),
        ("mixture", mixture.annuities(exact, data.model)),
    ):
        mean, tail = values.mean(), np.quantile(values, 0.995)
        print(f"  {name}: mean {mean:.3f}, deviation {values.std():.3f}, 99.5% less mean {tail - mean:.3f}")
    best = [mixture.annuities_from(each.basis.force[0, :25]) for each in (model, other)]
    print(f"  another seed moves the best estimate by {best[1] / best[0] - 1:.3%}")


if __name__ == "__main__":
    simulated_cases()
    dutch("bayesian_lee_carter", [21, 89])
    dutch("bayesian_cbd", [60, 89])
