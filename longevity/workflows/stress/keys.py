"""The keys of a stress job: see docs/capital.md."""

import itertools
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from longevity.capital.losses import RUN_OFF
from longevity.capital.regimes import in_force
from longevity.capital.stresses import Stress
from longevity.keys import Section
from longevity.readers.cash_flows import CashFlowSource
from longevity.valuation.instruments.named import (
    Held,
)
from longevity.workflows.schema import BookJob

MOST_STRESSES = 2_000

LIMITS = {
    "level": (-0.99, 10.0),
    "trend": (-0.2, 0.2),
    "pandemic": (0.0, 100.0),
    "pandemic_added": (0.0, 0.5),
    "cure": (0.0, 0.99),
    "rate_shift": (-0.1, 0.1),
    "rate_twist": (-0.1, 0.1),
}
"""The sizes that a stress may have. They keep a per cent from being read as a fraction."""

_QUALIFIERS = {
    "pandemic_year": ("pandemic", "pandemic_added"),
    "cure_start": ("cure",),
    "cure_years": ("cure",),
    "ages": ("level", "trend", "pandemic", "pandemic_added", "cure"),
}

RegimeName = Literal["solvency2", "solvency2_2027", "solvency_uk", "ics"]
Year = Annotated[int, Field(ge=1, lt=RUN_OFF)]
Sizes = float | Annotated[tuple[float, ...], Field(min_length=1)]


class StressKeys(Section):
    """One stress, or a grid of them where sizes are lists."""

    level: Sizes = 0.0
    trend: Sizes = 0.0
    pandemic: Sizes = 0.0
    pandemic_added: Sizes = 0.0
    pandemic_year: Year = 1
    cure: Sizes = 0.0
    cure_start: Year = 1
    cure_years: Year = 1
    ages: tuple[int, int] | None = None
    rate_shift: Sizes = 0.0
    rate_twist: Sizes = 0.0
    cohorts: Annotated[tuple[str, ...], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        count = 1
        for key, (low, high) in LIMITS.items():
            sizes = getattr(self, key) if key in self.axes else (getattr(self, key),)
            count *= len(sizes)
            if not all(low <= size <= high for size in sizes):
                raise ValueError(
                    f"`{key}` must be from {low:g} to {high:g}, as a fraction: write 0.05 for 5%"
                )
        if count > MOST_STRESSES:
            raise ValueError(f"the grid has {count:,} points, and the most is {MOST_STRESSES:,}")
        if self.ages and self.ages[0] > self.ages[1]:
            raise ValueError("`ages` is [youngest, oldest]")
        sized = self.model_fields_set & LIMITS.keys() | {getattr(self, "vary", "")} - {""}
        if not sized:
            raise ValueError(f"a stress needs at least one of: {', '.join(LIMITS)}")
        for key, needs in _QUALIFIERS.items():
            if key in self.model_fields_set and not sized & set(needs):
                raise ValueError(f"`{key}` has no effect without {' or '.join(needs)}")
        return self

    @property
    def axes(self) -> list[str]:
        return [key for key in LIMITS if isinstance(getattr(self, key), tuple)]

    def stresses(self, name: str) -> dict[str, Stress]:
        """By name; the points of a grid add their sizes to it."""
        fixed = {key: getattr(self, key) for key in StressKeys.model_fields}
        found = {}
        for sizes in itertools.product(*(fixed[key] for key in self.axes)):
            point = dict(zip(self.axes, sizes, strict=True))
            label = ", ".join(f"{key} {size:g}" for key, size in point.items())
            found[f"{name}: {label}" if point else name] = Stress(**fixed | point)
        return found


class ReverseKeys(StressKeys):
    """A stress with one size left open, to be found from the `loss` that it must cause."""

    loss: float = Field(gt=0)
    vary: Literal["level", "trend", "pandemic", "pandemic_added", "cure", "rate_shift", "rate_twist"]

    @model_validator(mode="after")
    def _check_open(self) -> Self:
        if self.axes or self.vary in self.model_fields_set:
            raise ValueError(f"leave `{self.vary}` out, since it is what is sought, and give no lists")
        return self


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
    stresses: dict[str, StressKeys] = Field(default_factory=dict)
    reverse: dict[str, ReverseKeys] = Field(default_factory=dict)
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
            label: one for name, keys in self.stresses.items() for label, one in keys.stresses(name).items()
        }
