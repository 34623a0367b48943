"""The life stresses, policy by policy, today and in every later year.

A lasting shock that starts in year t changes later flows just as one that starts today does, once the
lives and lapses up to t are put back as expected. So one shocked projection gives the charge in every year,
for the risk margin, and a policy counts in just the years in which the shock would raise its value.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from longevity.capital.regimes import LifeShocks
from longevity.contracts.policies import Policies, Product
from longevity.market.curve import HORIZON
from longevity.numerics.arrays import Array
from longevity.numerics.compiled import inline, kernel, step
from longevity.valuation import survivor_sums as sums
from longevity.valuation.assumptions import Assumptions, MortalityShock
from longevity.valuation.layout import Economics, Records, lay_out
from longevity.valuation.lives import Lives, profile_lives
from longevity.valuation.projection import project
from longevity.valuation.schedule import blank_schedule, fill_schedule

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
    losing = change(batch.take(values > 0, ids=False))[1]
    return np.array([losing, whole - losing])


def life_charges(batch: Policies, assumptions: Assumptions, shocks: LifeShocks) -> Array:
    """The loss on policies of one cohort, as [stress of `STRESSES`, year], in the money of that year."""
    policies, lives, economics = lay_out(batch, assumptions)
    shocked = tuple(
        profile_lives(batch, replace(assumptions, mortality_shock=shock))[0]
        for shock in mortality_shocks(shocks).values()
    )
    revisable = np.array(batch.revisable & (batch.product == Product.ANNUITY))
    charges = _charges(policies, revisable, lives, shocked, economics, shocks, blank_schedule(policies))
    return charges * economics.exchange_rate / np.exp(economics.log_discount[:-1:12])


@kernel
def _charges(
    policies: Records,
    revisable: Any,
    lives: Lives,
    shocked: tuple[Lives, ...],
    economics: Economics,
    shocks: LifeShocks,
    schedule: Array,
) -> Array:
    charges = np.zeros((len(STRESSES), HORIZON))
    base, other = np.zeros((HORIZON + 1, sums.DISCOUNT + 1)), np.zeros((HORIZON + 1, sums.DISCOUNT + 1))
    for index, policy in enumerate(policies):
        years = sums.fill_ledger(policy, schedule, fill_schedule(policy, lives, economics, schedule), base)
        lapse = policy.lapse
        for stress in range(_MASS_LAPSE):
            if not _can_lose(policy, stress, shocks):
                continue
            if stress == _LAPSE_UP:
                policy.lapse = min(lapse * (1 + shocks.lapse), 1.0)
            elif stress == _LAPSE_DOWN:
                policy.lapse = lapse - min(lapse * shocks.lapse, shocks.lapse_fall_limit)
            met = shocked[stress] if stress < _LAPSE_UP else lives
            sums.fill_ledger(policy, schedule, fill_schedule(policy, met, economics, schedule), other)
            # A lapse rate of 100% leaves nobody from whom to restart.
            once = stress == _CATASTROPHE or (stress == _LAPSE_UP and policy.lapse == 1)
            policy.lapse = lapse
            for t in range(min(years, 1) if once else years):
                charges[stress, t] += policy.count * max(
                    sums.restarted(other, base, t) - sums.reserve(base, t), 0.0
                )
            if stress == _CATASTROPHE:
                _later_catastrophes(policy, base, years, shocks.catastrophe, charges[stress])
        _from_ledger(policy, revisable[index], base, years, economics.expense_inflation, shocks, charges)
    return charges


@inline
def _can_lose(policy: Any, stress: int, shocks: LifeShocks) -> bool:
    if stress >= _LAPSE_UP:
        return policy.lapse > 0 and shocks.lapse > 0
    if stress == _LONGEVITY:
        return True
    # More deaths cannot raise the value of a policy that only pays out while people live.
    pays_on_survival = policy.product == Product.ANNUITY or policy.product == Product.PURE_ENDOWMENT
    return (policy.premium > 0 or not pays_on_survival) and (stress == _MORTALITY or shocks.catastrophe > 0)


@step
def _later_catastrophes(policy: Any, ledger: Array, years: int, extra_q: float, charges: Array) -> None:
    """To first order: the extra deaths claim that year's mean benefit, and release their reserves."""
    for t in range(1, years):
        alive, survivors = ledger[t, sums.ALIVE], ledger[t + 1, sums.ALIVE]
        length = ledger[t + 1, sums.DATE] - ledger[t, sums.DATE]
        if _FEWEST_SURVIVORS**length * alive < survivors < alive:
            released = ledger[t + 1, sums.OWN] + ledger[t + 1, sums.TOGETHER] + ledger[t, sums.TIMED]
            if t < policy.deferral:
                released += ledger[t + 1, sums.GUARANTEED] + ledger[t + 1, sums.AFTER_START]
            exposed = policy.count * alive * length * (survivors / alive) ** (1 - 1 / length)
            strain = ledger[t, sums.DEATHS] / (alive - survivors) - released / survivors
            charges[t] += extra_q * exposed * max(strain, 0.0)


@step
def _from_ledger(
    policy: Any,
    revisable: bool,
    ledger: Array,
    years: int,
    inflation: float,
    shocks: LifeShocks,
    charges: Array,
) -> None:
    """The stresses that need no second projection."""
    faster = (1 + inflation + shocks.expense_inflation) / (1 + inflation)
    expenses = inflated = payments = 0.0
    for t in range(years - 1, -1, -1):
        expenses, inflated = expenses + ledger[t, sums.EXPENSES], ledger[t, sums.EXPENSES] + faster * inflated
        payments += ledger[t, sums.PAYMENTS]
        charges[_EXPENSE, t] += policy.count * ((1 + shocks.expense) * inflated - expenses)
        if revisable:
            charges[_REVISION, t] += policy.count * shocks.revision * payments
        if (
            policy.product != Product.ANNUITY
            or t < policy.deferral
            or (policy.deferral == 0 and policy.lapse > 0)
        ):
            leaving = (
                ledger[t, sums.ALIVE]
                * ledger[t, sums.STAY]
                * (1.0 if policy.unit_linked else ledger[t, sums.DISCOUNT])
            )
            strain = policy.count * max(policy.surrender_value * leaving - sums.reserve(ledger, t), 0.0)
            charges[_MASS_LAPSE, t] += shocks.mass_lapse * strain
            if t > 0 and shocks.lapse > 0 and policy.lapse * (1 + shocks.lapse) >= 1:
                charges[_LAPSE_UP, t] += strain
