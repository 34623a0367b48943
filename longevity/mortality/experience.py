"""Observed mortality of one population, by age and calendar year."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from longevity.errors import InputError
from longevity.numerics.arrays import Array, Integers, Mask

PANDEMIC = (2020, 2021, 2022)


@dataclass(frozen=True, eq=False)
class Experience:
    """Deaths and central exposures, as [age, year]. NaN marks a missing cell.

    `ages` are the lower ends of the age groups and `widths` their lengths in years; an open group
    such as 110+ is left out. `years` are consecutive. Where only rates are known, `deaths` holds
    the central death rates, `exposure` is 1 and `rates_only` is set.
    """

    ages: Integers
    widths: Integers
    years: Integers
    deaths: Array
    exposure: Array
    rates_only: bool = False
    source: str = "the data"

    @property
    def observed(self) -> Mask:
        """The cells that carry weight in a fit."""
        return np.isfinite(self.deaths) & np.isfinite(self.exposure) & (self.exposure > 0)

    @property
    def rates(self) -> Array:
        """Central death rates; NaN where a cell is not observed."""
        missing = np.full(self.deaths.shape, np.nan)
        return np.divide(self.deaths, self.exposure, out=missing, where=self.observed)

    def window(
        self, *, ages: tuple[int, int], years: tuple[int, int], exclude_years: Sequence[int] = ()
    ) -> "Experience":
        """A copy cut to the given ranges, ends included. Excluded years stay on the axis, as missing."""
        oldest = self.ages + self.widths - 1
        self._require_within("ages", ages, self.ages[0], oldest[-1])
        self._require_within("years", years, self.years[0], self.years[-1])
        rows = (self.ages >= ages[0]) & (oldest <= ages[1])
        if not rows.any() or self.ages[rows][0] != ages[0] or oldest[rows][-1] != ages[1]:
            raise InputError(
                f"{self.source}: ages {ages[0]}-{ages[1]} cut through an age group. "
                f"Groups start at {', '.join(map(str, self.ages))}."
            )
        columns = (self.years >= years[0]) & (self.years <= years[1])
        excluded = np.isin(self.years[columns], exclude_years)
        return replace(
            self,
            ages=self.ages[rows],
            widths=self.widths[rows],
            years=self.years[columns],
            deaths=np.where(excluded, np.nan, self.deaths[np.ix_(rows, columns)]),
            exposure=np.where(excluded, np.nan, self.exposure[np.ix_(rows, columns)]),
        )

    def _require_within(self, axis: str, asked: tuple[int, int], first: int, last: int) -> None:
        if not first <= asked[0] <= asked[1] <= last:
            raise InputError(
                f"{self.source} covers {axis} {first}-{last}, so {axis} = [{asked[0]}, {asked[1]}] "
                "cannot be fitted. Choose a range inside it."
            )
