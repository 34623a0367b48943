"""Writes this release's small results into `stored/`, for every later release to open. All data are made up.

Run `python -m tests.engine.stored_formats` once, when a format's version is raised. Never rewrite a folder.
A class that becomes savable within a format gets a folder of its own, from `write_models`.
"""

import json
import shutil
import tempfile
from pathlib import Path

import longevity
from longevity import models
from longevity.engine.manifest import FORMAT_VERSION
from longevity.resources import bundled

STORED = Path(__file__).with_name("stored")
BOOK = """policy_id,cohort,age,product,amount,term,frequency,spouse_cohort,spouse_age,reversion
001,M,88.5,annuity,1000,,12,M,86,0.5
002,M,85,term,5000,3,1,,,
"""
COMMON = {"valuation_date": "2025-12-31", "curve": {"rate": 0.03}}
FITTED = {"data": "deaths.csv", "ages": [70, 89], "years": [1990, 2019]}
KEYS = {
    "lee_carter": {"bootstrap": 20},
    "bayesian_lee_carter": {"windows": [10, 12], "horizons": [1], "updates": 2},
    "bayesian_cbd": {"windows": [10, 12], "horizons": [1], "updates": 2},
    "portfolio": {"reference": "lee_carter"},
}
TABLES = {
    "period": {"table": "period.csv"},
    "improved": {"table": "period.csv", "improvement": "scale.csv", "base_year": 2020},
    "by_birth": {"table": "by_birth.csv"},
    "by_calendar": {"table": "by_calendar.csv", "years_are": "calendar"},
}


def write_inputs(folder):
    def q(age):
        return 0.02 * 1.1 ** (age - 70)

    ages = range(70, 111)
    shutil.copyfile(bundled("jobs") / "made_up_deaths.csv", folder / "deaths.csv")
    (folder / "book.csv").write_text(BOOK)
    (folder / "period.csv").write_text("age,qx\n" + "".join(f"{a},{q(a):.5f}\n" for a in ages))
    (folder / "scale.csv").write_text("age,improvement\n" + "".join(f"{a},0.01\n" for a in ages))
    rows = (f"{b},{a},{q(a) * 0.99 ** (b - 1900):.5f}\n" for b in range(1900, 1960) for a in ages)
    (folder / "by_birth.csv").write_text("birth_year,age,qx\n" + "".join(rows))
    rows = (f"{y},{a},{q(a) * 0.99 ** (y - 2020):.5f}\n" for y in range(2020, 2032) for a in ages)
    (folder / "by_calendar.csv").write_text("year,age,qx\n" + "".join(rows))


def annuities(models, names, folder):
    """For each saved model, an annuity's best estimate and its standard deviation over scenarios."""
    rows = "".join(f"{name},{name},80,annuity,1\n" for name in names)
    (folder / "annuities.csv").write_text("policy_id,cohort,age,product,amount\n" + rows)
    cohorts = {name: {"fitted": str(models)} for name in names}
    job = {"kind": "value", **COMMON, "scenarios": 64, "correlation": 0.0, "cohorts": cohorts}
    result = longevity.run(job | {"book": {"path": "annuities.csv"}}, folder / "annuities", folder=folder)
    spreads = result.dataset["cohort_present_value"].std("scenario").values
    return dict(zip(names, zip(result.policies["best_estimate"], spreads, strict=True), strict=True))


def write(target, folder):
    write_inputs(folder)
    value = {"kind": "value", **COMMON, "scenarios": 64, "book": {"path": "book.csv"}}
    longevity.run(value | {"cohorts": {"M": FITTED}}, target / "value", folder=folder)
    cohorts = {model: FITTED | {"model": model} | KEYS.get(model, {}) for model in models.names()} | TABLES
    cohorts["li_lee_2"] = cohorts["li_lee"]
    cohorts["given_volterra"] = TABLES["period"] | {
        "model": "volterra",
        "parameters": {"alpha": 1.2, "eta": 1.0, "reversion": 0.05, "level": 0.0, "sigma": 0.001, "x0": 0.0},
    }
    cohorts["portfolio_on_table"] = TABLES["period"] | KEYS["portfolio"] | {"model": "portfolio"}
    cohorts["portfolio_on_table"]["parameters"] = {"volatility": 0.05}
    write_models(target, folder, cohorts)


def write_models(target, folder, cohorts):
    fit = {"kind": "fit", **COMMON, "annuity_age": 80, "scenarios": 0, "cohorts": cohorts}
    longevity.run(fit, folder / "fit", folder=folder)
    shutil.copyfile(folder / "fit" / "models.json", target / "models.json")
    expected = annuities(target / "models.json", list(cohorts), folder)
    (target / "annuities.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    (STORED / str(FORMAT_VERSION)).mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch:
        write(STORED / str(FORMAT_VERSION), Path(scratch))
