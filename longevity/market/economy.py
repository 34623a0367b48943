"""Interest and equity together, in risk-neutral scenarios that are independent of mortality."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from longevity.errors import ModelError
from longevity.keys import Section, naming
from longevity.market.curve import HORIZON, MONTHS, Curve
from longevity.market.equity import Equity
from longevity.market.short_rate import Cir, HullWhite, RatePaths, ShortRate, Vasicek
from longevity.notes import IN_SCENARIOS, information
from longevity.numerics.arrays import Array
from longevity.numerics.streams import BLOCK, blocks, stream

_CERTAIN = HullWhite(reversion=0.0, sigma=0.0)
_NO_EQUITY = Equity(volatility=0.0)
_CHECKED_YEARS = 60


class Market(Section):
    """Random interest `rates` and a fund, `equity`: see docs/market.md. Either may be left out.

    >>> market = Market(rates=HullWhite(reversion=0.05, sigma=0.008), equity=Equity(volatility=0.15))
    >>> round(float(market.economy(Curve.flat(0.03)).bond(10)), 4)
    0.7441
    """

    rates: ShortRate | None = None
    equity: Equity | None = None

    def economy(self, curve: Curve) -> "Economy":
        with naming("[market]", ModelError):
            return Economy(curve, self.rates, self.equity)


@dataclass(frozen=True, eq=False)
class MarketPaths:
    """Scenarios at times 0, 1, ..., as [time, scenario]."""

    economy: "Economy"
    rates: RatePaths
    discounted_equity: Array

    def discount_ratio(self, date: int = HORIZON) -> Array:
        """The path's discount factor over the curve's; after `date`, its mean given the path so far."""
        years = len(self.rates.rate) - 1
        date = min(date, years)
        constant, loading, log_scale = self.economy.bond_terms
        ahead = slice(1, years - date + 1)
        expected = constant[ahead, None] - loading[ahead, None] * self.rates.rate[date]
        logs = np.concatenate([-self.rates.integral[: date + 1], expected - self.rates.integral[date]])
        return np.exp(logs + log_scale[: years + 1, None])

    def equity(self, date: int = HORIZON) -> Array:
        """The fund, discounted along its path; after `date`, its mean given the path so far."""
        return self.discounted_equity[np.minimum(np.arange(len(self.discounted_equity)), date)]


@dataclass(frozen=True, eq=False)
class Economy:
    """Without `rates`, interest follows the curve for certain.

    When `fitted`, the short rate is shifted by the function of time that gives every bond the curve's price.
    The discount ratio then has mean 1 and does not depend on the curve, so it serves any other curve too.
    """

    curve: Curve
    rates: ShortRate | None = None
    equity: Equity | None = None
    fitted: bool = True

    def __post_init__(self) -> None:
        if self.rates and not self.rates.fit_curve:
            object.__setattr__(self, "fitted", False)
        if isinstance(self.rates, HullWhite) and not self.fitted:
            raise ModelError(
                "A Hull-White rate is always fitted to the curve. Use Vasicek for one that is not."
            )
        if self.equity and self.equity.correlation and not isinstance(self.rates, Vasicek):
            raise ModelError(
                "The equity can be correlated with a Vasicek or Hull-White short rate only. "
                "Choose one of those, or leave the correlation out."
            )
        if not np.isfinite(self.bond_terms).all() or np.abs(self.bond_terms[2]).max() > 600:
            raise ModelError("The short rate's bond prices overflow. Lower its sigma or raise its reversion.")

    def block(self, seed: int, number: int, years: int = HORIZON) -> MarketPaths:
        """One block of scenarios. Asking for fewer years changes none of them."""
        rates = (self.rates or _CERTAIN).simulate(stream(seed, "short rate", number), years, BLOCK)
        equity = (self.equity or _NO_EQUITY).simulate(stream(seed, "equity", number), rates.brownian)
        return MarketPaths(self, rates, equity)

    def paths(self, seed: int, scenarios: range, years: int = HORIZON) -> MarketPaths:
        """As `block`, for any run of scenarios."""
        drawn = [self.block(seed, number, years) for number in blocks(scenarios)]
        kept = slice(scenarios.start % BLOCK, scenarios.start % BLOCK + len(scenarios))
        joined = np.concatenate([(*block.rates, block.discounted_equity) for block in drawn], axis=2)
        return MarketPaths(self, RatePaths(*joined[:3, :, kept]), joined[3, :, kept])

    def bond(self, time: ArrayLike) -> Array:
        """The mean discount factor."""
        return self.curve.discount(time) if self.fitted or self.rates is None else self.rates.bond(time)

    def guaranteed_value(self, time: ArrayLike, minimum: ArrayLike) -> Array:
        """The value today of max(fund, `minimum`) paid at `time`, for a fund worth 1 today."""
        time, floor = np.broadcast_arrays(np.asarray(time, float), np.asarray(minimum) * self.bond(time))
        return (self.equity or _NO_EQUITY).floored(time, floor, self.rates)

    @cached_property
    def fund_variance(self) -> Array | None:
        """The variance of the fund's log forward price at each of `MONTHS`, if there is an equity."""
        return self.equity.forward_variance(MONTHS, self.rates) if self.equity else None

    @cached_property
    def bond_terms(self) -> Array:
        """By whole year: A and B of the bond price exp(A - B r), and the log scale of the discount ratio."""
        rates, times = self.rates or _CERTAIN, np.arange(HORIZON + 1)
        constant, loading = rates.simulated_affine(HORIZON)
        with np.errstate(divide="ignore", over="ignore"):
            log_mean = np.log(self.bond(times) / self.curve.discount(times))
        return np.array([constant, loading, log_mean - constant + loading * rates.rate])

    @property
    def notes(self) -> tuple[str, ...]:
        notes = []
        if self.rates and not self.fitted:
            notes.append(
                f"{IN_SCENARIOS}the short rate is not fitted to the curve: it prices 1 in 20 years at "
                f"{self.bond(20):.4g}, and the curve at {self.curve.discount(20):.4g}. So their mean is not "
                "the best estimate."
            )
        if isinstance(self.rates, Vasicek):
            spread = np.sqrt(self.rates.integral_variance(np.array(float(_CHECKED_YEARS))))
            if spread > 2:
                notes.append(
                    f"{IN_SCENARIOS}the short rate is so volatile that the log discount factor at "
                    f"{_CHECKED_YEARS} years has a standard deviation of {spread:.1f}. Means of long cash "
                    "flows converge slowly."
                )
        if isinstance(self.rates, Cir) and self.equity:
            notes.append(
                information(
                    "With a CIR short rate the best estimate values a guaranteed minimum by "
                    "Black's formula, at the variance that is exact at the money. Scenarios need no such "
                    "approximation."
                )
            )
        return tuple(notes)
