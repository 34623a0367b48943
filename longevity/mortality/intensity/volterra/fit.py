"""Calibrate the Volterra model to deaths and exposures, or to rates alone."""

from typing import Literal

import numpy as np

from longevity.errors import ModelError
from longevity.mortality.cohort import Cohort
from longevity.mortality.experience import Experience
from longevity.mortality.intensity.calibration.limits import Limits
from longevity.mortality.intensity.domain import require_scaling
from longevity.mortality.intensity.volterra.dynamics import Scaling
from longevity.mortality.intensity.volterra.estimation import ALPHAS, estimate
from longevity.mortality.intensity.volterra.fitted import FittedVolterra, require_fittable
from longevity.mortality.intensity.volterra.memory import IndexWithMemory
from longevity.mortality.intensity.volterra.process import NAMES, Diffusion
from longevity.mortality.statistical import fit as statistical
from longevity.mortality.statistical.fitted import StatisticalModel
from longevity.notes import information

_CHECKED_YEARS = 20


def fit(
    experience: Experience,
    *,
    scaling: Scaling = "proportional",
    diffusion: Diffusion = "vasicek",
    alpha: float | None = None,
    reversion: float | None = None,
    jump_off: Literal["fitted", "observed"] = "fitted",
    drift_uncertainty: bool = True,
) -> Cohort:
    """Fit Lee-Carter to all of `experience`, then the memory of its index.

    `alpha` and `reversion` are held where given: `alpha=1` is the Markov model. The cohort's `statistics`
    are Lee-Carter's, with the estimates, the Hurst exponent's interval and the test of the Markov case.

    A square-root (`"cir"`) X that starts at its level of 1 has the covariances of Vasicek's, so the same
    likelihood serves as its quasi-likelihood. Its `alpha` is at most 1.
    """
    require_scaling("Volterra model", scaling)
    require_fittable(diffusion, scaling, alpha)
    largest = 1.0 if diffusion == "cir" else ALPHAS[-1]
    pattern = statistical.fit(
        experience, "lee_carter", jump_off=jump_off, drift_uncertainty=drift_uncertainty
    )
    try:
        memory = estimate(
            pattern.walk.years,
            pattern.walk.values[0] / len(pattern.ages),
            alpha=alpha,
            reversion=reversion,
            largest_alpha=largest,
        )
    except ModelError as error:
        raise ModelError(f"{experience.source}: {error}") from None
    notes, scale = (*_notes(memory.statistics, largest), *_calm_notes(memory.index)), None
    if scaling == "additive":
        scale = _additive_scale(pattern, experience)
        notes += (
            "Additive shocks are the same at every age. They are sized to the ages whose rates are known "
            'best, the youngest, and so understate the risk at older ones. Prefer scaling = "proportional".',
        )
    model = FittedVolterra(pattern, memory.index, scale, notes, diffusion)
    title = f"Volterra-{NAMES[diffusion]}, {scaling}, Hurst exponent {memory.statistics['hurst']:.2f}"
    return Cohort(
        model, model, f"{title}, over {pattern.description}", pattern.statistics | memory.statistics
    )


def _additive_scale(pattern: StatisticalModel, experience: Experience) -> float:
    """The even shift in rates that best matches a unit move of the index in the last year.

    Each age is weighted by the precision of its rate: exposure over rate, or 1 / rate^2 with rates alone.
    """
    last = pattern.walk.years[-1]
    rates = np.exp(pattern.group_predictor(np.array([float(last)]))[:, 0])
    exposure = np.nan_to_num(experience.exposure[:, experience.years == last][:, 0])
    precision = rates**-2 if experience.rates_only else exposure / rates
    return float(np.average(len(rates) * pattern.loadings[:, 0] * rates, weights=precision))


def _calm_notes(index: IndexWithMemory) -> tuple[str, ...]:
    """The other intensity models put a floor under their volatility. This one keeps its estimate."""
    deviation = float(np.linalg.norm(index.errors(_CHECKED_YEARS)[-1]))
    usual = Limits.min_volatility * _CHECKED_YEARS**0.5
    if deviation > usual / 2:
        return ()
    return (
        f"The rates stayed so near a straight trend that their level in {_CHECKED_YEARS} years has a "
        f"standard deviation of only {deviation:.1%}, where most populations show over {usual:.0%}. The "
        "model probably understates the risk: compare with another model before setting capital by them.",
    )


def _notes(found: dict[str, float], largest: float) -> tuple[str, ...]:
    notes: list[str] = []
    if "markov_p_value" in found:
        at_limit = not ALPHAS[0] + 1e-3 < found["alpha"] < largest - 1e-3
        limit = ", the limit of the search" if at_limit else ""
        verdict = "rejected" if found["markov_p_value"] < 0.05 else "not rejected"
        notes.append(
            information(
                f"The Hurst exponent is estimated at {found['hurst']:.2f}{limit} (95% interval "
                f"{found['hurst_low']:.2f} to {found['hurst_high']:.2f}), and the model takes it as known. "
                f"The Markov case, 0.5, is {verdict} at the 5% level (p = {found['markov_p_value']:.2g})."
            )
        )
        if largest == 1 and found["alpha"] > 1 - 1e-3:
            notes.append(
                "A square-root diffusion allows no Hurst exponent above 0.5, and the estimate is at that "
                'limit. Longer memory would widen the long-term risk: compare with diffusion = "vasicek".'
            )
        elif found["hurst"] < 0.5 <= found["hurst_high"]:
            notes.append(
                "A Hurst exponent below 0.5 gives less long-term risk than the Markov model, and "
                "the data do not rule out higher ones. Compare with parameters = { alpha = 1 }."
            )
    if "reversion_statistic" in found and found["reversion"]:
        notes.append(
            f"Mortality is estimated to revert to a straight trend (reversion {found['reversion']:.2g}), "
            "which narrows the long-term risk. To assume no reversion, set parameters = { reversion = 0 }."
        )
    return tuple(notes)
