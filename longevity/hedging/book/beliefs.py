"""The model that a hedger believes: how its shocks move forces, and how they are correlated."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from longevity.hedging.book.slopes import Slopes, on_times
from longevity.mortality.joint import JointModel
from longevity.numerics.arrays import Array, Integers


@dataclass(frozen=True, eq=False)
class Beliefs:
    """The hedger's model. Its time 0 is `elapsed` years after inception."""

    joint: JointModel
    elapsed: int = 0
    _kept: dict[tuple[str, int, int, bool], Slopes] = field(default_factory=dict, repr=False)

    def slopes(self, cohort: str, year: int, years: int, drivers: Array | None) -> Slopes:
        """The effect of the drivers of `year` from inception, over `years` years from inception.

        It is taken on the path of `drivers`, and on the central path where they end or are not given.
        """
        key = (cohort, year, years, drivers is None)
        if key in self._kept:
            return self._kept[key]
        model = self.joint.models[cohort]
        known = np.zeros((model.driver_count, 0, 1)) if drivers is None else drivers
        if year - self.elapsed >= model.basis.years:
            parts = [np.zeros((model.driver_count, *model.basis.force.shape, 1))]
        else:
            parts = model.sensitivity_parts(on_times(known, year - self.elapsed))
        slopes = Slopes.joined([Slopes.of(on_times(part, years, start=self.elapsed)) for part in parts])
        if drivers is None or slopes.moves.shape[-1] < drivers.shape[-1]:
            self._kept[key] = slopes  # they are the same on every path
        return slopes

    @cached_property
    def shocks(self) -> tuple[dict[str, Integers], sparse.csr_array]:
        """Each cohort's drivers' places among all the distinct drivers, and the correlation of those."""
        sources, systemic = self.joint.sources, [source.name for source in self.joint.systemic]
        first = dict(zip([s.name for s in sources], np.cumsum([0, *(s.size for s in sources)]), strict=False))
        places = {
            name: np.array([first[s.name] + j for s in model.sources for j in range(s.size)], dtype=np.int64)
            for name, model in self.joint.models.items()
        }
        number = np.array([j for s in sources for j in range(s.size)])
        source = np.array(
            [systemic.index(s.name) if s.systemic else -1 for s in sources for _ in range(s.size)], int
        )
        linked = np.equal.outer(number, number) & np.outer(source >= 0, source >= 0)
        correlation = linked * np.pad(self.joint.correlation, (0, 1))[np.ix_(source, source)]
        np.fill_diagonal(correlation, 1)
        return places, sparse.csr_array(correlation)
