"""Static hedges when the true drift and variance are not the estimated ones (Li, section 3.4.3)."""

from collections.abc import Mapping

import numpy as np

from longevity.mortality.joint import JointModel
from longevity.mortality.trend import tails
from longevity.numerics.arrays import Array


def distorted(
    joint: JointModel,
    drivers: Mapping[str, Array],
    *,
    drift: float,
    variance: float,
    unobserved: Mapping[str, float] | None = None,
) -> dict[str, Array]:
    """`drivers`, with every shock's variance multiplied and the mean of each shock to the general level
    moved by `drift` of its standard deviations a year. A positive drift means more deaths.

    The first shock also holds each cohort's `unobserved` years. Its mean grows with their number and its
    standard deviation with the root of that.
    """
    found = {}
    for name, model in joint.models.items():
        shift = [drift * (source.systemic and j == 0) for source in model.sources for j in range(source.size)]
        years = np.ones(drivers[name].shape[1])
        years[0] += (unobserved or {}).get(name, 0.0)
        heavy, shocks = tails.heavy_drivers(model), drivers[name].copy()
        shocks[heavy] = tails.shocks(shocks[heavy])
        found[name] = np.sqrt(variance) * shocks + np.outer(shift, np.sqrt(years))[:, :, None]
        found[name][heavy] = tails.drivers_behind(found[name][heavy])
    return found
