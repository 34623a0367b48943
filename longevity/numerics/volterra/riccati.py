"""A batched solver for Riccati-Volterra equations, with an estimate of its error.

    y(t) = offset(t) + int_0^t K(t - s) (forcing(s) + linear y(s) + quadratic y(s)^2) ds

It collocates panel by panel. The whole batch shares the kernel's weights, so the memory term and each
iteration are one matrix product. The order rises until two in succession agree.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from longevity.errors import ModelError
from longevity.numerics.arrays import Array
from longevity.numerics.volterra.kernels import Kernel
from longevity.numerics.volterra.panels import Panels, Piecewise, convolution_weights

TOLERANCE = 1e-8

_LADDER = ((1, 16), (1, 20), (1, 26), (1, 36), (1, 50), (4, 36), (4, 50))
"""The meshes tried in turn: panels a year, and nodes a panel."""

_CHECKED = np.array([0.01, 0.1, 0.25, 0.5, 0.8, 1.0])
_MOST_ITERATIONS = 200
_PANELS_A_BLOCK = 8


@dataclass(frozen=True, eq=False)
class Solution(Piecewise):
    """`error` estimates each function's largest error, as a share of its largest value.

    It is the gap to the solution of the next lower order, so it errs on the high side.
    """

    error: Array


class _Coefficients(NamedTuple):
    forcing: Array
    linear: Array
    quadratic: Array


class _Diverged(Exception):
    """The iteration found no solution in the panel that ends at `time`."""

    def __init__(self, time: float) -> None:
        self.time = time


def solve(
    kernel: Kernel,
    horizon: float,
    *,
    forcing: ArrayLike,
    linear: ArrayLike = 0.0,
    quadratic: ArrayLike = 0.0,
    offset: Callable[[Array], Array] | None = None,
    tolerance: float = TOLERANCE,
) -> Solution:
    """Solve a batch of equations on [0, `horizon`], or raise `ModelError` if one explodes.

    Each coefficient is a number or one number for each equation. `forcing` may also be [year, equation],
    constant within each of a whole number of years. `offset` maps times to [..., equation].

    >>> tangent = solve(Kernel(), 1.0, forcing=1.0, quadratic=1.0)
    >>> round(float(tangent(1.0)[0]), 8)
    1.55740772
    """
    years = int(np.ceil(horizon))
    forcing, linear, quadratic = np.atleast_2d(forcing), np.atleast_1d(linear), np.atleast_1d(quadratic)
    if not all(np.isfinite(given).all() for given in (horizon, forcing, linear, quadratic)) or horizon <= 0:
        raise ModelError("A Riccati-Volterra equation needs finite coefficients and a positive horizon.")
    start = np.zeros(1) if offset is None else offset(np.zeros(()))
    size = np.broadcast_shapes(forcing.shape[1:], linear.shape, quadratic.shape, start.shape)
    terms = _Coefficients(np.broadcast_to(forcing, (years, *size)), linear, quadratic)
    coarse, failure = None, ""
    for rung, (split, order) in enumerate(_LADDER):
        # A hard equation also magnifies what each panel's iteration leaves undone.
        precision = max(tolerance / 10 ** (2 + max(rung, 1)), 1e-14)
        panels = Panels(years * split, horizon / (years * split), order, _grading(kernel.alpha))
        known = np.zeros((panels.count, 1, 1)) if offset is None else offset(panels.times)
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                found = _march(kernel, panels, terms, known, coarse, precision)
        except _Diverged as diverged:
            coarse, failure = None, f"explodes within {diverged.time:.3g} years"
            continue
        if coarse is not None:
            now, before = (each.within(_CHECKED, periods=years) for each in (found, coarse))
            largest = np.maximum(np.abs(now).max(axis=(0, 1)), np.finfo(float).tiny)
            error = np.abs(now - before).max(axis=(0, 1)) / largest
            if error.max() <= tolerance:
                return Solution(panels, found.values, error)
            failure = f"changes too fast to be solved to {tolerance:g} (the error is {error.max():.1g})"
        coarse = found
    raise ModelError(
        f"The Riccati-Volterra equation {failure}, so the expectation that it gives is infinite or cannot be "
        "trusted. Lower the volatility, the reversion or the risk premium, or shorten the horizon."
    )


def _grading(alpha: float) -> float:
    """About 4, and such that t^alpha is a whole power of x: the leading singularity then vanishes."""
    return float(np.ceil(3.8 * alpha) / alpha)


def _march(
    kernel: Kernel,
    panels: Panels,
    terms: _Coefficients,
    known: Array,
    coarse: Piecewise | None,
    precision: float,
) -> Piecewise:
    """Solve each panel in turn, starting from the `coarse` solution where it has the same panels."""
    weights, count = convolution_weights(kernel, panels), panels.count
    forcing = np.repeat(terms.forcing, count // len(terms.forcing), axis=0)
    integrand = np.repeat(forcing[:, None].astype(float), panels.order, axis=1)
    if coarse is not None and coarse.panels.count == count:
        values, warm = coarse.within(panels.times[0] / panels.width, periods=count), True
    else:
        values, warm = np.zeros(integrand.shape), False
    step = _Step(weights[0], terms, precision)
    for first in range(0, count, _PANELS_A_BLOCK):
        # One pass over the distant past serves a block of panels: it is too large for the cache.
        block = range(first, min(first + _PANELS_A_BLOCK, count))
        distant = _convolved(weights, integrand, block, range(first))
        for panel, given in zip(block, distant, strict=True):
            given += _convolved(weights, integrand, range(panel, panel + 1), range(first, panel + 1))[0]
            found = step.settle(given + known[panel], values[panel])
            if found is None:
                raise _Diverged((panel + 1) * panels.width)
            values[panel] = found
            integrand[panel] += found * (terms.linear + terms.quadratic * found)
            if not warm:
                values[panel + 1 : panel + 2] = found[-1]
    return Piecewise(panels, values)


def _convolved(weights: Array, integrand: Array, targets: range, sources: range) -> Array:
    """What the panels `sources` add to the integral at the nodes of `targets`, as [panel, node, equation]."""
    _, order, size = integrand.shape
    lags = np.subtract.outer(np.array(targets), np.array(sources, dtype=int))
    matrix = weights[lags].transpose(0, 2, 1, 3).reshape(len(targets) * order, len(sources) * order)
    return (matrix @ integrand[sources.start : sources.stop].reshape(-1, size)).reshape(-1, order, size)


class _Step:
    """Solves y = given + own (linear y + quadratic y^2) within one panel.

    Newton's method would factorise a matrix for each equation. This inverts one for the whole batch, at
    a slope in the middle of theirs, and iterates on the rest.
    """

    def __init__(self, own: Array, terms: _Coefficients, precision: float) -> None:
        self.own, self.terms, self.precision = own, terms, precision
        self._share(0.0)

    def _share(self, slope: float) -> None:
        self.slope, self.rest = slope, self.terms.linear - slope
        self.inverse = np.linalg.inv(np.eye(len(self.own)) - slope * self.own)
        self.response = self.inverse @ self.own

    def settle(self, given: Array, guess: Array) -> Array | None:
        """The solution, from a first `guess`; None if the iteration diverges."""
        linear, quadratic, fixed = self.terms.linear, self.terms.quadratic, self.inverse @ given
        for _ in range(_MOST_ITERATIONS):
            slopes = linear + 2 * quadratic * guess[-1]
            # A positive slope is left to the iteration, which then cannot jump past an explosion.
            middle = min(0.0, (slopes.min() + slopes.max()) / 2)
            if abs(middle - self.slope) > 0.02 * (1 - middle):
                self._share(middle)
                fixed = self.inverse @ given
            rest = guess * quadratic
            rest += self.rest
            rest *= guess
            better = self.response @ rest
            better += fixed
            allowed = self.precision * (np.abs(better[0]) + np.abs(better[-1]))
            if not allowed.max() < 1e100:
                return None
            # The last node settles last, and is cheaper to test than all.
            if (np.abs(better[-1] - guess[-1]) <= allowed).all() and (
                np.abs(better - guess) <= allowed
            ).all():
                return better
            guess = better
        return None
