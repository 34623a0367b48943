"""Life tables and expectations of life, from yearly forces."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from longevity.mortality.basis import CERTAIN_DEATH, Basis, q_from_force, survival_from_force
from longevity.numerics.arrays import Array

if TYPE_CHECKING:
    import pandas as pd


def life_expectancy(force: Array) -> Array:
    """The complete expectation of life of each row of [age, time], with a constant force within each year.

    >>> life_expectancy(np.full((1, 2000), 0.02)).round(9).tolist()
    [50.0]
    """
    return (survival_from_force(force)[:, :-1] * special.exprel(-force)).sum(axis=1)


def period_force(basis: Basis) -> Array:
    """As `basis.force`, had the first year's rates held for ever. Death is certain above the last age."""
    ages = len(basis.force)
    first_year = np.append(basis.force[:, 0], np.full(ages, CERTAIN_DEATH))
    return first_year[np.add.outer(np.arange(ages), np.arange(ages))]


def reaches_old_age(basis: Basis) -> bool:
    """Whether the first year's rates reach the oldest ages, as a period life expectancy needs."""
    return bool(basis.force[:, 0].sum() > 12)


def life_table(first_age: int, force: Array) -> "pd.DataFrame":
    """qx, lx and ex at each age from `first_age`, up to the one at which death is certain."""
    import pandas as pd

    force = force[: int(np.argmax(np.append(force, CERTAIN_DEATH) >= CERTAIN_DEATH)) + 1]
    onward = np.lib.stride_tricks.sliding_window_view(np.pad(force, (0, len(force) - 1), "edge"), len(force))
    columns = {
        "qx": q_from_force(force),
        "lx": 100_000 * survival_from_force(force[None])[0, :-1],
        "ex": life_expectancy(onward),
    }
    return pd.DataFrame(columns, pd.RangeIndex(first_age, first_age + len(force), name="age"))
