"""The life stresses, policy by policy, today and in every later year.

A lasting shock that starts in year t changes later flows just as one that starts today does, once the
lives and lapses up to t are put back as expected. So one shocked projection gives the charge in every year,
for the risk margin, and a policy counts in just the years in which the shock would raise its value.
The tranches of one life count together, or not at all.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from longevity.capital.regimes import LifeShocks
from longevity.contracts import members
from longevity.contracts.policies import NONE, Policies, Product
from longevity.market.curve import HORIZON
from longevity.numerics.arrays import Array, Mask
from longevity.numerics.compiled import bare, bare_inline, kernel
from longevity.valuation import survivor_sums as sums
from longevity.valuation.assumptions import Assumptions, MortalityShock
from longevity.valuation.flows.charges import lapsing
from longevity.valuation.flows.schedule import fill_schedule
from longevity.valuation.flows.streams import Schedule, blank_schedule
from longevity.valuation.layout import Layout, lay_out
from longevity.valuation.lives import Lives, profile_lives
from longevity.valuation.projection import project

STRESSES = (
    "mortality",
    "longevity",
    "catastrophe",
    "lapse_up",
    "lapse_down",
    "mass_lapse",
    "expense",
    "revision",
)
MORTALITY_STRESSES = STRESSES[:3]
_MORTALITY, _LONGEVITY, _CATASTROPHE, _LAPSE_UP, _LAPSE_DOWN, _MASS_LAPSE, _EXPENSE, _REVISION = range(8)

_FEWEST_SURVIVORS = 0.05
"""A year that fewer survive holds the end of the table, where q is 1 and no catastrophe can raise it."""


def mortality_shocks(shocks: LifeShocks) -> dict[str, MortalityShock]:
    return {
        "mortality": lambda _, q, age, time: q * (1 + shocks.mortality),
        "longevity": lambda _, q, age, time: q * (1 + shocks.longevity),
        "catastrophe": lambda _, q, age, time: q + shocks.catastrophe * (time == 0),
    }


def changed_flows(batch: Policies, assumptions: Assumptions, shock: MortalityShock) -> Array:
    """The change in the discounted flows of one cohort's policies, at a curve's months: first of those whose
    value the shock raises, then of the others."""
    shocked = replace(assumptions, mortality_shock=shock)

    def change(book: Policies) -> tuple[Array, Array]:
        before, after = (project(book, each, collapse=False) for each in (assumptions, shocked))
        return after.values - before.values, after.totals.monthly - before.totals.monthly

    values, whole = change(batch)
    losing = change(batch.take(members.over_life(batch, values) > 0, ids=False))[1]
    return np.array([losing, whole - losing])


def life_charges(batch: Policies, assumptions: Assumptions, shocks: LifeShocks) -> Array:
    """The loss on policies of one cohort, as [stress of `STRESSES`, year], in the money of that year."""
    batch = members.settled(batch.take(members.by_life(batch), ids=False))
    layout = lay_out(batch, assumptions)
    shocked = tuple(
        profile_lives(batch, replace(assumptions, mortality_shock=shock)).lives
        for shock in mortality_shocks(shocks).values()
    )
    charges = _charges(layout, _can_lose(batch, shocks), shocked, shocks, blank_schedule(layout.policies))
    return charges * layout.economics.exchange_rate / np.exp(layout.economics.log_discount[:-1:12])


def _can_lose(book: Policies, shocks: LifeShocks) -> Mask:
    """The rows to project under each of the stresses before mass lapse, as [stress, row]."""
    # More deaths cannot raise the value of a policy that pays out most while most people live.
    on_survival = (book.product == Product.ANNUITY) | (book.product == Product.PURE_ENDOWMENT)
    to_others = book.premium + book.refund + book.spouse_amount + book.commuted + book.final_proportion
    other_terms = (
        to_others + book.spouse_starts + book.married_at + book.overlap + (book.clawback_schedule != NONE)
    )
    on_death = members.over_life(book, other_terms + ~on_survival) > 0
    lapses = ((book.lapse > 0) | (book.lapse_schedule != NONE)) & (shocks.lapse > 0)
    return np.array([on_death, np.ones_like(on_death), on_death & (shocks.catastrophe > 0), lapses, lapses])


@kernel
def _charges(
    layout: Layout, can_lose: Mask, shocked: tuple[Lives, ...], shocks: LifeShocks, schedule: Schedule
) -> Array:
    policies, lives, _, rules, economics = layout
    charges, changes = np.zeros((len(STRESSES), HORIZON)), np.zeros((len(STRESSES), HORIZON))
    base, other = np.zeros((HORIZON + 1, sums.COLUMNS)), np.zeros((HORIZON + 1, sums.COLUMNS))
    work, longest = np.zeros((2, schedule.rows.shape[1])), 0
    for index, policy in enumerate(policies):
        fill_schedule(policy, lives, rules, economics, schedule)
        years = sums.fill_ledger(policy, rules, schedule, work, base)
        for stress in range(_MASS_LAPSE):
            if not can_lose[stress, index]:
                continue
            if stress >= _LAPSE_UP:
                policy.lapse_change = shocks.lapse if stress == _LAPSE_UP else -shocks.lapse
                policy.lapse_fall_limit = shocks.lapse_fall_limit
            fill_schedule(
                policy, shocked[stress] if stress < _LAPSE_UP else lives, rules, economics, schedule
            )
            policy.lapse_change = 0.0
            sums.fill_ledger(policy, rules, schedule, work, other)
            _from_each_year(
                policy, base, other, min(years, 1) if stress == _CATASTROPHE else years, changes[stress]
            )
            if stress == _CATASTROPHE:
                _later_catastrophes(policy, base, years, shocks.catastrophe, changes[stress])
        _from_ledger(policy, base, years, economics.expense_inflation, shocks, changes)
        longest = max(longest, years)
        if policy.closes:
            for stress in range(len(STRESSES)):
                for t in range(longest):
                    change, changes[stress, t] = changes[stress, t], 0.0
                    charges[stress, t] += policy.count * (max(change, 0.0) if stress < _EXPENSE else change)
            longest = 0
    return charges


@bare
def _from_each_year(policy: Any, base: Array, shocked: Array, years: int, changes: Array) -> None:
    for t in range(years):
        # A lapse rate of 100% leaves nobody from whom to restart.
        if shocked[t, sums.STAY] < 1e-200:
            changes[t] += _lapse_strain(policy, base, t)
        else:
            changes[t] += sums.restarted(shocked, base, t) - sums.reserve(base, t)


@bare_inline
def _lapse_strain(policy: Any, ledger: Array, t: int) -> float:
    """The loss if the policy lapses as year `t` begins."""
    in_payment = policy.product == Product.ANNUITY and t >= policy.deferral
    if in_payment and not (policy.deferral == 0 and lapsing(policy)):
        return 0.0
    return ledger[t, sums.LEAVING] - sums.reserve(ledger, t)


@bare
def _later_catastrophes(policy: Any, ledger: Array, years: int, extra_q: float, changes: Array) -> None:
    """To first order: the extra deaths claim that year's mean benefit, and release their reserves."""
    for t in range(1, years):
        alive, survivors = ledger[t, sums.HOLDER], ledger[t + 1, sums.HOLDER]
        length = ledger[t + 1, sums.DATE] - ledger[t, sums.DATE]
        if _FEWEST_SURVIVORS**length * alive < survivors < alive:
            released = sums.released(ledger, t + 1, t < policy.deferral) + ledger[t, sums.TIMED]
            exposed = (
                alive * length * (survivors / alive) ** (1 - 1 / length) * (2 if policy.first_death else 1)
            )
            strain = ledger[t, sums.DEATHS] / (alive - survivors) - released / survivors
            changes[t] += extra_q * exposed * strain


@bare
def _from_ledger(
    policy: Any, ledger: Array, years: int, inflation: float, shocks: LifeShocks, changes: Array
) -> None:
    """The stresses that need no second projection."""
    faster = (1 + inflation + shocks.expense_inflation) / (1 + inflation)
    expenses = inflated = payments = 0.0
    for t in range(years - 1, -1, -1):
        expenses, inflated = expenses + ledger[t, sums.EXPENSES], ledger[t, sums.EXPENSES] + faster * inflated
        payments += ledger[t, sums.PAYMENTS]
        changes[_EXPENSE, t] += (1 + shocks.expense) * inflated - expenses
        if policy.revisable and policy.product == Product.ANNUITY:
            changes[_REVISION, t] += shocks.revision * payments
        changes[_MASS_LAPSE, t] += shocks.mass_lapse * _lapse_strain(policy, ledger, t)
