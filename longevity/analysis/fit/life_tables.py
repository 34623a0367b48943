"""Period and cohort life tables, for the store and as files that `table =` reads back."""

import math
import re
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from longevity.mortality.basis import Basis, q_from_force
from longevity.mortality.life_tables import life_expectancy, period_force, reaches_old_age
from longevity.variables import fit as stored
from longevity.variables.variable import dataset


def figures(bases: Mapping[str, Basis]) -> xr.Dataset:
    grids = [basis.grid.ages for basis in bases.values()]
    ages = np.arange(min(each.start for each in grids), max(each.stop for each in grids))
    q = np.full((len(bases), len(ages), max(basis.years for basis in bases.values())), np.nan)
    period, cohort = np.full((2, len(bases), len(ages)), np.nan)
    for row, basis in enumerate(bases.values()):
        own = np.asarray(basis.grid.ages) - ages[0]
        reached = np.arange(basis.years) <= basis.span[:, None]
        q[row, own, : basis.years] = np.where(reached, q_from_force(basis.force), np.nan)
        cohort[row, own] = life_expectancy(basis.force)
        if reaches_old_age(basis):
            period[row, own] = life_expectancy(period_force(basis))
    return dataset(
        {
            stored.PERIOD_Q: q[:, :, 0],
            stored.COHORT_Q: q,
            stored.PERIOD_EXPECTANCY: period,
            stored.COHORT_EXPECTANCY: cohort,
        },
        age=ages,
        time=np.arange(q.shape[2]),
    )


def files(bases: Mapping[str, Basis]) -> Iterator[tuple[str, bytes]]:
    """Each cohort's first-year rates by age, and its generations' rates by birth year and age."""
    taken: set[str] = set()
    for name, basis in bases.items():
        stem = re.sub(r"[^\w.-]", "_", name)[:100].lstrip(".") or "_"
        while stem.casefold() in taken:
            stem += "_"
        taken.add(stem.casefold())
        q, date = q_from_force(basis.force).tolist(), basis.grid.date
        period = [f"{age},{rates[0]!r}" for age, rates in zip(basis.grid.ages, q, strict=True)]
        cohort = [
            f"{math.ceil(date - age) - 1},{age + time},{rate!r}"
            for age, rates, span in zip(basis.grid.ages, q, basis.span, strict=True)
            for time, rate in enumerate(rates[: span + 1])
        ]
        yield f"life_tables/{stem}_period.csv", "\n".join(["age,qx", *period, ""]).encode()
        yield f"life_tables/{stem}_cohort.csv", "\n".join(["birth_year,age,qx", *cohort, ""]).encode()
