import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest

import longevity as lg
from tests.analysis.agreement import assert_headlines_in_dataset, assert_same

FRAME = lg.made_up_book(20, ["M", "J"])
COHORTS = {"M": ("NLD", "male"), "J": ("JPN", "female")}
MARKET = {"rates": {"model": "hull_white", "reversion": 0.1, "sigma": 0.01}}
BONDS = pd.DataFrame({"year": [5, 15], "amount": [2e5, 3e5]})
HELD = {"swap": lg.IndexSwap(cohort="M", age=70, maturity=20, notional=2e4)}
REGIMES = {"regime": "solvency2_2027", "compare": ["ics"]}
SIMULATED = {"scenarios": 300, "seed": 3, "confidence": 0.95}
STRESSES = {"lighter": lg.Stress(level=[-0.2, -0.1]), "rates": lg.Stress(rate_shift=-0.01)}
REVERSE = {"costly": lg.ReverseStress(loss=5e3, vary="level")}
KEYS = {"instruments": HELD, "stresses": STRESSES, "reverse": REVERSE, **REGIMES, **SIMULATED}


def basis(curve=0.03, multiplier=1.0, **more):
    cohorts = {name: lg.builtin(*each).scaled(multiplier) for name, each in COHORTS.items()}
    return lg.ValuationBasis(cohorts, curve=curve, valuation_date="2025-12-31", market=MARKET, **more)


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stress")
    FRAME.to_parquet(folder / "book.parquet")
    BONDS.to_csv(folder / "bonds.csv", index=False)
    keys = {
        "kind": "stress",
        "valuation_date": "2025-12-31",
        "curve": {"rate": 0.03},
        "market": MARKET,
        "book": {"path": "book.parquet"},
        "cohorts": {name: {"builtin": country, "sex": sex} for name, (country, sex) in COHORTS.items()},
        "assets": {"bonds": {"path": "bonds.csv"}},
        "models": {"light": {"multiplier": 0.8}},
    }
    return lg.run(keys | KEYS, folder / "out", folder=folder)


@pytest.fixture(scope="module")
def called():
    return lg.assess_capital(FRAME, basis(), assets=BONDS, models={"light": basis(multiplier=0.8)}, **KEYS)


def numbers(tree):
    if isinstance(tree, dict | list):
        return [n for each in (tree.values() if isinstance(tree, dict) else tree) for n in numbers(each)]
    return [tree] if isinstance(tree, int | float) else []


def test_a_call_gives_the_jobs_result_to_the_last_bit(job, called):
    assert_same(called, job)
    assert "stress" not in {note.subject for note in called.notes}


def test_every_figure_of_the_headlines_and_the_summary_is_in_the_dataset(job):
    assert_headlines_in_dataset(job)
    held = [v for v in job.dataset.data_vars.values() if v.dtype.kind in "fi" and "scenario" not in v.dims]
    values = np.concatenate([variable.values.ravel() for variable in held])
    for figure in numbers(job.summary):
        assert np.isclose(values, figure, rtol=1e-12, atol=0).any(), figure


def test_the_internal_model_shows_its_record_in_the_study(job):
    (record,) = job.summary["track_record"]
    assert (record["model"], record["cohorts"]) == ("lee_carter", "M, J")
    assert job.tables["Track record"]["99.5% VaR breached"].tolist() == [record["breach_rate"]]


def test_the_standard_formula_alone_is_the_jobs(job):
    result = lg.standard_formula(FRAME, basis(), assets={5: 2e5, 15: 3e5}, instruments=HELD, **REGIMES)
    table, said = result.summary(), job.summary["regimes"]
    first = said["solvency2_2027"]
    assert table["solvency2_2027", "gross"].to_dict() == {name: first[name] for name in table.index}
    assert table.loc["life", ("ics", "net")] == said["ics"]["net"]["life"]
    assert "<table" in result._repr_html_()


def test_the_value_at_risk_alone_is_the_jobs_and_saves_a_sound_folder(job, tmp_path):
    bonds = {"bonds": {"path": BONDS.assign(amount=[200, 300]), "scale": 1000}}
    result = lg.value_at_risk(FRAME, basis(), assets=bonds, instruments=HELD, **SIMULATED)
    said = job.summary["internal_model"]["horizons"]["1"]
    assert result.summary().loc["1", "value_at_risk"].to_dict() == {
        risk: figures["value_at_risk"] for risk, figures in said.items()
    }
    assert "standard_formula" not in result.dataset
    assert result.plot().get_title() == "Loss: one year, all risks"
    saved = result.save(tmp_path / "saved")
    assert lg.verify(saved.out) == []
    assert saved.summary["internal_model"]["horizons"]["1"] == said


def test_the_stresses_alone_are_the_jobs(job):
    result = lg.stress(FRAME, basis(), STRESSES, reverse=REVERSE, assets={"b": BONDS}, instruments=HELD)
    table = result.summary()
    assert table.drop("costly").drop(columns="size").to_dict("index") == job.summary["stresses"]
    assert table.loc["costly", "size"] == job.summary["reverse"]["costly"]["size"]
    assert result.tables["Named stresses"].equals(job.tables["Named stresses"])
    assert_headlines_in_dataset(result)


def test_no_scenario_is_simulated_until_it_is_asked_for():
    def refuse(*_, **__):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        result = lg.value_at_risk(FRAME, basis(), scenarios=1_000_000)
        assert "1,000,000 scenarios" in repr(result)
        assert "<table" in result._repr_html_()
    assert all(isinstance(result.dataset[name].data, da.Array) for name in ("loss", "value_at_risk"))


def test_the_deaths_that_are_drawn_do_not_depend_on_what_else_is_asked_for():
    def drawn(**keys):
        losses = lg.value_at_risk(FRAME, basis(), scenarios=40_000, **keys).dataset["loss"]
        return losses.chunksizes["scenario"], float(losses.sel(risk="sampling", horizon="1")[-1])

    assert drawn() == drawn(horizon=[1, 2], instruments=HELD)


@pytest.mark.parametrize(
    ("call", "keys", "message"),
    [
        (lg.standard_formula, {"regime": "solvency3"}, "regime: it should be 'solvency2'"),
        (lg.standard_formula, {"group_pensions": ["m"]}, 'Did you mean "M"'),
        (lg.standard_formula, {"assets": {2030: 1e5}}, "assets.assets.times.1"),
        (lg.standard_formula, {"assets": BONDS.assign(year=[2030, 2040])}, "not a calendar year"),
        (lg.standard_formula, {"assets": BONDS.assign(amount=[1, None])}, "amount"),
        (lg.standard_formula, {"instruments": {"q": lg.QForward(age=65, maturity=5)}}, 'needs a "cohort"'),
        (lg.value_at_risk, {"scenarios": 0}, "needs scenarios"),
        (lg.value_at_risk, {"scenarios": 200}, "At least 736"),
        (lg.value_at_risk, {"horizon": 0.5}, "horizon"),
        (lg.value_at_risk, {"confidence": 99.5}, "confidence"),
        (lg.value_at_risk, {"models": {"x": lg.models.CBD()}}, "models.x: Give the cohorts by name"),
        (lg.value_at_risk, {"models": {"x": basis(0.04)}}, "models.x: its `curve` differs"),
        (lg.value_at_risk, {"models": {"x": basis(expense_inflation=0.1)}}, "`expense_inflation` differs"),
        (lg.stress, {}, "give at least one"),
        (lg.stress, {"stresses": REVERSE}, "Give it under `reverse`"),
        (lg.assess_capital, {"horizon": 1}, 'Did you mean "horizons"'),
    ],
)
def test_bad_arguments_are_refused_as_a_jobs_keys_are(call, keys, message):
    with pytest.raises(lg.InputError, match=message):
        call(FRAME, basis(), **keys)
