"""The Human Mortality Database's names for its files, and what their titles say."""

import posixpath
import re

from longevity.errors import InputError
from longevity.readers.files import InputFiles
from longevity.readers.formats.by_age import ByAge
from longevity.readers.formats.labels import Quantity
from longevity.readers.tabular.words import listed

_LIFE_TABLES = {"female": "fltper", "male": "mltper", "total": "bltper"}
_QUANTITIES: tuple[tuple[str, Quantity], ...] = (
    (r"death rates|(?<![a-z])mx(?![a-z])", "m"),
    (r"exposure", "exposure"),
    (r"deaths|demo_magec", "deaths"),
    (r"population size|^population|demo_pjan", "population"),
)


def main_file(folder: str, names: list[str], sex: str | None) -> str:
    """The best that a folder has: deaths with exposures, rates or life tables; single ages before groups."""
    for shape in ("_1x1", "_5x1", ""):
        for kind in ("deaths", "mx", _LIFE_TABLES.get(sex or "", "bltper")):
            found = _named(names, kind, shape)
            if found and (kind != "deaths" or _named(names, "exposures", shape)):
                return _joined(folder, found)
    raise InputError(
        f"The folder {folder} needs HMD's Deaths_1x1.txt and Exposures_1x1.txt, or Mx_1x1.txt, or the life "
        f"tables of the cohort's sex. It holds {listed(names, 10) or 'nothing'}. "
        "Other files can be named as data, "
        "with exposures or population."
    )


def _named(names: list[str], kind: str, shape: str) -> list[str]:
    pattern = rf"(.*[\W_])?{kind}{shape}(\.(txt|csv|tsv|xlsx?|parquet|gz))*"
    return [name for name in names if re.fullmatch(pattern, name, re.IGNORECASE) and name[0] not in ".~"]


def _joined(folder: str, found: list[str]) -> str:
    if len(found) > 1:
        raise InputError(f"The folder {folder} holds {listed(found)}. Name one of them as data.")
    return posixpath.join(folder.replace("\\", "/"), found[0])


def exposures_beside(files: InputFiles, deaths: str) -> str:
    folder, name = posixpath.split(deaths.replace("\\", "/"))
    wanted = name.lower().replace("deaths", "exposures")
    for other in files.folder(folder or ".") or []:
        if other.lower().rpartition(".")[0] == wanted.rpartition(".")[0] and wanted != name.lower():
            return posixpath.join(folder, other)
    raise InputError(
        f'{deaths} holds deaths and no exposures. Give exposures = "...", or population = "..." for counts '
        'on 1 January, or name their column with data_columns.exposure = "...".'
    )


def quantity(title: str, path: str) -> Quantity | None:
    """What a file holds, by its title or, if that was lost, its name."""
    for text in (title, posixpath.basename(path.replace("\\", "/"))):
        for pattern, meaning in _QUANTITIES:
            if re.search(pattern, text, re.IGNORECASE):
                return meaning
    return None


def check_title(title: str, path: str, sex: str | None) -> None:
    """Refuse a file that its title says is by year of birth, or of another sex than the cohort's."""
    if "(cohort" in title:
        raise InputError(f"{path} is by year of birth. Use HMD's period file, which is by calendar year.")
    titled = re.search(r"(?:Life tables \(.*\)|\bSex)\W+(Male|Female|Total)", title)
    stated = titled[1].lower() if titled else next((s for s, n in _LIFE_TABLES.items() if n in path), None)
    if sex and stated and stated != sex:
        raise InputError(f'{path} is for sex = "{stated}", not "{sex}". Choose another file or sheet.')


def compare_titles(deaths: ByAge, exposure: ByAge) -> tuple[str, ...]:
    """Refuse files of two populations, and note files of two releases."""
    pattern = r"(.*?)\W+(?:Deaths|Exposure to risk|Population size).*Last modified: *(\d+ \w+ \d+)"
    first, second = (re.match(pattern, figures.title) for figures in (deaths, exposure))
    if not first or not second:
        return ()
    if re.findall(r"\w+", first[1]) != re.findall(r"\w+", second[1]):
        raise InputError(
            f"{deaths.name} is for {first[1]} and {exposure.name} for {second[1]}. Use one country."
        )
    if first[2] != second[2]:
        return (f"{deaths.name} and {exposure.name} are of different releases: {first[2]} and {second[2]}.",)
    return ()
