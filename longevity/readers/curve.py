"""The `[curve]` table of a job, to a discount curve."""

import datetime
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from longevity.errors import InputError
from longevity.keys import Section
from longevity.market.curve import Curve
from longevity.market.par_yields import bootstrap, par_flows
from longevity.market.smith_wilson import SmithWilson
from longevity.numerics.arrays import Array
from longevity.readers import limits
from longevity.readers.files import InputFiles
from longevity.readers.formats import eiopa, rate_tables
from longevity.readers.formats.quotes import LONGEST, MOST_QUOTES, Compounding, Kind, Quotes, Unit
from longevity.readers.tabular.dates import DateOrder
from longevity.readers.tabular.document import Document
from longevity.readers.tabular.numbers import Decimal

LARGEST_FRACTION = 0.2
"""A rate above this could be in per cent, and needs its unit stated."""

_DIVISORS = {"fraction": 1, "signed": 1, "percent": 100, "basis_points": 10_000}
_FILE_KEYS = ("name", "sheet", "date", "date_order", "decimal", "volatility_adjustment")
_EXTRAPOLATION_KEYS = ("last_liquid_point", "alpha", "convergence_point")


class CurveSource(Section):
    """One of `rate`, `path`, or `maturities` with `rates`. docs/curves.md has each key."""

    rate: float | None = None
    maturities: tuple[float, ...] | None = None
    rates: tuple[float, ...] | None = None
    path: str | None = None
    name: str | None = None
    sheet: str | None = None
    date: datetime.date | None = None
    volatility_adjustment: bool = False
    rates_are: Kind | None = None
    unit: Unit | None = None
    compounding: Compounding | None = None
    ufr: float | None = Field(default=None, gt=-0.05)
    last_liquid_point: float | None = Field(default=None, gt=0)
    alpha: float | None = Field(default=None, ge=0.001, le=5)
    convergence_point: float | None = Field(default=None, gt=0, le=LONGEST)
    date_order: DateOrder | None = None
    decimal: Decimal | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(given is not None for given in (self.rate, self.path, self.rates)) != 1:
            raise ValueError("give one of rate, path, or maturities with rates")
        if len(self.maturities or ()) != len(self.rates or ()) or self.rates == ():
            raise ValueError("maturities and rates must be lists of the same length")
        self._require(self.path is not None, _FILE_KEYS, "needs path")
        self._require(self.rate is None, ("ufr", "rates_are"), "does not apply to a flat rate")
        self._require(self.ufr is not None, _EXTRAPOLATION_KEYS, "is for Smith-Wilson, which needs ufr")
        self._require(self.alpha is None, ("convergence_point",), "sets alpha, so give only one of the two")
        if self.ufr is not None and self.ufr > LARGEST_FRACTION:
            raise ValueError(
                f"ufr = {self.ufr:g} looks like per cent. Write it as a fraction: {self.ufr / 100:g}"
            )
        return self

    def _require(self, met: bool, keys: tuple[str, ...], problem: str) -> None:
        for name in keys:
            if not met and getattr(self, name) not in (None, False):
                raise ValueError(f"{name} {problem}")


@dataclass(frozen=True, eq=False)
class CurveFile:
    """A curve and what its source says of it. Rates are fractions, and notes are in `curve.notes`.

    `volatility_adjustment` is the one within `curve`, and `basic` is the curve without it.
    """

    curve: Curve
    basic: Curve
    ufr: float | None = None
    last_liquid_point: float | None = None
    volatility_adjustment: float = 0.0
    currency: str | None = None
    date: datetime.date | None = None


def read_curve(files: InputFiles, source: CurveSource, *, valuation_date: datetime.date) -> CurveFile:
    if source.rate is not None:
        flat = _flat(source, source.rate)
        return CurveFile(flat, flat)
    if source.path is None:
        quotes = basic = Quotes("The job's curve", np.array(source.maturities), np.array(source.rates))
    else:
        quotes, basic = _from_file(files, source, source.path, valuation_date)
    if quotes.dated and quotes.dated != valuation_date:
        note = f"{quotes.name} is dated {quotes.dated}, and is used unchanged on {valuation_date}."
        quotes = replace(quotes, notes=(*quotes.notes, note))
    curve = _build(quotes, source)
    return CurveFile(
        curve=curve,
        basic=_build(basic, source) if quotes.rates is not basic.rates else curve,
        ufr=quotes.ufr if source.ufr is None else source.ufr,
        last_liquid_point=quotes.last_liquid_point if source.ufr is None else _last_liquid(quotes, source),
        volatility_adjustment=quotes.volatility_adjustment or 0.0,
        currency=quotes.currency,
        date=quotes.dated,
    )


def _flat(source: CurveSource, rate: float) -> Curve:
    if source.unit is None and abs(rate) > LARGEST_FRACTION:
        raise InputError(
            f"The curve's rate = {rate:g} would be {rate:.0%} a year. For {rate:g} per cent write "
            f'rate = {rate / 100:g}; if it is meant, add unit = "fraction".'
        )
    fraction = _fractions(Quotes("The curve", np.ones(1), np.array([rate])), source)
    curve = Curve.flat(float(_annual(fraction, source.compounding)[0]))
    return replace(curve, notes=_plausibility(curve, unit_stated=source.unit is not None))


def _from_file(
    files: InputFiles, source: CurveSource, path: str, day: datetime.date
) -> tuple[Quotes, Quotes]:
    """The quotes, and those without a volatility adjustment."""
    document = Document.open(files, path)
    workbook = eiopa.BASIC in document.names
    usual = (eiopa.ADJUSTED if source.volatility_adjustment else eiopa.BASIC) if workbook else None
    sheet = document.choose(source.sheet or usual, fits=lambda s: any(map(rate_tables.score, s.head)))
    if eiopa.is_eiopa(sheet):
        quotes = eiopa.read_eiopa(sheet, source.name)
        if source.date and source.date != quotes.dated:
            raise InputError(f"{path} is dated {quotes.dated}, not {source.date}. Use that month's workbook.")
        if quotes.volatility_adjustment is None and source.volatility_adjustment:
            quotes = replace(quotes, notes=(f"{quotes.name} has no volatility adjustment in {sheet.place}.",))
        if not quotes.volatility_adjustment:
            return quotes, quotes
        adjusted = replace(
            quotes,
            name=f"{quotes.name} with a volatility adjustment of {quotes.volatility_adjustment * 1e4:g} bp",
        )
        if workbook:
            return adjusted, eiopa.read_eiopa(document.sheet(eiopa.BASIC), source.name)
        raise InputError(
            f"{path} has a volatility adjustment and no basic curve. Give EIOPA's whole workbook."
        )
    if source.volatility_adjustment:
        raise InputError(
            f"{path} is not EIOPA's workbook, so volatility_adjustment does not apply. Remove it."
        )
    options: dict[str, Any] = {
        "name": source.name,
        "decimal": source.decimal,
        "date_order": source.date_order,
    }
    table = files.once(
        ("rates", sheet.place, *options.values()), lambda: rate_tables.read_rate_table(sheet, **options)
    )
    if source.date and table.days is None:
        raise InputError(f"{path} has no column of dates, so date does not apply. Remove it.")
    quotes = table.on(source.date or day, exactly=source.date is not None)
    if quotes.kind is None and source.rates_are is None:
        raise InputError(
            f'{path} does not say clearly what its rates are. Give rates_are = "spot", "par" or "forward".'
        )
    return quotes, quotes


def _build(quotes: Quotes, source: CurveSource) -> Curve:
    kind = source.rates_are or quotes.kind or "spot"
    compounding = source.compounding or quotes.compounding or "annual"
    quotes = _ordered(quotes)
    maturities = quotes.maturities
    rates = quotes.rates if kind == "discount" else _fractions(quotes, source)
    dated = f" at {quotes.dated}" if quotes.dated else ""
    description = f"{quotes.name}{dated}: {_described(kind, compounding)}"
    if kind == "par" and compounding == "continuous":
        raise InputError(f'{quotes.name}: par yields need compounding = "annual" or "semiannual".')
    coupons = 2 if compounding == "semiannual" else 1
    if source.ufr is None:
        spot = (
            bootstrap(maturities, rates, coupons=coupons)
            if kind == "par"
            else _spot(quotes, rates, kind, compounding)
        )
        curve = Curve.from_spot(maturities, spot, description)
    else:
        liquid = maturities <= _last_liquid(quotes, source)
        if kind == "par":
            times, flows = par_flows(maturities[liquid], rates[liquid], coupons=coupons)
            prices = np.ones(len(flows))
        else:
            times, flows = maturities[liquid], np.eye(liquid.sum())
            prices = (1 + _spot(quotes, rates, kind, compounding)[liquid]) ** -times
        curve = _extrapolated(times, flows, prices, source, source.ufr, description)
    doubts = _plausibility(
        curve, unit_stated=bool(source.unit or quotes.unit or quotes.ufr) or kind == "discount"
    )
    return replace(curve, notes=quotes.notes + curve.notes + doubts)


def _described(kind: Kind, compounding: Compounding) -> str:
    if kind == "discount":
        return "discount factors"
    return f"{compounding} par yields, bootstrapped" if kind == "par" else f"{compounding} {kind} rates"


def _ordered(quotes: Quotes) -> Quotes:
    """By rising maturity, without a rate at time 0, which discounts nothing."""
    limits.require_within(quotes.name, len(quotes.rates), MOST_QUOTES, "maturities", "Keep one a month.")
    order = np.argsort(quotes.maturities)
    order = order[quotes.maturities[order] != 0]
    maturities = quotes.maturities[order]
    if not len(order) or maturities[0] < 1e-4 or maturities[-1] > LONGEST:
        raise InputError(f"{quotes.name} needs maturities above 0 and up to {LONGEST} years. Correct them.")
    for twice in maturities[1:][np.diff(maturities) < 1e-6][:1]:
        raise InputError(f"{quotes.name} has two rates for the maturity {twice:g}. Keep one, or give name.")
    return replace(quotes, maturities=maturities, rates=quotes.rates[order])


def _fractions(quotes: Quotes, source: CurveSource) -> Array:
    unit = "signed" if quotes.unit == "signed" else source.unit or quotes.unit
    largest = quotes.rates[np.abs(quotes.rates).argmax()]
    if unit == "doubtful" or (unit is None and abs(largest) > LARGEST_FRACTION):
        raise InputError(
            f"{quotes.name} has a rate of {largest:g}, which could be a fraction or per cent. Say which: "
            'unit = "percent" or "fraction".'
        )
    rates = quotes.rates / _DIVISORS[unit or "fraction"]
    if rates.min() <= -0.5 or rates.max() > 10:
        raise InputError(
            f"{quotes.name} has a rate of {largest:g}, outside -50% to 1000%. Check it and its unit."
        )
    return rates


def _annual(rates: Array, compounding: Compounding | None) -> Array:
    if compounding == "continuous":
        return np.expm1(rates)
    return (1 + rates / 2) ** 2 - 1 if compounding == "semiannual" else rates


def _spot(quotes: Quotes, rates: Array, kind: Kind, compounding: Compounding) -> Array:
    """A forward rate runs from the maturity before its own."""
    if kind == "discount":
        if rates.min() <= 0 or rates.max() > 3:
            raise InputError(
                f"{quotes.name}: discount factors must be above 0, and near or under 1. Check them."
            )
        return np.expm1(-np.log(rates) / quotes.maturities)
    annual = _annual(rates, compounding)
    if kind == "spot":
        return annual
    return np.expm1(np.cumsum(np.log1p(annual) * np.diff(quotes.maturities, prepend=0)) / quotes.maturities)


def _last_liquid(quotes: Quotes, source: CurveSource) -> float:
    point = source.last_liquid_point or quotes.last_liquid_point or float(quotes.maturities.max())
    if not np.isclose(quotes.maturities, point).any():
        raise InputError(
            f"{quotes.name} has no rate at last_liquid_point = {point:g}. Choose one of its maturities."
        )
    return point


def _extrapolated(
    times: Array, flows: Array, prices: Array, source: CurveSource, ufr: float, description: str
) -> Curve:
    limits.require_within(description, len(times), 600, "liquid payment dates", "Keep one rate a year.")
    by = source.convergence_point or max(times[-1] + 40, 60)
    if by <= times[-1]:
        raise InputError(f"The curve's convergence_point must be after its last liquid point, {times[-1]:g}.")
    if source.alpha is None:
        fitted = SmithWilson.converging(times, flows, prices, ufr=ufr, by=by)
    else:
        fitted = SmithWilson.fit(times, flows, prices, ufr=ufr, alpha=source.alpha)
    return fitted.curve(
        f"{description}; Smith-Wilson from {times[-1]:g} years to {ufr:.2%}, alpha {fitted.alpha:g}"
    )


def _plausibility(curve: Curve, *, unit_stated: bool) -> tuple[str, ...]:
    highest = curve.spot(np.arange(1, 31)).max()
    if highest > 0.101 and not unit_stated:
        return (f'The curve reaches {highest:.1%} a year. If its rates are per cent, set unit = "percent".',)
    forward = np.expm1(-np.diff(curve.log_discount[::12]))
    for year in np.flatnonzero((forward < -0.05) | (forward > 0.3))[:1]:
        return (f"The curve's forward rate for year {year + 1} is {forward[year]:.1%}. Check its rates.",)
    return ()
