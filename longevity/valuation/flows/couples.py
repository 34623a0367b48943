"""The states of a policy on two lives.

A death in one period leaves a spouse if the member was married on the date tested: today, at retirement, or
as that period began. The spouse's own mortality counts from then. So the chance of a widow or widower is the
spouse's survival times a running sum over the periods of death.
"""

from typing import Any

from longevity.contracts.policies import MarriedAt, ReducesOn
from longevity.numerics.arrays import Array
from longevity.numerics.compiled import bare, bare_inline
from longevity.valuation.flows import streams as s
from longevity.valuation.flows.streams import ROUNDING, Schedule
from longevity.valuation.rules import Rules
from longevity.valuation.survival import Life


@bare_inline
def first_life(policy: Any) -> Life:
    return Life(policy.life, policy.age % 1, policy.anniversary)


@bare_inline
def second_life(policy: Any) -> Life:
    return Life(policy.spouse, policy.spouse_age % 1, policy.spouse_anniversary)


@bare_inline
def holder(policy: Any) -> int:
    """The state in which premiums are paid, and from which a death claims."""
    return s.BOTH if policy.first_death else s.ALIVE


@bare_inline
def pays_on_both(policy: Any) -> bool:
    return policy.first_death or policy.reduces_on == ReducesOn.EITHER_DEATH


@bare
def fill_couple(policy: Any, rules: Rules, schedule: Schedule) -> None:
    rows, start, last = schedule.rows, schedule.marks[s.START], schedule.marks[s.LAST]
    alive, spouse = rows[s.ALIVE, : last + 1], rows[s.SPOUSE]
    if pays_on_both(policy):
        both = rows[s.BOTH]
        for k in range(len(alive)):
            both[k] = alive[k] * spouse[k]
    _fill_married(policy, rules.married, schedule)
    fill_entry(schedule, spouse, rows[s.ENTRY, : last + 2])
    entry, worth = rows[s.ENTRY, 1:], rows[s.WORTH, 1:]
    widow, pension, late = rows[s.WIDOW], rows[s.PENSION], rows[s.LATE_WIDOW]
    left = weighted = since = widow[0] = pension[0] = late[0] = 0.0
    for k in range(start):
        died = (alive[k] - alive[k + 1]) * entry[k]
        left, weighted = left + died, weighted + died * worth[k]
        widow[k + 1], pension[k + 1], late[k + 1] = left * spouse[k + 1], weighted * spouse[k + 1], 0.0
    alive, entry, late = alive[start:], entry[start:], late[start + 1 : last + 1]
    for k in range(len(late)):
        since += (alive[k] - alive[k + 1]) * entry[k]
        late[k] = since
    spouse, widow, pension = spouse[start + 1 :], widow[start + 1 :], pension[start + 1 :]
    for k in range(len(late)):
        late[k] *= spouse[k]
    for k in range(len(late)):
        widow[k], pension[k] = late[k] + left * spouse[k], late[k] + weighted * spouse[k]


@bare
def fill_entry(schedule: Schedule, spouse: Array, entry: Array) -> None:
    """The row `ENTRY`, for a spouse with this survival."""
    married, later = schedule.rows[s.MARRIED], entry[1:]
    tested = min(schedule.marks[s.TESTED], len(later) - 1)
    for k in range(tested + 1):
        later[k] = married[k] / spouse[k] if spouse[k] > 1e-280 else 0.0
    s.fill(later[tested:], later[tested])


@bare_inline
def _fill_married(policy: Any, by_age: Array, schedule: Schedule) -> None:
    marks, dates, married = schedule.marks, schedule.rows[s.DATE], schedule.rows[s.MARRIED]
    married[0] = policy.married
    if policy.married_at == MarriedAt.VALUATION:
        return
    at_retirement = policy.married_at == MarriedAt.RETIREMENT
    marks[s.TESTED] = marks[s.START if at_retirement else s.LAST]
    age, proportion = policy.age + ROUNDING - (policy.years_retired if at_retirement else 0.0), policy.married
    if len(by_age) == 1:
        s.fill(married[: marks[s.TESTED] + 1], min(proportion * by_age[0], 1.0))
        return
    for k in range(marks[s.TESTED] + 1):
        married[k] = min(proportion * by_age[min(int(max(age + dates[k], 0.0)), len(by_age) - 1)], 1.0)
