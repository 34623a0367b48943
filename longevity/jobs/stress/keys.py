"""The keys of a stress job: see docs/capital.md."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from longevity.capital.losses import RUN_OFF
from longevity.capital.regimes import in_force
from longevity.capital.stresses import ReverseStress, Stress, Year
from longevity.jobs.schema import BookJob
from longevity.keys import Section
from longevity.readers.cash_flows import CashFlowSource
from longevity.valuation.instruments.named import Held

RegimeName = Literal["solvency2", "solvency2_2027", "solvency_uk", "ics"]


class AssetKeys(CashFlowSource):
    cohort: str | None = None


class ExtrapolationKeys(Section):
    """Overrides what the job's own curve says of its extrapolation from 2027."""

    ufr: float | None = Field(None, gt=-0.1, lt=0.2)
    first_smoothing_point: int | None = Field(None, ge=1, le=100)
    speed: float | None = Field(None, gt=0, le=1)
    last_liquid_forward: float | None = Field(None, gt=-0.1, lt=0.2)


class JobKeys(BookJob):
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

    @model_validator(mode="after")
    def _check_regimes(self) -> Self:
        for key, regime in (("ics_regions", "ics"), ("extrapolation", "solvency2_2027")):
            if getattr(self, key) and regime not in self.regimes:
                raise ValueError(f'{key}: it has no effect unless "{regime}" is the `regime` or in `compare`')
        return self

    @property
    def regimes(self) -> list[str]:
        """The one that the job reports on, then those to show beside it."""
        return list(dict.fromkeys([self.regime or in_force(self.valuation_date), *self.compare]))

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
