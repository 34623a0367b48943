"""The curve of each date of a backtest. One of a later day, or of long before, is never used."""

import datetime
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Integral, Real
from typing import Any

from longevity.analysis.basis import curve_on
from longevity.analysis.dates import as_date
from longevity.errors import InputError
from longevity.keys import JobKeyError, checked
from longevity.market.curve import Curve
from longevity.readers.curve import CurveFile, CurveSource, read_curve
from longevity.readers.direct import as_path
from longevity.readers.files import InputFiles

CurveHistory = Callable[[datetime.date], CurveFile]
"""The curve of a day. It raises `InputError` if there is none."""

_STALE_DAYS = 31


def dated_curves(files: InputFiles, source: CurveSource) -> CurveHistory:
    if source.date:
        raise JobKeyError("curve.date: a backtest takes each year's own curve, so that it sees no later one.")
    return lambda day: read_curve(files, source, valuation_date=day)


def history_of(curve: Any, files: InputFiles) -> CurveHistory:
    """From what `backtest` takes as its `curve`."""
    if isinstance(curve, Real | Curve):
        return partial(curve_on, curve)  # type: ignore[arg-type]
    keys = dict(curve) if isinstance(curve, Mapping) else {"path": curve}
    if not keys.keys() & CurveSource.model_fields.keys():
        days = {datetime.date(int(k) - 1, 12, 31) if isinstance(k, Integral) else as_date(k): k for k in keys}
        return partial(_latest, {day: curve_on(keys[key], day) for day, key in days.items()})
    if "path" in keys:
        keys["path"] = as_path(files, "path", keys["path"])
    return dated_curves(files, checked(CurveSource, keys, place="curve"))


def curves_at(history: CurveHistory, dates: range) -> dict[int, Curve | str]:
    """Each date's is that of the day before, or the reason why it has none."""
    curves: dict[int, Curve | str] = {}
    for date in dates:
        eve = datetime.date(date - 1, 12, 31)
        try:
            file = history(eve)
            stale = file.date is not None and not 0 <= (eve - file.date).days <= _STALE_DAYS
            curves[date] = f"the one given is dated {file.date}" if stale else file.curve
        except InputError as error:
            curves[date] = str(error)
    if all(isinstance(curve, str) for curve in curves.values()):
        raise JobKeyError(f"curve: there is none for any year of the backtest. {curves[dates.start]}")
    return curves


def _latest(curves: Mapping[datetime.date, CurveFile], day: datetime.date) -> CurveFile:
    if recent := [each for each in curves if 0 <= (day - each).days <= _STALE_DAYS]:
        return curves[max(recent)]
    raise InputError(f"none is given for the {_STALE_DAYS} days up to {day}")
