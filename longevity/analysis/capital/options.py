"""The options of a capital analysis, which are the keys of a stress job: see docs/capital.md."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import Field

from longevity.analysis.basis import ValuationBasis
from longevity.analysis.options import Simulated
from longevity.capital.losses import RUN_OFF
from longevity.capital.regimes import in_force
from longevity.capital.stresses import ReverseStress, Stress, Year
from longevity.keys import JobKeyError, Section
from longevity.numerics import estimates
from longevity.readers.cash_flows import CashFlowSource
from longevity.valuation.instruments.named import Held

OWN_MODEL = "as in the job"

RegimeName = Literal["solvency2", "solvency2_2027", "solvency_uk", "ics"]


class AssetKeys(CashFlowSource):
    cohort: str | None = None


class ExtrapolationKeys(Section):
    """Overrides what the job's own curve says of its extrapolation from 2027."""

    ufr: float | None = Field(None, gt=-0.1, lt=0.2)
    first_smoothing_point: int | None = Field(None, ge=1, le=100)
    speed: float | None = Field(None, gt=0, le=1)
    last_liquid_forward: float | None = Field(None, gt=-0.1, lt=0.2)


class CapitalOptions(Simulated):
    regime: RegimeName | None = None
    compare: tuple[RegimeName, ...] = ("solvency2", "solvency2_2027")
    ics_regions: dict[str, Literal["japan", "china", "other"]] = Field(default_factory=dict)
    group_pensions: tuple[str, ...] = ()
    extrapolation: ExtrapolationKeys | None = None
    assets: dict[str, AssetKeys] = Field(default_factory=dict)
    instruments: dict[str, Held] = Field(default_factory=dict)
    stresses: dict[str, Stress] = Field(default_factory=dict)
    reverse: dict[str, ReverseStress] = Field(default_factory=dict)
    confidence: float = Field(0.995, gt=0.5, lt=1)
    horizons: Annotated[tuple[Year | Literal["run_off"], ...], Field(min_length=1)] = (1, "run_off")
    sampling_risk: bool = True
    age_bands: tuple[int, ...] = (50, 60, 70, 80, 90)
    models: dict[str, dict[str, Any]] = Field(default_factory=dict)

    def check_on(self, basis: ValuationBasis) -> None:
        if 0 < self.scenarios < (needed := estimates.scenarios_needed(self.confidence)):
            raise JobKeyError(
                f"scenarios: {self.scenarios:,} are too few for a {100 * self.confidence:g}% quantile. "
                f"At least {needed:,} are needed, and {estimates.scenarios_advised(self.confidence):,} or "
                "more advised; 0 leaves out the internal model."
            )
        if OWN_MODEL in self.models:
            raise JobKeyError(
                f'models: "{OWN_MODEL}" is the name of the cohorts\' own models. Choose another.'
            )
        for name, stress in self.stresses.items():
            if isinstance(stress, ReverseStress):
                raise JobKeyError(f"stresses.{name}: it is a reverse stress. Give it under `reverse`.")
        named_in = {
            **{f"stresses.{name}.cohorts": keys.cohorts or () for name, keys in self.stresses.items()},
            **{f"reverse.{name}.cohorts": keys.cohorts or () for name, keys in self.reverse.items()},
            **{f"assets.{name}.cohort": (keys.cohort,) for name, keys in self.assets.items() if keys.cohort},
            "ics_regions": tuple(self.ics_regions),
            "group_pensions": self.group_pensions,
        }
        for place, names in named_in.items():
            for name in names:
                basis.require_cohort(name, place)

    def regimes_on(self, day: date) -> list[str]:
        """The one that is reported on, then those to show beside it."""
        return list(dict.fromkeys([self.regime or in_force(day), *self.compare]))

    @property
    def horizon_years(self) -> list[int]:
        return list(
            dict.fromkeys(RUN_OFF if horizon == "run_off" else int(horizon) for horizon in self.horizons)
        )

    @property
    def named_stresses(self) -> dict[str, Stress]:
        return {
            label: one for name, grid in self.stresses.items() for label, one in grid.points(name).items()
        }
