"""The capital functions. Each runs the stages of a stress job that it needs."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import pandas as pd

from longevity.analysis.basis import ValuationBasis, specs_of
from longevity.analysis.book import BoundBook
from longevity.analysis.capital.options import CapitalOptions
from longevity.analysis.capital.results import CapitalAssessment, StandardFormula, StressTest, ValueAtRisk
from longevity.analysis.capital.stages import CapitalAnalysis
from longevity.analysis.result import Where, perform
from longevity.capital.stresses import ReverseStress, Stress
from longevity.keys import JobKeyError, checked, naming
from longevity.readers.direct import as_path
from longevity.readers.files import InputFiles
from longevity.valuation.instruments.instrument import Instrument

Shape = TypeVar("Shape", bound=CapitalAssessment)

_TABLES = (str, os.PathLike, pd.DataFrame, pd.Series)


def standard_formula(
    book: Any,
    basis: ValuationBasis,
    *,
    regime: str | None = None,
    compare: Sequence[str] | None = None,
    assets: Any = None,
    instruments: Mapping[str, Instrument] | None = None,
    ics_regions: Mapping[str, str] | None = None,
    group_pensions: Sequence[str] | None = None,
    extrapolation: Mapping[str, float] | None = None,
    title: str | None = None,
    cluster: Where = None,
) -> StandardFormula:
    """The life and interest charges and the risk margin of a `Book` or DataFrame, in the reporting currency.

    `regime` is "solvency2", "solvency2_2027", "solvency_uk" or "ics"; by default it is the Solvency II in
    force at the valuation date. Those in `compare` stand beside it: by default, the first two.
    `instruments` are hedges, by name. `assets` are fixed receipts, with times in years: a frame or file of
    time and amount, a mapping of time to amount, or the keys of a job's asset; or several of these, by name.
    The other keywords are those of docs/capital.md.

    >>> import longevity as lg
    >>> basis = lg.ValuationBasis({"M": lg.builtin("NLD", "male")}, curve=0.03, valuation_date="2025-12-31")
    >>> capital = lg.standard_formula(lg.made_up_book(10, ["M"]), basis, assets={5: 2e5, 15: 3e5})
    >>> bool(capital.summary().loc["longevity", ("solvency2", "gross")] > 0)
    True
    """
    return _assess(
        StandardFormula, book, basis, cluster,
        regime=regime, compare=compare, assets=assets, instruments=instruments, ics_regions=ics_regions,
        group_pensions=group_pensions, extrapolation=extrapolation, title=title,
    )  # fmt: skip


def value_at_risk(
    book: Any,
    basis: ValuationBasis,
    *,
    horizon: int | str | Sequence[int | str] = 1,
    scenarios: int = 20_000,
    seed: int = 1,
    confidence: float = 0.995,
    sampling_risk: bool = True,
    assets: Any = None,
    instruments: Mapping[str, Instrument] | None = None,
    models: Mapping[str, Any] | None = None,
    age_bands: Sequence[int] | None = None,
    title: str | None = None,
    cluster: Where = None,
) -> ValueAtRisk:
    """The internal model's loss on a `Book` or DataFrame, in the reporting currency and discounted to today.

    `horizon` is whole years or "run_off", or a list of these; the first is allocated to cohorts, products
    and the bands that start at `age_bands`. `sampling_risk` includes the chance in the book's own deaths.
    Interest risk needs `rates` in the basis's `market`. `assets` and `instruments` are as in
    `standard_formula`. Each of `models` is other mortality to compare: a basis, or some cohorts by name.

    The passes over the book run now, on `cluster`. The dataset's `loss`, by (risk, horizon, scenario), and
    the measures taken from it are lazy: your own Dask scheduler computes them when asked.

    >>> import longevity as lg
    >>> basis = lg.ValuationBasis({"M": lg.builtin("NLD", "male")}, curve=0.03, valuation_date="2025-12-31")
    >>> lg.value_at_risk(lg.made_up_book(10, ["M"]), basis, horizon=[1, "run_off"]).dataset["loss"].shape
    (3, 2, 20000)
    """
    if not scenarios:
        raise JobKeyError("scenarios: a value-at-risk needs scenarios. Set `scenarios` above 0.")
    horizons = list(horizon) if isinstance(horizon, Iterable) and not isinstance(horizon, str) else [horizon]
    return _assess(
        ValueAtRisk, book, basis, cluster,
        horizons=horizons, scenarios=scenarios, seed=seed, confidence=confidence, sampling_risk=sampling_risk,
        assets=assets, instruments=instruments, models=models, age_bands=age_bands, title=title,
    )  # fmt: skip


def stress(
    book: Any,
    basis: ValuationBasis,
    stresses: Mapping[str, Stress] | None = None,
    *,
    reverse: Mapping[str, ReverseStress] | None = None,
    assets: Any = None,
    instruments: Mapping[str, Instrument] | None = None,
    title: str | None = None,
    cluster: Where = None,
) -> StressTest:
    """Revalue a `Book` or DataFrame under each of `stresses`, and find the size of each `reverse` stress.

    Sizes are fractions. A loss is positive, in the reporting currency. `assets` and `instruments` are as in
    `standard_formula`.

    >>> import longevity as lg
    >>> basis = lg.ValuationBasis({"M": lg.builtin("NLD", "male")}, curve=0.03, valuation_date="2025-12-31")
    >>> tested = lg.stress(lg.made_up_book(10, ["M"]), basis, {"lighter": lg.Stress(level=-0.2)})
    >>> list(tested.summary())
    ['liability', 'assets', 'hedges', 'loss', 'net_loss']
    """
    if not (stresses or reverse):
        raise JobKeyError('stresses: give at least one, such as {"lighter": longevity.Stress(level=-0.2)}.')
    return _assess(
        StressTest, book, basis, cluster,
        stresses=stresses, reverse=reverse, assets=assets, instruments=instruments, title=title,
    )  # fmt: skip


def assess_capital(
    book: Any, basis: ValuationBasis, *, cluster: Where = None, **keys: Any
) -> CapitalAssessment:
    """The whole of a stress job: the standard formula, any `stresses` and, with `scenarios`, the internal
    model.

    `keys` are the keywords of `standard_formula`, `stress` and `value_at_risk`, with a job's defaults and
    with `horizons` for `horizon`.

    >>> import longevity as lg
    >>> basis = lg.ValuationBasis({"M": lg.builtin("NLD", "male")}, curve=0.03, valuation_date="2025-12-31")
    >>> lg.assess_capital(lg.made_up_book(10, ["M"]), basis, scenarios=4096).dataset["loss"].shape
    (3, 2, 4096)
    """
    return _assess(CapitalAssessment, book, basis, cluster, **keys)


def _assess(shape: type[Shape], book: Any, basis: ValuationBasis, cluster: Where, /, **given: Any) -> Shape:
    keys, files = {key: value for key, value in given.items() if value is not None}, InputFiles()
    bound, models = BoundBook.of(book, basis), {}
    if "assets" in keys:
        keys["assets"] = _asset_keys(keys["assets"], files)
    if isinstance(keys.get("models"), Mapping):
        models = {name: _other_basis(basis, other, name) for name, other in keys["models"].items()}
        keys["models"] = {name: {} for name in models}
    options, formula = checked(CapitalOptions, keys), shape in (StandardFormula, CapitalAssessment)
    return perform(shape, CapitalAnalysis(bound, options, files, models, formula=formula), cluster)


def _asset_keys(assets: Any, files: InputFiles) -> dict[str, Any]:
    """A job's `[assets]`, with any frames put among `files`."""
    by_name = (
        isinstance(assets, Mapping)
        and "path" not in assets
        and all(isinstance(each, (Mapping, *_TABLES)) for each in assets.values())
    )
    found = {}
    for name, each in (assets if by_name else {"assets": assets}).items():
        keys = {"path": each} if isinstance(each, _TABLES) else each
        if isinstance(keys, Mapping) and isinstance(keys.get("path"), _TABLES):
            keys = {**keys, "path": as_path(files, f'"{name}"', keys["path"])}
        elif isinstance(keys, Mapping) and not any(isinstance(key, str) for key in keys):
            keys = {"times": list(keys), "amounts": list(keys.values())}
        found[name] = keys
    return found


def _other_basis(basis: ValuationBasis, other: Any, name: str) -> ValuationBasis:
    with naming(f"models.{name}"):
        if not isinstance(other, ValuationBasis):
            return basis.with_cohorts(specs_of(other))
        if missing := basis.cohorts.keys() - other.cohorts.keys():
            raise JobKeyError(f'its basis lacks the cohort "{min(missing)}".')
        changed = basis.with_cohorts(other.cohorts, correlation=other.conventions.correlation)
        ours, theirs = _terms(changed), _terms(other)
        if differing := [key for key in ours if ours[key] != theirs[key]]:
            raise JobKeyError(f"its `{differing[0]}` differs, but only mortality can differ between models.")
        return changed


def _terms(basis: ValuationBasis) -> dict[str, Any]:
    curves = {name: curve.log_discount.tobytes() for name, curve in basis.curves.items()}
    return (
        dict(basis.conventions)
        | {key: basis.keys.get(key) for key, _ in basis.book.keys}
        | {"curve": curves, "exchange_rates": basis.exchange_rates}
    )
