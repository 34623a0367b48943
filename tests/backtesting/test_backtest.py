import numpy as np
import pytest

import longevity
from longevity.backtesting.findings import index_map
from longevity.backtesting.record import Record
from longevity.models.families import age_period_cohort as statistical
from longevity.mortality.basis import Grid
from longevity.mortality.experience import Experience
from longevity.mortality.statistical.fit import fit
from tests.backtesting.worlds import AGES, YEARS, backtest, history

STRATEGIES = {name: {"type": name} for name in ("key_q_duration", "robust_static", "risk_minimising")}


def experience(frame):
    deaths, exposure = (frame[name].to_numpy().reshape(len(AGES), -1) for name in ("deaths", "exposure"))
    return Experience(AGES, np.ones_like(AGES), YEARS, deaths, exposure)


@pytest.mark.usefixtures("no_reports")
def test_altering_all_data_after_a_date_changes_no_price_or_holding_up_to_it(tmp_path):
    window = {
        "model": "bayesian_cbd",
        "windows": [10, 15],
        "window_step": 5,
        "horizons": [1],
        "updates": 2,
        "sweeps": 100,
    }
    models = {
        "lee_carter": {},
        "volterra": {"parameters": {"alpha": 1.0}},
        "gaussian_field": {"trend_risk": "pooled"},
        "local_trend": {},
        "window": window,
    }
    keys = {
        "first_start": 1990,
        "last_start": 1991,
        "horizon": 3,
        "models": models,
        "strategies": STRATEGIES,
        "cohort_keys": {"A": {"index": "B"}},
    }
    real = {"A": history(1, 1e5), "B": history(1, 2e5)}
    altered = {
        name: frame.assign(deaths=frame["deaths"] * np.where(frame["year"] >= 1992, 1.2, 1))
        for name, frame in real.items()
    }
    first, second = (
        backtest(tmp_path / name, data, **keys).dataset.load() for name, data in (("a", real), ("b", altered))
    )
    assert (first["status"].values == "done").all()
    so_far = first["start"] + first["time"] <= 1992
    for name in ("holding", "instrument_value", "loss"):
        assert first[name].where(so_far).equals(second[name].where(so_far))
    assert (first["loss"] != second["loss"]).where(~so_far, True).all()
    for name in ("value_at_risk", "promised_variance", "best_estimate"):
        assert first[name].equals(second[name])
    assert (
        first["forecast_score"]
        .sel(score="forecast", quantity="annuity")
        .equals(second["forecast_score"].sel(score="forecast", quantity="annuity"))
    )


@pytest.mark.usefixtures("no_reports")
def test_a_fit_is_handed_only_published_years_and_is_made_once(tmp_path, monkeypatch):
    seen = []
    monkeypatch.setattr(
        statistical, "fit", lambda data, *a, **k: seen.append(data.years) or fit(data, *a, **k)
    )
    backtest(tmp_path, {"A": history(1)}, first_start=1990, last_start=1993, lag=2, window=20)
    assert [(years[0], years[-1]) for years in seen] == [(date - 22, date - 3) for date in range(1990, 1998)]


@pytest.mark.usefixtures("no_reports")
def test_one_cell_by_hand(tmp_path):
    (tmp_path / "book.csv").write_text(
        "policy_id,cohort,age,product,amount,timing\n1,A,70,annuity,100,arrears\n"
    )
    frame, instruments = history(3), {"forward": {"type": "s_forward", "age": 70, "maturity": 4}}
    keys = {"book": {"path": "book.csv"}, "instruments": instruments, "premium": 0.01, "cost": 0.002}
    strategies = {"held": {"type": "delta", "rebalance": "never"}}
    store = backtest(
        tmp_path, {"A": frame}, first_start=1990, last_start=1990, strategies=strategies, **keys
    ).dataset.squeeze()
    data, v = experience(frame), 1.03 ** -np.arange(1.0, 52)

    def expected(date, age):
        model = fit(data.window(ages=(55, 89), years=(date - 31, date - 2))).as_cohort()
        force = model.project(Grid(date, range(age, age + 1)), name="A", catch_up=False).conditional(
            np.zeros((1, 0, 1))
        )
        return np.exp(-np.cumsum(force[0, :, 0]))

    realised = np.exp(-np.cumsum([data.rates[20 + t, 40 + t] for t in range(4)]))
    at_start = expected(1990, 70)
    unhedged = 100 * (np.append(realised, realised[-1] * expected(1994, 74)) - at_start) @ v
    units = store["holding"].sel(strategy="held", time=0).item()
    gain = v[3] * (realised[3] - 1.01 * at_start[3])
    # The forward's price runs from 0, so its premium is a cost; dealing is charged on the floating leg.
    hedged = unhedged - units * gain + 0.002 * units * v[3] * at_start[3]
    assert store["loss"].sel(time=4).values == pytest.approx([unhedged, hedged], rel=1e-9)
    assert store["premium_cost"].sel(strategy="held") == pytest.approx(0.01 * units * v[3] * at_start[3])
    assert store["forecast_score"].sel(
        quantity="annuity", horizon=4, age=75, score="realised"
    ) == pytest.approx(np.exp(-np.cumsum([data.rates[25 + t, 40 + t] for t in range(4)])) @ v[:4])


def test_a_known_model_gives_back_the_promised_effectiveness_and_nominal_coverage(tmp_path):
    years = np.arange(1800, 2010)
    worlds = {name: history(seed, years=years) for seed, name in enumerate("AB")}
    early = {"forward": {"type": "q_forward", "age": 70, "maturity": 1}}
    keys = {"horizon": 2, "lag": 0, "window": 60, "first_start": 1860, "levels": [0.9], "forecast_ages": [70]}
    summary = backtest(
        tmp_path, worlds, instruments=early, strategies={"hedge": {"type": "risk_minimising"}}, **keys
    ).summary
    hedge = summary["strategies"]["hedge"]
    # One factor, two like years of news, and a forward that ends after the first: half can be hedged.
    assert hedge["promised"] == pytest.approx(0.5, abs=0.05)
    assert hedge["low"] < 0.5 < hedge["high"] < hedge["low"] + 0.3
    for forecast in summary["forecasts"]:
        assert forecast["low"] < 0 < forecast["high"]
        assert forecast["coverage_80"] == pytest.approx(0.8, abs=0.06)
    assert summary["capital"][0]["breach_rate"] == pytest.approx(0.1, abs=0.04)


def test_missing_years_fail_their_cells_by_name_and_the_rest_finish(tmp_path):
    broken = history(2)
    broken.loc[broken["year"] == 1996, "deaths"] = np.nan
    result = backtest(tmp_path, {"A": history(1), "B": broken}, first_start=1991, last_start=1998)
    status = result.dataset["status"].sel(test="hedge", model="lee_carter")
    assert status.sel(cohort="B").values.tolist() == ["done"] * 2 + ["failed"] * 4 + ["done"] * 2
    assert "no rate for 1996" in result.dataset["reason"].sel(cohort="B", start=1994, test="hedge").item()
    assert (result.summary["cells"], result.summary["strategies"]["key_q_duration"]["failed"]) == (12, 4)
    assert any(
        "B under lee_carter: 4 start year(s) failed" in warning for warning in result.summary["warnings"]
    )
    assert {row["failed"] for row in result.summary["forecasts"]} == {4}
    assert {row["failed"] for row in result.summary["capital"]} == {1}
    assert "no rate for 1996" in (tmp_path / "out/report.html").read_text()


@pytest.mark.usefixtures("no_reports")
def test_another_countrys_index_hedges_nothing_where_the_countries_are_unrelated(tmp_path):
    worlds = {"A": history(1), "twin": history(1), "other": history(2)}
    store = backtest(tmp_path, worlds, horizon=3, lag=0, first_start=1985).dataset.load()
    table = index_map(store.isel(model=0), "key_q_duration")
    own = 1 - store["loss"].isel(time=-1, model=0).pipe(
        lambda loss: loss / store["liability"].isel(model=0)
    ).var("start").pipe(lambda v: v[:, 1] / v[:, 0])
    assert np.diag(table) == pytest.approx(own.values)
    assert table.loc["A", "twin"] == pytest.approx(table.loc["A", "A"])
    assert table.loc["A", "other"] < 0 < 0.8 < table.loc["A", "A"]


def test_sampled_deaths_add_risk_that_an_index_leaves(tmp_path):
    keys = {"horizon": 1, "lag": 0, "first_start": 1995, "target": "cash_flows"}
    exact, small = (
        backtest(tmp_path, {"A": history(1)}, sample_deaths=on, lives=20, **keys).summary
        for on in (False, True)
    )
    assert exact["strategies"]["key_q_duration"]["variance_reduction"] > 0.95
    assert small["strategies"]["key_q_duration"]["variance_reduction"] < 0.3


@pytest.mark.parametrize(
    ("interest", "sampled"), [("matched", False), ("revalued", False), ("revalued", True)]
)
@pytest.mark.usefixtures("no_reports")
def test_each_year_takes_its_own_treasury_curve(tmp_path, shared, interest, sampled):
    curve = {"path": str(shared / "data/us_treasury/yield-curve-rates-1990-2021.csv")}
    store = backtest(
        tmp_path,
        {"A": history(1)},
        curve=curve,
        interest=interest,
        sample_deaths=sampled,
        first_start=1990,
        last_start=1994,
        horizon=1,
    ).dataset
    assert "no curve for 1990" in store["reason"].sel(start=1990, test="hedge").item()
    # Yields rose by two points in 1994, which took about a tenth off an annuity.
    error = (
        store["loss"].sel(start=1994, strategy="unhedged", time=1) / store["liability"].sel(start=1994)
    ).item()
    assert -0.2 < error < -0.06 if interest == "revalued" else abs(error) < 0.02


@pytest.mark.usefixtures("no_reports")
def test_a_cohort_from_a_value_job_runs_from_the_first_year_that_its_data_allow(tmp_path):
    keys = {"A": {"ages": [55, 89], "years": [1980, 1994], "model": "m6", "clip": 2}}
    store = backtest(tmp_path, {"A": history(1)}, cohort_keys=keys).dataset.load()
    assert store["model"].values.tolist() == ["m6"]
    assert store["start"].values.tolist() == [1991, 1992, 1993, 1994]
    assert store["status"].sel(test="hedge").values.ravel().tolist() == ["done"] + ["not in the study"] * 3
    # 128 scenarios alone would make the 99.5% point their largest, as they would any higher one.
    high = backtest(tmp_path, {"A": history(1)}, cohort_keys=keys, levels=[0.995, 0.999]).dataset
    assert (high["value_at_risk"].diff("level") > 0).all()
    with pytest.raises(longevity.InputError, match="the same `model`"):
        backtest(tmp_path, {"A": history(1), "B": history(2)}, cohort_keys=keys)


def test_a_built_in_basis_is_refused(tmp_path):
    job = {"kind": "backtest", "curve": {"rate": 0.03}, "cohorts": {"A": {"builtin": "NLD", "sex": "male"}}}
    with pytest.raises(longevity.InputError, match="has seen the future"):
        longevity.run(job, tmp_path / "out")


def test_realised_mortality_follows_each_generation():
    data = experience(history(1))
    assert Record(data).realised(range(60, 62), 1980, 1982).tolist() == [
        [data.rates[10, 30], data.rates[11, 31]],
        [data.rates[11, 30], data.rates[12, 31]],
    ]
