"""The moments of a life's value, where it has several tranches that end on the same deaths.

Tranches have their own dates. So the deaths are grouped on one grid, that of a stand-in policy: by month for
a short horizon, down to by year for a long one.
"""

import numpy as np

from longevity.contracts.policies import Product, Timing
from longevity.market.curve import HORIZON
from longevity.numerics.arrays import Array, Integers
from longevity.numerics.compiled import bare, bare_inline, kernel
from longevity.valuation.flows import streams as s
from longevity.valuation.flows.schedule import fill_schedule
from longevity.valuation.flows.streams import Schedule, blank_schedule
from longevity.valuation.layout import Layout, Records
from longevity.valuation.outcomes import Span, blank_table, chance, outcome, prepare, tabulate

_CELLS = HORIZON + 4


def cumulants(layout: Layout, policies: Records, until: float) -> Array:
    """The variance and third cumulant of each life of `policies`, whose rows are together."""
    life = np.cumsum(policies["opens"])
    with_spouse = np.lexsort((policies["deferral"], ~policies["joint"], life))[policies["opens"]]
    grids = policies[with_spouse]
    grids["product"], grids["timing"], grids["term"] = Product.ANNUITY, Timing.ADVANCE, np.inf
    grids["frequency"] = next((each for each in (12, 4, 2) if each * until <= HORIZON / 2), 1)
    schedules = blank_schedule(policies), blank_schedule(grids)
    return _cumulants(layout._replace(policies=policies), grids, *schedules, float(until))


@kernel
def _cumulants(layout: Layout, grids: Records, schedule: Schedule, grid: Schedule, until: float) -> Array:
    policies, lives, _, rules, economics = layout
    table, values, found = blank_table(schedule), np.zeros((_CELLS, _CELLS)), np.zeros((len(grids), 2))
    counts, life, cells = np.zeros(_CELLS, dtype=np.int64), 0, Span(0, 0, 0, False, False)
    for policy in policies:
        if policy.opens:
            fill_schedule(grids[life], lives, rules, economics, grid)
            cells = prepare(grids[life], grid, until, np.inf)
            for one in range(cells.drawn + 2):
                s.fill(values[one, : cells.drawn + 2], 0.0)
        fill_schedule(policy, lives, rules, economics, schedule)
        span = prepare(policy, schedule, until, np.inf)
        tabulate(schedule, span, schedule.rows[s.ALIVE], schedule.rows[s.SPOUSE], table)
        _count_dates(grid.rows[s.DATE], schedule.rows[s.DATE], span.drawn, counts[: cells.drawn + 2])
        for one in range(1, cells.drawn + 2):
            for other in range(cells.drawn + 2 if cells.joint else 1):
                values[one, other] += outcome(table, span, counts[one], counts[other])
        if policy.closes:
            mean = _about(0.0, grid, cells, values)[0]
            _, found[life, 0], found[life, 1] = _about(mean, grid, cells, values)
            life += 1
    return found


@bare_inline
def _count_dates(grid: Array, dates: Array, drawn: int, counts: Integers) -> None:
    """How many of a tranche's dates a life sees, if it dies in the middle of each period of the grid."""
    seen = 1
    for cell in range(1, len(counts) - 1):
        while seen <= drawn and dates[seen] < (grid[cell - 1] + grid[cell]) / 2:
            seen += 1
        counts[cell] = seen
    counts[-1] = drawn + 1


@bare
def _about(centre: float, grid: Schedule, cells: Span, values: Array) -> tuple[float, float, float]:
    first, second, drawn = grid.rows[s.ALIVE], grid.rows[s.SPOUSE], cells.drawn
    m1 = m2 = m3 = 0.0
    for one in range(1, drawn + 2):
        dying, single = chance(first, one, drawn), 1.0
        # Unless the spouse is known, all that counts is whether one is left.
        youngest = 1 if cells.known else one + 1
        for other in range(youngest, drawn + 2 if cells.joint else 0):
            share = chance(second, other, drawn) * (1.0 if cells.known else grid.rows[s.ENTRY, one])
            x, weight, single = values[one, other] - centre, dying * share, single - share
            m1, m2, m3 = m1 + weight * x, m2 + weight * x * x, m3 + weight * x * x * x
        x, weight = values[one, 0] - centre, dying * max(single, 0.0)
        m1, m2, m3 = m1 + weight * x, m2 + weight * x * x, m3 + weight * x * x * x
    return m1, m2, m3
