"""What the best estimate is made of, and what moves it."""

import numpy as np
import xarray as xr

from longevity.analysis.book import BoundBook
from longevity.analysis.cube import on_common_grid
from longevity.market.curve import MONTHS
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.projection import FLOWS, Totals
from longevity.valuation.sensitivities import on_curves, with_rates_scaled
from longevity.variables import value as stored
from longevity.variables.variable import dataset

_RATE_SHIFTS = {"Interest rates -1 point": -0.01, "Interest rates +1 point": 0.01}
_MORTALITY = {"Mortality rates -10%": 0.9, "Mortality rates +10%": 1.1}


def figures(bound: BoundBook, assumptions: Assumptions, totals: Totals) -> xr.Dataset:
    cohorts, best = bound.book.cohorts, totals.exposure.value
    nothing = np.zeros_like(next(iter(totals.cash_flows.values())))
    flows = np.array([totals.cash_flows.get(name, nothing) for name in cohorts])
    years = int(np.flatnonzero(flows.any(axis=(0, 1))).max(initial=0)) + 1
    changes = [
        on_curves(
            bound.book, assumptions, totals, {n: c.shifted(shift) for n, c in assumptions.curves.items()}
        )
        - best
        for shift in _RATE_SHIFTS.values()
    ]
    changes += list(with_rates_scaled(totals.exposure, assumptions.bases, list(_MORTALITY.values())) - best)
    timed = sum(float(flow @ MONTHS) for flow in totals.discounted.values())
    ages, survival = on_common_grid(
        {name: b.survival for name, b in assumptions.bases.items()}, assumptions.bases, cohorts
    )
    return dataset(
        {
            stored.CASH_FLOW: flows[:, :, :years],
            stored.DURATION: timed / best if best else np.nan,
            stored.SENSITIVITY: changes,
            stored.EXPECTED_SURVIVAL: survival,
        },
        cohort=list(cohorts),
        flow=list(FLOWS),
        year=np.arange(1, years + 1),
        change=[*_RATE_SHIFTS, *_MORTALITY],
        age=np.asarray(ages),
        time=np.arange(survival.shape[2]),
    )
