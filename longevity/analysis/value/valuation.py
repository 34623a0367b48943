"""`value`: the options of a valuation, the order of its stages, and its result."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from longevity.analysis import explain
from longevity.analysis.basis import ValuationBasis
from longevity.analysis.book import BoundBook, project_book, store_best_estimates
from longevity.analysis.cube import Cube
from longevity.analysis.options import Simulated
from longevity.analysis.reinsurance.ceded import net_of_treaties
from longevity.analysis.result import AnalysisResult, Where, perform
from longevity.analysis.setting import describe, scenario_chunk, set_up
from longevity.analysis.value import best_estimate, distribution, fans
from longevity.engine.cluster import Cluster
from longevity.engine.recording import Store
from longevity.keys import JobKeyError, checked
from longevity.notes import Note
from longevity.numerics import estimates
from longevity.valuation.deaths import check_sampling

if TYPE_CHECKING:
    import pandas as pd

_DEATH_SECONDS = 3e-8


class ValueOptions(Simulated):
    sample_deaths: bool = False
    store_cube: bool = False


class Valuation(AnalysisResult):
    """A book's value. `policies` has each row's, and `explain(policy_id)` traces one."""

    kind = "value"
    main_chart = "Present value over the scenarios"

    @property
    def best_estimate(self) -> float:
        return float(self.dataset["total_best_estimate"])

    @property
    def net_best_estimate(self) -> float:
        """Net of the basis's reinsurance, if it has any."""
        return float(self.dataset.get("net_best_estimate", self.best_estimate))

    def _brief(self) -> str:
        rows, scenarios = int(self.dataset["rows"].sum()), self.dataset.sizes["scenario"]
        return f"best estimate {self.best_estimate:,.2f}; {rows:,} rows; {scenarios:,} scenarios"

    def _preview(self) -> "pd.DataFrame":
        return self.dataset[["policies", "best_estimate"]].sum(["age", "product"]).to_dataframe()


def value(
    book: Any,
    basis: ValuationBasis,
    *,
    scenarios: int = 0,
    seed: int = 1,
    sample_deaths: bool = False,
    store_cube: bool = False,
    title: str | None = None,
    cluster: Where = None,
) -> Valuation:
    """Value a `Book`, or a DataFrame with a book's columns, policy by policy.

    Best estimates are worked out now, on `cluster`. With `scenarios`, the dataset also has the lazy
    `present_value` by scenario and `survival` by (cohort, age, time, scenario), which your own Dask scheduler
    computes when asked. `sample_deaths` draws each life's death. `save` keeps `survival` only with
    `store_cube`. Amounts are in the reporting currency, and a liability is positive.

    >>> import longevity as lg
    >>> basis = lg.ValuationBasis({"M": lg.builtin("NLD", "male")}, curve=0.03, valuation_date="2025-12-31")
    >>> lg.value(lg.made_up_book(10, ["M"]), basis, scenarios=2048).dataset["present_value"].dims
    ('scenario',)
    """
    keys = {"scenarios": scenarios, "seed": seed, "sample_deaths": sample_deaths, "store_cube": store_cube}
    options = checked(ValueOptions, keys | {"title": title})
    return perform(Valuation, ValueAnalysis(BoundBook.of(book, basis), options), cluster)


@dataclass(frozen=True, eq=False)
class ValueAnalysis:
    bound: BoundBook
    options: ValueOptions

    def __post_init__(self) -> None:
        for key in ("sample_deaths", "store_cube"):
            if getattr(self.options, key) and not self.options.scenarios:
                raise JobKeyError(f"{key}: it needs scenarios. Set `scenarios` above 0.")
        if self.options.sample_deaths:
            check_sampling(self.bound.book)

    @property
    def notes(self) -> tuple[str, ...]:
        needed, scenarios = estimates.scenarios_advised(0.995), self.options.scenarios
        few = f"With {scenarios:,} scenarios the 99.5% point is unreliable: use at least {needed:,}."
        rough = 0 < scenarios < needed and self._is_random
        return (*self.bound.notes, *[Note(few, subject="scenarios")] * rough)

    @property
    def _is_random(self) -> bool:
        cohorts = (self.bound.basis.cohorts[name] for name in self.bound.ages)
        modelled = any(each.model or each.cohort.dynamics for each in cohorts)
        return modelled or self.options.sample_deaths or self.bound.economy is not None

    @property
    def keys(self) -> dict[str, Any]:
        return self.bound.keys | self.options.chosen(ValueOptions)

    @property
    def scenario_seconds(self) -> float:
        bound = self.bound
        deaths = bound.projection_seconds + _DEATH_SECONDS * np.ceil(bound.book.count).sum()
        once = bound.basis.scenario_seconds(bound.ages) + deaths * self.options.sample_deaths
        return once * (2 if bound.cessions else 1)

    def execute(self, cluster: Cluster, output: Store) -> Iterable[str]:
        options, bound, scenarios = self.options, self.bound, self.options.scenarios
        setting = set_up(bound.basis, cluster, bound.ages, options)
        assumptions = bound.assumptions(setting)
        projection = project_book(cluster, bound.book, assumptions)
        output.write(describe(bound.basis, setting))
        store_best_estimates(output, bound, projection)
        explain.keep(output, bound.book, assumptions)
        output.write(best_estimate.figures(bound, assumptions, projection.totals))
        net = net_of_treaties(cluster, output, bound, assumptions)
        output.write(best_estimate.sensitivities(cluster, bound, assumptions, projection, net))
        if scenarios:
            simulation = distribution.simulation_of(cluster, bound, setting, projection.totals, options)
            simulation = (
                distribution.with_net(cluster, simulation, setting, net, options) if net else simulation
            )
            chunk = scenario_chunk(scenarios, self.scenario_seconds)
            distribution.store(cluster, output, simulation, scenarios=scenarios, chunk=chunk)
            cube = Cube(setting.joint, bound.book.cohorts, options.seed)
            fans.store(cluster, output, cube, bound.book, projection.values, scenarios)
            if options.store_cube:
                cube.store(cluster, output, scenarios)
            output.offer(lambda: cube.lazy(scenarios))
        else:
            output.write(distribution.none())
        return (*setting.notes, *bound.selection_notes(assumptions))
