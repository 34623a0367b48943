"""The standard formula: the loss in each stress, the capital requirement and the risk margin."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from longevity.capital import relief
from longevity.capital.balance_sheet import BalanceSheet
from longevity.capital.holdings import JOB_CURVE
from longevity.capital.interest import RiskFree
from longevity.capital.life import STRESSES, life_charges
from longevity.capital.regimes import (
    LIFE_CORRELATION,
    LIFE_MARKET_CORRELATION,
    MODULES,
    CostOfCapital,
    LifeShocks,
    Regime,
)
from longevity.contracts.policies import Policies
from longevity.errors import LongevityError
from longevity.market.curve import HORIZON, Curve
from longevity.numerics.arrays import Array
from longevity.valuation.assumptions import Assumptions

FIGURES = (*STRESSES, "lapse", "life", "interest_up", "interest_down", "interest", "total")

_LAPSES = ("lapse_up", "lapse_down", "mass_lapse")
_ROUNDING = 1e-10

Found = TypeVar("Found")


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


@dataclass(frozen=True)
class Outcome:
    """One regime's figures. `by_cohort` is [cohort, stress], and `spot` is [base, up or down, maturity]."""

    gross: dict[str, float]
    net: dict[str, float]
    best_estimate: float
    risk_margin: float
    run_off: Array
    by_cohort: Array
    spot: Array
    reliefs: relief.Reliefs


@dataclass(frozen=True, eq=False)
class Formula:
    """The formula for one balance sheet. Regimes with the same shocks and curves share their passes over the
    policies."""

    sheet: BalanceSheet
    curves: Mapping[str, RiskFree]
    _made: dict[tuple[object, ...], Any] = field(default_factory=dict)

    def under(self, regime: Regime, shocks: Mapping[str, LifeShocks]) -> Outcome:
        """`shocks` are the regime's for each cohort."""
        ruled = {name: curve.under(regime) for name, curve in self.curves.items()}
        sheet, base = self.sheet, {name: curve.curve for name, curve in ruled.items()}
        losses, reliefs = self._once(_life_losses, base, shocks), self._once(relief.reliefs, base, shocks)
        best, hedged = sheet.liability(base), sheet.hedge_value(base)
        gross: dict[str, float] = {}
        net, shown = dict(gross), [base[JOB_CURVE]]
        for direction in ("up", "down") if regime.interest else ():
            assert regime.interest is not None
            moved = {
                name: curve.shocked(regime.interest, up=direction == "up") for name, curve in ruled.items()
            }
            gross[direction] = (
                sheet.liability(moved) - best - sheet.asset_value(moved) + sheet.asset_value(base)
            )
            net[direction] = gross[direction] - sheet.hedge_value(moved) + hedged
            shown.append(moved[JOB_CURVE])
        whole = losses.sum(axis=0)
        # Whoever takes the book over applies no volatility adjustment (DR 38; EIOPA Q&A 2350).
        projected = self._once(_life_losses, {name: curve.basic for name, curve in ruled.items()}, shocks)
        run_off, cost = life_capital(projected.sum(axis=0)), regime.cost_of_capital
        spot = np.full((3, 100), np.nan)
        spot[: len(shown)] = [curve.spot(np.arange(1, 101)) for curve in shown]
        left = whole[:, 0] - reliefs.whole
        left[np.abs(left) <= _ROUNDING * whole[:, 0]] = 0.0
        share_left = 1 - sheet.basis_risk.most_relief if sheet.basis_risk else 0.0
        least = share_left * float(life_capital(whole[:, 0] - reliefs.bespoke))
        return Outcome(
            requirement(regime, whole[:, 0], gross),
            requirement(regime, left, net, least),
            best,
            risk_margin(run_off, cost, ruled[JOB_CURVE].basic) if cost else np.nan,
            run_off,
            losses[:, :, 0],
            spot,
            reliefs,
        )

    def _once(
        self, run: Callable[..., Found], curves: Mapping[str, Curve], shocks: Mapping[str, LifeShocks]
    ) -> Found:
        key = (run, *shocks.values(), *(curve.log_discount.tobytes() for curve in curves.values()))
        if key not in self._made:
            assumptions = replace(self.sheet.assumptions, curves=curves)
            self._made[key] = run(self.sheet, assumptions, shocks)
        return self._made[key]


def _life_losses(sheet: BalanceSheet, assumptions: Assumptions, shocks: Mapping[str, LifeShocks]) -> Array:
    """As [cohort, stress, year]."""
    losses = np.zeros((len(sheet.book.cohorts), len(STRESSES), HORIZON))
    for cohort, charges in sheet.by_cohort(_charges, (assumptions, shocks), "Life stresses"):
        if not np.isfinite(charges).all():
            raise LongevityError(f'A life charge of cohort "{sheet.book.cohorts[cohort]}" is not a number.')
        losses[cohort] += charges
    return losses


def _charges(shared: tuple[Assumptions, Mapping[str, LifeShocks]], batch: Policies) -> Array:
    return life_charges(batch, shared[0], shared[1][batch.cohorts[batch.cohort[0]]])
