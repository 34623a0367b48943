"""The collapsed book: how its present value depends on each generation's survival.

Write R[age, t] for a scenario's survival to time `t` over the best estimate's. A book is then worth

    value + sum of single * (R - 1) + sum over pairs of joint * (R1 - 1) * (R2 - 1),

where ages and times between whole numbers have been shared linearly between their neighbours. The weights
are discounted to the valuation date, in the reporting currency.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from longevity.numerics.arrays import Array, Integers

Key = TypeVar("Key")
Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class Pairs:
    """Weights, as [pair, time], on two generations at once. `rows` is [pair, 2]: their rows in two bases."""

    rows: Integers
    weights: Array

    def __add__(self, other: "Pairs") -> "Pairs":
        keys, place = np.unique(np.concatenate([self.rows, other.rows]) @ [1024, 1], return_inverse=True)
        weights = np.zeros((len(keys), self.weights.shape[1]))
        weights[place[: len(self.rows)]] = self.weights
        weights[place[len(self.rows) :]] += other.weights
        return Pairs(np.column_stack(np.divmod(keys, 1024)), weights)


@dataclass(frozen=True, eq=False)
class SurvivalWeights:
    """Weights are keyed by the cohorts of the lives. `single` is [age, time 0 to `basis.years`].

    `lagged` is the part of `single` that is paid in the year after the survival that it hangs on: death
    benefits. It matters only where interest is random.
    """

    value: float = 0.0
    single: Mapping[str, Array] = field(default_factory=dict)
    lagged: Mapping[str, Array] = field(default_factory=dict)
    joint: Mapping[tuple[str, str], Pairs] = field(default_factory=dict)

    def __add__(self, other: "SurvivalWeights") -> "SurvivalWeights":
        return SurvivalWeights(
            self.value + other.value,
            merged(self.single, other.single, np.add),
            merged(self.lagged, other.lagged, np.add),
            merged(self.joint, other.joint, Pairs.__add__),
        )


def merged(
    first: Mapping[Key, Item], second: Mapping[Key, Item], add: Callable[[Item, Item], Item]
) -> dict[Key, Item]:
    return {**first, **{key: add(first[key], item) if key in first else item for key, item in second.items()}}
