"""What every mortality model provides, and what it may declare."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import xarray as xr
from pydantic import Field, InstanceOf, model_validator

from longevity.engine.cluster import Cluster
from longevity.keys import Section
from longevity.models import pooled
from longevity.models.spec import CohortSpec
from longevity.mortality.cohort import Cohort
from longevity.mortality.experience import Experience
from longevity.mortality.trend.volatilities import Volatilities
from longevity.readers.files import InputFiles

if TYPE_CHECKING:
    from longevity.analysis.mortality import Fit, Mortality

_NEEDS_TREND = (
    '`volatilities` serve model = "local_trend" or trend_risk = "pooled". Give one, or leave them out'
)


@dataclass(frozen=True, eq=False)
class Context:
    """`specs` holds every cohort that is being built, and `built` those finished so far.

    `finish` gives a model's cohort as it will be used, with its table and multiplier.
    """

    cluster: Cluster
    seed: int = 1
    specs: Mapping[str, CohortSpec] = field(default_factory=dict)
    built: Mapping[str, Cohort] = field(default_factory=dict)
    finish: Callable[[str, Cohort], Cohort] = lambda _, cohort: cohort


class Model(Section):
    """A mortality model with its options, before it has seen any data. Its fields are its job keys.

    A subclass gives its `name` and `build`. Everything else is optional.
    """

    name: ClassVar[str] = ""
    """What a job calls it, as in `model = "lee_carter"`."""

    family: ClassVar[str] = ""
    """Models of one family are built together, and share a section of the fit report."""

    default_ages: ClassVar[tuple[int, int]] = (20, 99)
    """The ages to fit where none are chosen, before cutting them to the data."""

    both_sexes: ClassVar[bool] = False
    """Whether the fit uses the other sex of the population too."""

    stage: ClassVar[int] = 0
    """Above 0 if a cohort's fit draws on other cohorts. It may rest on those of any earlier stage."""

    chooses_window: ClassVar[bool] = False
    """Whether it picks its own first year, so that a backtest hands it a long past."""

    criteria_note: ClassVar[str] = ""
    """What its deviance and likelihood describe, where that is not the model itself."""

    pooled_itself: ClassVar[bool] = False
    """Whether its own fit uses the pooled `volatilities`, so that it takes no `trend_risk`."""

    trend_risk: Literal["pooled"] | None = Field(None, exclude=True)
    """Adds the local trend model's changes of trend to the model's own randomness."""

    volatilities: str | InstanceOf[tuple] | None = Field(None, exclude=True)
    """Pooled sets in place of the shipped ones: a job's output folder, or `pool_volatilities`'s result."""

    @model_validator(mode="after")
    def _check_pooling(self) -> Self:
        if self.trend_risk and self.pooled_itself:
            raise ValueError(f"{self.name} has changes of trend already. Leave `trend_risk` out")
        if self.volatilities is not None and not (self.trend_risk or self.pooled_itself):
            raise ValueError(_NEEDS_TREND)
        given = self.volatilities
        if isinstance(given, tuple) and not (given and all(isinstance(each, Volatilities) for each in given)):
            raise ValueError("`volatilities` are a folder, or what `pool_volatilities` returns")
        return self

    def reading(self, files: InputFiles) -> Self:
        """With any `volatilities` that it names read from `files`."""
        named = isinstance(self.volatilities, str)
        return self.replaced(volatilities=pooled.sets_of(self.volatilities, files)) if named else self

    def fit(
        self, data: Experience, *, seed: int = 1, given: "Mapping[str, Mortality] | None" = None
    ) -> "Fit":
        """Fit the model to deaths and exposures.

        Ages that `data.window` did not choose are the model's usual ones, and years the last fifty. `seed`
        serves models that sample. `given` holds, by name, any cohort that the model refers to.
        """
        from longevity.analysis.mortality import fit_models

        return fit_models(self, {data.sex or "population": data}, seed=seed, given=given).popitem()[1]

    def fit_together(
        self, data: Mapping[str, Experience], *, seed: int = 1, given: "Mapping[str, Mortality] | None" = None
    ) -> "dict[str, Fit]":
        """Fit several populations at once, as a job fits its cohorts. Li-Lee needs this."""
        from longevity.analysis.mortality import fit_models

        return fit_models(self, data, seed=seed, given=given)

    def over(
        self, basis: "Mortality | None" = None, *, given: "Mapping[str, Mortality] | None" = None
    ) -> "Mortality":
        """Lay the model, with its given `parameters`, over a table or a fit. Some need no `basis`."""
        from longevity.analysis.mortality import lay_model

        return lay_model(self, basis, given=given)

    def check(self, spec: CohortSpec) -> None:
        """Refuse, before any work, a cohort that cannot be built."""
        spec.require_data()

    def build(self, spec: CohortSpec) -> Cohort:
        """One cohort's best estimate and dynamics, from `spec.experience` or from given parameters."""
        raise NotImplementedError

    @classmethod
    def check_together(cls, specs: Sequence[CohortSpec], cohorts: Sequence[str]) -> None:
        """Refuse a family's cohorts that do not go together. `cohorts` names all that there are."""

    @classmethod
    def build_together(cls, specs: Sequence[CohortSpec], context: Context) -> Mapping[str, Cohort]:
        """All the family's cohorts, by name. By default each is one task."""
        built = context.cluster.map(_build, specs, label="Fitting")
        return {spec.name: cohort for spec, cohort in zip(specs, built, strict=True)}

    @classmethod
    def diagnostics(cls, specs: Sequence[CohortSpec], cohorts: Mapping[str, Cohort]) -> xr.Dataset:
        """Variables of the family's own, to store with a fit."""
        return xr.Dataset()

    def builtin(self, population: str, sex: str) -> Cohort | None:
        """This model's fit to a built-in population, if the product ships one."""
        return None

    def for_pricing(self) -> Self:
        """The model that prices instruments, where its defaults differ there."""
        return self

    @property
    def fit_seconds(self) -> float:
        """Roughly the CPU time of one cohort's fit."""
        return 0.05

    @property
    def cell_seconds(self) -> float:
        """Roughly the CPU time to simulate and value one (age, time, scenario) cell."""
        return CohortSpec.CELL_SECONDS

    @property
    def label(self) -> str:
        return self.name

    @property
    def origin(self) -> dict[str, Any]:
        """Its name and the options that are not the defaults, as a `Cohort` keeps them."""
        options = self.model_dump(mode="json", exclude_defaults=True, exclude={"group", "inner", "known_as"})
        overlay = {"trend_risk": self.trend_risk} if self.trend_risk else {}
        options = {key: value for key, value in options.items() if value != {}}
        return {"model": self.label} | options | overlay | pooled.origin(self.volatilities)


def _build(spec: CohortSpec) -> Cohort:
    with spec.about():
        return spec.model.build(spec)
