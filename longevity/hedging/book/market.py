"""The states of a real book's hedge: on simulated paths, or along one realised history."""

from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from longevity.hedging.book.beliefs import Beliefs
from longevity.hedging.book.deaths import Deaths
from longevity.hedging.book.fund import Fund
from longevity.hedging.book.position import Position
from longevity.hedging.book.view import BookView, WithFund
from longevity.hedging.simulator import simulate
from longevity.hedging.strategy import InCash, State, Strategy
from longevity.market.curve import Curve
from longevity.mortality.joint import JointModel
from longevity.mortality.model import Unfolding
from longevity.numerics.arrays import Array
from longevity.numerics.streams import BLOCK, blocks, stream
from longevity.valuation.derivatives.state import MarketState, Pricer
from longevity.valuation.derivatives.variance import RemainingVariance
from longevity.valuation.scenarios import at_date

_FUND = ""  # the key of the fund's shocks among the drivers: no cohort has this name


@dataclass(frozen=True, eq=False)
class BookMarket:
    """Yearly dates from 0 to `horizon`. The position was struck on `believed` and `curve`.

    If there is a `true` model, on the same generations, it makes the paths and marks everything from the
    first year on. The hedger sees those marks, but still takes risks and correlations from `believed`.
    With a `fund`, strategies must be wrapped by `with_fund`. `variances` of `believed` save time.
    """

    position: Position
    believed: JointModel
    curve: Curve
    horizon: int
    true: JointModel | None = None
    fund: Fund | None = None
    variances: Mapping[str, RemainingVariance] | None = None

    @property
    def instruments(self) -> list[str]:
        return [*self.position.names, "fund"] if self.fund else self.position.names

    def drivers(self, seed: int, scenarios: range) -> dict[str, Array]:
        """The shocks of the model that makes the paths, and of the fund."""
        drivers = (self.true or self.believed).drivers(seed, scenarios, years=self.horizon)
        if self.fund:
            drawn = [
                stream(seed, "equity", n).standard_normal((self.horizon, BLOCK)) for n in blocks(scenarios)
            ]
            drivers[_FUND] = np.hstack(drawn)[None, :, scenarios.start % BLOCK :][:, :, : len(scenarios)]
        return drivers

    def with_fund(self, strategy: Strategy[BookView]) -> Strategy[BookView]:
        return WithFund(strategy) if self.fund else strategy

    def states(
        self,
        drivers: Mapping[str, Array],
        deaths: Deaths | None = None,
        trading: Container[int] | None = None,
    ) -> Iterator[State[BookView]]:
        """`trading` are the dates on which risks will be asked for, if not all: it only saves time."""
        view: BookView | None = None
        unfolding = cache(lambda name: self.believed.models[name].unfolding(drivers[name]))
        for date in range(self.horizon + 1):
            assess = date < self.horizon and (trading is None or date in trading)
            fresh = self._view(drivers, date, deaths, assess=assess)
            if view and fresh.fill:
                fresh = replace(fresh, fill=partial(_fill_at, unfolding, date))
            view = replace(fresh, earlier=view.expected) if view else fresh
            yield view.state()

    def outcomes(self, drivers: Mapping[str, Array], deaths: Deaths | None = None) -> Array:
        """The loss at the horizon with no longevity hedge, then the gain on a held unit of each longevity
        instrument, as [book and instruments, scenario]."""
        dates = range(self.horizon + 1) if self.fund else (0, self.horizon)
        states = [self._view(drivers, date, deaths, assess=False).state() for date in dates]
        loss = simulate(states, {"unhedged": self.with_fund(InCash())})["unhedged"].loss[-1]
        gains = states[-1].income + states[-1].prices - states[0].prices
        return np.vstack([loss, gains[: len(self.position.instruments)]])

    @cached_property
    def informed(self) -> "BookMarket":
        """The market of a hedger who knows the true model."""
        return self if self.true is None else replace(self, believed=self.true, true=None, variances=None)

    def _view(
        self, drivers: Mapping[str, Array], date: int, deaths: Deaths | None, *, assess: bool
    ) -> BookView:
        models, bases = self.believed.models, self.position.liability.bases
        known = {name: drivers[name][:, :date] for name in models}
        if date == 0:
            known = {
                name: np.zeros((models[name].driver_count, *own.shape[1:])) for name, own in known.items()
            }
        shocks = drivers[_FUND][0, :date] if self.fund else None
        view = partial(
            BookView, self.position, assess=assess, deaths=deaths, fund=self.fund, fund_shocks=shocks
        )
        if self.true is not None and date > 0:
            return view(self.informed._pricer.outlook(known, date), self._beliefs)
        streamed = not self.position.marked and all(models[name].basis is bases[name] for name in bases)
        fill = at_date(models, known, date) if streamed else None
        return view(self._pricer.outlook(known, date), self._beliefs, known, fill)

    @cached_property
    def _pricer(self) -> Pricer:
        return Pricer(self.believed.models, self.curve, known=self.variances)

    @cached_property
    def _beliefs(self) -> Beliefs:
        return Beliefs(self.believed)


def _fill_at(unfolding: Callable[[str], Unfolding], date: int, cohort: str, out: Array) -> None:
    unfolding(cohort)(date, out)


def historical_state(
    position: Position, outlook: MarketState, refitted: JointModel, deaths: Deaths | None = None
) -> State[BookView]:
    """The state at `outlook.date` of a history, for a hedger who has just fitted `refitted`.

    Its models start at that date, with the position's generations in the same rows; `outlook` is
    `Pricer.seasoned` of them. Where its discount factors are not those of inception, the book is revalued
    on them and the loss includes interest-rate risk.
    """
    discount = outlook.discount[: len(position.discount), 0]
    if not np.allclose(discount, position.discount, rtol=1e-12, atol=0):
        position = position.rediscounted(discount)
    return BookView(position, outlook, Beliefs(refitted, outlook.date), deaths=deaths).state()
