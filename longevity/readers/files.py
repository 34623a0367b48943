"""The door through which every input of a job is read."""

import hashlib
import os
import posixpath
import unicodedata
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from longevity.engine.folders import s3_system, without_credentials
from longevity.errors import InputError, did_you_mean
from longevity.notes import as_note
from longevity.readers import limits
from longevity.readers.account import Reading

T = TypeVar("T")


class InputFiles:
    """Reads paths relative to `base`, a local folder or an s3:// prefix, and remembers what it read.

    `hashes` holds each file's SHA-256 by its path as written. `notes` holds what the report must say about
    how the mortality files were read; a book and a curve carry their own.
    """

    def __init__(self, base: str | Path = ".") -> None:
        self.base = str(base)
        self.hashes: dict[str, str] = {}
        self.notes: tuple[str, ...] = ()
        self.readings: tuple[Reading, ...] = ()
        self._parsed: dict[Hashable, Any] = {}

    def locate(self, path: str) -> str:
        """The local path or the URL that `path` stands for."""
        path = path.strip().replace("\\", "/")
        if "://" in path:
            if not path.startswith("s3://"):
                scheme = path.partition(":")[0]
                raise InputError(f"Only local paths and s3:// are read, not {scheme}://. Download the file.")
            s3_system(path)  # Refuses credentials in the path before any message can repeat them.
            return path
        if self.base.startswith("s3://") and not Path(path).is_absolute():
            return "s3://" + posixpath.normpath(f"{self.base.removeprefix('s3://')}/{path}")
        local = str(Path(self.base) / (Path(path).expanduser() if path.startswith("~/") else path))
        # macOS stores an accent apart from its letter, and most editors do not.
        spellings = (local, unicodedata.normalize("NFC", local), unicodedata.normalize("NFD", local))
        return next(filter(os.path.lexists, spellings), local)

    def read(self, path: str, *, limit: int = limits.TABLE_BYTES) -> bytes:
        where = self.locate(path)
        with _explained(path, where):
            data = _read_s3(path, where, limit) if where.startswith("s3://") else _read(path, where, limit)
        self.hashes[path] = hashlib.sha256(data).hexdigest()
        return data

    def folder(self, path: str) -> list[str] | None:
        """The names in the folder `path`, or None if it is no folder."""
        where = self.locate(path)
        with _explained(path, where):
            if not where.startswith("s3://"):
                return sorted(entry.name for entry in Path(where).iterdir()) if Path(where).is_dir() else None
            store = s3_system(where)
            return sorted(map(posixpath.basename, store.ls(where))) if store.isdir(where) else None

    def once(self, key: Hashable, parse: Callable[[], T]) -> T:
        """The result of `parse`, which is called only for the first cohort or date that asks for `key`."""
        if key not in self._parsed:
            self._parsed[key] = parse()
        return self._parsed[key]

    def has(self, key: Hashable) -> bool:
        """Whether `once` has a result for `key`."""
        return key in self._parsed

    def note(self, *notes: str) -> None:
        """A note's subject is the file that it names, or else the last one read."""
        paths = [*reversed(self.hashes), "input"]
        said = (as_note(note, next((path for path in paths if path in note), paths[0])) for note in notes)
        self.notes = tuple(dict.fromkeys((*self.notes, *said)))

    def account(self, reading: Reading) -> None:
        self.readings = tuple(dict.fromkeys((*self.readings, reading)))


def _read(path: str, where: str, limit: int) -> bytes:
    file = Path(where)
    size = file.stat().st_size
    if not file.is_file():
        raise InputError(f"{path} is {'a folder' if file.is_dir() else 'not a regular file'}. Name a file.")
    limits.require_within(path, size, limit, "bytes")
    return file.read_bytes()


def _read_s3(path: str, where: str, limit: int) -> bytes:
    store = s3_system(where)
    limits.require_within(path, store.size(where), limit, "bytes")
    return store.cat_file(where)


@contextmanager
def _explained(path: str, where: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{path} does not exist (looked for {where}). Paths are relative to the job file.{_near(where)}"
        ) from None
    except Exception as error:
        # An object store's client has a family of errors of its own, such as missing credentials.
        if not (isinstance(error, OSError | ValueError) or where.startswith("s3://")):
            raise
        cause = without_credentials(str(getattr(error, "strerror", None) or error))
        raise InputError(f"{path} cannot be read: {cause}. Check the path and your access to it.") from None


def _near(where: str) -> str:
    try:
        hint = did_you_mean(Path(where).name, [entry.name for entry in Path(where).parent.iterdir()])
    except OSError:
        return ""
    return f" {hint}" if hint.startswith("Did") else ""
