"""How a model's forecasts from one date compare with what happened."""

from collections.abc import Sequence

import numpy as np

from longevity.backtesting.record import OLDEST_OBSERVED, Record
from longevity.market.curve import Curve
from longevity.mortality.joint import JointModel
from longevity.numerics.arrays import Array
from longevity.numerics.streams import stream

QUANTITIES = ("death_rate", "annuity")
SCORES = ("forecast", "realised", "crps", "rank")


def score(sample: Array, realised: float) -> tuple[float, float, float, float]:
    """`SCORES`: the mean forecast, the outcome, the continuous ranked probability score, and the share of
    the forecast that lies below the outcome. The score's sample estimate is unbiased."""
    ordered, size = np.sort(sample), len(sample)
    spread = ordered @ (2 * np.arange(size) - size + 1) / (size * (size - 1))
    below = (np.searchsorted(ordered, realised) + np.searchsorted(ordered, realised, side="right")) / 2
    return (
        float(ordered.mean()),
        realised,
        float(np.abs(ordered - realised).mean() - spread),
        (below + 0.5) / (size + 1),
    )


def generations(ages: Sequence[int], horizons: Sequence[int]) -> range:
    """Those that reach `ages` within `horizons`."""
    return range(min(ages) - max(horizons) + 1, max(ages) + 1)


def score_forecasts(
    joint: JointModel,
    record: Record,
    curve: Curve,
    *,
    ages: Sequence[int],
    horizons: Sequence[int],
    scenarios: int,
    seed: int,
) -> Array:
    """One cohort's scores, as [quantity, horizon, age, score]; NaN where the data end too soon.

    The death rate is that of an age in the horizon's year, with the Poisson noise of that year's exposure.
    The annuity pays 1 at the end of each year up to the horizon, to a life of that age at the start.
    """
    ((name, model),) = joint.models.items()
    start, youngest, years = int(model.basis.grid.date), model.basis.grid.ages.start, max(horizons)
    force = model.conditional(joint.drivers(seed, range(scenarios), years=years)[name])[:, :years]
    discount, random = curve.discount(np.arange(1, years + 1)), stream(seed, "forecast deaths")
    scores = np.full((len(QUANTITIES), len(horizons), len(ages), len(SCORES)), np.nan)
    for j, age in enumerate(ages):
        annuities = np.cumsum(discount[:, None] * np.exp(-np.cumsum(force[age - youngest], axis=0)), axis=0)
        for i, horizon in enumerate(horizons):
            year = start + horizon - 1
            if year in record.years:
                realised = record.realised(range(age, age + 1), year, year + 1)[0, 0]
                rates = force[age - horizon + 1 - youngest, horizon - 1]
                exposure = record.exposure(age, year) if age <= OLDEST_OBSERVED else np.inf
                observed = (
                    random.poisson(exposure * np.maximum(rates, 0)) / exposure if exposure < 1e12 else rates
                )
                scores[0, i, j] = score(observed, realised)
                survival = np.exp(-np.cumsum(record.realised(range(age, age + 1), start, year + 1)))
                scores[1, i, j] = score(annuities[horizon - 1], float(survival @ discount[:horizon]))
    return scores
