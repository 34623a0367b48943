import numpy as np
import pandas as pd
import pytest
from scipy import special

import longevity
from longevity.errors import InputError, ModelError
from longevity.jobs.kinds import load
from longevity.models import stored as saved_models
from longevity.mortality.basis import Grid
from longevity.mortality.statistical.families import FAMILIES
from longevity.mortality.statistical.fit import fit
from longevity.readers.experience import DataSource, read_experience
from longevity.readers.files import InputFiles
from longevity.resources import bundled

DEATHS = bundled("jobs") / "made_up_deaths.csv"
POPULATIONS = "AUS BEL CAN CHE DEUTW DNK ESP FRATNP GBRTENW GBR_NP ITA JPN NLD NOR SWE USA"


def job(cohort=None, **keys):
    return {"kind": "fit", "cohorts": {"a": {"data": str(DEATHS), **(cohort or {})}}, **keys}


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    cohort = {
        "years": [1990, 2019],
        "bootstrap": 20,
        "weights": [{"ages": [89, 89], "years": [2000, 2001], "weight": 0}],
    }
    keys = job(cohort, compare=["m6"], valuation_date="2025-12-31", scenarios=512)
    return longevity.run(keys, tmp_path_factory.mktemp("fit") / "out")


def test_the_summary_has_the_deviance_of_the_stored_rates(fitted):
    table = pd.read_csv(DEATHS).query("year < 2020").set_index(["age", "year"])
    for name, npar in {"a": 30 + 30 + 30 - 2, "a.m6": 60 + 53 - 2}.items():
        one = fitted.dataset.sel(cohort=name)
        cells = table.join(
            one[["fitted_force", "residual"]].rename(fitted_age="age").to_dataframe(["age", "year"])
        )
        cells = cells.dropna()
        deviance = 2 * special.kl_div(cells["deaths"], cells["exposure"] * cells["fitted_force"]).sum()
        figures = fitted.summary["cohorts"][name]
        assert figures["deviance"] == pytest.approx(deviance)
        assert (figures["npar"], figures["nobs"]) == (npar, 900 - 12 - 2)


def test_compared_models_are_ranked_on_the_same_cells(fitted):
    sheet = pd.read_excel(fitted.out / "results.xlsx", "Goodness of fit", engine="calamine")
    assert sheet["BIC above best"].tolist() == pytest.approx((sheet["BIC"] - sheet["BIC"].min()).tolist())
    assert any("all use clip = 3" in note for note in fitted.summary["notes"])
    assert "clip 3, weighted" in fitted.summary["cohorts"]["a"]["description"]


def test_a_doubtful_trend_is_marked_beside_its_annuity_and_every_cohort_has_the_three_figures(tmp_path):
    keys = job({"model": "apc", "exclude_years": [2020, 2021, 2022]}, scenarios=0)
    keys["cohorts"]["b"] = {
        "model": "portfolio",
        "reference": "c",
        "parameters": {"mean": 0, "volatility": 0},
    }
    keys["cohorts"]["c"] = {"builtin": "NLD", "sex": "male", "model": "none"}
    result = longevity.run(keys, tmp_path / "out")
    sheet = pd.read_excel(result.out / "results.xlsx", "Annuities", engine="calamine")
    warned = [w.partition(":")[0] for w in result.summary["warnings"] if "breaks with the past" in w]
    assert sheet.loc[sheet["Trend"] == "Doubtful", "Cohort"].tolist() == warned == ["a"]
    assert [result.summary["cohorts"]["b"][key] for key in ("deviance", "log_likelihood", "npar")] == [
        None
    ] * 3


def test_life_expectancy_is_the_area_under_the_survival_curve(fitted):
    one = fitted.dataset.sel(cohort="a")
    for q, name in [
        (one["cohort_q"].sel(age=65), "cohort"),
        (one["period_q"].sel(age=slice(65, None)), "period"),
    ]:
        monthly = np.repeat((1 - q.values[:55]) ** (1 / 120), 120)
        area = np.trapezoid(np.append(1, np.cumprod(monthly)), dx=1 / 120)
        assert fitted.summary["cohorts"]["a"][f"{name}_life_expectancy"] == pytest.approx(area, abs=1e-4)


def test_a_value_job_reads_the_saved_model_and_the_exported_tables(fitted, tmp_path):
    cohorts = {
        "a": {"fitted": str(fitted.out)},
        "cohort": {"table": str(fitted.out / "life_tables" / "a_cohort.csv")},
        "period": {"table": str(fitted.out / "life_tables" / "a_period.csv")},
    }
    book = pd.DataFrame({"policy_id": list(cohorts), "cohort": list(cohorts), "age": 65, "amount": 1})
    book.assign(product="annuity").to_csv(tmp_path / "book.csv", index=False)
    keys = {"kind": "value", "valuation_date": "2025-12-31", "cohorts": cohorts, "curve": {"rate": 0.03}}
    valued = longevity.run(keys | {"book": {"path": "book.csv"}}, tmp_path / "out", folder=tmp_path)
    q = fitted.dataset["period_q"].sel(cohort="a", age=slice(65, None)).values
    expected = [fitted.summary["cohorts"]["a"]["annuity"]] * 2 + [1 + np.cumprod((1 - q) / 1.03).sum()]
    np.testing.assert_allclose(valued.policies["best_estimate"], expected, rtol=1e-12)


def test_the_fans_are_centred_on_the_best_estimate(fitted):
    one = fitted.dataset.sel(cohort="a")
    assert one["annuity_fan"].sel(level=0.5).item() == pytest.approx(one["annuity"].item(), rel=0.005)
    index = one.sel(index=1)
    spread = index["period_index_fan"].sel(horizon=10, level=[0.5, 0.95]).diff("level").item()
    assert spread == pytest.approx(1.6448536 * index["volatility"].item() * np.sqrt(10 + 100 / 29))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (job(compare=["cdb"]), 'compare: "cdb" is not a model'),
        (job({"cohort_order": [1, 1]}), "has no cohort effect"),
        (job({"measure": {"type": "wang", "price_of_risk": 0.1}}), "a fit describes the real world"),
        (job({"bootstrap": 3}), "at least 20"),
        (job({"weights": [{"years": [1900, 1901], "weight": 0}]}), "weights.1: no fitted cell"),
        (job({"weights": [{"ages": [70, 70], "weight": 0}]}), "cohorts.a: .*at age 70"),
        (job({"model": "m7", "years": [2000, 2002]}), "cohorts.a: .*5 years"),
        ({"kind": "fit", "cohorts": {"a": {"model": "cbd"}}}, "is fitted to `data`"),
    ],
)
def test_bad_keys_are_refused_before_any_work(keys, message):
    with pytest.raises(InputError, match=message):
        load(keys)


def test_a_fit_that_fails_names_its_cohort_and_leaves_no_result(tmp_path):
    table = pd.read_csv(DEATHS).assign(deaths=10, exposure=1000)
    table.to_csv(tmp_path / "flat.csv", index=False)
    with pytest.raises(ModelError, match=r"cohorts.a: .*did not converge"):
        longevity.run(job({"data": "flat.csv"}), tmp_path / "out", folder=tmp_path)
    assert not (tmp_path / "out" / "summary.json").exists()


@pytest.mark.parametrize("population", POPULATIONS.split())
def test_built_in_bases_are_plausible(population):
    expectancies = []
    for sex in ("male", "female"):
        basis = saved_models.builtin(population, sex).project(Grid(2026.0, range(20, 121)), name="a").basis
        assert not basis.notes
        expectancies.append(basis.survival[45].sum() - 0.5)
    assert 19 < expectancies[0] < expectancies[1] < 28


def test_built_in_bases_are_what_their_job_gives(shared):
    plan = load(bundled("jobs") / "hmd" / "builtin_bases.toml").plan
    assert len(plan.cohorts) == 32
    for name, each in plan.cohorts.items():
        shipped = saved_models.builtin(name[:-2], name[-1]).best_estimate
        np.testing.assert_allclose(fit(each.experience).walk.values, shipped.walk.values, atol=1e-6)


@pytest.mark.parametrize("population", POPULATIONS.split())
def test_every_model_fits_every_population_since_1960(shared, population):
    files = InputFiles(shared / "data" / "hmd")
    for sex in ("male", "female"):
        data = read_experience(files, DataSource(data=population, sex=sex))
        data = data.window(ages=(55, 89), years=(1960, data.years[-1]))
        deviance = {name: fit(data, name, link="log", clip=3).statistics["deviance"] for name in FAMILIES}
        # Each model contains the next, so a fit that stopped short of its maximum would show.
        assert deviance["renshaw_haberman"] <= deviance["hunt_villegas"] < deviance["apc"]
        assert deviance["renshaw_haberman"] < deviance["lee_carter"]
        assert deviance["m7"] < deviance["m6"] < deviance["cbd"]
        assert deviance["plat"] < min(deviance["apc"], deviance["m6"])
