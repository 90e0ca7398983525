"""Choosing, ordering and assembling the sections of any report.

A report is a list of ``SectionType`` objects and a subject, such as a fit with its options, from
which each of them builds its tables and figures. Nothing here knows what the subject is.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from aalen._errors import DataError, format_value, option
from aalen._notes import listening
from aalen._present.render.document.content import Code, Document, Section, document_of
from aalen._present.render.text import Block
from aalen._progress import with_progress

Subject = TypeVar("Subject")
#: The name of the methods section, which every report has and ``assemble`` builds.
METHODS = "methods"


class NotApplicableError(Exception):
    """Raised by a section that its subject cannot have. The text is a clause that says why."""


@dataclass(frozen=True)
class SectionType(Generic[Subject]):
    """A section that ``sections=`` can name."""

    name: str
    #: Returns the section, with its sentences for the methods, or raises ``NotApplicableError``.
    build: Callable[[Subject], Section]
    #: Whether the report has the section, where it applies, if ``sections=`` is not given.
    by_default: Callable[[Subject], bool] = lambda _: True


@dataclass(frozen=True)
class Choice:
    """The names of a report's sections, in order."""

    names: tuple[str, ...]
    #: Whether the user listed them. If not, one that does not apply is left out in silence.
    listed: bool


def checked_names(sections: object, types: Sequence[SectionType[Subject]]) -> list[str] | None:
    """Return ``sections=`` as a list of known names or ["all"], or None if it was not given."""
    if sections is None:
        return None
    known = [*(one.name for one in types), METHODS]
    remedy = f"Give 'all', or some of {', '.join(map(repr, known))}."
    if isinstance(sections, str):
        sections = [name.strip() for name in sections.split(",")]
    if isinstance(sections, set | frozenset) or not isinstance(sections, Iterable):
        raise DataError(f"{option('sections')} must be a list of names, in order. {remedy}")
    names = list(sections)
    if not names:
        raise DataError(f"{option('sections')} is empty. {remedy}")
    for name in names:
        if not isinstance(name, str) or name not in (known if len(names) > 1 else [*known, "all"]):
            raise DataError(f"{option('sections')} cannot list {format_value(name)}. {remedy}")
        if names.count(name) > 1:
            raise DataError(f"{option('sections')} lists {name!r} twice. List each section once.")
    return names


def choose(sections: object, types: Sequence[SectionType[Subject]], subject: Subject) -> Choice:
    """Return the sections that ``sections=`` asks for. Unless it lists them, the methods end it."""
    names = checked_names(sections, types)
    if names is not None and names != ["all"]:
        return Choice(tuple(names), listed=True)
    chosen = [one.name for one in types if names is not None or one.by_default(subject)]
    return Choice((*chosen, METHODS), listed=False)


def assemble(
    subject: Subject,
    types: Sequence[SectionType[Subject]],
    choice: Choice,
    *,
    title: str,
    warnings: Sequence[str],
    paragraph: Callable[[list[str]], str],
    settings: str,
) -> Document:
    """Build the chosen sections into a document, which ``render.document.write`` can write.

    Warnings that arise meanwhile are printed in it, after ``warnings``. ``paragraph`` makes the
    methods from the sentences of the sections that were built. ``settings`` is the call or command
    that made the report, and follows the methods.
    """
    heard, built = list(warnings), dict[str, list[Section]]()
    with listening(heard.append):
        # In the order of ``types``, so that the methods read the same in any order of sections.
        chosen = [one for one in types if one.name in choice.names]
        for one in with_progress(chosen, len(chosen), "Report"):
            try:
                built[one.name] = [one.build(subject)]
            except NotApplicableError as reason:
                if choice.listed:
                    raise DataError(
                        f"the report cannot have the section {one.name!r}: {reason}. "
                        f"Leave it out of {option('sections')}."
                    ) from None
    sentences = [sentence for (section,) in built.values() for sentence in section.methods]
    built[METHODS] = [
        Section("Methods", [Block(notes=[paragraph(sentences)])]),
        Section("Analysis settings", [Code(settings.split("\n"))]),
    ]
    ordered = [section for name in choice.names for section in built.get(name, [])]
    return document_of(title, heard, ordered)
