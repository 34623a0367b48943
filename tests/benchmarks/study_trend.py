"""The local trend model's evidence beyond the backtest study: `python -m tests.benchmarks.study_trend PART`.

Forecasts are scored as the backtest scores them, on its 32 series with a window of 30 years and a lag of
one, from every `STEP`th start since 1975, staggered over the series. The parts are:

    long      death rates at 20 and 30 years, beside Lee-Carter's
    left_out  at 10 years, with both sexes of each country left out of the pool. The United Kingdom and
              England and Wales leave together. Each such set is one Newton step from the shipped one.
    ages      at 10 years, at ages outside those that are pooled
    prior     at 10 years, with the common long-run trend a third slower and a third faster
    refits    the one-year value-at-risk against full refits on simulated years
"""

import sys
from contextlib import ExitStack
from functools import cache
from unittest import mock

import numpy as np

import longevity as lg
from longevity.backtesting.forecasts import score
from longevity.models import pooled
from longevity.mortality.basis import Grid
from longevity.mortality.statistical.fit import fit as fit_lee_carter
from longevity.mortality.trend import pooling
from longevity.mortality.trend.ages import long_run_trend
from longevity.mortality.trend.fit import fit
from longevity.mortality.trend.likelihood import SeriesLikelihood
from tests.benchmarks.harness import SHARED
from tests.mortality.trend.trend_worlds import annuities, next_year, reserve_after_refit

STEP, SCENARIOS, REFITS = 4, 512, 1000
SETS = pooled.sets_of(None)


@cache
def series():
    folders = sorted(path for path in (SHARED / "data/hmd").iterdir() if path.is_dir())
    return {(f.name, sex): lg.read_hmd(f, sex=sex) for f in folders for sex in ("male", "female")}


def local_trend(country, data):
    return fit(data, SETS)


def lee_carter(country, data):
    return fit_lee_carter(data).as_cohort()


def report(title, make, horizons, fitted=(55, 89), ages=(65, 75, 85), *, by_age=False):
    random, found = np.random.default_rng(1), []
    for number, ((country, _), data) in enumerate(series().items()):
        for start in range(1975 + number // 2 % STEP, data.years[-1] - min(horizons) + 2, STEP):
            years = (max(start - 31, int(data.years[0])), start - 2)
            cohort = make(country, data.window(ages=fitted, years=years))
            grid = Grid(float(start), range(min(ages) - max(horizons) + 1, max(ages) - min(horizons) + 2))
            model = cohort.project(grid, name="")
            drivers = random.standard_normal((model.driver_count, model.basis.years, SCENARIOS))
            force, scores = model.paths(drivers), np.full((len(horizons), len(ages), 4), np.nan)
            for (i, j), _ in np.ndenumerate(scores[..., 0]):
                year, age = start + horizons[i] - 1, ages[j]
                if year <= data.years[-1]:
                    cell = age - data.ages[0], year - data.years[0]
                    rates = force[age - horizons[i] + 1 - grid.ages.start, horizons[i] - 1]
                    observed = random.poisson(data.exposure[cell] * rates) / data.exposure[cell]
                    scores[i, j] = score(observed, data.rates[cell])
            found.append(scores)
    for i, horizon in enumerate(horizons):
        for chosen in [[j] for j in range(len(ages))] if by_age else [list(range(len(ages)))]:
            scores = np.array(found)[:, i, chosen].reshape(-1, 4)
            forecast, realised, crps, rank = scores[np.isfinite(scores[:, 0])].T
            print(
                f"| {title} | {horizon} years | ages {[ages[j] for j in chosen]} | {len(rank)} forecasts "
                f"| bias {np.mean(1 - realised / forecast):+.1%} | CRPS {np.mean(crps / forecast):.2%} "
                f"| inside 95%: {np.mean(abs(rank - 0.5) <= 0.475):.1%} |",
                flush=True,
            )


def long():
    for title, make in (("local trend", local_trend), ("Lee-Carter", lee_carter)):
        report(title, make, (20, 30), fitted=(35, 89))


def left_out():
    nations = np.array([country[:3] for country, _ in series()])
    sets = {nation: [] for nation in nations}
    for shipped in (each for each in SETS if 1973 <= each.last_year <= 2013):
        likelihood = SeriesLikelihood.at(
            shipped, pooling.known_series(list(series().values()), shipped.last_year)
        )
        point = likelihood.origin
        gradients, curvature = likelihood(point)[1], pooling.curvature_at(likelihood, point)
        for nation, own in sets.items():
            others = [each for each, its in zip(likelihood.observed, nations, strict=True) if its != nation]
            size = sum(len(each.years) for each in others)
            step = pooling.newton_step(size * curvature, gradients[nations != nation].sum(axis=0), point)
            own.append(likelihood.volatilities(np.clip(point + step, pooling.LOW, pooling.HIGH)))
    report("in the pool", local_trend, (10,))
    report("left out", lambda country, data: fit(data, sets[country[:3]]), (10,))


def ages():
    for title, make in (("local trend", local_trend), ("Lee-Carter", lee_carter)):
        report(title, make, (10,), fitted=(20, 99), ages=(30, 45, 65, 85, 95), by_age=True)


def prior():
    for factor in (2 / 3, 4 / 3):
        with ExitStack() as patches:
            for module in ("observations", "fit", "fitted"):
                name = f"longevity.mortality.trend.{module}.long_run_trend"
                patches.enter_context(mock.patch(name, lambda ages, f=factor: f * long_run_trend(ages)))
            report(f"long-run trend x {factor:.2f}", local_trend, (10,))


def refits():
    """The refits' years are Gaussian, so their quantile lacks the model's heavy tail."""
    random, lives = np.random.default_rng(1), range(60, 81)
    for key in (("NLD", "male"), ("USA", "female")):
        data = series()[key].window(ages=(55, 89), years=(1990, 2019))
        mean, covariance = next_year(data, SETS)
        rates = np.exp(random.multivariate_normal(mean, covariance, REFITS))
        years = random.poisson(data.exposure[:, -1] * rates).astype(float)
        refitted = np.array([reserve_after_refit(data, SETS, deaths, lives) for deaths in years])
        model = fit(data, SETS).project(Grid(2020.0, lives), name="")
        drivers = random.standard_normal((model.driver_count, 1, 10_000))
        own = annuities(model.conditional(drivers)[:, 1:])
        for title, values in (("refits", refitted), ("model", own)):
            change = values / values.mean() - 1
            quantiles = ", ".join(f"{p:.1%}: {np.quantile(change, p):.2%}" for p in (0.95, 0.995))
            print(f"| {' '.join(key)} | {title} | deviation {change.std():.3%} | {quantiles} |", flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("long", "left_out", "ages", "prior", "refits"):
        globals()[part]()
