"""A model from another package, which is found by its entry point."""

import os
import shutil
import subprocess
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import longevity as lg
from longevity.resources import bundled
from longevity.testing import check_model, made_up_experience

PACKAGE = Path(__file__).with_name("acme_package")
COHORT = {"data": "made_up_deaths.csv", "model": "acme_gompertz", "volatility": 0.05}
FORWARD = {"f": {"type": "s_forward", "age": 70, "maturity": 3}}
BOOK = {"valuation_date": "2019-12-31", "curve": {"rate": 0.03}, "book": {"path": "book.csv"}}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The package as an installer lays it out."""
    site = tmp_path_factory.mktemp("site")
    shutil.copytree(PACKAGE / "acme", site / "acme")
    points = tomllib.loads((PACKAGE / "pyproject.toml").read_text())["project"]["entry-points"]
    (info := site / "acme-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1.0\n")
    lines = [f"{name} = {target}" for name, target in points["longevity.models"].items()]
    (info / "entry_points.txt").write_text("\n".join(["[longevity.models]", *lines, "broken = acme:Nothing"]))
    shutil.copy(bundled("jobs") / "made_up_deaths.csv", site)
    (site / "book.csv").write_text("policy_id,cohort,age,product,amount,count\n1,A,70,annuity,1,100000\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(site)
        yield site


def test_it_is_listed_takes_its_keys_and_passes_the_checks(site):
    assert "acme_gompertz" in lg.models.names()
    assert repr(model := lg.models.get("acme_gompertz", volatility=0.05)) == "Gompertz(volatility=0.05)"
    assert "martingale" in check_model(model)
    assert model.fit(made_up_experience()).data.ages[[0, -1]].tolist() == [55, 89]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"volatilty": 1}, 'cohorts.A.volatilty: unknown key. Did you mean "volatility"'),
        ({"volatility": "high"}, "cohorts.A.volatility: it should be a valid number"),
        ({"model": "broken"}, '"broken" cannot be loaded from acme:Nothing'),
    ],
)
def test_its_keys_are_checked_as_a_built_in_models_are(site, keys, message):
    with pytest.raises(lg.InputError, match=message):
        lg.check({"kind": "fit", "cohorts": {"A": COHORT | keys}}, folder=site)


@pytest.mark.parametrize(
    ("job", "variable"),
    [
        ({"kind": "value", "scenarios": 64, **BOOK}, "present_value"),
        ({"kind": "stress", "scenarios": 800, "compare": [], "horizons": [1], **BOOK}, "loss"),
        ({"kind": "price", "scenarios": 128, "instruments": FORWARD, **BOOK, "book": None}, "present_value"),
        (
            {"kind": "hedge", "scenarios": 64, "horizon": 3, "instruments": FORWARD, **BOOK}
            | {"strategies": {"least": {"type": "risk_minimising"}}},
            "loss",
        ),
        (
            {"kind": "backtest", "curve": {"rate": 0.03}, "first_start": 2010, "last_start": 2011}
            | {"horizon": 2, "scenarios": 128},
            "value_at_risk",
        ),
    ],
    ids=lambda each: each["kind"] if isinstance(each, dict) else "",
)
def test_it_works_in_every_kind_of_job(site, tmp_path, no_reports, job, variable):
    result = lg.run(job | {"cohorts": {"A": COHORT}}, tmp_path / "out", folder=site)
    assert np.nanstd(result.dataset[variable].values) > 0


def test_its_saved_fit_opens_in_a_process_that_has_not_imported_it(site, tmp_path):
    lg.run({"kind": "fit", "scenarios": 0, "cohorts": {"A": COHORT}}, tmp_path / "fit", folder=site)
    code = f"import longevity; print(longevity.load_fit({str(tmp_path / 'fit')!r}).spec.cohort.dynamics)"
    paths = os.pathsep.join([str(site), *sys.path])
    shown = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | {"PYTHONPATH": paths}, capture_output=True, text=True
    )
    assert "volatility=0.05" in shown.stdout, shown.stderr


def looks_ahead(model, drivers, out):
    model.fill_conditional(np.roll(drivers, -1, axis=1), out)


def drifts(model, drivers, out):
    model.fill_conditional(drivers + 0.5, out)


def leans_on_other_scenarios(model, drivers, out):
    model.fill_conditional(drivers - drivers.mean(axis=2, keepdims=True), out)


@pytest.mark.parametrize(
    ("member", "faulty", "check"),
    [
        ("fill_paths", looks_ahead, "causality"),
        ("fill_paths", drifts, "martingale"),
        ("fill_paths", leans_on_other_scenarios, "block size"),
        ("sensitivity", lambda model, drivers: np.zeros((1, *model.basis.force.shape, 1)), "sensitivities"),
    ],
)
def test_the_check_finds_a_broken_promise(site, monkeypatch, member, faulty, check):
    import acme

    monkeypatch.setattr(acme.YearlyShocks, member, faulty)
    with pytest.raises(AssertionError, match=f"\n{check}: "):
        check_model(acme.Gompertz())


def test_the_check_finds_a_fit_that_cannot_be_saved(site):
    import acme

    class Unmarked(acme.GompertzFit):
        pass

    fit = lg.models.get("acme_gompertz").fit(made_up_experience())
    best = Unmarked(**vars(fit.spec.made.best_estimate))
    with pytest.raises(AssertionError, match="saving: Unmarked cannot be saved"):
        check_model(lg.Fit(replace(fit.spec, made=replace(fit.spec.made, best_estimate=best))))
