"""A policy's schedule: its dates, who may be alive on each, and the streams of amounts that fall due.

A stream is one kind of cash flow, paid in one state of the lives, on a run of dates. A product only lists
its streams, with `pay`. Best estimates, the collapsed book, sampled deaths, the standard formula and
`explain` read the streams, and know nothing of products.
"""

from typing import NamedTuple

import numpy as np

from longevity.market.curve import HORIZON
from longevity.numerics.arrays import Array, Integers
from longevity.numerics.compiled import bare, bare_inline
from longevity.valuation.layout import Records

FLOWS = ("survival_benefits", "death_benefits", "surrenders", "expenses", "premiums", "commissions")
"""The kinds of cash flow. All are outgo, so premiums are negative."""
SURVIVAL_BENEFITS, DEATH_BENEFITS, SURRENDERS, EXPENSES, PREMIUMS, COMMISSIONS = range(6)

# The rows of a schedule; its columns are the dates on which periods begin and end. First, the chance of
# each state.
ALIVE = 0  # the first life is alive
STARTED = 1  # it was alive at the end of the deferral
BOTH = 2  # it and the spouse are alive
WIDOW = 3  # it has died, and left a spouse who is alive
PENSION = 4  # the same, with each date of death weighted by its `WORTH`
LATE_WIDOW = 5  # the same, for a death after the end of the deferral
STATES = 6

DATE = 6
SPOUSE = 7  # the spouse's survival
MARRIED = 8  # the proportion married, up to the last date on which it is tested
ENTRY = 9  # for a death in the period that ends here: the proportion married over the spouse's survival then
WORTH = 10  # for such a death: the spouse's pension over that which a death after retirement leaves
DISCOUNT = 11
DEATH_DISCOUNT = 12  # for a death in the period that ends here
STAY = 13  # the chance of not having lapsed, which is in every stream's amounts
INDEX = 14  # the benefit of the period that begins here, for an amount of 1
CERTAIN = 15  # the guaranteed share of that period
DUE = 16  # workspace, for amounts on their way to a stream
WORK, SPOUSE_WORK = 17, 20  # three rows each, of which the first is the cumulative force at whole years
TERMS = 23  # a row for each state: see `fill_terms`
AMOUNTS = TERMS + STATES  # a row for each stream
_MOST_STREAMS = 24

# When a stream pays: to those in its state as a period begins or ends, or to those who left it meanwhile.
BEGINS, ENDS, ON_EXIT = range(3)

# The elements of `Schedule.marks`. The first three are columns: the end of the deferral, the last, and the
# last on which the proportion married is tested. Then the numbers of guaranteed periods and of streams.
START, LAST, TESTED, GUARANTEED, COUNT = range(5)

ROUNDING = 1e-9
"""Times this close, in periods, are the same time."""


class Schedule(NamedTuple):
    rows: Array
    streams: Integers
    marks: Integers


class Stream(NamedTuple):
    """Its amounts are in the columns from `first` to before `stop`."""

    kind: int
    state: int
    when: int
    first: int
    stop: int


def blank_schedule(policies: Records) -> Schedule:
    rows = np.zeros((AMOUNTS + _MOST_STREAMS, int(policies["frequency"].max()) * HORIZON + 9))
    return Schedule(rows, np.zeros((_MOST_STREAMS, 5), np.int64), np.zeros(COUNT + 1, np.int64))


@bare
def pay(schedule: Schedule, kind: int, state: int, when: int, first: int, stop: int, scale: float) -> None:
    """Add a stream: `scale` times what is `DUE` for each period from `first` to before `stop`."""
    if scale == 0 or stop <= first:
        return
    number, late = schedule.marks[COUNT], int(when != BEGINS)
    schedule.marks[COUNT] += 1
    entry = schedule.streams[number]
    entry[0], entry[1], entry[2], entry[3], entry[4] = kind, state, when, first + late, stop + late
    due, amounts = schedule.rows[DUE, first:stop], schedule.rows[AMOUNTS + number, first + late :]
    for k in range(len(due)):
        amounts[k] = scale * due[k]


@bare_inline
def stream(schedule: Schedule, number: int) -> Stream:
    entry = schedule.streams[number]
    return Stream(entry[0], entry[1], entry[2], entry[3], entry[4])


@bare_inline
def even_runs(schedule: Schedule) -> tuple[tuple[int, int], ...]:
    """The first and stopping columns of the runs of evenly spaced dates."""
    start, last = schedule.marks[START], schedule.marks[LAST]
    return (int(np.int64(0)), start), (start, last), (last, last + 1)


@bare
def fill_expected(schedule: Schedule, number: int, chances: int, flows: Array, values: Array) -> None:
    """Write a stream's flows and their present values, from its first date. `chances` is the row of those
    who are paid: for the expected flows, its state."""
    rows, (_, _, when, first, stop) = schedule.rows, stream(schedule, number)
    amounts, now = rows[AMOUNTS + number, first:stop], rows[chances, first:]
    discount = rows[DEATH_DISCOUNT if when == ON_EXIT else DISCOUNT, first:]
    if when == ON_EXIT:
        before = rows[chances, first - 1 :]
        for k in range(len(amounts)):
            flows[k] = amounts[k] * (before[k] - now[k])
    else:
        for k in range(len(amounts)):
            flows[k] = amounts[k] * now[k]
    for k in range(len(amounts)):
        values[k] = flows[k] * discount[k]


@bare
def fill_terms(schedule: Schedule, joint: bool, last: int) -> None:
    """Write the present value that hangs on each state on each date, of what is paid by the column `last`."""
    rows = schedule.rows
    for state in range(STATES if joint else BOTH):
        fill(rows[TERMS + state, : last + 1], 0.0)
    for number in range(schedule.marks[COUNT]):
        _, state, when, first, stop = stream(schedule, number)
        amounts, now = rows[AMOUNTS + number, first : min(stop, last + 1)], rows[TERMS + state, first:]
        if when == ON_EXIT:
            add_product(rows[TERMS + state, first - 1 :], amounts, rows[DEATH_DISCOUNT, first:], 1.0)
            add_product(now, amounts, rows[DEATH_DISCOUNT, first:], -1.0)
        else:
            add_product(now, amounts, rows[DISCOUNT, first:], 1.0)


@bare
def add_product(sums: Array, one: Array, other: Array, scale: float) -> None:
    for k in range(len(one)):
        sums[k] += scale * one[k] * other[k]


@bare
def fill(row: Array, value: float) -> None:
    for k in range(len(row)):
        row[k] = value


@bare_inline
def at_month(monthly: Array, time: float) -> float:
    month = np.uint64(12 * time)
    return monthly[month] + (12 * time - month) * (monthly[month + np.uint64(1)] - monthly[month])
