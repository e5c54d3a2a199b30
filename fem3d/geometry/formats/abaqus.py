"""Abaqus and CalculiX input decks: nodes, solid elements, sets and surfaces, in parts or flat."""

import re
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.cells.mesh import VolumeMesh
from fem3d.cells.numbering import tags
from fem3d.cells.reference import reference
from fem3d.errors import InputError
from fem3d.files import read_text
from fem3d.geometry.formats.raw import CORNERS, Labels, RawMesh, vtk_order

# The corners of the faces S1, S2, ...
FACES = {
    "tet": "012 031 132 230",
    "hex": "0123 4765 0451 1562 2673 3740",
    "wedge": "012 354 0341 1452 2530",
    "pyramid": "0123 041 142 243 340",
}
_SOLIDS = {4: "tet", 10: "tet", 8: "hex", 20: "hex", 6: "wedge", 15: "wedge", 5: "pyramid"}
_SHELLS = {3: "tri", 6: "tri", 4: "quad", 8: "quad", 9: "quad"}
_UNSUPPORTED = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")
START, END = "** Start of a mesh from fem3d", "** End of the mesh from fem3d"
_CARD = re.compile(r"^[ \t]*\*", re.MULTILINE)


@dataclass
class _Part:
    nodes: list[Floats] = field(default_factory=list)
    elements: list[tuple[str, Ints]] = field(default_factory=list)  # the label, then the nodes
    sets: dict[tuple[str, str], list[str | Ints]] = field(default_factory=dict)  # by ("NSET" or "ELSET", name)
    surfaces: dict[str, list[tuple[str, str]]] = field(default_factory=dict)


def _cards(path: Path, limit: int, depth: int = 0) -> Iterator[tuple[str, dict[str, str], str]]:
    """Each keyword with its parameters and its data lines."""
    for card in _CARD.split(_expanded(path, limit, depth))[1:]:
        head, _, body = card.partition("\n")
        while head.rstrip().endswith(",") and "=" in body.partition("\n")[0]:
            more, _, body = body.partition("\n")
            head += more
        keyword, *items = re.findall(r'(?:"[^"]*"|[^,])+', head) or [""]
        options = {key.strip().upper(): value.strip().strip('"') for key, _, value in (i.partition("=") for i in items)}
        if "INPUT" in options:
            body = _expanded(path.parent / options["INPUT"].replace("\\", "/"), limit, depth + 1)
        yield " ".join(keyword.upper().split()), options, body


def _expanded(path: Path, limit: int, depth: int) -> str:
    """A deck's text without comments, and with the files that it includes."""
    if depth > 10:
        raise InputError("includes itself. Remove that *INCLUDE")

    def included(match: re.Match[str]) -> str:
        return _expanded(path.parent / match[1].strip().strip('"').replace("\\", "/"), limit, depth + 1)

    text = re.sub(r"(?m)^[ \t]*\*\*.*\n?", "", read_text(path, limit))
    return re.sub(r"(?im)^[ \t]*\*include\s*,\s*input\s*=(.*)$", included, text)


def _numbers(body: str, kind: type, width: int, what: str) -> Floats:
    try:
        return np.array(body.upper().replace("D", "E").replace(",", " ").split(), kind).reshape(-1, width)
    except (ValueError, OverflowError):
        raise InputError(
            f"has an incomplete or unreadable line under {what}. It may be truncated: export it again"
        ) from None


def _words(body: str) -> list[list[str]]:
    return [
        words for line in body.splitlines() if (words := [w.strip().strip('"') for w in line.split(",") if w.strip()])
    ]


def _read_card(part: _Part, keyword: str, options: dict[str, str], body: str) -> None:
    prefix = f"{options['INSTANCE']}." if "INSTANCE" in options else ""
    if keyword == "NODE" and body.strip():
        if options.get("SYSTEM", "R").upper() != "R":
            raise InputError("gives nodes in a cylindrical or spherical system. Export them in Cartesian coordinates")
        rows = _numbers(body, float, len(_words(body.lstrip().partition("\n")[0])[0]), "*NODE")[:, :4]
        part.nodes.append(np.pad(rows, ((0, 0), (0, 4 - rows.shape[1]))))
        if "NSET" in options:
            part.sets.setdefault(("NSET", options["NSET"]), []).append(rows[:, 0].astype(int))
    elif keyword == "ELEMENT":
        name = options.get("TYPE", "").upper()
        solid = re.fullmatch(r"(?:D?C|DCC|AC|F|Q)3D(\d+)\w*", name)
        shell = re.fullmatch(r"(?:D?S|CP[SE]|M3D|SFM3D|R3D|DC2D|D?CAX|STRI)(\d)\w*", name)
        if solid and int(solid[1]) not in _SOLIDS:
            raise InputError(f"has elements of the type {name}. Export it with 4 or 10, 8 or 20, or 6 or 15 nodes")
        if match := solid or (shell if shell and int(shell[1]) in _SHELLS else None):
            rows = _numbers(body, int, int(match[1]) + 1, f"*ELEMENT, TYPE={name}")
            part.elements.append(((_SOLIDS if solid else _SHELLS)[int(match[1])], rows))
            if "ELSET" in options:
                part.sets.setdefault(("ELSET", options["ELSET"]), []).append(rows[:, 0])
        elif not re.match(r"T[23]D|B[23]|DC1D|SPRING|MASS|DASHPOT|GAP|D$", name):
            raise InputError(f"has elements of the type {name}, which fem3d does not know. Use DC3D or C3D elements")
    elif keyword in ("NSET", "ELSET") and keyword in options:
        members = part.sets.setdefault((keyword, options[keyword]), [])
        lines = _words(body)
        if "GENERATE" in options:
            lines = [list(map(str, range(int(a), int(b) + 1, int(step[0]) if step else 1))) for a, b, *step in lines]
        members += [prefix + word for line in lines for word in line]
    elif keyword == "SURFACE" and "NAME" in options:
        by_node = options.get("TYPE", "").upper() == "NODE"
        part.surfaces[options["NAME"]] = [(w[0], "NODE" if by_node else "".join(w[1:2]).upper()) for w in _words(body)]
    elif keyword in _UNSUPPORTED or (keyword == "SYSTEM" and body.strip()):
        raise InputError(f"uses *{keyword}, which fem3d does not read. Export the deck with every node written out")


def _placed(points: Floats, body: str) -> Floats:
    """An instance's points: moved, and then turned about an axis."""
    from scipy.spatial.transform import Rotation

    for row in (np.array(words, float) for words in _words(body)):
        if len(row) == 7:
            axis = (row[3:6] - row[:3]) / np.linalg.norm(row[3:6] - row[:3])
            points = row[:3] + Rotation.from_rotvec(np.radians(row[6]) * axis).apply(points - row[:3])
        else:
            points = points + np.pad(row, (0, 3 - len(row)))
    return points


def _instances(path: Path, limit: int) -> dict[str, tuple[_Part, str]]:
    """Each instance's part and placement. What stands outside any part is the instance ""."""
    parts: dict[str, _Part] = {}
    found = {"": (current := _Part(), "")}
    for keyword, options, body in _cards(path, limit):
        if keyword == "PART":
            current = parts[options.get("NAME", "").upper()] = _Part()
        elif keyword == "INSTANCE":
            if options.get("PART", "").upper() not in parts:
                raise InputError(f"has an instance of the part {options.get('PART')}, which it does not define")
            current = deepcopy(parts[options["PART"].upper()])
            found[options.get("NAME", "")] = current, body
        elif keyword in ("END PART", "END INSTANCE"):
            current = found[""][0]
        else:
            _read_card(current, keyword, options, body)
    if current is not found[""][0]:
        raise InputError("ends inside a part or an instance. It is truncated: export it again")
    return found if len(found) > 1 else found | {name: (part, "") for name, part in parts.items()}


class _Deck:
    """All the instances together. A label is made unique by adding its instance's number times 2⁴⁰."""

    def __init__(self, instances: dict[str, tuple[_Part, str]]) -> None:
        self.parts = {name.upper(): (n << 40, part) for n, (name, (part, _)) in enumerate(instances.items())}

    def members(self, kind: str, word: str | Ints, owner: str, depth: int = 0) -> Ints:
        """The labels that a label, a set's name or either with an instance before it stands for."""
        offset, part = self.parts[owner.upper()]
        if not isinstance(word, str) or word.isdigit():
            return offset + np.array(word, np.int64).reshape(-1)
        lists = [own for (sort, name), own in part.sets.items() if sort == kind and name.upper() == word.upper()]
        instance, _, rest = word.rpartition(".")
        if not lists and instance and instance.upper() in self.parts:
            return self.members(kind, rest, instance, depth + 1)
        items = [item for own in lists for item in own] if depth < 20 else []
        plain = [int(item) for item in items if isinstance(item, str) and item.isdigit()]
        others = [item for item in items if not (isinstance(item, str) and item.isdigit())]
        return np.concatenate(
            [offset + np.array(plain, np.int64), *(self.members(kind, i, owner, depth + 1) for i in others)]
        )


def _ending(text: str) -> tuple[bool, list[str]]:
    """Whether a deck stops among its elements, and a warning if it stops within a line. It has no end mark."""
    if text.startswith(START) and END not in text:
        raise InputError("is truncated: it stops before its end. Export or copy it again")
    last = text[text.rfind("\n*") + 1 :].upper()
    cut = last.startswith(("*ELEMENT,", "*ELSET", "*NSET", "*SURFACE")) and not text.endswith("\n")
    return last.startswith("*ELEMENT,"), ["The file stops within a line of data, so it may be truncated."] * cut


def read(path: Path, limit: int) -> RawMesh:
    open_ended, notes = _ending(read_text(path, limit))
    try:
        instances = _instances(path, limit)
        placed = [(n << 40, np.vstack(p.nodes), place) for n, (p, place) in enumerate(instances.values()) if p.nodes]
        points = np.vstack([np.zeros((0, 3)), *(_placed(rows[:, 1:], place) for _, rows, place in placed)])
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"has a line that cannot be read ({error}). Export it again") from None
    deck, raw = _Deck(instances), RawMesh(points, notes=notes, open_ended=open_ended)
    labels = np.concatenate(
        [np.zeros(0, np.int64), *(offset + rows[:, 0].astype(np.int64) for offset, rows, _ in placed)]
    )
    rows_of, element_sets, faces = Labels(labels), dict[str, list[Ints]](), []
    for owner, (part, _) in instances.items():
        for kind, name in part.sets:
            members = deck.members(kind, name, owner)
            if kind == "NSET":
                raw.node_sets.setdefault(name, []).append(rows_of(members[np.isin(members, labels)]))
            elif not name.startswith("_"):  # Abaqus's own sets behind its surfaces
                element_sets.setdefault(name, []).append(members)
        for name, entries in part.surfaces.items():
            for side in dict.fromkeys(side for _, side in entries):
                kind = "NSET" if side == "NODE" else "ELSET"
                members = np.concatenate([deck.members(kind, word, owner) for word, own in entries if own == side])
                if side == "NODE":
                    raw.node_sets.setdefault(name, []).append(rows_of(members))
                else:
                    faces.append((name, side, members))
    for owner, (part, _) in instances.items():
        offset = deck.parts[owner.upper()][0]
        for kind, rows in part.elements:
            own, nodes = offset + rows[:, 0], rows_of(offset + rows[:, 1:])
            groups = {name: np.isin(own, np.concatenate(members)) for name, members in element_sets.items()}
            groups |= {owner: np.ones(len(own), bool)} if owner and kind in FACES else {}
            raw.add(kind, nodes, {name: inside for name, inside in groups.items() if inside.any()})
            for name, side, members in faces:
                raw.surfaces.setdefault(name, []).extend(_faces(kind, nodes[np.isin(own, members)], side))
    return raw


def _faces(kind: str, nodes: Ints, side: str) -> list[Ints]:
    """The corners of one side of some elements; with no side named, of all their sides."""
    if kind not in FACES:
        return [nodes[:, : len(CORNERS[kind])]]
    sides = {f"S{n}": list(map(int, word)) for n, word in enumerate(FACES[kind].split(), 1)}
    return [nodes[:, corners] for name, corners in sides.items() if side in ("", name)]


def _lines(rows: Ints) -> list[str]:
    """Data lines of at most 16 entries. A row that goes on ends its line with a comma."""
    return [",\n".join(", ".join(map(str, row[n : n + 16])) for n in range(0, len(row), 16)) for row in rows.tolist()]


def write(mesh: VolumeMesh, path: Path) -> None:
    """Write heat-transfer elements, an element set for each region, and a surface and a node set for each boundary."""
    kept = {kind: vtk_order(kind, mesh.order)[: {"hex": 20, "wedge": 15}.get(kind)] for kind in ("tet", "hex", "wedge")}
    used = np.unique(np.concatenate([block.nodes[:, kept[block.kind]].ravel() for block in mesh.cells]))
    lines = [START, "*HEADING", "fem3d mesh, in metres", "*NODE, NSET=Nall"]
    # CalculiX reads 20 characters of a number.
    lines += [
        f"{n + 1}, {x:.12e}, {y:.12e}, {z:.12e}" for n, (x, y, z) in zip(used.tolist(), mesh.points[used].tolist())
    ]
    own, count, sides = tags(len(mesh.points)), 0, []
    for block in mesh.cells:
        nodes, labels = block.nodes[:, kept[block.kind]], count + 1 + np.arange(len(block.nodes))
        lines += [
            f"*ELEMENT, TYPE=DC3D{nodes.shape[1]}, ELSET={block.name}",
            *_lines(np.column_stack([labels, nodes + 1])),
        ]
        count += len(labels)
        sides += [(n, labels, own[corners].sum(axis=1)) for n, corners in enumerate(_faces(block.kind, nodes, ""), 1)]
    for name in mesh.boundaries:
        blocks = [block for block in mesh.faces if block.name == name]
        keys = np.concatenate([own[b.nodes[:, reference(b.kind, mesh.order).corners]].sum(axis=1) for b in blocks])
        lines.append(f"*SURFACE, NAME={name}, TYPE=ELEMENT")
        lines += [f"{label}, S{n}" for n, labels, key in sides for label in labels[np.isin(key, keys)]]
        nodes = np.intersect1d(np.concatenate([block.nodes.ravel() for block in blocks]), used)
        lines += [f"*NSET, NSET={name}", *_lines(nodes[None] + 1)]
    path.write_text("\n".join([*lines, END, ""]), "utf-8")
