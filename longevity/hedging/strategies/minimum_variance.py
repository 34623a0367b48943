"""Hedges of a real book that come from the model's own sensitivities and correlations."""

from collections.abc import Mapping

import numpy as np
from pydantic import Field

from longevity.errors import InputError
from longevity.hedging.book.view import BookView
from longevity.hedging.redundancy import least_variance, listed, redundancy_notes
from longevity.hedging.strategies.base import Dynamic
from longevity.hedging.strategy import Account, Decision
from longevity.numerics.arrays import Array, Integers
from longevity.numerics.compiled import kernel
from longevity.valuation.instruments.instrument import IndexInstrument, Instrument

_BET_CUT = (
    "At this risk_weight the optimum is a bet on the premiums, with more risk than the book's own. "
    "The bet is cut to that size. Check the premiums, or raise risk_weight."
)


class RiskMinimising(Dynamic):
    """The book's risk of the coming year, projected on the instruments' (Biagini, Botero and Schreiber).

    With `by_generation`, each generation's is projected on its own instrument alone (Propositions 4.5-4.7).

    >>> apart = RiskMinimising(by_generation=True)
    """

    type = "risk_minimising"

    by_generation: bool = False

    @property
    def rule(self) -> str:
        return "Least variance over the coming year" + ", generation by generation" * self.by_generation

    def check_instruments(self, instruments: Mapping[str, Instrument]) -> None:
        if self.by_generation:
            _check_one_each(instruments)
        else:
            super().check_instruments(instruments)

    def trade(self, view: BookView, account: Account, until: int) -> Decision:
        if self.by_generation:
            return _by_generation(view, account)
        return _projected(view, _covariance(view, view.date + 1))


class MinimumVariance(Dynamic):
    """The best holdings for a hedger who cannot trade before the next `rebalance` (Li, Theorem 2).

    >>> seldom = MinimumVariance(rebalance=5)
    """

    type = "minimum_variance"

    @property
    def rule(self) -> str:
        return "Least variance until the next trade"

    def trade(self, view: BookView, account: Account, until: int) -> Decision:
        return _projected(view, _covariance(view, until))


class MeanVariance(Dynamic):
    """The least mean loss plus `risk_weight` (per unit of money) times its variance until the next trade.

    It buys less of what carries a premium, but never takes on more risk for a premium than the book has.

    >>> cautious = MeanVariance(risk_weight=1e-5)
    """

    type = "mean_variance"

    risk_weight: float = Field(None, gt=0)  # type: ignore[assignment]

    def check(self) -> None:
        if self.risk_weight is None:
            raise ValueError(
                'mean_variance needs "risk_weight", the weight on variance for each unit of money'
            )

    @property
    def rule(self) -> str:
        return f"Least mean loss plus {self.risk_weight:.3g} times its variance until the next trade"

    def trade(self, view: BookView, account: Account, until: int) -> Decision:
        covariance, markups = _covariance(view, until), view.position.markups
        least = _projected(view, covariance)
        gain = np.broadcast_to(markups[:, [until]] - markups[:, [view.date]], least.holdings.shape)
        bet = least_variance(
            covariance[1:, 1:], gain / (2 * self.risk_weight), view.position.sizes[:, view.date]
        )
        kept = _share_allowed(bet, covariance)
        cut = (_BET_CUT,) if view.date == 0 and kept[0] < 1 else ()
        return Decision(least.holdings + kept * bet, (*least.notes, *cut))


def _covariance(view: BookView, until: int) -> Array:
    return np.sum([view.covariance(year) for year in range(view.date, until)], axis=0)


def _projected(view: BookView, covariance: Array) -> Decision:
    holdings = least_variance(covariance[1:, 1:], covariance[1:, 0], view.position.sizes[:, view.date])
    notes = redundancy_notes(covariance[1:, 1:, 0], view.position.names) if view.date == 0 else ()
    return Decision(holdings, notes)


def _share_allowed(bet: Array, covariance: Array) -> Array:
    """The share of `bet` at which neither the whole of it nor any one holding is riskier than the book."""
    parts = bet[:, None] * covariance[1:, 1:] * bet
    variance = np.maximum(parts.sum(axis=(0, 1)), np.einsum("iis->is", parts).max(axis=0))
    book = np.maximum(covariance[0, 0], 0)
    return np.sqrt(np.divide(book, variance, out=np.ones_like(book), where=variance > book))


def _by_generation(view: BookView, account: Account) -> Decision:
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


def _check_one_each(instruments: Mapping[str, Instrument]) -> None:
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
