"""The errors that a user is meant to read. Anything else that is raised is a fault in the product."""

import difflib
from collections.abc import Iterable


class LongevityError(Exception):
    """A failure whose message names the cause and the remedy. The command line exits 1."""


class InputError(LongevityError, ValueError):
    """The job, one of its files or an argument cannot be used. The command line exits 2."""


class ModelError(InputError):
    """A model cannot give a number: a parameter is outside its domain, or a fit or a solve failed."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Suggest the nearest choice, or list the choices where none is near.

    >>> did_you_mean("NLD-m ", ["NLD-M", "FRA-F"])
    'Did you mean "NLD-M"?'
    """
    folded = {choice.strip().casefold(): choice for choice in choices}
    near = difflib.get_close_matches(word.strip().casefold(), folded, n=1)
    if near:
        return f'Did you mean "{folded[near[0]]}"?'
    listed = list(folded.values())
    return f"Choose from: {', '.join(listed[:40])}{', ...' if len(listed) > 40 else ''}."
