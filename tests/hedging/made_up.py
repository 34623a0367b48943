"""Small made-up models and books for the tests of hedging."""

import numpy as np

from longevity.contracts.policies import Policies
from longevity.hedging.book.market import BookMarket
from longevity.hedging.book.position import Position
from longevity.market.curve import Curve
from longevity.mortality.basis import CERTAIN_DEATH, Basis, Grid
from longevity.mortality.joint import JointModel
from longevity.mortality.model import Source
from longevity.mortality.statistical.factors import FactorModel
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.liability import Liability
from longevity.valuation.projection import project

CURVE = Curve.flat(0.03)


def model(name="A", *, ages=range(70, 76), factors=1, level=1.0, sigma=0.03, date=2026.0):
    """Gompertz mortality to age 105, with a random walk in its level and perhaps one in its slope."""
    grid = Grid(date, ages)
    attained = grid.attained_ages(105)
    basis = Basis(grid, np.where(attained < 105, level * 0.02 * np.exp(0.1 * (attained - 70)), CERTAIN_DEATH))
    loading = np.array([np.ones_like(basis.force), (attained - 80) / 10][:factors])
    impulse = np.tile(sigma * np.eye(factors), (basis.years, 1, 1))
    return FactorModel(basis, (Source(name, factors),), "log", loading, impulse, np.ones(factors))


def joint(models, correlation=0.0):
    return JointModel(models, correlation + (1 - correlation) * np.eye(len(models)))


def annuities(**columns):
    return Policies.of(["A", "B"], **{"age": [70, 72, 75], "amount": [100, 200, 150], **columns})


def assumptions(models):
    return Assumptions({name: m.basis for name, m in models.items()}, dict.fromkeys("AB", CURVE))


def market(book, instruments, believed=None, *, horizon=5, true=None):
    believed = believed or joint({"A": model()})
    basis = assumptions(believed.models)
    liability = Liability.of(project(book, basis).totals, basis.bases)
    position = Position.of(liability, instruments, believed.models, CURVE)
    return BookMarket(position, believed, CURVE, horizon, true)
