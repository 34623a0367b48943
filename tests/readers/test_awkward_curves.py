"""Made-up curves in the layouts of central banks and of users' own workbooks."""

from datetime import date
from functools import partial

import numpy as np
import pytest

from longevity.errors import InputError
from tests.readers.reading import advice, said, warnings_in, workbook

YEARS = np.array([1, 2, 5, 10, 20])
SPOT = np.array([0.018, 0.02, 0.024, 0.029, 0.033])
FACTORS = (1 + SPOT) ** -YEARS
FORWARD = (np.r_[1, FACTORS[:-1]] / FACTORS) ** (1 / np.diff(YEARS, prepend=0)) - 1
CONTINUOUS = 100 * np.log1p(SPOT)
DAY = "2025-12-31"


def line(*cells):
    return ",".join(map(str, cells)) + "\n"


def down(header, *columns):
    columns = [[c] * len(YEARS) if isinstance(c, str) else c for c in columns]
    return header + "\n" * bool(header) + "".join(line(*row) for row in zip(*columns, strict=True))


def each(pattern, numbers=YEARS):
    return [pattern.format(n) for n in numbers]


def bank_of_england(*rows):
    title = [[None, "UK nominal spot curve"], [], ["Maturity"]]
    days = [[date(2025, 12, 30), *CONTINUOUS + 1], [date(2025, 12, 31), *CONTINUOUS]]
    return [*title, *rows, [("=NA()", "#N/A")], *days]


BUNDESBANK = each("BBSIS.D.I.ZST.ZI.EUR.S1311.B.A604.R{:02}XX.R.A.A._Z._Z.A")
ECB = "YC.B.U2.EUR.4F.G_N_A.SV_C_YM."
SAME = {
    "months in German": (down("Laufzeit (Monate),Zins", 12 * YEARS, SPOT), {}),
    "months in Dutch": (down("Looptijd in maanden,Rente", 12 * YEARS, SPOT), {}),
    "months by the title": ("Maturities in months\n" + down("Term,Rate", 12 * YEARS, SPOT), {}),
    "days in French": (down("Maturité (jours),Taux", 365 * YEARS, SPOT), {}),
    "mixed tenors": (down("Tenor,Rate", ["12 Monate", "2 ans", "4Y12M", "Year 10", 20], SPOT), {}),
    "a column of units": (down("Tenor,Unit,Rate", [12, 24, 5, 10, 20], list("MMYYY"), SPOT), {}),
    "months beside years": (down("Months,Years,Rate", 12 * YEARS, YEARS, SPOT), {}),
    "numbered rows": (down(",Maturity,Calendar year,Rate", range(5), YEARS, 2025 + YEARS, SPOT), {}),
    "forwards": (down("Maturity,Forwards", YEARS, FORWARD), {}),
    "forwards in German": (down("Laufzeit,Terminzins in %", YEARS, 100 * FORWARD), {}),
    "forwards in Dutch": (down("Looptijd,Termijnrentes", YEARS, FORWARD), {}),
    "factors in German": (down("Laufzeit,Diskontfaktoren", YEARS, FACTORS), {}),
    "a force of interest": (down("t,Force of interest", YEARS, CONTINUOUS / 100), {}),
    "a row of units": (down("Laufzeit,Zins\nMonate,Prozent", 12 * YEARS, 100 * SPOT), {}),
    "an error under the header": (down("Maturity,Rate\n#REF!,", YEARS, SPOT), {}),
    "headed by its date": (down("Maturity,31/12/2025", YEARS, SPOT), {}),
    "Swiss National Bank": (down("Date,D0,D1,Value", DAY, "CHF", each("{}J"), SPOT), {}),
    "prices": (down("Maturity,Zero coupon price", YEARS, FACTORS), {"unit": "percent"}),
    "prices of 100": (down("Maturity,Price", YEARS, 100 * FACTORS), {}),
    "basis points": (down("Maturity,Spot (basis points)", YEARS, 1e4 * SPOT), {}),
    "a shock is no unit": (down("Maturity,Spot +100bp", YEARS, SPOT), {}),
    "units in the title": ("Per cent; compounding: continuous\n" + down("t,r", YEARS, CONTINUOUS), {}),
    "parameters beneath": (down("Maturity,Rate", YEARS, SPOT) + "\nSource,Made up\nChecked\n", {}),
    "numbers across": (line("Date", *YEARS) + line(DAY, *SPOT), {"rates_are": "spot"}),
    "kind across": (line("Date", *each("Spot {}Y")) + line(DAY, *SPOT), {}),
    "kind beside": (line("Maturity", *YEARS) + line("Discount factor", *FACTORS), {}),
    "errors on other days": (
        line("Date", *each("Zero {}Y")) + line("2025-12-30", *["#N/A"] * 5) + line(DAY, *SPOT),
        {},
    ),
    "ECB": (down("DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE", each("SR_{}Y"), DAY, CONTINUOUS), {}),
    "ECB in full": (
        down(
            "KEY,FREQ,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE,DECIMALS,TITLE",
            *(each(ECB + "SR_{}Y"), "B", each("SR_{}Y"), DAY, CONTINUOUS, "6", each("AAA {}-year spot rate")),
        )
        + line(ECB + "BETA0", "B", "BETA0", DAY, 1.2, 6, "Beta 0"),
        {},
    ),
    "ECB across": (
        line("DATE", "TIME PERIOD", *each("Spot rate (" + ECB + "SR_{}Y)"))
        + line(DAY, "31 Dec 2025", *CONTINUOUS),
        {},
    ),
    "Bundesbank": (
        line("", *(f"{code},{code}_FLAGS" for code in BUNDESBANK))
        + line("unit", *["PROZENT,"] * 5)
        + line("last update", *["2026-01-02 08:12:01,"] * 5)
        + line("2025-12-28", *[".,No value available"] * 5)
        + line(DAY, *each("{},", 100 * SPOT)),
        {},
    ),
    "Bank of Canada": (line("Date", *each(" ZC{}00YR"), "") + line(DAY, *CONTINUOUS / 100, ""), {}),
    "Bank of England": (workbook(spot=bank_of_england(["years:", *YEARS])), {"unit": "percent"}),
    "Bank of England, in months too": (
        workbook(
            short=bank_of_england(["months:", *12 * YEARS], ["years:", *YEARS]),
            long=bank_of_england(["years:", *YEARS]),
        ),
        {"unit": "percent", "sheet": "short"},
    ),
    "Federal Reserve": (
        "Instantaneous forward rate,Continuously Compounded,SVENFXX\n\n"
        + line("Date", "BETA0", *each("SVENF{:02}"), *each("SVENY{:02}"))
        + line(DAY, 3.9, *CONTINUOUS + 1, *CONTINUOUS),
        {"name": "SVENY"},
    ),
}


@pytest.mark.parametrize(("content", "keys"), SAME.values(), ids=SAME)
def test_a_published_layout_gives_the_curve_and_no_warning(read, content, keys):
    curve = read.curve(content, **keys).curve
    assert curve.discount(YEARS) == pytest.approx(FACTORS, rel=1e-12)
    assert not warnings_in((*curve.notes, *read.files.notes))


@pytest.mark.parametrize("codes", [each("DGS{}"), each("RIFLGFCY{:02}_N.B")])
def test_the_federal_reserves_codes_are_semiannual_par_yields(read, codes):
    rows = line("observation_date", *codes) + line(DAY, *100 * SPOT) + line("2026-01-01", *["ND"] * 5)
    curve = read.curve(rows, on=date(2026, 1, 1)).curve
    for years, coupon in zip(YEARS, SPOT, strict=True):
        coupons = coupon / 2 * curve.discount(np.arange(0.5, years + 0.1, 0.5)).sum()
        assert coupons + curve.discount(years) == pytest.approx(1, abs=1e-9)


BASE, UP = down("", YEARS, SPOT), down("", YEARS, SPOT + 0.01)
ASKED = {
    "a shocked column": (down("Maturity,Base,Rate up", YEARS, SPOT, SPOT + 0.01), {}),
    "only the shocked is spot": (down("t,Discount factor,Spot up", YEARS, FACTORS, SPOT + 0.01), {}),
    "labelled rows": (down("Case,t,Rate", "Base", YEARS, SPOT) + down("", "Up", YEARS, SPOT + 0.01), {}),
    "titled blocks": (f"Base\nMaturity,Rate\n{BASE}\nUp\nMaturity,Rate\n{UP}", {}),
    "a row for each curve": (
        line("Maturity", *YEARS) + line("Base", *SPOT) + line("Up", *SPOT + 0.01),
        {"rates_are": "spot"},
    ),
    "two currencies across": (
        line("Date", *each("EUR zero {}Y"), *each("USD zero {}Y")) + line(DAY, *SPOT, *SPOT + 0.01),
        {},
    ),
    "months that do not say so": (down("Term,Rate", [12, 24, 60, 120, 240], SPOT), {}),
    "an unknown unit": (down("Term (luni),Rate", 12 * YEARS, SPOT), {}),
    "bare months among tenors": (down("Term,Rate", [12, "2Y", "5Y", "10Y", "20Y"], SPOT), {}),
    "factors that do not say so": (down("Maturity,Value", YEARS, FACTORS), {}),
    "factors called rates": (down("Maturity,Discount rate", YEARS, FACTORS), {}),
    "prices that do not say so": (down("Maturity,Value", YEARS, 100 * FACTORS), {}),
    "rates called factors": (down("Maturity,Discount", YEARS, SPOT), {}),
    "per cent": (down("Maturity,Rate", YEARS, 100 * SPOT), {}),
    "basis points": (down("Maturity,Rate", YEARS, 1e4 * SPOT), {}),
    "fractions headed per cent": (down("Maturity,Rate (%)", YEARS, SPOT), {}),
    "a label that says swap": (down("Source,Maturity,Rate", "From swaps", YEARS, SPOT), {}),
}


@pytest.mark.parametrize(("content", "keys"), ASKED.values(), ids=ASKED)
def test_following_the_advice_of_a_refusal_gives_the_right_curve(read, content, keys):
    attempt = partial(read.curve, content, **keys)
    assert attempt(**advice(attempt)).curve.discount(YEARS) == pytest.approx(FACTORS, rel=1e-12)


HEADER, ROWS = ["Maturity", "Rate"], list(zip(YEARS, SPOT, strict=True))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (down("Maturity,Rate", YEARS, [0.01, "#N/A", 0.02, 0.02, 0.02]), 'row 3: "#N/A" under "Rate"'),
        (down("Maturity,Coupon,Price", YEARS, SPOT, 100 * FACTORS), "name ="),
        (down("Maturity,Accumulation factor", YEARS, 1 / FACTORS), "Give discount factors"),
        (down("Maturity,Rate compounded monthly", YEARS, SPOT), "annual effective"),
        (down("Maturity,Rate,Maturity,Rate", YEARS, SPOT, YEARS + 20, SPOT), "they differ"),
        (workbook(A=[HEADER, *ROWS[:3]], B=[HEADER, *ROWS[3:]]), 'sheet "B" continues sheet "A"'),
        (workbook(Forwards=[HEADER, *ROWS]), "rates_are"),
        (
            "date,t,rate\n2025-12-31,1,0.02\n2025-12-31,Five,0.03\n2025-12-31,9,0.03\n",
            "row 3.*not a maturity",
        ),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_curve_that_cannot_be_settled_by_a_key_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read.curve(content)


DOUBTFUL = {
    "a slipped decimal": (down("t,Rate", YEARS, SPOT * [1, 1, 0.1, 1, 1]), {}, "at 5 years is 0.24%"),
    "fractions as per cent": (down("t,Rate", YEARS, SPOT), {"unit": "percent"}, "Check their unit"),
    "per cent as fractions": (down("t,Rate", YEARS, 100 * SPOT), {"unit": "fraction"}, "180.0%"),
    "reversed signs": (down("t,Rate", YEARS, -SPOT), {}, "signs"),
    "a zero for no rate": (down("t,Rate", YEARS, SPOT * [1, 1, 1, 1, 0]), {}, "last rate is 0"),
    "forwards by their start": (down("t,Forward", [0, *YEARS[:-1]], FORWARD), {}, "at time 0"),
    "yearly forwards far apart": (down("t,1y forward", YEARS, FORWARD), {}, "10 years earlier"),
    "another date in the title": (down("Curve at 31/12/2023\nt,Rate", YEARS, SPOT), {}, "for 31/12/2023"),
    "an unknown tenor": (f"Date,1Y,2Y,10 Jhr\n{DAY},0.02,0.02,0.03\n", {"rates_are": "spot"}, "10 Jhr"),
    "no header": (BASE, {}, "has no header"),
    "figures with no heading": (down("t,Rate,", YEARS, SPOT, SPOT + 0.01), {}, "column 3"),
    "figures beneath": (down("t,Rate", YEARS, SPOT) + "\nUFR,0.033\n", {}, "row 8"),
    "a sheet with no header": (workbook(A=[HEADER, *ROWS[:3]], B=ROWS[3:]), {}, 'sheet "B"'),
    "half of the sheets": (
        workbook(A=[HEADER, *ROWS[:3]], B=[HEADER, *ROWS[3:]]),
        {"sheet": "A"},
        "continues",
    ),
    "a block above": (f"t,r\n{BASE}\nMaturity,Rate\n{UP}", {}, "rows 2 to 6"),
}


@pytest.mark.parametrize(("content", "keys", "words"), DOUBTFUL.values(), ids=DOUBTFUL)
def test_a_doubtful_curve_draws_a_warning(read, content, keys, words):
    assert said(warnings_in(read.curve(content, **keys).curve.notes), words)


def test_a_file_named_as_forwards_is_not_read_as_spot_rates_in_silence(read):
    path = read.write("eur_forwards.csv", down("t,Rate", YEARS, FORWARD))
    assert said(read.curve(path=path).curve.notes, 'rates_are = "forward"')


def test_the_reading_of_a_curve_names_its_rows_columns_and_units(read):
    rows = down("Date,Term (months),Base (%),Up (%)", DAY, 12 * YEARS, 100 * SPOT, 100 * SPOT + 1)
    read.curve(rows + "2025-11-30,12,1.5,2.5\n", name="Base")
    (reading,) = read.files.readings
    assert (reading.role, reading.rows) == ("curve", "rows 2 to 6")
    assert [(c.heading, c.meaning, c.unit) for c in reading.columns] == [
        ("Date", "date", ""),
        ("Term (months)", "maturity", "months"),
        ("Base (%)", "annual spot rates", "per cent"),
    ]
    assert [(p.what[:8], p.reason) for p in reading.passed_over] == [
        ('row 7 ("', "for another date"),
        ('column "', "not the curve asked for"),
    ]


@pytest.mark.parametrize("heading", ["Tasso a termine", "Tipo a plazo", "fwdrate", "Implied one-year rate"])
def test_forwards_are_known_by_other_names(read, heading):
    assert np.allclose(read.curve(down(f"maturity,{heading}", YEARS, FORWARD)).curve.spot(YEARS), SPOT)


@pytest.mark.parametrize("header", ["maturity,Rate +100bp,Central", "maturity,2025-11-30,2025-12-31"])
def test_the_curve_proposed_is_neither_shocked_nor_stale(read, header):
    attempt = partial(read.curve, down(header, YEARS, SPOT + 0.01, SPOT))
    assert np.allclose(attempt(**advice(attempt)).curve.spot(YEARS), SPOT)


@pytest.mark.parametrize("months", [(1, 3, 6, 12, 60, 120), range(1, 181)])
def test_bare_maturities_that_are_usual_only_as_months_are_asked_about(read, months):
    text = "maturity,rate\n" + "".join(line(month, 0.03) for month in months)
    assert advice(partial(read.curve, text)) == {"maturity_unit": "months"}


def test_what_a_footer_says_of_the_rates_is_heeded(read):
    text = down("maturity,rate", YEARS, CONTINUOUS / 100) + "\nNote: continuously compounded\n"
    assert np.allclose(read.curve(text).curve.spot(YEARS), SPOT)
    found = read.curve(down("maturity,rate", YEARS, FORWARD) + "\nNote: these are forward rates\n")
    assert said(warnings_in(found.curve.notes), 'rates_are = "forward"')


def test_low_falling_rates_headed_per_cent_are_not_taken_for_prices(read):
    rates = 1 - YEARS / 100
    assert np.allclose(read.curve(down("maturity,rate (%)", YEARS, rates)).curve.spot(YEARS), rates / 100)
