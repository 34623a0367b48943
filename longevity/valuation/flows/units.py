"""Benefits that follow a fund."""

import math
from typing import Any

from longevity.contracts.policies import Timing
from longevity.numerics.arrays import Array
from longevity.numerics.compiled import bare
from longevity.valuation.flows import streams as s
from longevity.valuation.flows.streams import Schedule


@bare
def link_to_fund(policy: Any, fund_variance: Array, schedule: Schedule) -> None:
    """Turn benefits into their forward values: the fund, or the minimum if that is more.

    A surrender value follows the fund, with no minimum.
    """
    rows, dates = schedule.rows, schedule.rows[s.DATE]
    for number in range(schedule.marks[s.COUNT]):
        kind, _, when, first, stop = s.stream(schedule, number)
        if kind > s.SURRENDERS:
            continue
        floored = kind != s.SURRENDERS and policy.amount > 0
        minimum = policy.guaranteed_minimum / policy.amount if floored else 0.0
        discount = rows[s.DEATH_DISCOUNT if when == s.ON_EXIT else s.DISCOUNT]
        midway = when == s.ON_EXIT and policy.timing == Timing.IMMEDIATE
        for k in range(first, stop):
            variance = s.at_month(fund_variance, (dates[k - 1] + dates[k]) / 2 if midway else dates[k])
            rows[s.AMOUNTS + number, k] *= floored_forward(1 / discount[k], minimum, variance)


@bare
def floored_forward(forward: float, floor: float, variance: float) -> float:
    """The mean of the greater of `floor` and a lognormal value (Black 1976)."""
    if floor == 0 or variance <= 0:
        return max(forward, floor)
    d1 = (math.log(forward / floor) + variance / 2) / math.sqrt(variance)
    d2 = d1 - math.sqrt(variance)
    return (forward * math.erfc(-d1 / math.sqrt(2)) + floor * math.erfc(d2 / math.sqrt(2))) / 2
