"""Small made-up models of one cohort "A", aged 65 and 66, and one instrument of every type."""

from dataclasses import replace

import numpy as np

import longevity as lg
from longevity.mortality.basis import CERTAIN_DEATH, Basis, Grid
from longevity.mortality.intensity.gaussian import GaussianModel
from longevity.mortality.intensity.shocks import FactorShocks
from longevity.mortality.model import Source
from longevity.mortality.statistical.factors import FactorModel
from longevity.numerics.streams import stream
from longevity.valuation.instruments.instrument import IndexInstrument

YEARS = 26


def gompertz(ages=range(65, 67), last_age=90):
    grid = Grid(2026.0, ages)
    attained = grid.attained_ages(last_age)
    return Basis(grid, np.where(attained < last_age, 0.012 * np.exp(0.1 * (attained - 65)), CERTAIN_DEATH))


def gaussian():
    """A walk that scales with the force, and a level one that fades."""
    basis = gompertz()
    lag = np.subtract.outer(np.arange(YEARS), np.arange(YEARS))
    weights = np.zeros((2, YEARS, 2, YEARS))
    weights[0, :, 0], weights[1, :, 1] = lag >= 0, (lag >= 0) * 0.8 ** np.abs(lag)
    loadings = np.stack([0.04 * basis.force * basis.open, np.full(basis.force.shape, 0.001)])
    return GaussianModel.from_survival(basis, FactorShocks(loadings, weights), (Source("A", 2),))


def lognormal():
    basis = gompertz()
    loading = np.full((1, *basis.force.shape), 0.025)
    return FactorModel(basis, (Source("A"),), "log", loading, np.ones((YEARS, 1, 1)), np.ones(1))


def draws(model, scenarios):
    return {"A": stream(1, "test").standard_normal((model.driver_count, model.basis.years, scenarios))}


def sensitivity(instrument, outlook, slopes):
    """How the value moves with the coming year's drivers, as [driver, scenario] by cohort.

    `slopes` holds each cohort's `model.sensitivity`. An index instrument's comes from its exposure, and a
    bespoke swap's from a central difference.
    """
    if isinstance(instrument, IndexInstrument):
        name, exposure = instrument.cohort, instrument.exposure(outlook)
        slope = slopes[name][:, outlook.variances[name].row(instrument.age), : len(exposure)]
        return {name: (slope * exposure).sum(axis=1)}

    def moved(name, change):
        forces = {**outlook.forces, name: outlook.forces[name] + change}
        return instrument.value(replace(outlook, forces=forces))

    return {
        name: np.array([moved(name, 1e-3 * slope) - moved(name, -1e-3 * slope) for slope in own]) / 2e-3
        for name, own in slopes.items()
    }


ON = {"cohort": "A", "age": 66, "maturity": 18}
LINEAR = {
    "zero": lg.ZeroCouponBond(**ON),
    "coupon": lg.CouponBond(**ON, first_payment=3, notional=-2.0),
    "q_forward": lg.QForward(**ON),
    "s_forward": lg.SForward(**ON),
    "swap": lg.IndexSwap(**ON),
    "level_swap": lg.IndexSwap(**ON, level=True),
}
OPTIONS = {
    "cap": lg.Cap(**ON),
    "floor": lg.Floor(**ON, first_payment=15, strike=0.6),
    "payer": lg.Swaption(**ON, expiry=6),
    "receiver": lg.Swaption(**ON, expiry=6, pay_fixed=False, strike=0.72),
    "call": lg.BondOption(**ON, expiry=6),
    "put_on_coupons": lg.BondOption(**ON, expiry=6, call=False, coupons=True),
    "call_on_new_bond": lg.BondOption(**ON, expiry=6, coupons=True, realised_survival=False),
}
