"""What a change of measure is, and how a cohort carries one."""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from longevity.errors import ModelError
from longevity.keys import Section
from longevity.mortality.basis import Basis
from longevity.mortality.cohort import Cohort
from longevity.mortality.model import Deterministic, Dynamics, MortalityModel, known_on
from longevity.mortality.trend.overlay import TrendRisk, without_trend_risk
from longevity.notes import information


class Measure(Section):
    """Its premiums start at the date of the basis that it is laid over."""

    @abstractmethod
    def model(self, dynamics: Dynamics, basis: Basis, *, name: str, catch_up: bool) -> MortalityModel:
        """As `dynamics.over`, under this measure. Where that has no meaning it raises `ModelError`."""

    @property
    @abstractmethod
    def description(self) -> str: ...

    def figures(self, dynamics: Dynamics | None) -> dict[str, float]:
        """What to report of this change to `dynamics`."""
        return {name: float(value) for name, value in self if isinstance(value, int | float)}

    def beside_trend_risk(self) -> str:
        """What to say when changes of trend are laid around the changed model. It may refuse them."""
        return information(
            "The pricing measure sets expected survival as it would without `trend_risk`. "
            "The changes of trend widen the scenarios around that, and carry no premium of their own."
        )

    def drift_only(self) -> "Measure":
        """This change without its premium on the intensity itself (Biffis, Denuit and Devolder's phi)."""
        return self

    def applied(self, cohort: Cohort, *notes: str) -> Cohort:
        if isinstance(cohort.dynamics, Changed):
            raise ModelError("it is under a pricing measure already. Apply the new one to the real world.")
        return replace(
            cohort,
            dynamics=Changed(cohort.dynamics, self, notes),
            description=f"{cohort.description}; under {self.description}",
        )


@dataclass(frozen=True, eq=False)
class Changed:
    """The `Dynamics` of a cohort under a pricing measure. Its `best_estimate` stays the real-world one."""

    dynamics: Dynamics | None
    measure: Measure
    notes: tuple[str, ...] = ()

    @property
    def known_on(self) -> float | None:
        return known_on(self.dynamics)

    def over(self, basis: Basis, *, name: str, catch_up: bool = True) -> MortalityModel:
        basis = replace(basis, notes=(*basis.notes, *self.notes))
        own = without_trend_risk(self.dynamics)
        if own is not self.dynamics:
            basis = replace(basis, notes=(*basis.notes, self.measure.beside_trend_risk()))
        model = self.measure.model(own or _Certain(), basis, name=name, catch_up=catch_up)
        if not np.isfinite(model.basis.force).all():
            raise ModelError(
                f"under {self.measure.description}, survival is not a number. Lower the premium."
            )
        if isinstance(self.dynamics, TrendRisk):
            return self.dynamics.around(model, name=name, catch_up=catch_up)
        return model


def real_world(cohort: Cohort) -> Cohort:
    changed = cohort.dynamics
    return replace(cohort, dynamics=changed.dynamics) if isinstance(changed, Changed) else cohort


def without_intensity_premium(cohort: Cohort) -> Cohort:
    """The real-world force of mortality, with the law that it has under the cohort's pricing measure."""
    changed = cohort.dynamics
    if not isinstance(changed, Changed):
        return cohort
    return replace(cohort, dynamics=Changed(changed.dynamics, changed.measure.drift_only()))


class _Certain:
    def over(self, basis: Basis, *, name: str, catch_up: bool = True) -> MortalityModel:
        return Deterministic(basis)
