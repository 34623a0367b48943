import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

import longevity
from longevity.engine.cluster import Cluster
from longevity.errors import InputError
from longevity.jobs.kinds import load
from longevity.models.building import build_cohorts
from longevity.mortality.basis import Grid
from tests.mortality.populations.test_li_lee import made_up_group

GIVEN = {"model": "portfolio", "reference": "A", "parameters": {"mean": -0.2, "volatility": 0.05}}


@pytest.fixture
def group(tmp_path):
    """Two Li-Lee cohorts, and beside their files that of a portfolio with 80% of A's q at age 50."""
    members, _, _ = made_up_group(years=30)
    tables = {name: data.deaths for name, data in members.items()}
    ages, years = members["A"].ages, members["A"].years
    tables["P"] = -1e6 * np.log1p((1 - 0.2 * (120 - ages[:, None]) / 70) * np.expm1(-members["A"].rates))
    cells = pd.MultiIndex.from_product([ages, years], names=["age", "year"])
    for name, deaths in tables.items():
        pd.DataFrame({"deaths": deaths.ravel(), "exposure": 1e6}, cells).to_csv(tmp_path / f"{name}.csv")
    return {name: {"data": tmp_path / f"{name}.csv", "model": "li_lee"} for name in members}


def test_a_portfolio_rests_on_its_reference_as_the_job_defines_it_whatever_their_order(group):
    group["A"]["multiplier"] = 0.5
    cohorts = {"Q": GIVEN | {"reference": "P"}, "P": GIVEN | {"multiplier": 0.9}, **group}
    with Cluster(small=True) as cluster:
        built = build_cohorts(load({"kind": "fit", "cohorts": cohorts}).plan.cohorts, cluster, seed=1)
    models = {
        name: spec.cohort.project(Grid(2020.0, range(60, 61)), name=name) for name, spec in built.items()
    }
    q = {name: -np.expm1(-model.basis.force[0, 0]) for name, model in models.items()}
    assert (q["P"], q["Q"]) == pytest.approx((0.72 * q["A"], 0.8 * q["P"]))
    sources = [source.name for source in models["Q"].sources]
    assert sources == ["Li-Lee A + B", "A deviation", "P basis risk", "Q basis risk"]


def test_fit_job_recovers_a_portfolio_and_a_value_job_loads_it(group, tmp_path):
    cohorts = group | {"P": {"data": tmp_path / "P.csv", "model": "portfolio", "reference": "A"}}
    longevity.run({"kind": "fit", "cohorts": cohorts, "scenarios": 64}, tmp_path / "fit")
    figures = json.loads((tmp_path / "fit/summary.json").read_text())["cohorts"]["P"]
    assert (figures["mean"], figures["volatility"]) == pytest.approx((-0.2, 0), abs=1e-8)
    assert "given no basis risk" in (tmp_path / "fit/report.html").read_text()
    (tmp_path / "book.csv").write_text(
        "policy_id,cohort,age,product,amount\n1,A,65,annuity,1\n2,P,65,annuity,1\n"
    )
    value = {
        "kind": "value",
        "valuation_date": date(2019, 12, 31),
        "book": {"path": tmp_path / "book.csv"},
        "curve": {"rate": 0.03},
        "cohorts": {name: {"fitted": tmp_path / "fit"} for name in "AP"},
    }
    longevity.run(value, tmp_path / "value")
    country, portfolio = pd.read_parquet(tmp_path / "value/policies.parquet")["best_estimate"]
    assert 1.01 < portfolio / country < 1.06


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (GIVEN | {"reference": "a"}, 'reference: "a" is not a cohort. Did you mean "A"'),
        (GIVEN | {"reference": "P"}, "run in a circle"),
        (GIVEN | {"parameters": {"mean": -0.2}}, "parameters.volatility: give it"),
        (GIVEN | {"parameters": {"mean": -20, "volatility": 0.05}}, "above -1"),
        (GIVEN | {"group": "G"}, "group: unknown key"),
        (GIVEN | {"builtin": "NLD", "sex": "male"}, "would have no effect"),
        ({"model": "li_lee"}, "fitted to `data`"),
    ],
)
def test_keys_that_cannot_be_honoured_are_refused(group, keys, message):
    with pytest.raises(InputError, match=f"cohorts.P.*{message}"):
        load({"kind": "fit", "cohorts": group | {"P": keys}})
