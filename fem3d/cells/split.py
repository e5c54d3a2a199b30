"""Splitting quadratic cells into tetrahedra on the same nodes.

Every quadrilateral is split through its lowest-numbered corner, and every cell is filled from its
own. Neighbours therefore agree, and collapsed cells lose only their empty parts.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from fem3d.aliases import Ints
from fem3d.cells.mesh import VolumeMesh, merged
from fem3d.cells.reference import reference


def has_repeats(corners: Ints) -> Ints:
    """Which rows name a corner twice."""
    ranked = np.sort(corners, axis=1)
    return np.asarray((ranked[:, 1:] == ranked[:, :-1]).any(axis=1))


def _triangles(kind: str, corners: Ints) -> Ints:
    """The triangles, (faces, 1 or 2, 3), of faces given by their corners."""
    if kind == "tri":
        return corners[:, None]
    through_first = corners[:, [0, 3]].min(axis=1) <= corners[:, [1, 2]].min(axis=1)
    return np.where(
        through_first[:, None, None], corners[:, [[0, 1, 3], [0, 3, 2]]], corners[:, [[0, 1, 2], [1, 3, 2]]]
    )


def _simplices(kind: str, corners: Ints) -> tuple[Ints, Ints]:
    """The corners of the simplices of some cells or faces, and the row that each came from."""
    if kind in ("quad", "tri"):
        parts, wanted = _triangles(kind, corners), np.array(True)
    else:
        apex, triangles, away = corners.min(axis=1), [], []
        for face, local in reference(kind, 1).faces:
            triangles.append(_triangles(face, corners[:, local]))
            away += [(corners[:, local] != apex[:, None]).all(axis=1)] * triangles[-1].shape[1]
        bases, wanted = np.concatenate(triangles, axis=1), np.array(away).T.ravel()
        parts = np.concatenate([bases, np.broadcast_to(apex[:, None, None], (*bases.shape[:2], 1))], axis=2)
    flat = parts.reshape(-1, parts.shape[2])
    kept = np.flatnonzero(wanted & ~has_repeats(flat))
    return flat[kept], kept // parts.shape[1]


def split(blocks: Sequence[tuple[str, Ints]]) -> list[tuple[Ints, Ints]]:
    """For each (kind, nodes) of cells or faces: ten- or six-node simplices, and the row that each came from."""
    size = 1 + max(int(nodes.max()) for _, nodes in blocks)

    def key(a: Ints, b: Ints) -> Ints:
        return np.minimum(a, b).astype(np.int64) * size + np.maximum(a, b)

    # The node midway between two corners. Where a collapsed cell offers two, an edge beats a diagonal.
    offers = []
    for kind, nodes in blocks:
        cell = reference(kind, 2)
        for a, b in combinations(cell.corners, 2):
            (middle,) = cell.find((cell.nodes[[a]] + cell.nodes[[b]]) / 2)
            offers.append(
                (np.count_nonzero(cell.corner_weights[middle]), key(nodes[:, a], nodes[:, b]), nodes[:, middle])
            )
    offers.sort(key=lambda offer: offer[0])
    keys, first = np.unique(np.concatenate([offer[1] for offer in offers]), return_index=True)
    middles = np.concatenate([offer[2] for offer in offers])[first]

    pieces = []
    for kind, nodes in blocks:
        corners, rows = _simplices(kind, nodes[:, reference(kind, 2).corners])
        columns = []
        for weights in reference("tet" if corners.shape[1] == 4 else "tri", 2).corner_weights:
            ends = corners[:, np.flatnonzero(weights)].T
            columns.append(ends[0] if len(ends) == 1 else middles[np.searchsorted(keys, key(*ends))])
        pieces.append((np.column_stack(columns), rows))
    return pieces


def without_collapsed_cells(mesh: VolumeMesh) -> VolumeMesh:
    """A mesh that any program can read: itself, or its tetrahedra if a hexahedron repeats a node."""
    if not any(has_repeats(block.nodes[:, mesh.reference(block).corners]).any() for block in mesh.cells):
        return mesh
    blocks = (*mesh.cells, *mesh.faces)
    parts = split([(block.kind, block.nodes) for block in blocks])
    new = [
        replace(b, kind="tet" if nodes.shape[1] == 10 else "tri", nodes=nodes) for b, (nodes, _) in zip(blocks, parts)
    ]
    return replace(
        mesh, cells=merged(new[: len(mesh.cells)]), faces=merged(new[len(mesh.cells) :]), layered=False
    ).compacted()
