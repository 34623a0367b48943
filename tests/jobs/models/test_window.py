import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import longevity
from longevity.errors import InputError
from longevity.jobs.kinds import load
from longevity.models.families import window
from longevity.mortality.saved import encode
from tests.mortality.window import made_up

KEYS = {
    "data": "deaths.csv",
    "model": "bayesian_cbd",
    "windows": [10, 12],
    "horizons": [1, 3],
    "updates": 4,
    "sweeps": 200,
}


class Recorder:
    """Stands for a cluster, and keeps the tasks."""

    def map(self, function, items, *, shared, label):
        self.tasks = list(items)
        return [function(shared, item) for item in self.tasks]


@pytest.fixture
def folder(tmp_path):
    data = made_up.observations("lee_carter", years=24, ages=range(60, 75))
    cells = pd.MultiIndex.from_product([data.sexes, data.years, data.ages], names=["sex", "year", "age"])
    pd.DataFrame({"deaths": 1e5 * np.exp(data.values.ravel()), "exposure": 1e5}, cells).to_csv(
        tmp_path / "deaths.csv"
    )
    return tmp_path


def job(**changes):
    return {"kind": "fit", "cohorts": {sex: KEYS | {"sex": sex} | changes for sex in ("male", "female")}}


def requests(folder):
    return list(load(job(), folder).plan.cohorts.values())


def test_each_window_is_sampled_once_for_both_sexes_all_horizons_and_all_end_years(folder):
    forecasts = [
        window.forecast_for(r, seed=1, end=end) for r in requests(folder) for end in (1972, 1974, 1973)
    ]
    window.run(forecasts, cluster := Recorder())
    sampled = [(task.length, task.end) for _, task in cluster.tasks]
    assert sorted(sampled) == [(length, end) for length in (10, 11, 12) for end in range(1966, 1975)]


def test_a_file_that_names_no_sex_is_not_counted_as_both(folder):
    assert window.forecast_for(requests(folder)[0], seed=1).observations.sexes == ("male", "female")
    table = pd.read_csv(folder / "deaths.csv")
    table.query("sex == 'male'").drop(columns="sex").to_csv(folder / "deaths.csv", index=False)
    assert window.forecast_for(requests(folder)[0], seed=1).observations.sexes == ("male",)


def test_a_forecast_that_shares_fits_with_later_ones_has_not_seen_their_data(folder):
    request = requests(folder)[0]

    def spoilt(data):
        return replace(data, deaths=data.deaths * np.where(data.years > 1971, 2, 1))

    data = request.experience
    other = replace(request, experience=replace(spoilt(data), other_sex=spoilt(data.other_sex)))
    (alone,) = window.run([window.forecast_for(request, seed=1, end=1971)], Recorder())
    shared, later = window.run(
        [window.forecast_for(other, seed=1, end=end) for end in (1971, 1974)], Recorder()
    )
    assert encode(shared) == encode(alone) != encode(later)


def test_fit_job_stores_and_reports_the_posterior_of_cohorts_with_different_designs(folder):
    keys = job()
    keys["cohorts"]["female"] |= {
        "model": "bayesian_lee_carter",
        "ages": [62, 74],
        "windows": [10, 11],
        "horizons": [2],
    }
    for cohort in keys["cohorts"].values():
        cohort["data"] = folder / "deaths.csv"
    longevity.run(keys, folder / "out")
    result = xr.open_zarr(folder / "out/result.zarr")
    posterior = result["window_posterior"].sel(window_cohort="female")
    np.testing.assert_allclose(
        posterior.sel(window_horizon=2, window_age=slice(62, 74)).sum("window_length"), 1
    )
    assert int(posterior.notnull().sum()) == 13 * 2
    assert np.isfinite(result["window_booth_ratio"].sel(window_cohort="male")).all()
    summary = json.loads((folder / "out/summary.json").read_text())
    assert summary["windows"]["male"]["3"]["length_mean"] == pytest.approx(
        summary["cohorts"]["male"]["mean_window"]
    )
    for figures in summary["cohorts"].values():
        assert figures["deviance"] == -2 * figures["log_likelihood"]
        # The posterior mean deviance is that of the made-up errors: normal, with deviation 0.02.
        each = (figures["deviance"] + figures["npar"]) / figures["nobs"]
        assert each == pytest.approx(np.log(2 * np.pi * 0.02**2) + 1, abs=3 * np.sqrt(2 / figures["nobs"]))
        assert 10 < figures["npar"] < 60
    assert "female: posterior by age, 2 years ahead" in (folder / "out/report.html").read_text()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"windows": [10, 30]}, "takes 36 years of data, and there are 24"),
        ({"windows": [5, 12]}, "from 10 years up"),
        ({"horizon": 2}, "not scored"),
        ({"prior": [1, 2]}, "needs 3 weights"),
        ({"prior": 0}, "from 0.2 to 5"),
        ({"ages": [60, 62]}, "at least 5 ages"),
    ],
)
def test_a_study_that_cannot_run_is_refused_by_cohort_before_any_sampling(folder, changes, message):
    with pytest.raises(InputError, match=f"cohorts.male: .*{message}"):
        load(job(**changes), folder)
