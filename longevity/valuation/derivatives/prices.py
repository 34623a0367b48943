"""Today's prices and their sensitivities: by formula where one is exact, and as paid in each scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from longevity.market.curve import HORIZON
from longevity.market.economy import Economy, MarketPaths
from longevity.mortality.basis import CERTAIN_DEATH
from longevity.numerics.arrays import Array
from longevity.valuation.derivatives.state import FULL_ACCURACY, LazyForces, MarketState, Pricer, indexed_name
from longevity.valuation.instruments.instrument import Instrument

CHANGES = ("mortality", "improvement", "interest", "volatility")
"""Forces up 1%; improvement up 0.1% a year; spot rates up a basis point; mortality's volatility up 1%."""

_SIMULATED_CHANGES = CHANGES[:3]
_TIMES = np.arange(HORIZON + 1)


@dataclass(frozen=True, eq=False)
class Prices:
    """A change of mortality moves expected survival and leaves the shocks around it as they are."""

    pricer: Pricer
    economy: Economy

    @cached_property
    def today(self) -> MarketState:
        outlook = self.pricer.today.discounted(self.economy.bond(_TIMES)[:, None])
        return replace(outlook, nodes=FULL_ACCURACY)

    def has_formula(self, instrument: Instrument) -> bool:
        return self._suits_rates(instrument) and instrument.is_exact(self.today)

    def _suits_rates(self, instrument: Instrument) -> bool:
        return self.economy.rates is None or not instrument.needs_certain_rates

    def by_formula(self, instrument: Instrument) -> Array:
        """The price, then its move under each of `CHANGES`. Without `has_formula` they are approximate."""
        if not (self._suits_rates(instrument) and instrument.can_mark(self.today)):
            return np.full(1 + len(CHANGES), np.nan)
        price = instrument.value(self.today)[0]
        moved = [instrument.value(self._changed(self.today, change))[0] for change in CHANGES]
        return np.array([price, *(np.array(moved) - price)])

    def on_paths(
        self, instruments: Sequence[Instrument], drivers: Mapping[str, Array], market: MarketPaths | None
    ) -> Array:
        """As `by_formula`, from what is paid in each scenario: [instrument, 1 + change, scenario].

        Moves are simulated, on the same scenarios, only where there is no formula; the rest are NaN.
        """
        drivers = {**drivers, **{indexed_name(name): own for name, own in drivers.items()}}

        @cache
        def view(change: str | None, date: int = HORIZON) -> MarketState:
            if change is not None:
                outlook = self._changed(view(None, date), change)
            else:
                outlook = self.pricer.outlook(drivers, date)
                if market is not None:
                    outlook = outlook.discounted(outlook.discount * market.discount_ratio(date))
            return replace(outlook, earlier=lambda past: view(change, past))

        scenarios = next(iter(drivers.values())).shape[2]
        paid = np.full((len(instruments), 1 + len(CHANGES), scenarios), np.nan)
        for own, instrument in zip(paid, instruments, strict=True):
            own[0] = instrument.value(view(None, HORIZON))
            if not self.has_formula(instrument):
                for row, change in enumerate(_SIMULATED_CHANGES, 1):
                    own[row] = instrument.value(view(change, HORIZON)) - own[0]
        view.cache_clear()  # it refers to itself, so its arrays would wait for the garbage collector
        return paid

    def _changed(self, outlook: MarketState, change: str) -> MarketState:
        if change == "volatility":
            return replace(
                outlook, variances={name: replace(n, scale=1.01) for name, n in outlook.variances.items()}
            )
        if change == "interest":
            curve = self.pricer.curve
            ratio = curve.shifted(1e-4).discount(_TIMES) / curve.discount(_TIMES)
            return outlook.discounted(outlook.discount * ratio[:, None])
        share = np.full(HORIZON, 0.01) if change == "mortality" else 0.999 ** _TIMES[1:] - 1

        def moved(name: str) -> Array:
            forward = self.pricer.today.forces[name]
            shift = np.where(forward < CERTAIN_DEATH, forward * share[: forward.shape[1], None], 0)
            return outlook.forces[name] + shift

        return replace(outlook, forces=LazyForces(outlook.forces, moved))
