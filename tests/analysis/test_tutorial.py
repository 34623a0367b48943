"""From published data to a saved backtest, as an actuary would type it into a notebook."""

import pytest


def test_a_notebook_goes_from_data_to_a_saved_study(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    (tmp_path / "hmd").symlink_to(shared / "data" / "hmd")
    import pandas as pd

    import longevity as lg

    extract = {"policy_id": ["P001", "P002", "P003"], "cohort": "NLD-M", "age": [62, 70.5, 81]}
    pd.DataFrame(extract | {"product": "annuity", "Pension": [9000, 12_000, 4000], "count": 500}).to_excel(
        "extract.xlsx", index=False
    )

    data = lg.read_hmd("hmd/NLD", sex="male")
    past = data.window(ages=(55, 95), years=(1980, 2019))
    model = lg.models.LeeCarter(jump_off="observed")
    fit = model.fit(past)
    assert "deviance" in fit.summary().index
    assert fit.parameters["period_index"].sizes["year"] == fit.residuals.sizes["year"] == 40
    assert fit.plot().axes and fit.plot_residuals().images

    men = fit.project("2025-12-31")
    assert 18 < men.life_table(birth_year=1960).loc[65, "ex"] < 23
    yearly = men.annuity(65, curve=0.03)
    assert men.annuity(65, curve=0.03, frequency=12) == pytest.approx(yearly - 11 / 24, abs=0.01)
    paths = men.simulate(10_000, seed=1)
    assert paths["survival"].dims == ("cohort", "age", "time", "scenario")

    basis = lg.ValuationBasis({"NLD-M": men}, curve=lg.Curve.flat(0.03))
    book = lg.Book.from_frame(pd.read_excel("extract.xlsx"), columns={"amount": "Pension"})
    result = lg.value(book, basis, scenarios=10_000)
    last = result.policies["best_estimate"].iloc[-1]
    assert last == pytest.approx(500 * 4000 * men.annuity(81, curve=0.03))
    assert result.explain("P003")["present_value"].sum() == pytest.approx(last)
    assert 1.01 < result.dataset["present_value"].quantile(0.995).compute() / result.best_estimate < 1.2

    assert len(lg.standard_formula(book, basis, regime="solvency2_2027").summary())
    assert lg.value_at_risk(book, basis, horizon=1, scenarios=20_000).plot().patches
    forwards = {f"q{x}": lg.QForward(cohort="NLD-M", age=x, maturity=10) for x in (65, 75)}
    assert "keys" in lg.hedge(book, basis, forwards, {"keys": lg.KeyQDuration()}, horizon=10).summary().index
    study = lg.backtest({"NLD-M": data}, [model, lg.models.CBD()], curve=0.03, horizon=10)
    study.save("results/study")
    assert lg.verify("results/study") == []
