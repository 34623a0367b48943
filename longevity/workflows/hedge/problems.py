"""The `[problem]` table: one of the papers' hedging problems in continuous time. See docs/hedging.md."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from longevity.hedging.continuous.benefit import Benefit
from longevity.hedging.continuous.death_linked import DeathLinked
from longevity.hedging.continuous.field_policies import Policies
from longevity.hedging.continuous.limited_trading import LimitedTrading, Population
from longevity.hedging.continuous.long_memory import LongMemory
from longevity.hedging.continuous.problem import Problem
from longevity.hedging.continuous.random_field import RandomField
from longevity.keys import Section
from longevity.market.short_rate import Vasicek
from longevity.mortality.intensity.field.chi_square import ChiSquareField
from longevity.mortality.intensity.field.gaussian import GaussianField
from longevity.mortality.intensity.field.generation import Generation
from longevity.mortality.intensity.forward.model import ForwardMortality

Positive = Annotated[float, Field(gt=0)]
Amount = Annotated[float, Field(ge=0)]
Rate = Annotated[float, Field(gt=-1, lt=1)]
Volatility = Annotated[float, Field(gt=0, le=2)]
Premium = Annotated[float, Field(ge=-3, le=3)]
Age = Annotated[float, Field(ge=0, le=120)]

_MOST_STEPS = 20_000
_ACCOUNT_SECONDS = 2e-7
_RESERVE_SECONDS = 2e-6


class ProblemKeys(Section):
    type: str
    horizon: float = Field(gt=0, le=100)
    steps_per_year: int = Field(50, ge=1)

    @model_validator(mode="after")
    def _check_steps(self) -> Self:
        if self.horizon * self.steps_per_year > _MOST_STEPS:
            raise ValueError(f"horizon times steps_per_year may be up to {_MOST_STEPS:,}")
        self.require_whole_steps("horizon", [self.horizon])
        return self

    def require_whole_steps(self, key: str, times: Iterable[float]) -> None:
        for time in times:
            if (
                abs(time * self.steps_per_year - round(time * self.steps_per_year)) > 1e-9
                or time > self.horizon
            ):
                raise ValueError(
                    f"{key} {time:g} must be a whole number of steps, and no later than the horizon"
                )

    @property
    def strategy_count(self) -> int:
        return 3

    @property
    def step_seconds(self) -> float:
        """Roughly the CPU time of one step in one scenario."""
        return _ACCOUNT_SECONDS * (self.strategy_count + 4)

    def problem(self) -> Problem:
        raise NotImplementedError


class BenefitKeys(Section):
    """The benefit is the larger of `amount` and `units` of the stock."""

    amount: Amount = 0.0
    units: Amount = 0.0

    @model_validator(mode="after")
    def _check_benefit(self) -> Self:
        if not (self.amount or self.units):
            raise ValueError('give a fixed "amount", "units" of the stock, or both for a guaranteed minimum')
        return self


class StockKeys(ProblemKeys):
    rate: Rate
    stock: Positive = 100.0
    stock_volatility: Volatility = 0.2

    def benefit(self, keys: BenefitKeys) -> Benefit:
        return Benefit(
            units=keys.units,
            minimum=keys.amount,
            stock=self.stock,
            volatility=self.stock_volatility,
            rate=self.rate,
        )


class PolicyKeys(BenefitKeys):
    product: Literal["pure_endowment", "annuity", "term"]
    age: Age
    lives: int = Field(ge=1, le=10**9)
    weight: Positive = 1.0
    term: Positive | None = None
    intensity: Amount | None = None


class Surface(Section):
    """The mean intensity at time t of those now aged x is exp(level + by_age (x + t) - improvement t)."""

    level: float = Field(lt=0)
    by_age: Rate
    improvement: Rate = 0.0


class RandomFieldKeys(StockKeys):
    field: Literal["gaussian", "chi_square"]
    surface: Surface
    theta: Positive
    alpha: Positive
    sigma: Positive | None = None
    scaling: Literal["additive", "proportional"] = "additive"
    policies: tuple[PolicyKeys, ...] = Field(min_length=1, max_length=200)
    bond_ages: tuple[Age, ...] | None = Field(None, max_length=200)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.field == "gaussian" and self.sigma is None:
            raise ValueError('the Gaussian field needs "sigma"')
        if self.field == "chi_square" and "scaling" in self.model_fields_set:
            raise ValueError('"scaling" is a key of the Gaussian field only')
        self.require_whole_steps("term", [own.term for own in self.policies if own.term])
        stated = {(own.age, own.intensity) for own in self.policies if own.intensity is not None}
        if len(stated) > len(dict(stated)):
            raise ValueError("policies of one age share one intensity, but two are given")
        return self

    @property
    def step_seconds(self) -> float:
        return super().step_seconds + _RESERVE_SECONDS * len(self.policies)

    def problem(self) -> RandomField:
        held = {own.age for own in self.policies}
        bond_ages = held if self.bond_ages is None else set(self.bond_ages)
        generations = {age: self._generation(age) for age in sorted(held | bond_ages)}
        stated = {own.age: own.intensity for own in self.policies if own.intensity is not None}
        policies = [
            Policies(
                generation=generations[own.age],
                product=own.product,
                benefit=self.benefit(own),
                term=own.term or self.horizon,
                lives=own.lives,
                weight=own.weight,
            )
            for own in self.policies
        ]
        return RandomField(
            horizon=self.horizon,
            steps_per_year=self.steps_per_year,
            generations={
                own: stated.get(age, float(own.mean(np.zeros(())))) for age, own in generations.items()
            },
            alpha=self.alpha,
            policies=policies,
            bonds=[place for place, age in enumerate(generations) if age in bond_ages],
        )

    def _generation(self, age: float) -> Generation:
        start, growth = (
            self.surface.level + self.surface.by_age * age,
            self.surface.by_age - self.surface.improvement,
        )
        field: GaussianField | ChiSquareField = ChiSquareField(theta=self.theta, alpha=self.alpha)
        if self.field == "gaussian" and self.sigma:
            field = GaussianField(theta=self.theta, alpha=self.alpha, sigma=self.sigma, scaling=self.scaling)
        return field.generation(lambda time: np.exp(start + growth * time), age=age)


class VasicekKeys(Section):
    """dx = (drift - reversion x) dt + sigma dW from `start`. For pricing, dW gains `premium` dt."""

    start: float = Field(gt=-1, lt=10)
    drift: float = Field(gt=-1, lt=10)
    reversion: float = Field(gt=0, le=10)
    sigma: Volatility
    premium: Premium = 0.0


class LongMemoryKeys(ProblemKeys):
    alpha: float = Field(gt=0.5, lt=2)
    mortality: VasicekKeys
    rates: VasicekKeys
    maturity: float = Field(gt=0, le=120)
    wealth: float
    pension: Amount = 0.0
    claim_rate: Amount = 0.0
    claim_mean: Positive = 1.0
    claim_mean_square: Positive | None = None
    weights: tuple[Amount, ...] = Field((0.0,), min_length=1, max_length=10)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.maturity <= self.horizon:
            raise ValueError("the bonds must mature after the horizon: raise maturity")
        if self.claim_mean_square and self.claim_mean_square < self.claim_mean**2 * (1 - 1e-12):
            raise ValueError("claim_mean_square cannot be below the square of claim_mean")
        if self.horizon * self.steps_per_year > 1000:
            raise ValueError("long memory takes up to 1,000 steps: lower steps_per_year")
        return self

    @property
    def strategy_count(self) -> int:
        return 1 + 2 * len(set(self.weights))

    def problem(self) -> LongMemory:
        mortality, rates = self.mortality, self.rates
        return LongMemory(
            **self.model_dump(
                include={"horizon", "steps_per_year", "alpha", "maturity", "pension", "weights"}
            ),
            intensity=mortality.start,
            drift=mortality.drift,
            reversion=mortality.reversion,
            sigma=mortality.sigma,
            rates=Vasicek(
                reversion=rates.reversion,
                sigma=rates.sigma,
                level=rates.drift / rates.reversion,
                rate=rates.start,
            ),
            mortality_premium=mortality.premium,
            rate_premium=rates.premium,
            claim_rate=self.claim_rate,
            claim_mean=self.claim_mean,
            claim_mean_square=self.claim_mean_square or self.claim_mean**2,
            initial_wealth=self.wealth,
        )


class PopulationKeys(Section):
    """The forward force at T starts at level exp(growth T), with volatilities c exp(a age + omega term)."""

    level: float = Field(gt=0, lt=1)
    growth: Rate
    c: tuple[float, ...] = Field(min_length=1)
    a: tuple[float, ...] = ()


class LimitedTradingKeys(ProblemKeys):
    steps_per_year: int = Field(52, ge=1)
    age: Age = 0.0
    maturity: float = Field(gt=0, le=120)
    omega: tuple[float, ...] = Field(min_length=1)
    reference: PopulationKeys
    portfolio: PopulationKeys | None = None
    mortality_premiums: tuple[Premium, ...] | None = None
    rate: Rate
    rate_sigma: float = Field(0.0, ge=0, le=0.1)
    rate_growth: Rate = 0.0
    rate_premium: Premium = 0.0
    intervals: tuple[Positive, ...] = Field((), max_length=10)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.maturity <= self.horizon:
            raise ValueError("the annuity runs from the horizon to maturity: raise maturity")
        if self.mortality_premiums is not None and len(self.mortality_premiums) != len(self.omega):
            raise ValueError("give one of mortality_premiums for each of omega")
        if not any(self.reference.c):
            raise ValueError("the reference population has no volatility, so its bond hedges nothing")
        self.require_whole_steps("the interval", self.intervals)
        return self

    @property
    def strategy_count(self) -> int:
        return 2 + 2 * len({*self.intervals, self.horizon})

    def problem(self) -> LimitedTrading:
        portfolio, reference = (
            Population(ForwardMortality(c=own.c, omega=self.omega, a=own.a), own.level, own.growth)
            for own in (self.portfolio or self.reference, self.reference)
        )
        same = {
            "horizon",
            "steps_per_year",
            "age",
            "maturity",
            "rate",
            "rate_sigma",
            "rate_growth",
            "intervals",
        }
        premiums = (self.rate_premium, *(self.mortality_premiums or [0.0] * len(self.omega)))
        return LimitedTrading(
            **self.model_dump(include=same), portfolio=portfolio, reference=reference, premiums=premiums
        )


class DeathLinkedKeys(StockKeys, BenefitKeys):
    lives: int = Field(ge=1, le=2000)
    index_lives: int | None = Field(None, ge=1, le=2000)
    intensity: float = Field(gt=0, le=2)
    stock_drift: Rate
    security_drift: Rate
    security_volatility: Volatility
    jump: float = Field(gt=-1, le=10)

    def problem(self) -> DeathLinked:
        other = {"type", "stock", "stock_volatility", "amount", "units"}
        return DeathLinked(**self.model_dump(exclude=other), benefit=self.benefit(self))


PROBLEMS: dict[str, type[ProblemKeys]] = {
    "random_field": RandomFieldKeys,
    "long_memory": LongMemoryKeys,
    "limited_trading": LimitedTradingKeys,
    "death_linked": DeathLinkedKeys,
}
