"""Writing a result so that it can be resumed, and looks finished only when it is."""

import contextlib
import functools
import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any, Self

from longevity.engine import versions
from longevity.engine.destination import check_destination, publish, require_replaceable
from longevity.engine.folders import StorageError, open_folder
from longevity.engine.lock import Lock
from longevity.engine.manifest import (
    FORMAT_VERSION,
    MANIFEST,
    STORE,
    UNFINISHED,
    checksum,
    manifest_of,
    read_checked,
)
from longevity.engine.results import open_result, read_chunk, read_file, verify

if TYPE_CHECKING:
    import xarray as xr

    from longevity.engine.cluster import Cluster

__all__ = ["Output", "check_destination", "open_result", "read_file", "verify"]


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]


class Output:
    """A result being written to a local folder or an s3:// URL.

    `fingerprint` must change with anything, other than the software, that changes the result. Blocks
    that were finished under the same fingerprint and software are kept; any others are discarded.
    """

    def __init__(self, out: str | Path, *, fingerprint: str, overwrite: bool = False) -> None:
        self._out, self._overwrite, self._fingerprint = out, overwrite, fingerprint
        self._folder = open_folder(out)
        self._run = f"{UNFINISHED}/run-{_digest(fingerprint, versions.installed(), FORMAT_VERSION)}"
        self._checksums: dict[str, str] = {}
        self._metadata: dict[str, bytes] = {}
        self._coordinates: dict[str, xr.Variable] = {}
        self._sizes: dict[Any, int] = {}
        self._finished = False
        self._discarded = False
        self._remembered = 0

    def __enter__(self) -> Self:
        check_destination(self._out, overwrite=self._overwrite)
        self._was_absent = not Path(self._folder.location).exists()
        self._lock = Lock(self._folder)
        try:
            require_replaceable(self._folder, overwrite=self._overwrite)  # a run may have just finished
            for name in self._folder.names(UNFINISHED):
                if name.startswith("run-") and f"{UNFINISHED}/{name}" != self._run:
                    self._folder.remove(f"{UNFINISHED}/{name}")
                    self._discarded = True
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        # Tidying must not hide the error that ended the run, nor fail a run that has finished.
        with contextlib.suppress(StorageError):
            if self._finished:
                for name in self._folder.names(UNFINISHED):
                    if f"{UNFINISHED}/{name}" != self._lock.name:
                        self._folder.remove(f"{UNFINISHED}/{name}")
            elif not self._folder.names(f"{self._run}/done") and self._lock.held():
                self._folder.remove(self._run)
        with contextlib.suppress(StorageError):
            self._lock.release()
        self._folder.remove_if_empty(UNFINISHED)
        if self._was_absent:
            self._folder.remove_if_empty("")

    def write(self, dataset: "xr.Dataset") -> None:
        """Add variables and coordinates, held in memory, to the store. A coordinate may be repeated."""
        from longevity.engine import arrays

        new = self._admit(dataset)
        files = arrays.encode_variables(new) if new else {}
        self._metadata |= {name: files[f"{name}/{arrays.METADATA}"] for name in new}
        self._store({f"{STORE}/{name}": content for name, content in files.items()})

    def fill(
        self,
        cluster: "Cluster",
        function: Callable[[Any, range], Mapping[str, Any]],
        template: "xr.Dataset",
        *,
        dim: str,
        chunk: int,
        shared: Any = None,
        label: str,
    ) -> None:
        """Add the variables of `template`, computing only the blocks that an earlier run did not finish.

        `function(shared, positions)` returns every variable for up to `chunk` positions along `dim`.
        The template's values are never read; a variable's `encoding["chunks"]` splits its other dimensions.
        """
        from longevity.engine import arrays
        from longevity.engine.blocks import BlockMaker, Shelf

        self.write(template.coords.to_dataset())
        variables = self._admit(template)
        metadata = {name: arrays.describe(each, dim=dim, chunk=chunk) for name, each in variables.items()}
        stage = _digest({name: content.decode() for name, content in metadata.items()})
        shelf = Shelf(self._folder, self._run, f"{self._run}/done/{stage}")
        length, done = template.sizes[dim], shelf.finished()
        blocks = [range(start, min(start + chunk, length)) for start in range(0, length, chunk)]
        wanted = [positions for positions in blocks if positions.start not in done]
        self._announce(cluster, label, len(done), len(blocks))
        maker = BlockMaker(function, shared, metadata, dim, shelf, (self._lock.name, self._lock.content))
        with contextlib.closing(cluster.imap(maker, wanted, label=label)) as made:
            for positions, block in zip(wanted, made, strict=True):
                if block.files is not None:
                    self._lock.require_held()
                done[positions.start] = block.checksums or shelf.store(positions.start, block.files or {})
        for checksums in done.values():
            self._checksums |= checksums
        self._metadata |= metadata
        self._store({f"{STORE}/{name}/{arrays.METADATA}": content for name, content in metadata.items()})

    def derive(
        self,
        cluster: "Cluster",
        function: "Callable[[Cluster, xr.Dataset], xr.Dataset]",
        template: "xr.Dataset",
        *,
        needs: Sequence[str] = (),
    ) -> None:
        """Add the variables of `template`, which `function` works out from the whole of those it `needs`."""
        found = function(cluster, self.computed(needs))
        self.write(template.copy(data={name: found[name].values for name in template.data_vars}))

    def computed(self, names: Sequence[str]) -> "xr.Dataset":
        """These variables, in memory."""
        return self.read()[list(names)].load()

    def keep(self, names: Sequence[str]) -> None:
        """Make these variables cheap to `read` piece by piece, as those in a store already are."""

    def offer(self, make: "Callable[[], xr.Dataset]") -> None:
        """Lazy variables that are too large to store. Only a result in memory has them."""

    def remembered(
        self,
        cluster: "Cluster",
        function: Callable[[Any, Any], bytes],
        items: Sequence[Any],
        *,
        shared: Any = None,
        label: str,
    ) -> list[bytes]:
        """`function(shared, item)` for each item, computing only those that an earlier run did not finish.

        The results are kept until the run finishes, and are no part of what it stores. They are known by
        their place in `items` and the order of calls, so neither may depend on anything but the job.
        """
        from longevity.engine.blocks import Shelf

        self._remembered += 1
        stage = _digest(label, self._remembered, len(items))
        shelf = Shelf(self._folder, f"{self._run}/kept/{stage}", f"{self._run}/done/{stage}")
        results = {
            number: read_checked(self._folder, f"{shelf.run}/{number}", checksums[str(number)])
            for number, checksums in shelf.finished().items()
        }
        self._announce(cluster, label, len(results), len(items))
        wanted = [number for number in range(len(items)) if number not in results]
        made = cluster.imap(functools.partial(function, shared), [items[n] for n in wanted], label=label)
        with contextlib.closing(made):
            for number, result in zip(wanted, made, strict=True):
                self._lock.require_held()
                shelf.store(number, {str(number): result})
                results[number] = result
        return [results[number] for number in range(len(items))]

    def read(self) -> "xr.Dataset":
        """What has been written so far, lazily. Loading a chunk that is missing or changed raises."""
        from longevity.engine import arrays

        prefix = "" if self._finished else f"{self._run}/"
        return arrays.open_dataset(
            self._root({}), functools.partial(read_chunk, self._folder, prefix, self._checksums)
        )

    def put(self, name: str, content: bytes) -> None:
        """Add a file beside the store. `name` may have folders in it."""
        path = PurePosixPath(name)
        if (
            path.is_absolute()
            or ".." in path.parts
            or name.partition("/")[0] in ("", MANIFEST, STORE, UNFINISHED)
        ):
            raise ValueError(f"{name!r} cannot be the name of a result's file.")
        self._store({str(path): content})

    def finish(self, attrs: Mapping[str, Any]) -> None:
        """Give the store its attributes, and put the result in the place of any earlier one."""
        stamp = {"format_version": FORMAT_VERSION, "fingerprint": self._fingerprint}
        self._store({f"{STORE}/zarr.json": self._root({"versions": versions.installed(), **attrs, **stamp})})
        self._lock.require_held()
        publish(
            self._folder,
            self._run,
            self._checksums,
            manifest_of(self._checksums, fingerprint=self._fingerprint),
        )
        self._finished = True

    def _announce(self, cluster: "Cluster", label: str, done: int, total: int) -> None:
        if done:
            cluster.progress.message(f"{label}: resuming, with {done} of {total} blocks already done.")
        elif self._discarded:
            cluster.progress.message(
                f"{label}: starting afresh, as the job, its inputs or the software changed."
            )
            self._discarded = False

    def _admit(self, dataset: "xr.Dataset") -> dict[str, "xr.Variable"]:
        """The variables of `dataset` that are new, once it is known to agree with what is there."""
        for dim, length in dataset.sizes.items():
            if self._sizes.setdefault(dim, length) != length:
                raise ValueError(f"Dimension {dim} has length {self._sizes[dim]} in the store, not {length}.")
        new = {}
        for key, variable in dataset.variables.items():
            name = str(key)
            if name in self._coordinates and self._coordinates[name].equals(variable):
                continue
            if name in self._metadata or "/" in name:
                raise ValueError(f"{name!r} is already in the store with other values, or has a slash.")
            if key in dataset.coords:
                self._coordinates[name] = variable
            new[name] = variable
        return new

    def _root(self, attrs: Mapping[str, Any]) -> bytes:
        from longevity.engine import arrays

        others = sorted(name for name, variable in self._coordinates.items() if variable.dims != (name,))
        return arrays.encode_root(
            self._metadata, {**attrs, "coordinates": " ".join(others)} if others else attrs
        )

    def _store(self, files: Mapping[str, bytes]) -> None:
        self._folder.write({f"{self._run}/{name}": content for name, content in files.items()})
        self._checksums |= {name: checksum(content) for name, content in files.items()}
