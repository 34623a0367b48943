"""The deaths of a finite book, revealed date by date."""

from dataclasses import dataclass, replace

import numpy as np

from longevity.contracts.policies import Policies
from longevity.hedging.book.position import Position, Values
from longevity.hedging.book.slopes import on_times
from longevity.mortality.basis import CERTAIN_DEATH
from longevity.numerics.arrays import Array
from longevity.numerics.streams import stream
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.deaths import sampled_values, sampling_cumulants
from longevity.valuation.derivatives.state import MarketState
from longevity.valuation.instruments.forwards import BespokeSwap
from longevity.valuation.layout import batches


@dataclass(frozen=True, eq=False)
class Deaths:
    """Each life's own death, drawn from the stream of `seed` and `key`: the same lives die at every date.

    Only payments made by `until` are part of the liability.
    """

    book: Policies
    assumptions: Assumptions
    seed: int
    key: int = 0
    until: float = np.inf

    def sample(self, position: Position, outlook: MarketState, expected: Values) -> Values:
        """`expected`, with the flows of the book and its bespoke swaps following the deaths so far."""
        bases = self.assumptions.bases
        forces = {
            name: on_times(outlook.forces[name], b.years, fill=CERTAIN_DEATH) for name, b in bases.items()
        }
        found: dict[float, Array] = {}

        def paid_by(time: float) -> Array:
            time = min(time, self.until)
            if time not in found:
                random = stream(self.seed, "hedged deaths", self.key)
                values = sampled_values(
                    self.book, self.assumptions, forces, random, until=outlook.date, paid_by=time
                )
                found[time] = values.sum(axis=0)
            return found[time]

        paid, remaining = expected.paid.copy(), expected.remaining.copy()
        paid[0], remaining[0] = paid_by(outlook.date), paid_by(np.inf) - paid_by(outlook.date)
        for owner, swap in BespokeSwap.among(position.owners).items():
            fixed, settled = position.discount[swap.times] * swap.strikes, min(outlook.date, swap.maturity)
            before = position.liability.expected[0] + fixed[:settled].sum()
            paid[owner] = swap.notional * (paid_by(settled) - before)
            remaining[owner] = swap.notional * (
                paid_by(swap.maturity) - paid_by(settled) - fixed[settled:].sum()
            )
        return replace(expected, paid=paid, remaining=remaining)

    def variance(self, date: int) -> float:
        """Of the book's value, from the deaths up to `date` on the best estimate."""
        parts = (
            sampling_cumulants(self.book.take(run), self.assumptions, until=date)
            for run in batches(self.book)
        )
        return sum(float(part[:, 0].sum()) for part in parts)
