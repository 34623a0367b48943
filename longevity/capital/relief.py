"""What hedges take off the life charges of the standard formula."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from longevity.capital.balance_sheet import BalanceSheet
from longevity.capital.holdings import JOB_CURVE
from longevity.capital.life import MORTALITY_STRESSES, STRESSES, changed_flows, mortality_shocks
from longevity.capital.regimes import LifeShocks
from longevity.contracts.policies import Policies
from longevity.numerics.arrays import Array, Integers
from longevity.valuation.assumptions import Assumptions, MortalityShock


@dataclass(frozen=True, eq=False)
class Reliefs:
    """By stress of `STRESSES`: what all the hedges take off, and what the bespoke swaps alone would; and the
    index instruments' gain, in full and as allowed."""

    whole: Array
    bespoke: Array
    gained: Array
    allowed: Array


def reliefs(sheet: BalanceSheet, assumptions: Assumptions, shocks: Mapping[str, LifeShocks]) -> Reliefs:
    found = np.zeros((4, len(STRESSES)))
    if sheet.hedges is None:
        return Reliefs(*found)
    for stress in MORTALITY_STRESSES:
        shock, flows = partial(_shocked, shocks, stress), dict[str, Array]()
        for number, changed in sheet.by_cohort(_flows, (assumptions, shock), "Hedges"):
            cohort = sheet.book.cohorts[number]
            flows[cohort] = flows.get(cohort, 0.0) + changed
        gains = sheet.hedges.in_stress(shock, assumptions.curves[JOB_CURVE], flows)
        allowed = sheet.basis_risk.allowed(gains.index, gains.charges) if sheet.basis_risk else 0.0
        found[:, STRESSES.index(stress)] = gains.relief(allowed), gains.relief(0), gains.index.sum(), allowed
    return Reliefs(*found)


def _shocked(
    shocks: Mapping[str, LifeShocks], stress: str, cohort: str, q: Array, age: Integers, time: Integers
) -> Array:
    return mortality_shocks(shocks[cohort])[stress](cohort, q, age, time)


def _flows(shared: tuple[Assumptions, MortalityShock], batch: Policies) -> Array:
    return changed_flows(batch, *shared)
