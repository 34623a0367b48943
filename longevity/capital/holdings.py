"""What stands against the book: fixed asset cash flows, and hedges."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from longevity.market.curve import HORIZON, Curve
from longevity.mortality.model import MortalityModel
from longevity.numerics.arrays import Array
from longevity.valuation.assumptions import Assumptions, MortalityShock
from longevity.valuation.derivatives.state import MarketState, Pricer
from longevity.valuation.instruments.instrument import Instrument
from longevity.valuation.instruments.named import (
    struck_all,
)
from longevity.valuation.liability import Liability, by_year_end
from longevity.valuation.lives import shocked_force
from longevity.valuation.projection import Totals

JOB_CURVE = ""
"""The key of the job's own curve, beside the cohorts' curves."""

_YEARS = np.arange(HORIZON + 1)


@dataclass(frozen=True, eq=False)
class Asset:
    """Certain receipts in the reporting currency, discounted on the curve of the key `curve`."""

    times: Array
    amounts: Array
    curve: str = JOB_CURVE


def asset_value(assets: Sequence[Asset], curves: Mapping[str, Curve]) -> float:
    return float(sum(asset.amounts @ curves[asset.curve].discount(asset.times) for asset in assets))


def asset_flows(assets: Sequence[Asset], curves: Mapping[str, Curve]) -> Array:
    """The discounted receipts, shared linearly between whole years."""
    flows = np.zeros(len(_YEARS))
    for asset in assets:
        shares = np.maximum(1 - np.abs(asset.times[:, None] - _YEARS), 0)
        flows += asset.amounts * curves[asset.curve].discount(asset.times) @ shares
    return flows


@dataclass(frozen=True, eq=False)
class Hedges:
    """Instruments struck on the base assumptions, and marked on the job's curve."""

    instruments: Mapping[str, Instrument]
    pricer: Pricer
    book: Liability

    @classmethod
    def struck(
        cls,
        instruments: Mapping[str, Instrument],
        models: Mapping[str, MortalityModel],
        curve: Curve,
        assumptions: Assumptions,
        totals: Totals,
    ) -> "Hedges":
        book = Liability.of(totals, assumptions.bases)
        pricer = Pricer(models, curve, book.flows)
        return cls(struck_all(instruments, pricer.today), pricer, book)

    def value(self, outlook: MarketState, ratio: Array | None = None) -> Array:
        """By scenario. `ratio`, as [whole year, scenario], multiplies the discount factors."""

        def book_flows(forces: Mapping[str, Array]) -> Array:
            assert outlook.book is not None and ratio is not None
            flows = outlook.book(forces)
            return flows * ratio[1 : len(flows) + 1]

        moved = (
            outlook if ratio is None else replace(outlook, discount=outlook.discount * ratio, book=book_flows)
        )
        return np.sum([instrument.value(moved) for instrument in self.instruments.values()], axis=0)

    def stressed(self, shock: MortalityShock | None, curve: Curve, paid: Array | None = None) -> float:
        """The value today after an instant shock to mortality, on another curve.

        `paid`, where given, is the change in the book's monthly flows, discounted on the new curve. The
        shock then moves the indexes alone.
        """
        today = self.pricer.today
        ratio = curve.discount(_YEARS)[:, None] / today.discount
        if shock is not None:
            forces = {
                name: shocked_force(name, today.forces[name][:, :, 0], np.asarray(basis.grid.ages), shock)[
                    :, :, None
                ]
                for name, basis in self.book.bases.items()
            }
            today = replace(today, forces=forces)
        if paid is not None:
            change = by_year_end(paid)
            change[1] += change[0]  # the first month's deaths are shared with time 0
            flows = (self.book.expected[:, None] + change[:, None] / ratio)[1:]
            today = replace(today, book=lambda _: flows)
        return float(self.value(today, ratio)[0])

    def relief(self, shock: MortalityShock, curve: Curve, losing: Array, gaining: Array) -> float:
        """What the hedges take off a standard-formula charge. `losing` and `gaining` are the changes in the
        discounted flows of the policies whose value the shock raises and lowers.

        The charge leaves out the policies that gain, so it leaves out the hedges' loss against them too.
        Only a loss beyond their gain, which is an over-hedge, adds to it.
        """
        unmoved = np.zeros_like(losing)
        before = self.stressed(None, curve, unmoved)
        index = self.stressed(shock, curve, unmoved) - before
        recovered, ceded = (self.stressed(None, curve, paid) - before for paid in (losing, gaining))
        return recovered + max(index, 0.0) + min(min(index, 0.0) + ceded - float(gaining.sum()), 0.0)
