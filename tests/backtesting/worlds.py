"""Made-up histories from a known Lee-Carter model."""

import numpy as np
import pandas as pd

import longevity

AGES, YEARS = np.arange(50, 100), np.arange(1950, 2010)


def history(seed, exposure=1e8, years=YEARS):
    random = np.random.default_rng(seed)
    index = np.cumsum(random.normal(-0.015, 0.02, len(years)))
    rates = np.exp(-10.2 + 0.097 * AGES[:, None] + np.outer(np.linspace(1.3, 0.5, len(AGES)), index))
    age, year = np.meshgrid(AGES, years, indexing="ij")
    deaths = random.poisson(exposure * rates).astype(float)
    return pd.DataFrame(
        {"year": year.ravel(), "age": age.ravel(), "deaths": deaths.ravel(), "exposure": exposure}
    )


def backtest(folder, histories, *, cohort_keys=None, **keys):
    folder.mkdir(exist_ok=True)
    for name, frame in histories.items():
        frame.to_parquet(folder / f"{name}.parquet")
    cohorts = {name: {"data": f"{name}.parquet", **(cohort_keys or {}).get(name, {})} for name in histories}
    job = {
        "kind": "backtest",
        "curve": {"rate": 0.03},
        "cohorts": cohorts,
        "scenarios": 128,
        "horizon": 4,
    } | keys
    return longevity.run(job, folder / "out", folder=folder, overwrite=True)
