"""Pooled volatilities: the sets that ship with the product, a user's own, and how they are made."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from functools import cache
from importlib import resources

from pydantic import Field

from longevity.errors import InputError, did_you_mean
from longevity.keys import JobKeyError, Section, checked
from longevity.mortality.experience import Experience
from longevity.mortality.trend.volatilities import Volatilities
from longevity.readers.files import InputFiles

FILE_NAME = "volatilities.json"

Sets = tuple[Volatilities, ...]


class Pool(Section):
    """A fit job's `[pool]`: see docs/models/local_trend.md."""

    years: tuple[int, ...] | None = Field(None, min_length=1)
    since: int = 1950
    leave_out: tuple[str, ...] = ()

    def members(self, data: Mapping[str, Experience]) -> list[Experience]:
        """The series to pool, checked."""
        from longevity.mortality.trend import pooling

        for name in self.leave_out:
            if name not in data:
                raise JobKeyError(f'pool.leave_out: "{name}" has no data here. {did_you_mean(name, data)}')
        series = [each for name, each in data.items() if name not in self.leave_out]
        pooling.possible_years(series, self.years, since=self.since)
        return series

    def estimate(self, series: Sequence[Experience]) -> Sets:
        from longevity.mortality.trend import pooling

        return pooling.pool(series, self.years, since=self.since)


def pool_volatilities(
    data: Mapping[str, Experience],
    *,
    years: Iterable[int] | None = None,
    since: int = 1950,
    leave_out: Iterable[str] = (),
) -> Sets:
    """Dated sets of volatilities from the populations of `data`, to give a model as `volatilities`.

    There is a set for each of `years`, by default every fifth, made from up to 50 years of data from `since`
    to that year. `leave_out` names populations that are not pooled.
    """
    keys = {"years": None if years is None else tuple(years), "since": since, "leave_out": tuple(leave_out)}
    pool = checked(Pool, keys)
    return pool.estimate(pool.members(data))


def dump(sets: Sets) -> bytes:
    return ("[\n" + ",\n".join(json.dumps(asdict(each)) for each in sets) + "\n]\n").encode()


def sets_of(given: str | Sets | None, files: InputFiles | None = None) -> Sets:
    """`given` is a pooling job's output folder or file, or the sets, or None for the shipped ones."""
    if not isinstance(given, str):
        return given or _shipped()
    path = given if given.endswith(".json") else f"{given.rstrip('/')}/{FILE_NAME}"
    content = (files or InputFiles()).read(path)
    try:
        return _parsed(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged, or was not written by a fit job with a [pool].") from None


def origin(given: str | Sets | None) -> dict[str, str]:
    """What a cohort's `origin` says of its volatilities."""
    return {} if given is None or given == _shipped() else {"volatilities": "own"}


@cache
def _shipped() -> Sets:
    return _parsed(resources.files("longevity").joinpath("bases", FILE_NAME).read_bytes())


def _parsed(content: bytes) -> Sets:
    rows = json.loads(content)
    sets = tuple(Volatilities(**row) for row in rows)
    if not sets or any(row.keys() != asdict(each).keys() for row, each in zip(rows, sets, strict=True)):
        raise ValueError
    return sets
