"""What one policy is worth for each pair of dates on which its lives could die.

Count the dates of its schedule on which each life is alive, `one` and `other`, up to a horizon; the last
count stands for outliving the horizon, and carries the survivors' expected value from then on. The rows of
an outcome table are running sums of the value that hangs on each state of `survivor_sums`.
"""

from typing import Any, NamedTuple

import numpy as np

from longevity.contracts.policies import NO_SPOUSE
from longevity.numerics.arrays import Array
from longevity.numerics.compiled import inline, step
from longevity.valuation import schedule as rows
from longevity.valuation.survivor_sums import AFTER_START, ALONE, GUARANTEED, OWN, TOGETHER


class Span(NamedTuple):
    """Columns of a schedule: the end of the deferral, the horizon and the last. `joint`: two lives matter."""

    start: int
    drawn: int
    last: int
    joint: bool


@inline
def span_until(policy: Any, schedule: Array, start: int, last: int, until: float) -> Span:
    drawn = last
    while drawn >= 0 and schedule[rows.DATE, drawn] >= until + rows.ROUNDING:
        drawn -= 1
    return Span(start, drawn, last, policy.spouse != NO_SPOUSE and policy.reversion > 0)


@step
def tabulate(
    reversion: float, schedule: Array, span: Span, first: Array, second: Array, table: Array
) -> None:
    """Fill `table[:, : drawn + 2]`, where `first` and `second` are the lives' survival to each date."""
    start, drawn, last, joint = span
    per_first = 1 / first[drawn] if first[drawn] > 0 else 0.0
    per_second = 1 / second[drawn] if joint and second[drawn] > 0 else 0.0
    own_sum = guaranteed_sum = alone_sum = together_sum = after_sum = 0.0
    for k in range(last + 1):
        one, other = (1.0, 1.0) if k <= drawn else (first[k] * per_first, second[k] * per_second)
        own, _, guaranteed = rows.first_life_terms(schedule, k, last)
        own_sum += own * one
        guaranteed_sum += guaranteed
        if joint:
            alone, together, after_start = rows.spouse_terms(reversion, schedule, k)
            alone_sum += alone * other
            together_sum += together * one * other
            after_sum += after_start * other
        column = min(k, drawn) + 1
        table[OWN, column], table[ALONE, column] = own_sum, alone_sum
        table[TOGETHER, column], table[AFTER_START, column] = together_sum, after_sum
    table[GUARANTEED, 0] = guaranteed_sum
    if start > drawn:
        reaching = first[start] * per_first
        table[OWN, drawn + 1] += reaching * guaranteed_sum
        table[TOGETHER, drawn + 1] += reaching * after_sum


@inline
def outcome(table: Array, start: int, one: int, other: int) -> float:
    value = table[OWN, one] + table[ALONE, other] + table[TOGETHER, min(one, other)]
    return value + table[GUARANTEED, 0] + table[AFTER_START, other] if one > start else value


@step
def draw(
    count: float, table: Array, span: Span, first: Array, second: Array, random: np.random.Generator
) -> float:
    """The value of `count` such policies, with each life's death drawn. A fraction is a part of one life."""
    value = 0.0
    for life in range(int(np.ceil(count))):
        one = _dates_alive(first, span.drawn, random.random())
        other = _dates_alive(second, span.drawn, random.random()) if span.joint else 1
        value += min(count - life, 1.0) * outcome(table, span.start, one, other)
    return value


@step
def moments(table: Array, span: Span, first: Array, second: Array) -> tuple[float, float, float]:
    """The mean, variance and third central moment of one policy's value, in time linear in its dates."""
    mean = _about(0.0, table, span, first, second)[0]
    _, variance, third = _about(mean, table, span, first, second)
    return mean, max(variance, 0.0), third


@step
def _about(
    centre: float, table: Array, span: Span, first: Array, second: Array
) -> tuple[float, float, float]:
    """The first three moments about `centre`. Given which life goes first, the value is a term of each."""
    start, drawn, _, joint = span
    m1 = m2 = m3 = 0.0
    if not joint:
        for one in range(1, drawn + 2):
            chance, x = _chance(first, one, drawn), outcome(table, start, one, 1) - centre
            m1, m2, m3 = m1 + chance * x, m2 + chance * x * x, m3 + chance * x * x * x
        return m1, m2, m3
    for spouse_first in (False, True):
        sums = np.zeros((2, 4))  # powers of the spouse's term, without and with the guarantee
        for passed in range(drawn + 1):
            one = passed + 1 if spouse_first else drawn + 1 - passed
            other = one - spouse_first
            if other >= 1:
                term = table[ALONE, other] + spouse_first * table[TOGETHER, other]
                _add_powers(sums, 0, _chance(second, other, drawn), term)
                _add_powers(sums, 1, _chance(second, other, drawn), term + table[AFTER_START, other])
            began, chance = int(one > start), _chance(first, one, drawn)
            x = table[OWN, one] + began * table[GUARANTEED, 0] - centre
            x += 0.0 if spouse_first else table[TOGETHER, one]
            s0, s1, s2, s3 = sums[began, 0], sums[began, 1], sums[began, 2], sums[began, 3]
            m1 += chance * (x * s0 + s1)
            m2 += chance * (x * (x * s0 + 2 * s1) + s2)
            m3 += chance * (x * (x * (x * s0 + 3 * s1) + 3 * s2) + s3)
    return m1, m2, m3


@inline
def _add_powers(sums: Array, row: int, chance: float, term: float) -> None:
    for power in range(4):
        sums[row, power] += chance
        chance *= term


@inline
def _chance(survival: Array, dates_alive: int, drawn: int) -> float:
    return survival[dates_alive - 1] - (survival[dates_alive] if dates_alive <= drawn else 0.0)


@inline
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
