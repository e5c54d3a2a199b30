"""The syntax of an Abaqus or CalculiX deck: keywords, parameters and data lines."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.errors import InputError
from fem3d.geometry.formats.includes import KEYWORD_LINE

_COMMA = re.compile(r',(?=(?:[^"]*"[^"]*")*[^"]*$)')  # outside quotes


def squeezed(word: str) -> str:
    """A keyword, a parameter or a choice without its blanks and its letter case, which mean nothing."""
    return "".join(word.upper().split())


def spelled_out(word: str, known: Collection[str]) -> str:
    """The only known word that `word` is short for, or else `word` itself."""
    longer = [full for full in known if word and full.startswith(word)]
    return longer[0] if len(longer) == 1 and word not in known else word


def _fields(line: str) -> list[str]:
    """A line's fields without quotes. Blank ones keep their places, except at the end."""
    line = line.rstrip(", \t")
    if '"' not in line:
        return [word.strip() for word in line.split(",")]
    return [word.replace('"', "").strip() for word in _COMMA.split(line)]


@dataclass(frozen=True)
class AbaqusCard:
    """A keyword as it was typed, its parameters and its data lines."""

    typed: str
    parameters: dict[str, str]
    body: str

    def options(self, *known: str) -> dict[str, str]:
        """The parameters under their full names. One that is not `known` might change the meaning, so is refused."""
        options = {spelled_out(key, known): value for key, value in self.parameters.items()}
        if unknown := [key for key in options if key not in known]:
            raise InputError(
                f"has the parameter {unknown[0]} on *{self.typed}, which fem3d does not know. Remove or correct it"
            )
        return options

    def lines(self) -> list[str]:
        return [line for line in self.body.split("\n") if line.strip(", \t")]

    def rows(self) -> list[list[str]]:
        return [_fields(line) for line in self.lines()]

    def refuse(self, line: str) -> NoReturn:
        raise InputError(
            f'has an incomplete or unreadable line under *{self.typed}: "{line.strip()[:60]}". '
            "It may be truncated: export it again"
        )

    def reals(self) -> list[list[float]]:
        """Each line's numbers. A blank field is zero."""
        rows = []
        for line in self.lines():
            plain = line.upper().replace("D", "E").rstrip(", \t")
            try:
                rows.append([float(word.strip() or 0) for word in plain.split("," if "," in plain else None)])
            except ValueError:
                self.refuse(line)
        return rows

    def table(self, width: int) -> Ints:
        """Rows of `width` whole numbers. A row may run over several lines, but must start on a new one."""
        numbers = list[int]()
        for line in self.lines():
            begun, words = len(numbers) % width, line.replace(",", " ").split()
            if begun + len(words) > width:
                self.refuse(line)
            try:
                numbers += map(int, words)
            except ValueError:
                self.refuse(line)
        if len(numbers) % width:
            self.refuse(self.lines()[-1])
        return np.array(numbers, np.int64).reshape(-1, width)


def padded(rows: list[list[float]], width: int) -> Floats:
    """The first `width` numbers of each row, with zeros for those that are left off."""
    zeros = [0.0] * width
    return np.array([(row + zeros)[:width] for row in rows]).reshape(-1, width)


def cards(text: str) -> Iterator[AbaqusCard]:
    """The cards of a deck's text, which has no comments. Any lines before the first keyword have an empty one."""
    before, *pieces = KEYWORD_LINE.split(text)
    if before.strip():
        yield AbaqusCard("", {}, before)
    for head, body in zip(pieces[::2], pieces[1::2]):
        keyword, *items = _fields(head.replace("\n", " "))
        pairs = (item.partition("=") for item in items if item)
        parameters = {squeezed(key): value.strip() for key, _, value in pairs}
        yield AbaqusCard(" ".join(keyword.upper().split()), parameters, body)
