"""Made-up files laid out as administrators, insurers and statistics offices export them."""

import io

import numpy as np
import pytest
import xlsxwriter

from longevity.errors import InputError
from tests.readers.reading import annuities, said, workbook

ONE = {"ages": {"A": range(20, 121)}, "constants": {"product": "annuity"}}
SPOUSE = {"spouse_cohort": ["NLD-F"], "spouse_age": [60]}


def test_a_pension_administrators_headings_need_no_mapping(read):
    text = (
        "Member Ref,Gender,D.O.B.,Current Pension p.a.,Spouse's Pension %,Spouse's DOB\n"
        '001,M,31121955,"£12,000.00",2/3,31/12/1957\n002,F,31121950,£900,0,00/00/0000\n'
    )
    book = read.book(
        text, cohort="NLD-{Gender}", constants={"product": "pensioner", "spouse_cohort": "NLD-F"}
    )
    assert (book.book.age.tolist(), book.book.amount.tolist()) == ([70, 75], [12000, 900])
    assert book.book.spouse_age.tolist() == [68, 0]
    assert book.book.reversion == pytest.approx([2 / 3, 0], abs=1e-15)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"amount": None, "Pension (pcm)": [1]}, "scale.amount = 12"),
        ({"amount": None, "Monthly Pension": [1]}, "scale.amount = 12"),
        ({"amount": None, "Amount (x1000)": [1]}, "1000 for thousands"),
        ({"amount": None, "Pension (reduced)": [1]}, "brackets.*columns.amount"),
        ({"Premium (single)": [1]}, "brackets.*columns.premium"),
        ({"Expense %": [1]}, "scale.expense"),
        ({"Frequency (months)": [3]}, "months between payments"),
        ({"lapse": ["3%", "1"]}, 'row 3: lapse "1" has no per cent sign'),
        ({"amount": None, "Amount (EUR)": [1], "currency": ["CHF"]}, "cannot be added"),
    ],
)
def test_a_heading_or_a_neighbour_that_changes_a_figures_meaning_stops_the_job(read, columns, message):
    with pytest.raises(InputError, match=message):
        read.book(annuities(**columns))


@pytest.mark.parametrize(
    ("columns", "name", "expected"),
    [
        ({"amount": None, "Monthly pension": [1], "Annual pension": [12]}, "amount", [12]),
        ({"amount": None, "Pension (reduced)": [1], "Pension (£ p.a.)": [2]}, "amount", [2]),
        ({"age": None, "DOB (dd/mm/yyyy)": ["31/12/1960"]}, "age", [65]),
        ({"escalation": ["(0.1%)", "3%", "0.025"]}, "escalation", [-0.001, 0.03, 0.025]),
        ({"Spouse %": [50], **SPOUSE}, "reversion", [0.5]),
        ({"Pension (spouse)": [40], **SPOUSE}, "spouse_amount", [40]),
        ({"Spouse %": [50], "Spouse pension": [50], **SPOUSE}, "spouse_amount", [0]),
    ],
)
def test_the_plain_column_is_found_among_others(read, columns, name, expected):
    assert getattr(read.book(annuities(**columns)).book, name).tolist() == expected


def test_a_unit_in_the_title_needs_a_scale(read):
    text = "Extract (amounts in £000)\n\n" + annuities(amount=[1.5])
    with pytest.raises(InputError, match='"£000" in the title'):
        read.book(text)
    assert read.book(text, scale={"amount": "thousands"}).total_amount == 1500


def test_a_header_of_two_rows_on_the_sheet_that_has_ages(read):
    rows = [
        ["Member", None, None, None, None, "Spouse", None, None],
        ["ID", "Cohort", "Age", "Product", "Pension", "Cohort", "Age", "Reversion"],
        [1, "NLD-M", 65, "annuity", 100, "NLD-F", 60, 0.5],
    ]
    book = read.book(workbook(Summary=[["Product", "Count", "Amount"], ["annuity", 1, 100]], Data=rows)).book
    assert (book.age[0], book.cohort[0], book.spouse_age[0], book.spouse_cohort[0]) == (65, 0, 60, 1)


def test_a_workbooks_formats_give_per_cent_and_leading_zeros(read):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as file:
        sheet = file.add_worksheet()
        sheet.merge_range(0, 0, 0, 4, "Pensions in payment")
        sheet.write_row(1, 0, ["Member No", "Age", "Pension", "Escalation %", "Lapse"])
        for column, (value, code) in enumerate(
            [(7, "00000"), (65, "0"), (100, '0" %"'), (0.025, "0.0%"), (0.01, 10)]
        ):
            sheet.write(2, column, value, file.add_format({"num_format": code}))
    book = read.book(stream.getvalue(), **ONE).book
    assert book.policy_id.to_pylist() == ["00007"]
    assert (book.amount[0], book.escalation[0], book.lapse[0]) == (100, 0.025, 0.01)


@pytest.mark.parametrize(
    "rows",
    [
        "a,65,100\nb,66,200\nTotal,65.5,300\n",
        "a,65,100\nb,66,200\n,,300\n",
        "Total,,300\na,65,100\nb,66,200\n",
        "a,65,100\nNorth Total,,100\nb,66,200\nSouth Total,,200\nGrand total,65.5,300\n",
    ],
)
def test_totals_are_not_valued_and_are_named(read, rows):
    found = read.book("id,age,amount\n" + rows, **ONE)
    assert (found.book.policy_id.to_pylist(), found.total_amount) == (["a", "b"], 300)
    assert said(found.notes, "left out as a total")


def test_a_row_with_one_sign_of_a_total_is_not_dropped(read):
    text = "id,age,amount\na,65,100\nb,66,200\n"
    assert read.book(text + "c,67,300\n", **ONE).rows == 3
    assert said(read.book(text + "Total SA,67,50\n", **ONE).notes, "row 4 is valued as a policy")
    with pytest.raises(InputError, match=r"row 4.*labelled as a total"):
        read.book(text + "Total,67,50\n", **ONE)
    with pytest.raises(InputError, match="row 4: age is missing"):
        read.book(text + "c,,300\n", **ONE)
    with pytest.raises(InputError, match="row 2: age is missing"):
        read.book(annuities(age=["", 65], employer=["Total Ltd", "x"]))


def test_one_stray_windows_letter_leaves_the_rest_of_its_line(read):
    content = annuities(policy_id=["é?"]).encode().replace(b"?", b"\xfc")
    assert read.book(content).book.policy_id.to_pylist() == ["éü"]


@pytest.mark.parametrize(
    ("content", "sex"),
    [
        ("x;qx;qy\n60;0,03;0,01\n61;0,04;0,02\n", "female"),
        ("age,qxm,qxf\n60,0.01,0.5\n61,0.02,0.5\n", "male"),
        ("Age,Lx,lx\n60,995,1000\n61,980.1,990\n62,900,970.2\n", None),
        ("Age (years),qx\n60\u201361,10‰\n61\u201362,20‰\n62\u201363,30‰\n63 and over,1\n", None),
    ],
)
def test_usual_life_tables(read, content, sex):
    table = read.table(content, sex=sex).table
    assert (table.first_age, table.q[:2]) == (60, pytest.approx([0.01, 0.02], abs=1e-15))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("age,qx\n60,0.9\n61,1.1%\n", "row 2.*no per cent sign"),
        ("age,mu_x\n60,0.01\n61,0.02\n", "not q or lx"),
    ],
)
def test_figures_that_are_not_plainly_q_are_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read.table(content)


@pytest.mark.parametrize(
    ("heading", "given"),
    [("Exposure (000s)", 1.2), ("Exposure (months)", 14400), ("Initial exposure", 1205), ("Ex", 1200)],
)
def test_exposure_becomes_central_years_of_life(read, heading, given):
    found = read.data(f"Year,Age,Actual deaths,Expected deaths,{heading}\n2020,60,10,12,{given}\n")
    assert (found.deaths[0, 0], found.exposure[0, 0]) == (10, pytest.approx(1200))


def test_a_dash_for_no_deaths_is_not_dropped_in_silence(read):
    read.data("year,age,deaths,exposure\n2020,60,-,100\n2020,61,2,100\n")
    assert said(read.files.notes, "age 60 in 2020", "write 0")


@pytest.mark.parametrize(
    ("content", "keys", "spot"),
    [
        ("Term (mths),Rate\n12,2%\n24,3%\n", {}, [0.02, 0.03]),
        ("Term (days),Rate\n365,2%\n730,3%\n", {}, [0.02, 0.03]),
        ("Tenor,Rate\nON,1%\n1Y,2%\n2Y,3%\n", {}, [0.02, 0.03]),
        ("Term,Rate (semi-annual)\n1,2%\n2,4%\n", {}, [1.01**2 - 1, 1.02**2 - 1]),
        ("Continuously compounded\nYears to maturity,Rate\n1,2%\n2,3%\n", {}, np.expm1([0.02, 0.03])),
        ("From semi-annual bonds\nTerm,Spot\n1,2%\n2,3%\n", {}, [0.02, 0.03]),
        ("years:,1,2\n30 Dec 25,1%,1%\n31 Dec 25,2%,3%\n", {"rates_are": "spot"}, [0.02, 0.03]),
    ],
)
def test_a_curves_units_are_those_that_it_states(read, content, keys, spot):
    assert read.curve(content, **keys).curve.spot([1, 2]) == pytest.approx(spot, abs=1e-14)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Term,Base rate,Spot shocked up\n1,2%,3%\n", "several curves"),
        ("Forward rates\nTerm,Rate\n1,2%\n2,3%\n", "rates_are"),
    ],
)
def test_a_curve_is_not_guessed(read, content, message):
    with pytest.raises(InputError, match=message):
        read.curve(content)
