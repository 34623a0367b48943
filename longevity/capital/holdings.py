"""What stands against the book: fixed asset cash flows, and hedges."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from longevity.market.curve import HORIZON, Curve, on_whole_years
from longevity.market.economy import MarketPaths
from longevity.market.short_rate import ShortRate
from longevity.mortality.model import MortalityModel
from longevity.numerics.arrays import Array, Mask
from longevity.valuation.assumptions import Assumptions, MortalityShock
from longevity.valuation.derivatives.state import MarketState, Pricer
from longevity.valuation.instruments.forwards import BespokeSwap
from longevity.valuation.instruments.instrument import IndexInstrument, Instrument
from longevity.valuation.instruments.named import struck_all
from longevity.valuation.liability import Liability
from longevity.valuation.lives import shocked_force
from longevity.valuation.projection import Totals

JOB_CURVE = ""
"""The key of the job's own curve, beside the cohorts' curves."""

_YEARS = np.arange(HORIZON + 1)
_NEGLIGIBLE = 1e-4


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
        flows += on_whole_years(
            asset.amounts * curves[asset.curve].discount(asset.times), "shared", asset.times
        )
    return flows


@dataclass(frozen=True, eq=False)
class StressGains:
    """What hedges gain in one stress of the standard formula.

    `index` is by index instrument. Bespoke swaps have `recovered` on the policies that lose, which leaves
    `charges` by cohort. `kept` is the gain on the other policies that those swaps do not pass on.
    """

    index: Array
    recovered: float
    charges: Mapping[str, float]
    kept: float

    def relief(self, index: float) -> float:
        """What the hedges take off the charge, if the index instruments count for `index`.

        The charge leaves out the policies that gain, so it leaves out the hedges' loss against them too.
        Only a loss beyond their gain, which is an over-hedge, adds to it.
        """
        return self.recovered + max(index, 0.0) + min(min(index, 0.0) + self.kept, 0.0)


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
        rates: ShortRate | None = None,
    ) -> "Hedges":
        book = Liability.of(totals, assumptions.bases)
        pricer = Pricer(models, curve, book.flows, rates)
        return cls(struck_all(instruments, pricer.today), pricer, book)

    def under(self, models: Mapping[str, MortalityModel]) -> "Hedges":
        """The same contracts, marked on other models of the same generations."""
        if models is self.pricer.models:
            return self
        book = replace(self.book, bases={name: model.basis for name, model in models.items()})
        return Hedges(self.instruments, replace(self.pricer, models=models, book=book.flows), book)

    @property
    def index_instruments(self) -> dict[str, IndexInstrument]:
        return IndexInstrument.among(self.instruments)

    @property
    def on_index(self) -> Mask:
        return np.array([isinstance(held, IndexInstrument) for held in self.instruments.values()])

    @property
    def short_swaps(self) -> list[str]:
        """The bespoke swaps that end before the book's payments do."""
        flows = np.abs(self.book.expected)
        return [
            name
            for name, held in BespokeSwap.among(self.instruments).items()
            if flows[held.maturity + 1 :].sum() > _NEGLIGIBLE * flows.sum()
        ]

    @property
    def swapped_for_life(self) -> float:
        """The share of the book whose every payment is swapped, and so the chance in its deaths too."""
        others = {*self.short_swaps, *self.index_instruments}
        return sum(held.notional for name, held in self.instruments.items() if name not in others)

    def values(self, outlook: MarketState) -> Array:
        """As [instrument, scenario]."""
        return np.array(np.broadcast_arrays(*(held.value(outlook) for held in self.instruments.values())))

    def gains(self, drivers: Mapping[str, Array], horizon: int, market: MarketPaths | None) -> Array:
        """By scenario: what has been received by the horizon plus the value then, less the value today."""

        def seen(date: int) -> MarketState:
            outlook = self.pricer.outlook(drivers, date) if date else self.pricer.today
            if market is None:
                return outlook
            # An option that has expired was settled on the rates of its own date.
            return replace(outlook.discounted(outlook.discount * market.discount_ratio(date)), earlier=seen)

        return self.values(seen(horizon)).sum(axis=0) - self.values(seen(0)).sum(axis=0)

    def stressed(self, shock: MortalityShock | None, curve: Curve, paid: Array | None = None) -> Array:
        """Each one's value today after an instant shock to mortality, on another curve.

        `paid`, where given, is the change in the book's monthly flows, discounted on the new curve. The
        shock then moves the indexes alone.
        """
        today, discount = self.pricer.today, curve.discount(_YEARS)[:, None]
        if shock is not None:
            forces = {
                name: shocked_force(name, today.forces[name][:, :, 0], np.asarray(basis.grid.ages), shock)[
                    :, :, None
                ]
                for name, basis in self.book.bases.items()
            }
            today = replace(today, forces=forces)
        if paid is not None:
            change = on_whole_years(paid, "next")
            change[1] += change[0]  # the first month's deaths are shared with time 0
            flows = (self.book.expected[:, None] + change[:, None] * today.discount / discount)[1:]
            today = replace(today, book=lambda _: flows)
        return self.values(today.discounted(discount))[:, 0]

    def in_stress(self, shock: MortalityShock, curve: Curve, flows: Mapping[str, Array]) -> StressGains:
        """`flows` are each cohort's `life.changed_flows`."""
        losing, gaining = np.sum(list(flows.values()), axis=0)
        unmoved = np.zeros_like(losing)
        before = self.stressed(None, curve, unmoved)
        index = (self.stressed(shock, curve, unmoved) - before)[self.on_index]
        recovered, ceded = (
            float((self.stressed(None, curve, paid) - before).sum()) for paid in (losing, gaining)
        )
        left = max(1 - recovered / losing.sum(), 0.0) if losing.sum() > 0 else 0.0
        charges = {name: left * float(own[0].sum()) for name, own in flows.items()}
        return StressGains(index, recovered, charges, ceded - float(gaining.sum()))
