"""The standard formula under each regime that is asked for: its curves, its shocks and its variables."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from longevity.analysis.basis import ValuationBasis
from longevity.analysis.capital import hedges
from longevity.analysis.capital.options import CapitalOptions, ExtrapolationKeys
from longevity.capital.balance_sheet import BalanceSheet
from longevity.capital.holdings import JOB_CURVE
from longevity.capital.interest import Extrapolation, RiskFree
from longevity.capital.life import STRESSES
from longevity.capital.regimes import GROUP_PENSION_MASS_LAPSE, REGIMES, LifeShocks, Regime
from longevity.capital.standard_formula import FIGURES, Formula, Outcome
from longevity.keys import JobKeyError
from longevity.market.curve import HORIZON
from longevity.notes import Note, by_cohort, gathered
from longevity.readers.curve import CurveFile
from longevity.variables import stress as stored
from longevity.variables.variable import dataset

_KRONA_SPEED = 0.40


def check_regimes(regimes: Sequence[str], basis: ValuationBasis, options: CapitalOptions) -> None:
    for key, regime in (("ics_regions", "ics"), ("extrapolation", "solvency2_2027")):
        if getattr(options, key) and regime not in regimes:
            raise JobKeyError(f'{key}: it has no effect unless "{regime}" is the `regime` or in `compare`.')
    _risk_free(basis.curve, options.extrapolation)


def regime_notes(regimes: Sequence[str], basis: ValuationBasis, options: CapitalOptions) -> tuple[Note, ...]:
    notes, curves = [], _risk_free_curves(basis, options)
    if "solvency2_2027" in regimes:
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
    if not options.assets and any(REGIMES[name].interest for name in regimes):
        alone = "No [assets] are given, so interest-rate risk is that of the liabilities alone."
        notes.append(Note(alone, subject="assets"))
    return gathered(notes, "curve")


def standard_formulas(
    sheet: BalanceSheet,
    net: BalanceSheet,
    regimes: Sequence[str],
    basis: ValuationBasis,
    options: CapitalOptions,
) -> tuple[xr.Dataset, tuple[Note, ...]]:
    """`net` is the sheet after reinsurance, which holds the hedges. Without treaties it is `sheet` itself."""

    def under_each(position: BalanceSheet) -> list[Outcome]:
        formula = Formula(position, _risk_free_curves(basis, options))
        return [formula.under(REGIMES[name], _shocks(REGIMES[name], basis, options)) for name in regimes]

    gross = under_each(sheet)
    outcomes = gross if net is sheet else under_each(net)
    notes = hedges.basis_notes(net.basis_risk, outcomes[0].reliefs) if net.basis_risk else []
    reinsured = {
        stored.REINSURED_CHARGE: [[outcome.gross[name] for name in FIGURES] for outcome in outcomes],
        stored.REGIME_NET_BEST_ESTIMATE: [outcome.best_estimate for outcome in outcomes],
        stored.GROSS_RISK_MARGIN: [outcome.risk_margin for outcome in gross],
    }
    found = dataset(
        {
            stored.CHARGE: [
                [[side[name] for name in FIGURES] for side in (g.gross, o.net)]
                for g, o in zip(gross, outcomes, strict=True)
            ],
            stored.REGIME_BEST_ESTIMATE: [outcome.best_estimate for outcome in gross],
            stored.RISK_MARGIN: [outcome.risk_margin for outcome in outcomes],
            stored.CAPITAL_RUN_OFF: [outcome.run_off for outcome in outcomes],
            stored.COHORT_CHARGE: [outcome.by_cohort for outcome in gross],
            stored.REGIME_SPOT: [outcome.spot for outcome in outcomes],
            stored.INDEX_GAIN: [[o.reliefs.gained, o.reliefs.allowed] for o in outcomes],
            **({} if net is sheet else reinsured),
        },
        regime=list(regimes),
        hedging=["gross", "net"],
        charge=list(FIGURES),
        life_stress=list(STRESSES),
        cohort=list(basis.cohorts),
        run_off_year=np.arange(HORIZON),
        curve_shock=["base", "up", "down"],
        curve_maturity=np.arange(1, 101),
        allowance=["in_full", "allowed"],
    )
    return found, gathered(notes, "instruments")


def _shocks(regime: Regime, basis: ValuationBasis, options: CapitalOptions) -> Mapping[str, LifeShocks]:
    found = {}
    for name, cohort in basis.cohorts.items():
        region = options.ics_regions.get(name, "japan" if cohort.builtin == "JPN" else "other")
        shocks = regime.life._replace(mortality=regime.regional_mortality.get(region, regime.life.mortality))
        group = name in options.group_pensions and shocks.mass_lapse
        found[name] = shocks._replace(mass_lapse=GROUP_PENSION_MASS_LAPSE) if group else shocks
    return found


def _risk_free_curves(basis: ValuationBasis, options: CapitalOptions) -> dict[str, RiskFree]:
    """By cohort, and the basis's own."""
    own = _risk_free(basis.curve, options.extrapolation)
    curves = {
        name: own if file is basis.curve else _risk_free(file, None)
        for name, file in basis.curve_files.items()
    }
    return curves | {JOB_CURVE: own}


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
    extrapolation = Extrapolation(ultimate, point, speed, given.last_liquid_forward)
    return RiskFree(file.curve, file.basic or file.curve, extrapolation, file.spread)
