"""The collapsed book's value in each scenario. Its cost is cells times scenarios, whatever the policies."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from longevity.mortality.basis import Basis
from longevity.mortality.model import MortalityModel
from longevity.numerics.arrays import Array, Integers, aligned_zeros
from longevity.numerics.compiled import exp, kernel
from longevity.valuation.weights import SurvivalWeights

FillForces = Callable[[str, Array], None]
"""Writes the named cohort's forces into the open cells of an [age, time, scenario] array."""


def on_paths(models: Mapping[str, MortalityModel], drivers: Mapping[str, Array]) -> FillForces:
    """Realised forces: the value is the present value of what each scenario pays."""
    return lambda cohort, out: models[cohort].fill_paths(drivers[cohort], out)


def at_date(models: Mapping[str, MortalityModel], drivers: Mapping[str, Array], date: int) -> FillForces:
    """Forces as seen at `date`: the value is what has been paid plus the reserve then, discounted to
    today."""
    return lambda cohort, out: models[cohort].fill_conditional(drivers[cohort][:, :date].copy(), out)


def given(forces: Mapping[str, Array]) -> FillForces:
    return lambda cohort, out: np.copyto(out, forces[cohort])


@dataclass(frozen=True, eq=False)
class _Weights:
    """The parts that depend on one cohort: their numbers, their weights as [age, part, time], the years to
    which each has weight as [age, part], and the years of each generation that anything needs."""

    parts: Integers
    single: Array
    reach: Integers
    span: Integers


@dataclass(frozen=True, eq=False)
class ScenarioValuer:
    """Values several exposures (`parts`) on the same scenarios, computing each survival once."""

    parts: Sequence[SurvivalWeights]
    bases: Mapping[str, Basis]

    def workspace(self, scenarios: int) -> dict[str, Array]:
        """Each cohort's [age, time, scenario] array. They share memory where their uses do not overlap,
        so as to stay in cache; reuse a workspace from block to block, but not between threads."""
        size = max((self.bases[name].force.size for name in self._weights), default=0) * scenarios
        free: list[Array] = []
        memory, arrays = {}, {}
        for name, _, released in self._order:
            memory[name] = free.pop() if free else aligned_zeros(size)
            shape = (*self.bases[name].force.shape, scenarios)
            arrays[name] = memory[name][: int(np.prod(shape))].reshape(shape)
            free += [memory[done] for done in released]
        return arrays

    def values(self, fill: FillForces, scenarios: int, workspace: dict[str, Array] | None = None) -> Array:
        """Each part's value, as [part, scenario]."""
        return self._sum(fill, scenarios, workspace, 1)[:, 0] + np.array([[p.value] for p in self.parts])

    def surprises(self, fill: FillForces, scenarios: int, workspace: dict[str, Array] | None = None) -> Array:
        """Each part's value less its best estimate, as [part, time of payment, scenario]."""
        return self._sum(fill, scenarios, workspace, max(basis.years for basis in self.bases.values()) + 2)

    def _sum(self, fill: FillForces, scenarios: int, workspace: dict[str, Array] | None, times: int) -> Array:
        change = self.workspace(scenarios) if workspace is None else workspace
        sums = aligned_zeros(len(self.parts), times, scenarios)
        for name, couples, _ in self._order:
            weights, basis = self._weights[name], self.bases[name]
            fill(name, change[name])
            _single(
                change[name], basis.force, basis.span, weights.span, weights.parts, weights.single,
                weights.reach, sums,
            )  # fmt: skip
            for part, (first, second) in couples:
                pairs = self.parts[part].joint[first, second]
                spans = self._weights[first].span, self._weights[second].span
                _joint(change[first], change[second], *spans, pairs.rows, pairs.weights, sums[part])
            if times > 1:
                for part in weights.parts:
                    if name in self.parts[part].lagged:
                        _delay(change[name], weights.span, self.parts[part].lagged[name], sums[part])
        return sums

    @cached_property
    def _weights(self) -> dict[str, _Weights]:
        found = {}
        for name, basis in self.bases.items():
            parts = [i for i, part in enumerate(self.parts) if name in part.single]
            if parts:
                single = np.stack([self.parts[i].single[name][:, 1:] for i in parts], axis=1)
                reach = ((single != 0) * np.arange(1, basis.years + 1)).max(axis=2)
                found[name] = _Weights(np.array(parts), single, reach, reach.max(axis=1))
        return found

    @cached_property
    def _order(self) -> list[tuple[str, list[tuple[int, tuple[str, str]]], list[str]]]:
        """For each cohort in turn: the pairs that can then be valued, and the cohorts then finished with."""
        place = {name: index for index, name in enumerate(self._weights)}
        couples: dict[str, list[tuple[int, tuple[str, str]]]] = {name: [] for name in place}
        needed_until = dict(place)
        for index, part in enumerate(self.parts):
            for pair in part.joint:
                if pair[0] in place and pair[1] in place:
                    later = max(pair, key=place.__getitem__)
                    couples[later].append((index, pair))
                    for name in pair:
                        needed_until[name] = max(needed_until[name], place[later])
        return [(name, couples[name], [n for n in place if needed_until[n] == place[name]]) for name in place]


@kernel
def _single(
    force: Array,
    base: Array,
    open_years: Integers,
    span: Integers,
    parts: Integers,
    weights: Array,
    reach: Integers,
    sums: Array,
) -> None:
    """Overwrite `force[age, t]` with R - 1 at time `t + 1`, and add up its weighted values."""
    scenarios, step = force.shape[2], 1 if sums.shape[1] > 1 else 0
    gap = np.empty(scenarios)
    for age in range(len(force)):
        gap[:] = 0.0
        # Most cohorts have one part, so the first is added while the cell is in a register.
        for t in range(span[age]):
            expected, moved = base[age, t], t < open_years[age]
            weight, first, time = weights[age, 0, t], parts[0], step * (t + 1)
            for s in range(scenarios):
                moved_by = gap[s] + (expected - force[age, t, s] if moved else 0.0)
                change = exp(moved_by) - 1.0
                gap[s], force[age, t, s] = moved_by, change
                sums[first, time, s] += weight * change
        for part in range(1, len(parts)):
            for t in range(reach[age, part]):
                weight, now, total = weights[age, part, t], force[age, t], sums[parts[part], step * (t + 1)]
                for s in range(scenarios):
                    total[s] += weight * now[s]


@kernel
def _joint(
    first: Array,
    second: Array,
    first_span: Integers,
    second_span: Integers,
    rows: Integers,
    weights: Array,
    sums: Array,
) -> None:
    for pair in range(len(rows)):
        one, other = rows[pair, 0], rows[pair, 1]
        for t in range(min(first_span[one], second_span[other])):
            weight, total = weights[pair, t + 1], sums[t + 1 if len(sums) > 1 else 0]
            for s in range(len(total)):
                total[s] += weight * first[one, t, s] * second[other, t, s]


@kernel
def _delay(change: Array, span: Integers, lagged: Array, sums: Array) -> None:
    """Move the lagged part of each surprise to the year in which it is paid."""
    for age in range(len(change)):
        for t in range(span[age]):
            for s in range(change.shape[2]):
                moved = lagged[age, t + 1] * change[age, t, s]
                sums[t + 1, s] -= moved
                sums[t + 2, s] += moved
