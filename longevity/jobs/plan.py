"""What a kind of job hands back once its inputs are read and checked."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Protocol

from longevity.engine.cluster import Cluster
from longevity.engine.output import Output

_WORTH_WORKERS = 6.0  # seconds: about twice what it takes to start them


@dataclass(frozen=True)
class Workload:
    """A rough size, made before any work: CPU seconds, bytes, and whatever `counts` describe the job."""

    seconds: float
    counts: dict[str, int] = field(default_factory=dict)
    worker_memory: float = 5e8
    client_memory: float = 5e8
    disk: float = 5e6

    @property
    def small(self) -> bool:
        return self.seconds < _WORTH_WORKERS


class Plan(Protocol):
    @property
    def workload(self) -> Workload: ...

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings known from the inputs alone."""

    def execute(self, cluster: Cluster, output: Output) -> Iterable[str]:
        """Write the result's variables and extra files, and return the warnings that arose."""
