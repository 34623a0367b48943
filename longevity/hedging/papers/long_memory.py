"""Mean-variance hedging when mortality has long memory (Wang, Chiu and Wong, section 4).

The paper prices bonds under one measure and values the liabilities under another, and prints both bonds'
volatilities with the wrong sign. Here there is one measure, dW(Q) = dW + zeta dt.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pydantic import Field
from scipy import special
from scipy.interpolate import CubicSpline

from longevity.hedging.papers.problem import (
    Amount,
    Candidate,
    HedgingProblem,
    Positive,
    Premium,
    Volatility,
    negative_intensity_notes,
)
from longevity.hedging.strategy import Account, Decision, InCash, State
from longevity.keys import Section
from longevity.market.short_rate import Vasicek
from longevity.numerics.arrays import Array
from longevity.numerics.volterra.kernels import Kernel
from longevity.numerics.volterra.quadrature import Rule, gauss, tanh_sinh


class Forecast(NamedTuple):
    """Under the pricing measure, at the dates still to come, as [date, scenario]: the expected intensity,
    and the expected survival since time 0."""

    intensity: Array
    survival: Array


class MemoryView(NamedTuple):
    """`force` is the intensity's integral so far. `forecast` uses the whole of its history."""

    step: int
    rate: Array
    bank: Array
    intensity: Array
    force: Array
    forecast: Forecast


class _Date(NamedTuple):
    """What does not depend on the path, at one time. Arrays are [date still to come, 1].

    `response` is E and `loading` is its integral, -psi. `convexity` is half the variance of the force
    to come.
    """

    time: float
    ahead: Array
    weights: Array
    response: Array
    loading: Array
    convexity: Array
    bond_loading: float


class Diffusion(Section):
    """dx = (drift - reversion x) dt + sigma dW from `start`. For pricing, dW gains `premium` dt."""

    start: float = Field(gt=-1, lt=10)
    drift: float = Field(gt=-1, lt=10)
    reversion: float = Field(gt=0, le=10)
    sigma: Volatility
    premium: Premium = 0.0


class LongMemory(HedgingProblem):
    """The intensity follows `mortality` under a fractional kernel of order `alpha`. Claims arrive at
    `claim_rate` times the intensity; pensions cost `pension` times survival a year. Both bonds mature at
    `maturity`. Each of `weights` is a w in variance - w * mean / 2."""

    type = "long_memory"
    title = (
        "Mean-variance hedges under long memory (Wang, Chiu and Wong). "
        "The final loss is minus the final wealth, not discounted."
    )

    alpha: float = Field(gt=0.5, lt=2)
    mortality: Diffusion
    rates: Diffusion
    maturity: float = Field(gt=0, le=120)
    wealth: float
    pension: Amount = 0.0
    claim_rate: Amount = 0.0
    claim_mean: Positive = 1.0
    claim_mean_square: Positive | None = None
    weights: tuple[Amount, ...] = Field((0.0,), min_length=1, max_length=10)

    def check(self) -> None:
        super().check()
        if self.maturity <= self.horizon:
            raise ValueError("the bonds must mature after the horizon: raise maturity")
        if self.claim_mean_square and self.claim_mean_square < self.claim_mean**2 * (1 - 1e-12):
            raise ValueError("claim_mean_square cannot be below the square of claim_mean")
        if self.horizon * self.steps_per_year > 1000:
            raise ValueError("long memory takes up to 1,000 steps: lower steps_per_year")

    @property
    def strategy_count(self) -> int:
        return 1 + 2 * len(set(self.weights))

    @property
    def instruments(self) -> list[str]:
        return ["longevity_bond", "bond"]

    @property
    def initial_wealth(self) -> float:
        return self.wealth

    def candidates(self) -> dict[str, Candidate]:
        candidates = {"unhedged": Candidate(InCash(), "Holds cash", {})}
        for weight in self.weights:
            mean, variance = self.optimum(weight)
            candidates[f"optimal_{weight:g}"] = Candidate(
                EfficientHedge(self, weight),
                f"Least variance less {weight:g} times half the mean of final wealth",
                {"mean": -mean, "variance": variance},
            )
            markov = EfficientHedge(self.replaced(alpha=1.0), weight, markov=True)
            candidates[f"markov_{weight:g}"] = Candidate(
                markov, "The same, taking mortality to be Markov", {}
            )
        return candidates

    def figures(self) -> dict[str, float]:
        figures = {
            "bond_price": float(self.priced_rates.bond(self.horizon)),
            "opportunity": float(self._opportunity(0.0, self.real_rates.rate)),
            "liability": self._liability_today,
            "claim_variance": self._claim_variance,
        }
        date, rate = self._date(0.0, tanh_sinh()), np.array([self.real_rates.rate])
        for weight in self.weights:
            mean, variance = self.optimum(weight)
            money = self.money(date, self._forecast(date), rate, self.wealth, self.target(weight))[:, 0]
            found = {"target": self.target(weight), "mean": mean, "variance": variance}
            found |= {
                "objective": variance - weight * mean / 2,
                "in_longevity_bond": money[0],
                "in_bond": money[1],
            }
            figures |= {f"{name}_{weight:g}": value for name, value in found.items()}
        return figures

    @property
    def notes(self) -> tuple[str, ...]:
        later = self.times[1:]
        squares = np.cumsum(np.diff(self._resolvent(self.times, 1)) ** 2) / self.step
        chance = special.ndtr(
            -self._mean(later, self.mortality.drift) / (self.mortality.sigma * np.sqrt(squares))
        ).max()
        return negative_intensity_notes(chance * bool(self.claim_rate))

    def target(self, weight: float) -> float:
        """The final wealth at which the strategy aims: c."""
        bond = float(self.priced_rates.bond(self.horizon))
        return (self.wealth - self._liability_today) / bond + weight / (4 * self._rho)

    def optimum(self, weight: float) -> tuple[float, float]:
        """The mean and variance of final wealth: a point of the efficient frontier."""
        return self.target(weight) - weight / 4, weight**2 / 16 * (1 / self._rho - 1) + self._claim_variance

    def frontier(self) -> dict[float, tuple[float, float]]:
        weights = np.linspace(0, 1.5 * max(self.weights) or abs(self.wealth) or 1.0, 31)
        return {weight: self.optimum(weight) for weight in weights}

    def final_loss(self, loss: Array, last: State[MemoryView]) -> Array:
        """Minus the final wealth, not discounted."""
        return loss * last.view.bank

    def money(
        self, date: _Date, forecast: Forecast, rate: Array, wealth: Array | float, target: float
    ) -> Array:
        """The money to put in the longevity bond and in the ordinary bond, as [2, scenario]."""
        rates, claims = self.priced_rates, self.claim_rate * self.claim_mean
        bonds = date.weights * rates.bond(date.ahead, rate)
        outgo = bonds * (claims * forecast.intensity + self.pension * forecast.survival)
        left, aimed = self.horizon - date.time, target * rates.bond(self.horizon - date.time, rate)
        to_horizon, to_maturity = rates.affine(np.array([left, self.maturity - date.time]))[1]
        surplus = wealth - outgo.sum(axis=0) - aimed
        by_mortality = (
            bonds * (claims * date.response - self.pension * forecast.survival * date.loading)
        ).sum(axis=0)
        by_rate = (outgo * rates.affine(date.ahead)[1]).sum(axis=0) + aimed * to_horizon
        longevity = (
            self.mortality.premium / self.mortality.sigma * surplus - by_mortality
        ) / date.bond_loading
        both = (by_rate + (2 * to_horizon + self.rates.premium / rates.sigma) * surplus) / to_maturity
        return np.array([longevity, both - longevity])

    def states(self, random: np.random.Generator, scenarios: int) -> Iterator[State[MemoryView]]:
        steps, h, rates = len(self.times) - 1, self.step, self.real_rates
        in_steps = rates.replaced(
            reversion=rates.reversion * h,
            sigma=rates.sigma * h**1.5,
            level=rates.level * h,
            rate=rates.rate * h,
        )
        path = in_steps.simulate(random, steps, scenarios)
        shocks = np.sqrt(h) * random.standard_normal((steps, scenarios)) + self.mortality.premium * h
        claims, before = np.zeros(scenarios), None
        for index, date in enumerate(self.dates):
            rate, bank = path.rate[index] / h, np.exp(path.integral[index])
            expected, effects = self._memory[index]
            intensity, force = expected + effects @ shocks[:index]
            forecast = Forecast(intensity[2:], np.exp(date.convexity - force[2:]))
            view = MemoryView(index, rate, bank, intensity[0], force[0], forecast)
            claims, before = claims + (self._paid(before, view, random) if before else 0.0), view
            bond = self.priced_rates.bond(self.maturity - date.time, rate) / bank
            prices = np.array([bond * np.exp(self._bond_convexity[index] - force[1]), bond])
            liability = self._liability(date, forecast, rate) / bank
            yield State(date.time, prices, 0 * prices, prices, liability, claims, view)

    @cached_property
    def real_rates(self) -> Vasicek:
        own = self.rates  # checked already, against wider limits than a market's
        level = own.drift / own.reversion
        return Vasicek.model_construct(reversion=own.reversion, sigma=own.sigma, level=level, rate=own.start)

    @property
    def _claim_square(self) -> float:
        return self.claim_mean_square or self.claim_mean**2

    @cached_property
    def priced_rates(self) -> Vasicek:
        rates = self.real_rates
        return rates.replaced(level=rates.level - self.rates.premium * rates.sigma / rates.reversion)

    @cached_property
    def dates(self) -> list[_Date]:
        return [self._date(time, gauss(10)) for time in self.times]

    def restarted(self, date: _Date, intensity: Array, force: Array) -> Forecast:
        """The forecast of one who takes today's intensity to be all that matters."""
        drift = self._priced_drift - self.mortality.reversion * intensity
        total = force + intensity * date.ahead + drift * self._resolvent(date.ahead, 2)
        return Forecast(intensity + drift * date.loading, np.exp(date.convexity - total))

    def _paid(self, before: MemoryView, after: MemoryView, random: np.random.Generator) -> Array:
        pensions = (
            self.pension * self.step * sum(np.exp(-end.force) / end.bank for end in (before, after)) / 2
        )
        count = random.poisson(self.claim_rate * np.maximum(after.force - before.force, 0))
        scale = self._claim_square / self.claim_mean - self.claim_mean
        sizes = (
            random.gamma(count * self.claim_mean / scale, scale) if scale > 1e-12 else count * self.claim_mean
        )
        return pensions + sizes / np.sqrt(before.bank * after.bank)

    def _resolvent(self, times: Array, integrals: int) -> Array:
        return Kernel(alpha=self.alpha).resolvent(self.mortality.reversion, times, integrals=integrals)

    @property
    def _priced_drift(self) -> float:
        return self.mortality.drift - self.mortality.premium * self.mortality.sigma

    def _mean(self, times: Array, drift: float) -> Array:
        return self.mortality.start + (
            drift - self.mortality.reversion * self.mortality.start
        ) * self._resolvent(times, 1)

    def _means(self, times: Array) -> Array:
        """The intensity and its integral as expected at time 0, under the pricing measure."""
        pull = self._priced_drift - self.mortality.reversion * self.mortality.start
        return np.array(
            [
                self._mean(times, self._priced_drift),
                self.mortality.start * times + pull * self._resolvent(times, 2),
            ]
        )

    def _convexity(self, terms: Array) -> Array:
        root, _, weights = gauss(24)
        return (
            self.mortality.sigma**2
            * terms
            * (self._resolvent(terms[..., None] * root**2, 1) ** 2 @ (root * weights))
        )

    def _date(self, time: float, rule: Rule) -> _Date:
        # In the root of the time ahead, the kernel's power at zero does less harm.
        left, root = self.horizon - time, rule.nodes[:, None]
        ahead, weights = left * root**2, left * 2 * root * rule.weights[:, None]
        response = self._resolvent(ahead, 0) if left else 0 * ahead
        bond_loading = float(self._resolvent(np.array(self.maturity - time), 1))
        return _Date(
            time, ahead, weights, response, self._resolvent(ahead, 1), self._convexity(ahead), bond_loading
        )

    def _ahead(self, date: _Date) -> Array:
        """Now, the bonds' maturity, and the dates still to come."""
        return np.vstack([0.0, self.maturity - date.time, date.ahead])

    @cached_property
    def _memory(self) -> list[tuple[Array, Array]]:
        """At each time, the intensity and its integral at the dates of `_ahead`: as expected at time 0, and
        the effect on them of each past step's shock."""
        # There are lags in the square of the steps, so the resolvent is tabulated, in a root that smooths it.
        roots = np.linspace(0, self.maturity**0.25, 2048)
        table = CubicSpline(roots, [self._resolvent(roots**4, 1), self._resolvent(roots**4, 2)], axis=1)
        found = []
        for index, date in enumerate(self.dates):
            lags = date.time - self.times[: index + 1] + self._ahead(date)
            effects = -self.mortality.sigma / self.step * np.diff(table(np.sqrt(np.sqrt(lags))))
            found.append((self._means(date.time + self._ahead(date)), effects))
        return found

    @cached_property
    def _bond_convexity(self) -> Array:
        return self._convexity(self.maturity - self.times)

    def _forecast(self, today: _Date) -> Forecast:
        intensity, force = self._means(today.ahead)
        return Forecast(intensity, np.exp(today.convexity - force))

    def _liability(self, date: _Date, forecast: Forecast, rate: Array) -> Array:
        outgo = self.claim_rate * self.claim_mean * forecast.intensity + self.pension * forecast.survival
        return (date.weights * self.priced_rates.bond(date.ahead, rate) * outgo).sum(axis=0)

    @cached_property
    def _liability_today(self) -> float:
        today = self._date(0.0, tanh_sinh())
        return float(self._liability(today, self._forecast(today), np.array([self.real_rates.rate]))[0])

    def _opportunity(self, time: Array | float, rate: Array | float, variance: Array | float = 0.0) -> Array:
        """The mean of P (eq. 32) where the short rate is normal with this mean and variance."""
        rates, left = self.real_rates, np.asarray(self.horizon - time)
        level = rates.level - 2 * self.rates.premium * rates.sigma / rates.reversion
        constant, loading = rates.replaced(sigma=2 * rates.sigma, level=2 * level).affine(left)
        premiums = self.mortality.premium**2 + self.rates.premium**2
        return np.exp(-premiums * left - constant + 2 * loading * (rate + loading * variance))

    @cached_property
    def _rho(self) -> float:
        return float(self._opportunity(0.0, self.real_rates.rate) * self.priced_rates.bond(self.horizon) ** 2)

    @cached_property
    def _claim_variance(self) -> float:
        times, _, weights = (self.horizon * column for column in tanh_sinh())
        rates = self.real_rates
        mean = rates.level + (rates.rate - rates.level) * np.exp(-rates.reversion * times)
        variance = rates.sigma**2 * times * special.exprel(-2 * rates.reversion * times)
        expected = self._opportunity(times, mean, variance) * self._mean(times, self.mortality.drift)
        return float(self.claim_rate * self._claim_square * weights @ expected)


@dataclass(frozen=True, eq=False)
class EfficientHedge:
    """The optimum of the hedger's own `beliefs`. If `markov`, the history of the intensity is ignored."""

    beliefs: LongMemory
    weight: float
    markov: bool = False

    def decide(self, state: State[MemoryView], account: Account) -> Decision:
        beliefs, view = self.beliefs, state.view
        date = beliefs.dates[view.step]
        forecast = beliefs.restarted(date, view.intensity, view.force) if self.markov else view.forecast
        money = beliefs.money(
            date, forecast, view.rate, account.wealth * view.bank, beliefs.target(self.weight)
        )
        return Decision(money / (view.bank * state.prices))
