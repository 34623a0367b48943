"""The job keys of a curve."""

import datetime
from typing import Self

from pydantic import Field, model_validator

from longevity.keys import Section
from longevity.readers.formats.quotes import LONGEST, Compounding, Kind, TimeUnit, Unit
from longevity.readers.tabular.dates import DateOrder
from longevity.readers.tabular.numbers import Decimal

LARGEST_FRACTION = 0.2
"""A rate above this could be in per cent, and needs its unit stated."""

LARGEST_SPREAD = 0.1

_FILE_KEYS = ("name", "sheet", "date", "date_order", "decimal", "maturity_unit", "volatility_adjustment")
_EXTRAPOLATION_KEYS = ("last_liquid_point", "alpha", "convergence_point")


class RateSource(Section):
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
    maturity_unit: TimeUnit | None = None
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


class CurveSource(RateSource):
    """A discount curve, with any `spread` over its annual spot rates: one figure, or one by term."""

    spread: float | RateSource | None = None

    @model_validator(mode="after")
    def _spread_is_a_fraction(self) -> Self:
        if isinstance(self.spread, float) and abs(self.spread) > LARGEST_SPREAD:
            raise ValueError(
                f"spread = {self.spread:g} is {self.spread:.0%} a year. Write it as a fraction: 0.012 is "
                "120 basis points"
            )
        return self
