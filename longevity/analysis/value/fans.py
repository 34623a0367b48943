"""A fan of survival for each cohort, which follows the generation that holds the most value."""

from functools import partial

import numpy as np
import xarray as xr

from longevity.analysis.cube import LAZY_CHUNK, Cube
from longevity.contracts.policies import Policies
from longevity.engine.cluster import Cluster
from longevity.engine.recording import Store
from longevity.mortality.basis import survival_from_force
from longevity.numerics.arrays import Array, Integers
from longevity.variables import value as stored
from longevity.variables.variable import dataset, template

FAN_LEVELS = (0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995)
FAN_SCENARIOS = 1024


def store(cluster: Cluster, output: Store, cube: Cube, book: Policies, values: Array, scenarios: int) -> None:
    ages = {}
    for index, name in enumerate(book.cohorts):
        if name in cube.bases:
            mine = book.cohort == index
            held = np.bincount(book.age[mine].astype(int), np.abs(values[mine]) + 1e-300, minlength=1)
            ages[name] = max(int(held.argmax()), cube.bases[name].grid.ages.start)
    cohorts, times = list(cube.cohorts), np.arange(cube.joint.years + 1)
    output.write(dataset({stored.FAN_AGE: [float(ages.get(n, np.nan)) for n in cohorts]}, cohort=cohorts))
    shape = template([stored.SURVIVAL_FAN], cohort=cohorts, level=list(FAN_LEVELS), time=times)
    output.derive(cluster, partial(_fans, cube, ages, min(scenarios, FAN_SCENARIOS)), shape)


def _fans(cube: Cube, ages: dict[str, int], drawn: int, cluster: Cluster, _: xr.Dataset) -> xr.Dataset:
    runs = [range(start, min(start + LAZY_CHUNK, drawn)) for start in range(0, drawn, LAZY_CHUNK)]
    paths = np.concatenate(cluster.map(_fan_paths, runs, shared=(cube, ages), label="Survival fans"), axis=2)
    return dataset({stored.SURVIVAL_FAN: np.quantile(paths, FAN_LEVELS, axis=2).swapaxes(0, 1)})


def _fan_paths(shared: tuple[Cube, dict[str, int]], scenarios: range) -> Array:
    cube, ages = shared
    drivers = cube.joint.drivers(cube.seed, scenarios)
    paths = np.full((len(cube.cohorts), cube.joint.years + 1, len(scenarios)), np.nan)
    for name, model in cube.joint.models.items():
        row: Integers = np.array([model.basis.grid.ages.index(ages[name])])
        survival = survival_from_force(model.paths(drivers[name])[row])[0]
        paths[cube.cohorts.index(name)] = np.pad(survival, ((0, paths.shape[1] - len(survival)), (0, 0)))
    return paths
