"""How far a predictor is from the data, for each law of the deaths. Arrays are [age, year]."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from longevity.mortality.experience import Experience
from longevity.mortality.statistical.families import Link, to_predictor
from longevity.notes import information
from longevity.numerics.arrays import Array, Mask


class Likelihood(ABC):
    """Cells of zero `weights` hold harmless stand-ins, so that no sum needs a mask."""

    method: str
    notes: tuple[str, ...] = ()

    def __init__(self, deaths: Array, exposure: Array, weights: Array, link: Link) -> None:
        self.weights, self.link = weights, link
        self.deaths = np.where(weights > 0, deaths, 0.5)
        self.exposure = np.where(weights > 0, exposure, 1.0)

    @abstractmethod
    def evaluate(self, predictor: Array) -> tuple[Array, Array, Array]:
        """Each cell's deviance, and the first and minus the second derivative of its log-likelihood."""

    @abstractmethod
    def log_likelihood(self, deviance: float) -> float: ...

    def crude(self) -> tuple[Array, Array]:
        """Each cell's own estimate of the predictor, kept finite, and its precision: where a fit starts."""
        deaths = np.maximum(self.deaths, 0.25)
        force = np.minimum(deaths / self.exposure, 2.0)
        return to_predictor(force, self.link), self.weights * deaths


class Poisson(Likelihood):
    method = "Poisson likelihood"

    def __init__(self, deaths: Array, exposure: Array, weights: Array, link: Link) -> None:
        super().__init__(deaths, exposure, weights, link)
        self._own = np.log(np.where(self.deaths > 0, self.deaths / self.exposure, 1.0))
        self._deaths, self._exposure = weights * self.deaths, weights * self.exposure

    def evaluate(self, predictor: Array) -> tuple[Array, Array, Array]:
        expected = self._exposure * np.exp(predictor)
        excess = self._deaths - expected
        return 2 * (self._deaths * (self._own - predictor) - excess), excess, expected

    def log_likelihood(self, deviance: float) -> float:
        saturated = special.xlogy(self.deaths, self.deaths) - self.deaths - special.gammaln(self.deaths + 1)
        return float(np.vdot(self.weights, saturated)) - deviance / 2


class Binomial(Likelihood):
    """Deaths out of the initial exposure, taken as the central exposure plus half the deaths."""

    method = "binomial likelihood"

    def __init__(self, deaths: Array, exposure: Array, weights: Array, link: Link) -> None:
        super().__init__(deaths, exposure, weights, link)
        self.lives = np.maximum(self.exposure + self.deaths / 2, self.deaths)
        if raised := np.count_nonzero(self.deaths > 2 * self.exposure):
            self.notes = (f"{raised} cell(s) have more deaths than lives; their crude q is taken as 1.",)
        q = self.deaths / self.lives
        self._deaths, self._lives = weights * self.deaths, weights * self.lives
        self._saturated = self._lives * (special.xlogy(q, q) + special.xlogy(1 - q, 1 - q))

    def evaluate(self, predictor: Array) -> tuple[Array, Array, Array]:
        odds = np.exp(predictor)
        survive = 1 / (1 + odds)
        expected = self._lives * odds * survive
        deviance = 2 * (self._saturated - self._deaths * predictor + self._lives * np.log1p(odds))
        return deviance, self._deaths - expected, expected * survive

    def log_likelihood(self, deviance: float) -> float:
        # Counts are rounded in the binomial coefficient alone, as StMoMo does.
        lives, deaths = np.round(self.lives), np.round(self.deaths)
        ways = special.gammaln(lives + 1) - special.gammaln(deaths + 1) - special.gammaln(lives - deaths + 1)
        return float(np.vdot(self.weights, ways) + self._saturated.sum()) - deviance / 2


class LeastSquares(Likelihood):
    """For rates without counts. With equal weights, Lee-Carter's optimum is the leading term of the SVD."""

    method = "least squares on the rates"

    def __init__(self, deaths: Array, exposure: Array, weights: Array, link: Link) -> None:
        super().__init__(deaths, exposure, np.where(deaths > 0, weights, 0.0), link)
        self._own = to_predictor(self.deaths, link)
        self.notes = (
            information(
                "Only rates are known, so the fit is by least squares on the link scale (for "
                "Lee-Carter, the SVD) and its deviance is a sum of squares."
            ),
        )
        if zeros := np.count_nonzero(weights) - np.count_nonzero(self.weights):
            self.notes += (f"{zeros} rate(s) of zero have no logarithm and are left out of the fit.",)

    def evaluate(self, predictor: Array) -> tuple[Array, Array, Array]:
        error = self._own - predictor
        return self.weights * error**2, self.weights * error, self.weights

    def log_likelihood(self, deviance: float) -> float:
        """Normal errors on the log of the rate, whatever the link, so that links can be compared."""
        used = self.weights > 0
        count = int(used.sum())
        stretch = 0.0 if self.link == "log" else np.log(self.deaths / -np.expm1(-self.deaths))[used].sum()
        variance = max(deviance / count, 1e-300)
        spread = count * (np.log(2 * np.pi * variance) + 1) - np.log(self.weights[used]).sum()
        return float(stretch - spread / 2)

    def crude(self) -> tuple[Array, Array]:
        return self._own, self.weights


def likelihood_of(experience: Experience, columns: Mask, weights: Array, link: Link) -> Likelihood:
    """The law of the years `columns` (a mask) of `experience`; `weights` covers just those."""
    law = LeastSquares if experience.rates_only else Poisson if link == "log" else Binomial
    return law(experience.deaths[:, columns], experience.exposure[:, columns], weights, link)
