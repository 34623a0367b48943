"""Filling one policy's schedule. docs/book.md states the conventions."""

import math
from typing import Any

import numpy as np

from longevity.contracts.policies import NO_SPOUSE, Product, Timing
from longevity.numerics.arrays import Array
from longevity.numerics.compiled import bare, bare_inline, exp, kernel
from longevity.valuation.flows import streams as s
from longevity.valuation.flows.benefits import annuity, assurance
from longevity.valuation.flows.charges import expenses, fill_stay, lapses, premiums
from longevity.valuation.flows.couples import fill_couple, first_life, second_life
from longevity.valuation.flows.indexation import fill_index
from longevity.valuation.flows.moment_of_death import discount_from_death
from longevity.valuation.flows.streams import ROUNDING, Schedule
from longevity.valuation.flows.units import link_to_fund
from longevity.valuation.layout import Economics
from longevity.valuation.lives import Lives
from longevity.valuation.rules import Rules
from longevity.valuation.survival import fill_survival


@kernel
def fill_schedule(policy: Any, lives: Lives, rules: Rules, economics: Economics, schedule: Schedule) -> None:
    _fill_dates(policy, lives, schedule)
    _fill_discount(policy, economics.log_discount, schedule)
    _fill_survival(policy, lives, schedule)
    _fill_guarantee(policy, schedule)
    fill_index(policy, rules, schedule)
    if policy.joint:
        fill_couple(policy, rules, schedule)
    fill_stay(policy, rules, schedule)
    if policy.product == Product.ANNUITY:
        annuity(policy, schedule)
    else:
        assurance(policy, rules, schedule)
    expenses(policy, economics.expense_inflation, schedule)
    premiums(policy, rules, schedule)
    lapses(policy, rules, schedule)
    if policy.timing == Timing.IMMEDIATE:
        discount_from_death(policy, lives, economics.log_discount, schedule)
    if policy.unit_linked:
        link_to_fund(policy, economics.fund_variance, schedule)


@bare
def _fill_dates(policy: Any, lives: Lives, schedule: Schedule) -> None:
    """Periods run from today to the end of the deferral, and afresh from there; a last one may be short.

    A future policy has no deferral, and its periods run from its issue.
    """
    frequency, term, begins = policy.frequency, policy.term, policy.deferral + policy.starts_in
    horizon = lives.horizon[policy.life]
    if policy.spouse != NO_SPOUSE:
        horizon = max(horizon, lives.horizon[policy.spouse])
    start = math.ceil(policy.deferral * frequency - ROUNDING)
    periods = math.ceil(min(term, max(horizon - begins, policy.guarantee)) * frequency - ROUNDING)
    earlier, later = schedule.rows[s.DATE], schedule.rows[s.DATE, start:]
    for k in range(start):
        earlier[k] = _whole(k) / frequency
    for k in range(periods + 1):
        later[k] = begins + min(_whole(k) / frequency, term)
    marks = schedule.marks
    marks[s.START], marks[s.LAST], marks[s.TESTED], marks[s.COUNT] = start, start + periods, 0, 0


@bare_inline
def _whole(k: int) -> float:
    """Processors convert vectors of 32-bit integers, but not all convert longer ones."""
    return float(np.int32(k))


@bare
def _fill_discount(policy: Any, log_discount: Array, schedule: Schedule) -> None:
    dates, discount = schedule.rows[s.DATE], schedule.rows[s.DISCOUNT, : schedule.marks[s.LAST] + 1]
    for first, stop in s.even_runs(schedule):
        run, logs = dates[first:stop], discount[first:stop]
        if policy.frequency == 12:
            month = int(12 * dates[first])
            part, below, above = 12 * dates[first] - month, log_discount[month:], log_discount[month + 1 :]
            for k in range(len(run)):
                logs[k] = below[k] + part * (above[k] - below[k])
        else:
            for k in range(len(run)):
                logs[k] = s.at_month(log_discount, run[k])
    on_death = schedule.rows[s.DEATH_DISCOUNT]
    for k in range(len(discount)):
        discount[k] = on_death[k] = exp(discount[k])


@bare
def _fill_survival(policy: Any, lives: Lives, schedule: Schedule) -> None:
    rows, start, frequency = schedule.rows, schedule.marks[s.START], int(policy.frequency)
    dates = rows[s.DATE, : schedule.marks[s.LAST] + 1]
    fill_survival(lives, first_life(policy), dates, start, frequency, rows[s.WORK :], rows[s.ALIVE])
    if policy.spouse != NO_SPOUSE:
        fill_survival(
            lives, second_life(policy), dates, start, frequency, rows[s.SPOUSE_WORK :], rows[s.SPOUSE]
        )


@bare
def _fill_guarantee(policy: Any, schedule: Schedule) -> None:
    rows, start, last = schedule.rows, schedule.marks[s.START], schedule.marks[s.LAST]
    periods = min(last - start, math.ceil(policy.guarantee * policy.frequency - ROUNDING))
    schedule.marks[s.GUARANTEED] = periods
    dates, certain, ends = rows[s.DATE, start:], rows[s.CERTAIN, start:], policy.deferral + policy.guarantee
    for k in range(periods):
        certain[k] = min(1.0, (ends - dates[k]) / (dates[k + 1] - dates[k]))
    s.fill(rows[s.STARTED, start : start + periods + 1], rows[s.ALIVE, start])
