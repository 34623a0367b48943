"""Parameter uncertainty: refit resampled deaths, and let each scenario follow one of the refits."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from longevity.errors import ModelError
from longevity.mortality.basis import Basis, Grid
from longevity.mortality.cohort import Cohort
from longevity.mortality.experience import Experience
from longevity.mortality.model import MortalityModel, Source
from longevity.mortality.saved import saved
from longevity.mortality.statistical import kernels
from longevity.mortality.statistical.factors import FactorModel
from longevity.mortality.statistical.families import to_force, to_predictor
from longevity.mortality.statistical.fit import refit
from longevity.mortality.statistical.fitted import StatisticalModel
from longevity.mortality.statistical.walk import lower_root
from longevity.numerics.arrays import Array, Integers
from longevity.numerics.streams import BLOCK, stream

_MOST_FAILURES = 0.05


def replicates(
    model: StatisticalModel, experience: Experience, numbers: range, *, seed: int, name: str
) -> list[StatisticalModel | None]:
    """The refits with these `numbers`, None where one fails. A refit depends on its own number alone."""
    found: list[StatisticalModel | None] = []
    for number in numbers:
        deaths = _resampled(model, experience, stream(seed, f"bootstrap {name}", number))
        try:
            refitted = refit(model, replace(experience, deaths=deaths))
            found.append(replace(refitted, weights=None, statistics={}, notes=()))
        except ModelError:
            found.append(None)
    return found


def _resampled(model: StatisticalModel, experience: Experience, generator: np.random.Generator) -> Array:
    """Poisson deaths about the observed ones (Brouhns, Denuit and Van Keilegom 2005).

    Rates have no counts to draw, so each age's residuals are resampled instead.
    """
    observed = experience.observed
    if not experience.rates_only:
        return np.where(observed, generator.poisson(np.where(observed, experience.deaths, 0.0)), np.nan)
    predictor = replace(model, jump_off=None).group_predictor(experience.years.astype(float))
    rates = experience.deaths.copy()
    for age, used in enumerate(observed & (rates > 0)):
        residuals = to_predictor(rates[age, used], model.link) - predictor[age, used]
        drawn = generator.choice(residuals, len(residuals))
        rates[age, used] = to_force(predictor[age, used] + drawn, model.link)
    return rates


@saved("bootstrap")
@dataclass(frozen=True, eq=False)
class Bootstrap:
    """A `Dynamics`: the fit `model`, and its refits in rising order of projected mortality."""

    model: StatisticalModel
    refits: tuple[StatisticalModel, ...]

    @classmethod
    def gather(cls, model: StatisticalModel, refits: Iterable[StatisticalModel | None]) -> "Bootstrap":
        tried = list(refits)
        good = [refit for refit in tried if refit is not None]
        if failed := len(tried) - len(good):
            told = f"{failed} of {len(tried)} bootstrap refits did not converge"
            if failed > _MOST_FAILURES * len(tried):
                raise ModelError(f"{told}: the data are too thin. Narrow `ages`, or choose a simpler model.")
            model = replace(model, notes=(*model.notes, f"{told}, and are left out."))
        wild = sum(bool(refit.trend_warning) for refit in good)
        if wild > _MOST_FAILURES * len(good) and not model.trend_warning:
            told = f"{wild} of {len(good)} bootstrap refits project trends far from those of the past"
            model = replace(model, notes=(*model.notes, f"{told}: the data barely determine this forecast."))
        # In this order the driver that picks a refit acts as a shock to the level.
        year = model.walk.years[-1:].astype(float) + 10
        return cls(model, tuple(sorted(good, key=lambda refit: refit.predictor(year).mean())))

    def as_cohort(self) -> Cohort:
        description = f"{self.model.description}, with {len(self.refits)} bootstrap refits"
        return Cohort(self.model, self, description, self.model.statistics)

    @property
    def known_on(self) -> float:
        return self.model.known_on

    def over(self, basis: Basis, *, name: str, catch_up: bool = True) -> "BootstrapModel":
        model = self.model
        central = model.over(basis, name=name, catch_up=catch_up)
        own = _terms(model, basis.grid, basis.years)
        each = [_terms(refit, basis.grid, basis.years) for refit in self.refits]
        stacked = _Terms(*(np.stack(parts, axis=-1) for parts in zip(*each, strict=True)))
        changes = _Terms(*(part - base[..., None] for part, base in zip(stacked, own, strict=True)))
        inverse = np.linalg.pinv(lower_root(model.walk.covariance))
        _, scale = model.walk.innovations(
            basis.grid.date, basis.years, catch_up=catch_up, drift_uncertainty=model.drift_uncertainty
        )
        return BootstrapModel(
            basis,
            (*central.sources, Source(f"{name} bootstrap", systemic=False)),
            central,
            own,
            changes,
            np.stack([inverse @ lower_root(refit.walk.covariance) for refit in self.refits], axis=-1),
            scale,
            model.shock_loadings(basis)[-1],
            basis.grid.ages.start - model.first_age,
            central.fixed_trend,
        )


class _Terms(NamedTuple):
    """A central predictor's parts: by fitted age, by birth year, [index, age] and [index, time]."""

    by_age: Array
    by_birth: Array
    loadings: Array
    indexes: Array


def _terms(model: StatisticalModel, grid: Grid, years: int) -> _Terms:
    births = grid.date + np.arange(-model.last_age, years - model.first_age, dtype=float)
    return _Terms(
        model.at_single_ages(model.age_effect + (0.0 if model.jump_off is None else model.jump_off)),
        np.zeros(len(births)) if model.cohort_effect is None else model.cohort_effect.central(births),
        model.at_single_ages(model.loadings).T,
        model.walk.central(grid.date + np.arange(years, dtype=float)),
    )


@dataclass(frozen=True, eq=False)
class BootstrapModel(MortalityModel):
    """`central`, with each scenario moved to the parameters of the refit that its last driver picks.

    `changes` are the refits' terms less the fit's `own`, and `volatility` turns the drivers into ones
    with a refit's covariance; all have the refit last. The pick is known after the first year.
    """

    basis: Basis
    sources: tuple[Source, ...]
    central: FactorModel
    own: _Terms
    changes: _Terms
    volatility: Array
    scale: Array
    fade: Array
    first_row: int
    fixed_trend: bool = False

    def fill_paths(self, drivers: Array, out: Array) -> None:
        self.fill_conditional(drivers, out)

    def fill_conditional(self, drivers: Array, out: Array) -> None:
        if drivers.shape[1] == 0:
            out[:] = self._expected_force[:, :, None]
            return
        count = self.volatility.shape[-1]
        picks = np.minimum((special.ndtr(drivers[-1, 0]) * count).astype(np.int64), count - 1)
        self._fill(drivers[:-1], picks, out)

    def _fill(self, drivers: Array, picks: Integers, out: Array) -> None:
        central, count, known = self.central, len(self.volatility), drivers.shape[1]
        mixed = drivers.copy()
        volatility = self.volatility.take(picks, axis=-1)
        mixed[:count] = sum(volatility[:, i, None] * drivers[i] for i in range(count))
        central.fill_conditional(mixed, out)
        by_age, by_birth, loadings, indexes = (part.take(picks, axis=-1) for part in self.changes)
        walked = kernels.evolve(central.impulse, central.decay, mixed)[0]
        walked = walked[np.minimum(np.arange(self.basis.years), max(known - 1, 0))] * self.scale[:, None]
        # b' k' - b k = b (k' - k) + (b' - b) k', and only the first loading can be estimated.
        first = self.own.indexes[0, :, None] + indexes[0] + walked
        loading = np.concatenate(
            [np.broadcast_to(self.own.loadings[..., None], loadings.shape), loadings[:1]]
        )
        kernels.shift_forces(
            by_age,
            by_birth,
            np.ascontiguousarray(loading),
            np.concatenate([indexes, first[None]]),
            self.fade,
            self.first_row,
            self.basis.span,
            central.link == "logit",
            out,
        )

    @cached_property
    def _expected_force(self) -> Array:
        """The forward force of survival averaged over the refits."""
        count = self.volatility.shape[-1]
        log_total = np.full(self.basis.force.shape, -np.inf)
        for picks in np.split(np.arange(count), range(BLOCK, count, BLOCK)):
            force = np.zeros((*self.basis.force.shape, len(picks)))
            self._fill(np.empty((self.central.driver_count, 0, len(picks))), picks, force)
            log_total = np.logaddexp(log_total, special.logsumexp(-np.cumsum(force, axis=1), axis=2))
        return -np.diff(log_total, axis=1, prepend=np.log(count))
