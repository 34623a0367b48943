"""The families of models, as data (after Villegas, Millossovich and Kaishev 2018).

Every family has the predictor `a[x] + sum_i b[x, i] k[i, t] + g[t - x]` at age x in year t: an age
effect, period indexes with their age loadings, and a cohort effect. A new family is one more entry.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from longevity.errors import InputError, did_you_mean
from longevity.numerics.arrays import Array

Link = Literal["log", "logit"]
"""The predictor is the log of the force, with Poisson deaths, or the logit of q, with binomial deaths."""


def to_force(predictor: Array, link: Link) -> Array:
    return np.exp(predictor) if link == "log" else np.log1p(np.exp(predictor))


def to_predictor(force: Array, link: Link) -> Array:
    return np.log(force if link == "log" else np.expm1(force))


def _level(ages: Array) -> Array:
    return np.ones_like(ages)


def _rising(ages: Array) -> Array:
    return ages - ages.mean()


def _falling(ages: Array) -> Array:
    return ages.mean() - ages


def _curved(ages: Array) -> Array:
    return _rising(ages) ** 2 - ages.var()


@dataclass(frozen=True)
class Family:
    """`loadings` give each period index's loading from the ages; the first index is the general level.

    With `free_loading`, the first loading is estimated, and sums to 1. With an `age_effect`, each index
    sums to 0. The cohort effect is orthogonal to the first `cohort_constraints` powers of the birth
    year, starting from the constant; there is no cohort effect where that is 0. `cohort_order` is the
    ARIMA (p, d, 0) that projects it. docs/models/statistical.md gives the evidence for `default_ages`.
    """

    title: str
    link: Link
    loadings: tuple[Callable[[Array], Array], ...]
    age_effect: bool = False
    free_loading: bool = False
    cohort_constraints: int = 0
    cohort_order: tuple[int, int] = (2, 0)
    default_ages: tuple[int, int] = (50, 99)

    @property
    def has_cohort_effect(self) -> bool:
        return self.cohort_constraints > 0

    @property
    def default_clip(self) -> int:
        """The first and last birth years have too few cells to tell their effect from noise."""
        return 3 if self.has_cohort_effect else 0


FAMILIES = {
    "lee_carter": Family(
        "Lee-Carter", "log", (_level,), age_effect=True, free_loading=True, default_ages=(20, 99)
    ),
    "cbd": Family("Cairns-Blake-Dowd", "logit", (_level, _rising)),
    "apc": Family(
        "Age-period-cohort", "log", (_level,), age_effect=True, cohort_constraints=2, cohort_order=(1, 1)
    ),
    "renshaw_haberman": Family(
        "Renshaw-Haberman",
        "log",
        (_level,),
        age_effect=True,
        free_loading=True,
        cohort_constraints=1,
        cohort_order=(1, 1),
        default_ages=(50, 89),
    ),
    # Renshaw-Haberman's cohort trend is barely identified; Hunt and Villegas (2015) set it to zero.
    "hunt_villegas": Family(
        "Renshaw-Haberman with no cohort trend",
        "log",
        (_level,),
        age_effect=True,
        free_loading=True,
        cohort_constraints=2,
        cohort_order=(1, 1),
    ),
    "m6": Family("M6", "logit", (_level, _rising), cohort_constraints=2),
    "m7": Family("M7", "logit", (_level, _rising, _curved), cohort_constraints=3, default_ages=(50, 89)),
    "plat": Family("Reduced Plat", "log", (_level, _falling), age_effect=True, cohort_constraints=3),
}


def family_named(name: str) -> Family:
    if name not in FAMILIES:
        raise InputError(f'"{name}" is not a statistical model. {did_you_mean(name, FAMILIES)}')
    return FAMILIES[name]
