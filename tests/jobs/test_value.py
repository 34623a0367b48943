import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import longevity
from longevity.contracts.policies import Policies
from longevity.market.curve import Curve
from longevity.market.economy import Market
from tests.jobs.jobs import BUILT_IN, job_in, run_in
from tests.valuation.made_up import makeham_q, slow_value

ANNUITY_65 = 13.549790037743


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mixed")
    job = job_in(folder, longevity.made_up_book(300, ["M", "F"]), cohorts=BUILT_IN, scenarios=500)
    return job, folder, longevity.run(job, folder / "out", folder=folder)


def test_the_files_agree_with_each_other(mixed):
    _, folder, result = mixed
    store, summary = (
        xr.open_zarr(folder / "out/result.zarr"),
        json.loads((folder / "out/summary.json").read_text()),
    )
    values, policies = store["present_value"].values, pd.read_parquet(folder / "out/policies.parquet")
    assert policies["policy_id"].tolist() == pd.read_csv(folder / "book.csv")["policy_id"].tolist()
    assert summary["policies"] == 300
    assert summary["best_estimate"] == pytest.approx(policies["best_estimate"].sum(), rel=1e-12)
    assert summary["scenarios"]["quantile_995"] == np.quantile(values, 0.995)
    assert summary["scenarios"]["std"] == pytest.approx(values.std(ddof=1))
    assert summary["scenarios"]["mean"] == pytest.approx(summary["best_estimate"], rel=0.005)
    assert {"format_version", "job", "seed", "versions", "input_hashes"} <= store.attrs.keys()
    sheet = openpyxl.load_workbook(folder / "out/results.xlsx")["Summary"]
    assert sheet["B4"].value == pytest.approx(result.summary["best_estimate"], rel=1e-14)


def test_results_are_bit_identical_for_any_number_of_workers(mixed):
    job, folder, alone = mixed
    shared = longevity.run(job, folder / "workers", folder=folder, workers=2)
    xr.testing.assert_identical(shared.dataset.load(), alone.dataset.load())
    assert shared.policies.equals(alone.policies)


def test_a_trace_adds_up_to_the_best_estimate_once_the_inputs_are_gone(mixed, tmp_path):
    _, folder, result = mixed
    for policy, best in result.policies.iloc[::60].itertuples(index=False):
        assert longevity.explain(folder / "out", policy)["present_value"].sum() == pytest.approx(
            best, rel=1e-11
        )
    with pytest.raises(longevity.InputError, match='no policy "nobody"'):
        longevity.explain(folder / "out", "nobody")


def test_the_lazy_cube_is_the_stored_one_and_gives_the_present_values(tmp_path):
    book = {"age": [65, 70], "cohort": ["M", "F"], "amount": [2, 3]}
    job = job_in(tmp_path, book, cohorts=BUILT_IN, scenarios=300, store_cube=True)
    stored, lazy = (
        longevity.run(job, tmp_path / "out", folder=tmp_path).dataset,
        longevity.simulate(job, folder=tmp_path),
    )
    assert lazy["survival"].dims == ("cohort", "age", "time", "scenario")
    assert lazy["survival"].chunks is not None
    np.testing.assert_array_equal(lazy["survival"].values, stored["survival"].values)
    annuity = (lazy["survival"] * 1.05 ** -lazy["time"]).sum("time")
    by_hand = 2 * annuity.sel(cohort="M", age=65) + 3 * annuity.sel(cohort="F", age=70)
    assert stored["present_value"].values == pytest.approx(by_hand.values, rel=1e-12)


def test_duration_and_sensitivities_match_full_revaluations(tmp_path):
    summary = run_in(tmp_path, {"age": [65]}).summary
    times, q = np.arange(66), makeham_q(np.arange(65, 130))
    alive, improved = (np.cumprod(np.append(1, 1 - scale * q)) for scale in (1, 0.9))
    assert summary["best_estimate"] == pytest.approx(ANNUITY_65, rel=1e-11)
    assert summary["duration"] == pytest.approx(alive * times @ 1.05**-times / ANNUITY_65)
    assert summary["sensitivities"]["Interest rates -1 point"] == pytest.approx(
        alive @ 1.04**-times - ANNUITY_65
    )
    assert summary["sensitivities"]["Mortality rates -10%"] == pytest.approx(
        improved @ 1.05**-times - ANNUITY_65
    )


def test_a_cohort_in_another_currency_is_valued_on_its_own_curve_and_converted(tmp_path):
    cohorts = {
        "M": {"table": "table.csv"},
        "US": {"table": "table.csv", "curve": {"rate": 0.0}, "exchange_rate": 0.8},
    }
    values = run_in(tmp_path, {"age": [65, 65], "cohort": ["M", "US"]}, cohorts=cohorts).policies[
        "best_estimate"
    ]
    assert values.tolist() == pytest.approx([ANNUITY_65, 0.8 * 23.242083957197], rel=1e-10)


def test_birth_dates_a_scale_and_a_multiplier_in_mid_year_match_the_slow_valuation(tmp_path):
    ages = np.arange(20, 106)
    pd.DataFrame({"age": ages, "qx": makeham_q(ages)}).to_csv(tmp_path / "short.csv", index=False)
    pd.DataFrame({"age": ages, "improvement": 0.02}).to_csv(tmp_path / "scale.csv", index=False)
    basis = {"table": "short.csv", "closure": "terminal", "improvement": "scale.csv", "base_year": 2015}
    terms = {"frequency": [12, 4, 1], "deferral": [2.5, 0, 0], "guarantee": [5, 0, 3], "escalation": 0.02}
    result = run_in(
        tmp_path,
        {"birth_date": ["1960-02-29", "1950-06-30", "1922-07-01"], **terms},
        valuation_date="2025-06-30",
        curve={"rate": -0.005},
        cohorts={"M": basis | {"multiplier": 0.9}},
    )

    def q(age, time):
        return 0.9 * makeham_q(age) * 0.98 ** int(10 + 181 / 365 + time) if age <= 105 else 1.0

    book = Policies.of(["M"], age=[65 + 121 / 365, 75, 102 + 364 / 365], **terms)
    expected = [slow_value(book, row, [q], lambda t: 0.995**-t, changes=[184 / 365]) for row in range(3)]
    assert result.policies["best_estimate"].tolist() == pytest.approx(expected, rel=1e-9)


def test_a_select_table_with_no_durations_is_warned_of(tmp_path, shared):
    summary = run_in(
        tmp_path, {"age": [65]}, cohorts={"M": {"table": str(shared / "data/xtbml/t2360.xml")}}
    ).summary
    assert any("only the table's ultimate rates" in warning for warning in summary["warnings"])


def test_sampled_deaths_widen_a_small_books_distribution(tmp_path):
    result = run_in(tmp_path, {"age": [65], "count": [25]}, scenarios=4000, sample_deaths=True)
    variance = (0.154201687618 - 0.354771902965**2) / (0.05 / 1.05) ** 2
    assert result.summary["scenarios"]["std"] == pytest.approx(np.sqrt(25 * variance), rel=0.04)
    assert result.dataset["systematic_present_value"].values == pytest.approx(25 * ANNUITY_65)


def test_market_scenarios_match_policy_by_policy_payoffs_on_the_same_paths(tmp_path):
    market = {
        "rates": {"model": "hull_white", "reversion": 0.1, "sigma": 0.01},
        "equity": {"volatility": 0.2},
    }
    book = {
        "age": [70, 60, 60, 60],
        "product": ["annuity", "term", "endowment", "pure_endowment"],
        "term": [20, 20, 15, 10],
        "amount": [10, 300, 100, 50],
        "unit_linked": [False, False, True, True],
        "guaranteed_minimum": [0, 0, 120, 0],
    }
    job = job_in(tmp_path, book, cohorts={"M": BUILT_IN["M"]}, scenarios=2048, market=market)
    result = longevity.run(job, tmp_path / "out", folder=tmp_path)
    survival = longevity.simulate(job, folder=tmp_path)["survival"].sel(cohort="M", time=slice(20))
    old, young = survival.sel(age=70).values, survival.sel(age=60).values
    paths = Market(**market).economy(Curve.flat(0.05)).paths(1, range(2048))
    discount, fund = paths.discount_ratio()[:21] * 1.05 ** -np.arange(21)[:, None], paths.equity()[:21]
    deaths, benefit = -np.diff(young, axis=0), np.maximum(100 * fund, 120 * discount)
    by_hand = 10 * (old * discount)[:20].sum(axis=0) + 300 * (deaths * discount[1:]).sum(axis=0)
    by_hand += (deaths * benefit[1:])[:15].sum(axis=0) + young[15] * benefit[15] + 50 * young[10] * fund[10]
    assert np.abs(result.dataset["present_value"].values - by_hand).max() < 0.01 * by_hand.std()
    scenarios = result.summary["scenarios"]
    assert abs(scenarios["mean"] - result.summary["best_estimate"]) < 3 * scenarios["mean_error"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"senarios": 5}, 'senarios: unknown key. Did you mean "scenarios"'),
        ({"kind": "valu"}, 'Did you mean "value"'),
        ({"scenarios": -1}, "scenarios: it should be greater than or equal to 0"),
        ({"cohorts": {"M": {"table": "table.csv", "multipler": 1}}}, 'cohorts.M.multipler.*"multiplier"'),
        (
            {"cohorts": {"M": {"table": "table.csv", "ages": [50, 90]}}},
            "cohorts.M.ages: this key applies to `data`",
        ),
        ({"cohorts": {"M": {"builtin": "NDL", "sex": "male"}}}, 'Did you mean "NLD"'),
        ({"cohorts": {"M": {"table": "table.csv", "curve": {"rate": 0.01}}}}, "cohorts.M.exchange_rate"),
        ({"cohorts": {"M": {"table": "table.csv", "model": "lee-carter"}}}, 'Did you mean "lee_carter"'),
        ({"correlation": {"M": {"X": 0.5}}}, '"X" is not a cohort'),
        ({"store_cube": True}, "it needs scenarios"),
    ],
)
def test_a_faulty_job_is_named_and_writes_nothing(tmp_path, keys, message):
    with pytest.raises(longevity.InputError, match=message):
        run_in(tmp_path, {"age": [65]}, **keys)
    assert not (tmp_path / "out").exists()


def test_an_age_below_the_fitted_range_is_refused(tmp_path):
    with pytest.raises(longevity.InputError, match="row 3"):
        run_in(tmp_path, {"age": [65, 19.9]}, cohorts=BUILT_IN)


@pytest.mark.parametrize("name", ["<script>alert(1)</script>", "=1+1", "../$x$"])
def test_a_cohorts_name_stays_text(tmp_path, name):
    run_in(tmp_path, {"age": [65], "cohort": [name]}, cohorts={name: BUILT_IN["M"]}, scenarios=64, title=name)
    assert "<script" not in (tmp_path / "out/report.html").read_text()
    cell = openpyxl.load_workbook(tmp_path / "out/results.xlsx")["By cohort"]["A2"]
    assert (cell.value, cell.data_type) == (name, "s")
    assert {path.name for path in tmp_path.iterdir()} == {"book.csv", "table.csv", "out"}
