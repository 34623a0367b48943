"""Summing policies into the weights of the collapsed book. `weights` says what they mean.

A policy's weight on a date is the change in its value for a change in the log of survival to that date.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from longevity.contracts.policies import MarriedAt, Product
from longevity.mortality.basis import Basis
from longevity.numerics.arrays import Array, Integers
from longevity.numerics.compiled import bare, bare_inline, log1p
from longevity.valuation.flows import streams as s
from longevity.valuation.flows.couples import first_life, holder, pays_on_both, second_life
from longevity.valuation.flows.streams import Schedule
from longevity.valuation.layout import Layout
from longevity.valuation.lives import Shares, first_generations
from longevity.valuation.survival import Life, share_felt
from longevity.valuation.weights import Pairs, SurvivalWeights

# One policy's weights: on the first life's surprise, the spouse's, their product and the square of each;
# then the lagged part of the first.
_OWN, _SPOUSE, _COUPLE, _SPOUSE_SQUARED, _OWN_SQUARED, _LAGGED = range(6)
YEARLY_ROWS = 6


class Weights(NamedTuple):
    """`single` and `lagged` are [generation, time], and `joint` is [pair of generations, time].

    `pair_of` is [the couple or either life with itself, ages rounded down or up, policy].
    """

    single: Array
    lagged: Array
    joint: Array
    pair_of: Integers


def blank_weights(layout: Layout, wanted: bool) -> tuple[Weights, Integers]:
    """With the generations of each pair. Weights that are not `wanted` are empty."""
    policies, shares, years = layout.policies, layout.shares, layout.lives.before.shape[-1]
    base = int(shares.generation.max()) + 2 if wanted else 0
    pair_of, used = np.zeros((3, 2, len(policies)), dtype=np.int64), np.zeros(base**2, dtype=bool)
    if wanted:
        life, spouse, joint = (np.array(policies[name]) for name in ("life", "spouse", "joint"))
        own, other = (
            shares.generation[profile] + np.outer([0, 1], policies[age] % 1 > 0)
            for profile, age in ((life, "age"), (spouse, "spouse_age"))
        )
        curved = joint & (shares.rated[spouse] | (policies["married_at"] != MarriedAt.VALUATION))
        needs = ((own, other, joint), (other, other, curved), (own, own, shares.rated[life]))
        for keys, (one, two, needed) in zip(pair_of, needs, strict=True):
            if needed.any():
                keys[:] = one * base + two
                used[keys[:, needed]] = True
        pair_of = (np.cumsum(used) - 1)[pair_of]
    pairs = np.column_stack(np.divmod(np.flatnonzero(used), max(base, 1)))
    single, lagged = np.zeros((2, base, years))
    return Weights(single, lagged, np.zeros((len(pairs), years)), pair_of), pairs


def by_cohort(sums: Weights, pairs: Integers, bases: Mapping[str, Basis]) -> SurvivalWeights:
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


@bare
def weigh_years(policy: Any, schedule: Schedule, edges: Integers, work: Array, yearly: Array) -> None:
    """One policy's weights at whole years. `edges` has the first column of each year."""
    rows, start, last = schedule.rows, schedule.marks[s.START], schedule.marks[s.LAST]
    s.fill_terms(schedule, policy.joint, last)
    used = 1 if not policy.joint else 3 if schedule.marks[s.TESTED] == 0 else 4
    if policy.widowed:
        _through_widowhood(schedule, work)
    else:
        for row in range(used):
            s.fill(work[row, : last + 1], 0.0)
    alive = rows[s.ALIVE, : last + 1]
    s.add_product(work[_OWN], alive, rows[s.TERMS + s.ALIVE], 1.0)
    for k in range(start, start + schedule.marks[s.GUARANTEED] + 1):
        work[_OWN, start] += alive[start] * rows[s.TERMS + s.STARTED, k]
    if policy.joint and pays_on_both(policy):
        for row in range(_COUPLE + 1):
            s.add_product(work[row], rows[s.BOTH, : last + 1], rows[s.TERMS + s.BOTH], 1.0)
    for row in range(YEARLY_ROWS):
        s.fill(yearly[row, : len(edges) + 1], 0.0)
    _to_whole_years(rows[s.DATE], edges, work, policy.joint, used > 3, yearly)
    _lag_deaths(schedule, holder(policy), yearly[_LAGGED])


@bare
def _through_widowhood(schedule: Schedule, work: Array) -> None:
    """Each period's deaths leave spouses' pensions. Survival to a date moves deaths to the next period."""
    rows, last, tested = schedule.rows, schedule.marks[s.LAST], schedule.marks[s.TESTED]
    alive, spouse, left = rows[s.ALIVE, : last + 1], rows[s.SPOUSE, : last + 1], rows[s.DUE, : last + 2]
    on_spouse = work[_SPOUSE, : last + 1]
    widow, pension, late = rows[s.WIDOW], rows[s.PENSION], rows[s.LATE_WIDOW]
    served, paid, withheld = rows[s.TERMS + s.WIDOW], rows[s.TERMS + s.PENSION], rows[s.TERMS + s.LATE_WIDOW]
    for k in range(len(on_spouse)):
        on_spouse[k] = widow[k] * served[k] + pension[k] * paid[k] + late[k] * withheld[k]
    _left_by_deaths(schedule, spouse, left)
    _moved_by_survival(alive, left, work[_OWN])
    if tested == 0:
        on_couple, on_own = work[_COUPLE, : last + 1], work[_OWN]
        for k in range(len(on_couple)):
            on_couple[k] = on_own[k]
        return
    _from_the_date_tested(alive, left, tested, on_spouse)
    _second_order(schedule, left, work)


@bare
def _left_by_deaths(schedule: Schedule, spouse: Array, left: Array) -> None:
    """The value that a death in the period that ends on each date leaves to a spouse with this survival."""
    rows, start = schedule.rows, np.uint64(schedule.marks[s.START])
    widow, pension, late = rows[s.TERMS + s.WIDOW], rows[s.TERMS + s.PENSION], rows[s.TERMS + s.LATE_WIDOW]
    entry, worth, last = rows[s.ENTRY], rows[s.WORTH], np.uint64(len(spouse) - 1)
    for date in range(len(spouse)):
        left[date] = spouse[date] * (widow[date] + pension[date] + late[date])
    total, k = 0.0, last
    while k > start:
        total += left[k]
        left[k] = entry[k] * total
        k -= np.uint64(1)
    served, paid, k = 0.0, 0.0, last
    while k > 0 and start > 0:
        served, paid = served + spouse[k] * widow[k], paid + spouse[k] * pension[k]
        if k <= start:
            left[k] = entry[k] * (served + worth[k] * paid)
        k -= np.uint64(1)
    left[0] = left[len(spouse)] = 0.0


@bare
def _moved_by_survival(alive: Array, left: Array, out: Array) -> None:
    later = left[1:]
    for k in range(len(alive)):
        out[k] = alive[k] * (later[k] - left[k])


@bare
def _from_the_date_tested(alive: Array, left: Array, tested: int, weights: Array) -> None:
    """Take off what each period's deaths leave: the spouse's survival to the date tested does not count."""
    survivors, later = alive[1:], left[1:]
    for k in range(tested):
        weights[k] -= (alive[k] - survivors[k]) * later[k]
    for k in range(tested, len(survivors)):
        weights[tested] -= (alive[k] - survivors[k]) * later[k]


@bare_inline
def _second_order(schedule: Schedule, left: Array, work: Array) -> None:
    """For an unknown spouse, these terms are products of surprises on different dates. They are put on one
    date, as if the spouse's surprises were in proportion to the cumulative force."""
    rows, last, tested = schedule.rows, schedule.marks[s.LAST], schedule.marks[s.TESTED]
    alive, spouse = rows[s.ALIVE, : last + 1], rows[s.SPOUSE, : last + 1]
    couple, squared = work[_COUPLE, : last + 1], work[_SPOUSE_SQUARED, : last + 1]
    force, moved = work[4, : last + 1], rows[s.WORK + 1, : last + 2]
    for k in range(len(spouse)):
        force[k] = log1p(abs(1 / (spouse[k] + 1e-290) - 1))
    for k in range(len(spouse)):
        couple[k] = force[k] * spouse[k]
    _left_by_deaths(schedule, couple, moved)
    s.add_product(moved[1:], force[:tested], left[1:], -1.0)
    for k in range(tested + 1, last + 1):
        moved[k] -= force[tested] * left[k]
    _moved_by_survival(alive, moved, couple)
    s.fill(squared, 0.0)
    _from_the_date_tested(alive, moved, tested, squared)
    for k in range(len(force)):
        per_force = 1 / force[k] if force[k] > 1e-9 else 0.0
        couple[k], squared[k] = couple[k] * per_force, squared[k] * per_force


@bare_inline
def _to_whole_years(
    dates: Array, edges: Integers, work: Array, joint: bool, curved: bool, yearly: Array
) -> None:
    """Share each date's weights between the whole years on either side."""
    own, spouse, couple, squared = work[_OWN], work[_SPOUSE], work[_COUPLE], work[_SPOUSE_SQUARED]
    for year in range(len(edges) - 1):
        first, stop = np.uint64(edges[year]), np.uint64(edges[year + 1])
        begins = max(float(year), dates[0])  # a future policy's survival starts to move at its issue
        per_year = 1 / (year + 1 - begins) if first < stop else 0.0
        a = b = c = d = a_later = b_later = c_later = d_later = 0.0
        for k in range(first, stop):
            part = (dates[k] - begins) * per_year
            a, a_later = a + own[k], a_later + part * own[k]
            if joint:
                b, b_later = b + spouse[k], b_later + part * spouse[k]
                c, c_later = c + couple[k], c_later + part * couple[k]
            if curved:
                d, d_later = d + squared[k], d_later + part * squared[k]
        for row, (whole, later) in enumerate(((a, a_later), (b, b_later), (c, c_later), (d, d_later))):
            yearly[row, year] += whole - later
            yearly[row, year + 1] = later


@bare_inline
def _lag_deaths(schedule: Schedule, state: int, lagged: Array) -> None:
    """The part of the weight at each whole year that is the next year's death benefits."""
    rows, dates, alive = schedule.rows, schedule.rows[s.DATE], schedule.rows[state]
    for number in range(schedule.marks[s.COUNT]):
        stream = s.stream(schedule, number)
        if stream.when != s.ON_EXIT or stream.state != state:
            continue
        amounts, discount = rows[s.AMOUNTS + number], rows[s.DEATH_DISCOUNT]
        for k in range(np.uint64(stream.first), np.uint64(stream.stop)):
            before = k - np.uint64(1)
            year = int(dates[before])
            leaving = alive[k] * max(year + 1 - dates[k], 0.0)
            lagged[year] += amounts[k] * discount[k] * (alive[before] * (year + 1 - dates[before]) - leaving)


@bare
def add_weights(
    policy: Any, index: int, schedule: Schedule, scale: float, shares: Shares, yearly: Array, sums: Weights
) -> None:
    """Share one row's weights between the generations on either side of its lives' ages."""
    end = schedule.rows[s.DATE, schedule.marks[s.LAST]]
    years, pairs = min(int(end) + 2, sums.single.shape[1]), sums.pair_of[:, :, index]
    for second in range(2 if policy.joint else 1):
        life = second_life(policy) if second else first_life(policy)
        weights, squared = yearly[second, :years], yearly[_SPOUSE_SQUARED if second else _OWN_SQUARED, :years]
        lagged, generation = yearly[_LAGGED, :years], shares.generation[life.profile]
        if shares.partial[life.profile]:
            _follow_shares(shares, life, end, weights, squared, yearly[_COUPLE])
        _share(weights, scale, sums.single, generation, generation + 1, life.fraction)
        if _pays_on_death(policy) and (policy.first_death or not second):
            mean = shares.mean[life.profile]
            for t in range(years):
                weights[t] = lagged[t] * mean[t]
            _share(weights, scale, sums.lagged, generation, generation + 1, life.fraction)
        if shares.rated[life.profile] or (second and schedule.marks[s.TESTED] > 0):
            _share(squared, scale, sums.joint, pairs[2 - second, 0], pairs[2 - second, 1], life.fraction)
    if policy.joint:
        # The product of two surprises is small, so two of the four pairs of ages are enough.
        part = (policy.age % 1 + policy.spouse_age % 1) / 2
        _share(yearly[_COUPLE, :years], scale, sums.joint, pairs[0, 0], pairs[0, 1], part)


@bare_inline
def _pays_on_death(policy: Any) -> bool:
    return policy.product != Product.ANNUITY or policy.refund > 0 or policy.final_proportion


@bare
def _share(weights: Array, scale: float, sums: Array, low: int, high: int, part: float) -> None:
    below, above = sums[low], sums[high]
    for t in range(len(weights)):
        below[t] += scale * (1 - part) * weights[t]
    if part > 0:
        for t in range(len(weights)):
            above[t] += scale * part * weights[t]


@bare_inline
def _follow_shares(
    shares: Shares, life: Life, end: float, weights: Array, squared: Array, couple: Array
) -> None:
    """A select or rated life feels a share of its generation's shock in each year.

    That is exact to first order. A rated life's surprise is also nearly a power of its generation's, the
    mean share, which gives the second order.
    """
    felt, mean, later, carried = shares.felt[life.profile], shares.mean[life.profile], 0.0, 0.0
    for t in range(len(weights) - 1, 0, -1):
        unrated = weights[t]
        later += unrated
        in_force = min(end - (t - 1), 1.0)
        early, late = share_felt(felt, life, t - 1, in_force)
        moved = ((early + late) / in_force - 1) * later if in_force > 0 else 0.0
        weights[t] += moved - carried
        squared[t] = (squared[t] + unrated / 2) * mean[t] ** 2 - weights[t] / 2
        couple[t] *= mean[t]
        carried = moved
    weights[0] -= carried
