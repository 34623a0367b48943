"""Figures by age, and perhaps by year or duration: what every mortality file is read into."""

from dataclasses import dataclass

import numpy as np

from longevity.errors import InputError
from longevity.numerics.arrays import Array, Integers
from longevity.readers.files import InputFiles
from longevity.readers.formats.labels import Quantity
from longevity.readers.formats.origin import Meaning, Origin


@dataclass(frozen=True, eq=False)
class ByAge:
    """`values` is [age, key], NaN where not given. `ages` rise, and have `widths` in years or `OPEN`.

    `axis` says what the rising `keys` are: "year", "birth_year", "duration", or "" if there is one column.
    `heading` is the text that the file gives the figures, and `title` the text above them. `meaning` is
    what the file's figures were taken as, once that is settled.
    """

    name: str
    ages: Integers
    widths: Integers
    axis: str
    keys: Integers
    values: Array
    quantity: Quantity | None = None
    heading: str = ""
    title: str = ""
    notes: tuple[str, ...] = ()
    origin: Origin | None = None
    meaning: Meaning = ("", "")

    def account(self, files: InputFiles, role: str, *others: "ByAge") -> None:
        """Record how the figures were read, with any `others` from the same table."""
        origin = self.origin
        assert origin is not None
        for other in others:
            origin = origin.beside(other.origin, other.meaning)
        origin.record(files, role, self.meaning)

    def require_single_ages(self) -> None:
        if (self.widths[:-1] != 1).any() or self.widths[-1] > 1:
            raise InputError(f"{self.name} is by groups of ages. Give single ages, or fit it as data.")
        for gap in np.flatnonzero(np.diff(self.ages) != 1)[:1]:
            raise InputError(f"{self.name} has no row for age {self.ages[gap] + 1}. Give every age.")

    def every_year(self) -> Array:
        """The values, which must skip no year."""
        for gap in np.flatnonzero(np.diff(self.keys) != 1)[:1]:
            raise InputError(f"{self.name} has no figures for {self.keys[gap] + 1}. Give every year.")
        return self.values
