"""Shell and line cells that stand off the solid. They would conduct heat, but only volume cells are solved."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from fem3d.aliases import Ints, Mask
from fem3d.cells.mesh import coincident
from fem3d.cells.numbering import tags
from fem3d.cells.reference import reference
from fem3d.errors import InputError, listing
from fem3d.geometry.formats.raw import CORNERS, NO_SUCH_NODE, RawMesh, ThinCells, vtk_order


def _subsets(rows: Ints, size: int) -> list[Ints]:
    """The key of each choice of `size` corners, from rows of corner tags."""
    return [rows[:, chosen].sum(axis=1) for chosen in combinations(range(rows.shape[1]), size)]


def _touched_faces(raw: RawMesh, touched: Mask, least: int) -> Iterator[Ints]:
    """The corners of the volume cells' faces, inner ones too, of which at least `least` are `touched`."""
    for kind, nodes in raw.cells:
        corners = nodes[:, : len(CORNERS[kind])]
        corners = corners[touched[corners].sum(axis=1) >= least][:, np.argsort(vtk_order(kind, 1))]
        for _, local in reference(kind, 1).faces:
            faces = corners[:, local]
            yield faces[touched[faces].sum(axis=1) >= least]


def _off_the_solid(raw: RawMesh, cells: list[ThinCells], same: Ints, size: int) -> list[Mask]:
    """Which lines (`size` 2) or shells (3) lie in no face. `same` numbers the nodes that count as one."""
    node_tags, touched = tags(len(same))[same], np.zeros(len(same), bool)
    for block in cells:
        touched[same[block.corners]] = True
    faces = _touched_faces(raw, touched[same], size)
    keys = np.concatenate([key for corners in faces for key in _subsets(node_tags[corners], size)])
    wanted = [np.column_stack(_subsets(node_tags[block.corners], size)) for block in cells]
    is_on_face = np.isin(np.concatenate([these.ravel() for these in wanted]), keys)
    off = []
    for these, hits in zip(wanted, np.split(is_on_face, np.cumsum([these.size for these in wanted]))):
        # A quadrilateral may cover two triangles, or be collapsed into one: two of its four triangles then match.
        off.append(hits.reshape(these.shape).sum(axis=1) < min(these.shape[1], 2))
    return off


def _note(raw: RawMesh, size: int) -> str | None:
    cells = [block for block in raw.thin if min(block.corners.shape[1], 3) == size]
    if not cells:
        return None
    if any(block.corners.min() < 0 or block.corners.max() >= len(raw.points) for block in cells):
        raise InputError(NO_SUCH_NODE)
    off = _off_the_solid(raw, cells, np.arange(len(raw.points)), size)
    if any(mask.any() for mask in off):  # a skin may have nodes of its own, at the same places
        points = np.nan_to_num(raw.points, posinf=0, neginf=0)
        same, _ = coincident(points, 1e-7 * np.ptp(points, axis=0).max())
        off = _off_the_solid(raw, cells, same, size)
    if not (count := sum(int(mask.sum()) for mask in off)):
        return None
    names = {name: None for block, mask in zip(cells, off) for name, rows in block.groups.items() if mask[rows].any()}
    groups = f" (in {listing(names, 8)})" if names else ""
    what = "line" if size == 2 else "shell"
    subject = f"1 {what} cell{groups} does" if count == 1 else f"{count:,} {what} cells{groups} do"
    return (
        f"{subject} not lie on a face of the solid. fem3d solves only volume cells, so any fin, pin or link that "
        f"is made of {what}s is left out. Mesh it as a solid."
    )


def stray_notes(raw: RawMesh) -> list[str]:
    """Warnings that name the shell and line cells that are no mere skin or edge of the volume cells."""
    return [note for size in (3, 2) if (note := _note(raw, size))]
