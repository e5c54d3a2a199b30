"""The members of an Abaqus deck's sets and surfaces. Nodes and elements are rows, counted through all instances."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from fem3d.aliases import Ints
from fem3d.geometry.formats.decks.abaqus_cards import squeezed
from fem3d.geometry.formats.decks.abaqus_parts import (
    DeckPart,
    ElementBlock,
    Entry,
    NodesOf,
    Numbers,
    SetName,
    SurfaceSet,
)
from fem3d.geometry.formats.raw import Labels

# The corners of the faces S1, S2, ...
FACES = {
    "tet": "012 031 132 230",
    "hex": "0123 4765 0451 1562 2673 3740",
    "wedge": "012 354 0341 1452 2530",
    "pyramid": "0123 041 142 243 340",
}
SIDES = 6  # a face is numbered as its element's row times this, plus its side from 0
_MAX_NESTING = 100  # of sets in sets: well within Python's stack
_COMBINE: dict[str, Callable[[Ints, Ints], Ints]] = {
    "UNION": np.union1d,
    "INTERSECTION": np.intersect1d,
    "DIFFERENCE": np.setdiff1d,
}


class UnplacedError(Exception):
    """A name's members cannot be told for certain. The message continues a sentence after "it"."""


def joined(parts: list[Ints]) -> Ints:
    return np.concatenate([np.zeros(0, np.int64), *parts])


class _Numbering:
    """From the numbers of one instance's nodes or elements to their rows."""

    def __init__(self, numbers: Ints, first_row: int) -> None:
        order = np.argsort(numbers, kind="stable")
        self._numbers, self._rows = numbers[order], first_row + order
        self.twice = self._numbers[1:][np.diff(self._numbers) == 0]

    def rows(self, wanted: Ints | range) -> tuple[Ints, Ints]:
        """The rows, and the numbers that have none. A range may span gaps in the numbering."""
        if isinstance(wanted, range):
            last = int(self._numbers.max(initial=0))
            start, stop = np.searchsorted(self._numbers, [min(wanted.start, last + 1), min(wanted.stop, last + 1)])
            within = self._numbers[start:stop]
            wanted = within[(within - min(wanted.start, last)) % min(wanted.step, last + 1) == 0]
        if len(self.twice) and np.isin(wanted, self.twice).any():
            raise UnplacedError("lists a number that several elements have")
        at = np.searchsorted(self._numbers, wanted)
        is_known = at < len(self._numbers)
        is_known[is_known] = self._numbers[at[is_known]] == wanted[is_known]
        return self._rows[at[is_known]], wanted[~is_known]


class Assembly:
    """All the instances together. `blocks` has each card of elements with its first row and its nodes' rows."""

    def __init__(self, instances: list[DeckPart]) -> None:
        self.instances, self.blocks = instances, list[tuple[ElementBlock, int, Ints]]()
        self.missing = dict[str, int]()  # a node and an element that sets list, but the deck lacks
        self.numbering, self.first_block = dict[tuple[str, int], _Numbering](), list[int]()
        self._by_name = {part.name.upper(): owner for owner, part in enumerate(instances)}
        self._resolved, self._open = dict[tuple[str, int, str, int], Ints](), list[object]()
        nodes = rows = 0
        for owner, part in enumerate(instances):
            numbers = joined([table[:, 0].astype(np.int64) for table in part.nodes])
            self.numbering["NSET", owner] = _Numbering(numbers, nodes)
            self.numbering["ELSET", owner] = _Numbering(joined([block.rows[:, 0] for block in part.elements]), rows)
            self.first_block.append(len(self.blocks))
            rows_of = Labels(numbers)
            for block in part.elements:
                listed = block.rows[:, 1:]
                self.blocks.append((block, rows, nodes + rows_of(listed) if listed.size else listed))
                rows += len(listed)
            nodes += len(numbers)
        self._starts = np.array([start for _, start, _ in self.blocks], np.int64)

    def by_block(self, rows: Ints) -> dict[int, Ints]:
        """For each block that holds some of these rows of elements, their places in it."""
        rows = np.unique(rows)
        pieces = np.split(rows, np.searchsorted(rows, self._starts[1:])) if len(rows) else []
        return {block: piece - self._starts[block] for block, piece in enumerate(pieces) if len(piece)}

    def block_rows(self, block: int) -> Ints:
        _, start, nodes = self.blocks[block]
        return start + np.arange(len(nodes))

    def _scoped(self, word: str) -> tuple[int, str]:
        """The instance and the name or number in `Instance.name`."""
        for at in (n for n, letter in enumerate(word) if letter == "."):
            if at and word[:at].upper() in self._by_name:
                return self._by_name[word[:at].upper()], word[at + 1 :]
        raise UnplacedError(f"refers to {word[:60] or 'a blank name'}, which the file does not define")

    def _enter(self, key: object) -> None:
        if key in self._open or len(self._open) > _MAX_NESTING:
            raise UnplacedError(f"is defined by itself, or through more than {_MAX_NESTING} other names")
        self._open.append(key)

    def members(self, kind: str, owner: int, entry: Entry) -> Ints:
        """The rows that an entry of a "NSET" or an "ELSET" stands for, in the instance `owner`."""
        if isinstance(entry, int):
            return self.block_rows(self.first_block[owner] + entry)
        if isinstance(entry, NodesOf):
            places = self.by_block(self.members("ELSET", owner, entry.elements))
            return joined([self.blocks[block][2][named_set].ravel() for block, named_set in places.items()])
        if isinstance(entry, Numbers):
            owner = self._scoped(f"{entry.instance}.")[0] if entry.instance else owner
            rows, missing = self.numbering[kind, owner].rows(entry.values)
            if len(missing):
                self.missing.setdefault("node" if kind == "NSET" else "element", int(missing[0]))
            return rows
        if local := self.instances[owner].sets.get((kind, entry.word.upper())):
            entries = local.entries[: entry.entries]
            key = kind, owner, entry.word.upper(), len(entries)
            if key not in self._resolved:
                self._enter(key)
                try:
                    self._resolved[key] = np.unique(joined([self.members(kind, owner, item) for item in entries]))
                finally:
                    self._open.pop()
            return self._resolved[key]
        return self._listed(kind, owner, [entry.word])

    def _listed(self, kind: str, owner: int, words: list[str]) -> Ints:
        """The rows that numbers and sets' names stand for."""
        numbers = np.array([word for word in words if word.isdecimal() and len(word) < 19], np.int64)
        rows = [self.members(kind, owner, Numbers(numbers))]
        for word in words:
            if word.isdecimal() and len(word) < 19:
                continue
            known = (kind, word.upper()) in self.instances[owner].sets
            scope, name = (owner, word) if known else self._scoped(word)
            rows.append(self.members(kind, scope, SetName(name)))
        return joined(rows)

    def _faces(self, rows: Ints, side: str) -> Ints:
        """One side of some elements; with no side named, all their sides."""
        faces = []
        for block, local in self.by_block(rows).items():
            elements, start, _ = self.blocks[block]
            if elements.kind in FACES:
                count = len(FACES[elements.kind].split())
                sides = [n for n in range(count) if side in ("", f"S{n + 1}")]
            else:
                # CalculiX calls a shell's two sides S1 and S2. On a plane element those are edges.
                numbered = ("S1", "S2") if elements.type.startswith(("S", "DS", "M")) else ()
                sides = [0] if elements.kind in ("tri", "quad") and side in ("", "SPOS", "SNEG", *numbered) else []
            if not sides:
                raise UnplacedError(f"uses {side or 'a side'} of {elements.type} elements, which is not a face")
            faces += [(start + local) * SIDES + n for n in sides]
        return joined(faces)

    def surface(self, owner: int, word: str) -> tuple[str, Ints]:
        """A surface as ("NODE", rows of nodes) or ("ELEMENT", numbers of faces)."""
        if word.upper() not in self.instances[owner].surfaces:
            return self.surface(*self._scoped(word))
        self._enter((owner, word.upper()))
        try:
            return self._surface(owner, self.instances[owner].surfaces[word.upper()])
        finally:
            self._open.pop()

    def _surface(self, owner: int, surface: SurfaceSet) -> tuple[str, Ints]:
        if not surface.rows:
            raise UnplacedError("lists nothing")
        if surface.method == "NODE":
            return "NODE", self._listed("NSET", owner, [row[0] for row in surface.rows])
        if surface.method == "ELEMENT":
            words = dict[str, list[str]]()
            for word, *rest in surface.rows:
                words.setdefault(squeezed("".join(rest[:1])), []).append(word)
            faces = [self._faces(self._listed("ELSET", owner, listed), side) for side, listed in words.items()]
            return "ELEMENT", joined(faces)
        if surface.method not in _COMBINE:
            raise UnplacedError(f"is a surface made by {surface.method}, which fem3d does not read")
        parts = [self.surface(owner, word) for row in surface.rows for word in row if word]
        if len({kind for kind, _ in parts}) != 1:
            raise UnplacedError("combines surfaces of nodes with surfaces of elements")
        return parts[0][0], reduce(_COMBINE[surface.method], (members for _, members in parts))
