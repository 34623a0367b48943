"""The Volterra model from a job."""

import json

import numpy as np
import pytest

import longevity
from longevity.resources import bundled
from tests.jobs.jobs import BUILT_IN, job_in, run_in
from tests.valuation.made_up import makeham_q

PAPER = {"alpha": 1.33, "eta": 0.2, "reversion": 0.5, "level": 0.0009, "sigma": 0.01, "x0": 0.001}
DEATHS = str(bundled("jobs") / "made_up_deaths.csv")


def over_table(**parameters):
    return {"table": "table.csv", "model": "volterra", "parameters": parameters}


def test_a_pure_endowment_is_the_table_times_the_published_survival_factor(tmp_path):
    book = {"age": [60], "product": "pure_endowment", "term": 20}
    cohort = over_table(**PAPER, diffusion="vasicek", scaling="additive")
    summary = run_in(tmp_path, book, cohorts={"M": cohort}, scenarios=2000).summary
    expected = 1.05**-20 * np.prod(1 - makeham_q(np.arange(60, 80))) * 0.996554024074
    assert summary["best_estimate"] == pytest.approx(expected, rel=1e-9)
    assert summary["scenarios"]["mean"] == pytest.approx(
        expected, abs=4 * summary["scenarios"]["std"] / 2000**0.5
    )


def test_a_fit_laid_over_a_table_keeps_the_table_as_best_estimate(tmp_path):
    cohort = {"table": "table.csv", "data": DEATHS, "model": "volterra"}
    summary = run_in(tmp_path, {"age": [65]}, cohorts={"M": cohort}, scenarios=256).summary
    assert summary["best_estimate"] == pytest.approx(13.5498, abs=1e-4)  # the standard ultimate life table
    assert summary["scenarios"]["std"] > 0.01


def test_a_fit_job_reports_the_hurst_exponent_and_holds_what_is_given(tmp_path):
    fitted = {"data": DEATHS, "model": "volterra"}
    job = {
        "kind": "fit",
        "scenarios": 0,
        "cohorts": {"A": fitted, "B": fitted | {"parameters": {"alpha": 1.2}}},
    }
    found = longevity.run(job, tmp_path / "out", folder=tmp_path).summary["cohorts"]
    assert found["A"]["hurst_low"] <= found["A"]["hurst"] <= found["A"]["hurst_high"]
    assert found["B"]["hurst"] == pytest.approx(0.7)
    assert "hurst_low" not in found["B"]
    assert "profile-likelihood intervals" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize(
    ("cohort", "message"),
    [
        (over_table(**PAPER, diffusion="cir"), "cohorts.M.parameters: CIR with alpha = 1.33"),
        (over_table(sigma=0.01, alpha=0.3), "between 0.5 and 2"),
        (over_table(**PAPER, kernel="exponential"), "exponential kernel has alpha = 1"),
        (over_table(**PAPER, kernel="fractional", decay=0.1), "has no decay"),
        (over_table(sigma=0.01, kernel="gamma"), "needs `alpha`"),
        (over_table(sigma=0.01, diffusion="cir", observed="yearly"), "Vasicek only"),
        (over_table(**PAPER, steps=12), "CIR only"),
        (over_table(**PAPER, history=[0.002, 0.003]), "x0 is the first value"),
        (over_table(sigma=0.01, revertion=0.5), 'Did you mean "reversion"'),
        (over_table(alpha=1.33), "needs `data`"),
        (over_table(**PAPER) | {"data": DEATHS}, "`data` is not used"),
        (over_table(**PAPER) | {"drift_uncertainty": False}, "applies to a fit"),
        ({"model": "volterra", "parameters": PAPER}, "need a basis"),
        ({"data": DEATHS, "model": "volterra", "parameters": {"level": 0.1}}, "cannot hold `level`"),
        ({"data": DEATHS, "model": "volterra", "parameters": {"kernel": "gamma"}}, "only the fractional"),
        ({"data": DEATHS, "model": "volterra", "years": [2015, 2024]}, "at least 15"),
    ],
)
def test_bad_keys_are_refused_before_any_work(tmp_path, cohort, message):
    with pytest.raises(longevity.InputError, match=message):
        longevity.check(job_in(tmp_path, {"age": [65]}, cohorts={"M": cohort}), folder=tmp_path)


def test_given_parameters_over_fitted_trends_take_the_correlation_of_those_trends(tmp_path):
    book, model = {"age": 65, "cohort": ["M", "F"]}, {"model": "volterra", "parameters": PAPER}
    plain, laid = (
        run_in(tmp_path, book, cohorts={name: own | keys for name, own in BUILT_IN.items()})
        .dataset["correlation"]
        .values[0, 1]
        for keys in ({}, model)
    )
    assert laid == plain > 0.6


def test_a_price_job_gives_the_reference_calls_on_a_longevity_bond(shared, tmp_path):
    (tmp_path / "table.csv").write_text(
        "age,qx\n" + "".join(f"{age},{int(age == 80)}\n" for age in range(60, 81))
    )
    cases = json.loads((shared / "reference/volterra.json").read_text())["cases"]
    cases = {case["id"]: case for case in cases if case["kind"] == "call_without_survival"}
    cohorts, calls = {}, {}
    for name, case in cases.items():
        given = case["parameters"]
        cohorts[name] = over_table(**PAPER | {"alpha": given["kernel"]["alpha"]})
        terms = {"type": "bond_option", "cohort": name, "age": 75, "expiry": 2, "maturity": 5}
        for strike in given["strike"]:
            calls[f"{name} {strike}"] = terms | {"realised_survival": False, "strike": strike}
    job = {"kind": "price", "valuation_date": "2025-12-31", "curve": {"rate": float(np.expm1(0.01))}}
    job |= {"scenarios": 0, "cohorts": cohorts, "instruments": calls}
    found = longevity.run(job, tmp_path / "out", folder=tmp_path).summary["instruments"]
    assert len(cases) == 2
    for name, case in cases.items():
        prices = [found[f"{name} {strike}"]["price"] for strike in case["parameters"]["strike"]]
        np.testing.assert_allclose(prices, case["values"]["call"], **case["tolerance"])


def test_a_note_on_scenarios_is_given_only_by_a_job_that_has_them(tmp_path):
    cohorts = {"M": over_table(sigma=0.01, x0=0.001, level=0.001, diffusion="cir", steps=1)}
    for scenarios in (0, 64):
        notes = run_in(tmp_path, {"age": [90]}, cohorts=cohorts, scenarios=scenarios).summary["notes"]
        assert any("step(s) a year" in note for note in notes) == bool(scenarios)
