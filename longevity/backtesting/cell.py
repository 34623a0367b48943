"""One book, valued at a past date and carried through what then happened."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from longevity.backtesting.projections import Projections, kept_variances, later, seed_at
from longevity.backtesting.record import Record
from longevity.backtesting.refits import RollingWindow, following_refit
from longevity.contracts.policies import Policies
from longevity.errors import InputError
from longevity.hedging.book.deaths import Deaths
from longevity.hedging.book.market import BookMarket, historical_state
from longevity.hedging.book.position import Position
from longevity.hedging.book.slopes import on_times
from longevity.hedging.book.view import BookView
from longevity.hedging.simulator import Ledger, simulate
from longevity.hedging.strategies.base import BookStrategy, Outset, Rebalancing
from longevity.hedging.strategy import State
from longevity.market.curve import MONTHS, Curve
from longevity.mortality.basis import CERTAIN_DEATH
from longevity.mortality.joint import JointModel
from longevity.numerics.arrays import Array
from longevity.numerics.streams import BLOCK
from longevity.valuation.assumptions import Assumptions, first_year_rates
from longevity.valuation.derivatives.state import MarketState
from longevity.valuation.instruments.instrument import Instrument
from longevity.valuation.liability import Liability
from longevity.valuation.projection import project
from longevity.valuation.scenarios import ScenarioValuer, at_date, given

_PROMISE_SCENARIOS = 2 * BLOCK


@dataclass(frozen=True, eq=False)
class HedgeProgramme:
    """What is hedged, and how. `ages` are the generations of the book and the instruments, by cohort.

    With `basis_risk` the instruments are on another cohort. With `matched`, interest follows the first
    date's curve, so the loss is longevity's alone. `assumed` has the rules and schedules that the book's
    rows name, as fields of `Assumptions`.
    """

    book: Policies
    ages: Mapping[str, range]
    horizon: int
    instruments: Mapping[str, Instrument]
    costs: Array
    strategies: Mapping[str, BookStrategy]
    rebalance: Rebalancing = 1
    basis_risk: bool = False
    cash_flows_only: bool = False
    matched: bool = True
    sample_deaths: bool = False
    scenarios: int = 512
    seed: int = 1
    assumed: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Replay:
    """Ledgers of one scenario: history. `promised` is the variance of each final loss that the first model
    expected. `worth` is what each instrument has paid plus its price, as [date, instrument]."""

    ledgers: dict[str, Ledger]
    promised: dict[str, float]
    worth: Array
    sizes: Array


@dataclass(frozen=True, eq=False)
class BacktestRun:
    """`curves` holds each date's curve, or the reason why it has none. `windows` are by cohort."""

    programme: HedgeProgramme
    start: int
    projections: Projections
    records: Mapping[str, Record]
    curves: Mapping[int, Curve | str]
    windows: Mapping[str, RollingWindow] = field(default_factory=dict)

    @cached_property
    def joint(self) -> JointModel:
        return self.projections.joint(self.start, self.programme.ages)

    @cached_property
    def assumptions(self) -> Assumptions:
        bases = {name: model.basis for name, model in self.joint.models.items()}
        book, curves, rates = self.programme.book, dict.fromkeys(bases, self.curve_at(self.start)), {}
        for name in bases if book.age_shift.any() or book.spouse_age_shift.any() else ():
            fit = self.projections.fits[name][self.start]
            assert not isinstance(fit, str)
            rates[name] = first_year_rates(fit.best_estimate, self.start)
        return Assumptions(bases, curves, base_rates=rates, **self.programme.assumed)

    @cached_property
    def liability(self) -> Liability:
        return Liability.of(project(self.programme.book, self.assumptions).totals, self.assumptions.bases)

    def one_year(self, scenarios: int) -> tuple[Array, float]:
        """The book's loss over the first year, on the first curve: in each scenario, and as it turned out."""
        models, bases = dict(self.joint.models), self.assumptions.bases
        for name, window in self.windows.items():
            fit = self.projections.fits[name][self.start]
            models[name] = following_refit(models[name], fit, self.records[name], window)
        valuer = ScenarioValuer([self.liability.exposure], bases)
        drivers = self._drivers(range(scenarios), years=1)
        first = {name: each[:, :, :1] for name, each in drivers.items()}
        today = valuer.values(at_date(models, first, 0), 1)[0, 0]
        simulated = valuer.values(at_date(models, drivers, 1), scenarios)[0]
        seen = self._seen(1)[1].forces
        forces = {
            name: on_times(seen[name], basis.years, fill=CERTAIN_DEATH) for name, basis in bases.items()
        }
        return simulated - today, float(valuer.values(given(forces), 1)[0, 0] - today)

    def doubts(self, name: str, exclude_years: tuple[int, ...]) -> tuple[str, ...]:
        """What a valuation at the start would have been told of the cohort's fit, against its last years."""
        fit, recent = (
            self.projections.fits[name][self.start],
            self.records[name].recent(self.start, exclude_years),
        )
        if isinstance(fit, str) or recent is None:
            return ()
        return recent.notes(fit.best_estimate, self.joint.models[name].basis.grid)

    def replay(self, data_years: int) -> Replay:
        """Set every strategy's hedge on a fit to `data_years` years, then run them through history."""
        programme, curve = self.programme, self.curve_at(self.start)
        until = programme.horizon if programme.cash_flows_only else np.inf
        models, variances = self.joint.models, kept_variances(self.joint)
        position = Position.of(self.liability.until(until), programme.instruments, models, curve, variances)
        deaths = None
        if programme.sample_deaths:
            deaths = Deaths(programme.book, self.assumptions, programme.seed, self._deaths_key, until)
        market = BookMarket(position, self.joint, curve, programme.horizon, variances=variances)
        imagined = replace(deaths, seed=seed_at(programme.seed, self.start)) if deaths else None
        outset = Outset(
            programme.horizon,
            programme.rebalance,
            position.names,
            cache(
                lambda: market.outcomes(
                    self._drivers(range(programme.scenarios), years=programme.horizon), imagined
                )
            ),
            programme.costs * position.sizes[:, 0],
            data_years,
            programme.basis_risk,
        )
        strategies = {name: each.start(outset).strategy for name, each in programme.strategies.items()}
        states = list(self._states(position, deaths))
        ledgers = simulate(states, strategies, costs=programme.costs)
        fresh = range(programme.scenarios, programme.scenarios + _PROMISE_SCENARIOS)
        drivers = self._drivers(fresh, years=programme.horizon)
        expected = simulate(market.states(drivers, imagined), strategies, costs=programme.costs)
        promised = {name: float(ledger.loss[-1].var(ddof=1)) for name, ledger in expected.items()}
        worth = np.array([state.prices + state.income for state in states])[:, :, 0]
        return Replay(ledgers, promised, worth, position.sizes[:, 0])

    def _states(self, position: Position, deaths: Deaths | None) -> Iterator[State[BookView]]:
        """Each date's state holds that date's fit and the years before it, and nothing else."""
        earlier: dict[int, MarketState] = {}
        for elapsed in range(self.programme.horizon + 1):
            joint, outlook = self._seen(elapsed, matched=self.programme.matched)
            earlier[elapsed] = replace(outlook, earlier=dict(earlier).__getitem__)
            if deaths and not self.programme.matched:
                deaths = replace(deaths, assumptions=self._rediscounted(position, outlook))
            yield historical_state(position, earlier[elapsed], joint, deaths)

    def _rediscounted(self, position: Position, outlook: MarketState) -> Assumptions:
        """For sampled lives, what `Position.rediscounted` is for expected ones."""
        change = np.log(outlook.discount[: len(position.discount), 0] / position.discount)
        curve = Curve(self.curve_at(self.start).log_discount + change[np.ceil(MONTHS).astype(int)])
        return replace(self.assumptions, curves=dict.fromkeys(self.assumptions.curves, curve))

    def _seen(self, elapsed: int, *, matched: bool = True) -> tuple[JointModel, MarketState]:
        date, first = self.start + elapsed, self.curve_at(self.start)
        realised = {
            name: self.records[name].realised(ages, self.start, date)
            for name, ages in self.programme.ages.items()
        }
        if matched:
            curve, past = first.forward(elapsed), first.discount(np.arange(elapsed + 1))
        else:
            bank = [self.curve_at(year).discount(1) for year in range(self.start, date)]
            curve, past = self.curve_at(date), np.cumprod(np.array([1.0, *bank], dtype=float))
        joint, pricer = self.projections.seen(date, later(self.programme.ages, elapsed), curve)
        return joint, pricer.seasoned(pricer.today, realised, past)

    def curve_at(self, date: int) -> Curve:
        curve = self.curves[date]
        if isinstance(curve, str):
            raise InputError(f"there is no curve for {date}: {curve}")
        return curve

    def _drivers(self, scenarios: range, *, years: int) -> dict[str, Array]:
        return self.joint.drivers(seed_at(self.programme.seed, self.start), scenarios, years=years)

    @property
    def _deaths_key(self) -> int:
        """The same lives die under every model, and others in each cohort and start year."""
        return 10_000 * int(self.programme.book.cohort[0]) + self.start
