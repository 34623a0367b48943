"""The exact moments of one policy's value over the dates of its deaths, in time linear in its dates."""

import numpy as np

from longevity.numerics.arrays import Array
from longevity.numerics.compiled import bare_inline, step
from longevity.valuation.flows.streams import BOTH, LATE_WIDOW, PENSION, WIDOW
from longevity.valuation.outcomes import ENTRY, WORTH, Span, chance, outcome

Moments = tuple[float, float, float]


@step
def moments(table: Array, span: Span, first: Array, second: Array) -> Moments:
    """The mean, variance and third central moment."""
    mean = _about(0.0, table, span, first, second)[0]
    _, variance, third = _about(mean, table, span, first, second)
    return mean, max(variance, 0.0), third


@step
def _about(centre: float, table: Array, span: Span, first: Array, second: Array) -> Moments:
    """The first three moments about `centre`. Given which life goes first, the value is a term of each."""
    drawn, total = span.drawn, (0.0, 0.0, 0.0)
    if not span.joint:
        for one in range(1, drawn + 2):
            x = outcome(table, span, one, 0) - centre
            total = _plus(total, chance(first, one, drawn), x, 1.0, (0.0, 0.0, 0.0))
        return total
    earlier = (0.0, 0.0, 0.0)  # the powers of the value that hung on both, where the spouse went first
    for one in range(1, drawn + 2):
        if span.known:
            earlier = _plus(earlier, chance(second, one, drawn), table[BOTH, one], 1.0, (0.0, 0.0, 0.0))
        no_widow = 1 - second[one] * table[ENTRY, one] if one <= drawn else 1.0
        total = _plus(
            total, chance(first, one, drawn), outcome(table, span, one, 0) - centre, no_widow, earlier
        )
    # Over the spouse's later deaths: products of powers of the pension and of the rest, and then the powers
    # of their sum with the guarantee.
    mixed, began = np.zeros((4, 4)), (0.0, 0.0, 0.0)
    for one in range(drawn, 0, -1):
        dying, pension, rest = chance(second, one + 1, drawn), table[PENSION, one + 1], table[WIDOW, one + 1]
        if span.start > 0:
            _add_products(mixed, dying, pension, rest)
        worth, x = table[WORTH, one], outcome(table, span, one, one) - centre - table[WIDOW, one]
        x -= worth * table[PENSION, one]
        if one > span.start:
            later = began = _plus(
                began, dying, pension + rest + table[LATE_WIDOW, one + 1], 1.0, (0.0, 0.0, 0.0)
            )
            x -= table[LATE_WIDOW, one]
        else:
            later = _combined(mixed, worth)
        total = _plus(total, chance(first, one, drawn) * table[ENTRY, one], x, second[one], later)
    return total


@bare_inline
def _plus(total: Moments, weight: float, x: float, mass: float, powers: Moments) -> Moments:
    """Add the moments of x + y, where y has this `mass` and these sums of its `powers`."""
    s1, s2, s3 = powers
    return (
        total[0] + weight * (x * mass + s1),
        total[1] + weight * (x * (x * mass + 2 * s1) + s2),
        total[2] + weight * (x * (x * (x * mass + 3 * s1) + 3 * s2) + s3),
    )


@bare_inline
def _add_products(sums: Array, weight: float, one: float, other: float) -> None:
    for power in range(4):
        term = weight
        for second_power in range(4 - power):
            sums[power, second_power] += term
            term *= other
        weight *= one


@bare_inline
def _combined(sums: Array, g: float) -> Moments:
    """The sums of the powers of g x + y, from those of the products of their powers."""
    return (
        g * sums[1, 0] + sums[0, 1],
        g * (g * sums[2, 0] + 2 * sums[1, 1]) + sums[0, 2],
        g * (g * (g * sums[3, 0] + 3 * sums[2, 1]) + 3 * sums[1, 2]) + sums[0, 3],
    )
