"""Scales of mortality improvement, by age alone or by age and calendar year."""

from dataclasses import replace

import numpy as np

from longevity.errors import InputError
from longevity.mortality.tables import ImprovementScale
from longevity.numerics.arrays import Array
from longevity.readers.files import InputFiles
from longevity.readers.formats import labels
from longevity.readers.formats.age_layout import Choice
from longevity.readers.formats.age_table import AgeTable
from longevity.readers.formats.by_age import ByAge
from longevity.readers.formats.soa import SoaFile, open_mortality
from longevity.readers.formats.table_source import TableSource
from longevity.readers.tabular.words import sex_in

_LARGEST_FRACTION = 0.2
_IN_WORDS = {"fraction": "fractions", "percent": "per cent", "factor": "factors: 1 less the fall"}


def read_scale(files: InputFiles, source: TableSource, path: str, table_name: str) -> ImprovementScale:
    figures = _figures(files, source, path)
    figures.require_single_ages()
    unit = _unit(figures, source)
    rate = (
        1 - figures.every_year()
        if unit == "factor"
        else figures.every_year() / (100 if unit == "percent" else 1)
    )
    for row, at in np.argwhere(~(np.abs(rate) < 1))[:1]:
        year = f" in {figures.keys[at]}" if figures.axis else ""
        raise InputError(f"{figures.name} needs a rate between -1 and 1 for age {figures.ages[row]}{year}.")
    if rate.max() <= 0 and rate.min() < 0 and source.improvement_unit is None:
        raise InputError(
            f"{figures.name} has no positive rate, so mortality would rise every year. A fall is positive "
            "here: reverse the signs, or if a rise is meant, state improvement_unit."
        )
    cohort_sex = source.sex or sex_in(table_name, initials=False)
    if {sex_in(figures.name, initials=False), cohort_sex} == {"male", "female"}:
        files.note(f"{figures.name} is used for a cohort of the other sex.")
    files.note(*figures.notes, *_doubts(figures, rate, unit))
    replace(figures, meaning=("yearly fall in q", _IN_WORDS[unit])).account(files, "improvement scale")
    return ImprovementScale(figures.name, int(figures.ages[0]), rate, int(figures.keys[0]))


def _figures(files: InputFiles, source: TableSource, path: str) -> ByAge:
    opened = open_mortality(files, path)
    if isinstance(opened, SoaFile):
        figures = opened.tables[0]
        is_scale = opened.is_scale and len(opened.tables) == 1
    else:
        sheet, column = source.improvement_sheet, source.improvement_column
        choice = Choice(
            "improvement_", sheet, source.sex, column, {}, source.improvement_where, source.decimal
        )
        figures = AgeTable(opened, choice).read(["improvement", "rate"])
        is_scale = figures.quantity in (None, "improvement", "rate")
    if not is_scale or figures.axis not in ("", "year"):
        raise InputError(f"{path} is not one improvement scale, by age or by age and year. Choose another.")
    return figures


def _unit(figures: ByAge, source: TableSource) -> str:
    if figures.heading == labels.AS_FRACTIONS:
        return "factor" if source.improvement_unit == "factor" else "fraction"
    if source.improvement_unit:
        return source.improvement_unit
    large = np.nanmax(np.abs(figures.values), initial=0) > _LARGEST_FRACTION
    if large == (labels.per(figures.heading) == 100):
        return "percent" if large else "fraction"
    if large and np.nanmin(figures.values) > 0.9 and np.nanmedian(figures.values) < 1:
        raise InputError(
            f"{figures.name}: the figures are near 1, as factors on q are. Say which they are: "
            'improvement_unit = "factor" if 0.98 is a fall of 2%, or "percent" if it is one of 0.98%.'
        )
    likely, other = ("percent", "fraction") if large else ("fraction", "percent")
    raise InputError(
        f"{figures.name}: the rates, up to {np.nanmax(figures.values):g}, could be fractions or per cent. "
        "Say "
        f'which: improvement_unit = "{likely}", as their size suggests, or "{other}".'
    )


def _doubts(figures: ByAge, rate: Array, unit: str) -> list[str]:
    latest = rate[:, -1]
    if np.quantile(np.abs(latest), 0.9) > 0.1:
        largest = latest[np.abs(latest).argmax()]
        return [
            f"{figures.name} lowers q by up to {largest:.0%} a year for ever. Check its column and its unit."
        ]
    if unit == "percent" and 0 < np.abs(rate).max() < 0.001:
        return [f"{figures.name}, read as per cent, lowers q by under 0.1% a year. Check improvement_unit."]
    return []
