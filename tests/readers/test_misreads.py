"""Made-up policy files that could be misread. Each is read rightly, or refused with advice that is right."""

import io
import re
import tomllib

import numpy as np
import pytest
import xlsxwriter

from longevity.errors import InputError
from longevity.notes import warnings_among
from tests.readers.reading import annuities, said, workbook

ONE = {"ages": {"A": range(20, 121)}}
ANNUITY = {**ONE, "constants": {"product": "annuity"}}
HEADER = ["policy_id", "age", "product", "amount"]
ROWS = [["B20", 74, "annuity", 4100], ["K07", 69, "annuity", 8800], ["M33", 80, "annuity", 2500]]
_KEY = re.compile(r'[\w.]+ = (?:"[^"]*"|\[[^]]*\]|\{[^}]*\}|[\d-]+)')


def warnings(found):
    return warnings_among(found.notes)


def advice(message):
    """The keys that a message proposes, each as a job would hold it."""
    return [tomllib.loads(text) for text in _KEY.findall(str(message))]


def refusal(read, content, **keys):
    with pytest.raises(InputError) as error:
        read.book(content, **keys)
    return str(error.value)


def csv(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def test_a_clean_book_has_no_warning(read):
    text = annuities(
        cohort=None, Surname=["Jansen"], term=[10], duration=[2], guarantee=[5], status=["Active"]
    )
    assert warnings(read.book("Pensions as at 31 December 2025\nPrinted 2026-02-14\n" + text, **ONE)) == []


def test_every_row_column_and_sheet_is_accounted_for(read):
    rows = [["Pensions"], ["id", "age", "Pension", "Term (months)", "name"], ["a1", 65, 1, 24, "x"]]
    rows += [["a2", 66, 2, 12, "y"], [], ["Source: made up"]]
    read.book(workbook(Notes=[["Read me"]], Data=rows, Blank=[]), **ANNUITY)
    (reading,) = read.files.readings
    assert (reading.sheet, reading.rows) == ("Data", "rows 3 to 4")
    assert [(c.heading, c.unit) for c in reading.columns][2:] == [
        ("Pension", "currency"),
        ("Term (months)", "months"),
    ]
    assert {part.what: part.reason for part in reading.passed_over} == {
        'row 1 ("Pensions")': "above the header",
        'row 6 ("Source: made up")': "a footer",
        'column "name"': "names or describes the policy",
        'sheet "Notes"': "another sheet was read",
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            csv([*HEADER, ""], [*ROWS[0], ""], [*HEADER, "deferral"], [*ROWS[1], 3]),
            "header in row 1 and another in row 3",
        ),
        (
            csv(HEADER, ROWS[0], ["id", "amount", "type", "age"], ["X1", 70, "annuity", 65]),
            "another in row 3",
        ),
        (csv(ROWS[0], HEADER, ROWS[1]), "row 1: there seem to be policies above the header"),
        (csv([*HEADER, "", *HEADER], [*ROWS[0], "", *ROWS[1]]), "side by side"),
        (csv([*HEADER, "Member no", "Current age", "Pension"], [*ROWS[0], 7, 70, 5]), "side by side"),
        (
            csv([*HEADER, "remark"], [*ROWS[0], "x"], [*ROWS[1], '"'], [*ROWS[2], '"']),
            "row 3: a quotation mark",
        ),
        (
            csv(["name", *HEADER], ['"Bill', *ROWS[0]], ["Jo", *ROWS[1]], ['Al"', *ROWS[2]]),
            "closed only in line 4",
        ),
        (csv(HEADER, ROWS[0], ["K07", 69, "〃", 5]), 'product "〃" is not known'),
        (annuities(deferral=[5, "not stated"]), 'row 3: deferral "not stated" is not a number'),
        (csv(HEADER, ROWS[0], ["Deferred", "", "", ""], HEADER, ROWS[1]), "title or header of another block"),
        (csv(HEADER + [""] * 4, ROWS[0] + HEADER, ROWS[1] + ROWS[2]), "second table beside the first"),
        (annuities(amount=[5, "n/a"]), "row 3: amount is missing"),
    ],
)
def test_no_policy_is_lost_or_shifted_in_silence(read, text, message):
    assert message in refusal(read, text, ages={"NLD-M": range(121)})


def test_an_address_may_span_lines(read):
    text = csv([*HEADER, "address"], [*ROWS[0], '"1 High St,\nTown, 1234"'], [*ROWS[1], "x"])
    assert read.book(text, **ONE).rows == 2


def test_a_cell_merged_over_policies_is_refused(read):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as file:
        sheet = file.add_worksheet()
        for number, row in enumerate([[*HEADER, "escalation"], *ROWS]):
            sheet.write_row(number, 0, row)
        sheet.merge_range(1, 4, 2, 4, 0.03)
    assert 'rows 2 to 3: one cell under "escalation" is merged' in refusal(read, stream.getvalue(), **ONE)


def test_a_sheet_that_continues_the_book_is_refused_until_it_is_ignored(read):
    content = workbook(**{"Part 1": [HEADER, *ROWS[:2]], "Part 2": ROWS[2:]})
    (keys,) = advice(refusal(read, content, **ONE))
    found = read.book(content, **ONE, **keys)
    assert (keys, found.rows, warnings(found)) == ({"ignore": ["Part 2"]}, 2, [])


def test_naming_one_sheet_of_policies_does_not_hide_another(read):
    table = [["age", "qx", "qy"], [60, 0.01, 0.01]]
    content = workbook(Retired=[HEADER, ROWS[0]], Deferred=[HEADER, ROWS[1]], Table=table)
    (keys,) = advice(refusal(read, content, **ONE))
    (warning,) = warnings(read.book(content, **ONE, **keys))
    assert '"Deferred" seems to hold more policies, which are NOT VALUED' in warning


@pytest.mark.parametrize(
    ("rows", "warned"),
    [
        ([[None, None, *ROWS[1]]], True),
        ([["Nr", "Rente", "Alter"], ["P2", 7100, 52], ["P3", 900, 58]], True),
        ([["Scheme", "Members", "Pensions"], ["X", 1, 4100]], False),
        ([["x", "lx", "dx"], [60, 1000, 10], [61, 990, 11], [62, 979, 12]], False),
    ],
)
def test_another_sheet_draws_a_warning_only_if_it_looks_like_policies(read, rows, warned):
    assert bool(warnings(read.book(workbook(Data=[HEADER, ROWS[0]], Other=rows), **ONE))) == warned


def test_a_summary_of_model_points_is_left_out(read):
    text = "id,age,amount,count\nP1,70,100,2\nP2,72,200,3\nP3,75,250,1\n"
    assert [read.book(f"{text}All,72,{amount},6\n", **ANNUITY).rows for amount in (1050, 175)] == [3, 3]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Deferred members\n" + annuities(age=[50]), "no row has a deferral"),
        (annuities(age=[45, 50], retirement_age=["", 65]), "1 annuitants under 55 have no retirement_age"),
        (annuities(status=["Active", "Pensioner"]), '"Active" in 1 rows'),
        ("Data from 31 December 2023\n" + annuities(age=[70]), "constants.as_at = 2023-12-31"),
        (annuities(elapsed=[8], term=[20]), "term at entry"),
        (annuities(issue_year=[2020], guarantee=[10]), "guarantee at entry"),
    ],
)
def test_signs_that_a_row_is_not_as_it_is_valued_draw_a_warning(read, text, words):
    assert said(warnings(read.book(text)), words)


NORTH, SOUTH = "N1,70,9000\nN2,74,3000\n", "S1,66,5000\nS2,82,1000\n"


@pytest.mark.parametrize(
    "rows",
    [
        f"{NORTH}Subtotal north,72,12000\n{SOUTH}Subtotal south,74,6000\nGrand total,73,18000\n",
        f"Nord Summe,72,12000\n{NORTH}Süd Summe,74,6000\n{SOUTH}",
        f"{NORTH}North,72,12000\n{SOUTH}South,74,6000\n",
        f"{NORTH}Scheme 1,72,12000\n{SOUTH}Scheme 2,74,6000\n",
        f"Scheme 1,72,12000\n{NORTH}Scheme 2,74,6000\n{SOUTH}",
        f"{NORTH},72,12000\n{SOUTH},74,6000\n,73,18000\n",
        f"{NORTH}{SOUTH}Jumla,73,18000\n",
        f"{NORTH}{SOUTH}合計,292,18000\n",
        f"{NORTH}{SOUTH}\nMoyenne,73,4500\nMax,82,9000\nMedian,72,4000\n",
        f"{NORTH}{SOUTH}\nMen,68,14000\nWomen,78,4000\n",
        f"{NORTH}{SOUTH}Wastani,73,4500\n",
    ],
)
def test_totals_and_means_are_left_out_whatever_they_are_called(read, rows):
    found = read.book("id,age,amount\n" + rows, **ANNUITY)
    assert found.book.policy_id.to_pylist() == ["N1", "N2", "S1", "S2"]
    assert said(warnings(found), "left out as a total")


def test_subtotals_are_found_in_a_long_book(read):
    groups = (csv(*([f"{g}{n}", 70, n] for n in range(1500)), [g, 70, sum(range(1500))]) for g in "ABC")
    assert read.book("id,age,amount\n" + "".join(groups), **ANNUITY).rows == 4500


def test_a_policy_with_an_odd_id_is_not_dropped_for_adding_up_by_chance(read):
    text = "id,age,amount\nA1,60,100\nA2,70,200\nSMITH,65,300\nA3,80,70\nJONES,71,90\nA4,66,10\n"
    assert read.book(text, **ANNUITY).rows == 6


def test_a_total_among_rows_with_no_ids_is_not_valued(read):
    assert "row 5" in refusal(read, "age,amount\n60,100\n70,250\n80,400\n70,750\n", **ANNUITY)
    assert read.book("age,amount\n65,100\n65,100\n65,100\n65,300\n", **ANNUITY).rows == 4
    assert read.book("health,age,amount\naverage,60,100\ngood,70,100\npoor,80,100\n", **ANNUITY).rows == 3


@pytest.mark.parametrize(
    ("columns", "deferral"),
    [
        ({"age": [50, 70], "retirement_age": [65, 65]}, [15, 0]),
        ({"age": [50, 70], "NRA": [65, ""], "product": ["deferred annuity", "pensioner"]}, [15, 0]),
        ({"age": [50, 70], "retirement_date": ["2040-12-31", "2020-06-30"]}, [15, 0]),
        ({"age": None, "dob": ["1975-12-31"], "Normal retirement date": ["31/12/40"]}, [15]),
        ({"age": [50, 50], "retirement_age": [65, ""], "deferral": [15, 4]}, [15, 4]),
        ({"age": [50], "retirement_age": [65], "product": ["whole_life"]}, [0]),
    ],
)
def test_a_retirement_gives_the_deferral(read, columns, deferral):
    assert read.book(annuities(**columns)).book.deferral.tolist() == deferral


def test_a_retirement_that_contradicts_the_deferral_is_one_error_with_both_remedies(read):
    text = annuities(age=[50], retirement_age=[65], deferral=[10])
    message = refusal(read, text)
    assert 'row 2: retirement_age "65" is 15.00 years away, but deferral is 10' in message
    assert [read.book(text, **keys).book.deferral[0] for keys in advice(message)] == [15, 10]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"retirement_age": [67], "product": ["pensioner"]}, "is in payment"),
        ({"retirement_age": [67], "retirement_date": ["2035-12-31"]}, "but retirement_age"),
        ({"retirement_age": [2031]}, "from 0 to 120"),
        ({"retirement_date": ["9999-12-31"]}, "Correct it"),
    ],
)
def test_an_impossible_retirement_is_refused(read, columns, message):
    assert message in refusal(read, annuities(**columns))


@pytest.mark.parametrize(
    ("columns", "name", "remaining", "at_entry"),
    [
        ({"age": None, "Age at entry": [40], "Term": [25], "Duration": [18]}, "term", 25, 7),
        ({"Start date": ["2022-12-31"], "Guarantee period": [10]}, "guarantee", 10, 7),
        ({"Start date": ["2012-12-31"], "Guarantee period": [10]}, "guarantee", 10, 0),
        ({"Retirement date": ["2021-12-31"], "Guarantee": [5]}, "guarantee", 5, 1),
        ({"Issue date": ["2015-12-31"], "Deferment": [15]}, "deferral", 15, 5),
    ],
)
def test_years_that_may_be_as_at_entry_are_asked_about(read, columns, name, remaining, at_entry):
    text = annuities(**columns)
    followed = [read.book(text, **keys) for keys in advice(refusal(read, text))]
    assert [getattr(found.book, name)[0] for found in followed] == [remaining, at_entry]
    assert not any(map(warnings, followed))


def test_a_term_runs_from_the_end_of_an_original_deferral(read):
    columns = {"original_deferral": [10, 10], "policy_term": [20, 20], "original_guarantee": [5, 5]}
    book = read.book(annuities(duration=[4, 13], **columns)).book
    assert [c.tolist() for c in (book.deferral, book.term, book.guarantee)] == [[6, 0], [20, 17], [5, 2]]


def test_a_term_beside_a_duration_under_other_names_draws_a_warning(read):
    assert said(warnings(read.book(annuities(Term=[25], Duration=[18]))), "taken as remaining")


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("Members and ages as at 31 December 2023\n\n", ""),
        ("Bestand per 31.12.2023\n", ""),
        ("Valuation date:,2023-12-31\n", ""),
        ("Edades al 31 de diciembre de 2023\n", ""),
        ("In force at December 2023\n", ""),
        ("", "\nNote: ages as of 12/31/2023\n"),
    ],
)
def test_ages_at_another_date_are_brought_up_to_date_once_that_is_confirmed(read, before, after):
    text = before + annuities(age=[66, 50], guarantee=[5, 5], deferral=[0, 1.5]) + after
    moved, kept = (read.book(text, **keys) for keys in advice(refusal(read, text)))
    assert [c.tolist() for c in (moved.book.age, moved.book.guarantee, moved.book.deferral)] == [
        [68, 52],
        [3, 4.5],
        [0, 0],
    ]
    assert said(warnings(moved), "nothing is allowed for deaths")
    assert (kept.book.age.tolist(), warnings(kept)) == ([66, 50], [])


def test_a_date_in_a_heading_or_a_column_dates_the_ages(read):
    text = annuities(age=None, **{"Age at 31/12/2023": [66]})
    assert "constants.as_at = 2023-12-31" in refusal(read, text, columns={"age": "Age at 31/12/2023"})
    text = annuities(age=[66, 66], **{"Extract date": ["2023-12-31", "2026-01-01"]})
    assert [read.book(text, **k).book.age.tolist() for k in advice(refusal(read, text))] == [
        [68, 66],
        [66, 66],
    ]


def test_an_extract_made_a_few_days_late_is_taken_as_it_stands_with_a_warning(read):
    found = read.book(annuities(age=[66], **{"Extract date": ["2026-01-15"]}))
    assert (found.book.age[0], said(warnings(found), "taken as they stand")) == (66, True)


def born(*cells):
    return annuities(age=None, birth_date=list(cells))


def test_dates_that_lost_a_leading_zero_are_not_taken_for_serial_numbers(read):
    text = born("10155", "20350")
    (keys,) = advice(refusal(read, text))
    assert read.book(text, **keys).book.age.astype(int).tolist() == [70, 75]
    assert read.book(text, date_order="serial").book.age.astype(int).tolist() == [98, 70]


@pytest.mark.parametrize(
    "cells",
    [
        ("10355", "311250"),
        ("550301", "501231"),
        ("1031955", "31121950"),
        ("1 de marzo de 1955", "31-dic-50"),
        ("1er mars 1955", "31 dezembro 1950"),
        ("1 marca 1955 r.", "31. desember 1950"),
    ],
)
def test_packed_dates_and_foreign_months_are_read(read, cells):
    assert read.book(born(*cells)).book.age.tolist() == [70 + 305 / 365, 75]


@pytest.mark.parametrize(("heading", "men"), [("sex", "H"), ("Sexo", "V")])
def test_m_beside_a_spanish_code_for_men_is_not_taken_for_male(read, heading, men):
    text, keys = annuities(cohort=None, **{heading: [men, "M"]}), {"cohort": f"NLD-{{{heading}}}"}
    (more,) = advice(refusal(read, text, **keys))
    assert read.book(text, **keys, **more).book.cohort.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("heading", "cell", "effect"),
    [
        ("Reinsured %", 50, "only the treaties under [reinsurance]"),
        ("Marital status", "M", "spouse is valued as certain"),
        ("Mortality loading", 1.5, "changes no life's rates"),
        ("Date of death", "2024-01-05", "alive and in force"),
        ("Status", "Suspended", '"Suspended" in 1 rows, first row 2'),
        ("Status", "Deferred", "as in payment unless"),
        ("Pensioenleeftijd", 68, "valued as in payment"),
        ("Premium period", 10, "premiums run for the whole term"),
        ("End date", "2030-01-31", "valued for life"),
        ("Increase type", "lpi5", "level without them"),
        ("Tax-free cash", 25, "a lump sum is valued only"),
        ("Value protection", "Y", "paid on death"),
        ("Start date", "2030-01-31", "as if it had started"),
        ("Pension", 50, "could also be amount"),
        ("Xyz", 1, "columns not used"),
    ],
)
def test_an_unused_column_is_named_with_its_effect_until_it_is_ignored(read, heading, cell, effect):
    text = annuities(**{heading: [cell]})
    (warning,) = warnings(read.book(text))
    assert effect in warning
    assert warnings(read.book(text, **advice(warning)[-1])) == []


def test_an_unused_column_that_changes_nothing_is_no_warning(read):
    columns = {
        "rating": [1.0, 1.0],
        "commuted": ["N", ""],
        "Start date": ["2001-05-06", ""],
        "sex": ["M", "F"],
    }
    assert warnings(read.book(annuities(cohort=["NLD-M", "NLD-F"], **columns))) == []
    assert said(warnings(read.book(annuities(**columns))), "same mortality")


def test_units_in_other_languages_are_seen(read):
    text = annuities(amount=None, Monatsrente=[100], **{"Laufzeit (Monate)": [24]})
    keys = {"columns": {"amount": "Monatsrente", "term": "Laufzeit (Monate)"}}
    book = read.book(text, **keys, **advice(refusal(read, text, **keys))[0]).book
    assert np.array_equal([book.amount[0], book.term[0]], [1200, 2])


@pytest.mark.parametrize(
    "rows",
    [
        "a1,60,1000\na2,70,1500\njoint,67,800\n",
        "P1,60,1000\nP2,70,2000\nP3,65,3000\n",
        "P1,60,1000\nP2,70,2000\nJoint 1,62,3000\n",
    ],
)
def test_policies_that_only_resemble_totals_are_valued_with_no_warning(read, rows):
    found = read.book("id,age,amount\n" + rows, **ANNUITY)
    assert (found.rows, warnings(found)) == (3, [])


def test_a_lone_row_that_has_the_sum_of_two_but_not_their_mean_age_is_valued_with_a_warning(read):
    found = read.book("id,age,amount\na1,60,1000\na2,70,1000\njoint,67,2000\n", **ANNUITY)
    assert (found.rows, said(warnings(found), "row 4", "is valued as a policy")) == (3, True)


@pytest.mark.parametrize(
    "rows",
    [
        "term,40,term,100000,10\nwl,50,whole_life,50000,\n",
        "monthly,65,annuity,1000,\narrears,70,annuity,1000,\n",
        "young,50,annuity,1500,\nold,90,annuity,500,\n",
        "wl,67.5,whole_life,2000,\n",
    ],
)
def test_policies_named_by_words_are_not_dropped_as_a_breakdown_of_the_others(read, rows):
    text = "id,age,product,amount,term\na65,65,annuity,1000,\na70,70,annuity,1000,\n" + rows
    assert read.book(text, **ONE).rows == text.count("\n") - 1


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("Amounts in EUR thousands\n", ""),
        ("Beträge in Tsd. EUR\n", ""),
        ("", "\nNote: amounts are monthly\n"),
    ],
)
def test_a_unit_in_a_title_or_footer_is_asked_about(read, before, after):
    assert "scale.amount" in refusal(read, before + annuities(age=[65, 70]) + after)


def test_a_row_whose_id_is_next_in_sequence_is_not_refused_as_a_total(read):
    assert read.book("id,age,amount\nP1,60,100\nP2,65,200\nP3,70,300\nP4,65,600\n", **ANNUITY).rows == 4


def test_an_extract_made_some_weeks_after_the_valuation_date_is_not_refused(read):
    assert said(warnings(read.book(annuities(extract_date=["2026-02-20"]))), "taken as they stand")


def test_a_cover_sheet_that_dates_the_ages_otherwise_draws_a_warning(read):
    def with_cover(text):
        return warnings(read.book(workbook(Cover=[[text]], Data=[HEADER, *ROWS]), **ONE))

    assert said(with_cover("Ages are as at 31 December 2023"), "constants.as_at = 2023-12-31")
    assert with_cover("Ages are as at 31 December 2025") == with_cover("Curve at 30 June 2025") == []
