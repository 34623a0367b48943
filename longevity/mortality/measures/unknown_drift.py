"""The filter for a drift of mortality that is unknown (Biffis, Denuit and Devolder, Example 3.3)."""

import numpy as np
from numpy.typing import ArrayLike

from longevity.numerics.arrays import Array


def filtered(
    times: Array,
    path: Array,
    *,
    mean: float,
    variance: float,
    sigma: ArrayLike,
    a: ArrayLike = 0.0,
    b: ArrayLike = 0.0,
    c: ArrayLike = 1.0,
) -> tuple[Array, Array]:
    """The posterior mean and variance of psi at each of `times`, from a normal prior (Appendix A.3).

    `path` follows dY = (a + b Y + c psi) dt + sigma dW. Coefficients are numbers, or one for each step, and
    Y is held at its start over a step.
    """
    steps, weight = np.diff(times), np.asarray(c) / np.asarray(sigma) ** 2
    evidence = np.cumsum(weight * (np.diff(path) - (np.asarray(a) + np.asarray(b) * path[:-1]) * steps))
    shrinkage = 1 + variance * np.append(0.0, np.cumsum(weight * np.asarray(c) * steps))
    return (mean + variance * np.append(0.0, evidence)) / shrinkage, variance / shrinkage
