"""A result held in memory, with its scenarios as lazy Dask arrays. It can be written to a folder later."""

import functools
import operator
import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from longevity.engine import tasks
from longevity.engine.cluster import Cluster
from longevity.engine.output import Output


class Recording:
    """Takes the place of an `Output`, and has the same methods.

    A lazy block is the same function, run in the same way, as a stored one, so the two agree to the last bit.
    """

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}
        self._variables: dict[Any, xr.Variable] = {}
        self._coordinates: dict[Any, xr.Variable] = {}
        self._steps: list[Callable[[Cluster, Output], None]] = []

    def write(self, dataset: xr.Dataset) -> None:
        self._steps.append(lambda _, output: output.write(dataset))
        self._hold(dataset)

    def offer(self, make: Callable[[], xr.Dataset]) -> None:
        self._hold(make())

    def put(self, name: str, content: bytes) -> None:
        self._steps.append(lambda _, output: output.put(name, content))
        self.files[name] = content

    def fill(
        self,
        cluster: Cluster,
        function: Callable[[Any, range], Mapping[str, Any]],
        template: xr.Dataset,
        *,
        dim: str,
        chunk: int,
        shared: Any = None,
        label: str,
    ) -> None:
        import dask.array as da

        options: dict[str, Any] = {"dim": dim, "chunk": chunk, "shared": shared, "label": label}
        self._steps.append(lambda where, output: output.fill(where, function, template, **options))
        length = template.sizes[dim]
        starts = da.from_array(np.arange(0, length, chunk), chunks=1)
        work = tasks.lazy_work(function, shared)
        blocks = starts.map_blocks(
            _block, work, chunk, length, meta=np.empty(0, object), token=tasks.task_name(label)
        )
        lengths = da.core.normalize_chunks(chunk, (length,))[0]
        lazy = {
            name: da.blockwise(
                operator.getitem, each.dims, blocks, (dim,), name, None,
                new_axes={other: size for other, size in each.sizes.items() if other != dim},
                adjust_chunks={dim: lengths}, meta=np.empty((0,) * each.ndim, each.dtype), token=str(name),
            )
            for name, each in template.data_vars.items()
        }  # fmt: skip
        self._hold(template.copy(data=lazy))

    def derive(
        self,
        cluster: Cluster,
        function: Callable[[Cluster, xr.Dataset], xr.Dataset],
        template: xr.Dataset,
        *,
        needs: Sequence[str] = (),
    ) -> None:
        import dask.array as da

        self._steps.append(lambda where, output: output.derive(where, function, template, needs=needs))
        needed = self.read()[list(needs)]
        arrays = {name: each.variable for name, each in needed.data_vars.items() if each.chunks is not None}
        labels = {name: (each.dims, each.attrs) for name, each in arrays.items()}
        # Blockwise, as a delayed call would spell out the graph of every scenario now.
        found = da.blockwise(
            functools.partial(_derived, needed.drop_vars(arrays), labels), (),
            tasks.lazy_work(function, None), None,
            *(part for each in arrays.values() for part in (each.data, each.dims)),
            concatenate=True, meta=np.empty((), object), name=f"derived-{uuid.uuid4().hex}",
        )  # fmt: skip
        lazy = {
            name: da.blockwise(
                operator.getitem, each.dims, found, (), name, None,
                new_axes=dict(each.sizes), meta=np.empty((0,) * each.ndim, each.dtype), token=str(name),
            )
            for name, each in template.data_vars.items()
        }  # fmt: skip
        self._hold(template.copy(data=lazy))

    def remembered(
        self,
        cluster: Cluster,
        function: Callable[[Any, Any], bytes],
        items: Sequence[Any],
        *,
        shared: Any = None,
        label: str,
    ) -> list[bytes]:
        return cluster.map(functools.partial(function, shared), items, label=label)

    def keep(self, names: Sequence[str]) -> None:
        """Work these variables out now, on the user's scheduler, so that it is done only once."""
        self._hold(self.read()[list(names)].persist())

    def computed(self, names: Sequence[str]) -> xr.Dataset:
        self.keep(names)
        return self.read()[list(names)].compute()

    def read(self) -> xr.Dataset:
        return xr.Dataset(self._variables, self._coordinates)

    def replay(self, cluster: Cluster, output: Output) -> None:
        for step in self._steps:
            step(cluster, output)

    def _hold(self, dataset: xr.Dataset) -> None:
        self._coordinates |= {name: each.variable for name, each in dataset.coords.items()}
        self._variables |= {name: each.variable for name, each in dataset.data_vars.items()}


Store = Output | Recording
"""Where an analysis puts its results."""


def _block(start: Any, work: Callable[[range], Any], chunk: int, length: int) -> Any:
    return tasks.run_here(work, range(int(start[0]), min(int(start[0]) + chunk, length)))


def _derived(
    rest: xr.Dataset,
    labels: Mapping[Any, tuple[Any, Any]],
    function: Callable[[Cluster, xr.Dataset], xr.Dataset],
    *arrays: Any,
) -> dict[Any, Any]:
    needed = rest.assign(
        {
            name: (dims, array, attrs)
            for (name, (dims, attrs)), array in zip(labels.items(), arrays, strict=True)
        }
    )
    with tasks.one_thread():
        return {name: each.values for name, each in function(Cluster(small=True), needed).data_vars.items()}
