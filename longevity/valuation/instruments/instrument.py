"""What every instrument has. A new one subclasses these, names its `type` and supplies `mark`.

Times are whole years from inception. The survival index S(t) is the share of one generation, aged `age` at
inception, that is alive at `t`. Every figure is discounted to inception and leaves out the price paid then.
Interest is independent of mortality.
"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field

from longevity.errors import InputError
from longevity.keys import Typed
from longevity.market.curve import HORIZON
from longevity.mortality.basis import CERTAIN_DEATH
from longevity.numerics.arrays import Array, Integers
from longevity.valuation.derivatives.state import MarketState
from longevity.valuation.derivatives.variance import cumulative

Year = Annotated[int, Field(ge=1, lt=HORIZON)]
Age = Annotated[int, Field(ge=0)]
Cost = Annotated[float, Field(ge=0, lt=1)]


class Mark(NamedTuple):
    """For unit notional, as [time, scenario]: the cash flows up to the last, and the derivatives of their sum
    by the logs of S(t) up to maturity. Either may leave out leading rows of zeros."""

    flows: Array
    delta: Array


class Instrument(Typed):
    """The terms that all instruments take: see docs/pricing.md.

    `maturity` is in years. A positive `notional` gains when lives last longer, except in a floor, a put or a
    swaption to receive fixed; a negative one is the other side. `price` is paid at inception for each unit
    of notional. A price or strike that is left out is fair, then worse by the share `premium`. A hedge loses
    the share `cost` of each trade's size. An instrument that began `elapsed` years ago is given by its terms
    and its age at inception, and by the index today, `survival_to_date`.
    """

    maturity: Year
    notional: float = 1.0
    premium: float = Field(0.0, gt=-1, lt=1)
    price: float | None = None
    cost: Cost | None = None
    elapsed: int = Field(0, ge=0)
    survival_to_date: float | None = Field(None, gt=0, le=1)

    is_forward: ClassVar[bool] = False
    """Whether it is traded at a strike, as forwards and swaps are, rather than bought for a price."""
    is_linear: ClassVar[bool] = False
    """Whether it pays just S(t), or the book's flows, less any strike. Hedges then sum it without `mark`."""
    is_option: ClassVar[bool] = False
    needs_certain_rates: ClassVar[bool] = False
    """Whether `mark` is exact only where the discount factors are certain."""
    can_be_held: ClassVar[bool] = True
    """Whether it may stand against a book, or can only be priced."""

    def check(self) -> None:
        if not 1 <= self.first <= self.maturity:
            raise ValueError(
                f"its first payment, at year {self.first}, must be from year 1 to its maturity, "
                f"year {self.maturity}."
            )
        loaded = any(getattr(self, key, None) for key in ("premium", "spread", "level"))
        settled_by = "strike" if self.is_forward else "price"
        if loaded and getattr(self, settled_by) is not None:
            raise ValueError(f'premium, spread and level set the {settled_by}: give them or "{settled_by}"')
        needed = bool(self.elapsed) and self.pays_survival
        if needed and self.survival_to_date is None:
            raise ValueError('part-way it needs "survival_to_date": the share still alive since inception')
        if not needed and self.survival_to_date is not None:
            raise ValueError(
                f"survival_to_date has no bearing on this {self.type}: leave it out"
                if self.elapsed
                else 'survival_to_date needs "elapsed", the years since inception'
            )
        if self.elapsed and loaded:
            raise ValueError("premium, spread and level apply at inception only: give the terms agreed then")
        if self.elapsed >= self.ends:
            raise ValueError(f"it ended at year {self.ends}, so nothing is left after year {self.elapsed}.")

    @classmethod
    def among(cls, instruments: Mapping[Any, "Instrument"]) -> dict[Any, Self]:
        """Those of this class."""
        return {key: each for key, each in instruments.items() if isinstance(each, cls)}

    @property
    def first(self) -> int:
        return self.maturity

    @property
    def times(self) -> Integers:
        """The payment dates; for an option on a swap or bond, those of that swap or bond."""
        return np.arange(self.first, self.maturity + 1)

    @property
    def ends(self) -> int:
        """The date of the holder's last cash flow."""
        return self.maturity

    @property
    def pays_survival(self) -> bool:
        """Whether its payments shrink with the deaths that have already happened."""
        return False

    @property
    def name(self) -> str:
        return self.type.replace("_", " ")

    @property
    def subject(self) -> str:
        return "the book"

    @property
    def description(self) -> str:
        name = self.name if "-" in self.name else self.name.capitalize()
        return f"{name} on {self.subject}, to year {self.maturity}, notional {self.notional:,.10g}"

    @property
    def terms(self) -> list[str]:
        """The phrases that describe it in a table of prices."""
        return [self.name, f"{self.maturity} years"]

    @abstractmethod
    def mark(self, state: MarketState) -> Mark: ...

    @abstractmethod
    def floating(self, today: MarketState) -> Array:
        """The size of the floating side of each payment, for unit notional."""

    def can_mark(self, state: MarketState) -> bool:
        """Whether `mark` is exact, or near enough to be of use."""
        return True

    def is_exact(self, state: MarketState) -> bool:
        return True

    def discount(self, state: MarketState) -> Array:
        return state.discount[self.first : self.maturity + 1]

    def cash_flows(self, state: MarketState) -> Array:
        """What is paid at times 0 to `ends`, as [time, scenario]: expected where it is yet to come."""
        return self.notional * last_of(self.ends + 1, self.mark(state).flows)

    def value(self, state: MarketState) -> Array:
        """Cash flows so far plus the mark to model, by scenario: a martingale in the state's date."""
        return self.notional * self.mark(state).flows.sum(axis=0)

    def struck(self, today: MarketState) -> Self:
        """With any strike and price filled in. Forwards and swaps cost nothing, whatever their strike."""
        if self.price is not None:
            return self
        return self.replaced(price=0.0 if self.is_forward else self.issue_price(today))

    def issue_price(self, today: MarketState, spread: float = 0.0) -> float:
        flows = self.replaced(notional=1.0).cash_flows(today)[:, 0]
        return float(flows @ np.exp(spread * np.arange(len(flows)))) * (1 + self.premium)

    def remaining(self) -> Self:
        """The new instrument that pays what this one has still to pay."""
        return self.replaced(**self._terms_today(self.survival_to_date or 1.0)) if self.elapsed else self

    def _terms_today(self, survival: float) -> dict[str, Any]:
        dates = {key: at for key, at in self if key in ("maturity", "first_payment", "expiry")}
        begun = {"notional": self.notional * survival, "price": None, "elapsed": 0, "survival_to_date": None}
        return begun | {key: max(at - self.elapsed, 1) for key, at in dates.items()}


class IndexInstrument(Instrument):
    """On the generation of `cohort` that is aged `age`. With one cohort, it need not be named. In a hedge,
    `ages` stands for one such instrument at each of them."""

    cohort: str = ""
    age: Age = Field(None)  # type: ignore[assignment]  # None only beside `ages`
    ages: tuple[Age, ...] | None = Field(None, min_length=1)

    def check(self) -> None:
        if self.age is None and not self.ages:
            raise ValueError(f'a {self.type} needs "age"')
        if self.age is not None and self.ages:
            raise ValueError('"age" and "ages" are alternatives: keep one')
        super().check()

    @property
    def pays_survival(self) -> bool:
        return True

    @property
    def subject(self) -> str:
        return f"{self.cohort} aged {self.age}"

    @property
    def terms(self) -> list[str]:
        return [self.name, self.subject, f"{self.maturity} years"]

    def force(self, state: MarketState) -> Array:
        """The generation's force of mortality, as [year, scenario]."""
        return state.force(self.cohort, self.age, self.maturity)

    def survival(self, state: MarketState) -> Array:
        """The expected index at the payment dates, as [payment, scenario]."""
        return np.exp(-cumulative(self.force(state))[self.first :])

    def floating(self, today: MarketState) -> Array:
        return (self.discount(today) * self.survival(today))[:, 0]

    def exposure(self, state: MarketState) -> Array:
        """The derivative of `value` by each year's force, as [year, scenario], at unchanged volatility."""
        by_time = last_of(self.maturity + 1, self.mark(state).delta)
        return -self.notional * np.cumsum(by_time[:0:-1], axis=0)[::-1]

    def struck(self, today: MarketState) -> Self:
        self.check_alive(today)
        return super().struck(today)

    def check_alive(self, today: MarketState) -> None:
        dead = today.force(self.cohort, self.age, self.first) >= CERTAIN_DEATH
        if dead.any():
            raise InputError(
                f"its first payment is at age {self.age + self.first}, but nobody in {self.cohort} outlives "
                f"age {self.age + int(np.argmax(dead[:, 0]))}. Lower its age or bring its payments forward."
            )

    def _terms_today(self, survival: float) -> dict[str, Any]:
        return super()._terms_today(survival) | {"age": self.age + self.elapsed}


class Yearly(Instrument):
    """Pays every year from `first_payment`."""

    first_payment: Year = 1

    @property
    def first(self) -> int:
        return self.first_payment


class WithStrike(Instrument):
    """`strike` is one for all of `strike_dates`, or a list. Options are struck at the money forward."""

    strike: float | tuple[float, ...] | None = None

    strike_range: ClassVar[tuple[float, float]] = (0, 1)

    def check(self) -> None:
        super().check()
        if self.strike is None:
            if self.elapsed:
                raise ValueError('part-way it needs the "strike" that was agreed at inception')
        elif isinstance(self.strike, tuple) and len(self.strike) != (count := len(self.strike_dates)):
            raise ValueError(f"it has {len(self.strike)} strikes. Give one, or a list of {count}.")
        elif self.strikes.min() < self.strike_range[0]:
            raise ValueError("a strike cannot be negative")
        elif self.strikes.max() > self.strike_range[1]:
            raise ValueError("a strike is a probability, from 0 to 1: write 0.85 for 85%")

    @property
    def strike_dates(self) -> Integers:
        return self.times

    @property
    def strikes(self) -> Array:
        if self.strike is None:
            raise ValueError(f"This {self.name} has no strike yet: call `struck` first.")
        return np.broadcast_to(np.asarray(self.strike, dtype=float), len(self.strike_dates))

    @abstractmethod
    def fair_strikes(self, today: MarketState) -> Array:
        """The strikes at which a forward or swap is worth nothing, and an option is at the money."""

    def fair_rate(self, today: MarketState) -> float:
        """The one strike for all payments that does as `fair_strikes` do."""
        strikes = self.fair_strikes(today)
        return float(np.average(strikes, weights=self.discount(today)[-len(strikes) :, 0]))

    def offered_strikes(self, today: MarketState) -> Array:
        return self.fair_strikes(today) * (1 + self.premium * self.is_forward)

    def struck(self, today: MarketState) -> Self:
        if self.strike is not None:
            return super().struck(today)
        return self.replaced(strike=tuple(self.offered_strikes(today).tolist())).struck(today)

    def _terms_today(self, survival: float) -> dict[str, Any]:
        strikes = self.strikes[self.elapsed - self.maturity :] / survival
        return super()._terms_today(survival) | {"strike": tuple(strikes.tolist())}


def last_of(times: int, rows: Array) -> Array:
    """`rows` with zeros before them. `np.pad` takes twenty times as long, which a backtest feels."""
    whole = np.zeros((times, rows.shape[1]))
    whole[times - len(rows) :] = rows
    return whole
