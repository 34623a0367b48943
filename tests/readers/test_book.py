import csv
from datetime import date

import numpy as np
import pytest

from longevity.contracts.policies import NO_SPOUSE, Product, Timing
from longevity.errors import InputError
from longevity.readers.book import BookSource
from longevity.readers.policies.years import years_between
from tests.readers.reading import annuities, said

BY_SEX = {"M": range(121), "F": range(121)}


def test_absent_columns_take_their_defaults_and_no_memory(read):
    book = read.book(annuities(product=["annuity", "Whole of Life"])).book
    assert book.timing.tolist() == [Timing.ADVANCE, Timing.ARREARS]
    assert (book.count[0], book.term[0], book.frequency[0], book.spouse_cohort[0]) == (
        1,
        np.inf,
        1,
        NO_SPOUSE,
    )
    assert {getattr(book, name).strides for name in ("count", "lapse", "spouse_age", "revisable")} == {(0,)}


def test_the_tallies_are_those_of_the_file(read):
    found = read.book(annuities(amount=[100, 50], count=[2, 0.5], cohort=["NLD-F", "NLD-M"]))
    assert (found.rows, found.total_amount, found.total_count) == (2, 225, 2.5)
    assert (found.book.cohorts, found.book.cohort.tolist()) == (("NLD-M", "NLD-F"), [1, 0])


@pytest.mark.parametrize(
    ("born", "on", "age"),
    [
        (date(1960, 12, 31), date(2025, 12, 31), 65),
        (date(1960, 1, 1), date(2024, 12, 31), 64 + 365 / 366),
        (date(1960, 2, 29), date(2025, 2, 28), 64 + 365 / 366),
        (date(1960, 2, 29), date(2025, 3, 1), 65),
    ],
)
def test_exact_age_counts_the_days_of_that_year_of_age(born, on, age):
    assert years_between(born, on) == age


def test_faulty_rows_are_listed_together_by_the_numbers_that_the_user_sees(read):
    text = annuities(
        policy_id=["a", "b", "a", "d", "e"],
        cohort=["NLD-M", "NDL-M", "NLD-M", "NLD-M", "NLD-M"],
        amount=[1, 1, 1, -5, 1],
        age=[65, 65, 65, 65, 120.5],
    )
    with pytest.raises(InputError) as error:
        read.book("Extract\n\n" + text)
    assert str(error.value).splitlines() == [
        "file.csv has 4 faulty rows:",
        'file.csv, row 5: cohort "NDL-M" is not in the job. Did you mean "NLD-M"?',
        'file.csv, row 6: policy_id "a" is a duplicate of row 4. Give each row its own.',
        "file.csv, row 7: amount is -5. It cannot be negative.",
        'file.csv, row 8: age is 120.5, but cohort "NLD-M" covers ages 20 to 120. Correct the age, or give '
        "the cohort a basis that covers it.",
    ]


def test_a_mapping_reaches_any_layout(read):
    text = "nr;land;geslacht;soort;bedrag;looptijd;idx;lft\n1;NL;V;LR;100;;2;70\n2;NL;Man;RIS;50;126;0;40\n"
    book = read.book(
        text,
        columns={
            "policy_id": "nr", "product": "soort", "amount": "bedrag", "term": "looptijd",
            "escalation": "idx", "age": "lft",
        },
        values={"product": {"LR": "annuity", "RIS": "term"}, "land": {"NL": "NLD"}},
        constants={"frequency": "monthly", "expense": 1.125},
        scale={"term": "months", "escalation": "percent", "amount": 12},
        cohort="{land}-{geslacht}",
    ).book  # fmt: skip
    assert (book.cohort.tolist(), book.product.tolist()) == ([1, 0], [Product.ANNUITY, Product.TERM])
    assert (book.amount.tolist(), book.term.tolist()) == ([1200, 600], [np.inf, 10.5])
    assert (book.escalation.tolist(), book.frequency[1], book.expense[1]) == ([0.02, 0], 12, 1.125)


@pytest.mark.parametrize(
    ("columns", "name", "expected"),
    [
        ({"frequency": ["Monthly", "4", "half-yearly", ""]}, "frequency", [12, 4, 2, 1]),
        ({"term": ["life", "5", "inf", "NA"]}, "term", [np.inf, 5, np.inf, np.inf]),
        ({"Term (months)": [120, 6]}, "term", [10, 0.5]),
        ({"Escalation %": [3, 0.5]}, "escalation", [0.03, 0.005]),
        ({"unit_linked": ["Y", "no", "", "1"]}, "unit_linked", [True, False, False, True]),
        ({"product": ["whole_life"] * 2, "timing": ["end", "Immediate"]}, "timing", [1, 2]),
        ({"age": None, "issue_age": [60], "duration": [2.5]}, "age", [62.5]),
        ({"policy_term": [20], "duration_mth": [30]}, "term", [17.5]),
        ({"age": [65, 70], "dob": ["1959-12-31", ""]}, "age", [66, 70]),
        ({"country": ["NL"], "account": [1], "spouse_name": [""], "entry_date": ["x"]}, "count", [1]),
    ],
)
def test_usual_spellings_are_understood(read, columns, name, expected):
    assert getattr(read.book(annuities(**columns)).book, name).tolist() == expected


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"escalaton": [0.02]}, 'Did you mean "escalation"'),
        ({"Lapes": [0.02]}, 'Did you mean "lapse"'),
        ({"escalation_rte": [0.02]}, 'Did you mean "escalation"'),
        ({"escalation": [3]}, 'row 2: escalation "3".*per cent'),
        ({"lapse": [5]}, "per cent"),
        ({"escalation %": [0.03]}, "could be fractions"),
        ({"amount": None, "Pension (monthly)": [1]}, "scale.amount = 12"),
        ({"amount": None, "Amount (£000)": [1]}, "scale.amount"),
        ({"amount": None, "pension": [1], "sum assured": [1]}, "could each be amount"),
        ({"frequency": [1.5]}, "whole number"),
        ({"frequency": [0]}, "whole number"),
        ({"product": ["anuity"]}, 'Did you mean "annuity"'),
        ({"product": ["deferred annuity"]}, "needs a deferral"),
        ({"product": None, "lapse": [0]}, 'constants.product = "annuity"'),
        ({"cohort": None, "lapse": [0]}, "no column for cohort"),
        ({"premium": [5000]}, r'ignore = \["premium"\]'),
        ({"spouse_cohort": ["NLD-F"], "spouse_age": [60]}, "no column for reversion"),
        ({"spouse_cohort": ["NLD-F"], "reversion": [0.5]}, "spouse_age is missing"),
        ({"spouse_age": [60], "reversion": [0.5]}, "a reversion and no spouse"),
        ({"spouse_cohort": ["NLD-F"], "spouse_age": [15], "reversion": [1]}, "spouse_age is 15"),
        ({"spouse_cohort": ["NLD-F"], "spouse_age": [60], "reversion": [""]}, "a spouse and no reversion"),
        ({"joint": ["yes"]}, "joint is true"),
        ({"dob": ["1950-01-01"]}, "disagrees with birth_date"),
        ({"policy_term": [20]}, "no column for duration"),
        ({"duration": [-1]}, "future_business"),
        ({"amount": ["€5", "£5"]}, '"EUR", "GBP", which cannot be added'),
        ({"currency": ["EUR", "usd"]}, "cannot be added"),
    ],
)
def test_what_could_be_misread_is_refused(read, columns, message):
    with pytest.raises(InputError, match=message):
        read.book(annuities(**columns))


def test_an_ignored_column_is_not_read_and_is_named(read):
    found = read.book(annuities(premium=[5000], lapes=[1], broker=["x"]), ignore=["premium", "lapes"])
    assert found.book.premium[0] == 0
    assert found.notes == ()
    assert [(part.what, part.reason) for part in found.reading.passed_over] == [
        ('columns "premium", "lapes"', "left out by ignore"),
        ('column "broker"', "names or describes the policy"),
    ]


def test_a_constant_does_not_override_a_column_in_silence(read):
    with pytest.raises(InputError, match="as a constant too"):
        read.book(annuities(lapse=[0.1]), constants={"lapse": 0.05})


def test_a_constant_reversion_applies_only_where_there_is_a_spouse(read):
    book = read.book(
        annuities(spouse_age=[62, ""]), constants={"reversion": "60%", "spouse_cohort": "NLD-F"}
    ).book
    assert (book.reversion.tolist(), book.spouse_cohort.tolist()) == ([0.6, 0], [1, NO_SPOUSE])


def test_each_cohorts_currency_is_reported(read):
    assert read.book(annuities(cohort=["NLD-M", "NLD-F"], amount=["€5", "£5"])).currencies == {
        "NLD-M": "EUR",
        "NLD-F": "GBP",
    }
    assert read.book(annuities(amount=["$5"])).currencies == {}


def test_cohorts_that_differ_only_in_case_are_never_guessed(read):
    ages = {"ab": range(121), "AB": range(121)}
    assert read.book(annuities(cohort=["AB", "ab"]), ages=ages).book.cohort.tolist() == [1, 0]
    with pytest.raises(InputError, match="not in the job"):
        read.book(annuities(cohort=["Ab"]), ages=ages)


@pytest.mark.parametrize(
    "keys",
    [{"columns": {"amont": "x"}}, {"scale": {"term": "moons"}}, {"scale": {"term": True}}, {"shet": "x"}],
)
def test_a_faulty_key_is_refused(keys):
    with pytest.raises(InputError):
        BookSource(path="book.csv", **keys)


def records(published, name):
    with (published.path / name).open() as file:
        return list(csv.DictReader(file))


def test_lifelibs_term_points_are_brought_up_to_the_valuation_date(published):
    keys = {
        "path": "model_points/lifelib_BasicTerm_ME.xlsx",
        "cohort": "{sex}",
        "constants": {"product": "term"},
    }
    with pytest.raises(InputError, match="1,730 faulty rows"):
        published.book(ages=BY_SEX, **keys)
    found = published.book(ages=BY_SEX, future_business="exclude", **keys)
    book = found.book
    assert (len(book), book.age[1], book.term[1], book.count[1], book.amount[1]) == (
        10_000,
        46.5,
        2.5,
        56,
        752_000,
    )
    assert book.count.sum() < found.total_count
    assert said(found.notes, "1,730", "valued at 0")


def test_lifelibs_simple_life_points_keep_their_products(published):
    path = "model_points/lifelib_simplelife_policydata.csv"
    book, rows = published.book(path=path, cohort="{Sex}", ages=BY_SEX).book, records(published, path)
    codes = {"TERM": Product.TERM, "WL": Product.WHOLE_LIFE, "ENDW": Product.ENDOWMENT}
    assert book.product.tolist() == [codes[row["Product"]] for row in rows]
    assert book.age.tolist() == [float(row["IssueAge"]) for row in rows]
    assert book.term.tolist() == [np.inf if r["Product"] == "WL" else float(r["PolicyTerm"]) for r in rows]


def lifelib_annuities(published, name, first, second, **keys):
    keys = {"constants": {"product": "annuity"}} | keys
    path = f"model_points/lifelib_{name}_annuity.csv"
    found = published.book(
        path=path, cohort=f"{{{first}}}", spouse_cohort=f"{{{second}}}", ages=BY_SEX, **keys
    )
    return found.book, found.notes, records(published, path)


def test_lifelibs_pensions_are_read_with_their_value_protection(published):
    book, notes, rows = lifelib_annuities(published, "uk_pension", "annuitant_sex", "dependant_sex")
    assert book.amount.tolist() == [float(row["annual_income"]) for row in rows]
    assert (book.guarantee[2], book.reversion[2], book.spouse_age[2], book.escalation[2]) == (
        10,
        0.5,
        62,
        0.03,
    )
    assert (book.policy_id[4].as_py(), book.spouse_cohort[4], book.frequency[4]) == (
        "PA-000005",
        NO_SPOUSE,
        12,
    )
    assert book.refund.tolist() == [float(row["vp_pct"]) * float(row["purchase_price"]) for row in rows]
    assert (book.overlap.tolist().index(True), book.mortality_multiplier[7]) == (3, 1.35)
    assert said(notes, "no paid_to_date") and said(notes, "NOT VALUED", "escalation_type")


def test_lifelibs_immediate_annuities_have_a_spouse_only_where_joint(published):
    book, notes, rows = lifelib_annuities(
        published, "us_immediate", "primary_sex", "joint_sex", ignore=["premium"]
    )
    assert book.reversion.tolist() == [float(r["survivor_pct"]) * (r["joint"] == "True") for r in rows]
    assert book.guarantee.tolist() == [float(row["certain_months"]) / 12 for row in rows]
    assert all(said(notes, "NOT VALUED", name) for name in ("form", "commutation_enabled"))
    assert book.reduces_on.tolist() == [r["joint"] + r["reduction_trigger"] == "Trueeither" for r in rows]


def test_lifelibs_deferred_annuities_are_read_and_their_refunds_are_named(published):
    book, notes, rows = lifelib_annuities(
        published,
        "us_deferred_income",
        "sex",
        "joint_sex",
        columns={"age": "issue_age", "deferral": "income_start_mth"},
        constants={"product": "annuity", "amount": 1},
    )
    assert book.deferral.tolist() == [float(row["income_start_mth"]) / 12 for row in rows]
    assert all(said(notes, "NOT VALUED", name) for name in ("db_form", "income_form", "certain_period"))


def test_the_canadian_couples_are_read_with_their_exact_ages(published):
    path = "model_points/canlifins.csv"
    constants = {"product": "annuity", "amount": 1, "cohort": "M", "spouse_cohort": "F", "reversion": 1}
    keys = {"path": path, "columns": {"age": "EntryAgeM", "spouse_age": "EntryAgeF"}, "constants": constants}
    book, rows = published.book(ages=BY_SEX, **keys).book, records(published, path)
    assert book.age.tolist() == [float(row["EntryAgeM"]) for row in rows]
    assert book.spouse_age.tolist() == [float(row["EntryAgeF"]) for row in rows]
    assert (book.reversion == 1).all()
    with pytest.raises(InputError, match="covers ages 20 to 120"):
        published.book(ages=dict.fromkeys("MF", range(20, 121)), **keys)
