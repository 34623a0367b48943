"""What was taken from a file and what was not, for `longevity check` and the report."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class ColumnRead:
    """The column under `heading`, which was taken as `meaning`, in `unit`."""

    heading: str
    meaning: str
    unit: str = ""


@dataclass(frozen=True)
class PassedOver:
    """Rows, a column or a sheet that is not empty and was not used."""

    what: str
    reason: str


@dataclass(frozen=True)
class Reading:
    """One use of one file. `role` says what it was read as, and `rows` which rows, as the user sees them."""

    role: str
    path: str
    sheet: str = ""
    rows: str = ""
    columns: tuple[ColumnRead, ...] = ()
    passed_over: tuple[PassedOver, ...] = ()

    def plain(self) -> dict[str, Any]:
        """As a result stores it."""
        return {name: list(v) if isinstance(v, tuple) else v for name, v in asdict(self).items()}
