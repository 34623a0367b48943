"""The part of a basis that a book's rows draw on: indexation, spouses, ratings, schedules and treaties."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from longevity.analysis.reinsurance.treaties import LongevitySwap, Treaty
from longevity.contracts.policies import MarriedAt
from longevity.contracts.ratings import Rating
from longevity.contracts.spouses import AssumedSpouse
from longevity.errors import InputError, did_you_mean
from longevity.keys import JobKeyError, Section, naming
from longevity.market.increases import IncreaseRule
from longevity.market.inflation import calendar_time, month_named
from longevity.notes import about
from longevity.numerics.arrays import Array
from longevity.readers.cash_flows import read_cash_flows
from longevity.readers.files import InputFiles
from longevity.readers.inflation import Inflation, read_indexes
from longevity.readers.policies.terms import Terms
from longevity.readers.series import AgeFactors, ByAge, Schedule
from longevity.valuation.indexation import Indexation
from longevity.valuation.reinsurance import AgreedMortality

Share = Annotated[float, Field(ge=0, le=1)]

_LARGEST_FACTOR = 20


class Spouses(Section):
    """The spouse assumed for a member whose row has a spouse's pension and does not say whose.

    `age_difference` is the spouse's age less the member's. `proportion_married` is one figure or a table by
    the member's age, and holds at `married_at`. Where that is retirement, `retirement_age` stands in for
    pensioners whose own is not given.

    >>> wives = Spouses(cohort="F", age_difference=-3, proportion_married=0.8, married_at="death")
    """

    cohort: str
    age_difference: float = Field(ge=-30, le=30)
    proportion_married: Share | ByAge
    married_at: Literal["valuation", "retirement", "death"] = "valuation"
    retirement_age: float | None = Field(None, ge=20, le=100)


class BookKeys(Section):
    """The keys that a job has at its top, and a `ValuationBasis` as keywords. `spouses` is by the member's
    cohort, and the other tables by names of your own."""

    inflation: dict[str, Inflation] = Field(default_factory=dict)
    increases: dict[str, IncreaseRule] = Field(default_factory=dict)
    spouses: dict[str, Spouses] = Field(default_factory=dict)
    ratings: dict[str, Rating] = Field(default_factory=dict)
    age_factors: dict[str, AgeFactors] = Field(default_factory=dict)
    rate_the_force: bool = False
    schedules: dict[str, Schedule] = Field(default_factory=dict)
    reinsurance: dict[str, Treaty] = Field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class BookBasis:
    """`keys`, with their files read. `married` has the proportions that go by age, and `schedules_kept` each
    swap's given schedule: an earlier result's, or its remaining times and amounts."""

    keys: BookKeys
    indexation: Indexation
    schedules: dict[str, Array]
    age_factors: dict[str, Array]
    married: dict[str, Array]
    schedules_kept: dict[str, AgreedMortality | tuple[Array, Array]]

    @classmethod
    def read(
        cls, keys: BookKeys, files: InputFiles, day: date, require_cohort: Callable[[str, str], None]
    ) -> "BookBasis":
        for place, cohort in _cohorts_named(keys):
            require_cohort(cohort, place)
        indexation = Indexation(calendar_time(day), read_indexes(files, keys.inflation, day), keys.increases)
        _check_rules(indexation)
        by_age = {
            n: s.proportion_married
            for n, s in keys.spouses.items()
            if isinstance(s.proportion_married, ByAge)
        }
        schedules = {}
        for name, swap in LongevitySwap.among(keys.reinsurance).items():
            if swap.schedule is not None:
                with naming(f"reinsurance.{name}"):
                    schedules[name] = _schedule(files, name, swap, indexation.now)
        return cls(
            keys,
            indexation,
            _figures(files, keys.schedules, "schedules.{}", _LARGEST_FACTOR),
            _figures(files, keys.age_factors, "age_factors.{}", _LARGEST_FACTOR),
            _figures(files, by_age, "spouses.{}.proportion_married", 1),
            schedules,
        )

    @cached_property
    def terms(self) -> Terms:
        keys, spouses = self.keys, {}
        for name, each in keys.spouses.items():
            share = each.proportion_married if isinstance(each.proportion_married, float) else 1.0
            spouses[name] = AssumedSpouse(
                each.cohort, each.age_difference, share, MarriedAt[each.married_at.upper()]
            )
        return Terms(
            names={"increases": keys.increases, "schedules": keys.schedules, "age_factors": keys.age_factors},
            spouses=spouses,
            married={n: each for n, each in self.married.items() if n not in self.married_later},
            retired_at={n: each.retirement_age for n, each in keys.spouses.items() if each.retirement_age},
            ratings=keys.ratings,
            age_factors={cohort: name for name, each in keys.age_factors.items() for cohort in each.cohorts},
            selectors=tuple(heading for treaty in keys.reinsurance.values() for heading in treaty.where),
        )

    @property
    def assumed(self) -> dict[str, Any]:
        """The fields of `Assumptions` that come from here."""
        return {
            "increases": self.indexation.increases,
            "schedules": self.schedules,
            "age_factors": self.age_factors,
            "married_by_age": self.married_later,
            "rate_the_force": self.keys.rate_the_force,
        }

    @property
    def married_later(self) -> dict[str, Array]:
        """The proportions by age that hold at retirement or at death."""
        return {n: each for n, each in self.married.items() if self.keys.spouses[n].married_at != "valuation"}

    @property
    def notes(self) -> Iterator[str]:
        indexation = self.indexation
        for name, index in indexation.indexes.items():
            yield from (about(f"inflation.{name}", note) for note in index.rates.notes)
        for name, rule in indexation.rules.items():
            if rule.index is None:
                continue
            index, first = indexation.indexes[rule.index], indexation.first(rule)
            if (
                rule.is_limited
                and not index.volatility
                and self.keys.inflation[rule.index].volatility is None
            ):
                unpriced = f"{rule.index} has no volatility, so its limits are valued as if it were certain."
                yield about(f"increases.{name}", f"{unpriced} Give its volatility, if only 0.")
            needed = indexation.now + (1 if first is None else first) - rule.lag / 12
            if index.fixed_at.max(initial=-np.inf) + 1e-6 < needed < indexation.now - 1 / 12:
                yield about(
                    f"increases.{name}",
                    f"Its next increase rests on {rule.index} for {month_named(needed)}, which is projected "
                    "although it is past. Give the index's fixings up to that month.",
                )


def _cohorts_named(keys: BookKeys) -> Iterator[tuple[str, str]]:
    for name, spouse in keys.spouses.items():
        yield from (("spouses", name), (f"spouses.{name}.cohort", spouse.cohort))
        if spouse.retirement_age and spouse.married_at != "retirement":
            raise JobKeyError(f'spouses.{name}.retirement_age: it needs married_at = "retirement".')
    for table in ("ratings", "age_factors", "reinsurance"):
        for name, each in getattr(keys, table).items():
            yield from ((f"{table}.{name}.cohorts", cohort) for cohort in each.cohorts or ())
    factored = [cohort for each in keys.age_factors.values() for cohort in each.cohorts]
    for cohort in sorted({cohort for cohort in factored if factored.count(cohort) > 1}):
        raise JobKeyError(f'age_factors: the cohort "{cohort}" has two sets. Multiply them into one.')


def _check_rules(indexation: Indexation) -> None:
    for name, rule in indexation.rules.items():
        if rule.index is not None and rule.index not in indexation.indexes:
            hint = did_you_mean(rule.index, indexation.indexes) if indexation.indexes else "Define it there."
            raise JobKeyError(f'increases.{name}.index: "{rule.index}" is not under [inflation]. {hint}')
        for month in indexation.missing_fixings(rule):
            raise JobKeyError(f"inflation.{rule.index}.fixings: increases.{name} needs {month}. Add it.")


def _figures(files: InputFiles, sources: Mapping[str, Any], place: str, most: float) -> dict[str, Array]:
    found = {}
    for name, source in sources.items():
        with naming(place.format(name)):
            found[name] = source.read(files, place.format(name))
            if found[name].max() > most:
                raise InputError(
                    f'it reaches {found[name].max():g}. If that is per cent, give unit = "percent".'
                )
    return found


def _schedule(
    files: InputFiles, name: str, swap: LongevitySwap, now: float
) -> AgreedMortality | tuple[Array, Array]:
    if isinstance(swap.schedule, str):
        from longevity.analysis.reinsurance import kept

        return kept.read(files, swap.schedule, name)
    assert swap.schedule is not None and swap.inception is not None
    if (passed := now - calendar_time(swap.inception)) < 0:
        raise InputError("inception is after the valuation date. A swap must have started.")
    times, amounts = read_cash_flows(files, swap.schedule)
    due = times >= passed - 1e-6
    return np.maximum(times[due] - passed, 0), amounts[due]
