"""Survival by (cohort, age, time, scenario): as a lazy Dataset, or stored whole."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from longevity.analysis.book import all_ages
from longevity.engine import tasks
from longevity.engine.cluster import Cluster
from longevity.engine.recording import Store
from longevity.mortality.basis import Basis, survival_from_force
from longevity.mortality.joint import JointModel
from longevity.numerics.arrays import Array
from longevity.numerics.streams import BLOCK
from longevity.variables import value as stored
from longevity.variables.variable import dataset, template

LAZY_CHUNK = 4 * BLOCK


def on_common_grid(
    survival: Mapping[str, Array], bases: Mapping[str, Basis], cohorts: Sequence[str]
) -> tuple[range, Array]:
    """Cohorts' survival, each [age, time, ...], in one array. A generation that was not projected is NaN."""
    ages = all_ages({name: basis.grid.ages for name, basis in bases.items()})
    times = 1 + max(basis.years for basis in bases.values())
    trailing = next(iter(survival.values())).shape[2:]
    whole = np.full((len(cohorts), len(ages), times, *trailing), np.nan)
    for name, part in survival.items():
        first = bases[name].grid.ages.start - ages.start
        rows = whole[cohorts.index(name), first : first + len(part)]
        rows[:, : part.shape[1]], rows[:, part.shape[1] :] = part, 0.0
    return ages, whole


@dataclass(frozen=True, eq=False)
class Cube:
    joint: JointModel
    cohorts: tuple[str, ...]
    seed: int

    @cached_property
    def bases(self) -> dict[str, Basis]:
        return {name: model.basis for name, model in self.joint.models.items()}

    def survival(self, cohorts: Sequence[str], scenarios: range) -> Array:
        drivers, models = self.joint.drivers(self.seed, scenarios), self.joint.models
        paths = {
            name: survival_from_force(models[name].paths(drivers[name])) for name in cohorts if name in models
        }
        if not paths:
            return np.full((len(cohorts), *self._shape, len(scenarios)), np.nan)
        return on_common_grid(paths, self.bases, cohorts)[1]

    def coords(self, scenarios: int) -> dict[str, Any]:
        return {
            "cohort": list(self.cohorts),
            "age": np.asarray(self._ages),
            "time": np.arange(self._shape[1]),
            "scenario": np.arange(scenarios),
        }

    def lazy(self, scenarios: int) -> xr.Dataset:
        import dask.array as da

        sizes = (len(self.cohorts), *self._shape, scenarios)
        chunks = da.core.normalize_chunks((1, -1, -1, LAZY_CHUNK), sizes)
        survival = da.map_blocks(
            _chunk, tasks.lazy_work(_survival, self), chunks=chunks, meta=np.empty((0,) * 4), token="survival"
        )
        expected = on_common_grid(
            {n: basis.survival for n, basis in self.bases.items()}, self.bases, self.cohorts
        )[1]
        return dataset(
            {stored.SURVIVAL: survival, stored.EXPECTED_SURVIVAL: expected}, **self.coords(scenarios)
        )

    def store(self, cluster: Cluster, output: Store, scenarios: int) -> None:
        shape = template([stored.SURVIVAL], **self.coords(scenarios))
        shape[stored.SURVIVAL.name].encoding["chunks"] = (1, *self._shape, BLOCK)
        output.fill(
            cluster, _stored_chunk, shape, dim="scenario", chunk=BLOCK, shared=self, label="Storing the cube"
        )

    @property
    def _ages(self) -> range:
        return all_ages({name: basis.grid.ages for name, basis in self.bases.items()})

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self._ages), self.joint.years + 1


def _stored_chunk(cube: Cube, scenarios: range) -> dict[str, Array]:
    return {stored.SURVIVAL.name: cube.survival(cube.cohorts, scenarios)}


def _survival(cube: Cube, place: tuple[slice, range]) -> Array:
    return cube.survival(cube.cohorts[place[0]], place[1])


def _chunk(work: Callable[[Any], Array], block_info: Any = None) -> Array:
    cohorts, _, _, scenarios = block_info[None]["array-location"]
    return tasks.run_here(work, (slice(*cohorts), range(*scenarios)))
