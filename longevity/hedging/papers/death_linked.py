"""Quadratic hedging with a security that jumps at each death (Biffis, Denuit and Devolder, Example 4.2).

The paper's (4.7) leaves out the jumps of its process K, and so gives the minimal martingale measure. Here K
is solved for each number alive n, backwards from 1, with e the security's excess drift:

    A = K(n) e + n mu theta K(n-1),   C = K(n) sigma^2 + n mu theta^2 K(n-1),   h = A / C,
    dK(n)/dt = -(2r - l^2) K(n) - n mu (K(n-1) - K(n)) + A h,   1 + phi = (1 - theta h) K(n-1) / K(n).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pydantic import Field
from scipy.integrate import solve_ivp

from longevity.errors import ModelError
from longevity.hedging.papers.benefit import Benefit, Promise, StockProblem, lognormal_nodes
from longevity.hedging.papers.problem import Candidate, Rate, Volatility
from longevity.hedging.strategy import Account, Decision, InCash, State
from longevity.numerics.arrays import Array, Integers


class Survivors(NamedTuple):
    """The lives left, of the insured and of those that drive the security, and the benefit's worth."""

    insured: Integers
    indexed: Integers
    benefit: Array
    benefit_delta: Array


class _Solution(NamedTuple):
    """By number alive: K(n-1) / K(n), K(n), and the survivors at the horizon under the hedge's measure."""

    ratio: Array
    opportunity: Array
    survivors: Array


class DeathLinked(StockProblem, Promise):
    """Each of `lives` who reach the horizon is paid the benefit. The security's price is multiplied by
    `1 + jump` at each of their deaths or, if there are `index_lives`, at each death among those instead."""

    type = "death_linked"
    title = (
        "Quadratic hedging with a death-linked security (Biffis, Denuit and Devolder). "
        "The loss is the discounted benefit less the assets."
    )

    lives: int = Field(ge=1, le=2000)
    index_lives: int | None = Field(None, ge=1, le=2000)
    intensity: float = Field(gt=0, le=2)
    stock_drift: Rate
    security_drift: Rate
    security_volatility: Volatility
    jump: float = Field(gt=-1, le=10)

    @cached_property
    def benefit(self) -> Benefit:
        return self.benefit_of(self)

    @property
    def instruments(self) -> list[str]:
        return ["stock", "security"]

    def candidates(self) -> dict[str, Candidate]:
        stock_only = "The stock that matches the expected survivors' benefit"
        return {
            "unhedged": Candidate(InCash(), "Holds cash", {}),
            "stock_only": Candidate(_StockOnly(self), stock_only, {}),
            "quadratic": Candidate(
                _Quadratic(self), "Least mean square error", {"mean_square": self.least_error}
            ),
        }

    def figures(self) -> dict[str, float]:
        today, counts = self.solution(0.0), self._counts
        expected = self.lives * np.exp(-self.intensity * self.horizon)
        survivors = expected if self.index_lives else today.survivors[-1]
        minimal = _integrated(
            lambda _, g: -self._dying(np.ones(len(counts))) * (_below(g) - g), counts, self.horizon
        )
        return {
            "price": float(survivors * self.benefit.worth(self.benefit.stock, 0.0, self.horizon)[0]),
            "opportunity": today.opportunity[-1],
            "survivors_priced": survivors,
            "survivors_minimal_measure": expected if self.index_lives else minimal(0.0)[-1],
            "survivors_expected": expected,
        }

    @property
    def notes(self) -> tuple[str, ...]:
        if all((self._dying(self.solution(time).ratio) >= 0).all() for time in self.times):
            return ()
        return (
            "The hedge's measure gives some deaths a negative weight. The hedge is still the best in mean "
            "square, but its cost is not a price that is free of arbitrage.",
        )

    def solution(self, time: float) -> _Solution:
        logs, survivors = self._solved(time).reshape(2, -1)
        return _Solution(np.exp(_below(logs) - logs), np.exp(logs), survivors)

    def spread(self, ratio: Array) -> Array:
        """C / K(n)."""
        return self.security_volatility**2 + self._counts * self.intensity * self.jump**2 * ratio

    def tilt(self, ratio: Array) -> Array:
        """h: the money put in the security for each unit by which wealth is short of the liability."""
        excess = self.security_drift - self.rate + self._counts * self.intensity * self.jump * ratio
        return excess / self.spread(ratio)

    @cached_property
    def least_error(self) -> float:
        """The mean square of the discounted error, for a hedger who starts with the price."""
        deaths, benefit = self._counts * self.intensity, self.benefit

        def slope(time: float, error: Array) -> Array:
            now, (stock, weights) = (
                self.solution(time),
                lognormal_nodes(benefit, time, self.stock_drift - self.rate),
            )
            square = weights @ benefit.worth(stock, time, self.horizon)[0] ** 2
            if self.index_lives:
                at_risk = self.lives * self.intensity * np.exp(-self.intensity * (2 * self.horizon - time))
            else:
                unhedged = self.security_volatility**2 / self.spread(now.ratio)
                at_risk = deaths * now.ratio * (_below(now.survivors) - now.survivors) ** 2 * unhedged
            added = np.exp(-2 * self.rate * (self.horizon - time)) * now.opportunity * at_risk * square
            return -added - deaths * (_below(error) - error)

        return float(_integrated(slope, np.zeros(len(deaths)), self.horizon, tolerance=1e-7)(0.0)[-1])

    def states(self, random: np.random.Generator, scenarios: int) -> Iterator[State[Survivors]]:
        drifts = np.array([[self.stock_drift], [self.security_drift]]) - self.rate
        sigmas = np.array([[self.benefit.volatility], [self.security_volatility]])
        prices = np.outer([self.benefit.stock, 1.0], np.ones(scenarios))
        insured, indexed = np.full(scenarios, self.lives), np.full(scenarios, self.index_lives or self.lives)
        dying = -np.expm1(-self.intensity * self.step)
        for time in self.times:
            if time:
                died = random.binomial(indexed, dying)
                insured = insured - (random.binomial(insured, dying) if self.index_lives else died)
                indexed = indexed - died
                shocks = sigmas * np.sqrt(self.step) * random.standard_normal((2, scenarios))
                prices = prices * np.exp((drifts - sigmas**2 / 2) * self.step + shocks)
                prices[1] *= (1 + self.jump) ** died
            view = Survivors(insured, indexed, *self.benefit.worth(prices[0], time, self.horizon))
            liability = self.priced_survivors(time, view) * view.benefit
            yield State(time, prices, 0 * prices, prices, liability, np.zeros(scenarios), view)

    def priced_survivors(self, time: float, view: Survivors) -> Array:
        if self.index_lives:
            return view.insured * np.exp(-self.intensity * (self.horizon - time))
        return self.solution(time).survivors[view.insured]

    @cached_property
    def _counts(self) -> Array:
        return np.arange((self.index_lives or self.lives) + 1.0)

    def _dying(self, ratio: Array) -> Array:
        """n mu (1 + phi)."""
        return self._counts * self.intensity * ratio * (1 - self.jump * self.tilt(ratio))

    @cached_property
    def _solved(self) -> Callable[[float], Array]:
        sharpe = (self.stock_drift - self.rate) / self.benefit.volatility

        def slope(_: float, state: Array) -> Array:
            logs, survivors = state.reshape(2, -1)
            ratio = np.exp(_below(logs) - logs)
            jumps = self._counts * self.intensity * (ratio - 1)
            growth = sharpe**2 - 2 * self.rate - jumps + self.tilt(ratio) ** 2 * self.spread(ratio)
            return np.concatenate([growth, -self._dying(ratio) * (_below(survivors) - survivors)])

        return _integrated(slope, np.concatenate([0 * self._counts, self._counts]), self.horizon)


@dataclass(frozen=True, eq=False)
class _Quadratic:
    """The pure hedge, plus a bet in proportion to the shortfall (Cerny and Kallsen 2007)."""

    problem: DeathLinked

    def decide(self, state: State[Survivors], account: Account) -> Decision:
        problem, view, now = self.problem, state.view, self.problem.solution(state.time)
        shortfall = state.liability - account.wealth
        stock = (problem.stock_drift - problem.rate) / problem.benefit.volatility**2 * shortfall
        security = problem.tilt(now.ratio)[view.indexed] * shortfall
        if not problem.index_lives:
            matched = now.ratio * (_below(now.survivors) - now.survivors) / problem.spread(now.ratio)
            security += view.insured * problem.intensity * problem.jump * matched[view.insured] * view.benefit
        units = np.array([stock, security]) / state.prices
        units[0] += problem.priced_survivors(state.time, view) * view.benefit_delta
        return Decision(units)


@dataclass(frozen=True, eq=False)
class _StockOnly:
    problem: DeathLinked

    def decide(self, state: State[Survivors], account: Account) -> Decision:
        survival = np.exp(-self.problem.intensity * (self.problem.horizon - state.time))
        return Decision(np.outer([survival, 0], state.view.insured * state.view.benefit_delta))


def _below(values: Array) -> Array:
    """The values with one life fewer."""
    return np.concatenate([values[:1], values[:-1]])


def _integrated(
    slope: Callable[[float, Array], Array], final: Array, horizon: float, *, tolerance: float = 1e-10
) -> Callable[[float], Array]:
    solved = solve_ivp(slope, (horizon, 0), final, "DOP853", dense_output=True, rtol=tolerance, atol=1e-12)
    if not (solved.success and np.isfinite(solved.y).all()):
        raise ModelError("The quadratic hedge's equations have no solution. Lower the drifts or the jump.")
    return solved.sol
