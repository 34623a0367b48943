"""A portfolio's mortality as a random multiple of a reference population's (Plat 2009; Li, eq. 3.12).

`q_portfolio[x, t] = (1 + w[x] theta[t]) q_reference[x, t]`. The loading w falls in a straight line from 1
to 0, since selection wears off with age, and theta is drawn afresh each year. No index of the reference
population hedges theta: it is the basis risk.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from longevity.errors import ModelError
from longevity.mortality.basis import LAST_AGE, Basis, BestEstimate, Grid, force_from_q, q_from_force
from longevity.mortality.checks.attach import ReferenceChecks
from longevity.mortality.cohort import Cohort
from longevity.mortality.measures.measure import Changed
from longevity.mortality.model import Deterministic, Dynamics, MortalityModel, Source, known_on
from longevity.mortality.saved import saved
from longevity.mortality.trend.overlay import TrendRisk
from longevity.numerics.arrays import Array, Integers
from longevity.numerics.compiled import exp, kernel

FIRST_AGE = 65


@saved("portfolio_factor")
@dataclass(frozen=True)
class Factor:
    """theta's mean and standard deviation. w is 1 up to `first_age`, and 0 from `closing_age`."""

    mean: float
    volatility: float
    first_age: int = FIRST_AGE
    closing_age: int = LAST_AGE

    def __post_init__(self) -> None:
        if not -1 < self.mean < np.inf:
            raise ModelError(
                f"The portfolio's `mean` is {self.mean:g}; it must be above -1. Write -0.2 for 80%."
            )
        if not 0 <= self.volatility <= (1 + self.mean) / 2:
            raise ModelError(
                f"The portfolio's `volatility` is {self.volatility:g}; it must be from 0 to half of "
                "1 + `mean`. Write 0.05 for 5%."
            )
        if self.closing_age <= self.first_age:
            raise ModelError("The portfolio's `closing_age` must be above its `first_age`.")

    def loading(self, ages: Array | Integers) -> Array:
        return np.clip((self.closing_age - ages) / (self.closing_age - self.first_age), 0, 1)

    def force(self, reference: Array, ages: Array | Integers) -> Array:
        """The portfolio's force at the mean of theta."""
        return force_from_q((1 + self.mean * self.loading(ages)) * q_from_force(reference))

    def slope(self, force: Array, ages: Array | Integers) -> Array:
        """The derivative in theta of the portfolio's `force`."""
        loading = self.loading(ages)
        return loading / (1 + self.mean * loading) * np.expm1(force)


@saved("portfolio_history")
@dataclass(frozen=True, eq=False)
class FactorHistory:
    """What a portfolio's own deaths showed: theta in each of `years`, and its sampling error."""

    years: Integers
    theta: Array
    error: Array
    statistics: dict[str, float]
    notes: tuple[str, ...]


@saved("portfolio_rates")
@dataclass(frozen=True, eq=False)
class PortfolioRates:
    """The `BestEstimate`. `multiplier` is the reference cohort's own."""

    reference: BestEstimate
    multiplier: float
    factor: Factor
    history: FactorHistory | None = None
    handles_pandemic: ClassVar[bool] = True
    """Its level is its reference's, which is checked."""

    @property
    def notes(self) -> tuple[str, ...]:
        if self.history is None:
            return ()
        steady = (
            "The portfolio is given no basis risk. Experience that varies no more than its number of deaths "
            "explains is not proof of none: set `volatility` in `parameters` to assume some."
        )
        return self.history.notes + ((steady,) if self.factor.volatility == 0 else ())

    def age_range(self, date: float) -> range:
        return self.reference.age_range(date)

    def basis(self, grid: Grid) -> Basis:
        reference = self.reference.basis(grid).scaled(self.multiplier)
        return reference.adjusted(self.factor.force, *self.notes)


@saved("portfolio_shocks")
@dataclass(frozen=True, eq=False)
class PortfolioShocks:
    """The `Dynamics`: those of the cohort `reference_name`, from the very same draws, and then theta's."""

    reference: Dynamics | None
    reference_name: str
    factor: Factor

    @property
    def known_on(self) -> float | None:
        return known_on(self.reference)

    def over(self, basis: Basis, *, name: str, catch_up: bool = True) -> MortalityModel:
        shared: MortalityModel = Deterministic(basis)
        if self.reference is not None:
            shared = self.reference.over(basis, name=self.reference_name, catch_up=catch_up)
        if self.factor.volatility == 0:
            return shared
        basis = shared.basis
        # Near q = 1 the force is no longer linear in theta, and hardly anyone is left to feel it.
        force = np.clip(basis.force, 1e-12, 1.0)
        spread = self.factor.volatility * self.factor.slope(force, _attained_ages(basis)) / force
        sources = (*shared.sources, Source(f"{name} basis risk", systemic=False))
        return PortfolioModel(basis, sources, shared, spread, (force - 1) * spread**2 / 2, shared.fixed_trend)


@dataclass(frozen=True, eq=False)
class PortfolioModel(MortalityModel):
    """The forces of `shared`, each times `exp(centre + spread * last driver)`, which keeps them positive.

    `centre` leaves a year's expected survival as it was, so forward forces are those of `shared`.
    """

    basis: Basis
    sources: tuple[Source, ...]
    shared: MortalityModel
    spread: Array
    centre: Array
    fixed_trend: bool = False

    def fill_paths(self, drivers: Array, out: Array) -> None:
        self.shared.fill_paths(drivers[:-1], out)
        _deviate(self.centre, self.spread, self.basis.span, drivers[-1], out)

    def fill_conditional(self, drivers: Array, out: Array) -> None:
        self.shared.fill_conditional(drivers[:-1], out)
        _deviate(self.centre, self.spread, self.basis.span, drivers[-1], out)

    def sensitivity(self, drivers: Array) -> Array:
        _, date, scenarios = drivers.shape
        slopes = np.zeros((self.driver_count, *self.basis.force.shape, scenarios))
        if date < self.basis.years:
            slopes[:-1] = self.shared.sensitivity(drivers[:-1])
            spread = self.spread[:, date] * self.basis.open[:, date]
            slopes[-1, :, date] = spread[:, None] * self.shared.conditional(drivers[:-1])[:, date]
        return slopes


def portfolio(
    reference: Cohort, reference_name: str, factor: Factor, history: FactorHistory | None = None
) -> Cohort:
    """The cohort of a portfolio. `reference_name` is the name under which `reference` is projected."""
    return Cohort(
        PortfolioRates(reference.best_estimate, reference.multiplier, factor, history),
        PortfolioShocks(reference.dynamics, reference_name, factor),
        f"Portfolio at {1 + factor.mean:.1%} of {reference_name} (volatility {factor.volatility:.1%}) "
        f"up to age {factor.first_age}, meeting it at {factor.closing_age}",
        {"mean": factor.mean, "volatility": factor.volatility} | (history.statistics if history else {}),
        checks=(ReferenceChecks(reference_name, reference.best_estimate, reference.checks),),
        risk_notes=reference.risk_notes,
        origin=reference.origin | {"portfolio": True},
    )


def common_generations(cohorts: Mapping[str, Cohort], ages: Mapping[str, range]) -> dict[str, range]:
    """Widen `ages` so that a reference and its portfolios project the same generations.

    Some models have a driver for each generation, and only then do the same draws mean the same shocks.
    """
    roots = {name: _root(name, cohorts[name].dynamics) for name in ages}
    kin = {name: [ages[other] for other in ages if roots[other] == roots[name]] for name in ages}
    return {name: range(min(r.start for r in kin[name]), max(r.stop for r in kin[name])) for name in ages}


def _root(name: str, dynamics: Dynamics | None) -> str:
    if isinstance(dynamics, Changed | TrendRisk):
        return _root(name, dynamics.dynamics)
    if isinstance(dynamics, PortfolioShocks):
        return _root(dynamics.reference_name, dynamics.reference)
    return name


def _attained_ages(basis: Basis) -> Integers:
    return np.add.outer(np.asarray(basis.grid.ages), np.arange(basis.years))


@kernel
def _deviate(centre: Array, spread: Array, span: Integers, driver: Array, out: Array) -> None:
    for age in range(len(span)):
        for t in range(min(span[age], len(driver))):
            middle, width = centre[age, t], spread[age, t]
            for s in range(driver.shape[1]):
                out[age, t, s] *= exp(middle + width * driver[t, s])
