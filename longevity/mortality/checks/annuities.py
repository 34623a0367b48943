"""The yardstick of every check: a life annuity of 1 a year in arrears, at a flat rate."""

import numpy as np

from longevity.numerics.arrays import Array

RATE = 0.03
OLDEST = 100
"""An annuity at a greater age is too short, and its data too thin, to judge a fit by."""


def payments(force: Array) -> Array:
    """The value of each year's payment to each generation of `force`, which is [age, time]."""
    return np.exp(-np.cumsum(force + np.log1p(RATE), axis=1))


def annuities(force: Array) -> Array:
    return np.maximum(payments(force).sum(axis=1), 1e-300)


def listed(years: tuple[int, ...]) -> str:
    """
    >>> listed((2018, 2019, 2023))
    '2018-2019 and 2023'
    """
    runs = np.split(np.array(years), np.flatnonzero(np.diff(years) > 1) + 1)
    return " and ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
