"""The hedge of a real book: its checks, and the order of its stages."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import xarray as xr

from longevity.analysis.basis import ValuationBasis
from longevity.analysis.book import BoundBook, project_book, put_policies, widened
from longevity.analysis.hedge import ledgers, linked, scenarios
from longevity.analysis.hedge.options import HedgeOptions
from longevity.analysis.setting import Setting, describe, project_cohorts, set_up
from longevity.analysis.track_record import track_record
from longevity.engine.cluster import Cluster
from longevity.engine.recording import Store
from longevity.errors import InputError
from longevity.hedging.book.curvature import first_year_curvature
from longevity.hedging.book.deaths import Deaths
from longevity.hedging.book.market import BookMarket
from longevity.hedging.book.position import Position
from longevity.hedging.book.view import MOST_INSTRUMENTS, BookView
from longevity.hedging.redundancy import listed
from longevity.hedging.simulator import simulate
from longevity.hedging.strategies.base import Outset, Started, check_strategies, with_baseline
from longevity.hedging.strategy import Strategy
from longevity.keys import JobKeyError, naming
from longevity.mortality.basis import LAST_AGE
from longevity.mortality.unobserved import unobserved
from longevity.notes import Note, about, by_cohort, gathered, information
from longevity.valuation.deaths import check_sampling
from longevity.valuation.derivatives.state import Pricer
from longevity.valuation.instruments.forwards import BespokeSwap
from longevity.valuation.instruments.instrument import Instrument
from longevity.valuation.instruments.named import check_ages, index_ages, mark_notes, on_cohorts
from longevity.valuation.liability import Liability
from longevity.variables import hedge as stored
from longevity.variables.variable import dataset

SAMPLED_BY_DEFAULT = 20_000
"""The most lives whose deaths are drawn unless `sample_deaths` says otherwise."""


@dataclass(frozen=True, eq=False)
class HedgeAnalysis:
    """`truth` makes the paths, where that is not the basis that the hedger believes."""

    bound: BoundBook
    options: HedgeOptions
    truth: ValuationBasis | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "bound", self.bound.retained)
        options, basis = self.options, self.bound.basis
        _require_real_world(basis, "")
        if self.truth:
            _require_real_world(self.truth, "truth.")
        check_ages(self.instruments, basis.age_ranges)
        for name, held in self.instruments.items():
            if not held.notional:
                raise JobKeyError(
                    f"instruments.{name}.notional: it is the size of one unit, so it cannot be 0."
                )
        if options.split and len(self.instruments) > MOST_INSTRUMENTS:
            raise JobKeyError(f"split: it takes up to {MOST_INSTRUMENTS} instruments. Set split = false.")
        if options.study and not any(each.trains for each in options.strategies.values()):
            raise JobKeyError(
                "study: it tries static hedges, and there are none. Add one, or leave the study out."
            )
        check_strategies(options.strategies, self.instruments, options.rebalance, self.horizon)
        linked.check(self.bound, self.instruments)
        if self.sampled:
            check_sampling(self.bound.book)

    @property
    def keys(self) -> dict[str, Any]:
        return self.bound.keys | self.options.chosen(HedgeOptions)

    @cached_property
    def instruments(self) -> dict[str, Instrument]:
        return on_cohorts(self.options.instruments, self.bound.basis.cohorts)

    @cached_property
    def ages(self) -> dict[str, range]:
        return widened(self.bound.ages, index_ages(self.instruments))

    @cached_property
    def horizon(self) -> int:
        if self.options.horizon != "run_off":
            return self.options.horizon
        book = self.bound.book
        youngest = np.minimum(book.age, np.where(book.spouse_cohort >= 0, book.spouse_age, np.inf))
        lifetime = np.maximum(LAST_AGE + 1 - youngest, book.deferral + book.guarantee)
        return max(1, int(np.ceil(np.minimum(book.deferral + book.term, lifetime).max())))

    @property
    def sampled(self) -> bool:
        small = np.ceil(self.bound.book.count).sum() <= SAMPLED_BY_DEFAULT
        return bool(small if self.options.sample_deaths is None else self.options.sample_deaths)

    @property
    def notes(self) -> tuple[str, ...]:
        notes = [*self.bound.notes, *self.options.notes]
        notes += _of_the_truth(self.truth, notes)
        notes += linked.notes(self.bound)
        if self.bound.basis.book.keys.reinsurance:
            net = (
                "The book hedged is what the treaties leave. Its value is shown without any swap's schedule."
            )
            notes.append(information(net, "reinsurance"))
        if short := {name: held.ends for name, held in self.instruments.items() if held.ends < self.horizon}:
            last = max(held.ends for held in self.instruments.values())
            after = (
                f"After year {last} nothing is hedged"
                if last < self.horizon
                else "Only the others hedge after that"
            )
            early = (
                f"The instruments {listed(list(short))} mature before the horizon, year {self.horizon}, the "
                f"first in year {min(short.values())}. {after}. Lengthen them or shorten the horizon."
            )
            notes.append(Note(early, subject="instruments"))
        return tuple(notes)

    def execute(self, cluster: Cluster, output: Store) -> Iterable[str]:
        options, notes = self.options, list[str]()
        paths = self._scenarios(cluster, output, notes)
        started = self._started(cluster, paths)
        strategies = {name: paths.market.with_fund(each.strategy) for name, each in started.items()}
        output.write(self._today(paths, strategies, [each.description for each in started.values()], notes))
        trading = {date for each in started.values() for date in each.dates}
        cohorts = list(self.bound.basis.cohorts)
        trial = scenarios.Trial(paths, strategies, trading, cohorts, options.split, options.store_paths)
        scenarios.store_trial(cluster, output, trial, options.scenarios)
        ledgers.store_measures(cluster, output)
        if options.study:
            years = options.study.data_years or _data_years(paths.market)
            if years is None:
                raise InputError('[study]: the model was not fitted to data, so give "data_years".')
            static = {name: each.optimum for name, each in started.items() if each.optimum}
            output.write(scenarios.study(cluster, paths, static, options.study, years))
        return notes

    def _settings(self, cluster: Cluster) -> tuple[Setting, Setting | None]:
        """The believed models and the true ones, on the same generations."""
        believed = set_up(self.bound.basis.holding(self.instruments), cluster, self.ages, self.options)
        if self.truth is None:
            return believed, None
        truth = set_up(self.truth.holding(self.instruments), cluster, _generations(believed), self.options)
        if _generations(truth) != _generations(believed):  # a portfolio takes in its reference's generations
            believed = project_cohorts(
                self.bound.basis, cluster, believed.cohorts, _generations(truth), self.options
            )
        return believed, truth

    def _scenarios(self, cluster: Cluster, output: Store, notes: list[str]) -> scenarios.Scenarios:
        options, bound = self.options, self.bound
        setting, truth = self._settings(cluster)
        assumptions, curve = bound.assumptions(setting), bound.basis.curve.curve
        projection = project_book(cluster, bound.book, assumptions)
        output.write(describe(bound.basis, setting))
        types = [each.type for each in options.strategies.values()]
        record, verdicts = track_record(bound.basis, setting, types)
        output.write(record)
        put_policies(output, bound.book, projection.values)
        if truth:
            described = [cohort.description for cohort in truth.cohorts.values()]
            output.write(dataset({stored.TRUE_BASIS: described}, cohort=list(truth.cohorts)))
        until = self.horizon if options.target == "cash_flows" else np.inf
        liability = Liability.of(projection.totals, assumptions.bases).until(until)
        position = Position.of(liability, self.instruments, setting.joint.models, curve)
        unseen = {}
        if bound.basis.catch_up:
            unseen = {name: unobserved(own, bound.basis.date) for name, own in setting.cohorts.items()}
            notes += _unobserved_notes((truth or setting).unobserved)
        notes += gathered(
            mark_notes(self.instruments.values(), Pricer(setting.joint.models, curve).today), "instruments"
        )
        if any(unseen.values()):
            position = replace(position, curvature=first_year_curvature(position, setting.joint, curve))
        fund = linked.fund_of(cluster, bound, assumptions, setting.joint.models, until)
        market = BookMarket(
            position, setting.joint, curve, self.horizon, truth.joint if truth else None, fund
        )
        deaths = Deaths(bound.book, assumptions, options.seed, until=until)
        if not self.sampled and not (market.true or market.believed).sources:
            raise InputError(
                "No cohort has a model of random mortality, so there is no risk to hedge. Give a model."
            )
        notes += [*setting.notes, *verdicts]
        notes += _of_the_truth(truth, notes)
        if not self.sampled:
            finite = (
                "Deaths are not sampled, so no figure here includes the risk of a finite book. Deaths up to "
                "the horizon move its value by a standard deviation of "
                f"{np.sqrt(deaths.variance(self.horizon)):,.0f}, which no index hedges. To include it, set "
                "sample_deaths = true."
            )
            notes.append(Note(finite, subject="sample_deaths"))
        elif BespokeSwap.among(self.instruments):
            variances = np.diff([deaths.variance(date) for date in range(self.horizon + 1)])
            market = replace(market, position=replace(position, sampling_variances=variances))
        costs = [options.cost if each.cost is None else each.cost for each in self.instruments.values()]
        return scenarios.Scenarios(
            market,
            options.seed,
            np.array(costs + [0.0] * bool(fund)),
            deaths if self.sampled else None,
            unseen,
        )

    def _started(self, cluster: Cluster, paths: scenarios.Scenarios) -> dict[str, Started]:
        indexed = index_ages(self.instruments).keys()
        outset = Outset(
            self.horizon,
            self.options.rebalance,
            list(self.instruments),
            cache(lambda: scenarios.training_outcomes(cluster, paths, self.options.training_scenarios)),
            paths.dealing,
            _data_years(paths.market),
            basis_risk=bool(indexed and self.bound.ages.keys() - indexed),
        )
        started = {}
        for name, strategy in with_baseline(self.options.strategies).items():
            with naming(f"[strategies.{name}]", InputError):
                started[name] = strategy.start(outset)
        return started

    def _today(
        self,
        paths: scenarios.Scenarios,
        strategies: Mapping[str, Strategy[BookView]],
        described: list[str],
        notes: list[str],
    ) -> xr.Dataset:
        market = replace(paths.market, horizon=1)
        states = list(market.states(market.drivers(paths.seed, range(1))))
        first = simulate(states, strategies)
        notes += by_cohort({name: ledger.notes for name, ledger in first.items()})
        fund = ["The unit-linked fund"] if market.fund else []
        variables = {
            stored.STRATEGY: described,
            stored.TODAY: [ledger.holdings[0, :, 0] for ledger in first.values()],
            stored.TERMS: [*(each.description for each in self.instruments.values()), *fund],
            stored.PRICE: states[0].prices[:, 0],
            stored.SIZE: states[0].sizes[:, 0],
            stored.MARKUP: np.pad(market.position.markups[:, 0], (0, len(fund))),
            stored.SAMPLED: float(self.sampled),
        }
        return dataset(variables, strategy=list(strategies), instrument=market.instruments)


def _require_real_world(basis: ValuationBasis, place: str) -> None:
    if (market := basis.conventions.market) and market.rates:
        raise JobKeyError(
            "market.rates: a book's hedge takes interest-rate risk as matched. Leave this table out."
        )
    for name, cohort in basis.cohorts.items():
        if cohort.measure:
            raise JobKeyError(
                f"{place}cohorts.{name}.measure: a hedge is judged in the real world. Give the price of "
                "risk as each instrument's premium instead."
            )


def _of_the_truth(truth: ValuationBasis | Setting | None, said: list[str]) -> list[Note]:
    return [about("True model", note) for note in (truth.notes if truth else ()) if note not in said]


def _unobserved_notes(years: str) -> list[str]:
    note = (
        f"There are no data for {years}. Every scenario draws them, and they come to light in the first "
        "year, so the capital after one year covers more than one year's news. To take them as projected, "
        'set unobserved_years = "as_expected".'
    )
    return [information(note, "unobserved_years")] if years else []


def _generations(setting: Setting) -> dict[str, range]:
    return {name: model.basis.grid.ages for name, model in setting.joint.models.items()}


def _data_years(market: BookMarket) -> int | None:
    """The years of data behind the most briefly observed shock."""
    return min(
        (len(source.history) + 1 for source in market.believed.systemic if source.history), default=None
    )
