"""The hedge in one of the papers' problems: its formulas, and its strategies run on common paths."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from longevity.analysis.hedge import ledgers
from longevity.analysis.hedge.options import ProblemOptions
from longevity.engine.cluster import Cluster
from longevity.engine.recording import Store
from longevity.errors import ModelError
from longevity.hedging.papers.problem import STATISTICS, Candidate, HedgingProblem
from longevity.hedging.simulator import Ledger, simulate
from longevity.hedging.strategy import State, Strategy
from longevity.notes import Note, gathered, information
from longevity.numerics.arrays import Array, Integers
from longevity.numerics.streams import BLOCK, stream
from longevity.variables import hedge as stored
from longevity.variables.variable import dataset

STORED_DATES = 20
_CHUNK_BYTES = 1e8
_NO_RECORD = information(
    "The problem's model is given, not fitted, so it has no record in the backtest study.", "problem"
)


@dataclass(frozen=True, eq=False)
class _Trial:
    options: ProblemOptions
    limit: HedgingProblem | None
    strategies: Mapping[str, Strategy[Any]]

    @property
    def dates(self) -> Integers:
        """The steps that are stored."""
        last = len(self.options.problem.times) - 1
        return np.unique(np.linspace(0, last, STORED_DATES + 1).round().astype(np.int64))

    def run(self, problem: HedgingProblem, scenarios: range) -> tuple[dict[str, Ledger], Array]:
        """The ledgers, and the final losses as [strategy, scenario]."""
        last: list[State[Any]] = []

        def states() -> Iterator[State[Any]]:
            for state in problem.states(
                stream(self.options.seed, "hedging problem", scenarios.start), len(scenarios)
            ):
                last[:] = [state]
                yield state

        books = simulate(states(), self.strategies, costs=self.options.cost, wealth=problem.initial_wealth)
        return books, np.array([problem.final_loss(book.loss[-1], last[0]) for book in books.values()])


@dataclass(frozen=True, eq=False)
class ProblemAnalysis:
    options: ProblemOptions

    @property
    def notes(self) -> tuple[str, ...]:
        options = self.options
        costly = [Note("The formulas take no account of transaction costs.", subject="cost")]
        return (*gathered(options.problem.notes, "problem"), *costly * bool(options.cost), *options.notes)

    @property
    def keys(self) -> dict[str, Any]:
        return self.options.chosen(ProblemOptions)

    def execute(self, cluster: Cluster, output: Store) -> Iterable[str]:
        options, problem = self.options, self.options.problem
        candidates = problem.candidates()
        strategies = {name: candidate.strategy for name, candidate in candidates.items()}
        trial = _Trial(options, problem.limit(), strategies)
        output.write(_by_formula(trial, candidates))
        shape = ledgers.shape(
            [stored.FINAL, stored.LIMIT] if trial.limit else [stored.FINAL],
            paths=options.store_paths,
            strategy=list(candidates),
            instrument=problem.instruments,
            time=problem.times[trial.dates],
            scenario=np.arange(options.scenarios),
        )
        each = 16 * len(problem.times) * len(candidates) * (len(problem.instruments) + 7)
        chunk = BLOCK * int(np.clip(_CHUNK_BYTES // (each * BLOCK), 1, 16))
        output.fill(cluster, _judge, shape, dim="scenario", chunk=chunk, shared=trial, label="Hedging")
        ledgers.store_measures(cluster, output)
        return (_NO_RECORD,)


def _by_formula(trial: _Trial, candidates: Mapping[str, Candidate]) -> xr.Dataset:
    problem = trial.options.problem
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
    books, final = trial.run(trial.options.problem, scenarios)
    values = ledgers.entries(list(books.values()), paths=trial.options.store_paths, dates=trial.dates)
    if trial.limit:
        values[stored.LIMIT.name] = trial.run(trial.limit, scenarios)[1]
    return values | {stored.FINAL.name: final}
