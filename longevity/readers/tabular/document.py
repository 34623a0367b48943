"""A file of any tabular kind, told by its content and not by its name."""

from collections.abc import Callable

from longevity.errors import InputError, did_you_mean
from longevity.readers import limits
from longevity.readers.files import InputFiles
from longevity.readers.tabular.sheet import Sheet
from longevity.readers.tabular.words import key, listed, shown


class TabularFile:
    """The sheets of a workbook, each parsed when first asked for. Any other file has one, named ""."""

    def __init__(
        self, data: bytes | Sheet, path: str, *, limit: int = limits.TABLE_BYTES, encoding: str | None = None
    ) -> None:
        self.path = path
        self.names = [""]
        self._sheets: dict[str, Sheet] = {}
        if isinstance(data, Sheet):
            self._sheets[""] = data
            return
        # Each format's library is imported only by a job that has such a file.
        if data.startswith(b"\x1f\x8b"):
            from longevity.readers.tabular.archive import gunzip

            data = gunzip(data, path, limit)
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            from longevity.readers.tabular.workbook import Workbook

            self._workbook = Workbook(data, path)
            self.names = self._workbook.names
        elif data.startswith(b"PAR1"):
            from longevity.readers.tabular.parquet import read_parquet

            self._sheets[""] = read_parquet(data, path, limit)
        else:
            from longevity.readers.tabular.delimited import read_delimited

            _refuse_other_formats(data, path)
            self._sheets[""] = read_delimited(data, path, encoding=encoding)

    @classmethod
    def open(cls, files: InputFiles, path: str) -> "TabularFile":
        return files.once(("document", path), lambda: cls(files.read(path), path))

    @classmethod
    def give(cls, files: InputFiles, sheet: Sheet) -> str:
        """Let a sheet that is in no file be opened as one. Returns the path that stands for it."""
        return files.once(("document", sheet.place), lambda: cls(sheet, sheet.place)).path

    @staticmethod
    def is_open(files: InputFiles, path: str) -> bool:
        return files.has(("document", path))

    def sheet(self, name: str) -> Sheet:
        if self.names == [""]:
            return self._sheets[""]
        found = name if name in self.names else next((n for n in self.names if key(n) == key(name)), None)
        if found is None:
            raise InputError(f"{self.path} has no sheet {shown(name)}. {did_you_mean(name, self.names)}")
        if found not in self._sheets:
            self._sheets[found] = self._workbook.sheet(found)
        return self._sheets[found]

    def has_parsed(self, name: str) -> bool:
        return name in self._sheets

    def choose(self, name: str | None, *, fits: Callable[[Sheet], bool], option: str = "sheet") -> Sheet:
        """The sheet named, or else the only one that `fits`. `option` is the job's key for naming it."""
        if name is not None:
            return self.sheet(name)
        if not self.names:
            raise InputError(f"{self.path} has no worksheet.")
        fitting = [n for n in self.names if fits(self.sheet(n))] if len(self.names) > 1 else []
        if len(fitting) > 1:
            raise InputError(
                f"{self.path} has several sheets that could be meant: {listed(fitting)}. "
                f"Name one: {option} = {shown(fitting[0])}."
            )
        return self.sheet((fitting or self.names)[0])


def _refuse_other_formats(data: bytes, path: str) -> None:
    start = data[:200].lstrip(b"\xef\xbb\xbf \t\r\n").lower()
    for signs, kind in (
        ((b"<!doctype", b"<html", b"<?xml", b"<table"), "a web page or XML"),
        ((b"%pdf",), "a PDF"),
        ((b'{"', b"[{", b"{\n", b"[\n"), "JSON"),
        ((b"version https://git-lfs",), "a Git LFS pointer"),
    ):
        if start.startswith(signs):
            raise InputError(f"{path} is {kind}, not a table. Give CSV, Excel or Parquet.")
