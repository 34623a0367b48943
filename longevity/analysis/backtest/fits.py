"""Every fit of a backtest, each made once, from a copy of the data that ends where its date's did."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from longevity.analysis.backtest.series import FitTask
from longevity.backtesting.projections import Fits
from longevity.engine.cluster import Cluster
from longevity.engine.recording import Recording, Store
from longevity.errors import InputError, ModelError
from longevity.models.building import check_cohorts
from longevity.models.families.populations import Portfolio
from longevity.models.model import Context, Model
from longevity.models.spec import CohortSpec
from longevity.mortality.saved import encode

_Built = dict[int, CohortSpec | str]
"""By date: a cohort with its model built, or the reason why it could not be."""


def make_fits(
    cluster: Cluster, output: Store, tasks: list[FitTask], seed: int
) -> dict[tuple[str, str], Fits | str]:
    """By model and cohort, as saved text. In memory, a model need not be one that can be saved."""
    if isinstance(output, Recording):
        made = cluster.map(partial(_held, seed), tasks, label="Fitting")
    else:
        kept = output.remembered(cluster, _saved, tasks, shared=seed, label="Fitting")
        made = [lines.decode().splitlines() for lines in kept]
    names = [(label, series.name) for task in tasks for label in task.models for series in task.series]
    return dict(zip(names, (fits for each in made for fits in each), strict=True))


def _saved(seed: int, task: FitTask) -> bytes:
    return "\n".join(_text(fits) for fits in _fit(seed, task)).encode()


def _held(seed: int, task: FitTask) -> list[Fits | str]:
    found = _fit(seed, task)
    with suppress(ModelError):
        return [_text(fits) for fits in found]
    return [*found]


def _text(fits: Fits) -> str:
    try:
        return json.dumps(encode(fits))
    except TypeError as error:
        raise ModelError(
            f'A job saves its fits: {error}. Mark it with @longevity.extend.saved("tag").'
        ) from None


def _fit(seed: int, task: FitTask) -> list[Fits]:
    """For each model, each cohort's."""
    context = Context(Cluster(small=True), seed)
    requests = {each.name: _each_date(each.dates, each.at) for each in task.series}
    roots = {each.name: requests[each.name] for each in task.series if not isinstance(each.model, Portfolio)}
    _build_roots(roots, task.series[0].model, context)
    found: list[Fits] = []
    for model in task.models.values():
        built: dict[str, _Built] = {}
        for each in task.series:
            if each.name in roots:
                finish = partial(_overlaid, roots[each.name], model)
            else:
                finish = partial(_portfolio, requests[each.name], built, context)
            built[each.name] = _each_date(each.dates, finish)
            found.append(
                {d: spec if isinstance(spec, str) else spec.cohort for d, spec in built[each.name].items()}
            )
    return found


def _build_roots(roots: dict[str, _Built], model: Model, context: Context) -> None:
    """A model that chooses its window shares its samples between dates. If that fails, each goes alone."""
    places = _unfailed(roots)
    if model.stage:
        for date in sorted({date for _, date in places}):
            members = [place for place in places if place[1] == date]
            with _failing(roots, members):
                specs = _on_common_years([_spec(roots[name], date) for name, _ in members])
                check_cohorts({spec.name: spec for spec in specs})
                made = model.build_together(specs, context)
                for spec in specs:
                    roots[spec.name][date] = replace(spec, made=made[spec.name])
        return
    for name, date in places:
        with _failing(roots, [(name, date)]):
            check_cohorts({name: _spec(roots[name], date)})
    pending = [(name, date, _spec(roots[name], date)) for name, date in _unfailed(roots)]
    numbered, made = [replace(spec, name=str(number)) for number, (*_, spec) in enumerate(pending)], {}
    if model.chooses_window and pending:
        with suppress(InputError, np.linalg.LinAlgError):
            made = model.build_together(numbered, context)
    for number, (name, date, spec) in enumerate(pending):
        with _failing(roots, [(name, date)]):
            cohort = made.get(str(number)) or model.build_together([spec], context)[name]
            roots[name][date] = replace(spec, made=cohort)


def _unfailed(built: Mapping[str, _Built]) -> list[tuple[str, int]]:
    return [(name, date) for name, own in built.items() for date in own if not isinstance(own[date], str)]


def _on_common_years(specs: list[CohortSpec]) -> list[CohortSpec]:
    """A total whose membership changed from year to year would show trends that no member has."""
    data = [spec.require_data() for spec in specs]
    common = reduce(np.intersect1d, [each.years[each.observed.any(axis=0)] for each in data])
    if not common.size:
        raise ModelError("the members of its group have no years in common")
    years = int(common[0]), int(max(each.years[-1] for each in data))
    gaps = np.setdiff1d(np.arange(years[0], years[1] + 1), common).tolist()
    return [
        replace(spec, experience=each.window(years=years, exclude_years=gaps).alone())
        for spec, each in zip(specs, data, strict=True)
    ]


def _overlaid(built: _Built, model: Model, date: int) -> CohortSpec:
    spec = _spec(built, date)
    spec = replace(
        spec, model=spec.model.replaced(trend_risk=model.trend_risk, volatilities=model.volatilities)
    )
    spec.cohort  # noqa: B018  # refuses volatilities that were not known at the date
    return spec


def _portfolio(requests: _Built, built: Mapping[str, _Built], context: Context, date: int) -> CohortSpec:
    spec = _spec(requests, date)
    spec.model.check(spec)
    name = spec.model.reference
    reference = _spec(built[name], date, f"its reference, {name}, has no fit: ")
    known = replace(context, specs={name: reference}, built={name: reference.cohort})
    return replace(spec, made=spec.model.build_together([spec], known)[spec.name])


def _spec(built: _Built, date: int, cause: str = "") -> CohortSpec:
    if isinstance(spec := built[date], str):
        raise ModelError(cause + spec)
    return spec


def _each_date(dates: range, make: Callable[[int], CohortSpec]) -> _Built:
    built: _Built = {}
    for date in dates:
        with _failing({"": built}, [("", date)]):
            built[date] = make(date)
    return built


@contextmanager
def _failing(built: Mapping[str, _Built], places: Iterable[tuple[str, int]]) -> Iterator[None]:
    """Put the reason for any failure at each of `places`, which are a cohort and a date."""
    try:
        yield
    except (InputError, np.linalg.LinAlgError) as error:
        for name, date in places:
            built[name][date] = str(error)
