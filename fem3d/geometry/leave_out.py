"""Dropping solids or volume groups from a file."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fem3d.cells.numbering import tags
from fem3d.errors import InputError, listing
from fem3d.geometry.formats.raw import CORNERS, RawMesh
from fem3d.geometry.strays import stray_notes

# As from a reader, the messages here continue a sentence after the file's name.
NOTHING_LEFT = "has nothing left after geometry.leave_out. Keep at least one solid"


def meant(typed: Iterable[str], known: Iterable[str]) -> set[str]:
    """The file's names for those in `leave_out`."""
    names, matches = list(dict.fromkeys(known)), set()
    for name in typed:
        from fem3d.case.model import named, quoted  # spares the meshing process pydantic, if nothing is left out

        if not (match := named(names, name)):
            others = f"It has: {listing(names)}" if names else "It has none: name them in the mesher"
            raise InputError(
                f"has no solid or volume group {quoted(name)} for geometry.leave_out. {others}",
                key="geometry.leave_out",
            )
        matches.add(match)
    return matches


def without(raw: RawMesh, typed: Iterable[str]) -> RawMesh:
    """A mesh without the cells of some volume groups."""
    dropped = np.concatenate([rows for name in meant(typed, raw.volumes) for rows in raw.volumes[name]])
    node_tags = tags(len(raw.points))
    keys = np.concatenate([node_tags[nodes[:, : len(CORNERS[kind])]].sum(axis=1) for kind, nodes in raw.cells])
    kept = ~np.isin(keys, keys[dropped])  # a file may repeat a cell for each of its groups
    if not kept.any():
        raise InputError(NOTHING_LEFT, key="geometry.leave_out")
    masks = np.split(kept, np.cumsum([len(nodes) for _, nodes in raw.cells]))
    cells = [(kind, nodes[mask]) for (kind, nodes), mask in zip(raw.cells, masks) if mask.any()]
    number, members = np.cumsum(kept) - 1, {name: np.concatenate(rows) for name, rows in raw.volumes.items()}
    volumes = {name: [number[rows[kept[rows]]]] for name, rows in members.items() if kept[rows].any()}
    notes = raw.notes + stray_notes(raw)  # judged on the whole, since the skin of what is dropped is no stray
    return replace(raw, cells=cells, volumes=volumes, notes=notes, thin=[], open_ended=False)
