import numpy as np
import pandas as pd
import pytest

import longevity as lg
from longevity.resources import bundled
from tests.analysis.agreement import assert_same
from tests.valuation.made_up import makeham_q

DEATHS = bundled("jobs") / "made_up_deaths.csv"
AGES = np.arange(20, 131)


@pytest.fixture(scope="module")
def standard():
    """The standard ultimate survival model of Dickson, Hardy and Waters."""
    table = pd.DataFrame({"age": AGES, "qx": np.append(makeham_q(AGES[:-1]), 1)})
    return lg.read_table(table).project("2025-12-31")


@pytest.fixture(scope="module")
def fit():
    return lg.models.LeeCarter(jump_off="observed").fit(lg.read_deaths(DEATHS).window(years=(1990, 2019)))


def test_factors_match_the_textbooks_table(standard):
    assert standard.annuity(65, curve=0.05) == pytest.approx(13.5498, abs=5e-5)
    assert standard.assurance(65, curve=0.05) == pytest.approx(0.35477, abs=5e-6)
    assert standard.net_premium(65, curve=0.05) == pytest.approx(0.35477 / 13.5498, rel=2e-5)
    assert standard.annuity([65, 70], curve=0.05).sel(age=70) == pytest.approx(12.0083, abs=5e-5)
    assert standard.life_table().loc[65, "lx"] == pytest.approx(94_579.73, abs=0.01)


def test_a_misspelt_term_is_refused_and_not_ignored(standard):
    with pytest.raises(lg.InputError, match='Did you mean "frequency"'):
        standard.annuity(65, curve=0.05, freqency=12)
    with pytest.raises(lg.InputError, match="colour"):
        standard.annuity(65, curve=0.05, colour=12)


def test_a_generations_life_table_gives_its_annuity_and_its_expectation(fit):
    men = fit.project("2025-12-31")
    table = men.life_table(birth_year=1960)
    alive = table["lx"].to_numpy() / 1e5
    assert (table.index[0], table["qx"].iloc[-1]) == (65, 1)
    assert men.annuity(65, curve=0.03) == pytest.approx(alive @ 1.03 ** -np.arange(len(alive)))
    assert table.loc[75, "ex"] == pytest.approx(alive[10:].sum() / alive[10] - 0.5, abs=0.03)
    assert men.survival.sel(age=65, time=20) == pytest.approx(alive[20])


def test_simulated_survival_is_the_valuations_own(fit):
    men = fit.project("2025-12-31")
    paths = men.simulate(300, seed=5)["survival"].sel(age=70).isel(cohort=0)
    book = pd.DataFrame({"age": [70], "product": "annuity", "amount": 1})
    values = lg.value(book, lg.ValuationBasis({"A": men}, curve=0.03), scenarios=300, seed=5)
    by_hand = (paths * 1.03 ** -paths["time"].astype(float)).sum("time")
    np.testing.assert_allclose(values.dataset["present_value"], by_hand, rtol=1e-9)


def test_a_fit_and_a_comparison_are_the_jobs(fit, tmp_path):
    keys = {"data": str(DEATHS), "years": [1990, 2019], "jump_off": "observed"}
    options = {"compare": ["cbd"], "scenarios": 64, "annuity_age": 70}
    job = lg.run({"kind": "fit", "cohorts": {"A": keys}, **options}, tmp_path / "job")
    assert_same(compared := lg.compare_fits({"A": fit}, **options), job)
    assert compared.summary().loc["A.cbd", "deviance"] == job.summary["cohorts"]["A.cbd"]["deviance"]


def test_a_frame_gives_the_fit_that_its_file_does(fit):
    data = lg.Experience.from_frame(pd.read_csv(DEATHS))
    assert fit.model.fit(data.window(years=(1990, 2019))).parameters.equals(fit.parameters)
    with pytest.raises(lg.InputError, match="negative"):
        lg.Experience.from_frame(pd.read_csv(DEATHS).assign(deaths=-1))


def test_a_fit_is_labelled_and_its_residuals_give_its_deviance(fit):
    assert fit.residuals.dims == ("age", "year")
    assert float((fit.residuals**2).sum()) == pytest.approx(fit.summary().loc["deviance", "value"])
    assert fit.parameters["age_loading"].sum("age") == pytest.approx(1)


def test_a_saved_fit_loads_with_its_adjustments(fit, tmp_path):
    fit.scaled(0.8).save(tmp_path / "fit")
    loaded, own = (each.project("2025-12-31").life_table() for each in (lg.load_fit(tmp_path / "fit"), fit))
    assert loaded.loc[70, "qx"] == pytest.approx(0.8 * own.loc[70, "qx"])


def test_shocks_laid_over_a_table_keep_its_best_estimate(fit, standard):
    table = lg.Mortality(standard.spec)
    volterra = lg.models.VolterraIntensity(parameters={"sigma": 1e-4, "alpha": 1.2, "reversion": 0.5})
    for laid in (fit.over(table), volterra.over(table)):
        men = laid.project("2025-12-31")
        assert men.annuity(65, curve=0.05) == pytest.approx(13.5498, rel=1e-4)
        assert men.simulate(16, ages=(65, 65))["survival"].sel(time=20).std() > 0


def test_all_that_a_user_receives_is_short_in_print_and_a_table_in_a_notebook(fit):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    men = fit.project("2025-12-31")
    drawn = (fit.data, fit, men, lg.Curve.flat(0.03))
    for each in (*drawn, fit.model, lg.ValuationBasis({"A": men}, curve=0.03), lg.compare_fits({"A": fit})):
        assert len(repr(each)) < 200
        assert "<table" in each._repr_html_()
    assert all(len(each.summary()) and each.plot().figure.axes for each in drawn)
    assert fit.plot_residuals().images
    pyplot.close("all")
