"""The treaties of a basis on one book: each row's ceded share, and the book that is retained."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from longevity.analysis.book_basis import BookBasis
from longevity.analysis.reinsurance.treaties import Proportional, Surplus, Treaty
from longevity.contracts import members
from longevity.contracts.policies import NONE, Policies
from longevity.errors import InputError
from longevity.keys import naming
from longevity.market.inflation import month_named
from longevity.notes import about, information
from longevity.numerics.arrays import Array, Mask
from longevity.readers.book import BookFile
from longevity.valuation.indexation import Indexation
from longevity.valuation.reinsurance import AgreedMortality


@dataclass(frozen=True, eq=False)
class Cession:
    """`share` is of each row's gross benefits."""

    treaty: Treaty
    share: Array
    notes: tuple[str, ...]

    @property
    def premium_share(self) -> Array:
        """Of each row's premium, net of the reinsurer's commission."""
        treaty = self.treaty
        return self.share * (1 - treaty.commission if isinstance(treaty, Proportional) else 0.0)


def cede(file: BookFile, basis: BookBasis, rates: Mapping[str, float]) -> dict[str, Cession]:
    """`rates` are the cohorts' exchange rates."""
    treaties, book, found = basis.keys.reinsurance, file.book, {}
    left = np.ones(len(book) if treaties else 0)
    for name in sorted(treaties, key=lambda name: isinstance(treaties[name], Surplus)):
        treaty, notes = treaties[name], list[str]()
        with naming(f"reinsurance.{name}"):
            chosen, schedule = treaty.covers(book, file.labels), basis.schedules_kept.get(name)
            if isinstance(schedule, AgreedMortality):
                chosen, notes = _as_at_inception(book, chosen, schedule, named=bool(treaty.where))
                notes += _check_kept(book, schedule, basis.indexation)
            elif schedule and len({rates[book.cohorts[j]] for j in np.unique(book.cohort[chosen])}) > 1:
                raise InputError("its schedule is in one currency, and its lives are not. Choose `cohorts`.")
            share = treaty.share_of(book, chosen, left)
            left = left - share
            _check(book, chosen, left)
        notes += ["No life is above its retention, so it cedes nothing."] * (not share.any())
        found[name] = Cession(treaty, share, tuple(about(f"reinsurance.{name}", note) for note in notes))
    return {name: found[name] for name in treaties}


def retained(book: Policies, cessions: Mapping[str, Cession]) -> Policies:
    """All that still depends on who dies. It has the same rows, so the same draws give the same deaths."""
    share = np.minimum(np.sum([each.share for each in cessions.values()], axis=0), 1.0)
    premium = np.sum([each.premium_share for each in cessions.values()], axis=0)
    kept = members.retained(book, np.where(share > 1 - 1e-12, 1.0, share))
    return replace(kept, ceded_premium=book.ceded_premium + premium) if premium.any() else kept


def _check(book: Policies, chosen: Mask, left: Array) -> None:
    if not chosen.any():
        raise InputError("it covers no row of the book. Check its cohorts, products, in_payment and where.")
    for flagged, problem in (
        (chosen & book.unit_linked, "is unit-linked, which no treaty can cover. Leave such rows out of it"),
        (left < -1e-9, "is ceded more than once over by this and other treaties. Lower their shares"),
    ):
        for row in np.flatnonzero(flagged)[:1]:
            raise InputError(f'policy "{book.policy_id[row]}" {problem}.')


def _as_at_inception(
    book: Policies, chosen: Mask, schedule: AgreedMortality, *, named: bool
) -> tuple[Mask, list[str]]:
    """A swap keeps its lives. Others join it only if they are `named`, as a covered member's widow may be."""
    original = pc.is_in(book.policy_id, schedule.book.policy_id).to_numpy(zero_copy_only=False)
    if not named and not original.any():
        raise InputError("no policy_id of its inception is in the book. Keep the ids, or choose by `where`.")
    new, notes = int((chosen & ~original).sum()), list[str]()
    if new and named:
        notes.append(f"{new:,} rows that `where` chooses were not in the swap at inception, and are covered.")
    elif new:
        notes.append(
            f"{new:,} rows were not in the swap at inception, and are not covered. If any is the spouse of a "
            "covered member who has died, give it that member's policy_id, or choose the rows by `where`."
        )
    gone = len(schedule.book) - int((chosen & original).sum())
    notes.append(information(f"{gone:,} of its {len(schedule.book):,} rows at inception have left it."))
    return chosen if named else chosen & original, notes


def _check_kept(book: Policies, schedule: AgreedMortality, indexation: Indexation) -> list[str]:
    then, kept, notes = replace(indexation, now=schedule.inception), schedule.book, []
    if schedule.inception > indexation.now + 1e-6:
        raise InputError("its schedule starts after the valuation date. Give an earlier result.")
    for name in sorted(set(kept.cohorts) - set(book.cohorts)):
        raise InputError(f'its schedule has the cohort "{name}", which the job lacks. Keep that cohort.')
    for code in np.setdiff1d(np.union1d(kept.increase_rule, kept.revaluation_rule), [NONE]):
        if (rule := indexation.rules.get(name := kept.names[code])) is None:
            raise InputError(f'its schedule follows the rule "{name}", which [increases] lacks. Keep it.')
        for month in then.missing_fixings(rule):
            raise InputError(f"its schedule needs {rule.index} for {month}. Add that to the index's fixings.")
        if rule.index and then.now < indexation.now and not len(then.indexes[rule.index].fixings):
            notes.append(
                f"{rule.index} has no fixings, so the schedule's increases since {month_named(then.now)} are "
                "taken at today's rate of inflation. Give the published values."
            )
    return notes
