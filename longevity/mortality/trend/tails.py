"""Heavy-tailed shocks and the normal drivers behind them, for work outside the compiled loop."""

import numpy as np
from numpy.typing import NDArray

from longevity.mortality.model import MortalityModel
from longevity.mortality.trend.kernels import heavy_tailed
from longevity.numerics.arrays import Array

shocks = heavy_tailed.py_func  # type: ignore[attr-defined]
_DRIVERS = np.linspace(-12, 12, 24_001)

ABSOLUTE_SHORTFALL = float(
    1 - np.average(np.abs(shocks(_DRIVERS)), weights=np.exp(-(_DRIVERS**2) / 2)) * np.sqrt(np.pi / 2)
)
"""The share by which a shock's mean size, and so an option at the money, is below a normal one's."""


def heavy_drivers(model: MortalityModel) -> NDArray[np.bool_]:
    return np.array([j < source.heavy for source in model.sources for j in range(source.size)], bool)


def drivers_behind(given: Array) -> Array:
    """The inverse of `shocks`."""
    return np.interp(given, shocks(_DRIVERS), _DRIVERS)
