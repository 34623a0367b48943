"""Everything, other than the policies, that a best estimate depends on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from longevity.market.curve import Curve
from longevity.mortality.basis import Basis, BestEstimate, Grid, q_from_force
from longevity.numerics.arrays import Array, Integers

FractionalAges = Literal["constant_force", "uniform_deaths"]

MortalityShock = Callable[[str, Array, Integers, Integers], Array]
"""(cohort, q, attained age, year from the valuation date) to the shocked q, which is capped at 1."""


@dataclass(frozen=True, eq=False)
class Cumulative:
    """Yearly limits that compound over a whole deferment.

    `log_index` is log I(t) / I(0) at a curve's `MONTHS`, and `past[m]` is log I(0) / I(-m / 12), as far back
    as it is known.
    """

    log_index: Array
    floor: float | None = None
    cap: float | None = None
    volatility: float = 0.0
    past: Array | None = None


@dataclass(frozen=True, eq=False)
class Increase:
    """A rule: the expected yearly increase granted at each of a curve's `MONTHS`.

    `first` is the time, from 0 to 1, of the next increase, if they fall in a fixed month.
    """

    yearly: Array
    first: float | None = None
    cumulative: Cumulative | None = None


@dataclass(frozen=True, eq=False)
class Assumptions:
    """A policy takes the curve and the exchange rate of its first life's cohort.

    An exchange rate is the reporting currency's units for one of the cohort's, and is 1 if not given.
    `fund_variance` is the variance of the log forward price of the unit-linked fund at each of a curve's
    `MONTHS`; only a guaranteed minimum needs it.

    `increases`, `schedules` and `age_factors` are by the names that rows give; other mappings are by cohort.
    Schedules are by completed policy years, and their last value holds. Arrays by age start at age 0.
    `base_rates` is the q that an age shift moves along, and that `before_retirement` replaces; both are NaN
    where unknown. `married_by_age` multiplies the proportion married at retirement or at death.
    """

    bases: Mapping[str, Basis]
    curves: Mapping[str, Curve]
    exchange_rates: Mapping[str, float] = field(default_factory=dict)
    fractional_ages: FractionalAges = "constant_force"
    expense_inflation: float = 0.0
    fund_variance: Array | None = None
    mortality_shock: MortalityShock | None = None
    increases: Mapping[str, Increase] = field(default_factory=dict)
    schedules: Mapping[str, Array] = field(default_factory=dict)
    age_factors: Mapping[str, Array] = field(default_factory=dict)
    base_rates: Mapping[str, Array] = field(default_factory=dict)
    before_retirement: Mapping[str, Array] = field(default_factory=dict)
    married_by_age: Mapping[str, Array] = field(default_factory=dict)
    rate_the_force: bool = False


def base_rates_of(basis: Basis) -> Array:
    """The first year's q by age from 0, and past the oldest generation the rates that it goes on to meet."""
    force = np.concatenate([basis.force[:, 0], basis.force[-1, 1:]])
    return np.concatenate([np.full(basis.grid.ages.start, np.nan), q_from_force(force)])


def first_year_rates(estimate: BestEstimate, date: float) -> Array:
    """`base_rates_of` all the generations that `estimate` covers."""
    return base_rates_of(estimate.basis(Grid(date, estimate.age_range(date))))
