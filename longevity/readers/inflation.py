"""The `[inflation.NAME]` tables of a job, to price indexes."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from longevity.errors import InputError, did_you_mean
from longevity.keys import checked, naming
from longevity.market.curve import MONTHS, Curve
from longevity.market.inflation import PriceIndex, calendar_time, month_named
from longevity.numerics.arrays import Array
from longevity.readers.curve import read_rates
from longevity.readers.files import InputFiles
from longevity.readers.formats.curve_source import RateSource
from longevity.readers.series import Table, TwoColumns, opened, read_columns
from longevity.readers.tabular.words import shown

Wedge = Annotated[float, Field(ge=-0.1, le=0.1)]

_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_LARGEST_MONTHLY_MOVE = 0.1


class Inflation(RateSource):
    """A price index. Its zero-coupon rates are a flat `rate`, the keys of a curve, or those of another
    `index` less a `wedge`: one figure, or one from each calendar year given.

    `volatility` is the standard deviation of one year's inflation. `fixings` are published values by month,
    or a table of them. The rates run from `base_month`: by default the last fixing, or the valuation date.

    >>> cpi = Inflation(index="RPI", wedge={2026: 0.009, 2030: 0.001}, fixings={"2025-09": 139.3})
    """

    path: Table | None = None
    index: str | None = None
    wedge: Wedge | Annotated[dict[Annotated[int, Field(ge=1900)], Wedge], Field(min_length=1)] | None = None
    volatility: float | None = Field(None, ge=0, le=0.2)
    base_month: str | None = None
    fixings: Annotated[dict[str, PositiveFloat] | Table | None, Field(union_mode="left_to_right")] = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        own = sorted(self.model_fields_set & RateSource.model_fields.keys())
        if (self.index is None) != (self.wedge is None):
            raise ValueError("index and wedge go together: the rates are that index's less the wedge")
        if self.index is not None and own:
            raise ValueError(f"{own[0]} has no effect beside index and wedge")
        if self.index is None and not own:
            raise ValueError("give one of rate, path, maturities with rates, or index with wedge")
        if self.volatility_adjustment:
            raise ValueError("volatility_adjustment is for a discount curve")
        return self


def read_indexes(files: InputFiles, sources: Mapping[str, Inflation], day: date) -> dict[str, PriceIndex]:
    found: dict[str, PriceIndex] = {}
    for name in sorted(sources, key=lambda name: sources[name].index is not None):
        source, place = sources[name], f"inflation.{name}"
        keys = {key: value for key, value in source.given.items() if key in RateSource.model_fields}
        if source.path is not None:
            keys["path"] = opened(files, source.path, place)
        own = checked(RateSource, keys, place=place) if keys else None
        with naming(place):
            times, values = _fixings(files, source.fixings, day, place)
            other = None if source.index is None else _other(source.index, sources, found)
            usual = times[-1] if len(times) else other.base if other else calendar_time(day)
            base = _base(source.base_month, times, day) if source.base_month else usual
            if own:
                rates = read_rates(files, own, valuation_date=day).curve
            else:
                assert other is not None and source.wedge is not None
                rates = _less_wedge(other, base, source.wedge, str(source.index))
        volatility = other.volatility if other and source.volatility is None else source.volatility
        found[name] = PriceIndex(rates, base, volatility or 0.0, times, values)
    return {name: found[name] for name in sources}


def _other(name: str, sources: Mapping[str, Inflation], found: Mapping[str, PriceIndex]) -> PriceIndex:
    own = [each for each, source in sources.items() if source.index is None]
    if name not in own:
        raise InputError(f'index "{name}" is not one with rates of its own. {did_you_mean(name, own)}')
    return found[name]


def _less_wedge(other: PriceIndex, base: float, wedge: float | Mapping[int, float], name: str) -> Curve:
    """The wedge comes off each month's annual forward rate."""
    years, sizes = np.transpose(sorted(wedge.items()) if isinstance(wedge, Mapping) else [(0, wedge)])
    starts = base + MONTHS[:-1]
    forward = replace(other, fixed_at=np.empty(0), fixings=np.empty(0)).ratio(starts, base + MONTHS[1:]) ** 12
    taken = sizes[np.maximum(np.searchsorted(years, starts + 1e-6, side="right") - 1, 0)]
    said = (f"{size:.2%}{f' from {year:g}' * bool(i)}" for i, (year, size) in enumerate(np.c_[years, sizes]))
    return Curve(np.append(0.0, -np.cumsum(np.log(forward - taken)) / 12), f"{name} less {', '.join(said)}")


def _base(month: str, fixed_at: Array, day: date) -> float:
    base, now = _month(month), calendar_time(day)
    if not now - 2 <= base <= now + 1e-6:
        raise InputError(f"base_month {shown(month)} must be in the two years to the valuation date.")
    if len(fixed_at) and np.abs(fixed_at - base).min() > 1e-6:
        raise InputError(f"fixings has no value for base_month {shown(month)}. Add it.")
    return base


def _fixings(files: InputFiles, given: Any, day: date, place: str) -> tuple[Array, Array]:
    """Those of months that have begun by the valuation date, in order."""
    if given is None:
        return np.empty(0), np.empty(0)
    if isinstance(given, Mapping):
        months, values = list(given), np.array(list(given.values()))
    else:
        table, by, column = read_columns(files, TwoColumns(path=given), f"{place}.fixings")
        months, values = table.cells(by).text().to_pylist(), table.sound_numbers(column).values
    times, first = np.unique([_month(month) for month in months], return_index=True)
    if len(times) < len(months) or not (values > 0).all():
        raise InputError("fixings needs one value above 0 for each month that it lists.")
    past = times < calendar_time(day) - 1e-6
    times, values = times[past], values[first][past]
    if not len(times) or times[-1] < calendar_time(day) - 2:
        raise InputError("fixings has no month in the two years to the valuation date. Add the latest.")
    for at in np.flatnonzero(np.abs(np.diff(np.log(values))) > _LARGEST_MONTHLY_MOVE + 0.25 * np.diff(times))[
        :1
    ]:
        raise InputError(
            f"fixings goes from {values[at]:g} in {month_named(times[at])} to {values[at + 1]:g} in "
            f"{month_named(times[at + 1])}. Give levels of the index, all on one base, and not its rates."
        )
    return times, values


def _month(text: str) -> float:
    """
    >>> [_month(text) for text in ("2025-04", "2025-04-30", "2025 APR", "April 2025", "2025M04")]
    [2025.25, 2025.25, 2025.25, 2025.25, 2025.25]
    """
    numbered = re.fullmatch(r"(\d{4})[-/.M](0?[1-9]|1[0-2])([-/.]\d\d?\b.*)?", text.strip())
    if numbered:
        return int(numbered[1]) + (int(numbered[2]) - 1) / 12
    year, name = re.search(r"\d{4}", text), re.search("|".join(_MONTH_NAMES), text.lower())
    if not (year and name):
        raise InputError(f'{shown(text)} is not a month. Write it as year-month, such as "2025-09".')
    return int(year[0]) + _MONTH_NAMES.index(name[0]) / 12
