"""Coherent forecasts for a group of populations (Li and Lee 2005).

Population i has `log m[x, t] = a[i, x] + B[x] K[t] + b[i, x] k[i, t]`. The common index K is a random
walk with drift, and each population's own index k is an AR(1), so in the long run the ratios between
the populations' rates settle.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from longevity.errors import InputError
from longevity.mortality.basis import Basis
from longevity.mortality.cohort import Cohort
from longevity.mortality.experience import Experience
from longevity.mortality.model import Source
from longevity.mortality.saved import saved
from longevity.mortality.statistical.factors import FactorModel
from longevity.mortality.statistical.fit import fit
from longevity.mortality.statistical.fitted import StatisticalModel
from longevity.mortality.statistical.walk import RandomWalk
from longevity.notes import information
from longevity.numerics.arrays import Array, Integers

MOST_PERSISTENT = 0.98
"""The largest AR(1) coefficient, at which half of a deviation fades in 34 years."""
FEWEST_STEPS = 8


@saved("coherent_walk")
@dataclass(frozen=True, eq=False)
class CoherentWalk(RandomWalk):
    """The common index, a random walk, then the own index, which reverts to `mean` and has no drift."""

    mean: float
    persistence: float

    def central(self, years: Array) -> Array:
        path = super().central(years)
        path[1] = self.mean + (path[1] - self.mean) * self.persistence ** np.maximum(
            years - self.years[-1], 0
        )
        return path


@saved("li_lee_shocks")
@dataclass(frozen=True, eq=False)
class LiLeeShocks:
    """The `Dynamics`: the source that all of the `group` share, then one of the cohort's own."""

    model: StatisticalModel
    persistence: float
    group: str

    @property
    def known_on(self) -> float:
        return self.model.known_on

    def over(self, basis: Basis, *, name: str, catch_up: bool = True) -> FactorModel:
        model, walk, date = self.model, self.model.walk, basis.grid.date
        model.require_covered(basis.grid)
        step, scale = walk.innovations(
            date, basis.years, catch_up=catch_up, drift_uncertainty=model.drift_uncertainty
        )
        elapsed = walk.innovations(date, basis.years, catch_up=catch_up, drift_uncertainty=False)[0] ** 2
        own_step = np.sqrt((1 - self.persistence ** (2 * elapsed)) / (1 - self.persistence**2))
        loading = model.shock_loadings(basis)[:2]
        loading[0] *= scale
        impulse = np.column_stack([step, own_step])[:, :, None] * np.sqrt(walk.covariance)
        sources = Source(f"Li-Lee {self.group}", 1, walk.history), Source(f"{name} deviation", systemic=False)
        decay = np.array([1.0, self.persistence])
        return FactorModel(basis, sources, "log", loading, impulse, decay, not model.drift_uncertainty)


def require_alike(members: Mapping[str, Experience]) -> None:
    """A total whose membership changed from year to year would show trends that no member has."""
    if len(members) < 2:
        raise InputError(
            f"Li-Lee ties populations to each other, and {', '.join(members)} is alone in its group. "
            'Give another cohort the same model and `group`, or use "lee_carter".'
        )
    (first_name, first), *others = members.items()
    for name, other in others:
        if _layout(other) != _layout(first):
            raise InputError(
                f"A Li-Lee group needs the same ages and years throughout, but {first_name} has "
                f"{_layout(first)} and {name} has {_layout(other)}. "
                "Set `ages`, `years` and `exclude_years` alike."
            )


def fit_common(members: Mapping[str, Experience], *, drift_uncertainty: bool = True) -> StatisticalModel:
    """Lee-Carter on the group's total deaths and exposures, or on its mean rates if only those are known."""
    require_alike(members)
    parts = [_trimmed(member) for member in members.values()]
    deaths = np.sum([np.where(part.observed, part.deaths, 0) for part in parts], axis=0)
    exposure = np.sum([np.where(part.observed, part.exposure, 0) for part in parts], axis=0)
    if parts[0].rates_only:
        deaths, exposure = np.where(exposure == len(parts), deaths / len(parts), np.nan), np.ones_like(deaths)
    pooled = replace(parts[0], deaths=deaths, exposure=exposure, source=f"the total of {', '.join(members)}")
    return fit(pooled, "lee_carter", drift_uncertainty=drift_uncertainty)


def fit_member(experience: Experience, common: StatisticalModel, *, group: str) -> Cohort:
    """Lee-Carter again, on what the common factor leaves of one member's rates."""
    trend = np.exp(common.loadings @ common.walk.central(experience.years.astype(float)))
    if experience.rates_only:
        own = fit(replace(experience, deaths=experience.deaths / trend), "lee_carter")
    else:
        own = fit(replace(experience, exposure=experience.exposure * trend), "lee_carter")
    # These loadings may sum to about zero, so their sum is no scale for them.
    size = np.abs(own.loadings).sum()
    index = own.walk.values[0] * size
    mean, persistence, variance, notes = _autoregression(own.walk.years, index, experience.source)
    walk = CoherentWalk(
        common.walk.years,
        np.vstack([common.walk.values, np.interp(common.walk.years, own.walk.years, index)]),
        np.append(common.walk.drift, 0.0),
        np.diag([common.walk.covariance[0, 0], variance]),
        mean,
        persistence,
    )
    model = replace(
        own,
        family="Li-Lee",
        loadings=np.hstack([common.loadings, own.loadings / size]),
        walk=walk,
        drift_uncertainty=common.drift_uncertainty,
        statistics=_statistics(own, common) | {"persistence": persistence},
        notes=own.notes + notes,
    )
    description = f"{model.description}, sharing the trend of {group}"
    return Cohort(model, LiLeeShocks(model, persistence, group), description, model.statistics)


def _autoregression(
    years: Integers, index: Array, source: str
) -> tuple[float, float, float, tuple[str, ...]]:
    """The mean, coefficient and shock variance, by least squares on consecutive years, with any warning."""
    single = np.diff(years) == 1
    if single.sum() < FEWEST_STEPS:
        raise InputError(f"{source}: Li-Lee needs {FEWEST_STEPS} pairs of consecutive years. Widen `years`.")
    before, after = index[:-1][single], index[1:][single]
    found = float(np.cov(before, after)[0, 1] / before.var(ddof=1)) if before.var() > 0 else 0.0
    persistence = min(max(found, 0.0), MOST_PERSISTENT)
    shocks = after - persistence * before
    notes: tuple[str, ...] = ()
    if found > MOST_PERSISTENT:
        notes = (
            f"Its deviation from the Li-Lee group hardly reverts: the AR(1) coefficient of {found:.3f} was "
            f"held at {MOST_PERSISTENT}, so coherence is imposed, not found. It may not belong in the group.",
        )
    elif found < 0:
        notes = (information(f"Its own Li-Lee index has AR(1) coefficient {found:.2f}, taken as 0."),)
    return float(shocks.mean()) / (1 - persistence), persistence, float(shocks.var(ddof=2)), notes


def _statistics(own: StatisticalModel, common: StatisticalModel) -> dict[str, float]:
    """The common factor's parameters count in full against each member."""
    added = common.statistics["npar"] - len(common.ages)
    figures = own.statistics
    return figures | {
        "npar": figures["npar"] + added,
        "aic": figures["aic"] + 2 * added,
        "bic": figures["bic"] + added * float(np.log(figures["nobs"])),
    }


def _years_with_data(experience: Experience) -> Integers:
    return experience.years[experience.observed.any(axis=0)]


def _trimmed(experience: Experience) -> Experience:
    years = _years_with_data(experience)
    ages = int(experience.ages[0]), int(experience.ages[-1] + experience.widths[-1] - 1)
    return experience.window(ages=ages, years=(int(years[0]), int(years[-1])))


def _layout(experience: Experience) -> str:
    years, ages = _years_with_data(experience), experience.ages
    if not years.size:
        raise InputError(f"{experience.source} has no data in the years chosen. Change `years`.")
    left_out = sorted(set(range(years[0], years[-1])) - set(years.tolist()))
    oldest = ages[-1] + experience.widths[-1] - 1
    return (
        f"{'rates' if experience.rates_only else 'deaths'} at ages {ages[0]}-{oldest}"
        f"{'' if (experience.widths == 1).all() else f' in groups from {ages.tolist()}'}"
        f" for {years[0]}-{years[-1]}{f' without {left_out}' if left_out else ''}"
    )
