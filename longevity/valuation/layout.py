"""Policies and their assumptions, laid out as the compiled loops read them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from longevity.contracts import members
from longevity.contracts.policies import NO_SPOUSE, MarriedAt, Policies
from longevity.errors import InputError
from longevity.market.curve import HORIZON, MONTHS
from longevity.numerics.arrays import Array, Integers
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.lives import Lives, Shares, profile_lives
from longevity.valuation.ratings import RATINGS
from longevity.valuation.rules import Rules, lay_out_rules, since_leaving

_FLAGS = ("unit_linked", "revisable", "overlap", "final_proportion", "first_death")
_CODES = (
    *("product", "timing", "frequency", "married_at", "spouse_starts", "reduces_on", "refund_on"),
    *("increase_rule", "revaluation_rule"),
    *("lapse_schedule", "commission_schedule", "clawback_schedule", "amount_schedule"),
)
_NUMBERS = (
    *("age", "spouse_age", "amount", "count", "deferral", "guarantee", "escalation", "duration", "starts_in"),
    *("premium", "premium_term", "expense", "acquisition_expense", "initial_commission", "lapse"),
    *("surrender_value", "reversion", "guaranteed_minimum", "refund", "commuted", "commutation_factor"),
    *("years_since_leaving", "years_retired", "ceded_premium"),
)
_WORKED_OUT = (
    *("term", "spouse_amount", "married", "anniversary", "spouse_anniversary", "at_leaving", "past_growth"),
    *("lapse_change", "lapse_fall_limit"),  # a stress's
)
_POLICY = np.dtype(
    [(name, float) for name in (*_NUMBERS, *_WORKED_OUT)]
    + [(name, np.int64) for name in ("life", "spouse")]
    + [(name, np.int32) for name in _CODES]
    # `widowed`: there is a spouse's pension. `joint`: two lives matter. The others mark a life's end rows.
    + [(name, bool) for name in (*_FLAGS, "widowed", "joint", "opens", "closes")],
    align=True,
)

_RATED_ROWS = 5_000  # in a batch: each rated life may need rates of its own

Records = NDArray[np.void]


class Economics(NamedTuple):
    """Arrays are at a curve's `MONTHS`."""

    log_discount: Array
    fund_variance: Array
    exchange_rate: float
    expense_inflation: float


class Layout(NamedTuple):
    """The `life` and `spouse` of the policies index `lives` and `shares`."""

    policies: Records
    lives: Lives
    shares: Shares
    rules: Rules
    economics: Economics


def batches(book: Policies, size: int = 25_000) -> list[Integers]:
    """The book's rows in runs of one cohort, with a life's rows together. They depend on the book alone, so
    sums over them are repeatable."""
    if not len(book):
        return []
    ratings = (getattr(book, prefix + name) for name in RATINGS for prefix in ("", "spouse_"))
    if any(column.strides != (0,) and np.ptp(column) > 0 for column in ratings):
        size = min(size, _RATED_ROWS)
    order = members.by_life(book)
    order = order[np.argsort(book.cohort[order].astype(np.uint16), kind="stable")]
    opens = members.lives_in(book)
    found = []
    for rows in np.split(order, np.cumsum(np.bincount(book.cohort))[:-1]):
        if rows.size:
            cuts = np.cumsum([0, *map(len, np.array_split(rows, -(-rows.size // size)))])
            starts = np.append(np.flatnonzero(opens[rows]), rows.size)
            found += [rows[a:b] for a, b in pairwise(np.unique(starts[np.searchsorted(starts, cuts)]))]
    return found


def lay_out(batch: Policies, assumptions: Assumptions) -> Layout:
    """The policies of one cohort, as records."""
    batch, cohort = members.settled(batch), batch.cohorts[batch.cohort[0]]
    lives, shares, profile, anniversary = profile_lives(batch, assumptions)
    rules = lay_out_rules(batch, assumptions)
    at_leaving, past_growth = since_leaving(batch, assumptions)
    widowed, first = members.has_spouses_pension(batch), members.first_rows(batch)
    policies = _records(
        len(batch),
        **{name: getattr(batch, name) for name in (*_FLAGS, *_CODES, *_NUMBERS)},
        life=profile[0],
        spouse=profile[1],
        anniversary=anniversary[0],
        spouse_anniversary=anniversary[1],
        term=members.years_of_payment(batch),
        spouse_amount=batch.spouse_amount + batch.reversion * batch.amount,
        married=_married(batch, assumptions),
        at_leaving=at_leaving,
        past_growth=past_growth,
        widowed=widowed,
        joint=widowed | batch.first_death,
        opens=np.diff(first, prepend=-1) != 0,
        closes=np.diff(first, append=-1) != 0,
    )
    # The loops do not check their indexes, so nothing may run past the end of a curve.
    latest = (batch.starts_in + batch.deferral + batch.guarantee).max()
    if max(lives.horizon.max() + 1, latest) > HORIZON - 1:
        raise InputError(f'Cohort "{cohort}" has policies that run for more than {HORIZON - 2} years.')
    variance = assumptions.fund_variance
    if variance is None and batch.guaranteed_minimum.any():
        raise InputError("A guaranteed minimum needs the fund's volatility. Give it in the job's [market].")
    economics = Economics(
        np.array(assumptions.curves[cohort].log_discount),
        np.zeros_like(MONTHS) if variance is None else np.array(variance),
        float(assumptions.exchange_rates.get(cohort, 1.0)),
        float(assumptions.expense_inflation),
    )
    return Layout(policies, lives, shares, rules, economics)


def _records(size: int, **columns: np.ndarray) -> Records:
    """Columns of one value are written once, and copied with the whole record."""
    template = np.zeros(1, dtype=_POLICY)
    varying = {name: c for name, c in columns.items() if c.strides != (0,) and c.min() != c.max()}
    for name in columns.keys() - varying.keys():
        template[name] = columns[name][0]
    records = np.tile(template.view(np.uint8), size).view(_POLICY)
    for name, column in varying.items():
        records[name] = column
    return records


def _married(batch: Policies, assumptions: Assumptions) -> Array:
    """The proportion married. For a pensioner married at retirement, the spouse must have lived since, on
    the first year's rates."""
    retired = (batch.married_at == MarriedAt.RETIREMENT) & (batch.years_retired > 0)
    if not retired.any():
        return batch.proportion_married
    married = np.array(batch.proportion_married)
    for cohort in np.unique(batch.spouse_cohort[retired & (batch.spouse_cohort != NO_SPOUSE)]):
        mine, basis = retired & (batch.spouse_cohort == cohort), assumptions.bases[batch.cohorts[cohort]]
        force = np.pad(np.append(basis.force[:, 0], basis.force[-1, 1:]), (basis.grid.ages.start, 0), "edge")
        summed, age = np.append(0.0, np.cumsum(force)), batch.spouse_age[mine] + batch.spouse_age_shift[mine]
        now, then = np.interp([age, age - batch.years_retired[mine]], np.arange(len(summed)), summed)
        hazard = batch.spouse_mortality_multiplier[mine] * (now - then)
        married[mine] *= np.exp(-hazard - (batch.spouse_mortality_addition * batch.years_retired)[mine])
    return married
