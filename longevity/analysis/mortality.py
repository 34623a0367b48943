"""A cohort's mortality as a user holds it: a fit, a table or a built-in basis, not yet tied to a date."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import xarray as xr
from pydantic import Field

from longevity.analysis.basis import specs_of
from longevity.analysis.fit import parameters
from longevity.analysis.fit.fits import FitComparison, compare_fits
from longevity.analysis.projected import ProjectedMortality
from longevity.analysis.shown import notebook_table
from longevity.analysis.stored import Result
from longevity.engine.cluster import Cluster
from longevity.errors import InputError
from longevity.keys import Section, checked
from longevity.models import pooled
from longevity.models.building import build_cohorts, check_cohorts
from longevity.models.measures import PricingMeasure, read_measure
from longevity.models.model import Model
from longevity.models.spec import CohortSpec
from longevity.mortality.basis import Grid
from longevity.mortality.experience import Experience
from longevity.mortality.unobserved import last_year_of
from longevity.notes import Note, gathered
from longevity.readers.files import InputFiles

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class _Adjustments(Section):
    multiplier: float = Field(1.0, gt=0, le=20)
    measure: PricingMeasure | None = None


class Mortality:
    """A best estimate, with any randomness around it. It serves as a cohort of a `ValuationBasis`.

    Each adjustment returns a new object, and matches a key of a job's cohort.
    """

    def __init__(self, spec: CohortSpec) -> None:
        self.spec = spec

    @property
    def description(self) -> str:
        return self.spec.cohort.description

    @property
    def notes(self) -> tuple[Note, ...]:
        return gathered(self.spec.notes, self.spec.name)

    def project(self, valuation_date: date | str) -> ProjectedMortality:
        """Its rates from the end of `valuation_date` on, for life tables, annuities and scenarios."""
        return ProjectedMortality(self.spec, valuation_date)

    def scaled(self, multiplier: float) -> Self:
        """With every q multiplied, up to 1."""
        factor = checked(_Adjustments, {"multiplier": multiplier}).multiplier
        return type(self)(replace(self.spec, multiplier=self.spec.multiplier * factor))

    def over(self, table: "Mortality") -> Self:
        """These shocks, around the best estimate of `table`."""
        spec = self.spec.over(table.spec.cohort)
        return type(self)(replace(spec, notes=(*spec.notes, *table.spec.notes)))

    def with_trend_risk(self, volatilities: str | pooled.Sets | None = None) -> Self:
        """With the local trend model's changes of trend added, and the same best estimate."""
        spec = replace(self.spec, trend_risk=pooled.sets_of(volatilities))
        if self.spec.trend_risk or (spec.model and spec.model.trend_risk):
            raise spec.fault("it has changes of trend already.", "trend_risk")
        spec.cohort  # noqa: B018  # refuses here what cannot take them
        return type(self)(spec)

    def without_shocks(self) -> "Mortality":
        """The best estimate alone, in every scenario."""
        return Mortality(self.spec.without_shocks())

    def under(self, measure: Any) -> Self:
        """Under a pricing measure, which is calibrated on the date and curve of the basis that it joins."""
        given = checked(_Adjustments, {"measure": measure}).measure
        return type(self)(replace(self.spec, measure=read_measure(given, InputFiles()) if given else None))

    def summary(self) -> "pd.DataFrame":
        """What it is, and the figures of any fit."""
        import pandas as pd

        figures = {"description": self.description, **self.spec.cohort.statistics}
        return pd.Series(figures, name="value").rename_axis("figure").to_frame()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.description[:150]}>"

    def _repr_html_(self) -> str:
        return notebook_table(type(self).__name__, self.summary(), self.notes)


class Fit(Mortality):
    """A model fitted to a population: what `Model.fit`, `builtin` and `load_fit` return."""

    @property
    def model(self) -> Model | None:
        return self.spec.model

    @property
    def data(self) -> Experience | None:
        """The cells that were fitted. A built-in or saved fit has none."""
        return self.spec.experience

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """These include the checks of its first projected rates against the last observed ones."""
        cohort, said = self.spec.cohort, self.spec.notes
        year = self.data.years[-1] if self.data else last_year_of(cohort)
        if year:
            grid = Grid(year + 1.0, cohort.best_estimate.age_range(year + 1.0))
            said += replace(cohort, dynamics=None).project(grid, name=self.spec.name).basis.notes
        return gathered(said, self.spec.name)

    @cached_property
    def dataset(self) -> xr.Dataset:
        """All that a fit job stores, at the end of the data: life tables, parameters and residuals."""
        return self._alone.dataset.isel(cohort=0)

    @cached_property
    def parameters(self) -> xr.Dataset:
        """The estimates: those of an age-period-cohort model by age and year, and any others as scalars."""
        labelled = parameters.labelled(self.spec).drop_vars(["residual", "fitted_force"], errors="ignore")
        return labelled.assign({k: v for k, v in self.spec.cohort.statistics.items() if k not in labelled})

    @cached_property
    def residuals(self) -> xr.DataArray:
        """Deviance residuals by age and year. Positive is more deaths than fitted."""
        labelled = parameters.labelled(self.spec)
        if "residual" not in labelled:
            raise InputError(
                "This fit has no residuals: they need its data, and a model that gives rates for past years."
            )
        return labelled["residual"]

    def plot(self, chart: str | None = None, *, ax: "Axes | None" = None) -> "Figure | Axes":
        """A figure of the parameters and projections; or, on axes, the one of `charts` that is named."""
        if chart is not None or ax is not None:
            return self._alone.plot(chart or self.charts[0], ax=ax)
        from longevity.report.charts import draw

        return draw([c for c in self._alone.drawings if c.title in self.charts])[0].figure  # type: ignore[return-value]

    def plot_residuals(self, *, ax: "Axes | None" = None) -> "Axes":
        """A heat map of `residuals`."""
        from longevity.report.charts import draw
        from longevity.report.fit.parameters import residual_charts

        return draw(residual_charts(self.residuals.rename(age="fitted_age").to_dataset())[:1], ax)[0]

    @property
    def charts(self) -> list[str]:
        return [title for title in self._alone.charts if not title.startswith(("Residuals", "The annuity"))]

    def save(self, out: str | Path, *, overwrite: bool = False) -> Result:
        """Write the folder that a fit job would. `load_fit`, and a job's `fitted`, read it."""
        return self._alone.save(out, overwrite=overwrite)

    @cached_property
    def _alone(self) -> FitComparison:
        return compare_fits({self.spec.name: replace(self.spec, measure=None)})


def fit_models(
    model: Model, data: Mapping[str, Experience], *, seed: int, given: Mapping[str, Mortality] | None
) -> dict[str, Fit]:
    specs = {}
    for name, each in data.items():
        if not isinstance(each, Experience):
            raise InputError(
                f"A model is fitted to an Experience, not to {type(each).__name__}. Make one with "
                "longevity.read_hmd or longevity.Experience.from_frame."
            )
        place = type(model).__name__ + f", {name}" * (len(data) > 1)
        specs[name] = CohortSpec(name, model, place=place, notes=each.notes).fitting(each)
    return {name: Fit(spec) for name, spec in _built(specs, given, seed).items()}


def lay_model(model: Model, basis: Mortality | None, *, given: Mapping[str, Mortality] | None) -> Mortality:
    spec = CohortSpec(model.label, model, place=type(model).__name__)
    if basis is not None:
        known = basis.spec
        ready = replace(known, multiplier=1.0).cohort
        spec = replace(spec, name=known.name, ready=ready, multiplier=known.multiplier, notes=known.notes)
        spec = replace(spec, builtin=known.builtin)
    return Mortality(_built({spec.name: spec}, given, 1)[spec.name])


def _built(
    specs: dict[str, CohortSpec], given: Mapping[str, Mortality] | None, seed: int
) -> dict[str, CohortSpec]:
    together = (specs_of(given) if given else {}) | specs
    check_cohorts(together)
    with Cluster(small=True) as cluster:
        built = build_cohorts(together, cluster, seed=seed)
    return {name: built[name] for name in specs}
