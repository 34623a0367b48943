"""One pass over the policies: each one's exact best estimate, the cash flows, and the collapsed book."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from longevity.contracts.policies import Policies, Timing
from longevity.market.curve import HORIZON, MONTHS
from longevity.numerics.arrays import Array, Integers
from longevity.numerics.compiled import bare, bare_inline, kernel
from longevity.valuation import collapse as collapsing
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.flows import streams as s
from longevity.valuation.flows.schedule import fill_schedule
from longevity.valuation.flows.streams import FLOWS as FLOWS
from longevity.valuation.flows.streams import ROUNDING, Schedule, blank_schedule
from longevity.valuation.layout import Layout, batches, lay_out
from longevity.valuation.weights import SurvivalWeights, merged


@dataclass(frozen=True, eq=False)
class Totals:
    """Sums over policies, in the reporting currency. Mappings are by the cohort of the first life.

    `cash_flows` is [kind of `FLOWS`, year], expected and undiscounted; a payment at the end of a period
    counts in that period's year. `discounted` is the present value of the net outgo at each of a curve's
    `MONTHS`, so another curve's best estimate is its sum times the ratio of the discount factors. That holds
    for fixed benefits only, so unit-linked benefits are kept apart, in `linked`. `present_values` is by kind
    of `FLOWS`.
    """

    exposures: Mapping[str, SurvivalWeights] = field(default_factory=dict)
    cash_flows: Mapping[str, Array] = field(default_factory=dict)
    discounted: Mapping[str, Array] = field(default_factory=dict)
    linked: Mapping[str, Array] = field(default_factory=dict)
    present_values: Mapping[str, Array] = field(default_factory=dict)

    @cached_property
    def exposure(self) -> SurvivalWeights:
        """The whole book's."""
        return sum(self.exposures.values(), SurvivalWeights())

    @property
    def monthly(self) -> Array:
        """The whole book's discounted flows, fixed and linked."""
        return sum((*self.discounted.values(), *self.linked.values()), np.zeros(len(MONTHS)))

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(
            merged(self.exposures, other.exposures, SurvivalWeights.__add__),
            merged(self.cash_flows, other.cash_flows, np.add),
            merged(self.discounted, other.discounted, np.add),
            merged(self.linked, other.linked, np.add),
            merged(self.present_values, other.present_values, np.add),
        )


@dataclass(frozen=True, eq=False)
class Projection:
    """`values` holds each row's best estimate, for all its `count` policies, in the reporting currency."""

    values: Array
    totals: Totals


def project(book: Policies, assumptions: Assumptions, *, collapse: bool = True) -> Projection:
    """Value a book in this process. Without `collapse` it is quicker, and the exposure has no weights."""
    made = (
        (run, project_batch(book.take(run, ids=False), assumptions, collapse=collapse))
        for run in batches(book)
    )
    return gather(len(book), made)


def gather(size: int, projections: Iterable[tuple[Integers, Projection]]) -> Projection:
    """Join the projections of a book's `batches`, each given with its rows, in order."""
    values, totals = np.full(size, np.nan), Totals()
    for run, projection in projections:
        values[run] = projection.values
        totals += projection.totals
    return Projection(values, totals)


def project_batch(batch: Policies, assumptions: Assumptions, *, collapse: bool = True) -> Projection:
    """Value policies of one cohort."""
    cohort = batch.cohorts[batch.cohort[0]]
    layout = lay_out(batch, assumptions)
    sums = _Sums(
        np.empty(len(batch)),
        np.zeros((len(FLOWS), HORIZON)),
        np.zeros((2, len(MONTHS))),
        np.zeros(len(FLOWS)),
    )
    weights, pairs = collapsing.blank_weights(layout, collapse)
    _project(layout, blank_schedule(layout.policies), sums, weights)
    exposure = SurvivalWeights(float(sums.values.sum()))
    if collapse:
        exposure += collapsing.by_cohort(weights, pairs, assumptions.bases)
    totals = Totals(
        {cohort: exposure},
        {cohort: sums.cash_flows},
        {cohort: sums.discounted[0]},
        {cohort: sums.discounted[1]} if batch.unit_linked.any() else {},
        {cohort: sums.present_values},
    )
    return Projection(sums.values, totals)


class _Sums(NamedTuple):
    values: Array
    cash_flows: Array
    discounted: Array
    present_values: Array


@kernel
def _project(layout: Layout, schedule: Schedule, sums: _Sums, weights: collapsing.Weights) -> None:
    policies, lives, shares, rules, economics = layout
    work, yearly = np.zeros((5, schedule.rows.shape[1])), np.zeros((collapsing.YEARLY_ROWS, HORIZON + 2))
    edges = np.zeros((2, HORIZON + 2), dtype=np.int64)
    for index in range(len(policies)):
        policy = policies[index]
        fill_schedule(policy, lives, rules, economics, schedule)
        scale = policy.count * economics.exchange_rate
        years = _find_years(schedule, policy.frequency, edges)
        sums.values[index] = _add_flows(policy, schedule, scale, edges, years, work, sums)
        if len(weights.single):
            collapsing.weigh_years(policy, schedule, edges[0, : years + 1], work, yearly)
            collapsing.add_weights(policy, index, schedule, scale, shares, yearly, weights)


@bare
def _find_years(schedule: Schedule, frequency: int, edges: Integers) -> int:
    """Write the first column of each year: for what is paid as a period begins, then as one ends. Return the
    number of years."""
    dates = schedule.rows[s.DATE, : schedule.marks[s.LAST] + 1]
    years = int(dates[-1] + ROUNDING) + 1
    k = 0
    for year in range(1, years + 1):
        k = min(k + frequency, len(dates))
        while k > 0 and dates[np.uint64(k - 1)] >= year - ROUNDING:
            k -= 1
        while k < len(dates) and dates[np.uint64(k)] < year - ROUNDING:
            k += 1
        ending = k
        while ending < len(dates) and dates[np.uint64(ending)] < year + ROUNDING:
            ending += 1
        edges[0, year], edges[1, year] = k, ending
    return years


@bare
def _add_flows(
    policy: Any, schedule: Schedule, scale: float, edges: Integers, years: int, work: Array, sums: _Sums
) -> float:
    """Add one row's cash flows to the totals, and return its present value."""
    last, dates = schedule.marks[s.LAST], schedule.rows[s.DATE]
    flows, values, net, total = work[0], work[1], work[2], 0.0
    s.fill(net[: last + 1], 0.0)
    for number in range(schedule.marks[s.COUNT]):
        kind, state, when, first, stop = s.stream(schedule, number)
        s.fill_expected(schedule, number, state, flows[first:], values[first:])
        own_years = edges[int(when != s.BEGINS), : years + 1]
        value = scale * _to_years(flows, values, first, stop, own_years, scale, sums.cash_flows[kind])
        sums.present_values[kind] += value
        total += value
        linked, midway = policy.unit_linked and kind <= s.SURRENDERS, policy.timing == Timing.IMMEDIATE
        if linked or (midway and when == s.ON_EXIT):
            for k in range(first, stop):
                paid = (dates[k - 1] + dates[k]) / 2 if midway and when == s.ON_EXIT else dates[k]
                _to_month(paid, scale * values[k], sums.discounted[int(linked)])
        else:
            _add(net[first:stop], values[first:], 1.0)
    for first, stop in s.even_runs(schedule):
        _to_months(dates[first:stop], net[first:], policy.frequency, scale, sums.discounted[0])
    return total


@bare_inline
def _to_years(
    flows: Array, values: Array, first: int, stop: int, edges: Integers, scale: float, by_year: Array
) -> float:
    """Add the flows to their years, and return the sum of the values."""
    total = 0.0
    for year in range(len(edges) - 1):
        flow = value = 0.0
        for k in range(np.uint64(max(edges[year], first)), np.uint64(min(edges[year + 1], stop))):
            flow, value = flow + flows[k], value + values[k]
        by_year[year] += scale * flow
        total += value
        if edges[year + 1] >= stop:
            break
    return total


@bare_inline
def _to_months(dates: Array, values: Array, frequency: int, scale: float, monthly: Array) -> None:
    """For evenly spaced dates."""
    if frequency == 12 and len(dates) > 0:
        month = int(12 * dates[0])
        part = 12 * dates[0] - month
        _add(monthly[month : month + len(dates)], values, scale * (1 - part))
        if part > 0:
            _add(monthly[month + 1 : month + 1 + len(dates)], values, scale * part)
    else:
        for k in range(len(dates)):
            _to_month(dates[k], scale * values[k], monthly)


@bare_inline
def _to_month(date: float, value: float, monthly: Array) -> None:
    """Share `value` between the whole months on either side."""
    month = np.uint64(12 * date)
    later = (12 * date - month) * value
    monthly[month] += value - later
    monthly[month + np.uint64(1)] += later


@bare
def _add(sums: Array, values: Array, scale: float) -> None:
    for k in range(len(sums)):
        sums[k] += scale * values[k]
