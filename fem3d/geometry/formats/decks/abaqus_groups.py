"""From an Abaqus deck's elements, sets and surfaces to a mesh's cells and named groups."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.geometry.formats.decks import deck_notes
from fem3d.geometry.formats.decks.abaqus_parts import SetName
from fem3d.geometry.formats.decks.abaqus_sets import FACES, SIDES, Assembly, UnplacedError, joined
from fem3d.geometry.formats.raw import CORNERS, RawMesh


@dataclass(frozen=True)
class _Group:
    """A name in the instance `owner`. `kind` is "ELSET", or "ELEMENT" for a surface's faces, or "NODE"."""

    owner: int
    name: str
    kind: str
    members: Ints


def sides(kind: str, nodes: Ints) -> list[Ints]:
    """The corners of each side of some elements. A shell has one."""
    if kind not in FACES:
        return [nodes[:, : len(CORNERS[kind])]]
    return [nodes[:, list(map(int, word))] for word in FACES[kind].split()]


def _groups(assembly: Assembly) -> tuple[list[_Group], list[str]]:
    """The sets and surfaces, and warnings about those that cannot be placed."""
    groups, reasons = [], {}
    for owner, part in enumerate(assembly.instances):
        names = [(kind, named.name) for (kind, _), named in part.sets.items()]
        for kind, name in [*names, *(("SURFACE", surface.name) for surface in part.surfaces.values())]:
            try:
                if kind == "SURFACE":
                    groups.append(_Group(owner, name, *assembly.surface(owner, name)))
                elif kind == "NSET":
                    groups.append(_Group(owner, name, "NODE", assembly.members(kind, owner, SetName(name))))
                elif not name.startswith("_"):  # Abaqus's own sets behind its surfaces
                    groups.append(_Group(owner, name, kind, assembly.members(kind, owner, SetName(name))))
            except UnplacedError as error:
                reasons[f"{part.name}.{name}" if owner else name] = str(error)
                groups.append(_Group(owner, name, "NODE", joined([])))  # so that no namesake takes its place
    notes = deck_notes.dropped(reasons)
    for what, number in assembly.missing.items():
        notes.append(f"A set lists {what} {number}, which the file does not define. Check that the file is complete.")
    return groups, notes


def _labelled(raw: RawMesh, assembly: Assembly, groups: list[_Group], solid: bool) -> Iterator[tuple[str, _Group]]:
    """Each group under every name that selects it.

    `Instance.name` always does. So does the bare name, unless another instance or the assembly has it too.
    The instances of one part share its sets of `solid` elements, as they share its materials.
    """
    owners = dict[str, set[int]]()
    for group in groups:
        owners.setdefault(group.name.upper(), set()).add(group.owner)
    for group in groups:
        sharing = owners[group.name.upper()]
        one_part = solid and len({assembly.instances[owner].source for owner in sharing}) == 1
        bare = not group.owner or len(sharing) == 1 or one_part
        if bare:
            yield group.name, group
        if group.owner:
            scoped = f"{assembly.instances[group.owner].name}.{group.name}"
            if bare:
                raw.numbered.add(scoped)  # it can be selected, but is not reported a second time
            yield scoped, group


def _holds(assembly: Assembly, group: _Group, *kinds: str) -> bool:
    blocks = assembly.by_block(group.members) if group.kind == "ELSET" else {}
    return any(assembly.blocks[block][0].kind in kinds for block in blocks)


def _ends(points: Floats, nodes: Ints) -> Ints:
    """The ends of lines. Abaqus puts a third node between them, but some writers put it last."""
    if nodes.shape[1] == 2:
        return nodes
    second, third = (np.linalg.norm(points[nodes[:, n]] - points[nodes[:, 0]], axis=1) for n in (1, 2))
    return np.column_stack([nodes[:, 0], np.where(second > third, nodes[:, 1], nodes[:, 2])])


def _with_material(assembly: Assembly) -> set[int]:
    """The blocks that a section gives a material to."""
    blocks = set[int]()
    for owner, part in enumerate(assembly.instances):
        for name in part.sections:
            with suppress(UnplacedError):
                blocks |= set(assembly.by_block(assembly.members("ELSET", owner, SetName(name))))
    return blocks


def _add_cells(raw: RawMesh, assembly: Assembly, sets: list[tuple[str, _Group]], solid: bool) -> list[str]:
    """Add the `solid` elements, or else the others. Returns the conductors that are left out."""
    held = [dict[str, list[Ints]]() for _ in assembly.blocks]
    for name, group in sets:
        for block, rows in assembly.by_block(group.members).items():
            held[block].setdefault(name, []).append(rows)
    conductors, with_material = [], _with_material(assembly)
    for block, (elements, _, nodes) in enumerate(assembly.blocks):
        if (elements.kind in FACES) != solid or not len(nodes):
            continue
        groups: dict[str, Ints | slice] = {name: joined(rows) for name, rows in held[block].items()}
        if elements.kind in CORNERS:
            raw.add(elements.kind, nodes, groups)
        elif elements.kind == "line" and block not in with_material and not elements.type.startswith("DC"):
            raw.add_lines(_ends(raw.points, nodes), groups)  # meshers write the edges of a solid so
        elif not elements.type.startswith(("MASS", "ROTARYI")):
            conductors.append(f"{elements.type} in {next(iter(groups))}" if groups else elements.type)
    return conductors


def _corners(assembly: Assembly, faces: Ints) -> list[Ints]:
    corners = []
    for side in range(SIDES):
        for block, rows in assembly.by_block(faces[faces % SIDES == side] // SIDES).items():
            elements, _, nodes = assembly.blocks[block]
            corners.append(sides(elements.kind, nodes[rows])[side])
    return corners


def _add_picked_faces(raw: RawMesh, assembly: Assembly, name: str, nodes: Ints, elements: Ints) -> None:
    """Abaqus/CAE writes a set of faces as their nodes and, under the same name, the elements behind them."""
    every = []
    for block, rows in assembly.by_block(elements).items():
        if (kind := assembly.blocks[block][0].kind) in FACES:
            every += sides(kind, assembly.blocks[block][2][rows])
    covered = [np.isin(corners, nodes).all(axis=1) for corners in every]
    if any(mask.any() for mask in covered) and not all(mask.all() for mask in covered):
        raw.surfaces[name] = [corners[mask] for corners, mask in zip(every, covered)]
        raw.numbered.add(name)


def fill(raw: RawMesh, assembly: Assembly) -> list[str]:
    """Add the elements with their names. Returns the conductors that are left out."""
    groups, notes = _groups(assembly)
    raw.notes += notes
    volumes = [group for group in groups if _holds(assembly, group, *FACES)]
    others = [g for g in groups if g.kind != "ELSET" or _holds(assembly, g, "tri", "quad", "line", "link")]
    solids, faces = list(_labelled(raw, assembly, volumes, True)), list(_labelled(raw, assembly, others, False))
    behind = {name: group.members for name, group in solids}
    taken = {name.upper() for name in behind}
    for owner, part in enumerate(assembly.instances):
        if owner and part.name.upper() not in taken:
            rows = [assembly.members("ELSET", owner, card) for card in range(len(part.elements))]
            solids.append((part.name, _Group(owner, part.name, "ELSET", joined(rows))))
    _add_cells(raw, assembly, solids, solid=True)
    element_sets = [(name, group) for name, group in faces if group.kind == "ELSET"]
    conductors = _add_cells(raw, assembly, element_sets, solid=False)
    # A *SURFACE comes last, and replaces any set of its name.
    for name, group in faces:
        if group.kind == "ELEMENT":
            raw.surfaces[name] = _corners(assembly, group.members)
        elif group.kind == "NODE":
            raw.node_sets[name] = [group.members]
    for name, (nodes,) in raw.node_sets.items():
        if name in behind and name not in raw.surfaces:
            _add_picked_faces(raw, assembly, name, nodes, behind[name])
    return conductors
