"""A yield curve: it defines the discount factor, and every rate follows from that."""

from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from longevity.errors import InputError
from longevity.numerics.arrays import Array

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

HORIZON = 152
"""Years that a curve covers: past the last payment of any policy."""

MONTHS: Array = np.arange(12 * HORIZON + 1) / 12


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """Log discount factors at `MONTHS`, with a constant forward rate within each month."""

    log_discount: Array
    description: str = ""
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not np.isfinite(self.log_discount).all():
            raise InputError(
                f"{self.description or 'The curve'} gives a discount factor that is not positive."
            )

    @classmethod
    def flat(cls, rate: float, *, unusual: bool = False) -> "Curve":
        """One annual effective rate at every maturity. One above 100% is refused, unless it is `unusual`.

        >>> round(float(Curve.flat(0.05).discount(2)), 6)
        0.907029
        """
        if not (rate > -1 and (rate <= 1 or unusual)):
            raise InputError(f"A rate of {rate:g} is {rate:.0%} a year. Give a fraction: 0.03 is 3%.")
        return cls(-MONTHS * np.log1p(rate), f"Flat at {rate:.3%} a year")

    @classmethod
    def from_spot(cls, maturities: ArrayLike, rates: ArrayLike, description: str = "") -> "Curve":
        """Annual effective spot rates at rising maturities, in years. Forward rates are constant between
        them, and the last forward rate continues."""
        times = np.concatenate([[0.0], np.asarray(maturities, dtype=float)])
        if len(times) < 2 or not (np.diff(times) > 0).all():
            raise InputError(f"{description or 'The curve'} needs maturities that are positive and distinct.")
        logs = -times * np.log1p(np.concatenate([[0.0], np.asarray(rates, dtype=float)]))
        forward = (logs[-2] - logs[-1]) / (times[-1] - times[-2])
        notes: tuple[str, ...] = ()
        if times[-1] < 100:
            notes = (
                f"The curve ends at {times[-1]:g} years; its last forward rate, "
                f"{np.expm1(forward):.2%}, is used for any later payment.",
            )
        beyond = forward * np.maximum(MONTHS - times[-1], 0)
        return cls(np.interp(MONTHS, times, logs) - beyond, description, notes)

    def summary(self) -> "pd.DataFrame":
        """Annual effective spot rates and discount factors, by maturity in years."""
        import pandas as pd

        years = pd.Index([1, 2, 5, 10, 15, 20, 30, 50, 100], name="maturity")
        return pd.DataFrame({"spot_rate": self.spot(years), "discount_factor": self.discount(years)}, years)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Spot rates up to 100 years."""
        from longevity.report.charts import curve_chart, draw

        return draw([curve_chart(MONTHS[1:1201], self.spot(MONTHS[1:1201]))], ax)[0]

    def __repr__(self) -> str:
        return f"<Curve: {self.description or f'{float(self.spot(10)):.3%} at ten years'}>"

    def _repr_html_(self) -> str:
        return f"<p><b>{escape(repr(self)[1:-1])}</b></p>{self.summary().to_html()}"

    def discount(self, time: ArrayLike) -> Array:
        return np.exp(np.interp(np.asarray(time, dtype=float), MONTHS, self.log_discount))

    def spot(self, time: ArrayLike) -> Array:
        """Annual effective spot rates; at time 0, the first month's."""
        time = np.maximum(np.asarray(time, dtype=float), MONTHS[1])
        return np.expm1(-np.interp(time, MONTHS, self.log_discount) / time)

    def moved(self, move: Callable[[Array, Array], Array]) -> "Curve":
        """The curve whose annual spot rates are `move(maturity, spot rate)`."""
        return Curve(-MONTHS * np.log1p(move(MONTHS, self.spot(MONTHS))), self.description)

    def shifted(self, change: float | Array) -> "Curve":
        """The curve with `change` added to every annual spot rate: one figure, or one at each of `MONTHS`."""
        return self.moved(lambda _, spot: spot + change)

    def forward(self, years: int) -> "Curve":
        """The curve that this one implies in `years`' time."""
        later = self.log_discount[12 * years :] - self.log_discount[12 * years]
        beyond = later[-1] + (later[-1] - later[-2]) * np.arange(1, 12 * years + 1)
        return Curve(np.concatenate([later, beyond]), self.description)


def on_whole_years(amounts: Array, rule: Literal["next", "shared"], times: Array = MONTHS) -> Array:
    """Amounts at `times`, moved to the years 0 to `HORIZON`: each to the `next` whole year, as when it is
    settled, or `shared` linearly between those on either side, which keeps its duration.

    >>> [on_whole_years(np.array([8.0]), rule, np.array([1.25]))[:3].tolist() for rule in ("next", "shared")]
    [[0.0, 0.0, 8.0], [0.0, 6.0, 2.0]]
    """
    after, count = np.ceil(times).astype(int), HORIZON + 1
    early = amounts * (after - times) * (rule == "shared")
    flows = np.bincount(after, amounts - early, count + 1).astype(float)
    return flows[:count] + np.bincount(after, early, count + 1)[1 : count + 1]
