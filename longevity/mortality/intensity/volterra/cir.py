"""Volterra-CIR behind the model interface: exact expected survival, and a non-negative simulation scheme.

X is its mean plus sigma E*dZ, where dZ has variance X dt. The scheme puts each step's shock at the step's
middle and draws the integral of X from there to the next middle. Given the past, that integral has a known
mean and variance, and is drawn as the lognormal with both. For alpha up to 1 the resolvent is log-convex,
which keeps every later mean non-negative, so nothing is truncated and the mean of X is exact.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from longevity.mortality.basis import Basis
from longevity.mortality.intensity.volterra.process import Process
from longevity.mortality.model import MortalityModel, Source
from longevity.notes import IN_SCENARIOS, information
from longevity.numerics.arrays import Array, Integers
from longevity.numerics.compiled import exp, kernel
from longevity.numerics.volterra.quadrature import cells
from longevity.numerics.volterra.riccati import solve

_MATURITIES_A_BATCH = 12


@dataclass(frozen=True, eq=False)
class Scheme:
    """By step: the `mean` of X's integral from its middle to the next, the `variance` of its shock per unit
    of that integral, and the integral's `response` to the shock so many steps before.

    `opening` is X's integral over the first half step. `early` is, by year, the share of its last step's
    integral that falls before the year's end.
    """

    mean: Array
    variance: Array
    response: Array
    opening: float
    early: Array

    @classmethod
    def of(cls, process: Process, years: int, steps: int) -> "Scheme":
        count = years * steps
        halves = process.mean(years + 1).integrals(periods=years + 1, parts=2 * steps)[:, 0]
        before, after = halves[: 2 * count + 2 : 2], halves[1 : 2 * count : 2]
        mean = after + before[1:]
        integrated = solve(process.kernel, years, forcing=1.0, linear=process.drift[1])
        response = np.diff(integrated(np.arange(1, count + 1) / steps)[:, 0], prepend=0)
        variance = process.sigma**2 * np.maximum(_ratio(before[:-1] + after, mean), 0)
        return cls(mean, variance, response, float(before[0]), _ratio(after, mean)[steps - 1 :: steps])

    def integrals(self, drivers: Array) -> Array:
        """X's integral by [step, scenario]: drawn in the years that have drivers, expected after them."""
        steps, known, scenarios = drivers.shape
        normals = np.einsum("ds,dtn->tsn", _rotation(steps), drivers).reshape(steps * known, scenarios)
        out = np.empty((len(self.mean), scenarios))
        _draw(self.mean, self.variance, self.response, np.array(normals, order="C"), out)
        return out

    def yearly(self, integrals: Array) -> Array:
        """X's integral by [year, scenario]."""
        by_year = integrals.reshape(len(self.early), -1, integrals.shape[1])
        late = (1 - self.early[:, None]) * by_year[:, -1]
        totals = by_year.sum(axis=1) - late
        totals[0] += self.opening
        totals[1:] += late[:-1]
        return totals


@dataclass(frozen=True, eq=False)
class CirModel(MortalityModel):
    """Forces of `frame.force + eta * scale * X`. The first driver is the year's total shock.

    `basis` and `conditional` come from the Riccati equation, so the paths' mean survival differs from them
    by the scheme's bias. `scale` is [age, time], or one row that all generations share.
    """

    fixed_trend = True

    basis: Basis
    sources: tuple[Source, ...]
    frame: Basis
    process: Process
    scale: Array
    scheme: Scheme

    @classmethod
    def over(cls, frame: Basis, process: Process, scale: Array, source: Source) -> "CirModel":
        scheme = Scheme.of(process, frame.years, source.size)
        mean = frame.force + process.eta * scale * scheme.yearly(scheme.mean[:, None])[:, 0]
        forward = mean - _convexity(process, scale, frame.span, 1).sum(axis=2)
        notes = (
            *process.notes,
            information(
                f"{IN_SCENARIOS}CIR takes {source.size} step(s) a year, so their mean "
                "has a bias, which more `steps` reduce. The best estimate has none."
            ),
        )
        if (frame.open & (forward < -1e-9)).any():
            notes += ("Expected survival rises in some years, where the mean of X is negative.",)
        return cls(frame.with_force(forward, *notes), (source,), frame, process, scale, scheme)

    def fill_paths(self, drivers: Array, out: Array) -> None:
        self._fill(self.scheme.integrals(drivers), out)

    def fill_conditional(self, drivers: Array, out: Array) -> None:
        integrals, date = self.scheme.integrals(drivers), drivers.shape[1]
        self._fill(integrals, out)
        first = date * self.driver_count
        out[:, date:] -= self._convexity_rates[:, date:, first:] @ integrals[first:]

    def _fill(self, integrals: Array, out: Array) -> None:
        np.multiply(self.process.eta * self.scale[:, :, None], self.scheme.yearly(integrals), out=out)
        out += self.frame.force[:, :, None]

    @cached_property
    def _convexity_rates(self) -> Array:
        """`_convexity` per unit of each step's integral. It is large, so it is made only where it is used."""
        return _ratio(
            _convexity(self.process, self.scale, self.frame.span, self.driver_count), self.scheme.mean
        )


def _convexity(process: Process, scale: Array, span: Integers, steps: int) -> Array:
    """How far each step's shock lowers each forward force below the mean force, as [age, time, step].

    Summed over times up to T, it is sigma^2 / 2 times the step's integral of E[X(s)] psi(T - s)^2.
    """
    rule, years = cells(steps), scale.shape[1]
    mean = process.mean(years).within(rule.nodes.ravel(), periods=years).reshape(years, steps, -1)
    weights = process.sigma**2 / 2 * mean * rule.weights
    total = np.zeros((len(scale), years + 1, years, steps))
    for maturity, rows, psi in _loadings(process, scale, span, rule.remaining.ravel()):
        squares = psi[maturity - 1 :: -1].reshape(maturity, steps, -1, len(rows)) ** 2
        total[rows, maturity, :maturity] = np.einsum("ysq,ysqr->rys", weights[:maturity], squares)
    return np.diff(total, axis=1).reshape(len(scale), years, -1)


def _loadings(
    process: Process, scale: Array, span: Integers, fractions: Array
) -> Iterator[tuple[int, Integers, Array]]:
    """For each maturity, the rows that reach it and their psi as [years to maturity, fraction, row].

    Where the scale varies, each generation and maturity has an equation of its own.
    """
    years = scale.shape[1]
    if (scale == 1).all():
        psi = process.psi(years, weights=np.ones(len(scale))).within(fractions, periods=years)
        yield from ((maturity, np.arange(len(scale)), psi) for maturity in range(1, years + 1))
        return
    for first in range(1, span.max() + 1, _MATURITIES_A_BATCH):
        maturities = range(first, min(first + _MATURITIES_A_BATCH, span.max() + 1))
        horizon, reaching = maturities[-1], [np.flatnonzero(span >= maturity) for maturity in maturities]
        backwards = [
            scale[rows][:, np.maximum(maturity - 1 - np.arange(horizon), 0)]
            for maturity, rows in zip(maturities, reaching, strict=True)
        ]
        psi = process.psi(horizon, weights=np.vstack(backwards).T).within(fractions, periods=horizon)
        parts = np.split(psi, np.cumsum([len(rows) for rows in reaching[:-1]], dtype=int), axis=2)
        yield from zip(maturities, reaching, parts, strict=True)


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom != 0)


def _rotation(steps: int) -> Array:
    """The orthogonal cosine transform, as [driver, step]. Its first driver moves every step alike."""
    waves = np.cos(np.pi * np.outer(np.arange(steps), np.arange(steps) + 0.5) / steps)
    return waves / np.linalg.norm(waves, axis=1, keepdims=True)


@kernel
def _draw(mean: Array, variance: Array, response: Array, shocks: Array, out: Array) -> None:
    """Fill `out` with the integrals. `shocks` arrives as standard normals and is overwritten."""
    for step in range(len(mean)):
        integral = out[step]
        for scenario in range(len(integral)):
            integral[scenario] = mean[step]
        for earlier in range(min(step, len(shocks))):
            weight, shock = response[step - earlier], shocks[earlier]
            for scenario in range(len(integral)):
                integral[scenario] += weight * shock[scenario]
        if step >= len(shocks):
            continue
        spread, shock = variance[step] * response[0] * response[0], shocks[step]
        for scenario in range(len(integral)):
            expected = integral[scenario]
            if expected > 1e-300:
                square = math.log1p(spread / expected)
                integral[scenario] = expected * exp(math.sqrt(square) * shock[scenario] - square / 2)
            shock[scenario] = (integral[scenario] - expected) / response[0]
