"""What every strategy for a book has. A new one subclasses `Dynamic`, names its `type`, and supplies `rule`
and `trade`."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from longevity.errors import InputError
from longevity.hedging.book.view import MOST_INSTRUMENTS, BookView
from longevity.hedging.static.optimum import Objective
from longevity.hedging.strategy import Account, Decision, InCash, State, Strategy
from longevity.keys import JobKeyError, Typed, naming
from longevity.numerics.arrays import Array
from longevity.valuation.instruments.instrument import Instrument

Rebalancing = Annotated[int, Field(ge=1)] | Literal["never"] | tuple[Annotated[int, Field(ge=0)], ...]
"""Every so many years, never after today, or at the listed whole years from today."""


def trading_dates(rebalance: Rebalancing, horizon: int) -> list[int]:
    """The dates before the horizon on which a strategy may trade.

    >>> trading_dates(4, 10), trading_dates("never", 10), trading_dates((5, 2), 10)
    ([0, 4, 8], [0], [0, 2, 5])
    """
    if isinstance(rebalance, int):
        return list(range(0, horizon, rebalance))
    dates = sorted({0, *(rebalance if isinstance(rebalance, tuple) else ())})
    if dates[-1] >= horizon:
        raise InputError(f"year {dates[-1]} is not before the horizon, year {horizon}.")
    return dates


@dataclass(frozen=True, eq=False)
class Outset:
    """What is known when a hedge is set up. `rebalance` is for strategies that have none of their own.

    `outcomes` gives scenarios to train on, as `BookMarket.outcomes` does. `dealing` is the cost of trading
    a unit of each instrument. With `basis_risk`, some of the book's cohorts have no instrument.
    """

    horizon: int
    rebalance: Rebalancing
    instruments: Sequence[str]
    outcomes: Callable[[], Array]
    dealing: Array
    data_years: int | None
    basis_risk: bool


@dataclass(frozen=True, eq=False)
class Started:
    """A strategy ready to run, which asks for risks on `dates`. A static one has an `optimum`: its holdings
    and what they minimise."""

    strategy: Strategy[BookView]
    description: str
    dates: Sequence[int] = ()
    optimum: tuple[Array, Objective] | None = None


class BookStrategy(Typed):
    """One `[strategies.NAME]`: see docs/hedging.md."""

    trains: ClassVar[bool] = False
    """Whether it is chosen on scenarios."""

    @abstractmethod
    def start(self, outset: Outset) -> Started: ...

    def check_instruments(self, instruments: Mapping[str, Instrument]) -> None:
        if len(instruments) > MOST_INSTRUMENTS:
            raise InputError(f"it takes up to {MOST_INSTRUMENTS} instruments. Use fewer, or by_generation.")


class Unhedged(BookStrategy):
    """Holds no longevity instrument. Every other strategy is measured against it.

    >>> strategies = {"none": Unhedged()}
    """

    type = "unhedged"

    def start(self, outset: Outset) -> Started:
        return Started(InCash(), "Holds no longevity instrument")

    def check_instruments(self, instruments: Mapping[str, Instrument]) -> None:
        pass


class Dynamic(BookStrategy):
    """Trades every `rebalance` years, "never" after today, or in the listed years."""

    rebalance: Rebalancing | None = None

    @property
    @abstractmethod
    def rule(self) -> str:
        """What it does, for a report."""

    @abstractmethod
    def trade(self, view: BookView, account: Account, until: int) -> Decision:
        """The holdings from the view's date, when the next trade or the horizon is at `until`."""

    def decide(self, state: State[BookView], account: Account) -> Decision:
        return self.trade(state.view, account, state.view.date + 1)

    def start(self, outset: Outset) -> Started:
        dates = trading_dates(outset.rebalance if self.rebalance is None else self.rebalance, outset.horizon)
        if len(dates) == 1:
            when = "set once"
        elif dates == list(range(0, outset.horizon, dates[1])):
            when = f"reset every {dates[1]} years" if dates[1] > 1 else "reset every year"
        else:
            when = f"reset in years {', '.join(map(str, dates[1:]))}"
        return Started(OnDates(self, dict(pairwise([*dates, outset.horizon]))), f"{self.rule}; {when}", dates)


@dataclass(frozen=True, eq=False)
class OnDates:
    """`periods` maps each date on which the strategy may trade to the next, or to the horizon."""

    strategy: Dynamic
    periods: Mapping[int, int]

    def decide(self, state: State[BookView], account: Account) -> Decision:
        if state.view.date not in self.periods:
            return Decision(account.holdings)
        return self.strategy.trade(state.view, account, self.periods[state.view.date])


def with_baseline(strategies: Mapping[str, BookStrategy]) -> dict[str, BookStrategy]:
    """The strategies, after the one that all are measured against."""
    if not isinstance(strategies.get("unhedged", Unhedged()), Unhedged):
        raise JobKeyError('strategies.unhedged: this name is kept for type = "unhedged". Choose another.')
    return {"unhedged": Unhedged(), **strategies}


def check_strategies(
    strategies: Mapping[str, BookStrategy],
    instruments: Mapping[str, Instrument],
    rebalance: Rebalancing,
    horizon: int,
) -> None:
    with naming("rebalance"):
        trading_dates(rebalance, horizon)
    for name, strategy in with_baseline(strategies).items():
        with naming(f"strategies.{name}.rebalance"):
            trading_dates(getattr(strategy, "rebalance", None) or "never", horizon)
        with naming(f"strategies.{name}"):
            strategy.check_instruments(instruments)
