"""How a book and its cohorts are written down changes no figure that it should not."""

import numpy as np
import pandas as pd
import pytest

import longevity
from longevity.contracts.policies import Product, Timing
from longevity.resources import bundled
from tests.backtesting.worlds import backtest, history
from tests.valuation.made_up import SAVED, mixed_book

MONEY = ["amount", "premium", "expense", "surrender_value", "guaranteed_minimum"]
COLUMNS = [*MONEY, "age", "product", "timing", "count", "term", "deferral", "guarantee", "frequency"]
COLUMNS += ["escalation", "lapse", "spouse_cohort", "spouse_age", "reversion"]
MARKET = {"rates": {"model": "hull_white", "reversion": 0.05, "sigma": 0.008}, "equity": {"volatility": 0.2}}


def old_lives(cohorts, size, seed):
    """Every product and option, on lives old enough to be quick."""
    book, random = mixed_book(size, seed), np.random.default_rng(seed)
    frame = pd.DataFrame({name: getattr(book, name) for name in COLUMNS})
    married, maturing = frame["spouse_cohort"] >= 0, frame["product"] >= Product.ENDOWMENT
    linked = maturing & (random.random(size) < 0.6)
    return frame.assign(
        policy_id=np.arange(size),
        cohort=np.resize(cohorts, size),
        age=85 + frame["age"] % 10,
        spouse_age=(85 + frame["spouse_age"] % 10).where(married),
        spouse_cohort=pd.Series(random.choice(cohorts, size)).where(married),
        product=[Product(code).name.lower() for code in frame["product"]],
        timing=[Timing(code).name.lower() for code in frame["timing"]],
        term=frame["term"].where(frame["term"] < np.inf),
        unit_linked=linked,
        guaranteed_minimum=linked * frame["amount"] * random.choice([0, 0.9, 1.2], size),
    )


def rewritten(frame, scale):
    """Each row as two, one with part of its count and one with part of its amounts; shuffled and scaled."""
    fewer = frame.assign(count=0.3 * frame["count"])
    smaller = frame.assign(policy_id=frame["policy_id"] + len(frame), **(0.7 * frame[MONEY]))
    both = pd.concat([fewer, smaller]).sample(frac=1, random_state=1)
    return both.assign(**(scale * both[MONEY]))


def run(folder, job, frame=None):
    folder.mkdir()
    common = {"valuation_date": "2025-08-15", "curve": {"rate": 0.03}, "seed": 5}
    if frame is not None:
        frame.to_parquet(folder / "book.parquet", index=False)
        common["book"] = {"path": "book.parquet"}
    return longevity.run(common | job, folder / "out", folder=folder)


def saved(names):
    return {name: {"fitted": str(SAVED[name]), "fitted_cohort": name} for name in names}


def backwards(mapping):
    return dict(reversed(mapping.items()))


@pytest.mark.usefixtures("no_reports")
def test_splitting_shuffling_and_scaling_a_book_changes_no_scenario_under_any_basis(tmp_path):
    frame, cohorts = old_lives(list(SAVED), 150, 1), saved(SAVED)
    job = {"kind": "value", "scenarios": 64, "market": MARKET, "expense_inflation": 0.02}
    first = run(tmp_path / "a", job | {"cohorts": cohorts}, frame)
    # Four times the amounts, in a currency that is worth half as much.
    abroad = {name: keys | {"exchange_rate": 0.5} for name, keys in backwards(cohorts).items()}
    second = run(tmp_path / "b", job | {"cohorts": abroad}, rewritten(frame, 4))
    rows = second.policies.groupby(second.policies["policy_id"].astype(int) % 150)["best_estimate"].sum()
    assert rows.values == pytest.approx(2 * first.policies["best_estimate"].values, rel=1e-11)
    for name in ("cohort_present_value", "cash_flow", "best_estimate"):
        other = second.dataset[name].sel(cohort=first.dataset["cohort"])
        np.testing.assert_allclose(other, 2 * first.dataset[name], rtol=1e-9, atol=1e-7)
    np.testing.assert_allclose(second.dataset["sensitivity"], 2 * first.dataset["sensitivity"], rtol=1e-9)
    for row in map(list(SAVED).index, ("by_birth", "by_calendar", "improved", "volterra")):
        traced = longevity.explain(first.out, str(row))
        assert traced["present_value"].sum() == pytest.approx(first.policies["best_estimate"][row], rel=1e-11)
        assert "warning" not in traced.attrs


@pytest.mark.usefixtures("no_reports")
def test_new_names_and_a_new_order_of_rows_draw_other_scenarios_of_the_same_distribution(tmp_path):
    names = ["apc", "lee_carter", "volterra"]
    frame, new = (
        old_lives(names, 24, 2).assign(count=3, guaranteed_minimum=0),
        dict(zip(names, "CBA", strict=True)),
    )
    job = {"kind": "value", "scenarios": 2048, "sample_deaths": True}
    first = run(tmp_path / "a", job | {"cohorts": saved(names)}, frame)
    renamed = {new[name]: keys for name, keys in saved(names).items()}
    singly = pd.concat([frame] * 3).assign(count=1, policy_id=range(72)).replace(new).iloc[::-1]
    second = run(tmp_path / "b", job | {"cohorts": renamed}, singly)
    assert second.policies["best_estimate"].sum() == pytest.approx(
        first.policies["best_estimate"].sum(), rel=1e-12
    )
    np.testing.assert_allclose(second.dataset["correlation"], first.dataset["correlation"][::-1, ::-1])
    for name in ("present_value", "systematic_present_value"):
        one, other = first.dataset[name].values, second.dataset[name].values
        assert other.mean() == pytest.approx(one.mean(), abs=4 * one.std() * np.sqrt(2 / 2048))
        assert other.std() == pytest.approx(one.std(), rel=4 / np.sqrt(2048))


@pytest.mark.usefixtures("no_reports")
def test_a_price_is_linear_in_its_notional_and_blind_to_order_and_to_names_that_sort_alike(tmp_path):
    kinds = {
        "s_forward": {},
        "q_forward": {},
        "coupon_bond": {},
        "cap": {"strike": 0.3},
        "swaption": {"expiry": 2},
    }
    names = ["cbd", "volterra"]

    def prices(folder, rename, order, notional):
        instruments = {
            f"{kind} {name}": {"type": kind, "cohort": rename + name, "age": 88, "maturity": 5, **keys}
            | {"notional": notional}
            for name in names
            for kind, keys in kinds.items()
        }
        cohorts = {rename + name: keys for name, keys in saved(names).items()}
        job = {
            "kind": "price",
            "scenarios": 256,
            "cohorts": order(cohorts),
            "instruments": order(instruments),
        }
        return run(tmp_path / folder, job).dataset["price"].sortby("instrument").values

    assert prices("b", "new ", backwards, 7) == pytest.approx(7 * prices("a", "", dict, 1), abs=1e-12)


def test_a_fit_is_blind_to_names_and_to_the_order_of_cohorts_and_rows(tmp_path):
    data = pd.read_csv(bundled("jobs") / "made_up_deaths.csv")
    data.to_csv(tmp_path / "1.csv", index=False)
    data.sample(frac=1, random_state=1).to_csv(tmp_path / "2.csv", index=False)
    window = {"ages": [70, 89], "years": [1995, 2019]}
    models = ["lee_carter", "apc", "li_lee", "li_lee"]

    def fits(folder, file, names, order):
        cohorts = {
            name: {"data": f"../{file}", "model": model, **window}
            for name, model in zip(names, models, strict=True)
        }
        job = {"kind": "fit", "scenarios": 0, "annuity_age": 80, "cohorts": order(cohorts)}
        summary = run(tmp_path / folder, job).summary["cohorts"]
        return [summary[name][figure] for name in names for figure in ("deviance", "annuity")]

    assert fits("b", "2.csv", "ZYXW", backwards) == pytest.approx(fits("a", "1.csv", "ABCD", dict), rel=1e-9)


@pytest.mark.usefixtures("no_reports")
def test_a_backtest_is_blind_to_how_its_book_and_cohorts_are_written(tmp_path):
    frame = old_lives(["A", "B"], 12, 3).query("product == 'annuity'").assign(age=lambda f: f["age"] - 15)
    worlds, new = {"A": history(1), "B": history(2)}, {"A": "Y", "B": "Z"}
    keys = {"first_start": 2007, "horizon": 2, "book": {"path": "../book.parquet"}}

    def losses(folder, book, histories):
        book.to_parquet(tmp_path / "book.parquet", index=False)
        return backtest(tmp_path / folder, histories, **keys).dataset["loss"]

    first = losses("a", frame, worlds)
    book = rewritten(frame, 3).replace(new).assign(policy_id=lambda f: range(len(f)))
    second = losses("b", book, backwards({new[name]: data for name, data in worlds.items()}))
    assert np.isfinite(first).any()
    np.testing.assert_allclose(second.sel(cohort=["Y", "Z"]), 3 * first, rtol=1e-7, atol=1e-6)
