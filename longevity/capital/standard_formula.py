"""From the losses under each stress to a capital requirement and a risk margin."""

from collections.abc import Mapping

import numpy as np

from longevity.capital.life import STRESSES
from longevity.capital.regimes import (
    LIFE_CORRELATION,
    LIFE_MARKET_CORRELATION,
    MODULES,
    CostOfCapital,
    Regime,
)
from longevity.market.curve import Curve
from longevity.numerics.arrays import Array

FIGURES = (*STRESSES, "lapse", "life", "interest_up", "interest_down", "interest", "total")

_LAPSES = ("lapse_up", "lapse_down", "mass_lapse")


def life_modules(losses: Array) -> Array:
    """The charge of each of `MODULES`, from losses shaped [stress of `STRESSES`, ...]."""
    by_name = dict(zip(STRESSES, np.maximum(losses, 0), strict=True))
    by_name["lapse"] = np.max([by_name[name] for name in _LAPSES], axis=0)
    return np.array([by_name[name] for name in MODULES])


def life_capital(losses: Array) -> Array:
    modules = life_modules(losses)
    return np.sqrt(np.einsum("i...,ij,j...->...", modules, LIFE_CORRELATION, modules))


def requirement(
    regime: Regime, losses: Array, interest: Mapping[str, float], least_life: float = 0.0
) -> dict[str, float]:
    """Each of `FIGURES`; NaN where the regime has no such charge. `interest` is the loss "up" and "down".

    `least_life` stops a hedge from earning relief by adding a mortality charge to a longevity charge, with
    which it is negatively correlated.
    """
    figures = dict.fromkeys(FIGURES, np.nan)
    figures |= {
        name: float(charge)
        for name, charge in zip(MODULES, life_modules(losses), strict=True)
        if name in regime.modules
    }
    if "lapse" in regime.modules:
        figures |= {name: max(float(losses[STRESSES.index(name)]), 0.0) for name in _LAPSES}
    life = figures["life"] = max(float(life_capital(losses)), least_life)
    if interest:
        figures |= {f"interest_{direction}": max(loss, 0.0) for direction, loss in interest.items()}
        market = figures["interest"] = max(figures["interest_up"], figures["interest_down"])
        figures["total"] = float(np.sqrt(life**2 + market**2 + 2 * LIFE_MARKET_CORRELATION * life * market))
    return figures


def risk_margin(capital: Array, cost: CostOfCapital, basic: Curve) -> float:
    """The cost of holding `capital[t]` through each year t, paid at its end."""
    years = np.arange(len(capital))
    weights = np.maximum(cost.decay**years, cost.least_weight)
    return float(cost.rate * (weights * capital) @ basic.discount(years + 1))
