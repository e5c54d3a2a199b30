"""Reading and writing Abaqus and CalculiX input decks."""

from pathlib import Path

import numpy as np

from fem3d.aliases import Ints
from fem3d.cells.mesh import VolumeMesh
from fem3d.cells.numbering import tags
from fem3d.errors import InputError
from fem3d.files import read_text
from fem3d.geometry.formats.decks import abaqus_groups, deck_notes
from fem3d.geometry.formats.decks.abaqus_parts import Deck
from fem3d.geometry.formats.decks.abaqus_sets import Assembly, joined
from fem3d.geometry.formats.includes import Includes
from fem3d.geometry.formats.raw import RawMesh, vtk_order

START, END = "** Start of a mesh from fem3d", "** End of the mesh from fem3d"


def _ending(text: str) -> tuple[bool, list[str]]:
    """Whether a deck stops among its elements, and a warning if it stops within a line. It has no end mark."""
    if text.startswith(START) and END not in text:
        raise InputError("is truncated: it stops before its end. Export or copy it again")
    last = text[text.rfind("\n*") + 1 :].upper()
    cut = last.startswith(("*ELEMENT,", "*ELSET", "*NSET", "*SURFACE")) and not text.endswith("\n")
    notes = ["The file stops within a line of data, so it may be truncated."] if cut else []
    return last.startswith("*ELEMENT,"), notes


def read(path: Path, limit: int) -> RawMesh:
    open_ended, notes = _ending(read_text(path, limit))
    includes = Includes(path, limit)
    deck = Deck(includes.abaqus())
    assembly = Assembly(deck.instances)
    points = np.vstack([part.points() for part in deck.instances])
    raw = RawMesh(points, notes=[*notes, *includes.notes, *deck.notes], open_ended=open_ended)
    conductors = abaqus_groups.fill(raw, assembly)
    raw.notes += deck_notes.numbered_twice(joined([numbering.twice for numbering in assembly.numbering.values()]))
    raw.notes += deck_notes.left_out(deck.links, dict.fromkeys(conductors), deck.unknown)
    return raw


def _lines(rows: Ints) -> list[str]:
    """Data lines of at most 16 entries. A row that goes on ends its line with a comma."""
    return [",\n".join(", ".join(map(str, row[n : n + 16])) for n in range(0, len(row), 16)) for row in rows.tolist()]


def write(mesh: VolumeMesh, path: Path) -> None:
    """Write heat-transfer elements, an element set for each region, and a surface and a node set for each boundary."""
    kept = {kind: vtk_order(kind, mesh.order)[: {"hex": 20, "wedge": 15}.get(kind)] for kind in ("tet", "hex", "wedge")}
    used = np.unique(np.concatenate([block.nodes[:, kept[block.kind]].ravel() for block in mesh.cells]))
    lines = [START, "*HEADING", "fem3d mesh, in metres", "*NODE, NSET=Nall"]
    for n, (x, y, z) in zip(used.tolist(), mesh.points[used].tolist()):
        lines.append(f"{n + 1}, {x:.12e}, {y:.12e}, {z:.12e}")  # CalculiX reads 20 characters of a number
    node_tags, count, sides = tags(len(mesh.points)), 0, []
    for block in mesh.cells:
        nodes, labels = block.nodes[:, kept[block.kind]], count + 1 + np.arange(len(block.nodes))
        lines.append(f"*ELEMENT, TYPE=DC3D{nodes.shape[1]}, ELSET={block.name}")
        lines += _lines(np.column_stack([labels, nodes + 1]))
        count += len(labels)
        for side, corners in enumerate(abaqus_groups.sides(block.kind, nodes), 1):
            sides.append((side, labels, node_tags[corners].sum(axis=1)))
    for name in mesh.boundaries:
        blocks = [block for block in mesh.faces if block.name == name]
        keys = np.concatenate([node_tags[b.nodes[:, mesh.reference(b).corners]].sum(axis=1) for b in blocks])
        lines.append(f"*SURFACE, NAME={name}, TYPE=ELEMENT")
        lines += [f"{label}, S{n}" for n, labels, key in sides for label in labels[np.isin(key, keys)]]
        nodes = np.intersect1d(np.concatenate([block.nodes.ravel() for block in blocks]), used)
        lines += [f"*NSET, NSET={name}", *_lines(nodes[None] + 1)]
    path.write_text("\n".join([*lines, END, ""]), "utf-8")
