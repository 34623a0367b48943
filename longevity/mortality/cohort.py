"""A cohort's mortality before it is tied to a valuation date: what a fit gives and a job can save."""

from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from longevity.mortality.basis import BestEstimate, Grid
from longevity.mortality.model import Deterministic, Dynamics, MortalityModel
from longevity.mortality.saved import saved


class Check(Protocol):
    """Evidence kept from a fit's data: see `checks`."""

    def notes(self, best_estimate: BestEstimate, grid: Grid) -> tuple[str, ...]:
        """Any warnings about using `best_estimate` for the generations of `grid`."""


@saved("cohort")
@dataclass(frozen=True, eq=False)
class Cohort:
    """A best estimate, with the randomness around it if there is any.

    `statistics` are the fit's figures for `summary.json`, such as deviance, log_likelihood and npar.
    `checks` judge the best estimate before its `multiplier`, and add their warnings to a projection's notes.
    `risk_notes` are about the dynamics, and go wherever those do. So does `origin`: the `model` that made
    them and whatever departs from its defaults, by which its record in the backtest study is found.
    """

    best_estimate: BestEstimate
    dynamics: Dynamics | None = None
    description: str = ""
    statistics: dict[str, float] = field(default_factory=dict)
    multiplier: float = 1.0
    checks: tuple[Check, ...] = ()
    risk_notes: tuple[str, ...] = ()
    origin: dict[str, Any] = field(default_factory=dict)

    def with_shocks_of(self, other: "Cohort") -> "Cohort":
        description = f"{self.description}, with the shocks of {other.description}"
        shocks = replace(self, dynamics=other.dynamics, risk_notes=other.risk_notes, description=description)
        return replace(shocks, origin=other.origin | {"laid_over": True})

    def project(self, grid: Grid, *, name: str, catch_up: bool = True) -> MortalityModel:
        basis = self.best_estimate.basis(grid).scaled(self.multiplier)
        if doubts := [note for check in self.checks for note in check.notes(self.best_estimate, grid)]:
            basis = replace(basis, notes=(*doubts, *basis.notes))
        if self.dynamics is None:
            return Deterministic(basis)
        if self.risk_notes:
            basis = replace(basis, notes=(*basis.notes, *self.risk_notes))
        return self.dynamics.over(basis, name=name, catch_up=catch_up)
