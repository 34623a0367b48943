"""The local trend model's changes of trend, laid over another model or over a table."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from longevity.errors import ModelError
from longevity.mortality.basis import Basis
from longevity.mortality.cohort import Cohort
from longevity.mortality.model import Deterministic, Dynamics, MortalityModel, Source, Unfolding, known_on
from longevity.mortality.saved import saved
from longevity.mortality.trend.ages import YOUNGEST
from longevity.mortality.trend.fitted import LocalTrendShocks
from longevity.mortality.trend.revisions import ComingYears, Revision
from longevity.mortality.trend.scenarios import LONG_RUN, TrendModel, trend_model
from longevity.mortality.trend.system import System
from longevity.mortality.trend.volatilities import Volatilities, known_in
from longevity.numerics.arrays import Array

# The revisions are those of a national population, with this many deaths at each age, seen for 30 years.
_AGES, _DEATHS, _YEARS = np.arange(YOUNGEST, 100), 2000.0, 30
_RESCALINGS = 2
TWICE = "Its model has changes of trend already. Leave `trend_risk` out."


@saved("trend_risk")
@dataclass(frozen=True, eq=False)
class TrendRisk:
    """`dynamics`, if any, with changes of trend added. `last_year` is that of the data behind the best
    estimate. Without one, as for a table, the basis is taken to be up to date at the valuation date."""

    dynamics: Dynamics | None
    sets: tuple[Volatilities, ...]
    last_year: int | None = None

    @property
    def known_on(self) -> float | None:
        return known_on(self.dynamics) if self.last_year is None else self.last_year + 1.0

    def over(self, basis: Basis, *, name: str, catch_up: bool = True) -> "Overlaid":
        own = (
            self.dynamics.over(basis, name=name, catch_up=catch_up) if self.dynamics else Deterministic(basis)
        )
        return self.around(own, name=name, catch_up=catch_up)

    def around(self, model: MortalityModel, *, name: str, catch_up: bool = True) -> "Overlaid":
        if any(source.name == LONG_RUN.name for source in model.sources):
            raise ModelError(TWICE)
        basis, date = model.basis, model.basis.grid.date
        year = int(date) - 1 if self.last_year is None else self.last_year
        revision = _national_revision(known_in(self.sets, year))
        trend = trend_model(
            basis.with_force(np.maximum(basis.force, 0)),
            revision,
            revision,
            name=name,
            history={},
            since_data=1.0 if self.last_year is None else date - year,
            catch_up=catch_up,
            passing=False,
        )
        # With expected survival scaled to nearly the basis's, a table's forces stay positive.
        target = trend.basis.force
        for _ in range(_RESCALINGS):
            expected = _expected(trend)
            ratio = np.divide(target, expected, out=np.ones_like(target), where=expected > 0)
            trend = replace(trend, basis=trend.basis.with_force(trend.basis.force * ratio))
        return Overlaid(basis, _sources(model, trend), model, trend)


def with_trend_risk(
    cohort: Cohort, sets: tuple[Volatilities, ...], *, last_year: int | None = None
) -> Cohort:
    """The cohort with the same best estimate. It keeps no set that data up to `last_year` could not give."""
    if isinstance(cohort.dynamics, TrendRisk | LocalTrendShocks):
        raise ModelError(TWICE)
    pooled = "pooled trend risk"
    if last_year is not None:
        sets = (known_in(sets, last_year),)
        pooled = f"trend risk pooled up to {sets[0].last_year}"
    dynamics = TrendRisk(cohort.dynamics, sets, last_year)
    return replace(cohort, dynamics=dynamics, description=f"{cohort.description}; with {pooled}")


def without_trend_risk(dynamics: Dynamics | None) -> Dynamics | None:
    return dynamics.dynamics if isinstance(dynamics, TrendRisk) else dynamics


@dataclass(frozen=True, eq=False)
class Overlaid(MortalityModel):
    """The forces of `model`, plus those of `trend`, less the forward forces that `trend` starts with.

    The two are independent, so survival is the product of two martingales, and its expectation is `model`'s.
    The drivers are the trend's own, then the model's, then the long-run trend's.
    """

    basis: Basis
    sources: tuple[Source, ...]
    model: MortalityModel
    trend: TrendModel

    def fill_paths(self, drivers: Array, out: Array) -> None:
        own, changes = self._split(drivers)
        added = np.zeros_like(out)
        self.model.fill_paths(own, out)
        self.trend.fill_paths(changes, added)
        self._add(added, out)

    def fill_conditional(self, drivers: Array, out: Array) -> None:
        own, changes = self._split(drivers)
        self.model.fill_conditional(own, out)
        self._add(self.trend.conditional(changes), out)

    def unfolding(self, drivers: Array) -> Unfolding:
        own, changes = self._split(drivers)
        unfold = self.model.unfolding(own)

        def fill(date: int, out: Array) -> None:
            unfold(date, out)
            self._add(self.trend.conditional(changes[:, :date]), out)

        return fill

    def sensitivity(self, drivers: Array) -> Array:
        parts = self.sensitivity_parts(drivers)
        shape = np.broadcast_shapes(*(part.shape[1:] for part in parts))
        return np.concatenate([np.broadcast_to(part, (len(part), *shape)) for part in parts])

    def sensitivity_parts(self, drivers: Array) -> list[Array]:
        own, changes = self._split(drivers)
        trend, heavy = self.trend.sensitivity(changes), self.trend.heavy
        return [trend[:heavy], *self.model.sensitivity_parts(own), trend[heavy:]]

    def _split(self, drivers: Array) -> tuple[Array, Array]:
        own = slice(self.trend.heavy, self.trend.heavy + self.model.driver_count)
        return np.ascontiguousarray(drivers[own]), np.delete(drivers, own, axis=0)

    def _add(self, forces: Array, out: Array) -> None:
        forces -= self._start
        out += forces

    @cached_property
    def _start(self) -> Array:
        return _expected(self.trend)[:, :, None]


def _expected(trend: TrendModel) -> Array:
    return trend.conditional(np.zeros((trend.driver_count, 0, 1)))[:, :, 0]


def _sources(model: MortalityModel, trend: TrendModel) -> tuple[Source, ...]:
    """The trend's drivers lead the model's first source. So they are independent of its other drivers, and
    correlated with other cohorts' trends as that source is."""
    own, rest = trend.sources[0], model.sources
    if rest and rest[0].systemic:
        own, rest = replace(rest[0], size=own.size + rest[0].size, heavy=own.heavy), rest[1:]
    elif any(source.systemic or source.name == own.name for source in rest):
        own = replace(own, name=f"{own.name} trend", systemic=False)
    return (own, *rest, LONG_RUN)


@lru_cache(maxsize=32)
def _national_revision(volatilities: Volatilities) -> Revision:
    system = System(_AGES, volatilities.widened())
    coming = ComingYears(system, system.shock, system.white, np.full(len(_AGES), 1 / _DEATHS))
    return coming.revision(coming.settled(system.prior, _YEARS))[0]
