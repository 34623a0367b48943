"""The user's own stresses, forwards and in reverse. Each is a full revaluation, policy by policy."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from longevity.analysis.book import map_batches
from longevity.capital.stresses import LIMITS, ReverseStress, Stress, size_costing
from longevity.contracts.policies import Policies
from longevity.engine.cluster import Cluster
from longevity.errors import ModelError
from longevity.jobs.stress.balance_sheet import BalanceSheet
from longevity.jobs.stress.keys import JobKeys
from longevity.numerics.arrays import Array
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.projection import project_batch
from longevity.variables import stress as stored
from longevity.variables.variable import dataset


def named_stresses(cluster: Cluster, job: JobKeys, position: BalanceSheet) -> xr.Dataset:
    stresses = job.named_stresses
    liability = _liability_changes(cluster, position, list(stresses.values()), "Named stresses")
    assets, hedges = np.reshape(
        [_holdings_changes(position, stress) for stress in stresses.values()], (-1, 2)
    ).T
    return dataset(
        {stored.STRESS_LIABILITY: liability, stored.STRESS_ASSETS: assets, stored.STRESS_HEDGES: hedges},
        stress=np.array(list(stresses), dtype=object),
        cohort=list(job.cohorts),
    )


def reverse_stresses(cluster: Cluster, job: JobKeys, position: BalanceSheet) -> tuple[xr.Dataset, list[str]]:
    """The size of each reverse stress, gross of hedges; NaN, with a warning, where there is none."""
    sizes, notes = [], []
    for name, keys in job.reverse.items():
        try:
            sizes.append(_size(cluster, position, keys))
        except ModelError as error:
            sizes.append(np.nan)
            notes.append(f'Reverse stress "{name}" has no answer for a loss of {keys.loss:,.2f}: {error}')
    return dataset(
        {stored.REVERSE_SIZE: np.array(sizes, dtype=float)}, reverse=np.array(list(job.reverse), dtype=object)
    ), notes


def _size(cluster: Cluster, position: BalanceSheet, keys: ReverseStress) -> float:
    def loss(size: float) -> float:
        stress = keys.replaced(**{keys.vary: size})
        liability = _liability_changes(cluster, position, [stress], "").sum()
        return float(liability - _holdings_changes(position, stress)[0])

    return size_costing(loss, keys.loss, LIMITS[keys.vary])


def _liability_changes(
    cluster: Cluster, position: BalanceSheet, stresses: Sequence[Stress], label: str
) -> Array:
    """As [stress, cohort]."""
    book, exposures = position.bound.book, position.totals.exposures
    values = np.zeros((len(stresses), len(book.cohorts)))
    if stresses:
        for run, found in map_batches(
            cluster, _values, book, shared=(position.assumptions, stresses), label=label
        ):
            values[:, book.cohort[run[0]]] += found
    return values - [exposures[name].value if name in exposures else 0.0 for name in book.cohorts]


def _values(shared: tuple[Assumptions, Sequence[Stress]], batch: Policies) -> list[float]:
    assumptions, stresses = shared
    cohort = batch.cohorts[batch.cohort[0]]
    values = []
    for stress in stresses:
        curves, shock = (
            stress.curves({cohort: assumptions.curves[cohort]}),
            stress.mortality if stress.moves_mortality else None,
        )
        stressed = replace(assumptions, curves=curves, mortality_shock=shock)
        values.append(float(project_batch(batch, stressed, collapse=False).values.sum()))
    return values


def _holdings_changes(position: BalanceSheet, stress: Stress) -> tuple[float, float]:
    base, moved = position.curves, stress.curves(position.curves)
    return (
        position.asset_value(moved) - position.asset_value(base),
        position.hedge_value(moved, stress.mortality) - position.hedge_value(base),
    )
