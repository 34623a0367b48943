"""`longevity.backtest`, against the job; and the models that are fitted to several cohorts at once."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import longevity as lg
from longevity.backtesting import findings
from longevity.backtesting.scorecard import Scorecard
from longevity.models import pooled
from longevity.mortality.statistical.fit import fit
from tests.analysis.agreement import assert_headlines_in_dataset, assert_same
from tests.backtesting.worlds import YEARS, backtest, history

SMALL = {"first_start": 1995, "last_start": 1995, "horizon": 1, "scenarios": 128}


def data(seed, **keys):
    return lg.Experience.from_frame(history(seed, **keys))


def standard_value(fits, name, start=1995):
    """The standard book's value by the ordinary route, on fits made by hand."""
    book = pd.DataFrame({"age": range(60, 81)}).assign(
        cohort=name, product="annuity", amount=1, count=100, timing="arrears"
    )
    date = f"{start - 1}-12-31"
    basis = lg.ValuationBasis(fits, curve=0.03, valuation_date=date, unobserved_years="as_expected")
    return lg.value(book, basis).best_estimate


def known(each, first=1964, last=1993):
    return each.window(ages=(55, 89), years=(first, last))


def test_the_call_gives_what_the_job_stores_and_saves_the_same_summary(tmp_path):
    frames, chosen = {"A": history(1), "B": history(2)}, {"ages": (56, 85), "exclude_years": (1980, 1996)}
    book = pd.DataFrame({"cohort": "A", "age": [70, 84], "product": "annuity", "amount": 10})
    book.to_csv(tmp_path / "book.csv", index=False)
    keys = SMALL | {"last_start": 1997, "horizon": 2, "strategies": {"d": lg.Delta()}, "premium": 0.01}
    job = backtest(
        tmp_path,
        frames,
        cohort_keys={"A": chosen | {"index": "B"}},
        models=["lee_carter", "cbd"],
        book={"path": "book.csv"},
        **keys,
    )
    cohorts = {"A": data(1).window(**chosen), "B": data(2)}
    called = lg.backtest(
        cohorts, ["lee_carter", lg.models.CBD()], curve=0.03, book=book, index={"A": "B"}, **keys
    )
    assert_same(called, job)
    assert_headlines_in_dataset(called)
    assert called.save(tmp_path / "saved").summary["hedges"] == job.summary["hedges"]
    delivered = findings.hedges(called.dataset.sel(model=["cbd"]))["variance_reduction"][1]
    assert called.summary().loc["cbd", "d: delivered"] == delivered
    record = Scorecard.read((tmp_path / "saved/track_record.json").read_bytes()).models[1]
    assert (record.origin, record.delivered, record.years) == ({"model": "cbd"}, {"delta": delivered}, 3)
    assert np.isnan(record.crps) and "null" in json.dumps(job.summary)
    assert repr(called).startswith("<Backtest: 1 cohort(s), 2 model(s), starts 1995-1997")
    assert called.plot().lines and "%" in called._repr_html_()


class Unsaved:
    """Someone else's model, whose fit cannot be saved."""

    def fit(self, experience):
        assert (experience.years[-1] <= 1994, experience.cut, experience.other_sex) == (True, None, None)
        inner = fit(experience)
        return type("Fit", (), {name: getattr(inner, name) for name in ("basis", "age_range", "over")})()


def test_an_outside_model_runs_and_can_reach_no_later_data():
    model, men = Unsaved(), replace(data(1), other_sex=data(2)).window(ages=(55, 89))
    found = lg.backtest({"A": men}, [model, "lee_carter"], curve=0.03, **SMALL).dataset["loss"]
    assert found.sel(model="Unsaved").values == pytest.approx(found.sel(model="lee_carter").values)


def test_each_date_takes_the_latest_curve_of_the_month_before_it():
    curves = {1995: 0.02, "1995-12-15": lg.Curve.flat(0.05), "1997-01-02": 0.01}
    found = lg.backtest({"A": data(1)}, curve=curves, **SMALL | {"last_start": 1997}).dataset.squeeze()
    for start, rate in ((1995, 0.02), (1996, 0.05)):
        flat = lg.backtest({"A": data(1)}, curve=rate, **SMALL | {"first_start": start, "last_start": start})
        assert found["best_estimate"].sel(start=start) == flat.dataset["best_estimate"].item()
    assert "no curve for 1997" in found["reason"].sel(start=1997, test="capital").item()


def test_li_lee_is_fitted_to_each_group_on_the_years_that_its_members_then_had():
    cohorts = {"A": data(1), "B": data(2, years=YEARS[25:]), "ended": data(3, years=YEARS[:35])}
    cohorts |= {"C": data(4), "D": data(5)}
    found = lg.backtest(cohorts, ["li_lee"], curve=0.03, groups={"C": "south", "D": "south"}, **SMALL)
    for members, first in (("AB", 1975), ("CD", 1964)):
        fits = lg.models.LiLee().fit_together({name: known(cohorts[name], first) for name in members})
        value = found.dataset["best_estimate"].sel(cohort=members[0]).item()
        assert value == pytest.approx(standard_value(fits, members[0]), rel=1e-9)
    assert any("B start late" in note for note in found.notes)
    assert any("without ended" in note for note in found.notes)


@pytest.mark.usefixtures("no_reports")
def test_a_portfolio_rests_on_its_reference_under_each_model_however_it_is_written(tmp_path):
    nation = history(1)
    fund = nation[nation["year"] >= 1988].assign(deaths=lambda f: (f["deaths"] * 8e-5).round(), exposure=1e4)
    frames, keys = {"fund": fund, "nation": nation}, {"index": "nation"}
    own = {"fund": keys | {"model": "portfolio", "reference": "nation"}}
    each = backtest(tmp_path / "a", frames, cohort_keys=own, models=["lee_carter", "cbd"], **SMALL).dataset
    models = {"portfolio": {"reference": "nation"}}
    listed = backtest(tmp_path / "b", frames, cohort_keys={"fund": keys}, models=models, **SMALL).dataset
    assert (each["status"].values == "done").all()
    assert (listed["loss"].values[:, 0] == each["loss"].values[:, 0]).all()
    fits = {"nation": lg.models.CBD().fit(known(data(1)))}
    experience = known(lg.Experience.from_frame(fund), 1988)
    fits["fund"] = lg.models.Portfolio(reference="nation").fit(experience, given=fits)
    value = each["best_estimate"].sel(cohort="fund", model="cbd").values.item()
    assert value == pytest.approx(standard_value(fits, "fund"), rel=1e-9)


@pytest.mark.parametrize("keys", [{"model": "local_trend"}, {"model": "cbd", "trend_risk": "pooled"}])
def test_volatilities_from_later_data_change_nothing_or_are_refused(keys):
    early = tuple(each for each in pooled.sets_of(None) if each.last_year <= 1994)
    late = (replace(early[-1], last_year=1995, trend=0.04),)

    def run(**sets):
        name, own = keys["model"], {key: value for key, value in keys.items() if key != "model"}
        models = {label: lg.models.get(name, volatilities=each, **own) for label, each in sets.items()}
        return lg.backtest({"A": data(1, exposure=1e5)}, models, curve=0.03, **SMALL).dataset

    found = run(early=early, both=early + late)
    for name in ("value_at_risk", "loss", "forecast_score"):
        assert (found[name].values[:, 0] == found[name].values[:, 1]).all()
    with pytest.raises(lg.InputError, match="would be hindsight"):
        run(late=late)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"models": ["li_lee"], "groups": {"A": "north"}}, "alone in its group"),
        ({"groups": {"A": "north"}}, "not among the models"),
        ({"models": ["portfolio"]}, "reference: this key is needed"),
        ({"portfolios": {"A": "B", "B": "A"}}, "run in a circle"),
        ({"models": ["cbd", "cbd"]}, "same name"),
        ({"index": {"a": "B"}}, 'Did you mean "A"'),
        ({"horizen": 3}, 'Did you mean "horizon"'),
        ({"cohorts": {"A": lg.builtin("NLD", "male")}}, "has seen the future"),
    ],
)
def test_what_cannot_be_backtested_is_refused_by_name(keys, message):
    with pytest.raises(lg.InputError, match=message):
        lg.backtest(**{"cohorts": {"A": data(1), "B": data(2)}, "curve": 0.03} | keys)


def test_hedging_in_fewer_years_leaves_those_cells_and_all_capital_as_they_were():
    models, keys = {"all": "cbd", "some": "cbd"}, SMALL | {"last_start": 1997, "curve": 0.03}
    found = lg.backtest({"A": data(1)}, models, hedge_every={"some": 2}, **keys).dataset
    every, some = (found.sel(model=name, drop=True) for name in models)
    assert some["loss"].dropna("start").equals(every["loss"].sel(start=[1995, 1997]))
    assert some["value_at_risk"].equals(every["value_at_risk"])
    with pytest.raises(lg.InputError, match='hedge_every: "sum" is not one of the models'):
        lg.backtest({"A": data(1)}, models, hedge_every={"sum": 2}, **keys)
