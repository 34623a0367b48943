"""A hedge job on one of the papers' problems: its formulas, and its strategies run on common paths."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from longevity.engine.cluster import Cluster
from longevity.engine.output import Output
from longevity.errors import ModelError
from longevity.hedging.papers.problem import STATISTICS, Candidate, HedgingProblem
from longevity.hedging.simulator import Ledger, simulate
from longevity.hedging.strategy import State, Strategy
from longevity.jobs.hedge import ledgers
from longevity.jobs.hedge.keys import Scenarios
from longevity.jobs.plan import Workload
from longevity.jobs.schema import Job
from longevity.keys import checked
from longevity.numerics.arrays import Array, Integers
from longevity.numerics.streams import BLOCK, stream
from longevity.valuation.instruments.instrument import Cost
from longevity.variables import hedge as stored
from longevity.variables.variable import dataset

_STORED_DATES = 20
_CHUNK_BYTES = 1e8


class ProblemJob(Job):
    scenarios: Scenarios = 10_000
    cost: Cost = 0.0
    store_paths: bool = True
    problem: HedgingProblem


@dataclass(frozen=True, eq=False)
class _Trial:
    job: ProblemJob
    problem: HedgingProblem
    limit: HedgingProblem | None
    strategies: Mapping[str, Strategy[Any]]

    @property
    def dates(self) -> Integers:
        """The steps that are stored."""
        last = len(self.problem.times) - 1
        return np.unique(np.linspace(0, last, _STORED_DATES + 1).round().astype(np.int64))

    def run(self, problem: HedgingProblem, scenarios: range) -> tuple[dict[str, Ledger], Array]:
        """The ledgers, and the final losses as [strategy, scenario]."""
        last: list[State[Any]] = []

        def states() -> Iterator[State[Any]]:
            for state in problem.states(
                stream(self.job.seed, "hedging problem", scenarios.start), len(scenarios)
            ):
                last[:] = [state]
                yield state

        books = simulate(states(), self.strategies, costs=self.job.cost, wealth=problem.initial_wealth)
        return books, np.array([problem.final_loss(book.loss[-1], last[0]) for book in books.values()])


@dataclass(frozen=True, eq=False)
class ProblemPlan:
    job: ProblemJob
    problem: HedgingProblem

    @property
    def notes(self) -> tuple[str, ...]:
        costly = ("The formulas take no account of transaction costs.",) if self.job.cost else ()
        return (*self.problem.notes, *costly, *ledgers.few_scenarios(self.job.scenarios))

    @property
    def workload(self) -> Workload:
        steps, scenarios = len(self.problem.times) - 1, self.job.scenarios
        count, strategies = len(self.problem.instruments), self.problem.strategy_count
        stored_bytes = 8 * scenarios * strategies * (_STORED_DATES + 1)
        return Workload(
            seconds=self.problem.step_seconds * steps * scenarios,
            counts={"strategies": strategies, "dates": steps + 1, "scenarios": scenarios},
            worker_memory=8e8,
            client_memory=5e8 + 2 * stored_bytes,
            disk=5e6 + stored_bytes * (count + 3),
        )

    def execute(self, cluster: Cluster, output: Output) -> Iterable[str]:
        job, problem, candidates = self.job, self.problem, self.problem.candidates()
        trial = _Trial(
            job,
            problem,
            problem.limit(),
            {name: candidate.strategy for name, candidate in candidates.items()},
        )
        output.write(_by_formula(trial, candidates))
        shape = ledgers.shape(
            [stored.FINAL, stored.LIMIT] if trial.limit else [stored.FINAL],
            paths=job.store_paths,
            strategy=list(candidates),
            instrument=problem.instruments,
            time=problem.times[trial.dates],
            scenario=np.arange(job.scenarios),
        )
        each = 16 * len(problem.times) * len(candidates) * (len(problem.instruments) + 7)
        chunk = BLOCK * int(np.clip(_CHUNK_BYTES // (each * BLOCK), 1, 16))
        output.fill(cluster, _judge, shape, dim="scenario", chunk=chunk, shared=trial, label="Hedging")
        return ()


def prepare(values: Mapping[str, Any]) -> ProblemPlan:
    job = checked(ProblemJob, values)
    return ProblemPlan(job, job.problem)


def _by_formula(trial: _Trial, candidates: Mapping[str, Candidate]) -> xr.Dataset:
    problem = trial.problem
    figures = problem.figures()
    if not np.isfinite(
        [*figures.values(), *(x for candidate in candidates.values() for x in candidate.formulas.values())]
    ).all():
        raise ModelError(
            "The problem's formulas overflow. Lower its volatilities or premiums, or its horizon."
        )
    books, _ = trial.run(problem, range(1))
    variables = {
        stored.STRATEGY: [candidate.description for candidate in candidates.values()],
        stored.TODAY: [book.holdings[0, :, 0] for book in books.values()],
        stored.PRICE: next(problem.states(stream(0, "unused"), 1)).prices[:, 0],
        stored.FIGURE: list(figures.values()),
        stored.FORMULA: [
            [candidate.formulas.get(name, np.nan) for name in STATISTICS] for candidate in candidates.values()
        ],
    }
    coords: dict[str, Any] = {"figure": list(figures), "statistic": list(STATISTICS)}
    if frontier := problem.frontier():
        variables[stored.FRONTIER] = list(frontier.values())
        coords |= {"frontier_weight": list(frontier), "moment": ["mean", "variance"]}
    return dataset(variables, strategy=list(candidates), instrument=problem.instruments, **coords)


def _judge(trial: _Trial, scenarios: range) -> dict[str, Array]:
    books, final = trial.run(trial.problem, scenarios)
    values = ledgers.entries(list(books.values()), paths=trial.job.store_paths, dates=trial.dates)
    if trial.limit:
        values[stored.LIMIT.name] = trial.run(trial.limit, scenarios)[1]
    return values | {stored.FINAL.name: final}
