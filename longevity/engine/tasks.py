"""What runs one task, in a worker or in the caller's own process.

A task's function, input and result travel as pickles even within one process. Pickling changes the
memory layout of a strided array, and with it the order of a sum, so this is what makes the two routes
agree to the last bit. It also leaves the scheduler nothing to import but this module.
"""

import contextlib
import functools
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

import cloudpickle
from threadpoolctl import ThreadpoolController

from longevity.engine import versions

pack: Callable[[Any], bytes] = functools.partial(cloudpickle.dumps, protocol=5)
unpack: Callable[[bytes], Any] = pickle.loads


def pack_work(function: Callable[..., Any], shared: Any) -> bytes:
    """Everything that the tasks of one stage have in common."""
    work = function if shared is None else functools.partial(function, shared)
    return pack((versions.installed(), pack(work)))


def thread_pools() -> ThreadpoolController:
    """The BLAS and OpenMP libraries now loaded."""
    return _thread_pools(len(sys.modules))


@functools.lru_cache(maxsize=1)
def _thread_pools(_modules_loaded: int) -> ThreadpoolController:
    # SciPy has a BLAS of its own, which would escape the limit if a task were the first to load it.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()


def unpack_work(work: bytes) -> Callable[[Any], Any]:
    expected, function = unpack(work)
    # Here as well as on connecting, because workers may join at any time.
    versions.require_same(expected, versions.installed(), who="a worker")
    return unpack(function)


def run_here(function: Callable[[Any], Any], item: Any) -> Any:
    item = unpack(pack(item))
    with one_thread():
        return unpack(pack(function(item)))


def lazy_work(function: Callable[..., Any], shared: Any) -> Any:
    """The work of a stage as one node of a Dask graph, for its tasks to give to `run_here`."""
    import dask

    return dask.delayed(unpack_work, name="inputs")(pack_work(function, shared))


def task_name(label: str) -> str:
    return "_".join(label.lower().split()) or "task"


_limits: list[Any] = []
_limits_lock = threading.Lock()


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Hold linear algebra to one thread, so that sums do not depend on the machine's cores.

    The limit is the whole process's, so it is lifted only when the last of its threads has finished.
    """
    with _limits_lock:
        _limits.append(thread_pools().limit(limits=1))
    try:
        yield
    finally:
        with _limits_lock:
            _limits.pop().restore_original_limits()


_stages: dict[str, Callable[[Any], Any]] = {}


def run_on_worker(stage: str, work: bytes, item: bytes) -> bytes:
    function = _stages.get(stage)
    if function is None:
        for earlier in list(_stages)[:-1]:  # two stages overlap when one feeds the other
            _stages.pop(earlier, None)
        function = _stages[stage] = unpack_work(work)
    argument = unpack(item)
    # Never restored: that would lift the limit under a task in another thread.
    thread_pools().limit(limits=1)
    return pack(function(argument))
