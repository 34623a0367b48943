"""Where tasks run: this process, local workers, an existing scheduler or Kubernetes, with equal results."""

import contextlib
from collections.abc import Callable, Generator, Iterable, Sequence, Sized
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from longevity.engine import tasks
from longevity.engine.capacity import Capacity, machine_cores, machine_memory
from longevity.engine.local import LocalProcesses
from longevity.engine.profiles import Existing, Kubernetes, Local, Profile, load_profile, quantity_bytes
from longevity.engine.progress import Progress, Silent

if TYPE_CHECKING:
    from distributed import Client

    from longevity.engine.connection import Connection

_MEMORY_A_DEFAULT_WORKER = 1_500_000_000


class Cluster:
    """Runs pure functions over items. Nothing is started until it is needed, and all is ended on leaving.

    `where` is a profile's name or file, a scheduler's address, or a `distributed.Client`, which is left
    open. A `small` job for which neither `where` nor `workers` is given runs in this process.

    >>> with Cluster(small=True) as cluster:
    ...     cluster.map(pow, [1, 2, 3], shared=10, label="Powers")
    [10, 100, 1000]
    """

    def __init__(
        self,
        where: "str | Path | Client | None" = None,
        *,
        workers: int | None = None,
        small: bool = False,
        progress: Progress | None = None,
    ) -> None:
        self.small = small
        self.progress = progress or Silent()
        self._chosen = where is not None or workers is not None
        self._given: Client | None = None
        if where is None or isinstance(where, str | Path):
            self.profile: Profile = load_profile(where, workers=workers)
        else:
            self._given = where
            self.profile = Existing.model_construct(workers=workers)
        self._processes: LocalProcesses | None = None
        self._connection: Connection | None = None
        self._worker_memory_needed = 0.0
        self._cleanup = contextlib.ExitStack()

    def __enter__(self) -> Self:
        # The caller's own linear algebra, too, must not depend on how many cores its machine has.
        self._cleanup.enter_context(tasks.one_thread())
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._processes = self._connection = None
        self._cleanup.close()

    @property
    def in_process(self) -> bool:
        return self.small and not self._chosen

    def capacity(self) -> Capacity:
        """The workers and memory that a job can count on. Starts and contacts nothing."""
        memory, profile = machine_memory(), self.profile
        if isinstance(profile, Local):
            workers = 1 if self.in_process else self._local_workers()
            return Capacity(workers, memory // workers, memory, shares_memory=True)
        each = quantity_bytes(profile.worker_memory) if profile.worker_memory else None
        most = profile.maximum_workers if isinstance(profile, Kubernetes) else None
        return Capacity(most or profile.workers, each, memory, shares_memory=False)

    def require(self, *, worker_memory: float, client_memory: float = 0) -> None:
        """Refuse a job that needs more bytes than there are: now, or on connecting if only then known."""
        self.capacity().require(worker_memory=worker_memory, client_memory=client_memory)
        self._worker_memory_needed = worker_memory

    def start(self, modules: Sequence[str] = ()) -> None:
        """Have local workers start, and import `modules`, while the caller does something else.

        Other clusters wait for their first task, so that a job with bad input costs no pods.
        """
        if isinstance(self.profile, Local) and not self.in_process and self._processes is None:
            self._processes = LocalProcesses(
                self._local_workers(), modules=modules, dashboard_port=self.profile.dashboard_port
            )
            self._cleanup.callback(self._processes.close)

    def map(
        self, function: Callable[..., Any], items: Iterable[Any], *, shared: Any = None, label: str
    ) -> list[Any]:
        """`function(item)`, or `function(shared, item)` if `shared` is given, for each item in order."""
        return list(self.imap(function, list(items), shared=shared, label=label))

    def imap(
        self,
        function: Callable[..., Any],
        items: Iterable[Any],
        *,
        shared: Any = None,
        label: str,
        total: int | None = None,
    ) -> Generator[Any, None, None]:
        """As `map`, but drawing items and yielding results a few at a time.

        A task may run more than once, and must not change `shared`.
        """
        if total is None and isinstance(items, Sized):
            total = len(items)
        if isinstance(items, Sized) and not len(items):
            return
        work = tasks.pack_work(function, shared)
        if self.in_process:
            bound = tasks.unpack_work(work)
            results: Any = (tasks.run_here(bound, item) for item in items)
        else:
            self.start([getattr(function, "__module__", None) or __name__])
            from longevity.engine.stage import Stage

            results = Stage(self.connection(), work, label=label).results(items)
        self.progress.start(label, total)
        with contextlib.closing(results):
            for result in results:
                self.progress.advance(label)
                yield result

    def connection(self) -> "Connection":
        """The connection to the scheduler, made on first use, once the workers are there and checked."""
        if self._connection is not None:
            return self._connection
        self.start()
        from longevity.engine.connection import Connection

        profile = self.profile
        connection = Connection(
            self._given or self._connect(),
            connect_timeout=profile.connect_timeout,
            worker_timeout=profile.worker_timeout,
        )
        if isinstance(profile, Local):
            connection.workers(wanted=self._local_workers())
        else:
            found = connection.workers(wanted=(profile.workers or 1) if isinstance(profile, Existing) else 1)
            connection.require_same_versions()
            actual = Capacity(len(found), connection.least_worker_memory(), 0, shares_memory=False)
            actual.require(worker_memory=self._worker_memory_needed)
            self.progress.message(f"Connected to {connection.address}. Workers: {len(found)}.")
        self._connection = connection
        return connection

    def _connect(self) -> "Client":
        from longevity.engine.connection import connect, quiet_logs, security_of

        profile, enter = self.profile, self._cleanup.enter_context
        enter(quiet_logs())
        if isinstance(profile, Existing):
            security = security_of(profile)
            return enter(connect(str(profile.address), timeout=profile.connect_timeout, security=security))
        if isinstance(profile, Kubernetes):
            from longevity.engine.kubernetes import kubernetes_cluster

            address, dashboard = enter(kubernetes_cluster(profile, self.progress))
        else:
            assert self._processes is not None
            address, dashboard = self._processes.addresses()
        self.progress.message(f"Dashboard: {dashboard}")
        return enter(connect(address, timeout=profile.connect_timeout))

    def _local_workers(self) -> int:
        return self.profile.workers or max(
            1, min(machine_cores(), machine_memory() // _MEMORY_A_DEFAULT_WORKER)
        )
