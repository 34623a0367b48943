"""What a result says about itself: warnings that call for a look, and notes that only inform."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self

Severity = Literal["warning", "information"]

IN_SCENARIOS = "In scenarios, "
"""Opens a note that has no bearing on a result without scenarios, which leaves it out."""


class Note(str):
    """A sentence with a `severity`, and a `subject` such as a cohort or a file. It reads as its sentence.

    Plain text counts as a warning wherever notes are gathered.

    >>> note = about("NLD-M", information("Ages are grouped."))
    >>> note.severity, note.subject, str(note)
    ('information', 'NLD-M', 'NLD-M: Ages are grouped.')
    """

    severity: Severity
    subject: str

    def __new__(cls, text: str, severity: Severity = "warning", subject: str = "") -> Self:
        note = super().__new__(cls, text)
        note.severity, note.subject = severity, subject
        return note

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.severity, self.subject)

    def __repr__(self) -> str:
        return f"<{self.severity}: {self}>"


def information(text: str, subject: str = "") -> Note:
    """A note that reports a check or a convention, and calls for no action."""
    return Note(text, "information", subject)


def as_note(said: str, subject: str = "") -> Note:
    """`said` as a note, on `subject` unless it has its own."""
    if isinstance(said, Note):
        return Note(said, said.severity, said.subject or subject)
    return Note(said, subject=subject)


def about(subject: str, said: str) -> Note:
    """The note, opening with its new subject."""
    note = as_note(said)
    return Note(f"{subject}: {note}", note.severity, subject)


def gathered(said: Iterable[str], subject: str = "") -> tuple[Note, ...]:
    """Each distinct note once, in order."""
    return tuple(dict.fromkeys(as_note(each, subject) for each in said))


def warnings_among(said: Iterable[str]) -> list[Note]:
    return [note for note in map(as_note, said) if note.severity == "warning"]


def that_apply(said: Iterable[str], options: Any) -> list[str]:
    """Without those that concern scenarios alone, if `options` ask for none."""
    return [note for note in said if getattr(options, "scenarios", 0) or IN_SCENARIOS not in note]


def by_cohort(notes: Mapping[str, Iterable[str]]) -> tuple[Note, ...]:
    """Each distinct note once, after the cohorts that it concerns."""
    cohorts = defaultdict(list)
    for name, said in notes.items():
        for note in gathered(said):
            cohorts[note].append(name)
    return tuple(about(", ".join(names), note) for note, names in cohorts.items())
