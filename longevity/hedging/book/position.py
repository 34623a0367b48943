"""A book beside the instruments that may hedge it, with their values and risks in any outlook.

Each is an "owner" of cash flows: owner 0 is the book, and owner `j + 1` is instrument `j`.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from longevity.hedging.book.legs import Leg, Legs
from longevity.hedging.book.slopes import Slopes, on_times
from longevity.market.curve import HORIZON, Curve
from longevity.mortality.model import MortalityModel
from longevity.numerics.arrays import Array, Integers, aligned_zeros
from longevity.valuation.derivatives.state import MarketState, Pricer
from longevity.valuation.derivatives.variance import RemainingVariance
from longevity.valuation.instruments.forwards import BespokeSwap
from longevity.valuation.instruments.instrument import IndexInstrument, Instrument, WithStrike
from longevity.valuation.instruments.named import struck_all
from longevity.valuation.liability import Liability
from longevity.valuation.scenarios import FillForces

_ROUNDING = 1e-11
_LEAST_DELTA = 0.1
"""An option whose delta is below this is no use as a linear hedge: it would take a huge holding."""


@dataclass(frozen=True, eq=False)
class Risk:
    """How the legs on one cohort move with shocks: `moves` is [leg, direction, scenario]; see `Slopes`."""

    owners: Integers
    rows: Integers
    moves: Array
    directions: Array

    def by_owner(self, count: int) -> Array:
        """The change in each owner's value for a unit of each shock, as [owner, shock, scenario]."""
        by_leg = self.directions[self.rows] @ self.moves
        return np.tensordot(np.equal.outer(np.arange(count), self.owners).astype(float), by_leg, 1)


@dataclass(frozen=True, eq=False)
class Values:
    """What each owner has been paid by `date` and the best estimate of the rest, as [owner, scenario]."""

    date: int
    paid: Array
    remaining: Array
    risks: dict[str, Risk]


@dataclass(frozen=True, eq=False)
class Position:
    """`instruments` are struck. `discount` is the factor at each whole time, as in `liability`.

    `sizes` and `markups` are [instrument, date], fixed at inception. A size is the expected value of the
    floating payments still to come. A markup is the excess of the price over the best estimate: the risk
    premium, which each payment gives up in a straight line until it is due. `sampling_variances`, if given,
    are what each year's sampled deaths add to the variance of the book's value. `curvature`, if given, is
    the share that each owner's variance gains in the first year by not being linear.
    """

    liability: Liability
    instruments: Mapping[str, Instrument]
    discount: Array
    sizes: Array
    markups: Array
    sampling_variances: Array | None = None
    curvature: Array | None = None

    @classmethod
    def of(
        cls,
        liability: Liability,
        instruments: Mapping[str, Instrument],
        models: Mapping[str, MortalityModel],
        curve: Curve,
        variances: Mapping[str, RemainingVariance] | None = None,
    ) -> "Position":
        """Strike the instruments on `models`, whose bases must be the liability's."""
        today = Pricer(models, curve, liability.flows, known=variances).today
        struck = struck_all(instruments, today)
        sizes, markups = np.zeros((2, len(struck), HORIZON + 1))
        dates = np.arange(HORIZON + 1)[:, None]
        for j, instrument in enumerate(struck.values()):
            floating = instrument.floating(today)
            due = np.minimum(instrument.times, instrument.ends)
            sizes[j] = abs(instrument.notional) * (due > dates) @ floating
            markup = instrument.notional * (instrument.price or 0.0) - instrument.value(today)[0]
            markup *= abs(markup) > _ROUNDING * sizes[j, 0]
            markups[j] = markup * np.maximum(1 - dates / due, 0) @ floating / (floating.sum() or 1.0)
        return cls(liability, struck, today.discount[:, 0], sizes, markups)

    def rediscounted(self, discount: Array) -> "Position":
        """The same contracts under other discount factors, from each whole time back to inception."""
        ratio = discount[: HORIZON + 1] / self.discount
        return replace(self, liability=self.liability.scaled(ratio), discount=discount[: HORIZON + 1])

    def sampling_covariance(self, year: int) -> Array:
        """What sampled deaths add to the owners' covariance in `year`. A bespoke swap is taken to cover a
        death in proportion to its share of the book's remaining payments."""
        shares = np.zeros(1 + len(self.instruments))
        if self.sampling_variances is None:
            return np.outer(shares, shares)
        for owner, (share, book) in self.books.items():
            shares[owner] = share * np.abs(book.expected[year + 1 :]).sum()
        return np.outer(shares, shares) * self.sampling_variances[year] / (shares[0] ** 2 or 1.0)

    @cached_property
    def names(self) -> list[str]:
        return list(self.instruments)

    @cached_property
    def owners(self) -> dict[int, Instrument]:
        return dict(enumerate(self.instruments.values(), 1))

    @cached_property
    def books(self) -> dict[int, tuple[float, Liability]]:
        """The owners who are due the book's own cash flows: the share, and the flows in question."""
        found = {0: (1.0, self.liability)}
        times = np.arange(HORIZON + 1)
        for owner, swap in BespokeSwap.among(self.owners).items():
            found[owner] = swap.notional, self.liability.scaled((times > 0) & (times <= swap.maturity))
        return found

    @cached_property
    def marked(self) -> dict[int, IndexInstrument]:
        """The instruments that are not linear in survival, by owner."""
        return {j: held for j, held in IndexInstrument.among(self.owners).items() if not held.is_linear}

    def values(
        self,
        outlook: MarketState,
        fill: FillForces,
        scenarios: int,
        slopes: Callable[[str], Slopes] | None,
        earlier: Values | None = None,
    ) -> Values:
        """Every owner's value in `outlook`, and its risk to each cohort's `slopes`.

        `fill` writes the outlook's forces on demand, so that only one cohort's are in memory at a time.
        What had been paid by the date of `earlier`, on the same paths, is not worked out again.
        """
        date, bases = outlook.date, self.liability.bases
        expected = self._linear[0]
        paid, remaining = aligned_zeros(2, len(expected), scenarios)
        since = earlier.date if earlier else -1
        paid[:] = expected[:, since + 1 : date + 1].sum(axis=1, keepdims=True)
        remaining[:] = expected[:, date + 1 :].sum(axis=1, keepdims=True)
        memory = aligned_zeros(max(basis.force.size for basis in bases.values()) * scenarios)
        risks = {}
        for name, legs in self._linear[1].items():
            shape = legs.basis.force.shape
            force = memory[: legs.basis.force.size * scenarios].reshape(*shape, scenarios)
            fill(name, force)
            own = slopes(name) if slopes else Slopes.none(*shape)
            moves = legs.sweep(force, own.moves, since, date, paid, remaining)
            risks[name] = self._with_marked(
                Risk(legs.owners, legs.rows, moves, own.directions), name, own, outlook
            )
        if earlier and since == date:
            return replace(earlier, risks=risks)
        for owner, flows in self._other_flows(outlook, fill, scenarios):
            paid[owner] += flows[since + 1 : date + 1].sum(axis=0)
            remaining[owner] += flows[date + 1 :].sum(axis=0)
        if earlier:
            paid += earlier.paid
        return Values(date, paid, remaining, risks)

    def _other_flows(
        self, outlook: MarketState, fill: FillForces, scenarios: int
    ) -> Iterator[tuple[int, Array]]:
        """The flows that are not linear in survival, as [time, scenario], each after its owner."""
        for owner, instrument in self.marked.items():
            yield owner, instrument.cash_flows(outlook)
        for owner, (share, book) in self.books.items():
            if book.exposure.joint:
                yield owner, share * book.two_life_surprises(fill, scenarios)

    def _with_marked(self, risk: Risk, cohort: str, slopes: Slopes, outlook: MarketState) -> Risk:
        mine = {owner: held for owner, held in self.marked.items() if held.cohort == cohort}
        if not mine or not len(slopes.moves):
            return risk
        basis = self.liability.bases[cohort]
        rows = [held.age - basis.grid.ages.start for held in mine.values()]
        moves = []
        for row, (owner, held) in zip(rows, mine.items(), strict=True):
            exposure = on_times(held.exposure(outlook), basis.years)[outlook.date :]
            if held.is_option:
                delta = np.abs(exposure).max(axis=0, initial=0)
                exposure = exposure * (delta > _LEAST_DELTA * self.sizes[owner - 1, outlook.date])
            moves.append((slopes.moves[:, row, outlook.date :] * exposure).sum(axis=1))
        owners = np.append(risk.owners, list(mine))
        return Risk(owners, np.append(risk.rows, rows), np.concatenate([risk.moves, moves]), risk.directions)

    @cached_property
    def _linear(self) -> tuple[Array, dict[str, Legs]]:
        """The linear owners' expected flows, net of fixed legs, as [owner, time]; and each cohort's legs."""
        bases = self.liability.bases
        expected = np.zeros((1 + len(self.instruments), HORIZON + 1))
        legs: dict[str, list[Leg]] = {name: [] for name in bases}
        for owner, (share, book) in self.books.items():
            expected[owner] = share * book.expected
            for name, single in book.exposure.single.items():
                lagged = book.exposure.lagged.get(name, np.zeros_like(single))
                legs[name] += [
                    Leg(i, owner, share * single[i], share * lagged[i]) for i in range(len(single))
                ]
        for owner, swap in WithStrike.among(self.owners).items():
            if swap.is_linear:
                expected[owner, swap.times] -= swap.notional * self.discount[swap.times] * swap.strikes
        for owner, held in IndexInstrument.among(self.owners).items():
            if held.is_linear:
                basis = bases[held.cohort]
                row, times = held.age - basis.grid.ages.start, held.times[held.times <= basis.years]
                weights = np.zeros(basis.years + 1)
                weights[times] = (
                    held.notional * self.discount[times] * np.exp(-np.cumsum(basis.force[row]))[times - 1]
                )
                expected[owner, times] += weights[times]
                legs[held.cohort].append(Leg(row, owner, weights, np.zeros_like(weights)))
        indexed = {held.cohort for held in self.marked.values()}
        return expected, {n: Legs.of(bases[n], own) for n, own in legs.items() if own or n in indexed}
