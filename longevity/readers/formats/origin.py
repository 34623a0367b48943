"""Where in a file its figures by age were found, for the account of that file."""

from dataclasses import dataclass, replace

from longevity.readers.account import ColumnRead, PassedOver, Reading
from longevity.readers.files import InputFiles
from longevity.readers.formats.age_finding import header_score
from longevity.readers.tabular.accounting import account
from longevity.readers.tabular.document import TabularFile
from longevity.readers.tabular.table import SheetTable

Meaning = tuple[str, str]
"""What figures were taken as, and their unit."""


@dataclass(frozen=True, eq=False)
class SheetOrigin:
    """`columns` hold the figures. `used` are the other columns that were read, and `unused` has the reasons
    for passing over the rest. `aside` is added to the role."""

    document: TabularFile
    table: SheetTable
    columns: tuple[int, ...]
    used: dict[int, Meaning]
    unused: dict[int, str]
    aside: str = ""

    def record(self, files: InputFiles, role: str, meaning: Meaning) -> None:
        used = self.used | dict.fromkeys(self.columns, meaning)
        files.note(
            *account(
                files,
                role + self.aside,
                self.document,
                self.table,
                used,
                unused=self.unused,
                score=header_score,
            )
        )

    def beside(self, other: "Origin | None", meaning: Meaning) -> "SheetOrigin":
        """With the columns of `other`, which are in the same table."""
        assert isinstance(other, SheetOrigin)
        return replace(self, used=self.used | dict.fromkeys(other.columns, meaning))


@dataclass(frozen=True, eq=False)
class SoaOrigin:
    """One of the tables in an SOA file, whose `descriptions` are in their order there."""

    path: str
    number: int
    descriptions: tuple[str, ...]
    extent: str
    also: tuple[tuple[int, Meaning], ...] = ()

    def record(self, files: InputFiles, role: str, meaning: Meaning) -> None:
        used = dict(sorted([(self.number, meaning), *self.also]))
        names = [f"table {n + 1}: {text[:120]}".rstrip(": ") for n, text in enumerate(self.descriptions)]
        columns = tuple(ColumnRead(names[n], *said) for n, said in used.items())
        passed = tuple(
            PassedOver(name, "another table was read") for n, name in enumerate(names) if n not in used
        )
        files.account(Reading(role, self.path, "", self.extent, columns, passed))

    def beside(self, other: "Origin | None", meaning: Meaning) -> "SoaOrigin":
        assert isinstance(other, SoaOrigin)
        return replace(self, also=(*self.also, (other.number, meaning)))


Origin = SheetOrigin | SoaOrigin
