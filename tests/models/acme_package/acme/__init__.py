"""Gompertz's law with a level that drifts, and a shock to the force that lasts one year."""

from dataclasses import dataclass

import numpy as np

from longevity.extend import CERTAIN_DEATH, LAST_AGE, Basis, MortalityModel, Source, saved


@dataclass(frozen=True)
class Gompertz:
    """The fields are the model's job keys."""

    volatility: float = 0.02

    default_ages = (55, 89)

    def fit(self, experience):
        seen = experience.observed & (experience.deaths > 0)
        age, year = np.meshgrid(experience.ages + 0.5, experience.years + 0.5, indexing="ij")
        terms = np.column_stack([np.ones(seen.sum()), age[seen], year[seen] - 2000])
        level, slope, drift = np.linalg.lstsq(terms, np.log(experience.rates[seen]))[0]
        return GompertzFit(level, slope, drift, self.volatility)


@saved("acme.gompertz")
@dataclass(frozen=True)
class GompertzFit:
    """Both the best estimate (`age_range`, `basis`) and the dynamics (`over`)."""

    level: float
    slope: float
    drift: float
    volatility: float

    def age_range(self, date):
        return range(LAST_AGE + 1)

    def basis(self, grid):
        ages = grid.attained_ages(LAST_AGE)
        years = grid.date + np.arange(ages.shape[1]) + 0.5
        force = np.exp(self.level + self.slope * (ages + 0.5) + self.drift * (years - 2000))
        return Basis(grid, np.where(ages < LAST_AGE, np.minimum(force, 2.0), CERTAIN_DEATH))

    def over(self, basis, *, name, catch_up=True):
        return YearlyShocks(basis, (Source(name),), self.volatility)


@dataclass(frozen=True)
class YearlyShocks(MortalityModel):
    basis: Basis
    sources: tuple
    volatility: float

    def fill_paths(self, drivers, out):
        self.fill_conditional(drivers, out)

    def fill_conditional(self, drivers, out):
        known = drivers.shape[1]
        spread = self.volatility * self.basis.force[:, :known, None]
        out[:] = self.basis.force[:, :, None]
        out[:, :known] += spread * drivers[0] + spread**2 / 2  # the square keeps survival's mean
