"""What a family of models is given, and what it must provide."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

from longevity.engine.cluster import Cluster
from longevity.keys import Section
from longevity.mortality.basis import BestEstimate
from longevity.mortality.cohort import Cohort
from longevity.mortality.experience import Experience


class ModelKeys(Section):
    """The keys of a cohort that belong to its model, such as `parameters` or `clip`."""

    def default_ages(self, model: str) -> tuple[int, int]:
        """The ages to fit where the cohort names none, before cutting them to the data."""
        return 20, 99

    def fit_seconds(self, model: str) -> float:
        """Roughly the CPU time of one cohort's fit."""
        return 0.05

    cell_seconds: ClassVar[float] = 1.5e-9
    """Roughly the CPU time to simulate and value one (age, time, scenario) cell."""

    both_sexes: ClassVar[bool] = False
    """Whether the fit needs the other sex of the cohort's data too."""


@dataclass(frozen=True, eq=False)
class Request:
    """One cohort to build.

    `experience` is its data, cut to its window. `best_estimate` is its table, or its built-in or saved
    basis: where there is one, it replaces the best estimate of the `Cohort` that the family returns.
    """

    name: str
    model: str
    keys: Any
    experience: Experience | None = None
    best_estimate: BestEstimate | None = None
    sex: str | None = None
    other_sex: Experience | None = None


@dataclass(frozen=True, eq=False)
class Context:
    """`requests` holds every cohort that names a model, and `built` every cohort finished so far.

    `finish` gives a cohort as the job will use it, with its table and multiplier.
    """

    cluster: Cluster
    seed: int = 1
    requests: Mapping[str, Request] = field(default_factory=dict)
    built: Mapping[str, Cohort] = field(default_factory=dict)
    finish: Callable[[str, Cohort], Cohort] = lambda _, cohort: cohort


class Family(Protocol):
    """A module of this package."""

    Keys: type[ModelKeys]

    def check(self, requests: Sequence[Request], cohorts: Sequence[str]) -> None:
        """Refuse, before any work, requests that cannot be built. `cohorts` names all in the job."""

    def build(self, requests: Sequence[Request], context: Context) -> Mapping[str, Cohort]:
        """Fit or assemble all the family's cohorts, by name. An error names its cohort."""
