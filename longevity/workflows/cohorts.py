"""A job's cohorts: reading and checking their inputs, then fitting them."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from longevity.engine.cluster import Cluster
from longevity.errors import FOR_INFORMATION, InputError, did_you_mean
from longevity.keys import JobKeyError, checked
from longevity.market.curve import Curve
from longevity.mortality.basis import LAST_AGE
from longevity.mortality.checks.attach import QUICK_SECONDS, with_checks
from longevity.mortality.checks.recent import RecentRates
from longevity.mortality.cohort import Cohort
from longevity.mortality.experience import Experience
from longevity.mortality.tables import BirthYearRates, CalendarYearRates, TableRates
from longevity.readers.experience import DataSource, read_experience
from longevity.readers.files import InputFiles
from longevity.readers.mortality_table import TableSource, read_table
from longevity.workflows import saved_models
from longevity.workflows.measures import NOT_REAL_WORLD, MeasureInput, read_measure
from longevity.workflows.models.family import Context, ModelKeys, Request
from longevity.workflows.models.registry import FAMILIES, MODELS, family_of
from longevity.workflows.schema import CohortKeys

DEFAULT_YEARS = 50


@dataclass(frozen=True, eq=False)
class CohortInput:
    """A cohort as read: what is `ready` (a table, or a built-in or saved fit), and a model to build."""

    keys: CohortKeys
    ready: Cohort | None
    request: Request | None
    notes: tuple[str, ...] = ()
    measure: MeasureInput | None = None
    recent: RecentRates | None = None

    def age_range(self, date: float) -> range:
        """The ages that a policy may have, as far as is known before fitting."""
        if self.ready is not None:
            return self.ready.best_estimate.age_range(date)
        experience = self.request.experience if self.request else None
        return range(0 if experience is None else int(experience.ages[0]), LAST_AGE + 1)

    @property
    def fit_seconds(self) -> float:
        request = self.request
        return request.keys.fit_seconds(request.model) if request and request.experience else 0.0

    @property
    def cell_seconds(self) -> float:
        return (self.request.keys if self.request else ModelKeys).cell_seconds


def read_cohorts(
    cohorts: Mapping[str, CohortKeys],
    files: InputFiles,
    *,
    date: float | None = None,
    curve: Curve | None = None,
    catch_up: bool = True,
) -> dict[str, CohortInput]:
    """Read every cohort's files and check its keys. A window that is not given ends by `date`.

    A pricing measure is calibrated at `date`, on `curve`.
    """
    inputs = {name: _read(name, keys, files, date) for name, keys in cohorts.items()}
    for name, keys in cohorts.items():
        if keys.measure:
            measure = read_measure(name, keys.measure, files, date=date, curve=curve, catch_up=catch_up)
            inputs[name] = replace(inputs[name], measure=measure, notes=(*inputs[name].notes, NOT_REAL_WORLD))
    for requests in _by_family(inputs):
        family_of(requests[0].model).check(requests, list(cohorts))
    return inputs


def build_cohorts(inputs: Mapping[str, CohortInput], cluster: Cluster, *, seed: int) -> dict[str, Cohort]:
    requests = {name: each.request for name, each in inputs.items() if each.request}
    built = {name: _finish(each, None) for name, each in inputs.items() if not each.request}
    for group in _by_family(inputs):
        context = Context(cluster, seed, requests, dict(built), lambda name, one: _finish(inputs[name], one))
        made = family_of(group[0].model).build(group, context)
        built |= {request.name: _finish(inputs[request.name], made[request.name]) for request in group}
    built |= {name: each.measure.applied(built[name]) for name, each in inputs.items() if each.measure}
    return {name: built[name] for name in inputs}


def _by_family(inputs: Mapping[str, CohortInput]) -> list[list[Request]]:
    requests = [each.request for each in inputs.values() if each.request]
    groups = ([request for request in requests if request.model in models] for models in FAMILIES.values())
    return [group for group in groups if group]


def _finish(read: CohortInput, made: Cohort | None) -> Cohort:
    cohort = made or read.ready
    assert cohort is not None
    if made and read.ready:
        description = f"{read.ready.description}, with the shocks of {made.description}"
        cohort = replace(
            read.ready, dynamics=made.dynamics, statistics=made.statistics, description=description
        )
    elif made and read.request and read.request.experience:
        alone = read.fit_seconds <= QUICK_SECONDS and MODELS[read.request.model] != "populations"
        refit = partial(_refit, read.request) if alone else None
        cohort = with_checks(made, read.request.experience, recent=read.recent, refit=refit)
    if read.keys.multiplier == 1:
        return cohort
    description = f"{cohort.description}; q times {read.keys.multiplier:g}"
    return replace(cohort, multiplier=cohort.multiplier * read.keys.multiplier, description=description)


def _refit(request: Request, experience: Experience) -> Cohort:
    again = replace(request, experience=experience)
    return family_of(request.model).build([again], Context(Cluster(small=True)))[request.name]


def _read(name: str, keys: CohortKeys, files: InputFiles, date: float | None) -> CohortInput:
    place = f"cohorts.{name}"
    model = keys.model or ("lee_carter" if keys.data else None)
    if model not in (None, "none", *MODELS):
        raise JobKeyError(
            f'{place}.model: "{model}" is not a model. {did_you_mean(str(model), [*MODELS, "none"])}'
        )
    modelled = model is not None and model != "none"
    family_keys = family_of(str(model)).Keys if modelled else ModelKeys
    model_keys = checked(family_keys, keys.model_extra or {}, place=place, also=CohortKeys)
    _check_sources(place, keys, modelled)
    ready = _ready(name, keys, files)
    if not modelled:
        assert ready is not None
        return CohortInput(keys, replace(ready, dynamics=None) if model == "none" else ready, None)
    request = Request(name, str(model), model_keys, None, ready.best_estimate if ready else None, keys.sex)
    if not keys.data:
        return CohortInput(keys, ready, request)
    ages = model_keys.default_ages(request.model)
    data = read_experience(files, keys)
    experience, notes = _window(data, keys, ages, date)
    until = max(int(experience.years[-1]), int(date or 0) - 1)
    recent = RecentRates.of(data, until=until, exclude_years=keys.exclude_years)
    request = replace(request, experience=experience)
    if model_keys.both_sexes and keys.sex in ("male", "female"):
        other = keys.model_copy(update={"sex": "male" if keys.sex == "female" else "female"})
        with contextlib.suppress(InputError):  # a file of one sex is fitted alone
            request = replace(request, other_sex=_window(read_experience(files, other), keys, ages, date)[0])
    return CohortInput(keys, ready, request, notes, recent=recent)


def _check_sources(place: str, keys: CohortKeys, modelled: bool) -> None:
    """Refuse keys that would otherwise be ignored."""
    fits = [key for key in ("data", "builtin", "fitted") if getattr(keys, key)]
    if len(fits) > 1:
        raise JobKeyError(f"{place}: `{fits[0]}` and `{fits[1]}` are alternatives. Keep one.")
    if not (fits or keys.table or modelled):
        raise JobKeyError(f"{place}: give its mortality as `data`, `table`, `builtin` or `fitted`.")
    if keys.data and not modelled:
        raise JobKeyError(f"{place}: `data` needs a model to fit to it.")
    if keys.builtin and str(keys.sex).lower() not in ("male", "female"):
        raise JobKeyError(f'{place}.sex: a built-in basis needs "male" or "female".')
    needs = {
        "data": {*DataSource.model_fields, "ages", "years", "exclude_years"},
        "table": set(TableSource.model_fields),
        "fitted": {"fitted_cohort"},
    }
    for source, dependent in needs.items():
        unused = sorted((keys.model_fields_set & dependent) - {"sex"})
        if unused and not getattr(keys, source):
            raise JobKeyError(f"{place}.{unused[0]}: this key applies to `{source}`, which the cohort lacks.")


def _ready(name: str, keys: CohortKeys, files: InputFiles) -> Cohort | None:
    stored = None
    if keys.fitted:
        stored = saved_models.load(files, keys.fitted, keys.fitted_cohort or name)
    elif keys.builtin:
        try:
            stored = saved_models.builtin(keys.builtin, str(keys.sex))
        except InputError as error:
            raise JobKeyError(f"cohorts.{name}.builtin: {error}") from None
        stored = replace(
            stored, description=f"Built-in {keys.builtin.upper()} {keys.sex}: {stored.description}"
        )
    if not keys.table:
        return stored
    rates = read_table(files, keys)
    if stored is None:
        return Cohort(rates, description=_describe(rates))
    return Cohort(rates, stored.dynamics, f"{_describe(rates)}, with the shocks of {stored.description}")


def _describe(rates: TableRates) -> str:
    if isinstance(rates, BirthYearRates):
        return f"{rates.table.name}, by birth year"
    if isinstance(rates, CalendarYearRates):
        return f"{rates.table.name}, by calendar year"
    if rates.improvement is None:
        return f"{rates.table.name}, with no improvement"
    return f"{rates.table.name}, improved from {rates.base_year} by {rates.improvement.name}"


def _window(
    data: Experience, keys: CohortKeys, default_ages: tuple[int, int], date: float | None
) -> tuple[Experience, tuple[str, ...]]:
    oldest = data.ages + data.widths - 1
    inside = (data.ages >= default_ages[0]) & (oldest <= default_ages[1])
    inside = inside if inside.any() else ~inside
    last = int(data.years[-1]) if date is None else int(np.clip(date // 1 - 1, data.years[0], data.years[-1]))
    window = data.window(
        ages=keys.ages or (int(data.ages[inside][0]), int(oldest[inside][-1])),
        years=keys.years or (max(int(data.years[0]), last - DEFAULT_YEARS + 1), last),
        exclude_years=keys.exclude_years,
    )
    notes = []
    if not keys.years and last < data.years[-1]:
        notes.append(
            f"{FOR_INFORMATION}The data run to {data.years[-1]}, and the fit stops at {last} because of the "
            "valuation date. It gains a year, and values step, each 31 December. Set `years` to hold it."
        )
    missing = int((~window.observed[:, ~np.isin(window.years, keys.exclude_years)]).sum())
    if missing:
        notes.append(f"{missing:,} cells of the data are missing or have no exposure, and get no weight.")
    return window, tuple(notes)
