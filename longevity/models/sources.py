"""What a cohort is made from: a population's data, or a table."""

import contextlib
from dataclasses import replace

from longevity.errors import InputError
from longevity.mortality.cohort import Cohort
from longevity.mortality.experience import Experience
from longevity.mortality.tables import BirthYearRates, CalendarYearRates, TableRates
from longevity.readers.experience import DataSource, read_experience
from longevity.readers.files import InputFiles


def read_population(files: InputFiles, source: DataSource, *, other_sex: bool) -> Experience:
    """The data of `source.sex`, and if it is asked for and there, that of the other sex."""
    data = replace(read_experience(files, source), sex=source.sex)
    if other_sex and source.sex in ("male", "female"):
        other = source.model_copy(update={"sex": "male" if source.sex == "female" else "female"})
        with contextlib.suppress(InputError):  # a file of one sex is fitted alone
            return replace(data, other_sex=read_experience(files, other))
    return data


def table_cohort(rates: TableRates) -> Cohort:
    return Cohort(rates, description=_describe(rates))


def _describe(rates: TableRates) -> str:
    if isinstance(rates, BirthYearRates):
        return f"{rates.table.name}, by birth year"
    if isinstance(rates, CalendarYearRates):
        return f"{rates.table.name}, by calendar year"
    if rates.improvement is None:
        return f"{rates.table.name}, with no improvement"
    return f"{rates.table.name}, improved from {rates.base_year} by {rates.improvement.name}"
