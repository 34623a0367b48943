"""Ledgers as the variables of the store: the same for a real book and for a problem in continuous time."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from longevity.engine.cluster import Cluster
from longevity.engine.recording import Store
from longevity.errors import ModelError
from longevity.hedging import measures
from longevity.hedging.simulator import Ledger
from longevity.numerics.arrays import Array, Integers
from longevity.variables import hedge as stored
from longevity.variables.variable import Variable, template

_ALWAYS = (stored.LOSS, stored.VALUE, stored.CLAIMS, stored.DEALING, stored.TURNOVER)
_PATHS = (stored.HOLDINGS, stored.CASH)


def shape(more: Iterable[Variable], *, paths: bool, **coords: Any) -> xr.Dataset:
    variables = [*_ALWAYS, *(_PATHS if paths else ()), *more]
    return template(variables, **{dim: coords[dim] for variable in variables for dim in variable.dims})


def entries(
    ledgers: Sequence[Ledger], *, paths: bool, dates: Integers | slice = slice(None)
) -> dict[str, Array]:
    losses = np.array([ledger.loss[dates] for ledger in ledgers])
    if not np.isfinite(losses).all():
        raise ModelError("A scenario's hedged loss is not a number. The model's volatility is too large.")
    found = {
        stored.LOSS: losses,
        stored.VALUE: ledgers[0].liability[dates],
        stored.CLAIMS: ledgers[0].claims[dates],
        stored.DEALING: np.array([ledger.costs[-1] for ledger in ledgers]),
        stored.TURNOVER: np.array([ledger.turnover[-1] for ledger in ledgers]),
    }
    if paths:
        found[stored.HOLDINGS] = np.array([ledger.holdings[dates].swapaxes(0, 1) for ledger in ledgers])
        found[stored.CASH] = np.array([ledger.cash[dates] for ledger in ledgers])
    return {variable.name: values for variable, values in found.items()}


def store_measures(cluster: Cluster, output: Store) -> None:
    """Each strategy's figures, which are reduced from all its scenarios."""
    result = output.read()
    needs = [variable.name for variable in measures.NEEDED if variable.name in result]
    output.derive(cluster, _measured, measures.shape(result), needs=needs)


def _measured(_: Cluster, result: xr.Dataset) -> xr.Dataset:
    return measures.measured(result)
