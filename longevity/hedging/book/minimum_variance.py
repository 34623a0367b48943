"""Hedges of a real book that come from the model's own sensitivities and correlations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from longevity.errors import InputError
from longevity.hedging.book.view import BookView
from longevity.hedging.redundancy import least_variance, listed, redundancy_notes
from longevity.hedging.strategy import Account, Decision, State
from longevity.numerics.arrays import Array, Integers
from longevity.numerics.compiled import kernel
from longevity.valuation.instruments.instrument import IndexInstrument, Instrument

_BET_CUT = (
    "At this risk_weight the optimum is a bet on the premiums, with more risk than the book's own. "
    "The bet is cut to that size. Check the premiums, or raise risk_weight."
)


@dataclass(frozen=True)
class RiskMinimising:
    """The book's risk of the coming year, projected on the instruments' (Biagini, Botero and Schreiber).

    With `trading_dates`, the last of which is the horizon, it is the risk until the next of them: the
    best holdings for a hedger who cannot trade sooner (Li, Theorem 2). With a `risk_weight` it minimises
    the mean loss plus that weight times the variance, and so buys less of what carries a premium, but
    never takes on more risk for a premium's sake than the book has.
    """

    trading_dates: Sequence[int] = ()
    risk_weight: float = np.inf

    def decide(self, state: State[BookView], account: Account) -> Decision:
        view = state.view
        stop = min((date for date in self.trading_dates if date > view.date), default=view.date + 1)
        covariance = np.sum([view.covariance(year) for year in range(view.date, stop)], axis=0)
        sizes = view.position.sizes[:, view.date]
        holdings = least_variance(covariance[1:, 1:], covariance[1:, 0], sizes)
        notes = redundancy_notes(covariance[1:, 1:, 0], view.position.names) if view.date == 0 else ()
        if self.risk_weight == np.inf:
            return Decision(holdings, notes)
        markups = view.position.markups
        gain = np.broadcast_to(markups[:, [stop]] - markups[:, [view.date]], holdings.shape)
        bet = least_variance(covariance[1:, 1:], gain / (2 * self.risk_weight), sizes)
        kept = _share_allowed(bet, covariance)
        cut = (_BET_CUT,) if view.date == 0 and kept[0] < 1 else ()
        return Decision(holdings + kept * bet, (*notes, *cut))


def _share_allowed(bet: Array, covariance: Array) -> Array:
    """The share of `bet` at which neither the whole of it nor any one holding is riskier than the book."""
    parts = bet[:, None] * covariance[1:, 1:] * bet
    variance = np.maximum(parts.sum(axis=(0, 1)), np.einsum("iis->is", parts).max(axis=0))
    book = np.maximum(covariance[0, 0], 0)
    return np.sqrt(np.divide(book, variance, out=np.ones_like(book), where=variance > book))


@dataclass(frozen=True)
class ByGeneration:
    """Each generation's risk projected on its own instrument alone: the cohort-by-cohort hedge of
    Biagini, Botero and Schreiber (Propositions 4.5-4.7)."""

    def decide(self, state: State[BookView], account: Account) -> Decision:
        view = state.view
        if view.date == 0:
            check_one_each(view.position.instruments)
        holdings, bases = np.zeros(account.holdings.shape), view.position.liability.bases
        bare = []
        for cohort, risk in view.risks(view.date).items():
            book = np.full(len(risk.directions), -1)  # the book's leg on each generation
            book[risk.rows[risk.owners == 0]] = np.flatnonzero(risk.owners == 0)
            held = np.flatnonzero((risk.owners > 0) & (book[risk.rows] >= 0))
            _project_each(risk.moves, held, book[risk.rows[held]], risk.owners, holdings)
            if view.date == 0:
                rows = np.setdiff1d(np.flatnonzero(book >= 0), risk.rows[held])
                bare += [f"{cohort} {bases[cohort].grid.ages[row]}" for row in rows]
        note = f"The generations {listed(bare)} have no instrument of their own, and are left unhedged."
        return Decision(holdings, (note,) if bare else ())


@kernel
def _project_each(moves: Array, held: Integers, hedged: Integers, owners: Integers, holdings: Array) -> None:
    variance = np.empty(moves.shape[2])
    for pair in range(len(held)):
        own, book, units = held[pair], hedged[pair], holdings[owners[held[pair]] - 1]
        variance[:] = 0.0
        for direction in range(moves.shape[1]):
            for s in range(len(units)):
                units[s] += moves[own, direction, s] * moves[book, direction, s]
                variance[s] += moves[own, direction, s] ** 2
        for s in range(len(units)):
            units[s] = units[s] / variance[s] if variance[s] > 0 else 0.0


def check_one_each(instruments: Mapping[str, Instrument]) -> None:
    seen: dict[tuple[str, int], str] = {}
    indexed = IndexInstrument.among(instruments)
    for name in sorted(instruments.keys() - indexed.keys()):
        raise InputError(f'by_generation needs instruments on one generation each, and "{name}" is not.')
    for name, held in indexed.items():
        other = seen.setdefault((held.cohort, held.age), name)
        if other != name:
            raise InputError(
                f'by_generation takes one instrument for each generation, but "{other}" and "{name}" are on '
                "the same one. Drop one of them, or leave by_generation out."
            )
