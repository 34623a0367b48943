"""Several cohorts' models, driven together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from longevity.errors import ModelError
from longevity.mortality.model import MortalityModel, Source
from longevity.numerics.arrays import Array
from longevity.numerics.normals import normals
from longevity.numerics.streams import BLOCK, blocks, stream


def distinct_sources(models: Mapping[str, MortalityModel]) -> list[Source]:
    """Every source that the models name, once, in order of name."""
    found: dict[str, Source] = {}
    for model in models.values():
        for source in model.sources:
            if found.setdefault(source.name, source).size != source.size:
                raise ModelError(
                    f'Cohorts that share the shocks of "{source.name}" need the same model and ages, '
                    "and the same `trend_risk`."
                )
    return [found[name] for name in sorted(found)]


@dataclass(frozen=True, eq=False)
class JointModel:
    """`correlation` is between the systemic sources, in the order of `systemic`."""

    models: Mapping[str, MortalityModel]
    correlation: Array

    @cached_property
    def sources(self) -> list[Source]:
        return distinct_sources(self.models)

    @cached_property
    def systemic(self) -> list[Source]:
        return [source for source in self.sources if source.systemic]

    @cached_property
    def years(self) -> int:
        return max(model.basis.years for model in self.models.values())

    def block(self, seed: int, number: int, *, years: int | None = None) -> dict[str, Array]:
        """Each cohort's drivers, as [driver, time, scenario], for one block of scenarios.

        Asking for fewer `years` changes none of those that are drawn.
        """
        years = min(years or self.years, self.years)
        drawn = {source.name: np.empty((source.size, years, BLOCK)) for source in self.sources}
        for driver, (names, root) in enumerate(self._roots):
            mixed = root @ normals(stream(seed, "mortality", number, driver), years, len(names), BLOCK)
            for column, name in enumerate(names):
                drawn[name][driver] = mixed[:, column]
        for source in self.sources:
            if not source.systemic:
                own = normals(stream(seed, source.name, number), years, source.size, BLOCK)
                drawn[source.name][:] = own.swapaxes(0, 1)
        return {
            name: _stack([drawn[source.name] for source in model.sources], min(model.basis.years, years))
            for name, model in self.models.items()
        }

    def drivers(self, seed: int, scenarios: range, *, years: int | None = None) -> dict[str, Array]:
        """As `block`, for any run of scenarios. A scenario's drivers do not depend on the run asked for."""
        drawn = [self.block(seed, number, years=years) for number in blocks(scenarios)]
        kept = slice(scenarios.start % BLOCK, scenarios.start % BLOCK + len(scenarios))
        return {
            name: np.ascontiguousarray(np.concatenate([block[name] for block in drawn], axis=2)[:, :, kept])
            for name in self.models
        }

    @cached_property
    def _roots(self) -> list[tuple[list[str], Array]]:
        """For each driver number, the sources that have it and a square root of their correlation."""
        roots = []
        for driver in range(max((source.size for source in self.systemic), default=0)):
            having = [i for i, source in enumerate(self.systemic) if source.size > driver]
            # The symmetric root is unique, and exists for perfectly correlated cohorts too.
            values, vectors = np.linalg.eigh(self.correlation[np.ix_(having, having)])
            root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
            roots.append(([self.systemic[i].name for i in having], root))
        return roots


def _stack(parts: Sequence[Array], years: int) -> Array:
    if len(parts) == 1:
        return np.ascontiguousarray(parts[0][:, :years])
    return np.concatenate([np.empty((0, years, BLOCK)), *(part[:, :years] for part in parts)])
