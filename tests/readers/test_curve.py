import csv
from datetime import date, datetime

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

from longevity.errors import InputError
from longevity.readers.curve import CurveSource
from tests.readers.reading import said

EIOPA = "eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx"
TREASURY = "us_treasury/yield-curve-rates-1990-2021.csv"
FORWARD = 1.03**2 / 1.02 - 1
SAME = {
    "inline": (None, {"maturities": [2, 1], "rates": [0.03, 0.02]}),
    "table": ("maturity,rate\n0,0\n2,0.03\n1,0.02\n", {}),
    "per cent signs": ("Term;Spot rate\n1Y;2,0%\n24M;3,0%\n", {}),
    "per cent by heading": ("Maturity (months),Rate (%)\n12,2\n24,3\n", {}),
    "per cent by job": ("year,rate\n1,2\n2,3\n", {"unit": "percent"}),
    "basis points": ("tenor,zero (bp)\n1,200\n2,300\n", {}),
    "continuous": (f"t,rate\n1,{np.log(1.02)}\n2,{np.log(1.03)}\n", {"compounding": "continuous"}),
    "discount factors": (f"t,discount factor\n1,{1 / 1.02}\n2,{1.03**-2}\n", {}),
    "forwards": (f"t,forward rate\n1,0.02\n2,{FORWARD}\n", {}),
    "annual par": (f"t,swap rate\n1,0.02\n2,{(1 - 1.03**-2) / (1 / 1.02 + 1.03**-2)}\n", {}),
    "spot beside forward": ("t,forward,spot\n1,0.1,0.02\n2,0.1,0.03\n", {}),
    "named column": ("maturity,GBP,EUR\n1,0.1,0.02\n2,0.1,0.03\n", {"name": "eur"}),
    "named rows": ("currency,maturity,rate\nGBP,1,0.1\nEUR,1,0.02\nEUR,2,0.03\n", {"name": "EUR"}),
    "many dates": ("date,t,rate\n2025-12-30,1,0.02\n2025-12-30,2,0.03\n2026-01-02,1,0.1\n", {}),
    "payment dates": ("date,t,rate\n2026-12-31,1,0.02\n2027-12-31,2,0.03\n", {}),
    "tenors across": ("Date,2Y,1Y\n2025-12-31,0.03,0.02\n", {"rates_are": "spot"}),
}


@pytest.mark.parametrize(("content", "keys"), SAME.values(), ids=SAME)
def test_a_curve_reads_the_same_in_any_form(read, content, keys):
    assert read.curve(content, **keys).curve.discount([1, 2]) == pytest.approx(
        [1 / 1.02, 1.03**-2], rel=1e-12
    )


def test_a_flat_rate_is_annual_effective_unless_the_job_says_otherwise(read):
    assert read.curve(rate=-0.005).curve.discount(10) == pytest.approx(0.995**-10)
    assert read.curve(rate=3, unit="percent", compounding="semiannual").curve.discount(1) == pytest.approx(
        1.015**-2
    )
    assert said(read.curve(rate=0.15).curve.notes, "per cent")


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (None, {"rate": 3}, "write rate = 0.03"),
        (None, {"rate": -1, "unit": "fraction"}, "outside"),
        (None, {"maturities": [1, 2], "rates": [0.1, 0.5]}, "fraction or per cent"),
        (None, {"maturities": [-1], "rates": [0.1]}, "above 0"),
        (None, {"maturities": [1], "rates": [0.1], "ufr": 0.03, "last_liquid_point": 5}, "no rate at"),
        ("maturity,rate (%)\n1,0.02\n", {}, "fraction or per cent"),
        ("maturity,rate\n1,2%\n2,0.03\n", {}, "with and without"),
        ("maturity,rate\n1,0.02\n1,0.03\n", {}, "two rates for the maturity 1"),
        ("year,rate\n2026,0.02\n", {}, "row 2.*not a maturity"),
        ("maturity,GBP,EUR\n1,0.1,0.02\n", {}, 'name = "GBP"'),
        ("maturity,rate\n1,0.02\n", {"volatility_adjustment": True}, "not EIOPA"),
        ("Date,1Y,2Y\n2025-12-31,0.02,0.03\n", {}, "rates_are"),
        ("Date,1Y,2Y\n2025-01-31,0.02,0.03\n2026-01-31,0.02,0.03\n", {}, "no rates on or shortly before"),
    ],
)
def test_a_curve_that_could_be_misread_is_refused(read, content, keys, message):
    with pytest.raises(InputError, match=message):
        read.curve(content, **keys)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"rate": 0.03, "path": "x"},
        {"rate": True},
        {"rate": float("nan")},
        {"rate": 0.03, "name": "Euro"},
        {"rate": 0.03, "ufr": 0.03},
        {"maturities": [1, 2], "rates": [0.03]},
        {"path": "x", "alpha": 0.1},
        {"path": "x", "ufr": 3.3},
    ],
)
def test_keys_that_conflict_or_would_do_nothing_are_refused(keys):
    with pytest.raises(InputError):
        CurveSource(**keys)


def sheet(published, name):
    return CalamineWorkbook.from_path(published.path / EIOPA).get_sheet_by_name(name).to_python(False)


def test_every_eiopa_curve_is_that_of_the_workbook(published):
    basic, adjusted = sheet(published, "RFR_spot_no_VA"), sheet(published, "RFR_spot_with_VA")
    assert len(basic[1][2:]) == 41
    for column, name in enumerate(basic[1][2:], 2):
        found = published.curve(path=EIOPA, name=name, volatility_adjustment=True)
        for curve, rows in ((found.basic, basic), (found.curve, adjusted)):
            assert curve.spot(np.arange(1, 151)) == pytest.approx([r[column] for r in rows[10:]], abs=1e-12)


def test_eiopas_parameters_come_with_the_curve(published):
    found = published.curve(path=EIOPA, name="euro", volatility_adjustment=True)
    assert (found.ufr, found.last_liquid_point, found.volatility_adjustment) == (0.033, 20, 0.0014)
    assert (found.currency, found.curve.notes) == ("EUR", ())
    plain = published.curve(path=EIOPA, name="CHF", on=date(2026, 3, 31))
    assert (plain.volatility_adjustment, plain.curve.description[:17]) == (0, "EIOPA Switzerland")
    assert said(plain.curve.notes, "dated 2025-12-31", "2026-03-31")


def test_eiopas_stale_shocked_sheets_are_refused(published):
    with pytest.raises(InputError, match="stale"):
        published.curve(path=EIOPA, name="Euro", sheet="Spot_NO_VA_shock_UP")


def test_an_eiopa_sheet_saved_as_csv_is_read(published, read):
    text = "\n".join(";".join(map(str, row)) for row in sheet(published, "RFR_spot_no_VA")).replace(".", ",")
    assert read.curve(text, name="Euro").curve.spot(1) == pytest.approx(0.02076)


def test_smith_wilson_from_twenty_years_gives_back_eiopas_long_euro_rates(published):
    years = np.arange(1, 151)
    theirs, ours = (published.curve(path=EIOPA, name="Euro", ufr=ufr).curve for ufr in (None, 0.033))
    # The inputs are rounded to a tenth of a basis point, which the last forward rate magnifies.
    assert ours.spot(years) == pytest.approx(theirs.spot(years), abs=5e-5)


@pytest.mark.parametrize("ufr", [None, 0.04])
@pytest.mark.parametrize("path", [TREASURY, "us_treasury/daily-treasury-rates.csv"])
def test_the_treasury_curve_prices_every_quoted_bond_at_par(published, path, ufr):
    with (published.path / path).open() as file:
        rows = list(csv.DictReader(file))
    for row in rows[:: len(rows) // 8]:
        day = datetime.strptime(row.pop("Date"), "%m/%d/%Y").date()
        curve = published.curve(path=path, on=day, ufr=ufr).curve
        for tenor, quoted in ((tenor, float(text) / 100) for tenor, text in row.items() if text):
            years = int(tenor.split()[0]) / (12 if "Mo" in tenor else 1)
            coupons = quoted / 2 * curve.discount(np.arange(0.5, years + 0.1, 0.5)).sum()
            price = (
                coupons + curve.discount(years)
                if years >= 1
                else curve.discount(years) * (1 + quoted * years)
            )
            assert price == pytest.approx(1, abs=1e-9)


def test_a_day_with_no_treasury_quotes_takes_the_last_before_it(published):
    found = published.curve(path=TREASURY, on=date(2010, 10, 11))
    assert (found.date, found.currency) == (date(2010, 10, 8), "USD")
    assert said(found.curve.notes, "dated 2010-10-08")
    with pytest.raises(InputError, match="1990-01-02 to 2021-12-31"):
        published.curve(path=TREASURY)
