"""The user's own stresses, forwards and in reverse."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from longevity.capital.balance_sheet import BalanceSheet
from longevity.capital.stresses import ReverseStress, Stress
from longevity.errors import ModelError
from longevity.notes import Note
from longevity.variables import stress as stored
from longevity.variables.variable import dataset


def named_stresses(sheet: BalanceSheet, net: BalanceSheet, stresses: Mapping[str, Stress]) -> xr.Dataset:
    """`net` is the sheet after reinsurance, which holds the hedges."""
    by_cohort = sheet.liability_changes(list(stresses.values()), "Named stresses")
    assets, hedges = np.reshape([net.holdings_changes(stress) for stress in stresses.values()], (-1, 2)).T
    liability = by_cohort.sum(axis=1)
    left = liability if net is sheet else net.liability_changes(list(stresses.values())).sum(axis=1)
    changes = {
        **({} if net is sheet else {stored.STRESS_CEDED: liability - left}),
        stored.STRESS_LIABILITY: by_cohort,
        stored.STRESS_TOTAL: liability,
        stored.STRESS_ASSETS: assets,
        stored.STRESS_HEDGES: hedges,
        stored.STRESS_LOSS: liability - assets,
        stored.STRESS_NET_LOSS: left - assets - hedges,
    }
    return dataset(changes, stress=np.array(list(stresses), dtype=object), cohort=list(sheet.book.cohorts))


def reverse_stresses(
    sheet: BalanceSheet, stresses: Mapping[str, ReverseStress]
) -> tuple[xr.Dataset, list[Note]]:
    """The size of each; NaN, with a warning, where there is none."""
    sizes, notes = np.full(len(stresses), np.nan), []
    for index, (name, stress) in enumerate(stresses.items()):
        try:
            sizes[index] = sheet.size_of(stress)
        except ModelError as error:
            text = f'Reverse stress "{name}" has no answer for a loss of {stress.loss:,.2f}: {error}'
            notes.append(Note(text, subject=name))
    found = {stored.REVERSE_SIZE: sizes, stored.REVERSE_LOSS: [stress.loss for stress in stresses.values()]}
    return dataset(found, reverse=np.array(list(stresses), dtype=object)), notes
