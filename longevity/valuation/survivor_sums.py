"""A policy's value split by who must be alive, and its ledger of those sums in each year."""

from typing import Any

import numpy as np

from longevity.numerics.arrays import Array
from longevity.numerics.compiled import bare, bare_inline
from longevity.valuation.flows import streams as s
from longevity.valuation.flows.charges import clawback
from longevity.valuation.flows.couples import holder
from longevity.valuation.flows.streams import Schedule
from longevity.valuation.rules import Rules

# The columns of a ledger, whose rows are years. First, the value of that year's flows and later ones, by
# who must be alive: the first life, then or at the end of the deferral; or the spouse.
OWN, GUARANTEED, COUPLE = range(3)
# The same for the three states of widowhood, per unit of their running sums; then those sums.
_TO_WIDOW, _WIDOWED, _WIDOWS = 3, 6, 3
# The value of that year's flows alone; `TIMED` weighs the holder's by how much of the year has gone.
PAYMENTS, EXPENSES, DEATHS, TIMED = range(9, 13)
# The state as the year begins. `LEAVING` is the value of what a lapse then would cost.
DATE, ALIVE, STARTED, SPOUSE, HOLDER, ENTRY, WORTH, STAY, LEAVING = range(13, 22)
COLUMNS = 22


@bare
def fill_ledger(policy: Any, rules: Rules, schedule: Schedule, work: Array, ledger: Array) -> int:
    """Fill a policy's ledger, and return its number of years. A period belongs to its first day's year."""
    dates, last = schedule.rows[s.DATE], schedule.marks[s.LAST]
    years = int(dates[last - 1] + s.ROUNDING) + 1 if last > 0 else 0
    for row in range(len(ledger)):
        s.fill(ledger[row], 0.0)
    k = 0
    for year in range(years + 1):
        while k < last and dates[k] + s.ROUNDING < year:
            k += 1
        _enter_state(policy, rules, schedule, k, ledger[year])
    for number in range(schedule.marks[s.COUNT]):
        _enter_stream(schedule, number, holder(policy), work, ledger)
    for year in range(years - 1, -1, -1):
        for column in range(_WIDOWED):
            ledger[year, column] += ledger[year + 1, column]
    return years


@bare_inline
def _enter_state(policy: Any, rules: Rules, schedule: Schedule, k: int, state: Array) -> None:
    rows, date = schedule.rows, schedule.rows[s.DATE, k]
    state[DATE], state[STAY], state[HOLDER] = date, rows[s.STAY, k], rows[holder(policy), k]
    state[ALIVE], state[STARTED] = rows[s.ALIVE, k], rows[s.ALIVE, min(k, schedule.marks[s.START])]
    paid = policy.surrender_value * (1.0 if policy.unit_linked else rows[s.DISCOUNT, k])
    repaid = clawback(policy, rules, date, date) * rows[s.DISCOUNT, k]
    state[LEAVING] = (paid - repaid) * state[HOLDER] * state[STAY]
    if policy.joint and rows[s.SPOUSE, k] > 0:
        state[SPOUSE], state[ENTRY] = rows[s.SPOUSE, k], rows[s.ENTRY, k + 1]
        state[WORTH] = rows[s.WORTH, k]
        for each in range(_WIDOWS):
            state[_WIDOWED + each] = rows[s.WIDOW + each, k] / state[SPOUSE]


@bare_inline
def _enter_stream(schedule: Schedule, number: int, held: int, work: Array, ledger: Array) -> None:
    kind, state, when, first, stop = s.stream(schedule, number)
    paid, begun = schedule.rows[s.DATE, first:stop], schedule.rows[s.DATE, first - int(when != s.BEGINS) :]
    values, per_widow = work[0], work[1]
    s.fill_expected(schedule, number, state, values, values)
    if state >= s.WIDOW:
        s.fill_expected(schedule, number, s.SPOUSE, per_widow, per_widow)
    k = 0
    while k < len(paid):
        year = int(begun[k] + s.ROUNDING)
        value = timed = widows = 0.0
        while k < len(paid) and begun[np.uint64(k)] + s.ROUNDING < year + 1:
            at = np.uint64(k)
            value, timed, widows = (
                value + values[at],
                timed + values[at] * (paid[at] - year),
                widows + per_widow[at],
            )
            k += 1
        ledger[year, min(state, COUPLE)] += value
        if state >= s.WIDOW:
            ledger[year, _TO_WIDOW + state - s.WIDOW] += widows
        if kind == s.SURVIVAL_BENEFITS or kind == s.EXPENSES:
            ledger[year, PAYMENTS if kind == s.SURVIVAL_BENEFITS else EXPENSES] += value
        if state == held:
            ledger[year, DEATHS if when == s.ON_EXIT else TIMED] += value if when == s.ON_EXIT else timed


@bare_inline
def reserve(ledger: Array, t: int) -> float:
    return ledger[t, OWN] + ledger[t, GUARANTEED] + ledger[t, COUPLE]


@bare_inline
def _to_widows(widowed: Array, ledger: Array, t: int) -> float:
    """The value of what goes to those who are already `widowed` as year `t` begins."""
    total = 0.0
    for each in range(_WIDOWS):
        total += widowed[t, _WIDOWED + each] * ledger[t, _TO_WIDOW + each]
    return total


@bare_inline
def released(ledger: Array, t: int, deferred: bool) -> float:
    """The fall in the reserve at year `t`, had every holder died just before; `deferred` if in deferment."""
    widow, pension, late = ledger[t, _TO_WIDOW], ledger[t, _TO_WIDOW + 1], ledger[t, _TO_WIDOW + 2]
    left = widow + ledger[t, WORTH] * pension + (0.0 if deferred else late)
    held = ledger[t, OWN] + ledger[t, COUPLE] - _to_widows(ledger, ledger, t)
    guaranteed = ledger[t, GUARANTEED] + ledger[t, _WIDOWED + 2] * late if deferred else 0.0
    return held + guaranteed - ledger[t, ALIVE] * ledger[t, ENTRY] * left


@bare_inline
def restarted(shocked: Array, base: Array, t: int) -> float:
    """The value of the flows from year `t`, had the shock begun only then."""

    def back(state: int) -> float:
        return base[t, state] / shocked[t, state] if shocked[t, state] > 0 else 0.0

    spouse = back(SPOUSE)
    couple = spouse * back(ENTRY) * (shocked[t, COUPLE] - _to_widows(shocked, shocked, t))
    living = back(ALIVE) * (shocked[t, OWN] + couple) + back(STARTED) * shocked[t, GUARANTEED]
    return back(STAY) * (living + spouse * _to_widows(base, shocked, t))
