"""The hedges: how well they follow the book, and what to say of their relief."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from longevity.capital import basis_risk
from longevity.capital.basis_risk import BasisRisk
from longevity.capital.holdings import Hedges
from longevity.capital.life import STRESSES
from longevity.capital.losses import RUN_OFF
from longevity.capital.relief import Reliefs
from longevity.engine.cluster import Cluster
from longevity.hedging.redundancy import listed
from longevity.mortality.joint import JointModel
from longevity.notes import information
from longevity.numerics.arrays import Array
from longevity.numerics.streams import BLOCK, blocks
from longevity.variables import stress as stored
from longevity.variables.variable import dataset

_MOSTLY_KEPT = 0.75


def measure_basis_risk(
    cluster: Cluster, hedges: Hedges, joint: JointModel, one_year: JointModel
) -> BasisRisk | None:
    """Over one year and in run-off. There is none without an index instrument."""
    if not (count := len(hedges.index_instruments)):
        return None
    if not joint.sources:
        return BasisRisk.of(hedges, np.zeros((2, 1 + count, BLOCK)))
    views = ((hedges.under(one_year.models), one_year, 1), (hedges, joint, RUN_OFF))
    numbers = list(blocks(range(basis_risk.SCENARIOS)))
    found = cluster.map(_outcomes, numbers, shared=views, label="Basis risk")
    return BasisRisk.of(hedges, np.concatenate(found, axis=2))


def _outcomes(views: Sequence[tuple[Hedges, JointModel, int]], block: int) -> Array:
    return np.array([basis_risk.outcomes(*view, block) for view in views])


def described(hedges: Hedges, risk: BasisRisk | None) -> xr.Dataset:
    names = list(hedges.instruments)
    parts, removed = np.full((len(names), 2), np.nan), np.full(2, np.nan)
    if risk and len(risk.unmeasured) < len(risk.instruments):
        parts[hedges.on_index], removed = risk.parts.T, risk.removed
        parts[np.isin(names, risk.unmeasured)] = np.nan
    values = hedges.values(hedges.pricer.today)[:, 0]
    return dataset(
        {stored.INSTRUMENT_VALUE: values, stored.INSTRUMENT_PART: parts, stored.RISK_REMOVED: removed},
        instrument=names,
        hedge_horizon=["1", "run_off"],
    )


def basis_notes(risk: BasisRisk, found: Reliefs) -> list[str]:
    notes = []
    if trusted := [name for name in risk.unmeasured if name in risk.trusted]:
        notes.append(
            f"The basis risk of {listed(trusted)} cannot be measured, since the cohort has no model of "
            "random mortality. The net charges take the index to move with the book's lives of that cohort "
            "at all ages, which overstates the relief. Give the cohort a model."
        )
    if refused := [name for name in risk.unmeasured if name not in risk.trusted]:
        notes.append(
            f"No relief from the life charges is given for {listed(refused)}. Its population, age or term is "
            "not the book's, and that basis risk cannot be measured unless both the book and the index have "
            "a model of random mortality. Give them one."
        )
    if len(risk.unmeasured) == len(risk.instruments):
        return notes
    year, run_off = (f"{abs(share):.0%} {'less' if share >= 0 else 'more'}" for share in risk.removed)
    effect = (
        f"With the index hedges, the book's modelled longevity risk is {year} over one year and {run_off} "
        "in run-off."
    )
    if not risk.effectiveness:
        advice = "Check their population, ages, term, direction and size."
        return [*notes, f"{effect} So they earn no relief from the life charges, for basis risk. {advice}"]
    if risk.useless:
        notes.append(
            f"No relief from the life charges is given for {listed(risk.useless)}, for basis risk: in the "
            "model it lowers the book's risk by very little beside its own, if at all. Check its population, "
            "age, term, direction and size."
        )
    worst = int(found.gained.argmax())
    gained, allowed = found.gained[worst], max(found.allowed[worst], 0.0)
    if allowed >= gained * (1 - 1e-9):
        return [*notes, information(f"{effect} Basis risk takes nothing off their relief.")]
    limited = (
        f"{effect} For basis risk, their relief in the {STRESSES[worst]} stress is limited to "
        f"{allowed:,.0f} of the {gained:,.0f} that they gain in it."
    )
    return [*notes, information(limited) if allowed >= _MOSTLY_KEPT * gained else limited]
