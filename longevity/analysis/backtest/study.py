"""`backtest`, and its result."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from longevity.analysis.backtest.book import timeless
from longevity.analysis.backtest.curves import history_of
from longevity.analysis.backtest.options import BacktestOptions
from longevity.analysis.backtest.populations import Population, require_cohort
from longevity.analysis.backtest.stages import BacktestAnalysis
from longevity.analysis.book_basis import BookKeys
from longevity.analysis.result import AnalysisResult, Where, perform
from longevity.analysis.shown import notebook_table
from longevity.errors import InputError
from longevity.keys import JobKeyError, checked
from longevity.models.families.populations import Portfolio
from longevity.models.model import Model
from longevity.models.registry import as_model
from longevity.mortality.experience import Experience
from longevity.readers.book import Book
from longevity.readers.files import InputFiles


class Backtest(AnalysisResult):
    """What models and hedges did in history. `dataset` has every cell, and `tables` every finding."""

    kind = "backtest"

    def summary(self) -> pd.DataFrame:
        """By model: death rates at the longest horizon, the highest level of value-at-risk, and the variance
        that each strategy removed and had promised."""
        found = self.dataset.sel(span="all", quantity="death_rate").isel(horizon=-1)
        found = found.isel(level=int(found["level"].values.argmax()))
        names = ("forecast_bias", "forecast_crps", "forecast_coverage_95", "capital_breach_rate")
        columns = {"cells": found["hedge_cells"][:, 0], "failed": found["hedge_failed"][:, 0]}
        columns |= {name.partition("_")[2]: found[name] for name in (*names, "capital_mean_value_at_risk")}
        for strategy in found["strategy"].values[1:]:
            columns[f"{strategy}: delivered"] = found["hedge_variance_reduction"].sel(strategy=strategy)
            columns[f"{strategy}: promised"] = found["hedge_promised"].sel(strategy=strategy)
        index = pd.Index(found["model"].values, name="model")
        return pd.DataFrame({name: values.values for name, values in columns.items()}, index)

    def _brief(self) -> str:
        sizes, starts = self.dataset.sizes, self.dataset["start"].values
        return f"{sizes['cohort']} cohort(s), {sizes['model']} model(s), starts {starts[0]}-{starts[-1]}"

    def _repr_html_(self) -> str:
        counts = self.summary()[["cells", "failed"]]
        shares = self.summary().drop(columns=counts.columns).map("{:.1%}".format, na_action="ignore")
        return notebook_table("Backtest", counts.join(shares), self.notes)


def backtest(
    cohorts: Mapping[str, Experience],
    models: Any = "lee_carter",
    *,
    curve: Any,
    book: Any = None,
    index: Mapping[str, str] | str | None = None,
    groups: Mapping[str, str] | None = None,
    portfolios: Mapping[str, Portfolio | str] | None = None,
    cluster: Where = None,
    **options: Any,
) -> Backtest:
    """Roll models and hedges through history, refitting at each date on what was then published.

    `cohorts` maps names to data. The ages and excluded years of a window bear on the fits alone, and its
    years on everything. `models` is a list of models or their names, or a mapping from labels to them.

    `curve` is a flat rate or a `Curve`; a file or DataFrame of dated curves, or a job's curve keys; or a
    mapping to curves from dates, or from years for their 1 January. `book` is a `Book` or a DataFrame.

    `index` names the cohort on which each one's instruments are written, or one for all. `groups` names each
    cohort's Li-Lee group. `portfolios` gives a cohort's reference, or its `models.Portfolio`. The `options`
    are the other keys of docs/backtests.md, such as `horizon`, `first_start`, `instruments` and `strategies`.

    >>> import longevity as lg
    >>> data = lg.read_hmd("hmd/NLD", sex="male")  # doctest: +SKIP
    >>> lg.backtest({"NLD-M": data}, ["local_trend", lg.models.CBD()], curve=0.03).summary()  # doctest: +SKIP
    """
    tables = checked(BookKeys, {key: options.pop(key) for key in BookKeys.model_fields if key in options})
    chosen, files = checked(BacktestOptions, options), InputFiles()
    populations = _populations(cohorts, index, groups or {}, portfolios or {})
    labelled = {label: model.reading(files) for label, model in _labelled(models).items()}
    reader = None
    if book is not None:
        book = book if isinstance(book, Book) else Book.from_frame(book)
        reader = partial(book.on, valuation_date=chosen.valuation_date)
    basis = timeless(tables, files, populations, chosen)
    analysis = BacktestAnalysis.of(populations, labelled, history_of(curve, files), reader, basis, chosen)
    read = (*(note for each in cohorts.values() for note in each.notes), *files.notes)
    return perform(Backtest, replace(analysis, reading_notes=read), cluster)


def _populations(
    cohorts: Mapping[str, Experience],
    index: Mapping[str, str] | str | None,
    groups: Mapping[str, str],
    portfolios: Mapping[str, Portfolio | str],
) -> dict[str, Population]:
    if not isinstance(cohorts, Mapping) or not cohorts:
        raise InputError('Give the cohorts by name, such as {"NLD-M": longevity.read_hmd(...)}.')
    index = dict.fromkeys(cohorts, index) if isinstance(index, str) else index or {}
    for key, names in (("index", index), ("groups", groups), ("portfolios", portfolios)):
        for name in names:
            require_cohort(name, cohorts, key)
    populations = {}
    for name, data in cohorts.items():
        if not isinstance(name, str) or not isinstance(data, Experience):
            raise InputError(
                f"Cohort {name!r} must have text for a name, and an Experience, not {type(data).__name__}: a "
                "fit or a table has seen the future. Make one with read_hmd or Experience.from_frame."
            )
        portfolio = portfolios.get(name)
        if portfolio is not None and not isinstance(portfolio, Portfolio):
            portfolio = Portfolio(reference=portfolio)
        if portfolio is not None and portfolio.trend_risk:
            raise JobKeyError(f"portfolios.{name}: it follows its reference. Give the models `trend_risk`.")
        populations[name] = Population.of(
            data, index=index.get(name), group=groups.get(name), portfolio=portfolio
        )
    return populations


def _labelled(models: Any) -> dict[str, Model]:
    """Models of the same name are told apart by their options."""
    if isinstance(models, Mapping):
        labelled = {str(label): as_model(model) for label, model in models.items()}
    else:
        several = isinstance(models, Iterable) and not isinstance(models, str) and not hasattr(models, "fit")
        found = [as_model(model) for model in (models if several else [models])]
        names, labelled = [model.label for model in found], {}
        for model in found:
            keys = ", ".join(f"{key}={value}" for key, value in model.origin.items() if key != "model")
            labelled[f"{model.label} ({keys})" if keys and names.count(model.label) > 1 else model.label] = (
                model
            )
        if len(labelled) < len(found):
            raise JobKeyError('models: two have the same name. Give a mapping, such as {"a": ..., "b": ...}.')
    if not labelled:
        raise JobKeyError("models: give at least one.")
    return labelled
