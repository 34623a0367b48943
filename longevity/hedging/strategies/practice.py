"""The hedges that practitioners use: one delta for each cohort, and key q-durations.

Neither knows how populations are correlated. A cohort with no instrument of its own is taken to move one
for one with the average of those that have some.
"""

from collections.abc import Collection, Mapping
from typing import Literal

import numpy as np

from longevity.errors import InputError
from longevity.hedging.book.slopes import Slopes
from longevity.hedging.book.view import BookView
from longevity.hedging.redundancy import least_variance
from longevity.hedging.strategies.base import Dynamic
from longevity.hedging.strategy import Account, Decision
from longevity.mortality.basis import Basis
from longevity.numerics.arrays import Array, Integers
from longevity.valuation.instruments.forwards import QForward
from longevity.valuation.instruments.instrument import IndexInstrument, Instrument


class Delta(Dynamic):
    """Cancel the book's sensitivity to each cohort's general level of mortality, the model's first driver.

    Instruments on one cohort share its delta, and those that move most for their size take most.

    >>> every_other_year = Delta(rebalance=2)
    """

    type = "delta"

    @property
    def rule(self) -> str:
        return "Cancels the sensitivity to each cohort's level of mortality"

    def trade(self, view: BookView, account: Account, until: int) -> Decision:
        risks, count = view.risks(view.date), len(account.holdings) + 1
        held = IndexInstrument.among(view.position.instruments).values()
        indexed = sorted({each.cohort for each in held if each.ends > view.date} or risks)
        deltas = np.zeros((count, len(indexed), account.holdings.shape[1]))
        for cohort, risk in risks.items():
            level = risk.by_owner(count)[:, :1].sum(axis=1, keepdims=True)
            deltas += level * _shares(cohort, indexed)[:, None]
        products = np.einsum("iks,jks->ijs", deltas[1:], deltas)
        return Decision(least_variance(products[:, 1:], products[:, 0], view.position.sizes[:, view.date]))


class KeyQDuration(Dynamic):
    """Match the book's sensitivity to the death rate on which each q-forward is written (Li and Luo 2012).

    A key rate's shift falls off in a straight line to the neighbouring keys, across generations and along
    each one, and is flat beyond the outer keys. It multiplies q; Li and Luo's `absolute` shift adds to it,
    which overstates the risk of young ages unless there are keys among them.

    >>> set_once = KeyQDuration(shift="absolute", rebalance="never")
    """

    type = "key_q_duration"

    shift: Literal["absolute", "relative"] = "relative"

    @property
    def rule(self) -> str:
        return f"Matches key q-durations, with {self.shift} shifts"

    def check_instruments(self, instruments: Mapping[str, Instrument]) -> None:
        super().check_instruments(instruments)
        if not QForward.among(instruments):
            raise InputError('it is made of q-forwards. Add instruments with type = "q_forward".')

    def trade(self, view: BookView, account: Account, until: int) -> Decision:
        held = view.position.instruments.values()
        forwards = QForward.among(dict(enumerate(held)))
        keys = {j: forward for j, forward in forwards.items() if forward.maturity > view.date}
        holdings = np.zeros_like(account.holdings)
        if keys:
            bases = view.position.liability.bases
            risks = view.response(lambda cohort: self._shifts(cohort, bases[cohort], list(keys.values())))
            durations = np.sum([risk.by_owner(len(held) + 1) for risk in risks.values()], axis=0)
            own = durations[[j + 1 for j in keys]].sum(axis=1)
            holdings[list(keys)] = durations[0] / np.where(own != 0, own, np.inf)
        return Decision(holdings)

    def _shifts(self, cohort: str, basis: Basis, keys: list[QForward]) -> Slopes:
        indexed = sorted({key.cohort for key in keys})
        shares = dict(zip(indexed, _shares(cohort, indexed), strict=True))
        shifts = np.zeros((len(keys), *basis.force.shape))
        for shift, key in zip(shifts, keys, strict=True):
            alike = [other for other in keys if other.cohort == key.cohort]
            maturities = [other.maturity for other in alike if other.age == key.age]
            across = _tent(np.array(basis.grid.ages), key.age, [other.age for other in alike])
            along = _tent(np.arange(1, basis.years + 1), key.maturity, maturities)
            shift[:] = shares[key.cohort] / maturities.count(key.maturity) * np.outer(across, along)
        force = np.where(basis.open, basis.force, 0)
        in_force = np.expm1(force) if self.shift == "relative" else np.exp(force) * basis.open
        return Slopes.of((shifts * in_force)[..., None])


def _shares(cohort: str, indexed: list[str]) -> Array:
    """How far a cohort follows each of those that have instruments."""
    if cohort in indexed:
        return np.array([float(cohort == other) for other in indexed])
    return np.full(len(indexed), 1 / len(indexed))


def _tent(points: Integers, key: int, keys: Collection[int]) -> Array:
    knots = np.array(sorted(set(keys)))
    return np.interp(points, knots, knots == key)
