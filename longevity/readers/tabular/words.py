"""Headings and labels, compared without regard to case, accents, spaces and punctuation."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import TypeVar

import numpy as np

T = TypeVar("T")

_BRACKETED = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")


@lru_cache(maxsize=4096)
def words(text: str) -> tuple[str, ...]:
    """
    >>> words("SumAssured (Année_2)")
    ('sum', 'assured', 'annee', '2')
    """
    plain = text
    if not text.isascii():
        plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return tuple(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", plain).casefold()))


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """What is left of a label to compare. One with no letters, such as -1.5, is kept whole."""
    return "".join(words(text)) if any(map(str.isalpha, text)) else text.strip()


@lru_cache(maxsize=4096)
def stem(heading: str) -> str:
    """The key of a heading, without the unit or remark that it has in brackets.

    >>> stem(" Sum Assured (EUR)")
    'sumassured'
    """
    return key(_BRACKETED.sub(" ", heading)) or key(heading)


def remark(heading: str) -> str:
    """What a heading has in brackets."""
    return " ".join(found[1:-1] for found in _BRACKETED.findall(heading))


def vocabulary(meanings: Mapping[T, str]) -> dict[str, T]:
    """Each meaning by the keys of its spellings, which are given between commas."""
    return {key(word): meaning for meaning, listed in meanings.items() for word in listed.split(",")}


SEXES = vocabulary(
    {
        "male": "m, male, males, man, men, mannen, h, homme, hommes, männer, männlich, maschi, hombres, "
        "hombre, varones, masculin, masculino, maschio, uomini, homens, mann, mannelijk, mænd, menn, miehet, "
        "mężczyźni, muži, 男, 男性",
        "female": "f, female, females, woman, women, w, v, vrouw, vrouwen, femme, femmes, frau, frauen, "
        "weiblich, femmine, mujeres, mujer, féminin, feminino, femenino, femmina, donne, mulheres, "
        "vrouwelijk, kvinnor, kvinder, kvinner, naiset, kobiety, ženy, 女, 女性",
        "total": "t, total, both, both sexes, unisex, u, all, persons, totaal mannen en vrouwen, insgesamt, "
        "totaal, totale, ambos sexos, ensemble",
    }
)


def sex_in(label: str, *, initials: bool = True) -> str | None:
    """The one sex that a label such as "qx males" names, if any. `initials` admits M and F as words."""
    if key(label) in SEXES:
        return SEXES[key(label)]
    named = {SEXES[w] for w in words(label) if w in SEXES and (len(w) > 1 or (initials and w in "mf"))}
    named = named - {"total"} or named
    return named.pop() if len(named) == 1 else None


def shown(text: object, width: int = 60) -> str:
    """A user's text in quotes, fit for one line of a message."""
    line = "".join(c if c.isprintable() else " " for c in str(text)[: width + 1])
    return f'"{line[:width]}{"..." if len(line) > width else ""}"'


def row_spans(rows: np.ndarray, most: int = 6) -> str:
    """Positions in a sheet, as the numbers that a spreadsheet shows.

    >>> row_spans(np.array([1, 2, 3, 7])), row_spans(np.array([0]))
    ('rows 2 to 4, 8', 'row 1')
    """
    unbroken = rows[-1] - rows[0] + 1 == len(rows)
    breaks = rows[:0] if unbroken else np.flatnonzero(np.diff(rows) != 1)
    firsts, lasts = rows[np.r_[0, breaks + 1]] + 1, rows[np.r_[breaks, -1]] + 1
    if len(firsts) > most:
        return f"{len(rows):,} rows from {firsts[0]} to {lasts[-1]}"
    spans = [f"{a} to {b}" if b > a else str(a) for a, b in zip(firsts, lasts, strict=True)]
    return f"row{'s' * (len(rows) > 1)} {', '.join(spans)}"


def listed(texts: list[str], most: int = 30) -> str:
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(map(shown, texts[:most])) + more
