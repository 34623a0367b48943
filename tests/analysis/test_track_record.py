"""The records here are made up, so that the tests do not move with the study."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import longevity as lg
from longevity.analysis import track_record as module
from longevity.analysis.options import Simulated
from longevity.analysis.setting import set_up
from longevity.backtesting.scorecard import ModelRecord, Scorecard
from longevity.engine.cluster import Cluster
from longevity.models import stored
from longevity.report import track_record as report
from tests.mortality.statistical.made_up import experience

RELEASED = Path(__file__).parents[1] / "engine/stored/1/models.json"
HEDGES = {"key_q_duration": 0.9, "static": 0.9}
GOOD = ModelRecord(
    {"model": "local_trend"}, 900, 700, 0.004, 0.0, 0.01, 0.03, [0.95] * 3, 0.05, HEDGES, HEDGES
)
POOR = replace(
    GOOD,
    origin={"model": "lee_carter"},
    breach_rate=0.025,
    coverage=[0.95, 0.85, 0.81],
    delivered=HEDGES | {"static": -0.26},
)
MENDED = replace(POOR, origin={"model": "lee_carter", "trend_risk": "pooled"}, breach_rate=0.009)
SHIPPED = module.shipped


@pytest.fixture(autouse=True)
def _made_up_study(monkeypatch):
    monkeypatch.setattr(module, "shipped", lambda: Scorecard("made up", [GOOD, POOR, MENDED]))


def record_of(cohorts, strategies=()):
    basis = lg.ValuationBasis(cohorts, curve=0.03, valuation_date="2025-12-31")
    setting = set_up(basis, Cluster(small=True), dict.fromkeys(cohorts, range(70, 72)), Simulated())
    found, notes = module.track_record(basis, setting, strategies)
    assert len(report.parts(found)) == bool(found.sizes["record"])
    said = {each: [n for n in notes if n.severity == each] for each in ("warning", "information")}
    return report.summary(found), said["warning"], said["information"]


def test_a_poor_record_is_warned_of_once_with_its_figures_and_what_to_use_instead():
    cohorts = {"M": lg.builtin("NLD", "male"), "F": lg.builtin("NLD", "female")}
    (row,), (warning,), (told,) = record_of(cohorts, ["unhedged", "key_q_duration", "static", "delta"])
    assert (row["standing"], row["breach_rate"], row["coverage_95"][10]) == ("poor", 0.025, 0.81)
    assert row["strategies"]["static"] == {"promised": 0.9, "delivered": -0.26}
    for part in (
        "M, F: ",
        "2.5% of years",
        "81%",
        "static removed -26%",
        "Use local_trend, or lee_carter with",
    ):
        assert part in warning
    assert "key_q_duration" not in warning
    assert "did not test delta" in told


def test_a_good_record_draws_no_note():
    (row,), *notes = record_of({"M": lg.builtin("NLD", "male", model="local_trend")}, ["static"])
    assert (row["model"], row["standing"], notes) == ("local_trend", "good", [[], []])


def test_trend_risk_has_a_record_of_its_own_and_a_fixed_basis_has_none():
    men = lg.builtin("NLD", "male")
    rows, *_ = record_of({"A": men.with_trend_risk(), "B": men.without_shocks().with_trend_risk()})
    assert [(row["cohorts"], row["standing"]) for row in rows] == [("A", "poor"), ("B", "not in the study")]
    assert rows[0]["breach_rate"] == 0.009
    assert record_of({"A": men.without_shocks()}) == ([], [], [])


def test_what_the_study_did_not_test_is_named():
    data, table = experience(ages=(55, 89), years=(1985, 2019)), lg.builtin("NLD", "male").without_shocks()
    laid = lg.models.LeeCarter(jump_off="observed").fit(data).over(table)
    given = lg.models.get("gaussian_field", parameters={"theta": 1, "alpha": 1, "sigma": 1e-4}).over(table)
    rows, warnings, told = record_of({"A": laid, "B": lg.models.CBD().fit(data), "C": given})
    assert [row["standing"] for row in rows] == ["poor", "not in the study", "not in the study"]
    assert "its own `jump_off`, another best estimate" in told[0]
    assert "cbd was not in" in told[1] and "given parameters" in told[2]
    assert [warning.subject for warning in warnings] == ["A", "C"]
    assert "not refitted" in warnings[1]


def test_a_saved_fit_keeps_its_model_and_one_of_the_release_has_it_worked_out(tmp_path):
    fit = lg.models.LeeCarter(drift_uncertainty=False).fit(experience(ages=(55, 89), years=(1985, 2019)))
    saved = json.loads(stored.dump({"A": fit.spec.cohort, "B": fit.spec.cohort}))
    del saved["cohorts"]["B"]["fields"]["origin"]
    (tmp_path / "models.json").write_text(json.dumps(saved))
    for name in "AB":
        origin = lg.load_fit(tmp_path, name).spec.cohort.origin
        assert origin == {"model": "lee_carter", "drift_uncertainty": False}
    for name in json.loads(RELEASED.read_text())["cohorts"]:
        cohort = lg.load_fit(RELEASED, name).spec.cohort
        known = cohort.origin.get("model") in [*lg.models.names(), "a Bayesian model"]
        assert known or cohort.dynamics is None, (name, cohort.origin)


def test_the_shipped_study_has_every_figure_of_the_default_models():
    records = {each.origin["model"]: each for each in SHIPPED().models}
    for each in (records["local_trend"], records["lee_carter"]):
        assert np.isfinite([each.breach_rate, each.crps, *each.coverage, *each.delivered.values()]).all()
