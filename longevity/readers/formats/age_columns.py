"""Which columns of a mortality table are meant, where there is only one candidate."""

from collections.abc import Sequence

import numpy as np

from longevity.errors import InputError
from longevity.numerics.arrays import Array
from longevity.readers.formats import blocks, labels, sexes
from longevity.readers.formats.age_layout import Choice
from longevity.readers.formats.labels import Quantity
from longevity.readers.tabular.table import SheetTable
from longevity.readers.tabular.words import key, listed, shown, words

_COMMUTATION = {"nx", "cx", "sx", "rx"}
_NOT_THE_TABLE = {"lower", "upper", "lcl", "ucl", "ci", "crude", "raw", "ungraduated"}
"""Words for figures that are published beside a table's own rates."""
_OFTEN_REWORKED = ("q", "lx", "m", "rate", "improvement")


class Columns:
    """The columns of `table` that are not `axes`. `said` has each column's labels."""

    def __init__(self, table: SheetTable, said: list[list[str]], axes: Sequence[int], choice: Choice) -> None:
        self.table, self.said, self.choice = table, said, choice
        self.all = [j for j, each in enumerate(said) if each and j not in axes]
        self.sexes = dict(zip(self.all, sexes.of_columns([said[j] for j in self.all]), strict=True))

    def name(self, column: int) -> str:
        return " ".join(self.said[column])

    def quantity(self, column: int) -> Quantity | None:
        # Case matters here: a life table has Lx beside lx, and ex; experience has Ex beside Dx.
        heading, headings = self.table.headings[column], self.table.headings
        every_label = {*headings, *(label for said in self.said for label in said)}
        for label in self.said[column]:
            if label[:1] == "L" and key(label) == "lx" and f"l{label[1:]}" in every_label:
                return "other"
        if heading == "Ex" and not {"q", "lx"} & set(map(labels.quantity, headings)):
            return "exposure"
        if heading[:1] in ("D", "M") and key(heading)[1:] == "x" and "nx" in map(key, headings):
            return "other" if "mx" in map(key, headings) else labels.quantity(heading)
        if key(heading) in _COMMUTATION:
            return "other"
        stated = list(filter(None, map(labels.quantity, self.said[column][::-1])))
        # "rate" may be only the unit, in a row under "qx".
        return min(stated, key=lambda quantity: quantity == "rate", default=None)

    def candidates(self, name: str | None = None) -> list[int]:
        if name is None:
            observed = [j for j in self.all if key(self.said[j][-1]).startswith("obsvalue")]
            return self._of_sex(observed or self.all)
        for fold in (str.strip, key):
            named = [j for j in self.all if fold(name) in map(fold, (*self.said[j], self.name(j)))]
            if named:
                return named if len(named) == 1 else self._of_sex(named)
        return [self.table.named(name)]

    def choose(self, wanted: Sequence[Quantity], name: str | None, option: str) -> list[int]:
        """The column named, or that of the first of `wanted` that the table has, or else its only figures.
        Several are returned only if each is headed by a year."""
        found = every = self.candidates(name)
        if name is None and all(self.quantity(j) not in (None, *wanted) for j in every):
            # Only other things, such as expectations of life, are given by sex.
            found = every = [j for j in self.all if not self.sexes[j] and self.quantity(j) in wanted] or every
        for quantity in wanted:
            if stating := [j for j in every if self.quantity(j) == quantity]:
                found = stating
                break
        dated = [j for j in found if labels.year(self.table.headings[j])]
        if len(dated) > 1:
            return dated
        if len(found) > 1:
            found = [j for j in found if blocks.holds_figures(self.table, j)] or found
            found = [j for j in found if self.quantity(j) in (None, *wanted)] or found
        if len(found) == 1 and name is None:
            found = sorted([*found, *self._rivals(found[0], every)])
        if len(found) != 1:
            raise InputError(self._question(found, option))
        return found

    def reasons(self) -> dict[int, str]:
        """Why each column is passed over, if it is."""
        wanted = self.choice.sex
        return {j: "another sex" for j, sex in self.sexes.items() if wanted and sex not in (None, wanted)}

    def _of_sex(self, columns: list[int]) -> list[int]:
        stated, sex, place = {self.sexes[j] for j in columns} - {None}, self.choice.sex, self.table.place
        if sex is None or not stated:
            return columns
        if sex in stated:
            return [j for j in columns if self.sexes[j] == sex]
        if stated != {"total"}:
            names = [self.name(j) for j in columns]
            raise InputError(
                f'{place} has no column for sex = "{sex}" among {listed(names)}. Check the file, or name one '
                f'with {self.choice.prefix}column{"s.deaths" * (self.choice.prefix == "data_")} = "...".'
            )
        self.table.notes.append(f"{place} is for both sexes together.")
        return columns

    def _rivals(self, chosen: int, among: list[int]) -> list[int]:
        """Other columns that could as well be meant: a heading alone does not tell the base rates from a
        side calculation, so figures that run alongside the chosen ones are candidates too."""
        quantity = self.quantity(chosen)
        if quantity is None:
            return [j for j in self.all if j not in among and not self.sexes[j] and self.quantity(j) == "q"]
        if quantity not in _OFTEN_REWORKED:
            return []
        others = [j for j in among if j != chosen and self.quantity(j) in (None, "rate")]
        others = [j for j in others if blocks.holds_figures(self.table, j)]
        others = [j for j in others if not np.array_equal(np.unique(np.diff(self._figures(j))), [1])]  # Ages
        if quantity == "q":
            others = [j for j in others if not _NOT_THE_TABLE & set(words(self.name(j)))]
        ours = self._figures(chosen) if others else np.empty(0)
        if quantity == "rate" and others and not _rises(ours):  # It may be a rate of interest.
            return [j for j in others if _rises(self._figures(j)) or _run_alongside(ours, self._figures(j))]
        shapes = [ours]
        if quantity == "lx" and others:
            with np.errstate(divide="ignore", invalid="ignore"):
                shapes.append(np.append(1 - ours[1:] / ours[:-1], np.nan))
        return [j for j in others if any(_run_alongside(each, self._figures(j)) for each in shapes)]

    def _figures(self, column: int) -> Array:
        try:
            return self.table.numbers(column).values
        except InputError:  # A column whose decimal mark is in doubt is no reason to stop.
            return np.full(len(self.table), np.nan)

    def _question(self, found: list[int], option: str) -> str:
        names = [self.name(j) for j in found or self.all]
        if not names:
            return f"{self.table.place} has no column of figures beside its ages. Add one."
        start = f"{self.table.place} has several columns that could be meant: {listed(names)}."
        if len(set(names)) < len(names):
            return f"{start} Give each a heading of its own, and name one with {option}."
        if self.choice.sex is None and {"male", "female"} <= {self.sexes.get(j) for j in found}:
            return (
                f'{start} Give sex = "male" or "female", or name one with {option} = {shown(names[0], 200)}.'
            )
        return f"{start} Name one with {option} = {shown(names[0], 200)}."


def _rises(figures: Array) -> bool:
    given = figures[figures > 0]
    return len(given) > 2 and bool(given[-1] > 2 * given.min())


def _run_alongside(ours: Array, theirs: Array) -> bool:
    """Whether two columns have one shape by age and a like size, in any unit, and yet are not one table."""
    both = (ours > 0) & (theirs > 0) & np.isfinite(ours + theirs)
    if both.sum() < 3:
        return False
    ours, theirs = ours[both], theirs[both]
    if np.ptp(theirs) == 0 or np.ptp(ours) == 0:
        return bool(np.ptp(theirs) == np.ptp(ours) and 0.2 < theirs[0] / ours[0] < 5 and theirs[0] != ours[0])
    if np.corrcoef(np.log(ours), np.log(theirs))[0, 1] < 0.9:
        return False
    for lives in (1, 100, 1000, 1e5, 1e-2, 1e-3, 1e-5):
        ratio = theirs / lives / ours
        if 0.1 < np.median(ratio) < 10:
            # The same table may stand beside itself, rounded or as central rates.
            low = ours <= np.median(ours)
            return bool(
                np.median(np.abs(ratio[low] - 1)) > 0.01 or np.quantile(np.abs(ratio - 1), 0.75) > 0.15
            )
    return False
