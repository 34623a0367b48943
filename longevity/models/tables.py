"""A published table as a cohort's mortality."""

from longevity.mortality.cohort import Cohort
from longevity.mortality.tables import BirthYearRates, CalendarYearRates, TableRates


def table_cohort(rates: TableRates) -> Cohort:
    return Cohort(rates, description=_describe(rates))


def _describe(rates: TableRates) -> str:
    if isinstance(rates, BirthYearRates):
        return f"{rates.table.name}, by birth year"
    if isinstance(rates, CalendarYearRates):
        return f"{rates.table.name}, by calendar year"
    if rates.improvement is None:
        return f"{rates.table.name}, with no improvement"
    return f"{rates.table.name}, improved from {rates.base_year:g} by {rates.improvement.name}"
