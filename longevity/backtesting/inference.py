"""Figures over many cells, with intervals that allow for overlapping windows and for related countries.

Samples are [cohort, start year], NaN where a cell is missing. Whole start years are resampled, all cohorts
together, in circular blocks as long as a window. A study holds few such blocks, so the spread is scaled
by Student's t on that many. A period may hold a single block: its spread is that of samples of its length
from the whole study.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from longevity.numerics.arrays import Array, Mask
from longevity.numerics.estimates import Estimate
from longevity.numerics.streams import stream

_RESAMPLES = 500
_FEWEST_BLOCKS = 2
_LEAST_CLUSTERING = 0.1
"""The correlation assumed, at least, between events of one year: a few rare ones cannot show it."""


def shortfall(ratios: Array, *, overlap: int) -> Estimate:
    """One less the mean of positive `ratios`. The interval is found for that mean's logarithm."""
    return _complement(_resampled([ratios], np.log, overlap))


def proportion(events: Array) -> Estimate:
    """The share of `events` that are 1, with Korn and Graubard's interval for clustered trials.

    That is Clopper and Pearson's, on as many independent trials as would vary as much as the start years
    do. Where nothing varies, so that the clustering cannot be measured, a start year counts as one trial.
    """
    present = np.isfinite(events)
    counts, sums = (each.sum(axis=0)[present.any(axis=0)] for each in (present, np.where(present, events, 0)))
    years, cells = counts.size, int(counts.sum())
    if not years:
        return Estimate.normal(np.nan, np.nan)
    share = float(sums.sum() / cells)
    variance = ((sums - share * counts) ** 2).sum() / cells**2 * years / max(years - 1, 1)
    trials, together = 0.0, float(counts @ counts) / cells
    if variance > 1e-20:
        few_years = (special.stdtrit(cells - 1, 0.975) / special.stdtrit(years - 1, 0.975)) ** 2
        trials = min(
            share * (1 - share) / variance * few_years, cells / (1 + _LEAST_CLUSTERING * (together - 1))
        )
    trials = max(trials, cells / together)  # at worst, all of a year's cohorts are one
    hits, misses = share * trials, (1 - share) * trials
    low = special.betaincinv(hits, misses + 1, 0.025) if hits else 0.0
    high = special.betaincinv(hits + 1, misses, 0.975) if misses else 1.0
    return Estimate(share, float(np.sqrt(share * (1 - share) / trials)), float(low), float(high))


def variance_reduction(
    hedged: Array, unhedged: Array, *, overlap: int, period: Mask | bool = True
) -> Estimate:
    """One less the ratio of the variances over the cells that start in `period`. The interval is found for
    the ratio's logarithm."""

    def log_ratio(first: Array, first_square: Array, second: Array, second_square: Array) -> Array:
        unhedged = second_square - second**2
        # One cell, or copies of it, has no variance but rounding.
        unhedged = np.where(unhedged > 1e-12 * second_square, unhedged, np.nan)
        return np.log(np.maximum(first_square - first**2, 1e-300) / unhedged)

    return _complement(_resampled([hedged, hedged**2, unhedged, unhedged**2], log_ratio, overlap, period))


def _complement(found: Estimate) -> Estimate:
    """One less a ratio, from the estimate of its logarithm."""
    with np.errstate(over="ignore"):
        value, high, low = 0.0 - np.expm1([found.value, found.low, found.high])
    return Estimate(float(value), float((1 - value) * found.error), float(low), float(high))


def _resampled(
    samples: Sequence[Array], statistic: Callable[..., Array], overlap: int, period: Mask | bool = True
) -> Estimate:
    """`statistic` of the samples' means, over the cells that all of them have."""
    present = np.isfinite(samples).all(axis=0)
    years = present.any(axis=0)
    counts, sums = present.sum(axis=0)[years], np.where(present, samples, 0).sum(axis=1)[:, years]
    within = np.broadcast_to(period, np.shape(years))[years]
    if not within.any():
        return Estimate.normal(np.nan, np.nan)
    apart = int(np.diff(np.flatnonzero(years)).min(initial=overlap))
    overlap = -(-overlap // apart)  # in start years that are present
    with np.errstate(divide="ignore", invalid="ignore"):
        value = float(statistic(*(sums[:, within].sum(axis=1) / counts[within].sum())))
        blocks = counts.size / overlap
        if blocks < _FEWEST_BLOCKS or not np.isfinite(value):
            return Estimate.normal(value if np.isfinite(value) else np.nan, np.nan)
        weights = _block_weights(counts.size, overlap, int(within.sum()))
        again = statistic(*(sums @ weights / (counts @ weights)))
    error = float(np.std(again[np.isfinite(again)]) * np.sqrt(blocks / (blocks - 1)))
    # A period's error is the study's, plus its distance from the study. That distance is itself in the
    # measured spread, so only the first part has Student's tails.
    quantiles = np.array([special.stdtrit(blocks - 1, 0.975), special.ndtri(0.975)])
    reach = float(np.sqrt(quantiles**2 @ [within.mean(), 1 - within.mean()])) * error
    return Estimate(value, error, value - reach, value + reach)


def _block_weights(years: int, length: int, size: int) -> Array:
    """How often each year is among the `size` that are drawn, as [year, resample]."""
    starts = stream(0, "block bootstrap").integers(years, size=(-(-size // length), 1, _RESAMPLES))
    drawn = ((starts + np.arange(length)[:, None]) % years).reshape(-1, _RESAMPLES)[:size]
    cells = drawn * _RESAMPLES + np.arange(_RESAMPLES)
    return np.bincount(cells.ravel(), minlength=years * _RESAMPLES).reshape(years, _RESAMPLES).astype(float)


def coverage_p_value(breaches: int, years: int, level: float) -> float:
    """The exact chance of so many breaches or more, were a value-at-risk at `level` right (after Kupiec).

    >>> round(coverage_p_value(1, 50, 0.995), 4)
    0.2217
    """
    return float(special.bdtrc(breaches - 1, years, 1 - level)) if breaches else 1.0


def independence_p_value(breached: Mask) -> float:
    """Christoffersen's likelihood-ratio test that a breach makes the next year's no more or less likely."""
    counts = np.bincount(2 * breached[:-1] + breached[1:], minlength=4).reshape(2, 2)
    if not counts.sum():
        return np.nan
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    statistic = 2 * special.xlogy(counts, counts / np.maximum(expected, 1e-300)).sum()
    return float(special.chdtrc(1, max(statistic, 0)))
