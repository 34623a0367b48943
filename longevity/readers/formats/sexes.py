"""Which sex each of a file's labels stands for. A letter is told by its partner: beside H, M is mujeres."""

import re
from collections.abc import Sequence

from longevity.readers.formats.labels import code
from longevity.readers.tabular.words import SEXES, key, sex_in, words

_PAIRS = ("mf", "hf", "hm", "mv", "mw", "mk", "mz", "mn", "hd")
"""The initials of men and of women, in the languages of Europe."""
_LETTERS = set("".join(_PAIRS))
_FUNCTION = re.compile(r"(?<![^\W\d_])[a-km-pr-z][ _]?[(\[{]?[xy](?![^\W\d_])[)\]}]?", re.IGNORECASE)
"""A function of age other than q and l, such as the trend F(x) or the commutation column M(x)."""
_SYMBOL = re.compile(r"(?<![a-z])[ql] ?([xy])([a-z])?(?![a-z])")


def of_labels(texts: Sequence[str]) -> list[str | None]:
    """For the values of a column of sexes, or the names of sheets."""
    found = _paired([[code(text)] for text in texts])
    letters = {key(text) for text in texts} & _LETTERS
    alone = [
        SEXES.get(key(code(text))) if len(letters) < 2 or key(text) not in letters else None for text in texts
    ]
    return [sex or usual for sex, usual in zip(found, alone, strict=True)]


def of_columns(labels: Sequence[Sequence[str]]) -> list[str | None]:
    """From each column's labels. Where a table has y beside x, as in qx and qy, y is female."""
    symbols = [_SYMBOL.search(" ".join(words(said[-1]))) for said in labels]
    ends = [symbol[1] if symbol else "" for symbol in symbols]
    by_end = {"x": "male", "y": "female"} if {"x", "y"} <= set(ends) else {}
    spelt = [
        [*said, f"q {symbol[2]}"] if symbol and symbol[2] else said
        for said, symbol in zip(labels, symbols, strict=True)
    ]
    return [sex or by_end.get(end) for sex, end in zip(_paired(spelt), ends, strict=True)]


def _paired(labels: Sequence[Sequence[str]]) -> list[str | None]:
    plain = [[_FUNCTION.sub(" ", text) for text in said[::-1]] for said in labels]
    named = [
        next((s for t in said if len(key(t)) > 1 and (s := sex_in(t, initials=False))), None)
        for said in plain
    ]
    letters = [
        "" if sex else next((w for text in said for w in words(text) if w in _LETTERS), "")
        for said, sex in zip(plain, named, strict=True)
    ]
    pairs = [pair for pair in _PAIRS if set(pair) <= set(letters)]
    if set("hmf") <= set(letters):
        return named
    if pairs:
        meanings = dict(zip(pairs[0], ("male", "female"), strict=True))
        return [sex or meanings.get(letter) for sex, letter in zip(named, letters, strict=True)]
    # Without its partner a letter is a sex only within a label, as in "qx M".
    return [
        sex or (SEXES[letter] if letter in ("m", "f") and len(key("".join(said))) > 1 else None)
        for sex, letter, said in zip(named, letters, labels, strict=True)
    ]
