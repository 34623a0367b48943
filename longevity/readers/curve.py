"""The `[curve]` table of a job, to a discount curve."""

import datetime
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from longevity.errors import InputError
from longevity.market.curve import MONTHS, Curve
from longevity.market.par_yields import bootstrap, par_flows
from longevity.market.smith_wilson import SmithWilson
from longevity.numerics.arrays import Array
from longevity.readers import limits
from longevity.readers.files import InputFiles
from longevity.readers.formats import eiopa, rate_checks, rate_tables
from longevity.readers.formats.curve_source import LARGEST_FRACTION, LARGEST_SPREAD, CurveSource, RateSource
from longevity.readers.formats.quotes import LONGEST, MOST_QUOTES, Compounding, Kind, Quotes
from longevity.readers.tabular.accounting import account
from longevity.readers.tabular.document import TabularFile

__all__ = ["CurveFile", "CurveSource", "read_curve"]


class Spread(NamedTuple):
    """Additions to annual spot rates: linear between the maturities, and level beyond them."""

    maturities: Array
    rates: Array


@dataclass(frozen=True, eq=False)
class CurveFile:
    """A curve and what its source says of it. Rates are fractions, and notes are in `curve.notes`.

    `volatility_adjustment` is the one within `curve`, and `basic` is the curve without it or any `spread`.
    """

    curve: Curve
    basic: Curve
    ufr: float | None = None
    last_liquid_point: float | None = None
    volatility_adjustment: float = 0.0
    currency: str | None = None
    date: datetime.date | None = None
    spread: Array | None = None

    def with_spread(self, spread: float | Spread) -> "CurveFile":
        """With a matching adjustment or an illiquidity premium, which the basic curve does not get."""
        terms, rates = spread if isinstance(spread, Spread) else (np.ones(1), np.array([spread]))
        if not np.abs(rates).max() <= LARGEST_SPREAD:
            raise InputError(
                f"The spread reaches {np.abs(rates).max():.0%} a year. Write it as a fraction, in which "
                "0.012 is 120 basis points, or give its unit."
            )
        added, old = np.interp(MONTHS, terms, rates), self.curve
        size = f"{rates[0]:.3%}" if np.ptp(rates) == 0 else f"{rates.min():.3%} to {rates.max():.3%} by term"
        doubled = "The curve has both a volatility adjustment and a spread. Solvency II allows only one."
        curve = replace(
            old.shifted(added),
            description=f"{old.description}, plus a spread of {size}",
            notes=(*old.notes, *[doubled] * bool(self.volatility_adjustment)),
        )
        return replace(self, curve=curve, spread=added if self.spread is None else self.spread + added)

    def used_on(self, day: datetime.date | None) -> "CurveFile":
        """With a warning if it is of another date."""
        if day is None or self.date in (None, day):
            return self
        name = self.curve.description.partition(f" at {self.date}")[0]
        notes = (*self.curve.notes, f"{name} is dated {self.date}, and is used unchanged on {day}.")
        return replace(self, curve=replace(self.curve, notes=tuple(dict.fromkeys(notes))))


def read_curve(files: InputFiles, source: CurveSource, *, valuation_date: datetime.date | None) -> CurveFile:
    file, spread = read_rates(files, source, valuation_date=valuation_date), source.spread
    if spread is None:
        return file
    return file.with_spread(
        _spread(files, spread, valuation_date) if isinstance(spread, RateSource) else spread
    )


def _spread(files: InputFiles, source: RateSource, day: datetime.date | None) -> Spread:
    """At its own maturities. It is no yield curve, so it is neither extrapolated nor judged as one."""
    for name in sorted(
        source.model_fields_set & {"ufr", "rates_are", "compounding", "volatility_adjustment"}
    ):
        raise InputError(f"curve.spread.{name} does not apply: a spread is added to annual spot rates.")
    if source.path is not None:
        quotes = _from_file(files, source.replaced(rates_are="spot"), source.path, day)[0]
    else:
        quotes = Quotes(
            "The spread", np.array(source.maturities or [1.0]), np.array(source.rates or [source.rate])
        )
    quotes = _ordered(quotes)
    return Spread(quotes.maturities, rate_checks.fractions(quotes, source))


def read_rates(files: InputFiles, source: RateSource, *, valuation_date: datetime.date | None) -> CurveFile:
    if source.rate is not None:
        flat = _flat(source, source.rate)
        return CurveFile(flat, flat)
    if source.path is None:
        quotes = basic = Quotes("The job's curve", np.array(source.maturities), np.array(source.rates))
    else:
        quotes, basic = _from_file(files, source, source.path, valuation_date)
    curve = _build(quotes, source)
    return CurveFile(
        curve=curve,
        basic=_build(basic, source) if quotes.rates is not basic.rates else curve,
        ufr=quotes.ufr if source.ufr is None else source.ufr,
        last_liquid_point=quotes.last_liquid_point if source.ufr is None else _last_liquid(quotes, source),
        volatility_adjustment=quotes.volatility_adjustment or 0.0,
        currency=quotes.currency,
        date=quotes.dated,
    ).used_on(valuation_date)


def _flat(source: RateSource, rate: float) -> Curve:
    if source.unit is None and abs(rate) > LARGEST_FRACTION:
        raise InputError(
            f"The curve's rate = {rate:g} would be {rate:.0%} a year. For {rate:g} per cent write "
            f'rate = {rate / 100:g}; if it is meant, add unit = "fraction".'
        )
    quotes = Quotes("The curve", np.ones(1), np.array([rate]))
    fraction = rate_checks.fractions(quotes, source)
    curve = Curve.flat(float(_annual(fraction, source.compounding)[0]), unusual=True)
    return replace(curve, notes=rate_checks.doubts_of_curve(curve, quotes, source))


def _from_file(
    files: InputFiles, source: RateSource, path: str, day: datetime.date | None
) -> tuple[Quotes, Quotes]:
    """The quotes, and those without a volatility adjustment."""
    document = TabularFile.open(files, path)
    if sheet := eiopa.sheet_of(document, source):
        return eiopa.read_curves(files, document, sheet, source)
    if source.volatility_adjustment:
        raise InputError(
            f"{path} is not EIOPA's workbook, so volatility_adjustment does not apply. Remove it."
        )
    found = files.once(("rates", source), lambda: rate_tables.read_rate_table(document, source))
    if source.date and found.days is None:
        raise InputError(f"{path} has no column of dates, so date does not apply. Remove it.")
    quotes, table = found.on(source.date or day, exactly=source.date is not None)
    if quotes.kind_is_open and source.rates_are is None:
        raise InputError(
            f"{path} does not say clearly what its rates are. "
            f"Give rates_are = {rate_checks.kinds_that_fit(quotes)}."
        )
    layout = found.layout
    kind = source.rates_are or quotes.kind or "spot"
    meaning = _described(kind, source.compounding or quotes.compounding or "annual")
    unit = rate_checks.unit_in_words(quotes, source, kind)
    used = layout.used | dict.fromkeys(layout.columns, (meaning, unit))
    warnings = account(
        files, "curve", document, table, used, unused="not the curve asked for", score=rate_tables.score
    )
    if quotes.kind is None and source.rates_are is None:
        warnings += rate_checks.doubts_of_name(path)
    if found.days is None:
        warnings += rate_checks.doubts_of_date(table.place, layout.heading, table.title, day)
    quotes = replace(quotes, notes=(*quotes.notes, *warnings))
    return quotes, quotes


def _build(quotes: Quotes, source: RateSource) -> Curve:
    kind = source.rates_are or quotes.kind or "spot"
    compounding = source.compounding or quotes.compounding or "annual"
    doubts = rate_checks.doubts_of_start(quotes, kind)
    quotes = _ordered(quotes)
    maturities = quotes.maturities
    rates = rate_checks.factors(quotes) if kind == "discount" else rate_checks.fractions(quotes, source)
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
    doubts += rate_checks.doubts_of_curve(curve, quotes, source)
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
        raise InputError(f"{quotes.name} has two rates for the maturity {twice:g}. Keep one.")
    return replace(quotes, maturities=maturities, rates=quotes.rates[order])


def _annual(rates: Array, compounding: Compounding | None) -> Array:
    if compounding == "continuous":
        return np.expm1(rates)
    return (1 + rates / 2) ** 2 - 1 if compounding == "semiannual" else rates


def _spot(quotes: Quotes, rates: Array, kind: Kind, compounding: Compounding) -> Array:
    """A forward rate runs from the maturity before its own."""
    if kind == "discount":
        return np.expm1(-np.log(rates) / quotes.maturities)
    annual = _annual(rates, compounding)
    if kind == "spot":
        return annual
    return np.expm1(np.cumsum(np.log1p(annual) * np.diff(quotes.maturities, prepend=0)) / quotes.maturities)


def _last_liquid(quotes: Quotes, source: RateSource) -> float:
    point = source.last_liquid_point or quotes.last_liquid_point or float(quotes.maturities.max())
    if not np.isclose(quotes.maturities, point).any():
        raise InputError(
            f"{quotes.name} has no rate at last_liquid_point = {point:g}. Choose one of its maturities."
        )
    return point


def _extrapolated(
    times: Array, flows: Array, prices: Array, source: RateSource, ufr: float, description: str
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
