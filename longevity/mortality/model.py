"""The one interface between mortality models and everything that uses them.

A model turns independent standard normal drivers, shaped [driver, time, scenario], into yearly forces
of mortality, shaped [age, time, scenario] and laid out as in `basis`. It is causal: year `t` depends
on the drivers of years 0 to `t` only, and those drivers are all that is known at time `t + 1`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from longevity.mortality.basis import Basis
from longevity.numerics.arrays import Array

Unfolding = Callable[[int, Array], None]
"""Writes the forces as seen at a date into an [age, time, scenario] array."""


@dataclass(frozen=True)
class Source:
    """A named group of `size` drivers. Models that name the same source get the very same draws.

    Driver `j` of one systemic source is correlated with driver `j` of the others, so the first must
    be the shock to the general level, positive for more deaths. `history` holds that shock's past
    standardised values by calendar year, from which the correlations are estimated. A source that is
    not systemic is independent of all others. The model turns the first `heavy` drivers into heavy-tailed
    shocks, as `trend.tails.shocks` does.
    """

    name: str
    size: int = 1
    history: dict[int, float] = field(default_factory=dict)
    systemic: bool = True
    heavy: int = 0


class MortalityModel(ABC):
    """Random mortality of one cohort.

    `basis` is the best estimate: expected survival for an intensity model, the central projection for
    a statistical one. The model's drivers are those of its `sources`, in order.
    """

    basis: Basis
    sources: tuple[Source, ...]
    fixed_trend: bool = False
    """Whether `conditional` takes the fitted trend as known, where others estimate it again."""

    @abstractmethod
    def fill_paths(self, drivers: Array, out: Array) -> None:
        """Write each scenario's forces into the open cells of `out`; other cells may be left or spoilt.

        Both arrays are C-contiguous and cover `basis.years` years. This is the hot loop of a valuation.
        """

    @abstractmethod
    def fill_conditional(self, drivers: Array, out: Array) -> None:
        """As `fill_paths`, given the drivers of only the first `drivers.shape[1]` years (perhaps none).

        Those years get their realised forces. Later years get forward forces, so that `exp(-cumsum)`
        is survival from time 0 as expected on that date, a martingale in the date.
        """

    def unfolding(self, drivers: Array) -> Unfolding:
        """`fill_conditional` at any date of the same paths, for a model that can share work between dates."""
        return lambda date, out: self.fill_conditional(drivers[:, :date].copy(), out)

    @property
    def driver_count(self) -> int:
        return sum(source.size for source in self.sources)

    def paths(self, drivers: Array) -> Array:
        out = np.zeros((*self.basis.force.shape, drivers.shape[2]))
        self.fill_paths(np.ascontiguousarray(drivers[:, : self.basis.years]), out)
        return self._closed(out)

    def conditional(self, drivers: Array) -> Array:
        out = np.zeros((*self.basis.force.shape, drivers.shape[2]))
        self.fill_conditional(np.ascontiguousarray(drivers[:, : self.basis.years]), out)
        return self._closed(out)

    def sensitivity(self, drivers: Array) -> Array:
        """How `conditional` moves with each of the coming year's drivers, as [driver, age, time, scenario].

        The last axis has length 1 where the answer is the same in all scenarios. The sensitivity of
        conditional survival is minus survival times the sum of these over time. This default is the
        central difference at one standard deviation: the two-point Gauss-Hermite regression slope.
        """
        count, date, scenarios = drivers.shape
        slopes = np.zeros((count, *self.basis.force.shape, scenarios))
        bumped = np.concatenate([drivers, np.zeros((count, 1, scenarios))], axis=1)
        for driver in range(count):
            for step in (1.0, -1.0):
                bumped[driver, date] = step
                slopes[driver] += step / 2 * self.conditional(bumped)
            bumped[driver, date] = 0.0
        return slopes

    def sensitivity_parts(self, drivers: Array) -> list[Array]:
        """`sensitivity` in runs of drivers, so that those which are the same in all scenarios stay small."""
        return [self.sensitivity(drivers)]

    def _closed(self, force: Array) -> Array:
        force[~self.basis.open] = self.basis.force[~self.basis.open, None]
        return force


class Dynamics(Protocol):
    """Randomness that can be laid over any basis. One that is fitted has `known_on`, the end of its data."""

    def over(self, basis: Basis, *, name: str, catch_up: bool = True) -> MortalityModel:
        """The model of the cohort `name`, which names its own sources after it.

        With `catch_up`, the years between the last data and the valuation date are uncertain too, and
        come to light in the first year. Without it they are taken to have gone as expected, so each
        year brings one year's news. A pairing that has no meaning raises `ModelError`.
        """


def known_on(fitted: object) -> float | None:
    """The date, in decimal years, at which the data behind a fit or its dynamics end, if there are any."""
    return getattr(fitted, "known_on", None)


@dataclass(frozen=True, eq=False)
class Deterministic(MortalityModel):
    """A basis with no randomness."""

    basis: Basis
    sources: tuple[Source, ...] = ()

    def fill_paths(self, drivers: Array, out: Array) -> None:
        out[:] = self.basis.force[:, :, None]

    def fill_conditional(self, drivers: Array, out: Array) -> None:
        self.fill_paths(drivers, out)
