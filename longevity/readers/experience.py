"""Deaths and exposures, or death rates, by age and calendar year."""

import contextlib
from dataclasses import replace

import numpy as np

from longevity.errors import InputError
from longevity.mortality.experience import Experience
from longevity.notes import information
from longevity.numerics.arrays import Array
from longevity.readers.files import InputFiles
from longevity.readers.formats import data_checks, hmd, labels
from longevity.readers.formats.age_layout import Choice
from longevity.readers.formats.age_table import AgeTable
from longevity.readers.formats.by_age import ByAge
from longevity.readers.formats.data_grids import combined, mean_population
from longevity.readers.formats.data_source import DataSource
from longevity.readers.formats.labels import OPEN, Quantity
from longevity.readers.formats.soa import SoaFile, open_mortality
from longevity.readers.tabular.words import shown, words

__all__ = ["DataSource", "read_experience"]

_AXES = ("year", "age", "sex")


def read_population(files: InputFiles, source: DataSource, *, other_sex: bool) -> Experience:
    """The data of `source.sex`, and if it is asked for and there, that of the other sex."""
    data = replace(read_experience(files, source), sex=source.sex)
    if other_sex and source.sex in ("male", "female"):
        other = source.model_copy(update={"sex": "male" if source.sex == "female" else "female"})
        with contextlib.suppress(InputError):  # a file of one sex is fitted alone
            return replace(data, other_sex=read_experience(files, other))
    return data


def read_experience(files: InputFiles, source: DataSource) -> Experience:
    """Every age and year of the data. Notes on how it was read go to `files.notes`."""
    if source.data is None:
        raise InputError('The cohort has no data. Give data = "...": an HMD folder or a table.')
    if source.exposures and source.population:
        raise InputError(f"{source.data}: give exposures or population, not both.")
    keys = source.model_dump_json(include=set(DataSource.model_fields))
    found = files.once(("experience", keys), lambda: _read(files, source, source.data or ""))
    files.note(*data_checks.doubts(found, source.years_used(found.years.tolist())))
    return found


def _read(files: InputFiles, source: DataSource, path: str) -> Experience:
    names = None if path.lower().startswith("soa:") else files.folder(path)
    first = path if names is None else hmd.main_file(path, names, source.sex)
    opened = open_mortality(files, first)
    if isinstance(opened, SoaFile):
        if opened.is_scale or len(opened.tables) > 1:
            raise InputError(f"{path} is not one table of death rates by age and year. Choose another.")
        return _from_rates(files, opened.tables[0], "q", path)
    table = _table(files, source, first)
    columns = source.data_columns
    wanted: list[Quantity] = ["deaths"] if _has_exposure(source, table) else ["m", "rate", "q", "deaths"]
    if source.data_values:
        wanted = [source.data_values, "rate"]
    figures = table.read(
        wanted, column=columns.get("deaths") or columns.get("rate"), option="data_columns.deaths"
    )
    kind = _kind(source, figures, first)
    if table.has("lx") and figures.ages[-1] == 110:
        # HMD's life tables end in an open group, though some copies have lost its plus sign.
        figures = replace(figures, widths=np.append(figures.widths[:-1], OPEN))
    if kind != "deaths":
        return _from_rates(files, figures, kind, path)
    unaged, aged = table.of_unknown_age(figures), np.nansum(figures.values)
    if unaged > 0.01 * aged:
        files.note(
            f"{figures.name}: {unaged:,.0f} deaths of unknown age are left out, against {aged:,.0f} of known "
            "age, so mortality is understated. Share them among the ages."
        )
    exposure = _exposure(files, source, table, figures, first)
    deaths, exposure = _in_units(files, figures, "deaths"), _in_units(files, exposure, exposure.meaning[0])
    if exposure.name == deaths.name:
        deaths.account(files, "deaths and exposures", exposure)
    else:
        deaths.account(files, "deaths")
        exposure.account(files, "population" if source.population else "exposures")
    found = combined(files, deaths, exposure, path)
    data_checks.refuse_impossible(found)
    for age, year in np.argwhere(np.isnan(found.deaths) & (found.exposure > 0))[:1]:
        files.note(
            f"{figures.name}: cells with exposure and empty deaths, first at age {found.ages[age]} in "
            f"{found.years[year]}, are left out. If nobody died, write 0."
        )
    return _central(files, found, exposure)


def _in_units(files: InputFiles, counts: ByAge, meaning: str) -> ByAge:
    factor = labels.count_unit(counts.heading)
    if factor != 1:
        files.note(f"{counts.name}: by their heading, {shown(counts.heading)}, figures are x {factor:g}.")
    return replace(counts, values=counts.values * factor, meaning=(meaning, f"x {factor:g}" * (factor != 1)))


def _central(files: InputFiles, found: Experience, exposure: ByAge) -> Experience:
    if "initial" not in words(exposure.heading):
        return found
    files.note(f"{exposure.name}: initial exposure is turned into central by taking off half the deaths.")
    return replace(found, exposure=np.maximum(found.exposure - found.deaths / 2, 0))


def _table(files: InputFiles, source: DataSource, path: str, side: str = "+") -> AgeTable:
    document = open_mortality(files, path)
    if isinstance(document, SoaFile):
        raise InputError(f"{path} holds rates, not exposures. Choose another file.")
    axes = {str(role): heading for role, heading in source.data_columns.items() if role in _AXES}
    choice = Choice(
        "data_",
        source.data_sheet,
        source.sex,
        None,
        axes,
        source.data_where,
        source.decimal,
        side,
        open_ages=False,
    )
    found = AgeTable(document, choice)
    hmd.check_title(found.table.title, path, source.sex)
    if source.sex is None and {"female", "male"} <= {heading.lower() for heading in found.table.headings}:
        raise InputError(f'{path} has both sexes. Give sex = "male", "female" or "total".')
    return found


def _has_exposure(source: DataSource, table: AgeTable) -> bool:
    named = source.exposures or source.population or "exposure" in source.data_columns
    return bool(named) or table.has("exposure") or table.has("population")


def _kind(source: DataSource, figures: ByAge, path: str) -> Quantity:
    """What the figures are: by the job, their heading, the file's title or its name, in that order."""
    mapped: Quantity | None = "deaths" if "deaths" in source.data_columns else None
    mapped = mapped or ("m" if "rate" in source.data_columns and figures.quantity != "q" else None)
    kind = source.data_values or mapped or figures.quantity or hmd.quantity(figures.title, path)
    kind = kind or ("deaths" if source.exposures or source.population else None)
    if kind not in ("deaths", "m", "rate", "q"):
        raise InputError(
            f"{figures.name} {f'holds {kind}' if kind else 'does not say what its figures are'}. Give deaths "
            'or death rates as data, and say which if need be: data_values = "deaths", "m" or "q".'
        )
    if kind != "deaths" and (source.exposures or source.population):
        raise InputError(
            f"{figures.name} holds rates, which need no exposures. Give deaths, or remove the key."
        )
    return kind


def _exposure(files: InputFiles, source: DataSource, table: AgeTable, deaths: ByAge, path: str) -> ByAge:
    column = source.data_columns.get("exposure")
    other = source.exposures or source.population
    if other is None and _has_exposure(source, table):
        found = table.read(["exposure", "population"], column=column, option="data_columns.exposure")
        if found.quantity == "population":
            files.note(f"{found.name}: the population is taken as the central exposure of its year.")
        return replace(found, meaning=("exposure", ""))
    other = other or hmd.exposures_beside(files, path)
    wanted: Quantity = "population" if source.population else "exposure"
    found = _table(files, source, other).read([wanted], column=column, option="data_columns.exposure")
    stated = found.quantity or hmd.quantity(found.title, other)
    if stated not in (None, wanted):
        hint = " Give it as population instead." if stated == "population" else ""
        raise InputError(f"{other} holds {stated}, not {wanted}. Check the file.{hint}")
    files.note(*hmd.compare_titles(deaths, found))
    if not source.population:
        return replace(found, meaning=("exposure", ""))
    before = _table(files, source, other, side="-").read([wanted], column=column)
    return mean_population(files, found, before)


def _from_rates(files: InputFiles, rates: ByAge, kind: Quantity, source: str) -> Experience:
    lives = labels.per(rates.heading) or 1
    values = rates.values / lives
    meaning = "probability of death q" if kind == "q" else "central death rate m"
    replace(rates, meaning=(meaning, "fractions" if lives == 1 else f"per {lives:,.0f}")).account(
        files, "death rates"
    )
    young = values[rates.ages < 80]
    if (young > 1).sum() > 0.05 * young.size:
        raise InputError(
            f"{rates.name} has death rates above 1 before age 80. "
            "Give fractions, or put their unit in the heading: "
            '"mx (per 1000)".'
        )
    if kind == "q":
        if (values > 1).any() or _never_rising(values):
            raise InputError(f"{rates.name} does not hold probabilities of death. Choose another table.")
        files.note(information(f"{rates.name} gives q, which is turned into death rates as -log(1 - q)."))
        with np.errstate(divide="ignore"):
            values = np.where(values < 1, -np.log1p(-values), np.nan)
    elif kind == "rate":
        files.note(
            f'{rates.name}: the rates are taken as central death rates. If not, set data_values = "q".'
        )
    found = combined(
        files, replace(rates, values=values), replace(rates, values=np.ones_like(values)), source
    )
    found = replace(found, rates_only=True)
    data_checks.refuse_impossible(found)
    return found


def _never_rising(values: Array) -> bool:
    steps = np.diff(values, axis=0)
    return len(values) > 20 and not (steps > 0).any() and bool((steps < 0).any())
