"""Time-consistent minimum-variance hedges when the longevity bond is traded seldom (Li, chapter 4).

A deferred annuity is a sum of claims to the portfolio's survival at dates s, whose discounted prices Pi(t, s)
are lognormal, as are the longevity bond's l(t) and the ordinary bond's. Every strategy has one form. Between
two trades it hedges the sum of Pi(t, s) g(t, s) with the asset l(t) k(t), for known factors g and k:

- Theorem 1 and Proposition 2: g takes out the premium that the bond does not span, and k is 1.
- Theorem 2: g and k carry the premiums that the hedger's own later holdings will pay, found backwards.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from longevity.hedging.papers.problem import Age, Candidate, HedgingProblem, Positive, Premium, Rate
from longevity.hedging.strategy import Account, Decision, State
from longevity.keys import Section
from longevity.mortality.intensity.forward.model import ForwardMortality
from longevity.mortality.intensity.ornstein_uhlenbeck import growth
from longevity.numerics.arrays import Array
from longevity.numerics.volterra.quadrature import gauss

_NODES = 16


class TradedPopulation(Section):
    """The forward force at T starts at level exp(growth T), with volatilities c exp(a age + omega term)."""

    level: float = Field(gt=0, lt=1)
    growth: Rate
    c: tuple[float, ...] = Field(min_length=1)
    a: tuple[float, ...] = ()


class Claims(NamedTuple):
    """Discounted prices as [claim, scenario]: the annuity's payments, the longevity bond and the bond."""

    step: int
    prices: Array


@dataclass(frozen=True, eq=False)
class TradingRule:
    """By step: the `factors` g and k as [step, claim]; and where the longevity bond is traded, the money to
    put in it for each unit of the price of each of the annuity's payments."""

    factors: Array
    trades: dict[int, Array]
    rate_shares: Array
    variance: float

    def decide(self, state: State[Claims], account: Account) -> Decision:
        step, prices = state.view
        longevity = (
            self.trades[step] @ prices[:-2] / prices[-2] if step in self.trades else account.holdings[0]
        )
        exposure = self.factors[step] * self.rate_shares[step]
        bonds = (exposure[:-1] @ prices[:-2] - exposure[-1] * longevity * prices[-2]) / prices[-1]
        return Decision(np.array([longevity, bonds]))


class LimitedTrading(HedgingProblem):
    """An annuity of 1 a year on `portfolio`, from the horizon to `maturity`, when both bonds mature.

    The forward rate starts flat at `rate`, with the volatility `rate_sigma * exp(rate_growth * term)`.
    `rate_premium` and `mortality_premiums` are market prices of risk. The longevity bond is on `reference`,
    and may be traded every so many years, for each of `intervals`.
    """

    type = "limited_trading"
    title = (
        "Minimum-variance hedges with limited trading (Li). "
        "The loss is the discounted liability less the assets."
    )

    linearised: ClassVar[bool] = False

    steps_per_year: int = Field(52, ge=1)
    age: Age = 0.0
    maturity: float = Field(gt=0, le=120)
    omega: tuple[float, ...] = Field(min_length=1)
    reference: TradedPopulation
    portfolio: TradedPopulation | None = None
    mortality_premiums: tuple[Premium, ...] | None = None
    rate: Rate
    rate_sigma: float = Field(0.0, ge=0, le=0.1)
    rate_growth: Rate = 0.0
    rate_premium: Premium = 0.0
    intervals: tuple[Positive, ...] = Field((), max_length=10)

    def check(self) -> None:
        super().check()
        if self.maturity <= self.horizon:
            raise ValueError("the annuity runs from the horizon to maturity: raise maturity")
        if self.mortality_premiums is not None and len(self.mortality_premiums) != len(self.omega):
            raise ValueError("give one of mortality_premiums for each of omega")
        if not any(self.reference.c):
            raise ValueError("the reference population has no volatility, so its bond hedges nothing")
        self.require_whole_steps("the interval", self.intervals)
        self._dynamics(self.insured), self._dynamics(self.reference)  # each checks its own parameters

    @property
    def strategy_count(self) -> int:
        return 2 + 2 * len({*self.intervals, self.horizon})

    @property
    def insured(self) -> TradedPopulation:
        return self.portfolio or self.reference

    @property
    def premiums(self) -> tuple[float, ...]:
        return (self.rate_premium, *(self.mortality_premiums or [0.0] * len(self.omega)))

    def _dynamics(self, population: TradedPopulation) -> ForwardMortality:
        return ForwardMortality(c=population.c, omega=self.omega, a=population.a)

    @property
    def instruments(self) -> list[str]:
        return ["longevity_bond", "bond"]

    def candidates(self) -> dict[str, Candidate]:
        def candidate(hedge: TradingRule, description: str) -> Candidate:
            mean = hedge.factors[0, :-1] @ self._start[:-2] - self._start[:-2].sum()
            if hedge.factors[0, -1] != 1:
                mean -= hedge.trades[0] @ self._start[:-2] * (hedge.factors[0, -1] - 1)
            return Candidate(hedge, description, {"mean": float(mean), "variance": hedge.variance})

        candidates = {
            "interest_only": candidate(self.interest_only, "Hedges interest rates only"),
            "continuous": candidate(self.continuous, "Trades the longevity bond at all times (Theorem 1)"),
        }
        for years in sorted({*self.intervals, self.horizon}):
            name, when = (
                ("static", "once")
                if years == self.horizon
                else (f"every_{years:g}y", "every year" if years == 1 else f"every {years:g} years")
            )
            simple = self.seldom(years, exact=False)
            # With a premium, Proposition 2 breaks the constraint from which its variance is derived.
            candidates[name] = Candidate(
                simple, f"Trades it {when} (Proposition 2)", {"variance": simple.variance}
            )
            candidates[f"{name}_exact"] = candidate(
                self.seldom(years, exact=True), f"Trades it {when} (Theorem 2)"
            )
        return candidates

    def figures(self) -> dict[str, float]:
        return {
            "liability": self._start[:-2].sum(),
            "hedge_neutral_value": self.continuous.factors[0, :-1] @ self._start[:-2],
            "longevity_bond_price": self._start[-2],
        }

    @property
    def notes(self) -> tuple[str, ...]:
        if not any(self.premiums[1:]):
            return ()
        return (
            "With a longevity premium, Proposition 2's hedges do not keep the continuous hedge's expected "
            "wealth, as their formula assumes, so their realised variance can differ from it. Theorem 2's "
            "formula is exact.",
        )

    def limit(self) -> "LimitedTrading":
        return _Linearised(**self.model_dump())

    def states(self, random: np.random.Generator, scenarios: int) -> Iterator[State[Claims]]:
        prices = marks = np.repeat(self._start[:, None], scenarios, axis=1)
        h, none = self.step, np.zeros(scenarios)
        loadings = self._volatility(self.times[1:] - h / 2)
        if self.linearised:  # the ordinary bond then matches the rate's risk all through each step
            loadings[..., 0] = self._volatility(self.times[:-1])[..., 0]
        drifts = h * (loadings @ self.premiums)[..., None]
        convexity = h / 2 * (loadings**2).sum(axis=2, keepdims=True)
        for step, time in enumerate(self.times):
            if step:
                shocks = np.sqrt(h) * random.standard_normal((len(self.premiums), scenarios))
                moves = loadings[step - 1] @ shocks + drifts[step - 1]
                moved = prices * np.exp(moves - convexity[step - 1])
                marks, prices = marks + prices * moves if self.linearised else moved, moved
            liability, view = marks[:-2].sum(axis=0), Claims(step, prices)
            yield State(time, marks[-2:], 0 * marks[-2:], prices[-2:], liability, none, view)

    @cached_property
    def interest_only(self) -> TradingRule:
        def factors(times: Array) -> Array:
            return _for_annuity(self._carried(times, self.horizon))

        return self._hedge(factors(self.times), {}, self._period(0.0, self.horizon, factors)[1])

    @cached_property
    def continuous(self) -> TradingRule:
        def ratios(times: Array) -> Array:
            mortality = self._volatility(times)[..., 1:]
            bond = mortality[:, -2:-1]
            return (
                self._neutral(times)[:, :-1]
                * (mortality[:, :-2] * bond).sum(axis=-1)
                / (bond**2).sum(axis=-1)
            )

        times, weights = _nodes(0.0, self.horizon)
        mortality = self._volatility(times)[..., 1:]
        left = (
            self._neutral(times)[:, :-1, None] * mortality[:, :-2]
            - ratios(times)[..., None] * mortality[:, -2:-1]
        )
        variance = np.einsum("t,tij,tif,tjf->", weights, self._products(times)[:, :-2, :-2], left, left)
        return self._hedge(self._neutral(self.times), dict(enumerate(ratios(self.times[:-1]))), variance)

    def seldom(self, years: float, *, exact: bool) -> TradingRule:
        """Trading every `years`, by Theorem 2 if `exact` or else by Proposition 2."""
        last = len(self.times) - 1
        steps = [*range(0, last, round(years / self.step)), last]
        trades, variance, table, later = {}, 0.0, self._neutral(self.times), np.ones(_NODES + 1)
        for first, following in reversed(list(pairwise(steps))):
            start, end = self.times[first], self.times[following]

            def carried(times: Array, later: Array = later, end: float = end) -> Array:
                return later * self._carried(times, end)

            trades[first], whole, hedged = self._period(start, end, carried if exact else self._neutral)
            variance += whole - hedged
            if exact:
                table[first:following] = carried(self.times[first:following])
                later = np.append(table[first, :-1] - trades[first] * (table[first, -1] - 1), 1.0)
        return self._hedge(table, trades, variance)

    def _hedge(self, factors: Array, trades: dict[int, Array], variance: float) -> TradingRule:
        terms = np.maximum(self._dates[:-1] - self.times[:-1, None], 0)
        shares = growth(self.rate_growth, terms) / growth(self.rate_growth, terms[:, -1:])
        return TradingRule(factors, trades, shares * bool(self.rate_sigma), float(variance))

    def _period(
        self, start: float, end: float, factors: Callable[[Array], Array]
    ) -> tuple[Array, float, float]:
        """The best trade at `start`, the variance that mortality adds by `end`, and what it removes."""
        times, weights = _nodes(start, end)
        exposure = factors(times)[..., None] * self._volatility(times)[:, :-1, 1:]
        products, at_start = (
            self._products(times)[:, :-1, :-1],
            self._products(np.array([start]))[0, :-1, :-1],
        )
        covariance = np.einsum("t,tij,tif,tjf->ij", weights, products, exposure, exposure)
        given_start = covariance[-1] / at_start[-1]
        trade = given_start[:-1] / given_start[-1]
        return trade, covariance[:-1, :-1].sum(), given_start[-1] * trade @ at_start[:-1, :-1] @ trade

    @cached_property
    def _dates(self) -> Array:
        return np.append(_nodes(self.horizon, self.maturity)[0], [self.maturity, self.maturity])

    def _volatility(self, times: Array, dates: Array | None = None) -> Array:
        """Of each claim, as [..., claim, shock]: to the rate, then to each mortality factor."""
        terms = self._dates - times[..., None] if dates is None else dates - times
        mortality = self._dynamics(self.insured).survival_volatility(terms, age=self.age)
        mortality[..., -2, :] = self._dynamics(self.reference).survival_volatility(
            terms[..., -2], age=self.age
        )
        mortality[..., -1, :] = 0
        return np.concatenate(
            [-self.rate_sigma * growth(self.rate_growth, terms)[..., None], mortality], axis=-1
        )

    @cached_property
    def _start(self) -> Array:
        """The prices at time 0, each payment's times its weight in the annuity's integral."""
        dates, (times, weights) = self._dates, _nodes(0.0, self._dates)
        premium = np.einsum(
            "cn,ncf,f->c", weights, self._volatility(times.T, dates)[..., 1:], self.premiums[1:]
        )
        force = self.insured.level * growth(self.insured.growth, dates)
        force[-2:] = self.reference.level * growth(self.reference.growth, self.maturity), 0
        amounts = np.append(_nodes(self.horizon, self.maturity)[1], [1, 1])
        return amounts * np.exp(-self.rate * dates - force - premium)

    def _products(self, times: Array) -> Array:
        """The real-world mean of the product of two claims' prices, as [time, claim, claim]."""
        before, weights = _nodes(0.0, times)
        volatility = self._volatility(before)
        means = self._start * np.exp(np.einsum("tn,tncf,f->tc", weights, volatility, self.premiums))
        return (
            means[:, :, None]
            * means[:, None]
            * np.exp(np.einsum("tn,tnif,tnjf->tij", weights, volatility, volatility))
        )

    def _carried(self, times: Array, end: float, *, unspanned: bool = False) -> Array:
        """The growth that the longevity premium, or its part that the bond does not span, gives each claim
        but the ordinary bond from `times` to `end`."""
        later, weights = _nodes(times, end)
        mortality = self._volatility(later)[..., :-1, 1:]
        premium = np.broadcast_to(self.premiums[1:], mortality[..., -1, :].shape)
        if unspanned:
            bond = mortality[..., -1, :]
            premium = premium - bond * ((premium * bond).sum(axis=-1) / (bond**2).sum(axis=-1))[..., None]
        return np.exp(np.einsum("tn,tncf,tnf->tc", weights, mortality, premium))

    def _neutral(self, times: Array) -> Array:
        return _for_annuity(self._carried(times, self.horizon, unspanned=True))


class _Linearised(LimitedTrading):
    """Each step's gains are taken to first order only, which removes the error of holding still within it."""

    linearised = True


def _for_annuity(factors: Array) -> Array:
    return np.column_stack([factors[:, :-1], np.ones(len(factors))])


def _nodes(start: Array | float, end: Array | float) -> tuple[Array, Array]:
    """Gauss-Legendre times and weights, as [..., node]."""
    rule, start, length = gauss(_NODES), np.asarray(start)[..., None], np.subtract(end, start)[..., None]
    return start + length * rule.nodes, length * rule.weights
