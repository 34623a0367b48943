"""Observed mortality of one population, by age and calendar year."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from longevity.errors import InputError
from longevity.numerics.arrays import Array, Integers, Mask

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes

PANDEMIC = (2020, 2021, 2022)


@dataclass(frozen=True, eq=False)
class Cut:
    """What a window chose, and the `whole` data that it was cut from, against which a fit is checked."""

    whole: "Experience"
    ages: bool = False
    years: bool = False
    exclude_years: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Experience:
    """Deaths and central exposures, as [age, year]. NaN marks a missing cell.

    `ages` are the lower ends of the age groups and `widths` their lengths in years; an open group
    such as 110+ is left out. `years` are consecutive. Where only rates are known, `deaths` holds
    the central death rates, `exposure` is 1 and `rates_only` is set. `other_sex` is the same population's,
    for the models that fit both. `dataset` holds the figures with their labels.
    """

    ages: Integers
    widths: Integers
    years: Integers
    deaths: Array
    exposure: Array
    rates_only: bool = False
    source: str = "the data"
    sex: str | None = None
    other_sex: "Experience | None" = None
    cut: Cut | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def from_frame(cls, frame: "pd.DataFrame", **keys: Any) -> "Experience":
        """From columns such as year, age, deaths and exposure, checked as a file's are: see `read_deaths`."""
        from longevity.analysis.reading import read_deaths

        return read_deaths(frame, **keys)

    @property
    def dataset(self) -> "xr.Dataset":
        """`deaths`, `exposure` and the central death `rate`, by age and year."""
        import xarray as xr

        units = {"deaths": "lives", "exposure": "years", "rate": "1/year"}
        values = zip(units.items(), (self.deaths, self.exposure, self.rates), strict=True)
        variables = {name: (("age", "year"), cells, {"units": unit}) for (name, unit), cells in values}
        return xr.Dataset(variables, {"age": self.ages, "year": self.years})

    def summary(self) -> "pd.DataFrame":
        """Each year's deaths, exposure and crude death rate."""
        totals = self.dataset[["deaths", "exposure"]].sum("age", min_count=1).to_dataframe()
        return totals.assign(rate=totals["deaths"] / totals["exposure"])

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Death rates through the years, at a few ages."""
        from longevity.report.charts import draw, rates_chart

        return draw([rates_chart(self.dataset["rate"])], ax)[0]

    def __repr__(self) -> str:
        ages = f"{self.ages[0]}-{self.ages[-1] + self.widths[-1] - 1}"
        return f"<Experience: {self.source[-80:]}; ages {ages}, years {self.years[0]}-{self.years[-1]}>"

    def _repr_html_(self) -> str:
        return f"<p><b>{escape(repr(self)[1:-1])}</b></p>{self.summary().to_html(max_rows=12)}"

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
        self,
        *,
        ages: tuple[int, int] | None = None,
        years: tuple[int, int] | None = None,
        exclude_years: Sequence[int] = (),
    ) -> "Experience":
        """A copy cut to the given ranges, ends included. Excluded years stay on the axis, as missing."""
        oldest, cut, other = self.ages + self.widths - 1, self.cut or Cut(self), None
        cut = Cut(
            cut.whole, cut.ages or bool(ages), cut.years or bool(years), (*cut.exclude_years, *exclude_years)
        )
        ages, years = ages or (self.ages[0], oldest[-1]), years or (self.years[0], self.years[-1])
        with suppress(InputError):  # a sex whose data are shorter is left out
            other = self.other_sex and self.other_sex.window(
                ages=ages, years=years, exclude_years=exclude_years
            )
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
            other_sex=other,
            cut=cut,
        )

    def alone(self, *, other_sex: bool = True) -> "Experience":
        """These cells with no way back to the data that they were cut from."""
        other = self.other_sex.alone() if other_sex and self.other_sex else None
        return replace(self, cut=None, other_sex=other)

    def _require_within(self, axis: str, asked: tuple[int, int], first: int, last: int) -> None:
        if not first <= asked[0] <= asked[1] <= last:
            raise InputError(
                f"{self.source} covers {axis} {first}-{last}, so {axis} = [{asked[0]}, {asked[1]}] "
                "cannot be fitted. Choose a range inside it."
            )
