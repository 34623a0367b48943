"""The rules and schedules that a batch of policies names, as tables that the compiled loops can read."""

from typing import NamedTuple

import numpy as np

from longevity.contracts.policies import COLUMNS, NONE, Policies
from longevity.errors import InputError
from longevity.market.curve import MONTHS
from longevity.numerics.arrays import Array
from longevity.valuation.assumptions import Assumptions, Cumulative
from longevity.valuation.ratings import held, named

# The columns of `Rules.terms`. What a rule lacks is NaN, and only a cumulative one has a volatility.
FIRST, FLOOR, CAP, VOLATILITY = range(4)

_SHARES = ("lapse_schedule", "clawback_schedule")


class Rules(NamedTuple):
    """The rows are those of the book's `names`.

    `increases` is at a curve's `MONTHS`: the expected increase, or a cumulative rule's log index. `schedules`
    is by completed policy years. `married` is the cohort's factor on the proportion married, by age.
    """

    increases: Array
    terms: Array
    schedules: Array
    married: Array


def lay_out_rules(batch: Policies, assumptions: Assumptions) -> Rules:
    size, cohort = len(batch.names), batch.cohorts[batch.cohort[0]]
    longest = max(map(len, assumptions.schedules.values()), default=1)
    married = np.array(assumptions.married_by_age.get(cohort, [1.0]), dtype=float)
    rules = Rules(
        np.zeros((size, len(MONTHS))), np.full((size, 4), np.nan), np.zeros((size, longest)), married
    )
    for column in ("increase_rule", "revaluation_rule"):
        for index, name in _used(batch, column):
            rule = named(assumptions.increases, name, column)
            rules.terms[index, FIRST] = rule.first
            rules.increases[index] = rule.cumulative.log_index if rule.cumulative else rule.yearly
            if limits := rule.cumulative:
                rules.terms[index, FLOOR:] = limits.floor, limits.cap, limits.volatility
            if limits and column == "increase_rule":
                raise InputError(
                    f'The increase_rule "{name}" is cumulative, which only a revaluation_rule can be. '
                    "Name a rule with yearly limits."
                )
    for column in (name for name, each in COLUMNS.items() if each.refers_to == "schedules"):
        for index, name in _used(batch, column):
            values = rules.schedules[index] = held(named(assumptions.schedules, name, column), longest)
            if not ((values >= 0) & (values <= (1 if column in _SHARES else np.inf))).all():
                allowed = "fractions from 0 to 1" if column in _SHARES else "0 or more"
                raise InputError(f'The values of the {column} "{name}" must be {allowed}.')
    return rules


def since_leaving(batch: Policies, assumptions: Assumptions) -> tuple[Array, Array]:
    """The pension at leaving as a share of today's, and the index's growth since then."""
    share, growth = np.ones(len(batch)), np.ones(len(batch))
    for index, name in _used(batch, "revaluation_rule"):
        limits = assumptions.increases[name].cumulative
        if limits is None:
            continue
        mine = (batch.revaluation_rule == index) & (batch.deferral > 0)
        years, then = batch.years_since_leaving[mine], batch.pension_at_leaving[mine]
        today = np.where(batch.amount > 0, batch.amount, batch.spouse_amount)[mine]
        if ((years >= 1) & (then == 0) & (today > 0)).any():
            raise InputError(
                f'The revaluation_rule "{name}" is cumulative, so a row with a leaving date needs its '
                "pension_at_leaving. Give it, or leave the date out to start the limits today."
            )
        share[mine] = np.divide(then, today, out=np.ones(len(then)), where=(then > 0) & (today > 0))
        growth[mine] = _past_growth(limits, assumptions.increases[name].first, years, share[mine])
    return share, growth


def _past_growth(limits: Cumulative, first: float | None, years: Array, share: Array) -> Array:
    """From the fixings. Without them, the revaluation granted so far is taken to have followed the index."""
    since_granted = years % 1 if first is None else np.minimum(years, 1 - first)
    inferred = since_granted * limits.log_index[12] - np.log(share)
    if limits.past is None:
        return np.exp(inferred)
    known = np.interp(12 * years, np.arange(len(limits.past)), limits.past, right=np.nan)
    return np.exp(np.where(np.isnan(known), inferred, known))


def _used(batch: Policies, column: str) -> list[tuple[int, str]]:
    codes = getattr(batch, column)
    found = np.unique(codes[:1] if codes.strides == (0,) else codes)
    return [(index, batch.names[index]) for index in found.tolist() if index != NONE]
