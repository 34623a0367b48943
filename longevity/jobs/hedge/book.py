"""The hedge of a real book: its checks, its size, and the order of its stages."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import xarray as xr

from longevity.analysis.basis import ValuationBasis
from longevity.analysis.book import BoundBook, project_book, put_policies, widened
from longevity.analysis.setting import Setting, describe, project_cohorts, set_up
from longevity.engine.cluster import Cluster
from longevity.engine.output import Output
from longevity.errors import InputError, did_you_mean
from longevity.hedging.book.curvature import first_year_curvature
from longevity.hedging.book.deaths import Deaths
from longevity.hedging.book.market import BookMarket
from longevity.hedging.book.position import Position
from longevity.hedging.book.view import MOST_INSTRUMENTS, BookView
from longevity.hedging.redundancy import listed
from longevity.hedging.simulator import simulate
from longevity.hedging.strategies.base import Outset, Started, check_strategies, with_baseline
from longevity.hedging.strategy import Strategy
from longevity.jobs.hedge import ledgers, linked, scenarios
from longevity.jobs.hedge.keys import BookHedgeKeys
from longevity.jobs.inputs import read_basis, read_bound_book
from longevity.jobs.plan import Workload
from longevity.keys import JobKeyError, naming
from longevity.mortality.basis import LAST_AGE
from longevity.mortality.unobserved import unobserved
from longevity.notes import about, information
from longevity.readers.files import InputFiles
from longevity.valuation.deaths import check_sampling
from longevity.valuation.derivatives.state import Pricer
from longevity.valuation.instruments.forwards import BespokeSwap
from longevity.valuation.instruments.instrument import IndexInstrument, Instrument
from longevity.valuation.instruments.named import index_ages, mark_notes, on_cohorts
from longevity.valuation.liability import Liability
from longevity.variables import hedge as stored
from longevity.variables.variable import dataset

SAMPLED_BY_DEFAULT = 20_000
"""The most lives whose deaths are drawn unless the job says otherwise."""


@dataclass(frozen=True, eq=False)
class BookHedgePlan:
    job: BookHedgeKeys
    bound: BoundBook
    instruments: dict[str, Instrument]
    truth: ValuationBasis | None

    @cached_property
    def ages(self) -> dict[str, range]:
        return widened(self.bound.ages, index_ages(self.instruments))

    @cached_property
    def horizon(self) -> int:
        if self.job.horizon != "run_off":
            return self.job.horizon
        book = self.bound.book
        youngest = np.minimum(book.age, np.where(book.spouse_cohort >= 0, book.spouse_age, np.inf))
        lifetime = np.maximum(LAST_AGE + 1 - youngest, book.deferral + book.guarantee)
        return max(1, int(np.ceil(np.minimum(book.deferral + book.term, lifetime).max())))

    @property
    def sampled(self) -> bool:
        small = np.ceil(self.bound.book.count).sum() <= SAMPLED_BY_DEFAULT
        return bool(small if self.job.sample_deaths is None else self.job.sample_deaths)

    @property
    def notes(self) -> tuple[str, ...]:
        notes = [*self.bound.notes, *ledgers.few_scenarios(self.job.scenarios)]
        notes += [
            about("True model", note)
            for note in (self.truth.notes if self.truth else ())
            if note not in notes
        ]
        notes += linked.notes(self.bound)
        if short := {name: held.ends for name, held in self.instruments.items() if held.ends < self.horizon}:
            last = max(held.ends for held in self.instruments.values())
            after = (
                f"After year {last} nothing is hedged"
                if last < self.horizon
                else "Only the others hedge after that"
            )
            notes.append(
                f"The instruments {listed(list(short))} mature before the horizon, year {self.horizon}, the "
                f"first in year {min(short.values())}. {after}. Lengthen them or shorten the horizon."
            )
        return tuple(notes)

    @property
    def workload(self) -> Workload:
        job, bound, dates = self.job, self.bound, self.horizon + 1
        count, strategies = len(self.instruments), with_baseline(job.strategies)
        deaths = 2 * bound.projection_seconds + 2.5e-8 * np.ceil(bound.book.count).sum()
        each_date = (
            3 * bound.basis.scenario_seconds(self.ages) + deaths * self.sampled + 2e-6 * len(strategies)
        )
        trials = job.scenarios * dates * (2 if job.truth else 1)
        trials += 2 * job.training_scenarios * any(keys.trains for keys in strategies.values())
        if job.study:
            trials += 2 * job.study.scenarios * len(job.study.drift_errors) * len(job.study.variance_factors)
        generations = len(job.cohorts) * len(
            {each.age for each in IndexInstrument.among(self.instruments).values()}
        )
        each_path = 8 * len(strategies) * dates * (2 + job.store_paths * (1 + count + generations))
        return Workload(
            seconds=bound.basis.fit_seconds + bound.projection_seconds + trials * each_date,
            counts={
                "policies": len(bound.book),
                "instruments": count,
                "strategies": len(strategies),
                "dates": dates,
                "scenarios": job.scenarios,
            },
            worker_memory=8e8 + 3 * 256 * each_path,
            client_memory=bound.client_memory + 16 * job.scenarios * len(strategies) * (dates + 6),
            disk=5e6 + job.scenarios * each_path,
        )

    def execute(self, cluster: Cluster, output: Output) -> Iterable[str]:
        job, notes = self.job, list[str]()
        paths = self._scenarios(cluster, output, notes)
        started = self._started(cluster, paths)
        strategies = {name: paths.market.with_fund(each.strategy) for name, each in started.items()}
        output.write(self._today(paths, strategies, [each.description for each in started.values()], notes))
        trading = {date for each in started.values() for date in each.dates}
        trial = scenarios.Trial(paths, strategies, trading, list(job.cohorts), job.split, job.store_paths)
        scenarios.store_trial(cluster, output, trial, job.scenarios)
        if job.study:
            years = job.study.data_years or _data_years(paths.market)
            if years is None:
                raise InputError('[study]: the model was not fitted to data, so give "data_years".')
            static = {name: each.optimum for name, each in started.items() if each.optimum}
            output.write(scenarios.study(cluster, paths, static, job.study, years))
        return notes

    def _settings(self, cluster: Cluster) -> tuple[Setting, Setting | None]:
        """The believed models and the true ones, on the same generations."""
        believed = set_up(self.bound.basis, cluster, self.ages, self.job)
        if self.truth is None:
            return believed, None
        truth = set_up(self.truth, cluster, _generations(believed), self.job)
        if _generations(truth) != _generations(believed):  # a portfolio takes in its reference's generations
            believed = project_cohorts(
                self.bound.basis, cluster, believed.cohorts, _generations(truth), self.job
            )
        return believed, truth

    def _scenarios(self, cluster: Cluster, output: Output, notes: list[str]) -> scenarios.Scenarios:
        job, bound = self.job, self.bound
        setting, truth = self._settings(cluster)
        assumptions, curve = bound.assumptions(setting), bound.basis.curve.curve
        projection = project_book(cluster, bound.book, assumptions)
        output.write(describe(bound.basis, setting))
        put_policies(output, bound.book, projection.values)
        if truth:
            described = [cohort.description for cohort in truth.cohorts.values()]
            output.write(dataset({stored.TRUE_BASIS: described}, cohort=list(truth.cohorts)))
        until = self.horizon if job.target == "cash_flows" else np.inf
        liability = Liability.of(projection.totals, assumptions.bases).until(until)
        position = Position.of(liability, self.instruments, setting.joint.models, curve)
        unseen = {}
        if job.unobserved_years == "uncertain":
            unseen = {name: unobserved(own, bound.basis.date) for name, own in setting.cohorts.items()}
            notes += _unobserved_notes((truth or setting).unobserved)
        notes += mark_notes(self.instruments.values(), Pricer(setting.joint.models, curve).today)
        if any(unseen.values()):
            position = replace(position, curvature=first_year_curvature(position, setting.joint, curve))
        fund = linked.fund_of(cluster, bound, assumptions, setting.joint.models, until)
        market = BookMarket(
            position, setting.joint, curve, self.horizon, truth.joint if truth else None, fund
        )
        deaths = Deaths(bound.book, assumptions, job.seed, until=until)
        if not self.sampled and not (market.true or market.believed).sources:
            raise InputError(
                "No cohort has a model of random mortality, so there is no risk to hedge. Give a model."
            )
        notes += setting.notes
        notes += [about("True model", note) for note in (truth.notes if truth else ()) if note not in notes]
        if not self.sampled:
            notes.append(
                "Deaths are not sampled, so no figure here includes the risk of a finite book. Deaths up to "
                "the horizon move its value by a standard deviation of "
                f"{np.sqrt(deaths.variance(self.horizon)):,.0f}, which no index hedges. To include it, set "
                "sample_deaths = true."
            )
        elif BespokeSwap.among(self.instruments):
            variances = np.diff([deaths.variance(date) for date in range(self.horizon + 1)])
            market = replace(market, position=replace(position, sampling_variances=variances))
        costs = [job.cost if each.cost is None else each.cost for each in self.instruments.values()]
        return scenarios.Scenarios(
            market, job.seed, np.array(costs + [0.0] * bool(fund)), deaths if self.sampled else None, unseen
        )

    def _started(self, cluster: Cluster, paths: scenarios.Scenarios) -> dict[str, Started]:
        indexed = index_ages(self.instruments).keys()
        outset = Outset(
            self.horizon,
            self.job.rebalance,
            list(self.instruments),
            cache(lambda: scenarios.training_outcomes(cluster, paths, self.job.training_scenarios)),
            paths.dealing,
            _data_years(paths.market),
            basis_risk=bool(indexed and self.bound.ages.keys() - indexed),
        )
        started = {}
        for name, strategy in with_baseline(self.job.strategies).items():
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
        notes += ledgers.strategy_notes(first)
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


def prepare(job: BookHedgeKeys, files: InputFiles) -> BookHedgePlan:
    if job.market and job.market.rates:
        raise JobKeyError(
            "market.rates: a book's hedge takes interest-rate risk as matched. Leave this table out."
        )
    for name, keys in (job.cohorts | (job.truth.cohorts if job.truth else {})).items():
        if keys.measure is not None:
            raise JobKeyError(
                f"cohorts.{name}.measure: a hedge is judged in the real world. Give the price of risk as "
                "each instrument's premium instead."
            )
    bound = read_bound_book(job, files)
    instruments = on_cohorts(job.instruments, job.cohorts)
    covered = bound.basis.age_ranges
    for name, indexed in IndexInstrument.among(instruments).items():
        if indexed.age not in (ages := covered[indexed.cohort]):
            raise JobKeyError(
                f"instruments.{name}.age: {indexed.cohort} covers ages {ages.start} to {ages[-1]}."
            )
    for name, held in instruments.items():
        if not held.notional:
            raise JobKeyError(f"instruments.{name}.notional: it is the size of one unit, so it cannot be 0.")
    plan = BookHedgePlan(job, bound, instruments, _read_truth(job, files))
    _check_strategies(plan)
    linked.check(bound, instruments)
    if plan.sampled:
        check_sampling(bound.book)
    return plan


def _check_strategies(plan: BookHedgePlan) -> None:
    job, many = plan.job, len(plan.instruments) > MOST_INSTRUMENTS
    if many and job.split:
        raise JobKeyError(f"split: it takes up to {MOST_INSTRUMENTS} instruments. Set split = false.")
    if job.study and not any(keys.trains for keys in job.strategies.values()):
        raise JobKeyError(
            "study: it tries static hedges, and the job has none. Add one, or leave the study out."
        )
    check_strategies(job.strategies, plan.instruments, job.rebalance, plan.horizon)


def _read_truth(job: BookHedgeKeys, files: InputFiles) -> ValuationBasis | None:
    if job.truth is None:
        return None
    for name in job.truth.cohorts.keys() - job.cohorts.keys():
        raise JobKeyError(
            f"truth.cohorts.{name}: it is not a cohort of the job. {did_you_mean(name, job.cohorts)}"
        )
    correlation = job.correlation if job.truth.correlation is None else job.truth.correlation
    changed = job.model_copy(update={"cohorts": job.cohorts | job.truth.cohorts, "correlation": correlation})
    try:
        return read_basis(changed, files)
    except JobKeyError as error:
        raise JobKeyError("\n".join(f"truth.{line}" for line in str(error).splitlines())) from None


def _unobserved_notes(years: str) -> list[str]:
    note = (
        f"There are no data for {years}. Every scenario draws them, and they come to light in the first "
        "year, so the capital after one year covers more than one year's news. To take them as projected, "
        'set unobserved_years = "as_expected".'
    )
    return [information(note)] if years else []


def _generations(setting: Setting) -> dict[str, range]:
    return {name: model.basis.grid.ages for name, model in setting.joint.models.items()}


def _data_years(market: BookMarket) -> int | None:
    """The years of data behind the most briefly observed shock."""
    return min(
        (len(source.history) + 1 for source in market.believed.systemic if source.history), default=None
    )
