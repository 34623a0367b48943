"""The risk of a finite book: each life's own death, drawn on each scenario's mortality."""

from collections.abc import Mapping

import numpy as np

from longevity.contracts.policies import Policies
from longevity.errors import InputError
from longevity.mortality.basis import Basis
from longevity.numerics.arrays import Array
from longevity.numerics.compiled import exp, kernel, step
from longevity.valuation import schedule as rows
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.layout import Economics, Records, batches, lay_out
from longevity.valuation.lives import Lives, first_generations
from longevity.valuation.outcomes import draw, moments, span_until, tabulate
from longevity.valuation.schedule import blank_schedule, fill_schedule, first_life, second_life
from longevity.valuation.survival import Life, share_felt

MOST_LIVES = 1_000_000


def check_sampling(book: Policies) -> None:
    lives = np.ceil(book.count).sum()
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
    fractional `count` is whole lives and one part of a life. Only payments dated up to `paid_by` count.
    Generators in the same state give the same deaths, whatever `until` and `paid_by` are.
    """
    excess = _excess(assumptions.bases, forces)
    values = np.zeros((len(book.cohorts), len(excess)))
    for run in batches(book):
        policies, lives, economics = lay_out(book.take(run), assumptions)
        total = values[book.cohort[run[0]]]
        _sample(
            policies,
            lives,
            economics,
            blank_schedule(policies),
            excess,
            float(until),
            float(paid_by),
            random,
            total,
        )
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
    policies: Records,
    lives: Lives,
    economics: Economics,
    schedule: Array,
    excess: Array,
    until: float,
    paid_by: float,
    random: np.random.Generator,
    values: Array,
) -> None:
    table = np.zeros((5, schedule.shape[1] + 1))
    first, second = np.zeros(schedule.shape[1]), np.zeros(schedule.shape[1])
    for policy in policies:
        start, last = fill_schedule(policy, lives, economics, schedule)
        paid = span_until(policy, schedule, start, last, paid_by).drawn
        span, dates = span_until(policy, schedule, start, paid, until), schedule[rows.DATE, : paid + 1]
        for scenario, above in enumerate(excess):
            _survival(lives, first_life(policy), above, dates, schedule[rows.ALIVE], first)
            if span.joint:
                _survival(lives, second_life(policy), above, dates, schedule[rows.SPOUSE], second)
            tabulate(policy.reversion, schedule, span, first, second, table)
            values[scenario] += economics.exchange_rate * draw(
                policy.count, table, span, first, second, random
            )


@step
def _survival(lives: Lives, life: Life, excess: Array, dates: Array, expected: Array, out: Array) -> None:
    """A life's survival to each date in one scenario, taking each generation's excess while at its age."""
    generation, selection = lives.generation[life.profile], lives.selection[life.profile]
    year, earlier, final, select = 0, 0.0, selection.shape[-1] - 1, lives.select[life.profile]
    before, after, birthday = excess[generation], excess[generation + 1], 1 - life.fraction
    for k in range(len(dates)):
        while year < min(int(dates[k]), final):
            early, late = share_felt(selection, life, year, 1.0) if select else (birthday, life.fraction)
            earlier += before[year] * early + after[year] * late
            year += 1
        elapsed = dates[k] - year
        early = min(elapsed, birthday)
        early, late = share_felt(selection, life, year, elapsed) if select else (early, elapsed - early)
        out[k] = earlier + before[year] * early + after[year] * late
    for k in range(len(dates)):
        out[k] = expected[k] * exp(-out[k])


def sampling_cumulants(batch: Policies, assumptions: Assumptions, *, until: float) -> Array:
    """Each row's variance and third cumulant, as [row, 2], from deaths up to `until` on the best estimate."""
    return _on_best_estimate(batch, assumptions, until, np.random.default_rng(0), noise=np.zeros(0))


def sampling_noise(
    book: Policies, assumptions: Assumptions, random: np.random.Generator, *, until: float, scenarios: int
) -> Array:
    """Draws of the book's value less its best estimate, from deaths up to `until` on the best estimate."""
    noise = np.zeros(scenarios)
    for run in batches(book):
        _on_best_estimate(book.take(run), assumptions, until, random, noise)
    return noise


def _on_best_estimate(
    batch: Policies, assumptions: Assumptions, until: float, random: np.random.Generator, noise: Array
) -> Array:
    """Add a draw to each element of `noise`, and return each row's cumulants."""
    policies, lives, economics = lay_out(batch, assumptions)
    return _spread(policies, lives, economics, blank_schedule(policies), float(until), random, noise)


@kernel
def _spread(
    policies: Records,
    lives: Lives,
    economics: Economics,
    schedule: Array,
    until: float,
    random: np.random.Generator,
    noise: Array,
) -> Array:
    table, cumulants = np.zeros((5, schedule.shape[1] + 1)), np.zeros((len(policies), 2))
    first, second, rate = schedule[rows.ALIVE], schedule[rows.SPOUSE], economics.exchange_rate
    for index, policy in enumerate(policies):
        span = span_until(policy, schedule, *fill_schedule(policy, lives, economics, schedule), until)
        tabulate(policy.reversion, schedule, span, first, second, table)
        mean, variance, third = moments(table, span, first, second)
        whole, part = policy.count // 1, policy.count % 1
        cumulants[index, 0] = (whole + part**2) * variance * rate**2
        cumulants[index, 1] = (whole + part**3) * third * rate**3
        for scenario in range(len(noise)):
            value = draw(policy.count, table, span, first, second, random)
            noise[scenario] += rate * (value - policy.count * mean)
    return cumulants
