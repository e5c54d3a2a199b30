"""The exceptions that fem3d raises, and helpers that word them."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import SequenceMatcher
from typing import Any

INTERRUPTED = "The work was interrupted. This is the last round that had finished, and may miss the tolerance."


class Fem3dError(Exception):
    """Base class of every error that fem3d raises on purpose."""


class InputError(Fem3dError, ValueError):
    """The input cannot be solved as given. The message names the key, the value and the fix.

    `key` is the dotted key at fault, such as "geometry.length", or None if no one key is.
    """

    def __init__(self, *message: object, key: str | None = None) -> None:
        super().__init__(*message)
        self.key = str(key) if key else None

    def reworded(self, message: str, key: str | None = None) -> "InputError":
        """The same refusal in other words, such as after the name of its file."""
        return (UnknownKeyError if isinstance(self, UnknownKeyError) else InputError)(message, key=key or self.key)


class UnknownKeyError(InputError):
    """A key's name is wrong, so no value would do."""


class FileError(InputError):
    """A file cannot be read at all. The message starts with its path."""


class InUseError(InputError):
    """A file cannot be replaced now, as on Windows while another program has it open."""


class ContentError(InputError):
    """A table is not what it should be. The message continues a sentence after the table's name."""


class SolveError(Fem3dError, RuntimeError):
    """The input was valid but the computation failed."""


class ChildError(SolveError):
    """A job failed in another process. The message is the end of a sentence."""


class CrashError(ChildError):
    """That process died."""

    def __init__(self, status: int | None) -> None:
        super().__init__(f"it crashed (exit status {status})")
        self.status = status


class TooLargeError(SolveError):
    """A mesh or a factorisation would pass its size limit."""

    def __init__(self, unknowns: float, limit: str | None = None) -> None:
        super().__init__(unknowns, limit)
        self.unknowns, self.by_setting = unknowns, limit is None
        self.limit = limit or "solver.max_unknowns"

    def __str__(self) -> str:
        return f"A mesh of about {self.unknowns:,.0f} unknowns is past {self.limit}."


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, after at least one round had finished. `best` is what was found by then."""

    def __init__(self, best: Any) -> None:
        super().__init__()
        self.best = best


@contextmanager
def best_on_interrupt(best: Any) -> Iterator[None]:
    """Let a Ctrl-C carry the best outcome so far."""
    try:
        yield
    except KeyboardInterrupt:
        raise Interrupted(best) from None


@contextmanager
def blaming(key: str | None) -> Iterator[None]:
    """Give this key to any InputError that has none. It also serves as a decorator."""
    try:
        yield
    except InputError as error:
        error.key = error.key or (key and str(key))
        raise


def listing(names: Iterable[str], most: int = 40) -> str:
    """Names joined for a sentence, cut short when there are very many."""
    items = list(names)
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def _likeness(typed: str, known: str) -> float:
    return SequenceMatcher(None, typed, known).ratio()


def _is_slip(typed: str, known: str) -> bool:
    """Whether one word could be another, mistyped or cut short. Other digits make another thing: 6061, 6063."""
    if re.findall(r"\d+", typed) != re.findall(r"\d+", known):
        return False
    if len(typed) >= 3 and known.startswith(typed):
        return True
    least = 0.65 if len(known) <= 5 else 0.75  # one wrong letter in three, or two in eight
    return abs(len(typed) - len(known)) <= 2 and _likeness(typed, known) >= least


def _is_misspelling(typed: str, known: str) -> bool:
    """Names are compared word by word, since `heat_flow` is no `heat_flux` and `half_length` no `length`."""
    mine, its = (re.split(r"[\s._-]+", name.strip()) for name in (typed, known))
    return "".join(mine) == "".join(its) or (len(mine) == len(its) and all(map(_is_slip, mine, its)))


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name of which a word is a misspelling, or else all of them."""
    names, typed = list(known), word.lower()
    close = [name for name in names if _is_misspelling(typed, name.lower())]
    if not close:
        return f"Use one of: {listing(names)}."
    return f"Did you mean {max(close, key=lambda name: _likeness(typed, name.lower()))}?"
