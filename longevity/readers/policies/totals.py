"""Rows of a book that sum up other rows, and must not be valued as policies.

One sign of such a row is not enough. It needs two of a label, a gap where a policy has its age or its number,
and an amount that the other rows give.
"""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from longevity.errors import InputError
from longevity.numerics.arrays import Array, Integers, Mask
from longevity.readers.policies.vocabulary import AGES, PRODUCTS
from longevity.readers.tabular.numbers import parse
from longevity.readers.tabular.sheet import Cells, mask, matches
from longevity.readers.tabular.table import SheetTable
from longevity.readers.tabular.words import key, row_spans, shown

_SUMS = (
    r"(sub|sous|grand|eind|tussen)?-?(totals?|totaal|totale|totales|totaux|totalt|totali)|sum|summa|suma|soma|"
    r"somme|somma|(zwischen|gesamt|end)?summe|(ins)?gesamt|zusammen|i alt|yhteensä|razem|ogółem|celkem|"
    r"összesen|toplam|итого|всего|σύνολο"
)
_MEANS = (
    r"mean|average|avg|gemiddelde?|mittel(wert)?|durchschnitt|moyenne|m[eé]dia|promedio|medel|gjennomsnitt|"
    r"gennemsnit|keskiarvo|średnia|median|minimum|maximum|count|std ?dev"
)
_SUM_LABEL = rf"(?i)(^|[^\pL])({_SUMS})($|[^\pL])|[合小総总總]計|[合小总]计|합계"
_MEAN_LABEL = rf"(?i)(^|[^\pL])({_MEANS})($|[^\pL])|^(min|max)$|平均"
_ONLY_LABEL = rf"(?i)^[^\pL\d]*((grand|weighted|overall) )?({_SUMS}|{_MEANS})[^\pL\d]*$"
_ENDS, _EDGE = 1000, 5
_MOST_SUBTOTALS = 20_000


def without_totals(table: SheetTable, assigned: dict[str, int]) -> SheetTable:
    """Rows that are surely totals or means are left out with a warning, and likely ones are an error."""
    if len(table) < 2 or (len(table) > 2 * _ENDS and not _may_have_totals(table, assigned)):
        return table
    rows = _Candidates(table, assigned)
    totals = rows.totals()
    if not totals:
        rows.doubt_unmarked()
    if not totals or len(totals) == len(table):
        return table
    others = f", as were {row_spans(table.rows[totals[1:]])}" if len(totals) > 1 else ""
    table.notes.append(f"{table.at(totals[0])}: {rows.text(totals[0])} was left out as a total{others}.")
    return table.only(np.delete(np.arange(len(table)), totals), "a total or a mean of other rows")


def is_label(text: str) -> bool:
    """Whether it has a word for a total or a mean."""
    return bool(matches(pa.chunked_array([[text]]), f"{_SUM_LABEL}|{_MEAN_LABEL}")[0])


def _may_have_totals(table: SheetTable, assigned: dict[str, int]) -> bool:
    """A long file is searched only on some sign. Its last group ends where it does, so its ends give one."""
    ages = [table.cells(assigned[name]).values for name in AGES if name in assigned]
    if ages and all(values.null_count for values in ages):
        return True
    for end in (np.arange(_ENDS), np.arange(len(table) - _ENDS, len(table))):
        rows = _Candidates(table.only(end), assigned)
        amounts = rows.amount if end[0] == 0 else rows.amount[::-1]
        sums = (np.cumsum(amounts[at + 1 :])[1:] for at in range(_EDGE))
        if rows.suspect.any() or any(
            a >= s[-1] or _near(s, a).any() for a, s in zip(amounts, sums, strict=False)
        ):
            return True
    return False


class _Candidates:
    """What marks each row out: a label, no age, or an id unlike the others."""

    def __init__(self, table: SheetTable, assigned: dict[str, int]) -> None:
        self.table, none = table, np.zeros(len(table), bool)
        self.amount = np.nan_to_num(self._numbers(assigned.get("amount")))
        self.age = self._numbers(assigned.get("age", assigned.get("entry_age")))
        self.count = np.nan_to_num(self._numbers(assigned.get("count")))
        ages = [_is_empty(table.cells(assigned[name])) for name in AGES if name in assigned]
        self.ageless = np.all(ages, axis=0) if ages else none
        self.has_ids = "policy_id" in assigned
        self.odd, self.worded, unnamed = none, none, ~none
        if self.has_ids:
            ids = self.ids = table.cells(assigned["policy_id"]).text()
            unnamed, numbered = mask(pc.equal(ids, "")), matches(ids, r"\d")
            # Among ids of one length, which a program drew, a few may have no digit by chance.
            drawn = len(pc.unique(pc.utf8_length(ids))) == 1
            self.odd = unnamed | (~numbered & (numbered.mean() >= 0.5 and not drawn))
            # "Scheme 1" has a number, as ids do, but may have the only space and a larger amount.
            spaced = matches(ids, r"\pL\s|\s\pL")
            if 0 < spaced.mean() < 0.5:
                self.worded = spaced & (
                    np.median(self.amount[spaced]) > 1.5 * np.median(self.amount[~spaced])
                )
        if "product" in assigned and (self.odd | self.worded).any():
            # No total is of a product that none of the policies has.
            texts, codes = table.cells(assigned["product"]).distinct()
            products = np.array([PRODUCTS.get(key(text), -1) for text in texts])[codes]
            plain = products[~(self.odd | self.worded)]
            own = (products >= 0) & ~np.isin(products, plain) & ~unnamed
            self.odd, self.worded = self.odd & ~own, self.worded & ~own
        self.unnamed, self.weak = unnamed, none.copy()
        self.trailing = np.logical_and.accumulate(self.odd[::-1])[::-1]
        self.sums, self.means, self.only_label = none.copy(), none.copy(), none.copy()
        for j in range(len(table.headings)):
            # Beside a policy's own id and age, such a word is a name: an employer may be called Total.
            where = np.flatnonzero(~none if j == assigned.get("policy_id") else unnamed | self.ageless)
            if len(where) and table.sheet.columns[j].is_words:
                texts = table.cells(j).take(where).text()
                self.sums[where] |= matches(texts, _SUM_LABEL)
                self.means[where] |= matches(texts, _MEAN_LABEL)
                self.only_label[where] |= matches(texts, _ONLY_LABEL)
        if not self.has_ids and not self.sums.any():
            # Among policies with no ids, "average" may be a state of health.
            self.means &= self.ageless | np.logical_and.accumulate(self.means[::-1])[::-1]
        self.suspect: Mask = self.sums | self.means | self.odd | self.worded | self.ageless
        self.ages_vary = len(np.unique(self.age[~self.suspect])) > 1

    def _numbers(self, column: int | None) -> Array:
        if column is None:
            return np.full(len(self.table), np.nan)
        commas = self.table.sheet.delimiter == ";"
        found = parse(self.table.cells(column), self.table.decimal, lambda row: "," if commas else ".").values
        return np.where(np.isfinite(found), found, np.nan)

    def _cells(self, row: int) -> list[str]:
        return list(filter(None, self.table.sheet.rows(self.table.rows[row : row + 1])[0]))

    def text(self, row: int) -> str:
        return shown(" ".join(self._cells(row)))

    def totals(self) -> list[int]:
        """Where some rows with odd ids are policies, another that adds up does so by chance."""
        found = np.zeros(len(self.table), bool)
        found[list(self._adding_up())] = True
        only_odd = (self.odd | self.worded) & ~(self.sums | self.means | self.ageless | self.unnamed)
        by_chance = found & only_odd & (only_odd & ~found).any()
        # Round amounts often add up to another, so a lone such row must have their mean age too.
        by_chance |= found & self.weak & (found.sum() == 1)
        for row in np.flatnonzero(by_chance)[:1]:
            self._warn(row, "has the sum of the amounts beside it, and ")
        return np.flatnonzero(found & ~by_chance).tolist()

    def _adding_up(self) -> Iterator[int]:
        suspects = np.flatnonzero(self.suspect)[:_MOST_SUBTOTALS]
        amounts = self.amount[~self.suspect]
        places = suspects - np.arange(len(suspects))
        bounds = np.unique(np.r_[0, places, len(amounts)])
        lives = self.count[~self.suspect]
        running, weighted, counted = (np.r_[0, np.cumsum(each)] for each in (amounts, amounts * lives, lives))
        ages = self.age[~self.suspect]
        aged = np.c_[np.zeros(2), np.cumsum([ages, ages * amounts], axis=1)]
        breakdown = self._breakdown(running[-1])
        for row, place in zip(suspects.tolist(), places.tolist(), strict=True):
            # A total adds up the policies between it and another such row or an end, or else all of them.
            near = np.searchsorted(bounds, place)
            others = np.r_[0, bounds[max(near - 200, 0) : near + 200], len(amounts)]
            counts = np.r_[np.abs(others - place), len(amounts)]
            sums, weighted_sums, numbers = (
                np.r_[np.abs(each[others] - each[place]), each[-1]][counts > 0]
                for each in (running, weighted, counted)
            )
            ages_summed = np.c_[np.abs(aged[:, others] - aged[:, [place]]), aged[:, -1]][:, counts > 0]
            counts = counts[counts > 0]
            # With model points, a summary has their number of lives, and their total or mean amount.
            same_lives = _near(numbers, self.count[row]) & (counts > 1) & (numbers > 0)
            by_lives = np.r_[weighted_sums[same_lives], weighted_sums[same_lives] / numbers[same_lives]]
            marked = self.odd[row] or self.sums[row] or self.means[row]
            of_lives = marked and _near(by_lives, self.amount[row], 1e-3).any()
            if row in breakdown or of_lives or self._is_total(row, sums, counts, amounts, ages_summed):
                yield row

    def _breakdown(self, total: float) -> list[int]:
        """The rows with odd ids after the last policy, if they divide the total among them once or more."""
        times = self.amount[self.trailing].sum() / total if total > 0 else 0
        divided = 0.9 < times < self.trailing.sum() / 2 + 0.1 and abs(times - round(times)) < 1e-4
        ages, amounts = self.age[~self.suspect], self.amount[~self.suspect]
        if not divided or np.isin(self.amount[self.trailing], amounts).all():
            return []
        stated = self.age[self.trailing]
        divided = not ((stated > 0) & ((stated < ages.min() - 1) | (stated > ages.max() + 1))).any()
        return np.flatnonzero(self.trailing & divided).tolist()

    def _is_total(self, row: int, sums: Array, counts: Integers, amounts: Array, ages: Array) -> bool:
        """`ages` has the sums of the same groups' ages: plain, and weighted by amount."""
        amount, labelled = self.amount[row], self.sums[row] or self.means[row]
        adding = _near(sums, amount, 1e-3 if labelled else 1e-6) & (amount > 0)
        averaging = _near(sums / counts, amount) & (amount > 0)
        if not (labelled or adding.any() or averaging.any()):
            is_last = self.trailing[row] and self.odd.sum() == self.trailing.sum()
            if is_last and amount > max(amounts.max(initial=0), amounts.sum() / 2):
                self._warn(row, "comes last, has an id unlike the others, and ")
            return False
        wordy = sum(any(map(str.isalpha, cell)) for cell in self._cells(row))
        if not labelled:
            means = np.array([ages[0] / counts, ages[1] / np.where(sums > 0, sums, np.inf), ages[0]])
            mean_age = _near(means, self.age[row]).any(axis=0)
            if self.worded[row] and (adding & (counts > 1) & mean_age).any():
                return True
            if not self.unnamed[row] and self.age[row] > 0:
                telling = mean_age & self.ages_vary
                unlikely = (counts > 2) & (amount % 1000 != 0)
                self.weak[row] = (
                    adding.any() and not (adding & (telling | unlikely | np.isnan(ages[0]))).any()
                )
            several = (adding & (counts > 1)).any() or (
                averaging[-1] and counts[-1] > 2 and np.ptp(amounts) > 0
            )
            return bool(several and (self.odd[row] or (self.ageless[row] and wordy <= (not self.has_ids))))
        # A row with more words than a label and its group is a faulty policy, perhaps of a firm called Total.
        if self.ageless[row]:
            return wordy <= 2 or bool((adding & (counts > 1)).any())
        if self.sums[row] and (adding & (counts > 1 - self.has_ids)).any():
            return True
        if self.means[row] and len(amounts) > 1 and (self.has_ids or self.only_label[row]):
            figures = np.array([amounts.min(), amounts.max(), np.median(amounts), len(amounts)])
            if averaging.any() or _near(figures, amount).any():
                return True
        if wordy == 1 and (self.only_label[row] or (self.odd[row] and self.sums[row])):
            sign = "is labelled as a total or a mean, though the other rows do not give it"
            raise self._doubt(row, sign, "give it an id with a number in it")
        if self.has_ids or self.only_label[row]:
            self._warn(row)
        return False

    def _warn(self, row: int, sign: str = "") -> None:
        remedy = "If it sums up other rows, remove it and any like it."
        self.table.notes.append(f"{self.table.at(row)} {sign}is valued as a policy. {remedy}")

    def doubt_unmarked(self) -> None:
        """A row with nothing to mark it out may still have the sum, or the mean, of both amounts and ages."""
        before, count = np.cumsum(self.amount) - self.amount, np.arange(len(self.amount))
        adding = _near(before, self.amount, 1e-9)
        averaging = _near(before / np.maximum(count, 1), self.amount, 1e-9)
        averaging[:-1] = False
        for row in np.flatnonzero((adding | (averaging & (count > 2))) & (count > 1) & (self.amount > 0))[:3]:
            ages, amounts = self.age[:row], self.amount[:row]
            means = np.array([ages.mean(), ages @ amounts / amounts.sum(), ages.sum()])
            varied = np.ptp(ages) and (adding[row] or np.ptp(amounts))
            if not (varied and _near(means, self.age[row]).any()):
                continue
            sign = f"has the {'sum' if adding[row] else 'mean'} of the amounts above it, and their mean age"
            in_sequence = self._continues_ids(row)
            if row > 2 and adding[row] and not in_sequence:
                raise self._doubt(row, sign, "move it to the top")
            if (row > 2 and adding[row]) or not in_sequence:
                self._warn(row, f"{sign}, and ")

    def _continues_ids(self, row: int) -> bool:
        """Whether its id is the next after that of the row above, as P4 is after P3."""
        if not self.has_ids:
            return False
        above, own = (re.fullmatch(r"(.*?)(\d{1,18})", self.ids[int(at)].as_py()) for at in (row - 1, row))
        return bool(above and own and above[1] == own[1] and int(own[2]) == int(above[2]) + 1)

    def _doubt(self, row: int, sign: str, otherwise: str) -> InputError:
        return InputError(
            f"{self.table.at(row)}: {self.text(row)} {sign}. Remove it and any like it, or if it is a "
            f"policy, {otherwise}."
        )


def _is_empty(cells: Cells) -> Mask:
    return mask(pc.is_null(cells.values, nan_is_null=True))


def _near(figures: Array, figure: float | Array, share: float = 1e-4) -> Mask:
    """A total is often rounded to a whole number."""
    size = np.abs(figure)
    return np.abs(figures - figure) <= np.maximum(share * size, np.minimum(0.51, size / 100))
