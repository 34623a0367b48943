"""What one policy is worth for each pair of dates on which its lives could die.

Count the dates of its schedule on which each life is alive, `one` and `other`, up to a horizon; the last
count stands for outliving the horizon, and carries the survivors' expected value from then on. A member who
leaves no spouse has an `other` of at most `one`. The rows of an outcome table are running sums of the value
that hangs on each state, and then the `ENTRY` and `WORTH` of each count.
"""

from typing import Any, NamedTuple

import numpy as np

from longevity.numerics.arrays import Array
from longevity.numerics.compiled import bare, bare_inline, step
from longevity.valuation.flows import streams as s
from longevity.valuation.flows.couples import fill_entry
from longevity.valuation.flows.streams import ALIVE, BOTH, LATE_WIDOW, PENSION, STARTED, WIDOW, Schedule

ENTRY, WORTH = s.STATES, s.STATES + 1


class Span(NamedTuple):
    """Columns of a schedule: the end of the deferral, the horizon and the last. `joint`: two lives matter.
    `known`: there is certainly a spouse today. Otherwise that comes to light only when the member dies."""

    start: int
    drawn: int
    last: int
    joint: bool
    known: bool


@step
def blank_table(schedule: Schedule) -> Array:
    return np.zeros((WORTH + 1, schedule.rows.shape[1] + 1))


@bare
def prepare(policy: Any, schedule: Schedule, until: float, paid_by: float) -> Span:
    """Fill the terms of what is paid by one time, for deaths drawn until another."""
    dates, last = schedule.rows[s.DATE], schedule.marks[s.LAST]
    while last > 0 and dates[last] >= paid_by + s.ROUNDING:
        last -= 1
    drawn = last
    while drawn > 0 and dates[drawn] >= until + s.ROUNDING:
        drawn -= 1
    s.fill_terms(schedule, policy.joint, last)
    if dates[0] >= paid_by + s.ROUNDING:  # not yet issued
        for state in range(s.STATES):
            schedule.rows[s.TERMS + state, 0] = 0.0
    known = schedule.marks[s.TESTED] == 0 and schedule.rows[s.MARRIED, 0] == 1
    return Span(schedule.marks[s.START], drawn, last, policy.joint, known)


@bare
def tabulate(schedule: Schedule, span: Span, first: Array, second: Array, table: Array) -> None:
    """Fill `table[:, : drawn + 2]`, where `first` and `second` are the lives' survival to each date."""
    start, drawn, last, joint, _ = span
    terms, per_first = schedule.rows[s.TERMS :], 1 / first[drawn] if first[drawn] > 0 else 0.0
    own = guaranteed = 0.0
    for k in range(last + 1):
        own += terms[ALIVE, k] * (1.0 if k <= drawn else first[k] * per_first)
        guaranteed += terms[STARTED, k]
        table[ALIVE, min(k, drawn) + 1] = own
    table[STARTED, 0] = guaranteed
    if drawn < start <= last:
        table[ALIVE, drawn + 1] += first[start] * per_first * guaranteed
    if joint:
        _tabulate_couple(schedule, span, first, second, per_first, table)


@bare_inline
def _tabulate_couple(
    schedule: Schedule, span: Span, first: Array, second: Array, per_first: float, table: Array
) -> None:
    start, drawn, last, _, known = span
    terms, worth, entry = schedule.rows[s.TERMS :], schedule.rows[s.WORTH], table[ENTRY]
    per_second = 1 / second[drawn] if second[drawn] > 1e-280 else 0.0
    fill_entry(schedule, second, entry[: last + 2])
    for state in range(BOTH, s.STATES):
        total = 0.0
        for k in range(drawn + 1):
            total += terms[state, k]
            table[state, k + 1] = total
    both = widow = pension = late = to_come = left = weighted = since = 0.0
    for k in range(drawn + 1, last + 1):
        spouse, died = second[k], (first[k - 1] - first[k]) * entry[k]
        left, weighted, since = left + died, weighted + died * worth[k], since + died * (k > start)
        both += terms[BOTH, k] * first[k] * spouse
        widow, pension = widow + terms[WIDOW, k] * spouse, pension + terms[PENSION, k] * spouse
        late += terms[LATE_WIDOW, k] * spouse
        to_come += spouse * (
            terms[WIDOW, k] * left + terms[PENSION, k] * weighted + terms[LATE_WIDOW, k] * since
        )
    table[BOTH, drawn + 1] += (both + to_come) * per_first * (per_second if known else 1.0)
    for state, later in ((WIDOW, widow), (PENSION, pension), (LATE_WIDOW, late)):
        table[state, drawn + 1] += later * per_second
    entry[drawn + 1] = 1.0 if known else per_second
    for k in range(drawn + 1):
        table[WORTH, k] = worth[k]


@bare_inline
def outcome(table: Array, span: Span, one: int, other: int) -> float:
    began = one > span.start
    value = table[ALIVE, one] + began * table[STARTED, 0]
    if not span.joint:
        return value
    if other <= one:
        return value + table[BOTH, one if one > span.drawn and not span.known else other]
    value += table[BOTH, one] + table[WIDOW, other] - table[WIDOW, one]
    value += table[WORTH, one] * (table[PENSION, other] - table[PENSION, one])
    return value + began * (table[LATE_WIDOW, other] - table[LATE_WIDOW, one])


@step
def life_key(policy: Any, key: int, random: np.random.Generator) -> int:
    """What the tranches of one life draw their deaths from, given the last row's. A life of one row has 0."""
    if not policy.opens:
        return key
    return 0 if policy.closes else 1 + int(random.random() * 2.0**53)


@step
def draw(
    count: float,
    table: Array,
    span: Span,
    first: Array,
    second: Array,
    random: np.random.Generator,
    key: int,
    scenario: int,
) -> float:
    """The value of `count` such policies, with each life's death drawn. A fraction is a part of one life."""
    value, lives = 0.0, int(np.ceil(count))
    for life in range(lives):
        place = 2 * (scenario * lives + life)
        one = other = _dates_alive(first, span.drawn, _keyed(key, place) if key else random.random())
        if span.joint:
            uniform = _keyed(key, place + 1) if key else random.random()
            other = _dates_alive(second, span.drawn, uniform / table[ENTRY, one])
        value += min(count - life, 1.0) * outcome(table, span, one, other)
    return value


@bare_inline
def _keyed(key: int, place: int) -> float:
    """A uniform draw that can be made again: SplitMix64 (Steele, Lea and Flood 2014)."""
    bits = np.uint64(key) + np.uint64(place + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@bare_inline
def chance(survival: Array, dates_alive: int, drawn: int) -> float:
    return survival[dates_alive - 1] - (survival[dates_alive] if dates_alive <= drawn else 0.0)


@bare_inline
def _dates_alive(survival: Array, drawn: int, uniform: float) -> int:
    if survival[drawn] > uniform:
        return drawn + 1
    low, high = 1, drawn
    while low < high:
        middle = (low + high) // 2
        if survival[middle] > uniform:
            low = middle + 1
        else:
            high = middle
    return low
