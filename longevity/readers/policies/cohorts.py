"""Each row's cohort, from one column or several, and each cohort's currency."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from longevity.errors import InputError
from longevity.numerics.arrays import Integers
from longevity.readers.policies.fields import EMPTY, UNKNOWN, Fields, spread
from longevity.readers.policies.layout import PLACEHOLDER
from longevity.readers.tabular.numbers import MISSING
from longevity.readers.tabular.words import SEXES, key, listed, shown, words

_SIGNS = {"€": "EUR", "EURO": "EUR", "£": "GBP", "US$": "USD", "A$": "AUD", "C$": "CAD", "₹": "INR"}


def labelled(fields: Fields) -> tuple[tuple[str, ...], Integers, Integers]:
    """The labels that the book uses, and each life's and each spouse's place among them. The lives of a book
    with no cohort column have the label ""."""
    places: dict[str, int] = {}
    found = []
    for name in ("cohort", "spouse_cohort"):
        template = getattr(fields.source, name)
        if template is None and name not in fields:
            found.append(np.array([places.setdefault("", 0) if name == "cohort" else EMPTY]))
            continue
        texts, codes = fields.cells(name).distinct() if template is None else _formed(fields, name, template)
        blank = [_is_blank(text, name) and not (text and text in places) for text in texts]
        meant = [EMPTY if b else places.setdefault(t, len(places)) for t, b in zip(texts, blank, strict=True)]
        found.append(spread(np.array(meant, dtype=np.int64), codes))
    fields.fault("cohort", found[0] == EMPTY, lambda row: "cohort is missing. Give it.")
    return tuple(places), found[0], found[1]


def _is_blank(text: str, name: str) -> bool:
    """Every life has a cohort, so NA there may be a name, as for North America."""
    return text.lower() in MISSING and (name != "cohort" or not text.isalpha())


def matched(labels: Sequence[str], cohorts: Sequence[str], place: str, headings: Sequence[str]) -> list[int]:
    """Each label's position in `cohorts`. Case, punctuation and the spelling of a sex may differ, if that
    leaves one cohort."""
    exact = {cohort: position for position, cohort in enumerate(cohorts)}
    loose: dict[str, int] = {}
    for position, cohort in enumerate(cohorts):
        loose[_loosely(cohort)] = UNKNOWN if _loosely(cohort) in loose else position
    if not all(label in exact for label in labels):
        _refuse_m_for_women(labels, place, headings)
    return [exact.get(t, loose.get(_loosely(t), UNKNOWN)) for t in labels]


def _refuse_m_for_women(labels: Sequence[str], place: str, headings: Sequence[str]) -> None:
    """In Spanish and Portuguese, M is for women, beside H or V for men. In Dutch, V is for women."""
    said = {word for label in labels for word in words(label)}
    spanish = any({"sexo", "genero"} & set(words(heading)) for heading in headings)
    men = "h" if "h" in said else "v" if spanish and "v" in said else None
    if men and "m" in said:
        sexes = {men: "male", "m": "female"}
        pairs = (f"{shown(t)} = {shown('-'.join(sexes.get(w, w) for w in words(t)))}" for t in labels if t)
        raise InputError(
            f'{place} has the sexes "{men.upper()}" and "M", so "M" may stand for women. If it does, say so '
            f"under [book]: values.cohort = {{ {', '.join(pairs)} }}, and the same as values.spouse_cohort "
            "for any spouses. If not, write each sex in one way."
        )


def _loosely(name: str) -> str:
    signs = "".join(c for c in name if c in "+<>")
    return "/".join(SEXES.get(word, word) for word in words(name)) + signs or name


def _formed(fields: Fields, name: str, template: str) -> tuple[list[str], Integers]:
    """The different names that a template such as "{country}-{sex}" gives; none where a part is empty."""
    pieces = PLACEHOLDER.split(template)
    texts: list[str | None] = [pieces[0]]
    codes = np.zeros(1, dtype=np.int64)
    for heading, after in zip(pieces[1::2], pieces[2::2], strict=True):
        parts, part_codes = fields.column(fields.table.named(heading)).distinct()
        pairs, codes = _renumbered(codes * len(parts) + part_codes)
        joined = [(texts[pair // len(parts)], parts[pair % len(parts)]) for pair in pairs]
        texts = [start + part + after if start is not None and part else None for start, part in joined]
    renamed = {key(old): str(new) for old, new in fields.source.values.get(name, {}).items()}
    return [renamed.get(key(text or ""), text or "") for text in texts], codes


def _renumbered(codes: Integers) -> tuple[list[int], Integers]:
    coded = pa.array(codes).dictionary_encode()
    return coded.dictionary.to_pylist(), coded.indices.to_numpy().astype(np.int64)


def currencies(fields: Fields, cohort: Integers, cohorts: Sequence[str]) -> dict[str, str]:
    """The currency of each cohort whose rows state one, in a column or as a sign beside the amount."""
    found: dict[str, str] = {}
    for cells in (fields.currency_signs, fields.cells("currency") if "currency" in fields else None):
        if cells is None:
            continue
        texts, codes = cells.distinct()
        stated: dict[int, set[str]] = {}
        for pair in _renumbered(cohort * len(texts) + codes)[0]:
            text = texts[pair % len(texts)].upper()
            if pair >= 0 and text:
                stated.setdefault(pair // len(texts), set()).add(_SIGNS.get(text, text))
        for position, names in stated.items():
            # A column's code must agree with one beside the amount, and outranks a bare sign such as $.
            names |= {code for code in [found.get(cohorts[position], "")] if len(code) == 3}
            found[cohorts[position]] = one_currency(names, cohorts[position], fields.table.place)
    # A sign such as $ names no one currency, so it matters only where another stands beside it.
    return {} if len(set(found.values())) == 1 and len(max(found.values())) != 3 else found


def one_currency(names: set[str], cohort: str, place: str) -> str:
    if len(names) > 1:
        raise InputError(
            f"{place}: {f'cohort {shown(cohort)}' if cohort else 'the book'} has amounts in "
            f"{listed(sorted(names))}, which cannot be added. Give each currency its own cohort."
        )
    return next(iter(names))
