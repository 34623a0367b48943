"""`hedge` and `hedge_problem`, and the result that they share."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from longevity.analysis.basis import ValuationBasis
from longevity.analysis.book import BoundBook
from longevity.analysis.hedge.book import HedgeAnalysis
from longevity.analysis.hedge.options import HedgeOptions, ProblemOptions
from longevity.analysis.hedge.problem import ProblemAnalysis
from longevity.analysis.result import AnalysisResult, Where, perform
from longevity.analysis.shown import document_of
from longevity.hedging.measures import by_strategy
from longevity.hedging.papers.problem import HedgingProblem
from longevity.hedging.strategies.base import BookStrategy, Rebalancing
from longevity.keys import JobKeyError, checked, naming
from longevity.valuation.instruments.instrument import Instrument

if TYPE_CHECKING:
    import xarray as xr

    from longevity.report.document import Document


class Hedge(AnalysisResult):
    """Strategies judged on common scenarios. `holdings` is what each would buy today."""

    kind = "hedge"
    main_chart = "Loss at the horizon"

    @property
    def holdings(self) -> pd.DataFrame:
        """Units by strategy and instrument. They need no scenarios."""
        return pd.DataFrame(self.dataset["holdings_today"].to_pandas())

    def summary(self) -> pd.DataFrame:
        """By strategy: variance reduction, loss, cost and capital, each with its standard error."""
        return by_strategy(self._judged)

    @cached_property
    def _judged(self) -> "xr.Dataset":
        """The dataset, after one run of the scenarios for all that the tables and charts read."""
        lazy = {name: each for name, each in self.dataset.data_vars.items() if each.chunks is not None}
        wanted = [n for n, each in lazy.items() if "scenario" not in each.dims or n in ("loss", "final_loss")]
        self.dataset.update(self.dataset[wanted].compute().chunk())
        return self.dataset

    @cached_property
    def _document(self) -> "Document":
        return document_of(self._judged)

    def _brief(self) -> str:
        sizes = self.dataset.sizes
        return (
            f"{sizes['strategy']} strategies in {sizes['instrument']} instrument(s), to year "
            f"{self.dataset['time'].values[-1]:g}; {sizes['scenario']:,} scenarios"
        )

    def _preview(self) -> pd.DataFrame:
        return self.holdings


def hedge(
    book: Any,
    basis: ValuationBasis,
    instruments: Mapping[str, Instrument],
    strategies: Mapping[str, BookStrategy],
    horizon: int | Literal["run_off"] = 10,
    *,
    target: Literal["value", "cash_flows"] = "value",
    rebalance: Rebalancing = 1,
    cost: float = 0.0,
    scenarios: int = 10_000,
    training_scenarios: int = 10_000,
    seed: int = 1,
    sample_deaths: bool | None = None,
    split: bool = True,
    store_paths: bool = True,
    truth: ValuationBasis | Mapping[str, Any] | None = None,
    study: Mapping[str, Any] | None = None,
    title: str | None = None,
    cluster: Where = None,
) -> Hedge:
    """Hedge a `Book`, or a DataFrame, for `horizon` years with `instruments` and `strategies`, given by name.

    `target` is the payments to the horizon and the value of the rest, or those payments alone. Strategies
    trade every `rebalance` years, and lose the share `cost` of the floating leg on each trade. Each life's
    death is drawn with `sample_deaths`, by default up to 20,000 lives. `split` divides what is left by cause.
    `truth` makes the paths where the hedger's model is wrong: another basis, or mortality by cohort. `study`
    has the keys of a job's `[study]`, which tries static hedges under a wrong drift and variance.

    Today's holdings and the study are worked out now, on `cluster`, static hedges on `training_scenarios`.
    `loss` by (strategy, time, scenario), the paths of `store_paths` and every measure are lazy, and your own
    Dask scheduler computes them when asked. Money is in the reporting currency, discounted to today.

    >>> import longevity as lg
    >>> basis = lg.ValuationBasis({"M": lg.builtin("NLD", "male")}, curve=0.03, valuation_date="2025-12-31")
    >>> forwards = {"q65": lg.QForward(age=65, maturity=5)}
    >>> book = lg.made_up_book(10, ["M"])
    >>> lg.hedge(book, basis, forwards, {"keys": lg.KeyQDuration()}, horizon=5).dataset["loss"].dims
    ('strategy', 'time', 'scenario')
    """
    keys: dict[str, Any] = {
        "instruments": instruments,
        "strategies": strategies,
        "horizon": horizon,
        "target": target,
    }
    keys |= {"rebalance": rebalance, "cost": cost, "scenarios": scenarios, "seed": seed, "title": title}
    keys |= {"training_scenarios": training_scenarios, "sample_deaths": sample_deaths, "split": split}
    options = checked(HedgeOptions, keys | {"store_paths": store_paths, "study": study})
    bound = BoundBook.of(book, basis)
    with naming("truth"):
        true_basis = None if truth is None else _true_basis(basis, truth)
    return perform(Hedge, HedgeAnalysis(bound, options, true_basis), cluster)


def hedge_problem(
    problem: HedgingProblem,
    *,
    scenarios: int = 10_000,
    seed: int = 1,
    cost: float = 0.0,
    store_paths: bool = True,
    title: str | None = None,
    cluster: Where = None,
) -> Hedge:
    """Run a paper's strategies in continuous time: `DeathLinked`, `LimitedTrading`, `LongMemory` or
    `RandomField`.

    The dataset has the paper's `formula` by (strategy, statistic) at once, and beside it the lazy
    `simulated`. The options are as in `hedge`, and money is in the problem's own units.

    >>> import longevity as lg
    >>> problem = lg.DeathLinked(
    ...     horizon=2, steps_per_year=4, lives=10, intensity=0.05, amount=100, rate=0.02, stock_drift=0.06,
    ...     security_drift=0.08, security_volatility=0.1, jump=-0.05,
    ... )
    >>> lg.hedge_problem(problem).dataset["simulated"].dims
    ('strategy', 'statistic')
    """
    keys = {"problem": problem, "scenarios": scenarios, "seed": seed, "cost": cost, "title": title}
    options = checked(ProblemOptions, keys | {"store_paths": store_paths})
    return perform(Hedge, ProblemAnalysis(options), cluster)


def _true_basis(basis: ValuationBasis, truth: ValuationBasis | Mapping[str, Any]) -> ValuationBasis:
    """The hedger's basis with the true mortality. Any other difference would be ignored, so it is refused."""
    if isinstance(truth, Mapping):
        return basis.with_cohorts(truth)
    if not isinstance(truth, ValuationBasis):
        raise JobKeyError(f"give a ValuationBasis, or mortality by cohort, not {type(truth).__name__}.")
    changed = basis.with_cohorts(truth.cohorts, correlation=truth.conventions.correlation)
    years = np.arange(1, 101)
    other = [
        key for key, given in truth.conventions.given.items() if given != getattr(changed.conventions, key)
    ]
    for name, curve in truth.curves.items():
        other += ["curve"] * (not np.array_equal(curve.spot(years), basis.curves[name].spot(years)))
        other += ["exchange_rates"] * (truth.exchange_rates[name] != basis.exchange_rates[name])
    if other:
        raise JobKeyError(
            f"it may differ in mortality and correlation only. Give it the hedger's {other[0]}."
        )
    return changed
