"""How one cohort's mortality is made: from data under a model, from a table, or from both."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from longevity.errors import InputError
from longevity.keys import JobKeyError
from longevity.models import pooled
from longevity.mortality.basis import LAST_AGE, BestEstimate
from longevity.mortality.checks.recent import RecentRates
from longevity.mortality.cohort import Cohort
from longevity.mortality.experience import Experience
from longevity.mortality.unobserved import last_year_of
from longevity.notes import information

if TYPE_CHECKING:
    from longevity.models.measures import MeasureInput

DEFAULT_YEARS = 50


@dataclass(frozen=True, eq=False)
class CohortSpec:
    """`model` is a `Model` or None. It is fitted to `experience`, or has its parameters given.

    `ready` is a table, or a built-in or saved fit: its best estimate replaces the model's. `made` is what the
    model gave, once it has been built. `place` names the cohort in errors, if not as a job's does.
    `trend_risk` holds the volatilities of any changes of trend to add, where the model does not ask for them.
    `builtin` is the population of a built-in basis.
    """

    name: str
    model: Any = None
    experience: Experience | None = None
    ready: Cohort | None = None
    multiplier: float = 1.0
    measure: "MeasureInput | None" = None
    made: Cohort | None = None
    recent: RecentRates | None = None
    notes: tuple[str, ...] = ()
    place: str = ""
    trend_risk: pooled.Sets | None = None
    builtin: str = ""

    CELL_SECONDS: ClassVar[float] = 1.5e-9

    def fitting(self, data: Experience, *, date: float | None = None) -> "CohortSpec":
        """With `data` to fit, cut to the model's usual window where none was chosen. That ends by `date`."""
        cut, (youngest, oldest) = data.cut, self.model.default_ages
        ends = data.ages + data.widths - 1
        inside = (data.ages >= youngest) & (ends <= oldest)
        inside = inside if inside.any() else ~inside
        last = int(np.clip((date or 9999) // 1 - 1, data.years[0], data.years[-1]))
        window = data.window(
            ages=None if cut and cut.ages else (int(data.ages[inside][0]), int(ends[inside][-1])),
            years=None if cut and cut.years else (max(int(data.years[0]), last - DEFAULT_YEARS + 1), last),
        )
        excluded = cut.exclude_years if cut else ()
        whole = cut.whole if cut else data
        # Later years are evidence too, except the very last: one that is left out is often incomplete.
        until = max(int(window.years[-1]), min(int(date or 0), int(whole.years[-1])) - 1)
        recent = RecentRates.of(whole, until=until, exclude_years=excluded)
        notes = [*self.notes]
        if not (cut and cut.years) and last < data.years[-1]:
            notes.append(
                information(
                    f"The data run to {data.years[-1]}, and the fit stops at {last} because of the valuation "
                    "date. It gains a year, and values step, each 31 December. Set `years` to hold it."
                )
            )
        if missing := int((~window.observed[:, ~np.isin(window.years, excluded)]).sum()):
            notes.append(f"{missing:,} cells of the data are missing or have no exposure, and get no weight.")
        window = window.alone(other_sex=self.model.both_sexes)
        return replace(self, experience=window, recent=recent, notes=tuple(notes))

    def over(self, basis: Cohort) -> "CohortSpec":
        """With the best estimate of `basis`, under the shocks that the cohort has."""
        if self.ready is None or self.model is not None:
            return replace(self, ready=basis)
        return replace(self, ready=basis.with_shocks_of(self.ready))

    def without_shocks(self) -> "CohortSpec":
        ready = replace(replace(self, multiplier=1.0).cohort, dynamics=None, origin={})
        return replace(self, model=None, made=None, ready=ready, trend_risk=None)

    @property
    def pending(self) -> bool:
        return self.model is not None and self.made is None

    @property
    def best_estimate(self) -> BestEstimate | None:
        """The one that the model is laid over."""
        return self.ready.best_estimate if self.ready else None

    @property
    def cohort(self) -> Cohort:
        """The real-world mortality, once the model is built."""
        made = self.made and replace(self.made, origin=self.made.origin or self.model.origin)
        cohort = self.ready or made
        assert cohort is not None
        if made and self.ready:
            cohort = replace(cohort.with_shocks_of(made), statistics=made.statistics)
        cohort = self._with_trend_risk(cohort)
        if self.multiplier == 1:
            return cohort
        description = f"{cohort.description}; q times {self.multiplier:g}"
        return replace(cohort, multiplier=cohort.multiplier * self.multiplier, description=description)

    def age_range(self, date: float) -> range:
        """The ages that a policy may have, as far as is known so far."""
        if known := self.ready or self.made:
            return known.best_estimate.age_range(date)
        return range(0 if self.experience is None else int(self.experience.ages[0]), LAST_AGE + 1)

    @property
    def fit_seconds(self) -> float:
        return self.model.fit_seconds if self.pending and self.experience else 0.0

    @property
    def cell_seconds(self) -> float:
        return self.model.cell_seconds if self.model else self.CELL_SECONDS

    def require_data(self) -> Experience:
        if self.experience is None:
            raise self.fault(
                f'"{self.model.label}" is fitted to `data`, which the cohort lacks. '
                "A `builtin` or `fitted` basis brings its own model, and lays it over a `table`.",
                "model",
            )
        return self.experience

    def fault(self, cause: str, key: str = "") -> JobKeyError:
        return JobKeyError(f"{self._at(key)}: {cause}")

    @contextmanager
    def about(self, key: str = "", kind: type[InputError] | None = None) -> Iterator[None]:
        """Name the cohort, and `key`, in any complaint about the input that does not yet."""
        try:
            yield
        except InputError as error:
            if str(error).startswith(self._at("")):
                raise
            raise (kind or type(error))(f"{self._at(key)}: {error}") from None

    def _with_trend_risk(self, cohort: Cohort) -> Cohort:
        if not (self.trend_risk or (self.model and self.model.trend_risk)):
            return cohort
        from longevity.mortality.trend.overlay import with_trend_risk

        last_year = last_year_of(cohort) or (int(self.experience.years[-1]) if self.experience else None)
        with self.about("trend_risk"):
            sets = self.trend_risk or pooled.sets_of(self.model.volatilities)
            cohort = with_trend_risk(cohort, sets, last_year=last_year)
        return replace(cohort, origin=cohort.origin | {"trend_risk": "pooled"} | pooled.origin(sets))

    def _at(self, key: str) -> str:
        return (self.place or f"cohorts.{self.name}") + (key and f".{key}")
