"""The two-factor model as a best estimate and as dynamics (eqs. 4.8-4.10, 4.21 and 4.22)."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from longevity.errors import ModelError
from longevity.mortality.basis import CERTAIN_DEATH, LAST_AGE, Basis, Grid
from longevity.mortality.intensity.domain import FASTEST_RATE, require
from longevity.mortality.intensity.gaussian import GaussianModel
from longevity.mortality.intensity.ornstein_uhlenbeck import YearlyStep, growth, unseen_years
from longevity.mortality.intensity.shocks import Shocks
from longevity.mortality.intensity.two_factor.generation import TwoFactorGeneration
from longevity.mortality.model import Source
from longevity.mortality.saved import saved
from longevity.notes import information
from longevity.numerics.arrays import Array, Integers
from longevity.numerics.compiled import kernel

VALUES_ARE_PRICES = "so values are prices."

_TITLE = "two-factor model"
_SLOPE_AGES = 5
_OLD_AGE_SLOPE = 0.08


class _MeanIntensity(Basis):
    """A basis whose forces are the model's mean intensity. Those of any other give expected survival."""


@saved("two_factor")
@dataclass(frozen=True, eq=False, kw_only=True)
class TwoFactor:
    """The intensity of the lives aged x at the origin is X1 + X2, where corr(dW1, dW2) = rho and

        dX1 = alpha1 X1 dt + sigma1 dW1,
        dX2 = (alpha2 x + beta - zeta sigma3) X2 dt + sigma3 dW2,    sigma3 = sigma2 exp(gamma x).

    `zeta` is the market price of longevity risk. The origin is the date `known_on`, or else the valuation
    date. With `x2`, X2's start by age, the model is its own best estimate. Any other basis that it
    is laid over stays the expected survival at a `zeta` of 0. Above `fitted_to_age`, sigma3
    grows no faster than mortality does there.

    A model that has already run for `elapsed` years keeps the rates of the age x that each generation had
    then, while `x1` and `x2` are the state now, by age now.
    """

    alpha1: float
    alpha2: float
    beta: float
    sigma1: float
    sigma2: float
    gamma: float
    rho: float
    x1: float = 0.0
    x2: dict[int, float] = field(default_factory=dict)
    zeta: float = 0.0
    elapsed: float = 0.0
    known_on: float | None = None
    fitted_to_age: int | None = None
    history: dict[int, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in ("alpha1", "alpha2", "beta", "gamma"):
            require(_TITLE, name, getattr(self, name), at_least=-1, at_most=1)
        for name in ("sigma1", "sigma2", "elapsed"):
            require(_TITLE, name, getattr(self, name), at_least=0)
        require(_TITLE, "x1", self.x1, at_least=None if self.elapsed else 0)
        require(_TITLE, "rho", self.rho, at_least=-1, at_most=1)
        require(_TITLE, "zeta", self.zeta)
        for age, start in self.x2.items():
            require(_TITLE, "x2 age", age, at_least=0, at_most=LAST_AGE - 1)
            require(_TITLE, f"x2 at age {age}", start, above=0)

    def generation(self, age: float) -> TwoFactorGeneration:
        """The continuous-time law of the lives aged `age` at the origin."""
        ages = np.array([float(age)])
        initial = np.array([self.x1, self._starts(ages)[0]])
        return TwoFactorGeneration(self._rates(ages)[0], self._covariances(ages)[0], initial)

    def age_range(self, date: float) -> range:
        return range(min(self.x2, default=0), LAST_AGE + 1)

    def basis(self, grid: Grid) -> Basis:
        """The mean intensity at a `zeta` of 0. `over` turns it into expected survival."""
        ages, times = self._origin(grid, max(LAST_AGE + 1 - grid.ages.start, 1))
        rates = replace(self, zeta=0.0)._rates(ages)
        force = self._first_mean(times) + self._starts(ages)[:, None] * _yearly(rates[:, 1:], times)
        alive = np.add.outer(np.asarray(grid.ages), np.arange(len(times))) < LAST_AGE
        closed = np.where(alive, np.minimum(force, CERTAIN_DEATH), CERTAIN_DEATH)
        return _MeanIntensity(grid, closed, notes=(*self.notes, *self._start_notes(ages)))

    def over(self, basis: Basis, *, name: str, catch_up: bool = True) -> GaussianModel:
        ages, times = self._origin(basis.grid, basis.years)
        sources = (Source(name, 4, self.history),)
        unseen = unseen_years(basis.grid.date, self.known_on, catch_up=catch_up)
        real, own = replace(self, zeta=0.0), isinstance(basis, _MeanIntensity)
        if not own and not self.zeta:
            return GaussianModel.from_survival(basis, self._shocks(ages, basis.years, unseen), sources)
        if self.zeta:
            priced = f"Survival includes a market price of risk of {self.zeta:g}, {VALUES_ARE_PRICES}"
            basis = replace(basis, notes=(*basis.notes, priced))
        mean = basis.force if own else real.over(basis, name=name, catch_up=catch_up).mean
        # The price of risk slows X2 from the valuation date on, whatever the origin.
        since = np.arange(basis.years, dtype=float)
        with np.errstate(over="ignore", invalid="ignore"):
            slowed = _yearly(self._rates(ages)[:, 1:], since) / _yearly(real._rates(ages)[:, 1:], since)
        mean = mean + (mean - self._first_mean(times)) * (slowed - 1)
        return GaussianModel.from_mean(basis, self._shocks(ages, basis.years, unseen), sources, mean=mean)

    def _origin(self, grid: Grid, years: int) -> tuple[Array, Array]:
        """Each generation's age at the origin, and the time since then at the start of each year."""
        gap = 0.0 if self.known_on is None else grid.date - self.known_on
        return np.asarray(grid.ages, dtype=float) - gap, np.arange(years, dtype=float) + gap

    def _first_mean(self, times: Array) -> Array:
        return self.x1 * _yearly(np.array(self.alpha1), times)

    def _rates(self, ages: Array) -> Array:
        second = self.alpha2 * (ages - self.elapsed) + self.beta - self.zeta * self._sigma3(ages)
        worst = np.abs(second).argmax()
        if abs(second[worst]) > FASTEST_RATE:
            raise ModelError(
                f"The two-factor model's X2 changes at a rate of {second[worst]:.3g} a year at "
                f"age {ages[worst]:g}. Lower `alpha2`, `zeta` or the volatility."
            )
        return np.column_stack([np.full(len(ages), self.alpha1), second])

    def _sigma3(self, ages: Array) -> Array:
        beyond = 0.0 if self.fitted_to_age is None else np.maximum(ages - self.fitted_to_age, 0)
        return self.sigma2 * np.exp(
            self.gamma * (ages - self.elapsed) - max(self.gamma - _OLD_AGE_SLOPE, 0) * beyond
        )

    def _covariances(self, ages: Array) -> Array:
        sigmas = np.column_stack([np.full(len(ages), self.sigma1), self._sigma3(ages)])
        return sigmas[:, :, None] * sigmas[:, None] * np.array([[1, self.rho], [self.rho, 1]])

    def _shocks(self, ages: Array, years: int, unseen: float) -> "GenerationShocks":
        # X2 comes first, since the first driver must be the one that moves mortality most.
        rates, real = self._rates(ages)[:, ::-1], replace(self, zeta=0.0)._rates(ages)[:, ::-1]
        covariances = self._covariances(ages)[:, ::-1, ::-1]
        starts = covariances * growth(real[:, :, None] + real[:, None], unseen)
        steps = [
            YearlyStep.of(*law, start=start) for *law, start in zip(rates, covariances, starts, strict=True)
        ]
        return GenerationShocks(tuple(steps), years)

    def _starts(self, ages: Array) -> Array:
        """X2 at the origin: log-linear in age between the given ages, and beyond them."""
        given = np.array(sorted(self.x2), dtype=float)
        if not given.size or (given.size == 1 and np.abs(ages - given[0]).max() > 0):
            raise ModelError(
                f"The two-factor model has no `x2` for ages {ages.min():g} to {ages.max():g}. Give `x2` at "
                "two or more ages, or lay the model over a table."
            )
        logs, reach = np.log([self.x2[age] for age in sorted(self.x2)]), min(_SLOPE_AGES, given.size - 1)
        result = np.interp(ages, given, logs)
        if reach:
            result += np.minimum(ages - given[0], 0) * (logs[reach] - logs[0]) / (given[reach] - given[0])
            result += (
                np.maximum(ages - given[-1], 0) * (logs[-1] - logs[~reach]) / (given[-1] - given[~reach])
            )
        return np.exp(result)

    def _start_notes(self, ages: Array) -> tuple[str, ...]:
        youngest, oldest = min(self.x2), max(self.x2)
        if youngest <= ages.min() and ages.max() <= oldest:
            return ()
        # Every fitted model is extended beyond its ages, whereas given values may simply be too few.
        said = (
            f"The two-factor model has `x2` for generations aged {youngest} to {oldest} at its origin. "
            f"It is extrapolated log-linearly to cover those aged {ages.min():.0f} to {ages.max():.0f} then."
        )
        return (said if self.fitted_to_age is None else information(said),)


def _yearly(rate: Array, times: Array) -> Array:
    """The integral of `exp(rate * s)` over the year from each of `times`."""
    with np.errstate(over="ignore"):
        return growth(rate, 1.0) * np.exp(rate * times)


@dataclass(frozen=True, eq=False)
class GenerationShocks(Shocks):
    """The sum of two processes whose rates and volatilities differ by generation, on four shared drivers.

    Each generation's law is exact. Between generations, the drivers treat as one the slightly different
    averages of a year's noise that their rates imply.
    """

    steps: tuple[YearlyStep, ...]
    years: int

    @cached_property
    def _packed(self) -> tuple[Array, Array, Array]:
        rates = np.array([step.rates for step in self.steps])
        return np.exp(rates), growth(rates, 1.0), np.array([step.roots for step in self.steps])

    def fill(self, drivers: Array, mean: Array, span: Integers, out: Array) -> None:
        _fill(drivers, *self._packed, mean, span, np.zeros((len(span), 2, out.shape[2])), out)

    def response(self, row: int) -> Array:
        return self.steps[row].weights(self.years).sum(axis=0)

    def impulse(self, date: int, rows: int) -> Array:
        units, out = np.zeros((4, date + 1, 4)), np.zeros((rows, self.years, 4))
        units[:, date] = np.eye(4)
        self.fill(units, np.zeros((rows, self.years)), np.full(rows, self.years), out)
        return out.transpose(2, 0, 1)


@kernel
def _fill(
    drivers: Array,
    decays: Array,
    exposures: Array,
    roots: Array,
    mean: Array,
    span: Integers,
    states: Array,
    out: Array,
) -> None:
    known, scenarios = drivers.shape[1], out.shape[2]
    for row in range(len(span)):
        x, y = states[row, 0], states[row, 1]
        keep_x, keep_y, of_x, of_y = decays[row, 0], decays[row, 1], exposures[row, 0], exposures[row, 1]
        for year in range(min(known, span[row])):
            cell, centre, root = out[row, year], mean[row, year], roots[row, min(year, 1)]
            a, b, c, d = drivers[0, year], drivers[1, year], drivers[2, year], drivers[3, year]
            of_a, of_b = root[2, 0] + root[3, 0], root[2, 1] + root[3, 1]
            of_c, of_d = root[2, 2] + root[3, 2], root[3, 3]
            xa, ya, yb = root[0, 0], root[1, 0], root[1, 1]
            for s in range(scenarios):
                fresh = of_a * a[s] + of_b * b[s] + of_c * c[s] + of_d * d[s]
                cell[s] = centre + of_x * x[s] + of_y * y[s] + fresh
            for s in range(scenarios):
                x[s] = keep_x * x[s] + xa * a[s]
                y[s] = keep_y * y[s] + ya * a[s] + yb * b[s]
        for year in range(known, span[row]):
            cell, centre = out[row, year], mean[row, year]
            for s in range(scenarios):
                cell[s] = centre + of_x * x[s] + of_y * y[s]
            of_x, of_y = of_x * keep_x, of_y * keep_y
