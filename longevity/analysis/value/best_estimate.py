"""What the best estimate is made of, and what moves it."""

from dataclasses import replace

import numpy as np
import xarray as xr

from longevity.analysis.book import BoundBook, project_book
from longevity.analysis.cube import on_common_grid
from longevity.analysis.reinsurance.ceded import Net
from longevity.analysis.rules import is_index_linked
from longevity.contracts.policies import Policies
from longevity.engine.cluster import Cluster
from longevity.market.curve import MONTHS
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.projection import FLOWS, Projection, Totals
from longevity.valuation.reinsurance import Certain
from longevity.valuation.sample import standing_for
from longevity.valuation.sensitivities import on_curves, with_rates_scaled
from longevity.variables import value as stored
from longevity.variables.variable import dataset

_RATE_SHIFTS = {"Interest rates -1 point": -0.01, "Interest rates +1 point": 0.01}
_INFLATION_SHIFTS = {"Inflation -1 point": -0.01, "Inflation +1 point": 0.01}
_BASIS_POINT = 1e-4
_MORTALITY = {"Mortality rates -10%": 0.9, "Mortality rates +10%": 1.1}


def figures(bound: BoundBook, assumptions: Assumptions, totals: Totals) -> xr.Dataset:
    cohorts, best, indexation = bound.book.cohorts, totals.exposure.value, bound.basis.indexation
    nothing = np.zeros_like(next(iter(totals.cash_flows.values())))
    flows = np.array([totals.cash_flows.get(name, nothing) for name in cohorts])
    years = int(np.flatnonzero(flows.any(axis=(0, 1))).max(initial=0)) + 1
    timed = sum(float(flow @ MONTHS) for flow in totals.discounted.values())
    ages, survival = on_common_grid(
        {name: b.survival for name, b in assumptions.bases.items()}, assumptions.bases, cohorts
    )
    found = dataset(
        {
            stored.CASH_FLOW: flows[:, :, :years],
            stored.DURATION: timed / best if best else np.nan,
            stored.EXPECTED_SURVIVAL: survival,
        },
        cohort=list(cohorts),
        flow=list(FLOWS),
        year=np.arange(1, years + 1),
        age=np.asarray(ages),
        time=np.arange(survival.shape[2]),
    )
    if not indexation.indexes:
        return found
    outgo, starts = flows[:, :, :years].sum(axis=(0, 1)), indexation.now + np.arange(years)
    real = [outgo / index.ratio(indexation.now, starts) for index in indexation.indexes.values()]
    return found.merge(dataset({stored.REAL_CASH_FLOW: real}, price_index=list(indexation.indexes)))


def sensitivities(
    cluster: Cluster, bound: BoundBook, assumptions: Assumptions, gross: Projection, net: Net | None
) -> xr.Dataset:
    changes, pv01, ie01 = _changes(cluster, bound, assumptions, gross, gross.totals, Certain())
    found = {stored.SENSITIVITY: list(changes.values()), stored.PV01: pv01, stored.IE01: ie01}
    if net:
        changes, pv01, ie01 = _changes(
            cluster, net.retained, assumptions, net.at_risk, net.totals, net.certain
        )
        found |= {
            stored.NET_SENSITIVITY: list(changes.values()),
            stored.NET_PV01: pv01,
            stored.NET_IE01: ie01,
        }
    if bound.basis.book.keys.spouses and not bound.book.reduces_on.any():
        found[stored.SPOUSES_VALUE] = _spouses_pensions(cluster, bound.book, assumptions, gross)
    return dataset(found, change=list(changes))


def _changes(
    cluster: Cluster,
    bound: BoundBook,
    assumptions: Assumptions,
    at_risk: Projection,
    totals: Totals,
    certain: Certain,
) -> tuple[dict[str, float], float, float]:
    """Each named change's effect, then PV01 and IE01. `totals` add the `certain` to those `at_risk`."""
    book, best, linked = bound.book, totals.exposure.value, is_index_linked(bound.book, bound.basis.book)
    sample, worth = standing_for(book, at_risk.values) if linked else (book, 0.0)

    def on_rates(shift: float) -> float:
        curves = {name: curve.shifted(shift) for name, curve in assumptions.curves.items()}
        return on_curves(book, assumptions, totals, curves) - best

    def on_inflation(shift: float) -> float:
        indexation = bound.basis.indexation.shifted(shift)
        moved = replace(assumptions, increases=indexation.increases)
        valued = project_book(cluster, sample, moved, collapse=False, label="Inflation").totals
        before = worth + best - at_risk.totals.exposure.value
        return (valued + certain.totals(moved, indexation)).exposure.value - before

    changes = {name: on_rates(shift) for name, shift in _RATE_SHIFTS.items()}
    changes |= {name: on_inflation(shift) for name, shift in _INFLATION_SHIFTS.items() if linked}
    scaled = with_rates_scaled(totals.exposure, assumptions.bases, list(_MORTALITY.values())) - best
    changes |= dict(zip(_MORTALITY, scaled.tolist(), strict=True))
    return changes, on_rates(_BASIS_POINT), on_inflation(_BASIS_POINT) if linked else 0.0


def _spouses_pensions(cluster: Cluster, book: Policies, assumptions: Assumptions, gross: Projection) -> float:
    """What is paid on survival, less what would be with no spouses' pensions."""
    sample = standing_for(book, gross.values)[0]
    nothing = np.zeros(len(sample))

    def on_survival(rows: Policies) -> float:
        totals = (
            gross.totals
            if rows is book
            else project_book(cluster, rows, assumptions, collapse=False, label="Spouses").totals
        )
        return sum(float(each[0]) for each in totals.present_values.values())

    return on_survival(sample) - on_survival(replace(sample, reversion=nothing, spouse_amount=nothing))
