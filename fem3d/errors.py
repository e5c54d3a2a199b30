"""The exceptions that fem3d raises, and helpers that word them."""

from collections.abc import Iterable
from difflib import get_close_matches


class Fem3dError(Exception):
    """Base class of every error that fem3d raises on purpose."""


class InputError(Fem3dError, ValueError):
    """The input cannot be solved as given. The message names the key, the value and the mend."""


class UnknownKeyError(InputError):
    """A key's name is wrong, so no value would do."""


class FileError(InputError):
    """A file cannot be read at all. The message starts with its path."""


class ContentError(InputError):
    """A table is not what it should be. The message continues a sentence after the table's name."""


class SolveError(Fem3dError, RuntimeError):
    """The input was valid but the computation failed."""


class TooLargeError(SolveError):
    """A mesh or a factorisation would pass its size limit."""

    def __init__(self, unknowns: float, limit: str | None = None) -> None:
        super().__init__(unknowns, limit)
        self.unknowns, self.by_setting = unknowns, limit is None
        self.limit = limit or "solver.max_unknowns"

    def __str__(self) -> str:
        return f"A mesh of about {self.unknowns:,.0f} unknowns is past {self.limit}."


def listing(names: Iterable[str], most: int = 40) -> str:
    """Names joined for a sentence, cut short when there are very many."""
    items = list(names)
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else all of them."""
    names = list(known)
    close = get_close_matches(word.lower(), names, n=1, cutoff=0.65)
    return f"Did you mean {close[0]}?" if close else f"Use one of: {listing(names)}."
