"""One function over many items on a Dask cluster: in order, a window at a time, surviving lost workers.

Large inputs are scattered, so that the graph stays small. Dask reruns a task whose worker dies but
cannot remake scattered data, so the window keeps its inputs and sends them again when they are lost.
"""

import contextlib
import itertools
import time
import uuid
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

from distributed import Future, KilledWorker

from longevity.engine import tasks
from longevity.engine.connection import RESUME, Connection
from longevity.errors import LongevityError

_INLINE_BYTES = 16_384  # an input up to this size rides with its task
_WINDOW_BYTES = 64 * 2**20  # of inputs and results, beyond the two tasks a thread that keep workers busy
_POLL_SECONDS = 1.0
_LOSSES_IN_A_ROW = 4


@dataclass
class _Task:
    item: bytes
    future: Future | None = None
    scattered: Future | None = None


class Stage:
    def __init__(self, connection: Connection, work: bytes, *, label: str) -> None:
        self._connection = connection
        self._client = connection.client
        self._work = work
        self._label = label
        self._name = f"{tasks.task_name(label)}-{uuid.uuid4().hex}"
        self._numbers = itertools.count()
        self._scattered_work: Future | None = None
        self._window: deque[_Task] = deque()
        self._item_bytes = 0
        self._result_bytes = _WINDOW_BYTES  # until one is seen
        self._losses = 0
        self._look_at_workers()

    def results(self, items: Iterable[Any]) -> Iterator[Any]:
        packed = map(tasks.pack, items)
        try:
            while self._top_up(packed):
                for result in self._collect():
                    yield tasks.unpack(result)
        finally:
            # Dask cancels a task when its last future goes; a traceback would keep these alive.
            self._forget()
            self._window.clear()

    def _look_at_workers(self) -> None:
        self._workers = self._connection.workers()
        self._looked = time.monotonic()

    def _top_up(self, packed: Iterator[bytes]) -> bool:
        threads = sum(self._workers.values())
        while len(self._window) < min(16 * threads, max(2 * threads, self._affordable())):
            item = next(packed, None)
            if item is None:
                break
            self._item_bytes = len(item)
            self._window.append(_Task(item))
            with contextlib.suppress(OSError, CancelledError):  # `_collect` tries again, and counts
                self._submit(self._window[-1])
        return bool(self._window)

    def _affordable(self) -> int:
        return _WINDOW_BYTES // (self._item_bytes + self._result_bytes)

    def _submit(self, task: _Task) -> None:
        if time.monotonic() - self._looked > _POLL_SECONDS:
            self._look_at_workers()
        number = next(self._numbers)
        worker = list(self._workers)[number % len(self._workers)]
        with self._reporting_a_lost_scheduler():
            # Not broadcast, which never returns if a worker dies meanwhile: workers copy it from each other.
            if self._scattered_work is None and len(self._work) > _INLINE_BYTES:
                self._scattered_work = self._scatter(self._work, worker)
            if len(task.item) > _INLINE_BYTES:
                task.scattered = self._scatter(task.item, worker)
            work = self._work if self._scattered_work is None else self._scattered_work
            item = task.item if task.scattered is None else task.scattered
            # Dealt out in turn, or Dask would pile them on the holder of their inputs. Idle workers steal.
            place: dict[str, Any] = (
                {} if work is self._work else {"workers": [worker], "allow_other_workers": True}
            )
            task.future = self._client.submit(
                tasks.run_on_worker,
                self._name,
                work,
                item,
                key=(self._name, number),
                priority=-number,
                **place,
            )

    def _scatter(self, content: bytes, worker: str) -> Future:
        try:
            return self._client.scatter(content, workers=[worker], hash=False, timeout=0.1)
        except (KeyError, OSError) as error:
            self._looked = -_POLL_SECONDS
            raise OSError(f"{worker} has gone since it was listed") from error

    @contextlib.contextmanager
    def _reporting_a_lost_scheduler(self) -> Iterator[None]:
        if self._client.status != "running":
            raise self._connection.lost()
        try:
            yield
        except Exception:
            if self._client.status != "running":
                raise self._connection.lost() from None
            raise

    def _collect(self) -> list[bytes]:
        """The results at the head of the window: at least one, unless inputs had to be sent again."""
        head = self._window[0]
        while head.future is not None and not self._is_lost(head):
            try:
                with self._reporting_a_lost_scheduler():
                    error = head.future.exception(timeout=_POLL_SECONDS)
            except TimeoutError:
                self._look_at_workers()
                continue
            except CancelledError:
                break
            if isinstance(error, KilledWorker):
                raise self._workers_keep_dying() from None
            if isinstance(error, LongevityError):
                raise error from None
            if error is not None:
                raise error
            if results := self._gather():
                return results
            break
        self._send_again()
        return []

    def _is_lost(self, task: _Task) -> bool:
        inputs = (task.scattered, self._scattered_work)
        return not _finished(task.future) and any(f is not None and not _finished(f) for f in inputs)

    def _gather(self) -> list[bytes]:
        futures = (task.future for task in itertools.islice(self._window, max(1, self._affordable())))
        ready = list(itertools.takewhile(_finished, futures))
        try:
            with self._reporting_a_lost_scheduler():
                results = self._client.gather(ready)
        except (OSError, CancelledError, KilledWorker):
            return []
        for result in results:
            self._window.popleft()
            self._result_bytes, self._losses = len(result), 0
        return results

    def _send_again(self) -> None:
        self._losses += 1
        if self._losses > _LOSSES_IN_A_ROW:
            raise self._workers_keep_dying()
        time.sleep(0.2 * self._losses)  # for the scheduler to learn which workers have gone
        self._look_at_workers()
        again = [
            task
            for task in self._window
            if task is self._window[0]
            or task.future is None
            or task.future.cancelled()
            or self._is_lost(task)
        ]
        if self._losses > 1 or not _finished(self._scattered_work):
            self._scattered_work = None
        for task in again:
            task.future = task.scattered = None
        with contextlib.suppress(OSError, CancelledError):
            for task in again:
                self._submit(task)

    def _forget(self) -> None:
        held = [self._scattered_work, *(f for task in self._window for f in (task.future, task.scattered))]
        for future in held:
            if future is not None:
                future.release()

    def _workers_keep_dying(self) -> LongevityError:
        return LongevityError(
            f'Workers died again and again during "{self._label}", most likely for lack of memory. '
            f"Use fewer workers, or give each more memory. {RESUME}"
        )


def _finished(future: Future | None) -> bool:
    return future is not None and future.status == "finished"
