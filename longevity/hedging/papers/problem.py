"""What the problems share, so that one job can run any of them and set formula beside simulation."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from longevity.hedging.strategy import State, Strategy
from longevity.keys import Typed
from longevity.numerics.arrays import Array

STATISTICS = ("mean", "variance", "mean_square")

Positive = Annotated[float, Field(gt=0)]
Amount = Annotated[float, Field(ge=0)]
Rate = Annotated[float, Field(gt=-1, lt=1)]
Volatility = Annotated[float, Field(gt=0, le=2)]
Premium = Annotated[float, Field(ge=-3, le=3)]
Age = Annotated[float, Field(ge=0, le=120)]

_MOST_STEPS = 20_000
_ACCOUNT_SECONDS = 2e-7


@dataclass(frozen=True, eq=False)
class Candidate:
    """A strategy, in words too, with whichever `STATISTICS` of its final loss a formula gives."""

    strategy: Strategy[Any]
    description: str
    formulas: dict[str, float]


class HedgingProblem(Typed):
    """`[problem]`: see docs/hedging.md. There are `steps_per_year` trades a year, up to the `horizon`."""

    title: ClassVar[str]

    horizon: float = Field(gt=0, le=100)
    steps_per_year: int = Field(50, ge=1)

    def check(self) -> None:
        if self.horizon * self.steps_per_year > _MOST_STEPS:
            raise ValueError(f"horizon times steps_per_year may be up to {_MOST_STEPS:,}")
        self.require_whole_steps("horizon", [self.horizon])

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

    @cached_property
    def times(self) -> Array:
        return np.linspace(0, self.horizon, max(1, round(self.horizon * self.steps_per_year)) + 1)

    @property
    def step(self) -> float:
        return float(self.times[1])

    @property
    @abstractmethod
    def instruments(self) -> list[str]: ...

    @abstractmethod
    def candidates(self) -> dict[str, Candidate]:
        """The strategies by name. The first is the one that the others are measured against."""

    @abstractmethod
    def figures(self) -> dict[str, float]:
        """What the paper's formulas give at time 0."""

    @abstractmethod
    def states(self, random: np.random.Generator, scenarios: int) -> Iterator[State[Any]]: ...

    @property
    def initial_wealth(self) -> float | None:
        """What the hedger starts with, if not the liability's value."""
        return None

    @property
    def notes(self) -> tuple[str, ...]:
        return ()

    def final_loss(self, loss: Array, last: State[Any]) -> Array:
        """The discounted `loss` at the horizon, as the paper measures it."""
        return loss

    def frontier(self) -> dict[float, tuple[float, float]]:
        """The best mean and variance of final wealth for each weight, where the problem has them."""
        return {}

    def limit(self) -> "HedgingProblem | None":
        """The same paths without the error of trading in steps, where that error would hide the formula."""
        return None


def negative_intensity_notes(chance: float) -> tuple[str, ...]:
    if chance < 0.01:
        return ()
    return (
        f"The intensity is negative with a chance of up to {chance:.0%}. No deaths can be drawn then, so the "
        "simulation departs from the formulas, which allow it. Lower the volatility.",
    )
