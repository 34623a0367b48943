"""The standard formula under each regime of the job."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from longevity.analysis.basis import ValuationBasis
from longevity.analysis.book import map_batches
from longevity.capital import standard_formula
from longevity.capital.holdings import JOB_CURVE
from longevity.capital.interest import Extrapolation, RiskFree
from longevity.capital.life import STRESSES, life_charges
from longevity.capital.regimes import GROUP_PENSION_MASS_LAPSE, REGIMES, LifeShocks, Regime
from longevity.contracts.policies import Policies
from longevity.engine.cluster import Cluster
from longevity.errors import LongevityError
from longevity.jobs.stress import hedges
from longevity.jobs.stress.balance_sheet import BalanceSheet
from longevity.jobs.stress.keys import ExtrapolationKeys, JobKeys
from longevity.keys import JobKeyError
from longevity.market.curve import HORIZON, Curve
from longevity.notes import by_cohort
from longevity.numerics.arrays import Array
from longevity.readers.curve import CurveFile
from longevity.valuation.assumptions import Assumptions
from longevity.variables import stress as stored
from longevity.variables.variable import dataset

_KRONA_SPEED = 0.40
_ROUNDING = 1e-10

Found = TypeVar("Found")


def risk_free_curves(job: JobKeys, inputs: ValuationBasis) -> dict[str, RiskFree]:
    """By cohort, and the job's own."""
    own = _risk_free(inputs.curve, job.extrapolation)
    curves = {
        name: own if file is inputs.curve else _risk_free(file, None)
        for name, file in inputs.curve_files.items()
    }
    return curves | {JOB_CURVE: own}


def regime_notes(job: JobKeys, curves: Mapping[str, RiskFree]) -> tuple[str, ...]:
    notes = []
    if "solvency2_2027" in job.regimes:
        as_given = "no ultimate forward rate, so the 2027 rules shock it without extrapolating it afresh."
        if curves[JOB_CURVE].extrapolation is None:
            notes.append(f"The curve has {as_given} Give [extrapolation] to have that done.")
        own = [name for name, c in curves.items() if c is not curves[JOB_CURVE] and c.extrapolation is None]
        notes += by_cohort({name: [f"Its own curve has {as_given}"] for name in own})
        if any(c.extrapolation and c.extrapolation.last_liquid_forward is None for c in curves.values()):
            notes.append(
                "The 2027 curve starts its extrapolation from the forward rate of the last liquid year, "
                "since the official weights on later swaps are unconfirmed. Set "
                "extrapolation.last_liquid_forward to EIOPA's."
            )
    if not job.assets and any(REGIMES[name].interest for name in job.regimes):
        notes.append("No [assets] are given, so interest-rate risk is that of the liabilities alone.")
    return tuple(notes)


@dataclass(frozen=True)
class _Outcome:
    gross: dict[str, float]
    net: dict[str, float]
    best_estimate: float
    risk_margin: float
    run_off: Array
    by_cohort: Array
    spot: Array
    reliefs: hedges.Reliefs


@dataclass(frozen=True, eq=False)
class _Passes:
    """Passes over the policies. Regimes with the same shocks and curves share them."""

    cluster: Cluster
    position: BalanceSheet
    _made: dict[tuple[object, ...], Any] = field(default_factory=dict)

    def once(
        self, run: Callable[..., Found], curves: Mapping[str, Curve], shocks: Mapping[str, LifeShocks]
    ) -> Found:
        key = (run, *shocks.values(), *(curve.log_discount.tobytes() for curve in curves.values()))
        if key not in self._made:
            assumptions = replace(self.position.assumptions, curves=curves)
            self._made[key] = run(self.cluster, self.position, assumptions, shocks)
        return self._made[key]


def standard_formulas(
    cluster: Cluster, job: JobKeys, position: BalanceSheet, curves: Mapping[str, RiskFree]
) -> tuple[xr.Dataset, list[str]]:
    passes, outcomes = _Passes(cluster, position), []
    for regime in (REGIMES[name] for name in job.regimes):
        ruled = {name: curve.under(regime) for name, curve in curves.items()}
        shocks = {name: _shocks_of(job, regime, name) for name in job.cohorts}
        outcomes.append(_outcome(regime, ruled, shocks, passes))
    figures = standard_formula.FIGURES
    notes = hedges.basis_notes(position.basis_risk, outcomes[0].reliefs) if position.basis_risk else []
    found = dataset(
        {
            stored.CHARGE: [
                [[side[name] for name in figures] for side in (o.gross, o.net)] for o in outcomes
            ],
            stored.REGIME_BEST_ESTIMATE: [outcome.best_estimate for outcome in outcomes],
            stored.RISK_MARGIN: [outcome.risk_margin for outcome in outcomes],
            stored.CAPITAL_RUN_OFF: [outcome.run_off for outcome in outcomes],
            stored.COHORT_CHARGE: [outcome.by_cohort for outcome in outcomes],
            stored.REGIME_SPOT: [outcome.spot for outcome in outcomes],
            stored.INDEX_GAIN: [[o.reliefs.gained, o.reliefs.allowed] for o in outcomes],
            stored.ASSET_VALUE: position.asset_value(position.curves),
        },
        regime=job.regimes,
        hedging=["gross", "net"],
        charge=list(figures),
        life_stress=list(STRESSES),
        cohort=list(job.cohorts),
        run_off_year=np.arange(HORIZON),
        curve_shock=["base", "up", "down"],
        curve_maturity=np.arange(1, 101),
        allowance=["in_full", "allowed"],
    )
    return found, notes


def _outcome(
    regime: Regime, ruled: Mapping[str, RiskFree], shocks: Mapping[str, LifeShocks], passes: _Passes
) -> _Outcome:
    position, base = passes.position, {name: curve.curve for name, curve in ruled.items()}
    losses, reliefs = passes.once(_life_losses, base, shocks), passes.once(hedges.reliefs, base, shocks)
    best, hedged = position.liability(base), position.hedge_value(base)
    gross: dict[str, float] = {}
    net, shown = dict(gross), [base[JOB_CURVE]]
    for direction in ("up", "down") if regime.interest else ():
        assert regime.interest is not None
        moved = {name: curve.shocked(regime.interest, up=direction == "up") for name, curve in ruled.items()}
        gross[direction] = (
            position.liability(moved) - best - position.asset_value(moved) + position.asset_value(base)
        )
        net[direction] = gross[direction] - position.hedge_value(moved) + hedged
        shown.append(moved[JOB_CURVE])
    whole = losses.sum(axis=0)
    # Whoever takes the book over applies no volatility adjustment (DR 38; EIOPA Q&A 2350).
    projected = passes.once(_life_losses, {name: curve.basic for name, curve in ruled.items()}, shocks)
    run_off, cost = standard_formula.life_capital(projected.sum(axis=0)), regime.cost_of_capital
    spot = np.full((3, 100), np.nan)
    spot[: len(shown)] = [curve.spot(np.arange(1, 101)) for curve in shown]
    left = whole[:, 0] - reliefs.whole
    left[np.abs(left) <= _ROUNDING * whole[:, 0]] = 0.0
    share_left = 1 - position.basis_risk.most_relief if position.basis_risk else 0.0
    least = share_left * float(standard_formula.life_capital(whole[:, 0] - reliefs.bespoke))
    return _Outcome(
        standard_formula.requirement(regime, whole[:, 0], gross),
        standard_formula.requirement(regime, left, net, least),
        best,
        standard_formula.risk_margin(run_off, cost, ruled[JOB_CURVE].basic) if cost else np.nan,
        run_off,
        losses[:, :, 0],
        spot,
        reliefs,
    )


def _life_losses(
    cluster: Cluster, position: BalanceSheet, assumptions: Assumptions, shocks: Mapping[str, LifeShocks]
) -> Array:
    """As [cohort, stress, year]."""
    book = position.bound.book
    losses = np.zeros((len(book.cohorts), len(STRESSES), HORIZON))
    for run, charges in map_batches(
        cluster, _charges, book, shared=(assumptions, shocks), label="Life stresses"
    ):
        if not np.isfinite(charges).all():
            raise LongevityError(
                f'A life charge of cohort "{book.cohorts[book.cohort[run[0]]]}" is not a number.'
            )
        losses[book.cohort[run[0]]] += charges
    return losses


def _charges(shared: tuple[Assumptions, Mapping[str, LifeShocks]], batch: Policies) -> Array:
    return life_charges(batch, shared[0], shared[1][batch.cohorts[batch.cohort[0]]])


def _shocks_of(job: JobKeys, regime: Regime, cohort: str) -> LifeShocks:
    region = job.ics_regions.get(
        cohort, "japan" if (job.cohorts[cohort].builtin or "").upper() == "JPN" else "other"
    )
    shocks = regime.life._replace(mortality=regime.regional_mortality.get(region, regime.life.mortality))
    if cohort in job.group_pensions and shocks.mass_lapse:
        return shocks._replace(mass_lapse=GROUP_PENSION_MASS_LAPSE)
    return shocks


def _risk_free(file: CurveFile, keys: ExtrapolationKeys | None) -> RiskFree:
    given = keys or ExtrapolationKeys()
    ultimate = file.ufr if given.ufr is None else given.ufr
    point = given.first_smoothing_point or file.last_liquid_point
    if ultimate is None or point is None:
        if keys:
            raise JobKeyError(
                "extrapolation: the curve does not say how it is extrapolated, so give `ufr` and "
                "`first_smoothing_point`."
            )
        return RiskFree(file.curve, file.basic or file.curve)
    speed = given.speed or (_KRONA_SPEED if file.currency == "SEK" else Extrapolation.speed)
    return RiskFree(
        file.curve, file.basic or file.curve, Extrapolation(ultimate, point, speed, given.last_liquid_forward)
    )
