"""What the hedger of a real book knows at one date, and the state that is built from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from longevity.errors import InputError
from longevity.hedging.book.beliefs import Beliefs
from longevity.hedging.book.deaths import Deaths
from longevity.hedging.book.fund import Fund, FundState
from longevity.hedging.book.position import Position, Risk, Values
from longevity.hedging.book.slopes import Slopes, on_times
from longevity.hedging.strategy import Account, Decision, State, Strategy
from longevity.mortality.basis import CERTAIN_DEATH
from longevity.numerics.arrays import Array
from longevity.valuation.derivatives.state import MarketState
from longevity.valuation.scenarios import FillForces

MOST_INSTRUMENTS = 200
"""The most that are weighed against one another: the work in each scenario grows with their cube."""


@dataclass(frozen=True, eq=False)
class BookView:
    """`drivers` are those of the hedger's model so far; None where the paths do not come from it.

    `fill` writes the outlook's forces without keeping them. With `assess`, the risks of the coming year
    are found along with the values, which saves a pass. `fund_shocks` are the fund's so far.
    `earlier` is `expected` of an earlier view of the same paths.
    """

    position: Position
    outlook: MarketState
    beliefs: Beliefs
    drivers: Mapping[str, Array] | None = None
    fill: FillForces | None = None
    assess: bool = True
    deaths: Deaths | None = None
    fund: Fund | None = None
    fund_shocks: Array | None = None
    earlier: Sequence[Values | None] = (None, None)

    @property
    def date(self) -> int:
        return self.outlook.date

    def state(self) -> State["BookView"]:
        """With a fund, its units are one more instrument, the last."""
        values = self._with_fund(*self._actual)
        prices, income = values.remaining[1:] + self.position.markups[:, [self.date]], values.paid[1:]
        sizes = self.position.sizes[:, [self.date]]
        if self.fund:
            price = self._fund_state.price
            sizes = np.vstack([np.broadcast_to(sizes, prices.shape), price])
            prices, income = np.vstack([prices, price]), np.vstack([income, 0 * price])
        markups = self.position.markups[:, self.date]
        return State(self.date, prices, income, sizes, values.remaining[0], values.paid[0], self, markups)

    def sampling_surprise(self) -> Array:
        """What the deaths so far, against those that mortality implies, have added to each owner's worth."""
        actual, expected = self._with_fund(*self._actual), self._with_fund(*self.expected)
        return actual.paid + actual.remaining - expected.paid - expected.remaining

    def fund_units(self) -> Array:
        """The units of the fund that match the survivors' linked benefits."""
        return self._fund_state.units * self._actual[1].remaining[0]

    def risks(self, year: int) -> dict[str, Risk]:
        """The risks to the drivers of `year`, in the hedger's model, by cohort."""
        if self.assess and year == self.date:
            return self._with_fund(*self.expected).risks
        return self.response(self._slopes(year))

    def response(self, slopes: Callable[[str], Slopes]) -> dict[str, Risk]:
        """The risks to any shocks, by cohort."""
        return self._with_fund(*self._values(slopes, self.expected)).risks

    def covariance(self, year: int) -> Array:
        """Of the changes in the owners' values during `year`, as [owner, owner, scenario]."""
        count = 1 + len(self.position.instruments)
        if count > MOST_INSTRUMENTS + 1:
            raise InputError(
                f"{count - 1} instruments are too many to weigh against one another. Use up to "
                f"{MOST_INSTRUMENTS}, or hedge each generation apart with by_generation = true."
            )
        if year not in self._covariances:
            places, correlation = self.beliefs.shocks
            loadings = np.zeros((correlation.shape[0], self._scenarios, count))
            for cohort, risk in self.risks(year).items():
                loadings[places[cohort]] += risk.by_owner(count).transpose(1, 2, 0)
            mixed = correlation @ loadings.reshape(len(loadings), self._scenarios * count)
            products = loadings.transpose(1, 2, 0) @ mixed.reshape(loadings.shape).transpose(1, 0, 2)
            if year == 0 and self.position.curvature is not None:
                products *= 1 + np.diag(self.position.curvature)
            self._covariances[year] = (products + self.position.sampling_covariance(year)).transpose(1, 2, 0)
        return self._covariances[year]

    @cached_property
    def _covariances(self) -> dict[int, Array]:
        return {}

    @cached_property
    def _scenarios(self) -> int:
        return next(iter((self.drivers or self.outlook.forces).values())).shape[2]

    @cached_property
    def expected(self) -> list[Values]:
        """The position's values and, if there is a fund, those of the linked benefits, at today's fund
        and with as many deaths as mortality implies."""
        return self._values(self._slopes(self.date) if self.assess else None, self.earlier)

    @cached_property
    def _actual(self) -> list[Values]:
        if self.deaths is None or self.date == 0:
            return self.expected
        found = [self.deaths.sample(self.position, self.outlook, self.expected[0])]
        if self.fund:
            linked = replace(self.deaths, book=self.fund.book)
            found.append(linked.sample(self.fund.position, self.outlook, self.expected[1]))
        return found

    @cached_property
    def _fund_state(self) -> FundState:
        assert self.fund is not None and self.fund_shocks is not None
        return self.fund.at(self.fund_shocks, self.fill or self._copy_forces)

    def _values(
        self, slopes: Callable[[str], Slopes] | None, earlier: Sequence[Values | None]
    ) -> list[Values]:
        positions = [self.position, self.fund.position] if self.fund else [self.position]
        fill = self.fill or self._copy_forces
        return [
            position.values(self.outlook, fill, self._scenarios, slopes, known)
            for position, known in zip(positions, earlier, strict=False)
        ]

    def _with_fund(self, whole: Values, linked: Values | None = None) -> Values:
        return self._fund_state.revalue(whole, linked) if linked else whole

    def _copy_forces(self, name: str, out: Array) -> None:
        # The outlook's model may end sooner or later than the one on which the book was valued.
        out[:] = on_times(self.outlook.forces[name], out.shape[1], fill=CERTAIN_DEATH)

    def _slopes(self, year: int) -> Callable[[str], Slopes]:
        bases, drivers = self.position.liability.bases, self.drivers or {}
        return lambda name: self.beliefs.slopes(name, year, bases[name].years, drivers.get(name))


@dataclass(frozen=True, eq=False)
class WithFund:
    """A strategy in the longevity instruments, beside the fund units that match the linked benefits."""

    strategy: Strategy[BookView]

    def decide(self, state: State[BookView], account: Account) -> Decision:
        decision = self.strategy.decide(state, Account(account.holdings[:-1], account.wealth))
        return Decision(np.vstack([decision.holdings, state.view.fund_units()]), decision.notes)
