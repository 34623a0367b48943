"""The file of fitted cohorts that a fit job writes, and the built-in one."""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from importlib import resources
from typing import Any

from longevity.errors import InputError, did_you_mean
from longevity.models.origins import origin_of
from longevity.models.spec import CohortSpec
from longevity.mortality.cohort import Cohort
from longevity.mortality.saved import decode, encode
from longevity.readers.files import InputFiles
from longevity.version import __version__

FILE_NAME = "models.json"
FORMAT_VERSION = 1


def dump(cohorts: Mapping[str, Cohort]) -> bytes:
    """One line for each cohort, so that a changed fit is a readable difference."""
    head = json.dumps({"format_version": FORMAT_VERSION, "longevity": __version__})[:-1]
    lines = [
        f"{json.dumps(name)}: {json.dumps(encode(c), separators=(',', ':'))}" for name, c in cohorts.items()
    ]
    return (head + ', "cohorts": {\n' + ",\n".join(lines) + "\n}}\n").encode()


def load(files: InputFiles, path: str, name: str | None) -> tuple[str, Cohort]:
    """`path` is a fit job's output folder, or its file of models. Its only cohort needs no `name`."""
    path = path if path.endswith(".json") else f"{path.rstrip('/')}/{FILE_NAME}"
    content = files.read(path)
    try:
        cohorts = _cohorts(content)
        if name is None and len(cohorts) > 1:
            raise InputError(f"it has several cohorts. Name one of: {', '.join(cohorts)}.")
        name = name or next(iter(cohorts))
        if name not in cohorts:
            raise InputError(
                f'it has no cohort "{name}". Name one as `fitted_cohort`. {did_you_mean(name, cohorts)}'
            )
        cohort = _decoded(cohorts[name])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged, or was not written by a fit job. Run that job again.") from None
    return name, cohort


def with_builtin(spec: CohortSpec, population: str, sex: str) -> CohortSpec:
    """`spec` on a built-in basis: its model's own fit, if one is shipped, or else the usual one."""
    usual = builtin(population, sex)
    own = spec.model and spec.model.builtin(population.upper(), sex.lower())
    cohort = own or usual
    ready = replace(cohort, description=f"Built-in {population.upper()} {sex}: {cohort.description}")
    return replace(
        spec, ready=ready, made=None, model=None if own else spec.model, builtin=population.upper()
    )


def builtin(population: str, sex: str, *, file: str = FILE_NAME) -> Cohort:
    cohorts = _cohorts(resources.files("longevity").joinpath("bases", file).read_bytes())
    populations = sorted({name.rpartition("-")[0] for name in cohorts})
    if population.upper() not in populations:
        raise InputError(
            f'there is no built-in basis "{population}". {did_you_mean(population, populations)}'
        )
    return _decoded(cohorts[f"{population.upper()}-{sex[0].upper()}"])


def _decoded(saved: Any) -> Cohort:
    cohort = decode(saved)
    if not isinstance(cohort, Cohort):
        raise TypeError(saved)
    return cohort if cohort.origin else replace(cohort, origin=origin_of(saved["fields"]))


@lru_cache(maxsize=4)
def _cohorts(content: bytes) -> dict[str, Any]:
    stored = json.loads(content)
    if stored["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"it is in format {stored['format_version']}, written by longevity {stored['longevity']}. "
            f"This version reads formats up to {FORMAT_VERSION}: upgrade longevity."
        )
    return stored["cohorts"]
