"""What a basis gives a book's rows, against textbook sums and against books that spell it out."""

import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import longevity as lg
from longevity import samples
from longevity.analysis.book import BoundBook
from longevity.analysis.options import Simulated
from longevity.analysis.setting import set_up
from longevity.engine.cluster import Cluster
from longevity.valuation.projection import project
from longevity.valuation.sample import standing_for
from tests.analysis.schemes import AGES, INDEXED, Q, annuity, basis, pensions, table, values

WIVES = {"M": lg.Spouses(cohort="F", age_difference=-3, proportion_married=0.8)}


def test_an_indexed_pension_has_its_value_its_ie01_and_level_real_cash_flows():
    result = lg.value(pensions(age=[65], increase_rule="RPI"), basis(**INDEXED))
    found, best = result.dataset, 1000 * annuity(65, growth=0.03)
    assert result.best_estimate == pytest.approx(best)
    assert float(found["ie01"]) == pytest.approx(1000 * annuity(65, growth=0.0301) - best)
    assert float(found["pv01"]) == pytest.approx(1000 * annuity(65, growth=0.03, rate=0.0401) - best)
    assert found["real_cash_flow"].values[0, 1:20] == pytest.approx(1000 * np.cumprod(1 - Q[45:64]))


def test_cumulative_limits_are_worth_their_mean_over_simulated_indexes():
    rule = {"index": "RPI", "floor": 0, "cap": 0.025, "cumulative": True}
    on = basis(inflation={"RPI": {"rate": 0.025, "volatility": 0.02}}, increases={"statutory": rule})
    book = pensions(age=[50, 50], deferral=15, revaluation_rule=["statutory", None])
    spread = 0.02 * np.sqrt(15)
    index = 1.025**15 * np.random.default_rng(1).lognormal(-(spread**2) / 2, spread, 400_000)
    assert np.divide(*values(book, on)) == pytest.approx(np.clip(index, 1, 1.025**15).mean(), rel=3e-4)


def test_an_inflation_stress_is_a_revaluation_and_its_reverse_finds_it():
    book = pensions(age=[65], increase_rule="rpi")
    loss = 1000 * (annuity(65, growth=0.04) - annuity(65, growth=0.03))
    stresses = {
        "up": lg.Stress(inflation_shift=0.01),
        "others": lg.Stress(inflation_shift=0.01, cohorts=["F"]),
    }
    reverse = {"size": lg.ReverseStress(loss=loss, vary="inflation_shift")}
    found = lg.stress(book, basis(**INDEXED), stresses, reverse=reverse).summary()
    assert [*found["loss"][:2], found["size"]["size"]] == pytest.approx([loss, 0, 0.01], abs=1e-8)
    with pytest.raises(lg.InputError, match="no row follows a price index"):
        lg.stress(pensions(), basis(), stresses)


def test_tranches_as_columns_are_the_same_as_rows():
    wide = pensions(policy_id=list("abc"), GMP=[100, 0, None], Excess=[900, 800, 0], expense=50).drop(
        columns="amount"
    )
    tranches = {
        "gmp": {"amount": "GMP"},
        "rest": lg.Tranche(amount="Excess", constants={"increase_rule": "lpi"}),
    }
    long = pensions(life_id=list("aabc"), age=[65, 65, 72, 80], amount=[100, 900, 800, 0], expense=50).assign(
        increase_rule=[None, "lpi", "lpi", "level"]
    )
    found = lg.value(lg.Book.from_frame(wide, tranches=tranches), basis(**INDEXED))
    assert found.policies["policy_id"].tolist() == ["a/gmp", "a/rest", "b/rest", "c/gmp"]
    assert found.policies["best_estimate"].tolist() == pytest.approx(values(long, basis(**INDEXED)))
    assert (float(found.dataset["lives"].sum()), found.tables["By tranche"]["Amount"].tolist()) == (
        3,
        [100, 1700],
    )
    assert found.explain("a/rest")["present_value"].sum() == pytest.approx(found.policies["best_estimate"][1])


def test_a_row_keeps_what_it_knows_of_its_spouse_and_the_basis_gives_the_rest():
    book = pensions(spouse_age=[None, 75, None], proportion_married=[None, None, 1])
    spelt = pensions(
        spouse_cohort="F", spouse_age=[62, 75, 77], proportion_married=[0.8, 1, 1], reversion=0.5
    )
    found = values(lg.Book.from_frame(book, constants={"reversion": 0.5}), basis(spouses=WIVES))
    assert found == pytest.approx(values(spelt, basis()))
    by_age = {"M": WIVES["M"].given | {"proportion_married": {60: 0.9, 80: 0.5}}}
    spelt = spelt.assign(spouse_age=[62, 69, 77], proportion_married=[0.8, 0.66, 0.5])
    assert values(pensions(reversion=0.5), basis(spouses=by_age)) == pytest.approx(values(spelt, basis()))


def test_ratings_are_looked_up_by_group_and_by_a_lifes_whole_pension():
    ratings = {
        "postcode": lg.Rating(column="Postcode group", multiplier={1: 0.8, 2: 1.25}),
        "size": lg.Rating(column="amount", bands=[0, 1500], age_shift=[0, -2]),
    }
    book = pensions(age=[65, 65, 70], life_id=[1, 1, 2]).assign(**{"Postcode group": [1, 1, 2]})
    result = lg.value(book, basis(ratings=ratings))
    younger = np.append(0.8 * np.roll(Q, 2)[:-1], 1)
    expected = [annuity(65, younger)] * 2 + [annuity(70, np.append(1.25 * Q[:-1], 1))]
    assert result.policies["best_estimate"].to_numpy() / 1000 == pytest.approx(expected)
    assert not [note for note in result.notes if note.severity == "warning" and "Postcode" in note]


def test_factors_by_age_reach_members_and_spouses():
    factors = pd.Series([0.5, 1.0], pd.Index([60, 100], name="age"), name="factor")
    book = pensions(reversion=0.5, spouse_cohort="F", spouse_age=61)
    rated = table(np.append((Q * np.interp(AGES, [60, 100], [0.5, 1]))[:-1], 1))
    on = basis(age_factors={"fund": lg.AgeFactors(path=factors, cohorts=["M", "F"])})
    assert values(book, on) == pytest.approx(values(book, basis().with_cohorts({"M": rated, "F": rated})))


def test_a_member_changes_table_at_retirement_and_may_be_too_young_for_the_later_one():
    on = lg.ValuationBasis(
        {"M": table(first=60).scaled(0.9)},
        curve=0.04,
        valuation_date="2025-12-31",
        before_retirement={"M": table(np.append(0.5 * Q[:-1], 1))},
    )
    expected = np.prod(1 - 0.5 * Q[20:45]) / 1.04**25 * annuity(65, np.append(0.9 * Q[:-1], 1))
    assert values(pensions(age=[40], retirement_age=65), on) == pytest.approx([1000 * expected])


def test_a_base_date_within_a_year_takes_that_part_of_its_improvement():
    scale = pd.DataFrame({"age": AGES, "improvement": 0.02})
    half = table(improvement=scale, base_year=2020.5).project("2025-12-31").annuity(65, curve=0.04)
    q = np.append((Q * 0.98 ** (2026 - 2020.5 + AGES - 65))[:-1], 1)
    assert half == pytest.approx(annuity(65, q))


def test_a_spread_lowers_the_best_estimate_and_leaves_the_risk_margin_and_the_shocks():
    keys = {"compare": ["solvency2_2027"], "extrapolation": {"ufr": 0.033, "first_smoothing_point": 20}}
    plain, spread = (lg.standard_formula(pensions(), basis(spread=s), **keys).dataset for s in (None, 0.01))
    assert float(spread["total_best_estimate"]) == pytest.approx(
        1000 * sum(annuity(x, rate=0.05) for x in (65, 72, 80))
    )
    assert spread["risk_margin"].values == pytest.approx(plain["risk_margin"].values)
    assert (spread["regime_spot_rate"] - plain["regime_spot_rate"]).values == pytest.approx(0.01)
    by_term = lg.read_curve(
        pd.DataFrame({"maturity": [1, 100], "rate": 0.04}),
        spread={"maturities": [5, 15], "rates": [0.01, 0.02]},
    )
    assert by_term.spot([1, 10, 40]) == pytest.approx([0.05, 0.055, 0.06])


@pytest.mark.parametrize(
    ("columns", "keys", "message"),
    [
        ({"increase_rule": "lpy"}, INDEXED, r'row 1: increase_rule "lpy" is not among.*Did you mean "lpi"'),
        ({"life_id": [1, 1, 2]}, {}, "row 2: age differs from that of row 1"),
        ({"reversion": 0.5}, {}, "row 1: there is a reversion and no spouse"),
        (
            {"g": list("ABC")},
            {"ratings": {"r": {"column": "g", "multiplier": {"A": 1, "B": 2}}}},
            'row 3: g "C"',
        ),
        ({"lapse_schedule": "l", "duration": 1}, {"schedules": {"l": [10, 5]}}, 'unit = "percent"'),
        (
            {"reversion": 0.5},
            {"spouses": {"M": WIVES["M"].given | {"married_at": "retirement"}}},
            "retirement_age",
        ),
        ({}, {"spouses": {"Men": WIVES["M"]}}, '"Men" is not a cohort'),
    ],
)
def test_rows_and_a_basis_that_do_not_fit_are_refused(columns, keys, message):
    with pytest.raises(lg.InputError, match=message):
        lg.value(pensions(**columns), basis(**keys))


def test_the_example_books_are_those_that_the_samples_make():
    for name, made in (
        ("scheme_members", samples.made_up_scheme(400)),
        ("fund_members", samples.made_up_fund(600)),
        ("term_policies", samples.made_up_term_book(600)),
        ("fund_table_men", samples.made_up_generation_table("male")),
    ):
        kept = pd.read_csv(Path(__file__).parents[2] / f"jobs/{name}.csv")
        pd.testing.assert_frame_equal(kept, pd.read_csv(io.StringIO(made.to_csv(index=False))))


def test_lifelibs_term_book_is_valued_from_its_own_files(shared, tmp_path, no_reports):
    inputs, reference = (
        shared / "data/lifelib_inputs",
        json.loads((shared / "reference/basicterm.json").read_text()),
    )
    spots, months = pd.read_csv(inputs / "basicterm_discount.csv")["zero_spot"].to_numpy(), np.arange(1, 300)
    premiums = {
        "by": ["age_at_entry", "policy_term"],
        "column": "premium_rate",
        "times": "sum_assured",
        "decimals": 2,
    }
    job = {
        "kind": "value",
        "valuation_date": "2025-12-31",
        # Its spot rate is a step function of the whole year.
        "curve": {"maturities": (months / 12).tolist(), "rates": spots[months // 12].tolist()},
        "cohorts": {"A": {"table": "basicterm_mortality.csv"}},
        "schedules": {"lapse": {"path": "basicterm_lapse.csv"}, "commission": [1, 0]},
        "book": {
            "path": "../model_points/lifelib_BasicTerm_ME.xlsx",
            "future_business": "include",
            "lookups": {"premium": {"path": "basicterm_premium_rates.csv", **premiums}},
            "scale": {"premium": 12},
            "constants": {"product": "term", "frequency": 12, "expense": 60, "acquisition_expense": 300}
            | {"lapse_schedule": "lapse", "commission_schedule": "commission"},
        },
    }
    found = lg.run(job, tmp_path / "out", folder=inputs).dataset["flow_value"].sum("cohort").to_series()
    totals = reference["totals"]["all"]
    assert -found["premiums"] == pytest.approx(totals["pv_premiums"], rel=1e-9)
    assert found["commissions"] == pytest.approx(totals["pv_commissions"], rel=1e-9)


def test_lifelibs_annuities_are_valued_from_their_own_files(shared):
    reference = json.loads((shared / "reference/annuities.json").read_text())
    uk = {
        "cohort": "{annuitant_sex}",
        "spouse_cohort": "{dependant_sex}",
        "columns": {"increase_rule": "escalation_type", "final_proportion": "proportion"},
        "values": {"increase_rule": {"fixed": "", "rpi_catchup": "lpi5"}},
    }
    us = {
        "cohort": "{primary_sex}",
        "spouse_cohort": "{joint_sex}",
        "columns": {"purchase_price": "premium", "annuity_form": "form"},
    }
    for country, name, keys, level, year in (
        ("uk", "pension", uk, 0.8, 2023),
        ("us", "immediate", us, 1.084, 2012),
    ):
        rates = pd.read_csv(shared / f"data/lifelib_inputs/annuity_{country}_mortality.csv")
        # It scales a q of 1 too, and ends all lives at the table's last age.
        rates["qx"] = np.where(rates["age"] < rates["age"].max(), level * rates.pop("mort_rate"), 1.0)
        columns = {"column": "qx", "improvement_column": "improvement", "base_year": year}
        cohorts = {sex: lg.read_table(rates, improvement=rates, sex=sex, **columns) for sex in "MF"}
        on = lg.ValuationBasis(
            cohorts, curve=0.04, valuation_date="2025-12-31", increases={"lpi5": {"rate": 0.03}}
        )
        constants = {"product": "annuity", "paid_to_date": 0}
        book = lg.Book.read(
            shared / f"data/model_points/lifelib_{country}_{name}_annuity.csv", constants=constants, **keys
        )
        result = lg.value(book, on)
        for point, found in zip(reference[country]["points"], result.policies["best_estimate"], strict=True):
            if point["inputs"].get("vp_basis") == "last_survivor":
                # It refunds the price less expected instalments, which understates an option on them.
                flows = result.explain(point["inputs"]["policy_id"])
                assert flows["survival_benefits"] @ flows["discount"] == pytest.approx(point["pv_annuity"])
                assert found > point["pv_annuity"] + point["pv_death_benefit"]
                continue
            # It pays a refund at the end of the month of death, and we at the end of the period. It also
            # leaves out an instalment in advance at the last age itself.
            timing = 0.01 * point["pv_death_benefit"] + 1e-8 * found
            assert found == pytest.approx(point["pv_annuity"] + point["pv_death_benefit"], abs=timing), point[
                "inputs"
            ]


def test_a_large_books_ie01_comes_closely_from_a_sample():
    frame = lg.made_up_book(6000, ["M"], annuities_only=True).assign(
        increase_rule=["lpi", "rpi", None] * 2000
    )
    bound = BoundBook.of(frame.assign(frequency=1), basis(**INDEXED))
    base = bound.assumptions(set_up(bound.basis, Cluster(small=True), bound.ages, Simulated()))
    moved = replace(base, increases=bound.basis.indexation.shifted(1e-4).increases)
    before = project(bound.book, base, collapse=False).values
    sample, worth = standing_for(bound.book, before, rows=2000)
    exact = project(bound.book, moved, collapse=False).values.sum() - before.sum()
    assert len(sample) <= 2000
    assert project(sample, moved, collapse=False).values.sum() - worth == pytest.approx(exact, rel=2e-3)


def test_the_spouses_part_of_the_value_is_what_their_pensions_add():
    result = lg.value(pensions(reversion=0.5), basis(spouses=WIVES))
    alone = 1000 * sum(map(annuity, (65, 72, 80)))
    assert float(result.dataset["spouses_value"]) == pytest.approx(result.best_estimate - alone)


def test_a_backtest_takes_rules_spouses_ratings_and_treaties():
    keys = {"first_start": 2005, "last_start": 2005, "horizon": 2, "scenarios": 128, "curve": 0.04}
    data, rules = {"M": samples.made_up_experience()}, {"increases": {"up": {"rate": 0.02}}}
    rules |= {"spouses": {"M": WIVES["M"].given | {"cohort": "M"}}, "ratings": {"all": {"age_shift": -1}}}
    book = pensions(reversion=0.5, increase_rule="up", amount=4000)
    found = lg.backtest(data, book=book, reinsurance={"swap": lg.LongevitySwap(share=0.75)}, **rules, **keys)
    spouses = {"spouse_cohort": "M", "spouse_age": [62, 69, 77], "proportion_married": 0.8}
    spelt = lg.backtest(data, book=pensions(reversion=0.5, escalation=0.02, age_shift=-1, **spouses), **keys)
    assert found.dataset["liability"].values == pytest.approx(spelt.dataset["liability"].values)
    assert len(found.tables["Other assumptions"]) == 3
    with pytest.raises(lg.InputError, match="tied to dates"):
        lg.backtest(data, book=book, inflation={"RPI": {"rate": 0.03, "base_month": "2025-09"}}, **keys)
