"""One policy, date by date: who is alive, what falls due, and the discount factor.

This is the only place that knows what a product pays. Best estimates, the collapsed book, sampled deaths
and `explain` all read the schedule that it fills. docs/book.md states the conventions.
"""

import math
from typing import Any

import numpy as np

from longevity.contracts.policies import NO_SPOUSE, Product, Timing
from longevity.market.curve import HORIZON
from longevity.mortality.basis import CERTAIN_DEATH
from longevity.numerics.arrays import Array
from longevity.numerics.compiled import exp, inline, kernel, step
from longevity.valuation.layout import Economics, Records
from longevity.valuation.lives import NEVER, Lives
from longevity.valuation.survival import Life, fill_survival, hazard_in_year, rate_from

# The rows of a schedule; its columns are the dates on which periods begin and end.
DATE = 0
ALIVE = 1  # chance that the first life is alive
SPOUSE = 2
DISCOUNT = 3
STAY = 4  # chance of not having lapsed; already in every amount below
PAYMENT = 5  # annuity or maturity benefit
PAYMENT_CERTAIN = 6  # the share of it that is guaranteed
EXPENSE = 7
EXPENSE_CERTAIN = 8
PREMIUM = 9
SURRENDER = 10
DEATH = 11  # due for a death in the period that ends here
DEATH_DISCOUNT = 12
HAZARD = 13  # workspace: a life's cumulative force at whole years

ROUNDING = 1e-9
"""Times this close, in periods, are the same time."""


def blank_schedule(policies: Records) -> Array:
    return np.zeros((HAZARD + 1, int(policies["frequency"].max()) * HORIZON + 9))


@kernel
def fill_schedule(policy: Any, lives: Lives, economics: Economics, schedule: Array) -> tuple[int, int]:
    """Fill the columns from 0 to `last`. Return `start`, where the deferral ends, and `last`."""
    start, last = _dates(policy, lives, schedule[DATE])
    dates = schedule[DATE, : last + 1]
    discount = schedule[DISCOUNT]
    for k in range(last + 1):
        discount[k] = _at_month(economics.log_discount, dates[k])
    for k in range(last + 1):
        discount[k] = exp(discount[k])
    if policy.spouse != NO_SPOUSE:
        fill_survival(lives, second_life(policy), dates, schedule[HAZARD], schedule[SPOUSE])
    fill_survival(lives, first_life(policy), dates, schedule[HAZARD], schedule[ALIVE])
    for row in range(PAYMENT, DEATH_DISCOUNT + 1):
        cleared = schedule[row]
        for k in range(last + 1):
            cleared[k] = 0.0
    _lapses_and_charges(policy, economics.expense_inflation, start, last, schedule)
    if policy.product == Product.ANNUITY:
        _annuity(policy, start, last, schedule)
    else:
        _assurance(policy, start, last, schedule)
    if policy.timing == Timing.IMMEDIATE:
        _discount_from_death(policy, lives, economics, start, last, schedule)
    if policy.unit_linked:
        _link_to_fund(policy, economics, last, schedule)
    return start, last


@inline
def first_life(policy: Any) -> Life:
    return Life(policy.life, policy.age % 1, policy.anniversary)


@inline
def second_life(policy: Any) -> Life:
    return Life(policy.spouse, policy.spouse_age % 1, NEVER)


@inline
def expected_flows(
    policy: Any, schedule: Array, start: int, k: int
) -> tuple[float, float, float, float, float]:
    """The expected payment, death benefit, surrender, expense and premium of one policy on date `k`."""
    alive = schedule[ALIVE, k]
    guaranteed = schedule[ALIVE, start] - alive
    paid = alive + schedule[PAYMENT_CERTAIN, k] * guaranteed
    served = alive + schedule[EXPENSE_CERTAIN, k] * guaranteed
    if policy.spouse != NO_SPOUSE and policy.reversion > 0:
        paid += policy.reversion * schedule[SPOUSE, k] * (1 - paid)
        served += schedule[SPOUSE, k] * (1 - served)
    died = schedule[ALIVE, max(k - 1, 0)] - alive
    return (
        schedule[PAYMENT, k] * paid,
        schedule[DEATH, k] * died,
        schedule[SURRENDER, k] * alive,
        schedule[EXPENSE, k] * served,
        schedule[PREMIUM, k] * alive,
    )


@inline
def first_life_terms(schedule: Array, k: int, last: int) -> tuple[float, float, float]:
    """The present value that hangs on the first life's being alive on date `k`, the part of it that is
    the next period's death benefit, and the value on date `k` that hangs on its being alive at `start`."""
    payment, expense, discount = schedule[PAYMENT, k], schedule[EXPENSE, k], schedule[DISCOUNT, k]
    certain = payment * schedule[PAYMENT_CERTAIN, k] + expense * schedule[EXPENSE_CERTAIN, k]
    alive = discount * (payment + expense - certain + schedule[SURRENDER, k] - schedule[PREMIUM, k])
    next_death = schedule[DEATH, k + 1] * schedule[DEATH_DISCOUNT, k + 1] if k < last else 0.0
    return (
        alive + next_death - schedule[DEATH, k] * schedule[DEATH_DISCOUNT, k],
        next_death,
        discount * certain,
    )


@inline
def spouse_terms(reversion: float, schedule: Array, k: int) -> tuple[float, float, float]:
    """The present value that hangs on the spouse's being alive on date `k`: alone, with the first life
    alive on that date too, and with the first life alive at `start`."""
    payment = reversion * schedule[PAYMENT, k] * schedule[DISCOUNT, k]
    expense = schedule[EXPENSE, k] * schedule[DISCOUNT, k]
    certain = payment * schedule[PAYMENT_CERTAIN, k] + expense * schedule[EXPENSE_CERTAIN, k]
    return payment + expense, certain - payment - expense, -certain


@step
def _dates(policy: Any, lives: Lives, dates: Array) -> tuple[int, int]:
    """Periods run from today to the end of the deferral, and afresh from there; a last one may be short."""
    frequency, deferral, term = policy.frequency, policy.deferral, policy.term
    horizon = lives.horizon[policy.life]
    if policy.spouse != NO_SPOUSE:
        horizon = max(horizon, lives.horizon[policy.spouse])
    start = math.ceil(deferral * frequency - ROUNDING)
    periods = math.ceil(min(term, max(horizon - deferral, policy.guarantee)) * frequency - ROUNDING)
    for k in range(start):
        dates[k] = k / frequency
    later = dates[start:]
    for k in range(periods + 1):
        later[k] = deferral + min(k / frequency, term)
    return start, start + periods


@inline
def _at_month(monthly: Array, time: float) -> float:
    month = np.uint64(12 * time)
    return monthly[month] + (12 * time - month) * (monthly[month + np.uint64(1)] - monthly[month])


@step
def _lapses_and_charges(policy: Any, inflation: float, start: int, last: int, schedule: Array) -> None:
    dates, stay, premium, expense = schedule[DATE], schedule[STAY], schedule[PREMIUM], schedule[EXPENSE]
    # Once a deferred annuity is in payment, it neither lapses nor takes premiums.
    paying = start if policy.product == Product.ANNUITY and start > 0 else last
    # Nobody lapses on the date on which the policy matures, expires or comes into payment.
    lapsing, until = (math.log1p(-policy.lapse) if policy.lapse < 1 else -1e6), dates[max(paying - 1, 0)]
    if policy.lapse > 0:
        for k in range(last + 1):
            stay[k] = exp(lapsing * min(dates[k], until))
        for k in range(paying):
            schedule[SURRENDER, k + 1] = policy.surrender_value * (stay[k] - stay[k + 1])
    else:
        for k in range(last + 1):
            stay[k] = 1.0
    yearly_premium, yearly_expense = policy.premium, policy.expense
    if yearly_premium != 0:
        for k in range(paying):
            premium[k] = yearly_premium * (dates[k + 1] - dates[k]) * stay[k]
    if yearly_expense != 0:
        for k in range(last):
            expense[k] = yearly_expense * (dates[k + 1] - dates[k]) * stay[k]
        if inflation != 0:
            growth = math.log1p(inflation)
            for k in range(last):
                expense[k] *= exp(growth * np.floor(dates[k] + ROUNDING))


@step
def _annuity(policy: Any, start: int, last: int, schedule: Array) -> None:
    due = start + (1 if policy.timing == Timing.ARREARS else 0)
    dates, stay, payment = schedule[DATE, start:], schedule[STAY, start:], schedule[PAYMENT, due:]
    _escalate(policy, payment[: last - start])
    # An instalment in arrears is earned by those who lapse on its date too.
    for k in range(last - start):
        payment[k] *= (dates[k + 1] - dates[k]) * stay[k]
    for k in range(min(last - start, math.ceil(policy.guarantee * policy.frequency - ROUNDING))):
        share = min(1.0, (policy.deferral + policy.guarantee - dates[k]) / (dates[k + 1] - dates[k]))
        schedule[PAYMENT_CERTAIN, due + k] = schedule[EXPENSE_CERTAIN, start + k] = share


@step
def _assurance(policy: Any, start: int, last: int, schedule: Array) -> None:
    if policy.product != Product.PURE_ENDOWMENT:
        death, stay = schedule[DEATH, start + 1 : last + 1], schedule[STAY, start:]
        _escalate(policy, death)
        for k in range(last - start):
            death[k] *= stay[k]
        for k in range(last + 1):
            schedule[DEATH_DISCOUNT, k] = schedule[DISCOUNT, k]
    if policy.product == Product.ENDOWMENT or policy.product == Product.PURE_ENDOWMENT:
        increases = max(last - start - 1, 0) // policy.frequency
        schedule[PAYMENT, last] = policy.amount * (1 + policy.escalation) ** increases * schedule[STAY, last]


@inline
def _escalate(policy: Any, amounts: Array) -> None:
    """The amount in each period: it steps up after each whole year of periods."""
    amount, left = policy.amount, policy.frequency
    for k in range(len(amounts)):
        amounts[k] = amount
        left -= 1
        if left == 0:
            amount, left = amount * (1 + policy.escalation), policy.frequency


@inline
def _mean_decay(exponent: float) -> float:
    """The mean of exp(-exponent * s) over s from 0 to 1."""
    return -math.expm1(-exponent) / exponent if exponent != 0 else 1.0


@step
def _discount_from_death(
    policy: Any, lives: Lives, economics: Economics, start: int, last: int, schedule: Array
) -> None:
    """The mean discount factor at the moment of death in each period.

    It is exact: the period is cut at months and changes of rate, between which there is a closed form.
    """
    life = first_life(policy)
    for k in range(start, last):
        time, end, alive = schedule[DATE, k], schedule[DATE, k + 1], schedule[ALIVE, k]
        deaths = value = 0.0
        while time < end - ROUNDING and alive > 0:
            year = min(int(time + ROUNDING), lives.before.shape[-1] - 1)
            rate, until = rate_from(lives, life, year, time - year + ROUNDING)
            stop = min(end, (int(12 * time + ROUNDING) + 1) / 12, year + until)
            hazard = hazard_in_year(lives, life, year, stop - year)
            died = alive - math.exp(-schedule[HAZARD, year] - hazard)
            log_discount = _at_month(economics.log_discount, time)
            interest = log_discount - _at_month(economics.log_discount, stop)
            force = 0.0 if lives.uniform else rate
            dying = force * (stop - time)
            delay = 1.0 if force >= CERTAIN_DEATH else _mean_decay(dying + interest) / _mean_decay(dying)
            value += died * math.exp(log_discount) * delay
            time, alive, deaths = stop, alive - died, deaths + died
        if deaths != 0:
            schedule[DEATH_DISCOUNT, k + 1] = value / deaths


@step
def _link_to_fund(policy: Any, economics: Economics, last: int, schedule: Array) -> None:
    """Turn benefits into their forward values: the fund, or the minimum if that is more (Black 1976).

    A surrender value follows the fund, with no minimum.
    """
    minimum = policy.guaranteed_minimum / policy.amount if policy.amount > 0 else 0.0
    for k in range(last + 1):
        date = schedule[DATE, k]
        schedule[SURRENDER, k] /= schedule[DISCOUNT, k]
        if schedule[PAYMENT, k] != 0:
            variance = _at_month(economics.fund_variance, date)
            schedule[PAYMENT, k] *= _floored_forward(1 / schedule[DISCOUNT, k], minimum, variance)
        if schedule[DEATH, k] != 0:
            died = (schedule[DATE, k - 1] + date) / 2 if policy.timing == Timing.IMMEDIATE else date
            variance = _at_month(economics.fund_variance, died)
            schedule[DEATH, k] *= _floored_forward(1 / schedule[DEATH_DISCOUNT, k], minimum, variance)


@inline
def _floored_forward(forward: float, floor: float, variance: float) -> float:
    if floor == 0 or variance <= 0:
        return max(forward, floor)
    d1 = (math.log(forward / floor) + variance / 2) / math.sqrt(variance)
    d2 = d1 - math.sqrt(variance)
    return (forward * math.erfc(-d1 / math.sqrt(2)) + floor * math.erfc(d2 / math.sqrt(2))) / 2
