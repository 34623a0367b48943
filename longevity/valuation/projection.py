"""One pass over the policies: each one's exact best estimate, the cash flows, and the collapsed book."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from longevity.contracts.policies import NO_SPOUSE, Policies, Product, Timing
from longevity.market.curve import HORIZON, MONTHS
from longevity.mortality.basis import Basis
from longevity.numerics.arrays import Array, Integers
from longevity.numerics.compiled import inline, kernel, step
from longevity.valuation import schedule as rows
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.layout import Economics, Records, batches, lay_out
from longevity.valuation.lives import Lives, first_generations
from longevity.valuation.schedule import blank_schedule, fill_schedule, first_life
from longevity.valuation.survival import Life, share_felt
from longevity.valuation.weights import Pairs, SurvivalWeights, merged

FLOWS = ("survival_benefits", "death_benefits", "surrenders", "expenses", "premiums")
"""The kinds of cash flow. All are outgo, so premiums are negative."""


@dataclass(frozen=True, eq=False)
class Totals:
    """Sums over policies, in the reporting currency. Mappings are by the cohort of the first life.

    `cash_flows` is [kind of `FLOWS`, year], expected and undiscounted; a payment at the end of a period
    counts in that period's year. `discounted` is the present value of the net outgo at each of a curve's
    `MONTHS`, so another curve's best estimate is its sum times the ratio of the discount factors. That holds
    for fixed benefits only, so unit-linked benefits are kept apart, in `linked`.
    """

    exposures: Mapping[str, SurvivalWeights] = field(default_factory=dict)
    cash_flows: Mapping[str, Array] = field(default_factory=dict)
    discounted: Mapping[str, Array] = field(default_factory=dict)
    linked: Mapping[str, Array] = field(default_factory=dict)

    @cached_property
    def exposure(self) -> SurvivalWeights:
        """The whole book's."""
        return sum(self.exposures.values(), SurvivalWeights())

    @property
    def monthly(self) -> Array:
        """The whole book's discounted flows, fixed and linked."""
        return sum((*self.discounted.values(), *self.linked.values()), np.zeros(len(MONTHS)))

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(
            merged(self.exposures, other.exposures, SurvivalWeights.__add__),
            merged(self.cash_flows, other.cash_flows, np.add),
            merged(self.discounted, other.discounted, np.add),
            merged(self.linked, other.linked, np.add),
        )


@dataclass(frozen=True, eq=False)
class Projection:
    """`values` holds each row's best estimate, for all its `count` policies, in the reporting currency."""

    values: Array
    totals: Totals


def project(book: Policies, assumptions: Assumptions, *, collapse: bool = True) -> Projection:
    """Value a book in this process. Without `collapse` it is quicker, and the exposure has no weights."""
    made = (
        (run, project_batch(book.take(run, ids=False), assumptions, collapse=collapse))
        for run in batches(book)
    )
    return gather(len(book), made)


def gather(size: int, projections: Iterable[tuple[Integers, Projection]]) -> Projection:
    """Join the projections of a book's `batches`, each given with its rows, in order."""
    values, totals = np.full(size, np.nan), Totals()
    for run, projection in projections:
        values[run] = projection.values
        totals += projection.totals
    return Projection(values, totals)


def project_batch(batch: Policies, assumptions: Assumptions, *, collapse: bool = True) -> Projection:
    """Value policies of one cohort."""
    cohort = batch.cohorts[batch.cohort[0]]
    policies, lives, economics = lay_out(batch, assumptions)
    pairs, pair_of = _pairs(policies, lives)
    generations = int(lives.generation.max()) + 2 if collapse else 0
    sums = _Sums(
        values=np.empty(len(batch)),
        cash_flows=np.zeros((HORIZON, len(FLOWS))),
        discounted=np.zeros((2, len(MONTHS))),
        single=np.zeros((generations, lives.before.shape[-1])),
        lagged=np.zeros((generations, lives.before.shape[-1])),
        joint=np.zeros((len(pairs) if collapse else 0, lives.before.shape[-1])),
    )
    _project(policies, lives, economics, pair_of, blank_schedule(policies), sums)
    exposure = SurvivalWeights(float(sums.values.sum()))
    if collapse:
        exposure += _by_cohort(sums, pairs, assumptions.bases)
    linked = {cohort: sums.discounted[1]} if batch.unit_linked.any() else {}
    totals = Totals({cohort: exposure}, {cohort: sums.cash_flows.T}, {cohort: sums.discounted[0]}, linked)
    return Projection(sums.values, totals)


class _Sums(NamedTuple):
    values: Array
    cash_flows: Array
    discounted: Array
    single: Array
    lagged: Array
    joint: Array


def _pairs(policies: Records, lives: Lives) -> tuple[Integers, Integers]:
    """The distinct pairs of generations, and each policy's two: at its lives' ages rounded down and up."""
    married = policies[policies["spouse"] != NO_SPOUSE]
    base = int(lives.generation.max()) + 2
    low = lives.generation[married["life"]] * base + lives.generation[married["spouse"]]
    high = low + base * (married["age"] % 1 > 0) + (married["spouse_age"] % 1 > 0)
    keys, place = np.unique(np.concatenate([low, high]), return_inverse=True)
    pair_of = np.zeros((len(policies), 2), dtype=np.int64)
    pair_of[policies["spouse"] != NO_SPOUSE] = place.reshape(2, -1).T
    return np.column_stack(np.divmod(keys, base)), pair_of


def _by_cohort(sums: _Sums, pairs: Integers, bases: Mapping[str, Basis]) -> SurvivalWeights:
    first = first_generations(bases)

    def cut(weights: Array) -> dict[str, Array]:
        parts = {}
        for name, basis in bases.items():
            mine = weights[first[name] : first[name] + len(basis.force), : basis.years + 1]
            if mine.any():
                parts[name] = np.pad(mine, ((0, len(basis.force) - len(mine)), (0, 0)))
        return parts

    names, starts = list(first), np.array(list(first.values()))
    cohorts = np.searchsorted(starts, pairs, side="right") - 1
    joint = {}
    for one, other in np.unique(cohorts, axis=0):
        mine = (cohorts == (one, other)).all(axis=1)
        years = min(bases[names[one]].years, bases[names[other]].years)
        joint[names[one], names[other]] = Pairs(
            pairs[mine] - starts[[one, other]], sums.joint[mine, : years + 1]
        )
    return SurvivalWeights(0.0, cut(sums.single), cut(sums.lagged), joint)


@kernel
def _project(
    policies: Records, lives: Lives, economics: Economics, pair_of: Integers, schedule: Array, sums: _Sums
) -> None:
    yearly = np.zeros((4, HORIZON + 1))
    for index in range(len(policies)):
        policy = policies[index]
        start, last = fill_schedule(policy, lives, economics, schedule)
        scale = policy.count * economics.exchange_rate
        sums.values[index] = _add_flows(
            policy, schedule, start, last, scale, sums.cash_flows, sums.discounted
        )
        if len(sums.single) == 0:
            continue
        years = min(int(schedule[rows.DATE, last]) + 2, sums.single.shape[1])
        yearly[:] = 0.0
        _weigh_years(policy, schedule, start, last, yearly)
        if lives.select[policy.life]:
            end = schedule[rows.DATE, last]
            _follow_selection(yearly[0], lives.selection[policy.life], first_life(policy), end, years)
        own, fraction = lives.generation[policy.life], policy.age % 1
        _share(yearly[0], years, scale, sums.single, own, own + 1, fraction)
        if policy.product != Product.ANNUITY:
            _share(yearly[1], years, scale, sums.lagged, own, own + 1, fraction)
        if policy.spouse != NO_SPOUSE:
            other, other_fraction = lives.generation[policy.spouse], policy.spouse_age % 1
            _share(yearly[2], years, scale, sums.single, other, other + 1, other_fraction)
            # The product of two surprises is small, so two of the four pairs of ages are enough.
            low, high = pair_of[index, 0], pair_of[index, 1]
            _share(yearly[3], years, scale, sums.joint, low, high, (fraction + other_fraction) / 2)


@step
def _add_flows(
    policy: Any, schedule: Array, start: int, last: int, scale: float, flows: Array, discounted: Array
) -> float:
    """Add one row's cash flows to the totals, and return its present value."""
    total, annuity = 0.0, policy.product == Product.ANNUITY
    in_advance, linked = annuity and policy.timing == Timing.ADVANCE, policy.unit_linked
    for k in range(last + 1):
        payment, death, surrender, expense, premium = rows.expected_flows(policy, schedule, start, k)
        date, discount = schedule[rows.DATE, k], scale * schedule[rows.DISCOUNT, k]
        beginning, ending = np.uint64(date + rows.ROUNDING), np.uint64(max(date - rows.ROUNDING, 0.0))
        flows[beginning if in_advance else ending, 0] += scale * payment
        benefit, charges = discount * (payment + surrender), discount * (expense - premium)
        if surrender != 0 or expense != 0 or premium != 0:
            flows[ending, 2] += scale * surrender
            flows[beginning, 3] += scale * expense
            flows[beginning, 4] -= scale * premium
        if linked:
            _split(discounted, 1, 12 * date, benefit)
        _split(discounted, 0, 12 * date, charges if linked else charges + benefit)
        total += charges + benefit
        if death != 0:
            flows[ending, 1] += scale * death
            value = scale * death * schedule[rows.DEATH_DISCOUNT, k]
            paid = (schedule[rows.DATE, k - 1] + date) / 2 if policy.timing == Timing.IMMEDIATE else date
            _split(discounted, linked, 12 * paid, value)
            total += value
    return total


@step
def _weigh_years(policy: Any, schedule: Array, start: int, last: int, yearly: Array) -> None:
    """The value that hangs on survival to each whole year: in rows for the first life, the lagged part of
    that, the spouse, and both."""
    at_start, joint = schedule[rows.ALIVE, start], policy.spouse != NO_SPOUSE and policy.reversion > 0
    own_at_start = both_at_start = 0.0
    for k in range(last + 1):
        date, alive = schedule[rows.DATE, k], schedule[rows.ALIVE, k]
        own, next_death, guaranteed = rows.first_life_terms(schedule, k, last)
        own_at_start += guaranteed * at_start
        if joint:
            spouse = schedule[rows.SPOUSE, k]
            alone, together, after_start = rows.spouse_terms(policy.reversion, schedule, k)
            own += together * spouse
            both_at_start += after_start * at_start * spouse
            _split(yearly, 2, date, spouse * (alone + together * alive + after_start * at_start))
            _split(yearly, 3, date, together * alive * spouse)
        _split(yearly, 0, date, own * alive)
        if next_death != 0:
            year, ahead = np.uint64(date), schedule[rows.DATE, k + 1]
            leaving = schedule[rows.ALIVE, k + 1] * max(year + 1 - ahead, 0.0)
            yearly[1, year] += next_death * (alive * (year + 1 - date) - leaving)
    _split(yearly, 0, schedule[rows.DATE, start], own_at_start + both_at_start)
    _split(yearly, 3, schedule[rows.DATE, start], both_at_start)


@inline
def _split(sums: Array, row: int, position: float, amount: float) -> None:
    """Share `amount` between the whole positions on either side."""
    below = np.uint64(position)
    above = (position - below) * amount
    sums[row, below] += amount - above
    sums[row, below + np.uint64(1)] += above


@inline
def _share(weights: Array, years: int, scale: float, sums: Array, low: int, high: int, part: float) -> None:
    for t in range(years):
        sums[low, t] += scale * (1 - part) * weights[t]
    if part > 0:
        for t in range(years):
            sums[high, t] += scale * part * weights[t]


@inline
def _follow_selection(weights: Array, selection: Array, life: Life, end: float, years: int) -> None:
    """A select life feels only its share of its generation's shock in a select year (to first order)."""
    later = carried = 0.0
    for t in range(years - 1, 0, -1):
        later += weights[t]
        in_force = min(end - (t - 1), 1.0)
        early, late = share_felt(selection, life, t - 1, in_force)
        moved = ((early + late) / in_force - 1) * later if in_force > 0 else 0.0
        weights[t] += moved - carried
        carried = moved
    weights[0] -= carried
