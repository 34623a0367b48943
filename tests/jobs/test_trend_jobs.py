from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import longevity as lg
from longevity.errors import InputError
from longevity.models import pooled
from longevity.mortality.trend.volatilities import Volatilities
from longevity.samples import made_up_experience
from tests.jobs.jobs import job_in, run_in

pytestmark = pytest.mark.usefixtures("no_reports")
DATA = {
    name: made_up_experience(seed=seed).window(ages=(55, 89), years=(1980, 1995))
    for seed, name in enumerate("ABCDE")
}
BOOK = {"age": [65]}


def written(folder, name):
    data = DATA[name]
    age, year = np.meshgrid(data.ages, data.years, indexing="ij")
    columns = {"year": year, "age": age, "deaths": data.deaths, "exposure": data.exposure}
    pd.DataFrame({k: v.ravel() for k, v in columns.items()}).to_parquet(folder / f"{name}.parquet")
    return {"data": f"{name}.parquet", "model": "local_trend"}


def test_a_job_pools_sets_that_see_no_later_data_and_another_job_uses_them(tmp_path, monkeypatch):
    monkeypatch.setattr("longevity.mortality.trend.pooling._CLOSE_ENOUGH", 20.0)  # a few steps suffice
    monkeypatch.setattr("longevity.jobs.plan.Workload.small", True)
    cohorts = {name: written(tmp_path, name) for name in DATA}
    job = {"kind": "fit", "scenarios": 0, "cohorts": cohorts, "pool": {"years": [1991], "leave_out": ["E"]}}
    fitted = lg.run(job, tmp_path / "pool", folder=tmp_path).dataset
    (found,) = pooled.sets_of(str(tmp_path / "pool"))
    later = {
        n: replace(d, deaths=d.deaths * np.where(d.years > 1991, 2, 1)) for n, d in DATA.items() if n != "E"
    }
    assert lg.models.pool_volatilities(later, years=[1991]) == (found,)
    assert found != Volatilities(1991)
    assert "pooled up to 1991" in fitted["mortality_basis"].values[0]
    assert np.isfinite(fitted["residual"]).all() and np.isfinite(fitted["current_trend"]).all()
    table = {"M": {"table": "table.csv", "trend_risk": "pooled", "volatilities": "pool"}}
    valued = run_in(tmp_path, BOOK, cohorts=table, scenarios=128)
    assert valued.dataset["present_value"].std() > 0.01
    assert valued.policies["best_estimate"][0] == pytest.approx(13.5498, abs=1e-4)  # the standard table's


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"table": "table.csv", "volatilities": "pool"}, "`volatilities` serve"),
        ({"table": "table.csv", "trend_risk": "pooled", "volatilities": "sets.json"}, "sets.json is damaged"),
        ({"builtin": "NLD", "sex": "male", "model": "local_trend", "trend_risk": "pooled"}, "already"),
        ({"table": "table.csv", "model": "local_trend"}, "is fitted to `data`"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(tmp_path, keys, cause):
    (tmp_path / "sets.json").write_text('[{"last_year": 2000}]')
    with pytest.raises(InputError, match=cause):
        lg.run(job_in(tmp_path, BOOK, cohorts={"M": keys}), tmp_path / "out", folder=tmp_path)


@pytest.mark.parametrize("sex", ["male", "female"])
def test_a_built_in_population_offers_the_model_and_keeps_its_usual_basis(sex):
    for population in ("AUS", "GBR_NP", "JPN", "USA"):
        own, usual = lg.builtin(population, sex, model="local_trend"), lg.builtin(population, sex)
        assert "Local trend" in own.description and "Lee-Carter" in usual.description
        annuities = [each.project("2025-12-31").annuity(65, curve=0.03) for each in (own, usual)]
        assert annuities[0] == pytest.approx(annuities[1], rel=0.07)
