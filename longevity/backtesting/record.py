"""One population's history. All else in a backtest reaches the data through here, and only up to a date."""

from dataclasses import dataclass

import numpy as np

from longevity.errors import InputError
from longevity.mortality.basis import LAST_AGE
from longevity.mortality.checks.recent import RecentRates
from longevity.mortality.closure import kannisto
from longevity.mortality.experience import Experience
from longevity.numerics.arrays import Array

FEWEST_YEARS = 10
OLDEST_OBSERVED = 99
"""Above this age observed rates are too thin to settle on, and Kannisto's curve stands in."""


@dataclass(frozen=True, eq=False)
class Record:
    """A year's rates can be fitted `lag` years after it ends."""

    _experience: Experience
    lag: int = 1

    @property
    def years(self) -> range:
        return range(int(self._experience.years[0]), int(self._experience.years[-1]) + 1)

    def published(
        self,
        date: int,
        *,
        ages: tuple[int, int],
        since: int,
        exclude_years: tuple[int, ...] = (),
        fewest: int = FEWEST_YEARS,
    ) -> Experience:
        """A copy of what could be fitted at `date`, from the year `since` or the first that there is."""
        first, last = max(since, self.years.start), date - 1 - self.lag
        if last not in self.years or last - first + 1 < fewest:
            raise InputError(
                f"a fit needs {fewest} years of data up to {last}, and the data cover "
                f"{self.years.start}-{self.years[-1]}"
            )
        return self._experience.window(ages=ages, years=(first, last), exclude_years=exclude_years).alone()

    def recent(self, date: int, exclude_years: tuple[int, ...] = ()) -> RecentRates | None:
        """The last years that had been published at `date`."""
        return RecentRates.of(self._experience, until=date - 1 - self.lag, exclude_years=exclude_years)

    def realised(self, ages: range, start: int, date: int) -> Array:
        """The forces, as [generation, year], that lives of `ages` at `start` had met by `date`."""
        force = np.empty((len(ages), date - start))
        for time in range(date - start):
            force[:, time] = self._period(start + time, range(ages.start + time, ages.stop + time))
        return force

    def exposure(self, age: int, year: int) -> float:
        """Person-years; infinite where only rates are known."""
        data = self._experience
        return np.inf if data.rates_only else float(data.exposure[age - data.ages[0], year - data.years[0]])

    def _period(self, year: int, ages: range) -> Array:
        data = self._experience
        if year not in self.years:
            raise InputError(f"the data cover {self.years.start}-{self.years[-1]}, not {year}")
        oldest = min(int(data.ages[-1]), OLDEST_OBSERVED)
        cells = (slice(oldest + 1 - int(data.ages[0])), year - self.years.start)
        with np.errstate(divide="ignore", invalid="ignore"):
            rates = data.deaths[cells] / data.exposure[cells]
        if ages[-1] > oldest:
            rates = kannisto(rates, LAST_AGE - oldest)
        rates = rates[ages.start - data.ages[0] : ages.stop - data.ages[0]]
        if not np.isfinite(rates).all():
            raise InputError(
                f"the data have no rate for {year} at age {ages[int(np.argmin(np.isfinite(rates)))]}"
            )
        return rates
