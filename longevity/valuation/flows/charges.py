"""Lapses, and the flows that are not benefits: expenses, premiums and commission."""

import math
from typing import Any

import numpy as np

from longevity.contracts.policies import NONE, Product
from longevity.numerics.arrays import Array
from longevity.numerics.compiled import bare, bare_inline, exp
from longevity.valuation.flows import streams as s
from longevity.valuation.flows.couples import holder
from longevity.valuation.flows.streams import COMMISSIONS, EXPENSES, ROUNDING, Schedule, pay
from longevity.valuation.rules import Rules


@bare_inline
def in_policy_year(policy: Any, by_year: Array, date: float) -> float:
    years = policy.duration - policy.starts_in + date + ROUNDING
    return by_year[np.uint64(min(years, len(by_year) - 1))]


@bare_inline
def lapsing(policy: Any) -> bool:
    return policy.lapse > 0 or policy.lapse_schedule != NONE


@bare_inline
def _periods_paying(policy: Any, schedule: Schedule) -> int:
    """Once a deferred annuity is in payment, it neither lapses nor takes premiums."""
    start = schedule.marks[s.START]
    return start if policy.product == Product.ANNUITY and start > 0 else schedule.marks[s.LAST]


@bare
def keep_guaranteed(schedule: Schedule) -> int:
    """Cut what is `DUE` in the guaranteed periods to its guaranteed share, and return where they stop."""
    start, periods = schedule.marks[s.START], schedule.marks[s.GUARANTEED]
    due, certain = schedule.rows[s.DUE, start:], schedule.rows[s.CERTAIN, start:]
    for k in range(periods):
        due[k] *= certain[k]
    return start + periods


@bare
def fill_stay(policy: Any, rules: Rules, schedule: Schedule) -> None:
    dates, stay = schedule.rows[s.DATE], schedule.rows[s.STAY, : schedule.marks[s.LAST] + 1]
    if not lapsing(policy):
        s.fill(stay, 1.0)
        return
    # Nobody lapses on the date on which the policy matures, expires or comes into payment.
    chances = max(_periods_paying(policy, schedule) - 1, 0)
    rate, force, since, logged, stay[0] = 0.0, 0.0, dates[0], 0.0, 0.0
    for k in range(chances):
        usual = policy.lapse
        if policy.lapse_schedule != NONE:
            usual = in_policy_year(policy, rules.schedules[policy.lapse_schedule], dates[k])
        if usual != rate:
            stressed = usual + max(usual * policy.lapse_change, -policy.lapse_fall_limit)
            rate, force, since, logged = (
                usual,
                math.log1p(-stressed) if stressed < 1 else -1e6,
                dates[k],
                stay[k],
            )
        stay[k + 1] = logged + force * (dates[k + 1] - since)
    s.fill(stay[chances:], stay[chances])
    for k in range(len(stay)):
        stay[k] = exp(stay[k])


@bare
def expenses(policy: Any, inflation: float, schedule: Schedule) -> None:
    """They last as long as anyone may be paid."""
    rows, start, last = schedule.rows, schedule.marks[s.START], schedule.marks[s.LAST]
    due, dates, ends, stay = rows[s.DUE, :last], rows[s.DATE], rows[s.DATE, 1:], rows[s.STAY]
    if policy.expense != 0:
        for k in range(len(due)):
            due[k] = (ends[k] - dates[k]) * stay[k]
        if inflation != 0:
            growth = math.log1p(inflation)
            for k in range(len(due)):
                due[k] *= exp(growth * np.floor(dates[k] + ROUNDING))
        own, spouse = policy.expense, policy.expense if policy.widowed else 0.0
        pay(schedule, EXPENSES, holder(policy), s.BEGINS, 0, last, own)
        pay(schedule, EXPENSES, s.WIDOW, s.BEGINS, 0, last, spouse)
        stop = keep_guaranteed(schedule)
        if stop > start:
            pay(schedule, EXPENSES, s.STARTED, s.BEGINS, start, stop, own)
            pay(schedule, EXPENSES, s.ALIVE, s.BEGINS, start, stop, -own)
            pay(schedule, EXPENSES, s.LATE_WIDOW, s.BEGINS, start, stop, -spouse)
    if policy.duration == 0:
        rows[s.DUE, 0] = 1.0
        pay(schedule, EXPENSES, holder(policy), s.BEGINS, 0, 1, policy.acquisition_expense)
        pay(schedule, COMMISSIONS, holder(policy), s.BEGINS, 0, 1, policy.initial_commission)


@bare
def premiums(policy: Any, rules: Rules, schedule: Schedule) -> None:
    """With the commission on them."""
    if policy.premium == 0:
        return
    rows, paying = schedule.rows, _periods_paying(policy, schedule)
    due, dates, ends, stay = rows[s.DUE, :paying], rows[s.DATE], rows[s.DATE, 1:], rows[s.STAY]
    until = policy.starts_in + policy.premium_term
    for k in range(len(due)):
        due[k] = max(min(ends[k], until) - dates[k], 0.0) * stay[k]
    pay(
        schedule, s.PREMIUMS, holder(policy), s.BEGINS, 0, paying, policy.premium * (policy.ceded_premium - 1)
    )
    if policy.commission_schedule != NONE:
        shares, stop = rules.schedules[policy.commission_schedule], 0
        for k in range(len(due)):
            due[k] *= in_policy_year(policy, shares, dates[k])
            stop = k + 1 if due[k] != 0 else stop
        pay(schedule, COMMISSIONS, holder(policy), s.BEGINS, 0, stop, policy.premium)


@bare
def lapses(policy: Any, rules: Rules, schedule: Schedule) -> None:
    """What is paid and repaid on a lapse."""
    if not lapsing(policy) or (policy.surrender_value == 0 and policy.clawback_schedule == NONE):
        return
    rows, paying = schedule.rows, _periods_paying(policy, schedule)
    due, dates, stay = rows[s.DUE, :paying], rows[s.DATE], rows[s.STAY]
    for k in range(len(due)):
        due[k] = stay[k] - stay[k + 1]
    pay(schedule, s.SURRENDERS, holder(policy), s.ENDS, 0, paying, policy.surrender_value)
    if policy.clawback_schedule != NONE:
        for k in range(len(due)):
            due[k] *= clawback(policy, rules, dates[k], dates[k + 1])
        pay(schedule, COMMISSIONS, holder(policy), s.ENDS, 0, paying, -1.0)


@bare_inline
def clawback(policy: Any, rules: Rules, begins: float, lapses: float) -> float:
    """A share of the commission paid at issue and so far in the first policy year, for a lapse."""
    in_force = policy.duration - policy.starts_in + lapses
    if policy.clawback_schedule == NONE or in_force < ROUNDING:
        return 0.0
    paid = policy.initial_commission
    if policy.commission_schedule != NONE:
        premiums_paid = policy.premium * min(in_force, 1.0, policy.duration + policy.premium_term)
        paid += rules.schedules[policy.commission_schedule, 0] * premiums_paid
    return paid * in_policy_year(policy, rules.schedules[policy.clawback_schedule], begins)
