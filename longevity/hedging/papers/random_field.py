"""Risk-minimising hedges of life policies in a random field of mortality (Biagini, Botero and Schreiber).

The paper has a longevity bond for every generation. Here there may be fewer: a generation that has none
is projected on the others' bonds, through the field's correlation across ages.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy import special

from longevity.hedging.papers.benefit import StockProblem
from longevity.hedging.papers.field_policies import FieldPolicies, PolicyTerms, Surface, row
from longevity.hedging.papers.problem import Age, Candidate, Positive, negative_intensity_notes
from longevity.hedging.redundancy import least_variance, redundancy_notes
from longevity.hedging.strategy import Account, Decision, InCash, State
from longevity.mortality.intensity.field.chi_square import ChiSquareField
from longevity.mortality.intensity.field.gaussian import GaussianField
from longevity.mortality.intensity.field.generation import Affine, GaussianGeneration, Generation
from longevity.mortality.intensity.field.sheet import unit_field
from longevity.numerics.arrays import Array, Integers
from longevity.numerics.streams import stream

_PATHS_FOR_FORMULA = 1024
_RESERVE_SECONDS = 2e-6


class FieldView(NamedTuple):
    """The unit field as [generation, scenario]; the liability's derivatives by the stock and by each
    generation's intensity; and each bond's derivative by its own."""

    field: Array
    by_stock: Array
    by_intensity: Array
    bond_slopes: Array


class RandomField(StockProblem):
    """`policies` in a `field` around the mean `surface`. Each generation of `bond_ages`, by default the
    policies' own, has a bond that pays its survival to the horizon."""

    type = "random_field"
    title = (
        "Risk-minimising hedges in a random field (Biagini, Botero and Schreiber). "
        "The loss is the discounted cost, less the value at the start."
    )

    field: Literal["gaussian", "chi_square"]
    surface: Surface
    theta: Positive
    alpha: Positive
    sigma: Positive | None = None
    scaling: Literal["additive", "proportional"] = "additive"
    policies: tuple[PolicyTerms, ...] = Field(min_length=1, max_length=200)
    bond_ages: tuple[Age, ...] | None = Field(None, max_length=200)

    def check(self) -> None:
        super().check()
        if self.field == "gaussian" and self.sigma is None:
            raise ValueError('the Gaussian field needs "sigma"')
        if self.field == "chi_square" and "scaling" in self.model_fields_set:
            raise ValueError('"scaling" is a key of the Gaussian field only')
        self.require_whole_steps("term", [own.term for own in self.policies if own.term])
        stated = {(own.age, own.intensity) for own in self.policies if own.intensity is not None}
        if len(stated) > len(dict(stated)):
            raise ValueError("policies of one age share one intensity, but two are given")

    @property
    def step_seconds(self) -> float:
        return super().step_seconds + _RESERVE_SECONDS * len(self.policies)

    @cached_property
    def generations(self) -> dict[Generation, float]:
        """In order of age, each with its intensity at time 0."""
        stated = {own.age: own.intensity for own in self.policies if own.intensity is not None}
        ages = sorted({*(own.age for own in self.policies), *(self.bond_ages or ())})
        return {
            own: stated.get(own.age, float(own.mean(np.zeros(())))) for own in map(self._generation, ages)
        }

    @cached_property
    def groups(self) -> list[FieldPolicies]:
        aged = {own.age: own for own in self.generations}
        return [
            FieldPolicies(
                aged[own.age],
                own.product,
                self.benefit_of(own),
                own.term or self.horizon,
                own.lives,
                own.weight,
            )
            for own in self.policies
        ]

    @cached_property
    def bonds(self) -> list[int]:
        """The places among the generations of those that have one."""
        return [
            place for place, age in enumerate(self._ages) if self.bond_ages is None or age in self.bond_ages
        ]

    def _generation(self, age: float) -> Generation:
        start, growth = (
            self.surface.level + self.surface.by_age * age,
            self.surface.by_age - self.surface.improvement,
        )
        field: GaussianField | ChiSquareField = ChiSquareField(theta=self.theta, alpha=self.alpha)
        if self.field == "gaussian" and self.sigma:
            field = GaussianField(theta=self.theta, alpha=self.alpha, sigma=self.sigma, scaling=self.scaling)
        return field.generation(lambda time: np.exp(start + growth * time), age=age)

    @property
    def instruments(self) -> list[str]:
        return ["stock", *(f"bond_{self._ages[place]:g}" for place in self.bonds)]

    def candidates(self) -> dict[str, Candidate]:
        full, none = (self.residual_risk + left for left in self._unhedged_systematic)
        stock_only = "Matches the stock's risk and holds no longevity bond"
        return {
            "unhedged": Candidate(InCash(), "Holds cash", {"mean": 0.0}),
            "stock_only": Candidate(
                FieldHedge(self, bonds=False), stock_only, {"mean": 0.0, "variance": none}
            ),
            "risk_minimising": Candidate(
                FieldHedge(self), "Risk-minimising", {"mean": 0.0, "variance": full}
            ),
        }

    def figures(self) -> dict[str, float]:
        today = next(self.states(stream(0, "unused"), 1))
        return {
            "value": float(today.liability[0]),
            "residual_risk_of_deaths": self.residual_risk,
            "residual_risk_of_missing_bonds": self._unhedged_systematic[0],
        }

    @cached_property
    def residual_risk(self) -> float:
        return sum(own.residual_risk(self.generations[own.generation]) for own in self.groups)

    @property
    def notes(self) -> tuple[str, ...]:
        chance, later = 0.0, self.times[1:]
        for generation, start in zip(self.generations, self._start, strict=True):
            if isinstance(generation, GaussianGeneration):
                kept = np.exp(-generation.theta * later)
                lowest = (generation.state(later, 0 * later) - start * kept) / np.sqrt(1 - kept**2)
                chance = max(chance, special.ndtr(lowest.max()))
        correlation = self._correlation[np.ix_(self.bonds, self.bonds)]
        shared = redundancy_notes(correlation, self.instruments[1:]) if self.without_bond else ()
        return (*negative_intensity_notes(chance), *shared)

    def states(self, random: np.random.Generator, scenarios: int) -> Iterator[State[FieldView]]:
        field = unit_field(
            self._ages,
            self.times,
            theta=self.theta,
            alpha=self.alpha,
            generator=random,
            paths=scenarios,
            start=self._start,
        )
        alive = np.repeat([[own.lives] for own in self.groups], scenarios, axis=1)
        stock, claims = np.full(scenarios, self.stock), np.zeros(scenarios)
        force, deviation = np.zeros_like(field[0]), self.stock_volatility * np.sqrt(self.step)
        for index, time in enumerate(self.times):
            if index:
                # Read inside the step, because a surface may jump at a whole year.
                added = self.step * self.intensity(time - self.step / 2, field[index - 1 : index + 1]).mean(
                    axis=0
                )
                died = random.binomial(alive, -np.expm1(-np.maximum(added[self._places], 0)))
                moved = stock * np.exp(deviation * (random.standard_normal(scenarios) - deviation / 2))
                claims = claims + self._paid(time, (stock, moved), alive, died)
                stock, alive, force = moved, alive - died, force + added
            yield self.state(index, stock, field[index], force, alive, claims)

    def state(
        self, index: int, stock: Array, field: Array, force: Array, alive: Integers, claims: Array
    ) -> State[FieldView]:
        """The state at `times[index]`. `force` is each generation's so far; `alive` is by set of policies."""
        time, intensity = self.times[index], self.intensity(self.times[index], field)
        liability, by_stock, by_intensity = 0 * stock, 0 * stock, np.zeros_like(field)
        for own, schedules, place, lives in zip(
            self.groups, self._schedules, self._places, alive, strict=True
        ):
            reserve = own.reserve(time, stock, intensity[place], row(schedules, index))
            liability += lives * reserve.value
            by_stock += lives * reserve.by_stock
            by_intensity[place] += lives * reserve.by_intensity
        level, slope = self._bond_terms[:, :, index, None]
        discounted = level - self.rate * self.horizon - force[self.bonds]
        prices = np.vstack([stock, np.exp(discounted + slope * intensity[self.bonds])])
        view = FieldView(field, by_stock, by_intensity, slope * prices[1:])
        return State(time, prices, 0 * prices, prices, liability, claims, view)

    def intensity(self, time: float, field: Array) -> Array:
        """Of a field shaped [..., generation, scenario]."""
        each = [
            own.intensity(np.array(time), field[..., place, :]) for place, own in enumerate(self.generations)
        ]
        return np.stack(each, axis=-2)

    def covariance(self, time: float, field: Array) -> Array:
        """Of the intensities' changes in the coming step, as [generation, generation, scenario].

        The second-order term matters where a chi-square intensity is near zero and has no first-order risk.
        """
        down, level, up = self.intensity(time, np.array([field - 1, field, field + 1]))
        slope, bend = (up - down) / 2, (up + down) / 2 - level
        shocks = 2 * self.theta * self.step * self._correlation[:, :, None]
        return slope[:, None] * slope * shocks + 2 * bend[:, None] * bend * shocks**2

    def bond_exposure(self, time: float, view: FieldView) -> Array:
        """The derivative by its generation's intensity that each bond's holding should have."""
        exposure, bare = view.by_intensity[self.bonds], self.without_bond
        if not (bare and self.bonds):
            return exposure
        covariance = self.covariance(time, view.field)[self.bonds]
        target = (covariance[:, bare] * view.by_intensity[bare]).sum(axis=1)
        return exposure + least_variance(covariance[:, self.bonds], target)

    @cached_property
    def without_bond(self) -> list[int]:
        return [place for place in range(len(self.generations)) if place not in self.bonds]

    def _paid(self, time: float, stocks: tuple[Array, Array], alive: Integers, died: Integers) -> Array:
        """The payments in the step that ends at `time`, by the trapezium rule."""
        paid, start = np.zeros(alive.shape[1]), time - self.step
        for own, lives, deaths in zip(self.groups, alive, died, strict=True):
            if time > own.term + 1e-9:
                continue
            before, after = (
                own.weight * own.benefit.worth(x, t, t)[0] for x, t in zip(stocks, (start, time), strict=True)
            )
            if own.product == "term":
                paid += deaths * (before + after) / 2
            elif own.product == "annuity":
                paid += self.step * (lives * before + (lives - deaths) * after) / 2
            elif time > own.term - 1e-9:
                paid += (lives - deaths) * after
        return paid

    @cached_property
    def _unhedged_systematic(self) -> tuple[float, float]:
        """The variance of the intensities' part of the cost, with the bonds and without.

        Its rate has a formula; the mean of that over the field and the deaths is taken on paths of its own.
        """
        totals = np.zeros(2)
        for state in self.states(stream(0, "field formula"), _PATHS_FOR_FORMULA):
            whole = state.view.by_intensity
            left = whole.copy()
            left[self.bonds] -= self.bond_exposure(state.time, state.view)
            share = 0.5 if state.time == 0 else 1.0
            covariance = self.covariance(state.time, state.view.field)
            totals += [share * np.einsum("is,ijs,js->", each, covariance, each) for each in (left, whole)]
        return totals[0] / _PATHS_FOR_FORMULA, totals[1] / _PATHS_FOR_FORMULA

    @cached_property
    def _ages(self) -> Array:
        return np.array([own.age for own in self.generations], dtype=float)

    @cached_property
    def _start(self) -> Array:
        return np.array([own.state(np.zeros(()), np.array(start)) for own, start in self.generations.items()])

    @cached_property
    def _correlation(self) -> Array:
        return np.exp(-self.alpha * np.abs(np.subtract.outer(self._ages, self._ages)))

    @cached_property
    def _places(self) -> list[int]:
        return [list(self.generations).index(own.generation) for own in self.groups]

    @cached_property
    def _schedules(self) -> list[tuple[Array, Array, Affine]]:
        # Rounded, so that the date on which a term ends is not taken to be just before it.
        return [
            own.schedule(np.where(abs(self.times - own.term) < 1e-9, own.term, self.times))
            for own in self.groups
        ]

    @cached_property
    def _bond_terms(self) -> Array:
        """The level and slope of each bond's log survival, as [2, bond, time]."""
        terms = [list(self.generations)[place].affine(self.times, self.horizon) for place in self.bonds]
        return np.reshape(
            [[own.level for own in terms], [own.slope for own in terms]], (2, -1, len(self.times))
        )


@dataclass(frozen=True, eq=False)
class FieldHedge:
    problem: RandomField
    bonds: bool = True

    def decide(self, state: State[FieldView], account: Account) -> Decision:
        view = state.view
        exposure = self.problem.bond_exposure(state.time, view) if self.bonds else 0.0
        return Decision(np.vstack([view.by_stock, exposure / view.bond_slopes]))
