"""EIOPA's monthly workbook of risk-free rates, or one of its sheets saved alone."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import date

import numpy as np

from longevity.errors import InputError, did_you_mean
from longevity.readers.files import InputFiles
from longevity.readers.formats.curve_source import RateSource
from longevity.readers.formats.quotes import Quotes
from longevity.readers.tabular.accounting import reading
from longevity.readers.tabular.document import TabularFile
from longevity.readers.tabular.sheet import Sheet
from longevity.readers.tabular.table import SheetTable
from longevity.readers.tabular.words import key, shown

BASIC, ADJUSTED = "RFR_spot_no_VA", "RFR_spot_with_VA"

_EURO = "EUR AT BE HR CY EE FI FR DE GR IE IT LV LT LU MT NL PT SK SI ES"
_OTHERS = (
    "CZ:CZK DK:DKK HU:HUF IS:ISK LI:CHF NO:NOK PL:PLN RO:RON SE:SEK CH:CHF UK:GBP GB:GBP AU:AUD CA:CAD "
    "CN:CNY CO:COP HK:HKD JP:JPY TW:TWD US:USD"
)
_CURRENCIES = dict.fromkeys(_EURO.split(), "EUR") | {pair[:2]: pair[3:] for pair in _OTHERS.split()}


def is_eiopa(sheet: Sheet) -> bool:
    return {"llp", "ufr", "convergence"} <= {key(cell) for row in sheet.head[:15] for cell in row[:3]}


def sheet_of(document: TabularFile, source: RateSource) -> Sheet | None:
    """The sheet that the job means, if it is one of EIOPA's."""
    usual = ADJUSTED if source.volatility_adjustment else BASIC
    name = source.sheet or (usual if BASIC in document.names else None)
    sheets = [document.sheet(each) for each in ([name] if name else document.names)]
    return document.choose(name, fits=is_eiopa) if any(map(is_eiopa, sheets)) else None


def read_curves(
    files: InputFiles, document: TabularFile, sheet: Sheet, source: RateSource
) -> tuple[Quotes, Quotes]:
    """The quotes, and those without a volatility adjustment."""
    quotes, path = _read(files, "curve", document, sheet, source.name), document.path
    if source.date and source.date != quotes.dated:
        raise InputError(f"{path} is dated {quotes.dated}, not {source.date}. Use that month's workbook.")
    if quotes.volatility_adjustment is None and source.volatility_adjustment:
        quotes = replace(quotes, notes=(f"{quotes.name} has no volatility adjustment in {sheet.place}.",))
    if not quotes.volatility_adjustment:
        return quotes, quotes
    if BASIC not in document.names:
        raise InputError(
            f"{path} has a volatility adjustment and no basic curve. Give EIOPA's whole workbook."
        )
    name = f"{quotes.name} with a volatility adjustment of {quotes.volatility_adjustment * 1e4:g} bp"
    return replace(quotes, name=name), _read(
        files, "basic curve", document, document.sheet(BASIC), source.name
    )


def _read(files: InputFiles, role: str, document: TabularFile, sheet: Sheet, name: str | None) -> Quotes:
    """Curves stand side by side: a name, an identifier, parameters, then a rate for each maturity."""
    if "shock" in sheet.place.rpartition(", sheet ")[2].lower() and ", sheet " in sheet.place:
        raise InputError(f"{sheet.place} holds formulas whose stored results are stale. Use {BASIC}.")
    margin = next(j for row in sheet.head for j, cell in enumerate(row) if key(cell) == "llp")
    names = _names(sheet, margin)
    table = SheetTable.find(sheet, lambda row: int(row is names), wanted="the names of curves")
    rows = sheet.rows(table.rows)
    column = _column(table, rows[0], margin, name)
    figures = table.numbers(column).values
    said = {key(row[margin]): value for row, value in zip(rows, figures, strict=True)}
    body = table.only(np.array([row[margin][:1].isdigit() for row in rows]), "the curve's parameters")
    rates = body.sound_numbers(column).values
    if not len(rates) or np.isnan(rates).any():
        raise InputError(
            f"{sheet.place}: the curve {shown(table.headings[column])} lacks rates. Choose another."
        )
    used = {margin: ("maturity", "years"), column: ("annual spot rates", "fractions")}
    files.account(reading(role, document, body, used, unused="another curve"))
    identifier = rows[0][column]
    adjustment = said.get("va", np.nan) / 1e4
    return Quotes(
        name=f"EIOPA {table.headings[column]}",
        maturities=body.sound_numbers(margin).values,
        rates=rates,
        kind="spot",
        compounding="annual",
        dated=_date(identifier),
        ufr=round(float(said["ufr"]) / 100, 10) if np.isfinite(said["ufr"]) else None,
        last_liquid_point=float(said["llp"]) if np.isfinite(said["llp"]) else None,
        volatility_adjustment=float(adjustment) if np.isfinite(adjustment) else None,
        currency=_CURRENCIES.get(identifier.partition("_")[0]),
    )


def _names(sheet: Sheet, margin: int) -> list[str]:
    """The row two above the first parameter."""
    first = next(i for i, row in enumerate(sheet.head) if key(row[margin]) in ("couponfreq", "llp"))
    return sheet.head[max(first - 2, 0)]


def _column(table: SheetTable, identifiers: list[str], margin: int, name: str | None) -> int:
    """By name, by the code that starts the identifier, or as the first curve in a currency."""
    curves = [j for j in range(margin + 1, len(identifiers)) if table.headings[j]]
    names = [table.headings[j] for j in curves]
    if name is None:
        raise InputError(
            f'{table.place} holds many curves. Name one, such as name = "Euro". {did_you_mean("", names)}'
        )
    codes = [identifiers[j].partition("_")[0] for j in curves]
    currencies = [_CURRENCIES.get(code, "") if code != "LI" else "" for code in codes]
    for labels in (names, codes, currencies):
        for j, label in zip(curves, labels, strict=True):
            if key(label) == key(name):
                return j
    raise InputError(f"{table.place} has no curve {shown(name)}. {did_you_mean(name, names)}")


def _date(identifier: str) -> date | None:
    if found := re.search(r"_(\d\d?)_(\d\d?)_(\d{4})_", identifier):
        with suppress(ValueError):
            return date(int(found[3]), int(found[2]), int(found[1]))
    return None
