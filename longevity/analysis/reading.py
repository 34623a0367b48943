"""Data, tables, curves and saved fits from Python. Keywords are the keys that a job would have."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from longevity.analysis.basis import PublishedCurve
from longevity.analysis.dates import as_date
from longevity.analysis.mortality import Fit, Mortality
from longevity.errors import InputError
from longevity.market.curve import Curve
from longevity.models import registry, stored
from longevity.models.spec import CohortSpec
from longevity.models.tables import table_cohort
from longevity.mortality.experience import Experience
from longevity.readers import direct
from longevity.readers.direct import Given
from longevity.readers.files import InputFiles


def read_deaths(
    data: Given, *, exposures: Given | None = None, population: Given | None = None, **keys: Any
) -> Experience:
    """Deaths and exposures at every age and year, from a file, an HMD folder or a DataFrame.

    `keys` are those of a cohort's data in docs/files.md, such as `sex` and `data_columns`.
    """
    loaded = direct.load_experience(data, exposures=exposures, population=population, **keys)
    return replace(loaded.value, notes=loaded.notes)


def read_hmd(folder: str | Path, *, sex: str, **keys: Any) -> Experience:
    """One sex ("male", "female" or "total") of a population, from its Human Mortality Database folder."""
    return read_deaths(folder, sex=sex, **keys)


def read_table(table: Given, *, improvement: Given | None = None, **keys: Any) -> Mortality:
    """A mortality table and any improvement scale, each a file or a DataFrame, with keys like `base_year`."""
    loaded = direct.load_table(table, improvement=improvement, **keys)
    return Mortality(CohortSpec("table", ready=table_cohort(loaded.value), notes=loaded.notes))


def read_curve(curve: Given, *, valuation_date: date | str | None = None, **keys: Any) -> Curve:
    """A yield curve from a file or a DataFrame, with the keys of docs/curves.md.

    A source with many dates needs the `valuation_date`.
    """
    day = None if valuation_date is None else as_date(valuation_date)
    file = direct.load_curve(curve, valuation_date=day, **keys).value
    return PublishedCurve(file.curve.log_discount, file.curve.description, file.curve.notes, file=file)


def builtin(population: str, sex: str, *, model: Any = None) -> Fit:
    """A fit to a national population that ships with the product: by default Lee-Carter.

    >>> builtin("NLD", "male")  # doctest: +ELLIPSIS
    <Fit: Built-in NLD male: Lee-Carter...>
    """
    if str(sex).lower() not in ("male", "female"):
        raise InputError(f'sex: a built-in basis needs "male" or "female", not {sex!r}.')
    spec = CohortSpec(f"{population.upper()}-{sex[0].upper()}", model and registry.as_model(model))
    spec = stored.with_builtin(spec, population, sex)
    if spec.pending:
        raise InputError(
            f'No built-in basis is fitted with "{spec.model.label}". Leave `model` out, or lay a model with '
            "given parameters over the basis with its `over`."
        )
    return Fit(spec)


def load_fit(path: str | Path, cohort: str | None = None) -> Fit:
    """A cohort from the folder of a saved fit or a fit job. Name the `cohort` if there are several."""
    name, found = stored.load(InputFiles(), str(path), cohort)
    return Fit(CohortSpec(name, ready=found))
