"""How much a generation's forward forces can still move: what an option is worth beyond its forward."""

from dataclasses import dataclass, field, replace

import numpy as np

from longevity.errors import InputError
from longevity.mortality.model import MortalityModel
from longevity.mortality.trend import tails
from longevity.numerics.arrays import Array
from longevity.numerics.streams import stream

_PILOT_PAIRS = 256
_SKEWNESS_BATCHES = 16  # of 128 paths, which give a standard error of about 0.06
_KEPT_BYTES = 2e5  # of one year's sensitivities, below which every generation's are kept


@dataclass(frozen=True, eq=False)
class ComingRevision:
    """The covariance of the changes Y(t) in a generation's cumulative force to times 0, 1, ...

    Yearly forces change with the covariance `matrix` [year, year], each times `scale` [year, scenario].
    If `proportional`, the scale is the forces themselves, in the years that can still change. `shortfall`
    [time, 1] is the share by which heavy tails, if there are any, lower the mean size of each Y(t).
    """

    matrix: Array
    scale: Array
    proportional: bool = False
    shortfall: Array | None = None

    def variance(self) -> Array:
        """The variance of each Y(t), as [time, scenario]."""
        counted_twice = 2 * np.tril(self.matrix, -1) + np.diag(np.diag(self.matrix))
        return np.maximum(cumulative(self.scale * (counted_twice @ self.scale)), 0)

    def against(self, weights: Array) -> Array:
        """The covariance of each Y(t) with the sum of `weights` times Y, both as [time, scenario]."""
        later = np.cumsum(weights[:0:-1], axis=0)[::-1]
        return cumulative(self.scale * (self.matrix @ (self.scale * later)))

    def after(self, time: int) -> "ComingRevision":
        """The same for Y(t) - Y(time)."""
        return replace(self, scale=self.scale * (np.arange(len(self.scale)) >= time)[:, None])


def cumulative(yearly: Array) -> Array:
    """Sums of [year, ...] to times 0, 1, ...: one more row."""
    return np.concatenate([np.zeros_like(yearly[:1]), np.cumsum(yearly, axis=0)])


@dataclass(frozen=True, eq=False)
class RemainingVariance:
    """What a model's coming drivers do to its forces. The model's time 0 is `elapsed` years from inception.

    This is exact for a Gaussian model, whose sensitivities are the same on every path. For any other they
    are taken on a path along which the outlook stays as it is today, and scaled by each scenario's own
    forward forces. `scale` multiplies them all.
    """

    model: MortalityModel
    elapsed: int = 0
    scale: float = 1.0
    kept_bytes: float = _KEPT_BYTES
    _loadings: dict[tuple[int, int, bool], Array] = field(default_factory=dict, repr=False)
    _quiet_years: dict[int, "_QuietYear"] = field(default_factory=dict, repr=False)
    _excess: list[Array] = field(default_factory=list, repr=False)
    _facts: dict[str, bool] = field(default_factory=dict, repr=False)  # fields, so that copies share them

    @property
    def ages(self) -> range:
        """The generations' ages at inception."""
        ages = self.model.basis.grid.ages
        return range(ages.start - self.elapsed, ages.stop - self.elapsed)

    def row(self, age: int) -> int:
        if age not in self.ages:
            raise InputError(
                f"its age, {age}, is outside the cohort's ages, {self.ages.start}-{self.ages.stop - 1}."
            )
        return age - self.ages.start

    @property
    def gaussian(self) -> bool:
        if "gaussian" not in self._facts:
            count = self.model.driver_count
            certain = count == 0 or self.model.basis.years < 2
            self._facts["gaussian"] = (
                certain or self.model.sensitivity(np.zeros((count, 1, 2))).shape[-1] == 1
            )
        return self._facts["gaussian"]

    def revision(
        self, age: int, force: Array, start: int, stop: int, *, rough: bool = False
    ) -> ComingRevision:
        """The change between dates `start` and `stop` in `force`, one generation's [year, scenario].

        `rough` takes the sensitivities at drivers of zero, which is much quicker and does for a small term.
        """
        matrix, shortfall = np.zeros((len(force), len(force))), None
        ahead = matrix[self.elapsed :, self.elapsed :]
        years = min(len(ahead), self.model.basis.years)
        if dates := range(max(start - self.elapsed, 0), min(stop - self.elapsed, years)):
            row = self.row(age)
            loadings = np.concatenate([self._loading(row, year, rough=rough) for year in dates])[:, :years]
            ahead[:years, :years] = loadings.T @ loadings
            if (heavy := tails.heavy_drivers(self.model)).any():
                # Independent shocks' fourth cumulants add up, so many small ones are nearly normal.
                squares = np.cumsum(loadings * self.model.basis.force[row, :years], axis=1) ** 2
                share = _over_force(
                    (squares[np.tile(heavy, len(dates))] ** 2).sum(axis=0), squares.sum(axis=0) ** 2
                )
                padding = (self.elapsed + 1, len(ahead) - years)
                shortfall = tails.ABSOLUTE_SHORTFALL * np.pad(share, padding)[:, None]
        if self.gaussian:
            return ComingRevision(self.scale**2 * matrix, np.ones((len(force), 1)))
        to_come = (np.arange(len(force)) >= start)[:, None]
        return ComingRevision(self.scale**2 * matrix, force * to_come, proportional=True, shortfall=shortfall)

    def excess_skewness(self, age: int, time: int) -> float:
        """How far the skewness of a generation's cumulative force is from that which its marks assume."""
        if self.gaussian:
            return 0.0
        if not self._excess:
            self._excess.append(_excess_skewness(self.model))
        return float(self._excess[0][self.row(age), : time - self.elapsed][-1])

    def _loading(self, row: int, year: int, *, rough: bool) -> Array:
        """The move in each forward force for each driver of `year`, as [driver, year]."""
        if (row, year, rough) not in self._loadings:
            past, scale = np.zeros((self.model.driver_count, year, 1)), self.model.basis.open.astype(float)
            if not self.gaussian and rough:
                scale = _over_force(scale, self.model.conditional(past)[:, :, 0])
            elif not self.gaussian:
                past, scale = self._quiet_year(year).past, self._quiet_year(year).scale
            slopes = self.model.sensitivity(past)[..., 0]
            for kept in range(len(scale)) if slopes.nbytes < self.kept_bytes else [row]:
                self._loadings[kept, year, rough] = slopes[:, kept] * scale[kept]
        return self._loadings[row, year, rough]

    def _quiet_year(self, year: int) -> "_QuietYear":
        if year not in self._quiet_years:
            past = self._quiet_year(year - 1).path if year else np.zeros((self.model.driver_count, 0, 1))
            self._quiet_years[year] = _QuietYear.after(past, self.model)
        return self._quiet_years[year]


@dataclass(frozen=True, eq=False)
class _QuietYear:
    """One more year of drivers that leave the expectation of life as it is today. Drivers of zero would
    follow a skewed model's median, where its volatility is too low.

    `scale`, as [age, time], turns the year's sensitivities into relative moves of the right variance.
    """

    past: Array
    path: Array
    scale: Array

    @classmethod
    def after(cls, past: Array, model: MortalityModel) -> "_QuietYear":
        count, year, _ = past.shape
        today, force = (model.conditional(known)[:, :, 0] for known in (past[:, :0], past))
        lived = np.cumsum(np.exp(-np.cumsum(today, axis=1))[:, ::-1], axis=1)[:, ::-1] * model.basis.open
        slopes = np.einsum("dat,at->ad", model.sensitivity(past)[..., 0], lived)
        normals = stream(0, "quiet year", year).standard_normal((count, _PILOT_PAIRS))
        normals = np.hstack([np.zeros((count, 1)), normals, -normals])
        pilot = np.concatenate([np.repeat(past, normals.shape[1], axis=2), normals[:, None]], axis=1)
        moves = np.einsum("at,ats->as", lived, model.conditional(pilot) - today[:, :, None])
        # A slope misses the variance that curvature adds. On the same draws, the ratio has little noise.
        heavy = tails.heavy_drivers(model)
        normals[heavy] = tails.shocks(normals[heavy])
        linear = (slopes @ normals[:, 1:]).std(axis=1)
        missed = np.divide(moves[:, 1:].std(axis=1), linear, out=np.ones_like(linear), where=linear > 0)
        scale = _over_force(missed[:, None] * model.basis.open, force)
        slope = slopes.sum(axis=0)
        step = np.clip(-moves[:, 0].sum() * slope / max(slope @ slope, 1e-300), -1, 1)
        return cls(past, np.concatenate([past, step[:, None, None]], axis=1), scale)


def _excess_skewness(model: MortalityModel) -> Array:
    """Of cumulative force over a lognormal's with the same mean and variance, as [age, year], from paths."""
    basis, generator = model.basis, stream(0, "skewness")
    moments = np.zeros((3, *basis.force.shape))
    for _ in range(_SKEWNESS_BATCHES):
        paths = model.paths(generator.standard_normal((model.driver_count, basis.years, 128)))
        off = np.cumsum(paths - basis.force[:, :, None], axis=1)
        squares = off * off
        moments += [off.mean(axis=2), squares.mean(axis=2), (squares * off).mean(axis=2)]
    first, second, third = moments / _SKEWNESS_BATCHES
    deviation = np.sqrt(np.maximum(second - first**2, 0))
    deviation[deviation < 1e-9] = 0.0
    spread = _over_force(deviation, np.cumsum(basis.force * basis.open, axis=1) + first)
    return _over_force(third - 3 * first * second + 2 * first**3, deviation**3) - spread * (3 + spread**2)


def _over_force(values: Array, force: Array) -> Array:
    return np.divide(values, force, out=np.zeros_like(force), where=force != 0)
