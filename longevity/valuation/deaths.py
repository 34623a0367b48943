"""The risk of a finite book: each life's own death, drawn on each scenario's mortality."""

from collections.abc import Mapping

import numpy as np

from longevity.contracts import members
from longevity.contracts.policies import Policies
from longevity.errors import InputError
from longevity.mortality.basis import Basis
from longevity.numerics.arrays import Array
from longevity.numerics.compiled import bare, exp, kernel
from longevity.valuation import tranches
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.flows import streams as s
from longevity.valuation.flows.couples import first_life, second_life
from longevity.valuation.flows.schedule import fill_schedule
from longevity.valuation.flows.streams import Schedule, blank_schedule
from longevity.valuation.layout import Layout, Records, batches, lay_out
from longevity.valuation.lives import Shares, first_generations
from longevity.valuation.moments import moments
from longevity.valuation.outcomes import blank_table, draw, life_key, prepare, tabulate
from longevity.valuation.survival import Life, share_felt

MOST_LIVES = 1_000_000


def check_sampling(book: Policies) -> None:
    lives = np.ceil(book.count[members.lives_in(book)]).sum()
    if lives > MOST_LIVES:
        raise InputError(
            f"Deaths can be sampled for up to {MOST_LIVES:,} policies, and the book's counts add up to "
            f"{lives:,.0f}. Turn the sampling off: at that size it adds almost nothing to the risk."
        )


def sampled_values(
    book: Policies,
    assumptions: Assumptions,
    forces: Mapping[str, Array],
    random: np.random.Generator,
    *,
    until: float = np.inf,
    paid_by: float = np.inf,
) -> Array:
    """The book's present value as [cohort of the book, scenario], with every life's death drawn.

    `forces` are each cohort's, as [age, time, scenario]. Deaths are drawn up to the time `until`; after
    it, the survivors are valued at their expectation on the same forces. With `until = 0` this is the
    policy-by-policy value that the collapsed book approximates. Lapses are always as expected. A
    fractional `count` is whole lives and one part of a life. A life's tranches die together.
    Only payments dated up to `paid_by` count.
    Generators in the same state give the same deaths, whatever `until` and `paid_by` are.
    """
    excess = _excess(assumptions.bases, forces)
    values = np.zeros((len(book.cohorts), len(excess)))
    for run in batches(book):
        layout, total = lay_out(book.take(run, ids=False), assumptions), values[book.cohort[run[0]]]
        _sample(layout, blank_schedule(layout.policies), excess, float(until), float(paid_by), random, total)
    return values


def _excess(bases: Mapping[str, Basis], forces: Mapping[str, Array]) -> Array:
    """Force above the best estimate, as [scenario, generation, time]."""
    scenarios = next(iter(forces.values())).shape[2]
    generations = sum(len(basis.force) for basis in bases.values())
    excess = np.zeros((scenarios, generations + 1, 1 + max(basis.years for basis in bases.values())))
    for name, first in first_generations(bases).items():
        basis = bases[name]
        above = np.where(basis.open, forces[name].transpose(2, 0, 1) - basis.force, 0.0)
        excess[:, first : first + len(basis.force), : basis.years] = above
    return excess


@kernel
def _sample(
    layout: Layout,
    schedule: Schedule,
    excess: Array,
    until: float,
    paid_by: float,
    random: np.random.Generator,
    values: Array,
) -> None:
    policies, lives, shares, rules, economics = layout
    rows, table, key = schedule.rows, blank_table(schedule), 0
    first, second = np.zeros(rows.shape[1]), np.zeros(rows.shape[1])
    for policy in policies:
        fill_schedule(policy, lives, rules, economics, schedule)
        span, key = prepare(policy, schedule, until, paid_by), life_key(policy, key, random)
        dates = rows[s.DATE, : span.last + 1]
        for scenario, above in enumerate(excess):
            _survival(shares, first_life(policy), above, dates, rows[s.ALIVE], first)
            if span.joint:
                _survival(shares, second_life(policy), above, dates, rows[s.SPOUSE], second)
            tabulate(schedule, span, first, second, table)
            value = draw(policy.count, table, span, first, second, random, key, scenario)
            values[scenario] += economics.exchange_rate * value


@bare
def _survival(shares: Shares, life: Life, excess: Array, dates: Array, expected: Array, out: Array) -> None:
    """A life's survival to each date in one scenario, taking each generation's excess while at its age."""
    generation, felt = shares.generation[life.profile], shares.felt[life.profile]
    year, earlier, partial = 0, 0.0, shares.partial[life.profile]
    before, after, birthday = excess[generation], excess[generation + 1], 1 - life.fraction
    final = min(felt.shape[-1], len(before)) - 1
    for k in range(len(dates)):
        while year < min(int(dates[k]), final):
            early, late = share_felt(felt, life, year, 1.0) if partial else (birthday, life.fraction)
            earlier += before[year] * early + after[year] * late
            year += 1
        elapsed = dates[k] - year
        early = min(elapsed, birthday)
        early, late = share_felt(felt, life, year, elapsed) if partial else (early, elapsed - early)
        out[k] = earlier + before[year] * early + after[year] * late
    for k in range(len(dates)):
        out[k] = expected[k] * exp(-out[k])


def sampling_cumulants(batch: Policies, assumptions: Assumptions, *, until: float) -> Array:
    """Each life's variance and third cumulant from deaths up to `until` on the best estimate, as [row, 2].

    They stand in the life's first row.
    """
    order = members.by_life(batch)
    layout = lay_out(batch.take(order, ids=False), assumptions)
    policies, cumulants = layout.policies, np.zeros((len(batch), 2))
    alone = policies["opens"] & policies["closes"]
    cumulants[order[alone]] = _on_best_estimate(
        layout, policies[alone], until, np.random.default_rng(0), np.zeros(0)
    )
    if not alone.all():
        cumulants[order[policies["opens"] & ~alone]] = tranches.cumulants(layout, policies[~alone], until)
    whole, part = np.divmod(batch.count[:, None], 1)
    powers = np.array([2, 3])
    return cumulants * (whole + part**powers) * layout.economics.exchange_rate**powers


def sampling_noise(
    book: Policies, assumptions: Assumptions, random: np.random.Generator, *, until: float, scenarios: int
) -> Array:
    """Draws of the book's value less its best estimate, from deaths up to `until` on the best estimate."""
    noise = np.zeros(scenarios)
    for run in batches(book):
        layout = lay_out(book.take(run, ids=False), assumptions)
        _on_best_estimate(layout, layout.policies, until, random, noise)
    return noise


def _on_best_estimate(
    layout: Layout, policies: Records, until: float, random: np.random.Generator, noise: Array
) -> Array:
    """Add a draw to each element of `noise`, and return the cumulants of one policy of each row."""
    return _spread(
        layout._replace(policies=policies), blank_schedule(layout.policies), float(until), random, noise
    )


@kernel
def _spread(
    layout: Layout, schedule: Schedule, until: float, random: np.random.Generator, noise: Array
) -> Array:
    policies, lives, _, rules, economics = layout
    table, cumulants, key = blank_table(schedule), np.zeros((len(policies), 2)), 0
    first, second = schedule.rows[s.ALIVE], schedule.rows[s.SPOUSE]
    for index, policy in enumerate(policies):
        fill_schedule(policy, lives, rules, economics, schedule)
        span, key = prepare(policy, schedule, until, np.inf), life_key(policy, key, random)
        tabulate(schedule, span, first, second, table)
        mean, cumulants[index, 0], cumulants[index, 1] = moments(table, span, first, second)
        for scenario in range(len(noise)):
            value = draw(policy.count, table, span, first, second, random, key, scenario)
            noise[scenario] += economics.exchange_rate * (value - policy.count * mean)
    return cumulants
