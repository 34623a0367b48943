"""The stages of a book's hedge that run on scenarios: training, judging, and the study of a wrong law."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from longevity.analysis.hedge import ledgers
from longevity.analysis.hedge.options import WrongLaws
from longevity.engine.cluster import Cluster
from longevity.engine.recording import Store
from longevity.hedging.book.attribution import CAUSES, attribute
from longevity.hedging.book.deaths import Deaths
from longevity.hedging.book.market import BookMarket
from longevity.hedging.book.view import BookView
from longevity.hedging.simulator import simulate
from longevity.hedging.static.optimum import Objective
from longevity.hedging.static.study import distorted
from longevity.hedging.strategy import Strategy
from longevity.numerics.arrays import Array
from longevity.numerics.streams import BLOCK
from longevity.valuation.derivatives.variance import RemainingVariance
from longevity.valuation.instruments.instrument import IndexInstrument
from longevity.variables import hedge as stored
from longevity.variables.variable import dataset

_FIRST_FOR_TRAINING = 2**40  # far beyond any scenario on which a hedge is judged
_CHUNK_BYTES = 3e8


@dataclass(frozen=True, eq=False)
class Scenarios:
    """What every task needs. `costs` is by instrument, and `unobserved` the years since each cohort's last
    data that the first year brings to light."""

    market: BookMarket
    seed: int
    costs: Array
    deaths: Deaths | None
    unobserved: Mapping[str, float]

    @cached_property
    def chunk(self) -> int:
        """Scenarios in a task: enough to spread the cost of each call, unless memory says fewer."""
        joint = self.market.true or self.market.believed
        models = joint.models.values()
        each = 8 * sum(
            2 * m.driver_count * min(self.market.horizon, m.basis.years) + m.basis.force.size for m in models
        )
        # Sensitivities that depend on the path take a copy of the forces for each driver.
        each += 16 * max(
            m.basis.force.size * m.driver_count * (not RemainingVariance(m).gaussian) for m in models
        )
        return BLOCK * int(np.clip(_CHUNK_BYTES // (each * BLOCK), 1, 4))

    @property
    def dealing(self) -> Array:
        """The cost of trading a unit of each longevity instrument today."""
        sizes = self.market.position.sizes[:, 0]
        return self.costs[: len(sizes)] * sizes

    def deaths_in(self, scenarios: range) -> Deaths | None:
        return self.deaths and replace(self.deaths, key=scenarios.start)

    def runs(self, count: int, first: int = 0) -> list[range]:
        return [range(first + n, first + min(n + self.chunk, count)) for n in range(0, count, self.chunk)]


def training_outcomes(cluster: Cluster, scenarios: Scenarios, count: int) -> Array:
    """As `BookMarket.outcomes`, in the hedger's own model."""
    believed = replace(scenarios, market=replace(scenarios.market, true=None))
    runs = believed.runs(count, _FIRST_FOR_TRAINING)
    return np.hstack(cluster.map(_outcomes, runs, shared=believed, label="Scenarios for static hedges"))


@dataclass(frozen=True, eq=False)
class Trial:
    """Strategies to judge, of which the dynamic ones trade on the dates `trading`.

    `cohorts` and `ages` label the generations on which holdings are stored.
    """

    scenarios: Scenarios
    strategies: Mapping[str, Strategy[BookView]]
    trading: set[int]
    cohorts: list[str]
    split: bool
    paths: bool

    @property
    def indexed(self) -> dict[int, IndexInstrument]:
        return IndexInstrument.among(dict(enumerate(self.scenarios.market.position.instruments.values())))

    @property
    def ages(self) -> list[int]:
        return sorted({instrument.age for instrument in self.indexed.values()})


def store_trial(cluster: Cluster, output: Store, trial: Trial, count: int) -> None:
    market = trial.scenarios.market
    more = [stored.PREMIUM, *[stored.CAUSE] * trial.split]
    shape = ledgers.shape(
        [*more, stored.BY_GENERATION] if trial.paths and trial.ages else more,
        paths=trial.paths,
        strategy=list(trial.strategies),
        instrument=market.instruments,
        cohort=trial.cohorts,
        age=trial.ages,
        cause=list(CAUSES),
        time=np.arange(market.horizon + 1),
        scenario=np.arange(count),
    )
    output.fill(
        cluster, _judge, shape, dim="scenario", chunk=trial.scenarios.chunk, shared=trial, label="Hedging"
    )


def study(
    cluster: Cluster,
    scenarios: Scenarios,
    hedges: Mapping[str, tuple[Array, Objective]],
    keys: WrongLaws,
    data_years: int,
) -> xr.Dataset:
    """Each static hedge, given by its holdings and objective, in each law of the study."""
    believed = replace(scenarios, market=replace(scenarios.market, true=None))
    laws = list(itertools.product(keys.drift_errors, keys.variance_factors))
    runs = believed.runs(keys.scenarios)
    tasks = [(run, error / np.sqrt(data_years), factor) for error, factor in laws for run in runs]
    outcomes = cluster.map(_distorted_outcomes, tasks, shared=believed, label="Wrong drift and variance")
    dealing = believed.dealing
    figures = np.empty((4, len(hedges), len(laws)))
    for law, (index, (holdings, objective)) in itertools.product(
        range(len(laws)), enumerate(hedges.values())
    ):
        outcome = np.hstack(outcomes[law * len(runs) : (law + 1) * len(runs)])
        loss = outcome[0] - holdings @ outcome[1:] + np.abs(holdings) @ dealing
        nominal = objective.nominal(loss)
        figures[:, index, law] = loss.mean(), loss.std(ddof=1), nominal.value, nominal.error
    variables = (stored.STUDY_MEAN, stored.STUDY_DEVIATION, stored.STUDY_OBJECTIVE, stored.STUDY_ERROR)
    return dataset(
        dict(zip(variables, figures.reshape(4, len(hedges), len(keys.drift_errors), -1), strict=True)),
        static_strategy=list(hedges),
        drift_error=list(keys.drift_errors),
        variance_factor=list(keys.variance_factors),
    )


def _outcomes(scenarios: Scenarios, run: range) -> Array:
    market = scenarios.market
    return market.outcomes(market.drivers(scenarios.seed, run), scenarios.deaths_in(run))


def _distorted_outcomes(scenarios: Scenarios, task: tuple[range, float, float]) -> Array:
    (run, drift, variance), market = task, scenarios.market
    drivers = market.drivers(scenarios.seed, run)
    drivers |= distorted(
        market.believed, drivers, drift=drift, variance=variance, unobserved=scenarios.unobserved
    )
    return market.outcomes(drivers, scenarios.deaths_in(run))


def _judge(trial: Trial, run: range) -> dict[str, Array]:
    scenarios, market = trial.scenarios, trial.scenarios.market
    drivers, deaths = market.drivers(scenarios.seed, run), scenarios.deaths_in(run)
    values = {}
    if trial.split:
        attributed = attribute(
            market, drivers, trial.strategies, costs=scenarios.costs, deaths=deaths
        ).values()
        books = [each.ledger for each in attributed]
        values[stored.CAUSE.name] = np.array([each.causes for each in attributed])
    else:
        states = market.states(drivers, deaths, trial.trading)
        books = list(simulate(states, trial.strategies, costs=scenarios.costs).values())
    position, dates = market.position, market.horizon + 1
    values[stored.PREMIUM.name] = np.array([book.premium for book in books])
    if trial.paths and (ages := trial.ages):
        amounts = np.zeros((len(books), len(trial.cohorts), len(ages), dates, len(run)))
        for (j, held), (index, book) in itertools.product(trial.indexed.items(), enumerate(books)):
            size = np.sign(held.notional) * position.sizes[j, :dates, None]
            amounts[index, trial.cohorts.index(held.cohort), ages.index(held.age)] += (
                size * book.holdings[:, j]
            )
        values[stored.BY_GENERATION.name] = amounts
    return values | ledgers.entries(books, paths=trial.paths)
