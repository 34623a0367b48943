"""A job's `[cohorts]` tables and their files, to the specification of each cohort."""

from collections.abc import Mapping
from dataclasses import replace

from longevity.jobs.schema import CohortKeys
from longevity.keys import JobKeyError, Section, checked, naming
from longevity.models import pooled, registry, stored
from longevity.models.measures import read_measure
from longevity.models.model import Model
from longevity.models.spec import CohortSpec
from longevity.models.tables import table_cohort
from longevity.readers.experience import DataSource, read_population
from longevity.readers.files import InputFiles
from longevity.readers.mortality_table import TableSource, read_table


def read_cohorts(
    cohorts: Mapping[str, CohortKeys], files: InputFiles, *, date: float | None = None
) -> dict[str, CohortSpec]:
    """Read every cohort's files and check its keys. A window that is not given ends by `date`."""
    return {name: _read(name, keys, files, date) for name, keys in cohorts.items()}


def read_before_retirement(name: str, keys: CohortKeys, files: InputFiles) -> CohortSpec:
    given = keys.before_retirement
    assert given is not None
    source = given if given.sex or not keys.sex else given.replaced(sex=keys.sex)
    with naming(f"cohorts.{name}.before_retirement"):
        return CohortSpec(name, ready=table_cohort(read_table(files, source)), multiplier=given.multiplier)


def _read(name: str, keys: CohortKeys, files: InputFiles, date: float | None) -> CohortSpec:
    place, own, model = f"cohorts.{name}", keys.model_extra or {}, None
    pooling = {key: value for key in Model.model_fields if (value := getattr(keys, key))}
    if (named := keys.model or ("lee_carter" if keys.data else "none")) != "none":
        model = registry.from_keys(named, own | pooling, place=place, key=".model", also=CohortKeys)
        model = model.reading(files)
    else:
        checked(Section, own, place=place, also=CohortKeys)
        checked(Model, pooling, place=place)
    _check_sources(place, keys, model is not None)
    ready = stored.load(files, keys.fitted, keys.fitted_cohort or name)[1] if keys.fitted else None
    spec = CohortSpec(name, model, ready=ready, multiplier=keys.multiplier)
    if keys.builtin:
        with spec.about("builtin", JobKeyError):
            spec = stored.with_builtin(spec, keys.builtin, str(keys.sex))
    if keys.table:
        spec = spec.over(table_cohort(read_table(files, keys)))
    if keys.model == "none":
        spec = spec.without_shocks()
    if keys.trend_risk and model is None:
        spec = replace(spec, trend_risk=pooled.sets_of(keys.volatilities, files))
    if keys.measure:
        spec = replace(spec, measure=read_measure(keys.measure, files, place=f"{place}."))
    if model is None or not keys.data:
        return spec
    data = read_population(files, keys, other_sex=model.both_sexes)
    return spec.fitting(
        data.window(ages=keys.ages, years=keys.years, exclude_years=keys.exclude_years), date=date
    )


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
