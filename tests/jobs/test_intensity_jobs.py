import json
from pathlib import Path

import numpy as np
import pytest

import longevity
from longevity.errors import InputError
from tests.jobs.jobs import run_in
from tests.mortality.intensity.made_up import NEOCLEOUS

FIELD = {"sigma": 0.001, "theta": 0.05, "alpha": 0.05}
FORWARD = {"c": [0.02], "omega": [-0.01], "scaling": "proportional"}
SHOCKS = {name: value for name, value in NEOCLEOUS.items() if name not in ("x1", "x2")}
TABLE = {"table": "table.csv"}


def summary(folder):
    return json.loads((folder / "out" / "summary.json").read_text())


def test_two_factor_job_gives_the_closed_form_survival(tmp_path):
    cohort = {"model": "two_factor", "parameters": {**NEOCLEOUS, "x2": {"65": 0.008865}}}
    book = {"age": [65], "product": "pure_endowment", "term": 20}
    run_in(tmp_path, book, cohorts={"M": cohort}, curve={"rate": 0.0}, scenarios=0)
    assert summary(tmp_path)["best_estimate"] == pytest.approx(0.4529292017, 1e-9)


def test_field_job_over_a_table_gives_the_closed_form_and_its_warnings(tmp_path):
    ages = np.arange(25, 111)
    force = np.exp(-9.7 + 0.088 * 25 + 0.076 * (ages - 25)) * np.expm1(0.076) / 0.076
    rows = "".join(f"{age},{q}\n" for age, q in zip(ages, -np.expm1(-force), strict=True))
    (tmp_path / "diagonal.csv").write_text("age,qx\n" + rows)
    cohort = {"table": "diagonal.csv", "model": "gaussian_field", "parameters": FIELD}
    book = {"age": [25], "product": "pure_endowment", "term": 20}
    run_in(tmp_path, book, cohorts={"M": cohort}, curve={"rate": 0.0}, scenarios=4000)
    figures = summary(tmp_path)
    assert figures["best_estimate"] == pytest.approx(1.0034, abs=5e-5)
    assert abs(figures["scenarios"]["mean"] - 1.0034) < 4 * figures["scenarios"]["mean_error"]
    assert "Expected survival rises" in (tmp_path / "out" / "report.html").read_text()


def test_a_forward_group_moves_as_one(tmp_path):
    cohort = {**TABLE, "model": "forward", "parameters": FORWARD, "group": "both"}
    deviations = []
    for names in (["M", "M"], ["M", "F"]):
        run_in(
            tmp_path, {"age": [65, 65], "cohort": names}, cohorts={"M": cohort, "F": cohort}, scenarios=256
        )
        deviations.append(summary(tmp_path)["scenarios"]["std"])
    assert deviations[0] == pytest.approx(deviations[1], 1e-9)


@pytest.mark.parametrize(
    ("cohort", "message"),
    [
        ({**TABLE, "model": "gaussian_field"}, "needs `data` to be fitted to, or `parameters`"),
        ({"model": "forward", "parameters": FORWARD}, "need a basis"),
        (
            {**TABLE, "model": "gaussian_field", "parameters": {**FIELD, "theta": -1}},
            "parameters: .*`theta` is -1",
        ),
        ({**TABLE, "model": "gaussian_field", "parameters": {"theta": 1, "alpha": 1}}, "needs `sigma`"),
        ({**TABLE, "model": "gaussian_field", "parameters": {**FIELD, "sigma": 0.1}}, "turns upward"),
        (
            {**TABLE, "model": "chi_square_field", "parameters": FIELD, "min_volatility": 0},
            "applies to a fit",
        ),
        ({**TABLE, "model": "two_factor", "parameters": NEOCLEOUS}, "its own best estimate"),
        ({**TABLE, "model": "two_factor", "parameters": {**SHOCKS, "rho": 2}}, "`rho` is 2"),
        ({**TABLE, "model": "forward", "parameters": {**FORWARD, "omega": []}}, "one of each"),
        ({**TABLE, "model": "forward", "parameters": FORWARD, "group": "M"}, "names a cohort"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, cohort, message):
    with pytest.raises(InputError, match=message):
        run_in(tmp_path, {"age": [65]}, cohorts={"M": cohort}, scenarios=64)


def test_each_model_is_fitted_by_a_job_and_its_saved_fit_values_a_book(tmp_path):
    models = ["gaussian_field", "chi_square_field", "two_factor", "forward"]
    data = str(Path(__file__).parents[2] / "jobs" / "made_up_deaths.csv")
    cohorts = {model: {"data": data, "model": model} for model in models}
    longevity.run({"kind": "fit", "cohorts": cohorts, "scenarios": 0}, tmp_path / "fit")
    fitted = json.loads((tmp_path / "fit" / "summary.json").read_text())["cohorts"]
    cohorts, book = {model: {"fitted": "fit"} for model in models}, {"age": 65, "cohort": models}
    run_in(tmp_path, book, cohorts=cohorts, curve={"rate": 0.03}, valuation_date="2024-12-31", scenarios=64)
    assert summary(tmp_path)["by_cohort"] == pytest.approx(
        {model: fitted[model]["annuity"] for model in models}
    )


def test_fields_of_cohorts_with_different_ages_line_up_by_age(tmp_path):
    field = {"sigma": 0.006, "theta": 0.01, "alpha": 0.1, "scaling": "proportional", "start": 1}
    cohort = {**TABLE, "model": "gaussian_field", "parameters": field}
    keys = {"cohorts": {"M": cohort, "F": cohort}, "correlation": 1.0, "scenarios": 64}
    whole, split = (
        run_in(tmp_path, {"age": [60, 60, 70, 70], "cohort": list(names)}, **keys).summary["scenarios"]["std"]
        for names in ("MFMF", "MMFF")
    )
    assert split == pytest.approx(whole, rel=1e-6)
