"""The discount on a benefit that is paid at the moment of death."""

import math
from typing import Any

from longevity.mortality.basis import CERTAIN_DEATH
from longevity.numerics.arrays import Array
from longevity.numerics.compiled import bare, bare_inline
from longevity.valuation.flows import streams as s
from longevity.valuation.flows.couples import first_life, holder, second_life
from longevity.valuation.flows.streams import ROUNDING, Schedule
from longevity.valuation.lives import Lives
from longevity.valuation.survival import hazard_in_year, rate_from


@bare
def discount_from_death(policy: Any, lives: Lives, log_discount: Array, schedule: Schedule) -> None:
    """The mean discount factor at the moment of death in each period.

    It is exact: the period is cut at months and changes of rate, between which there is a closed form. Only
    the first of two deaths, each uniform, is approximate: it is taken as uniform within a month.
    """
    rows, insured = schedule.rows, (first_life(policy), second_life(policy))
    whole_years, count = (rows[s.WORK], rows[s.SPOUSE_WORK]), 2 if policy.first_death else 1
    for k in range(schedule.marks[s.START], schedule.marks[s.LAST]):
        time, end, alive = rows[s.DATE, k], rows[s.DATE, k + 1], rows[holder(policy), k]
        deaths = value = 0.0
        while time < end - ROUNDING and alive > 0:
            year = min(int(time + ROUNDING), lives.before.shape[-1] - 1)
            stop, force, hazard = min(end, (int(12 * time + ROUNDING) + 1) / 12), 0.0, 0.0
            for each in range(count):
                rate, until = rate_from(lives, insured[each], year, time - year + ROUNDING)
                stop, force = min(stop, year + until), force + (0.0 if lives.uniform else rate)
            for each in range(count):
                hazard += whole_years[each][year] + hazard_in_year(lives, insured[each], year, stop - year)
            died, now = alive - math.exp(-hazard), s.at_month(log_discount, time)
            interest, dying = now - s.at_month(log_discount, stop), force * (stop - time)
            delay = 1.0 if force >= CERTAIN_DEATH else _mean_decay(dying + interest) / _mean_decay(dying)
            value += died * math.exp(now) * delay
            time, alive, deaths = stop, alive - died, deaths + died
        if deaths != 0:
            rows[s.DEATH_DISCOUNT, k + 1] = value / deaths


@bare_inline
def _mean_decay(exponent: float) -> float:
    """The mean of exp(-exponent * s) over s from 0 to 1."""
    return -math.expm1(-exponent) / exponent if exponent != 0 else 1.0
