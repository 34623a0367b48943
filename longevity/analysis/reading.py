"""Data, tables, curves and saved fits from Python. Keywords are the keys that a job would have."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from longevity.analysis.dates import as_date
from longevity.analysis.mortality import Fit, Mortality
from longevity.errors import InputError
from longevity.keys import checked
from longevity.models import registry, stored
from longevity.models.sources import read_population, table_cohort
from longevity.models.spec import CohortSpec
from longevity.mortality.experience import Experience
from longevity.readers import curve as curves
from longevity.readers import mortality_table as tables
from longevity.readers.experience import DataSource
from longevity.readers.files import InputFiles


def read_deaths(source: Any, *, sex: str | None = None, **keys: Any) -> Experience:
    """Deaths and exposures at every age and year, from a file, an HMD folder or a DataFrame.

    `keys` are those of a cohort's data in docs/files.md, such as `exposures` and `data_columns`.
    """
    files = InputFiles()
    given = checked(DataSource, {"data": str(source), "sex": sex, **keys})
    return replace(read_population(files, given, other_sex=True), notes=files.notes)


def read_hmd(folder: str | Path, *, sex: str, **keys: Any) -> Experience:
    """One sex ("male", "female" or "total") of a population, from its Human Mortality Database folder."""
    return read_deaths(folder, sex=sex, **keys)


def read_table(source: Any, **keys: Any) -> Mortality:
    """A mortality table from a file or a DataFrame, with keys such as `improvement` and `base_year`."""
    files = InputFiles()
    cohort = table_cohort(
        tables.read_table(files, checked(tables.TableSource, {"table": str(source), **keys}))
    )
    return Mortality(CohortSpec("table", ready=cohort, notes=files.notes))


def read_curve(source: Any, *, valuation_date: date | str, **keys: Any) -> curves.CurveFile:
    """A yield curve at `valuation_date`, from a file or a DataFrame. docs/curves.md has the keys."""
    given = checked(curves.CurveSource, {"path": str(source), **keys})
    return curves.read_curve(InputFiles(), given, valuation_date=as_date(valuation_date))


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
