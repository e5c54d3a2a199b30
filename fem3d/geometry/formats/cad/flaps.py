"""Cutting the tetrahedra that would fold when they are curved. What takes `gmsh` runs in the child process.

A flap is a cell with two faces on one smooth surface. Once those follow the surface, they meet at 180°, and the
cell has no thickness there. Cutting the opposite edge leaves each piece one such face.
"""

from typing import Any

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.cells.bisection import EDGES

TRIANGLE, TETRAHEDRON = 2, 4  # gmsh's numbers for the types
BLUNT = -0.3  # the cosine of the angle between two faces, 107°, past which curving can open them to 180°


def _keys(nodes: Ints) -> Ints:
    """One number for each row of up to three labels, in whichever order they are."""
    return np.asarray(np.sort(nodes, axis=-1) @ (1 << 21 * np.arange(nodes.shape[-1])))


def _opposite_edges(points: Floats, cells: Ints, faces: Ints, curved: Ints) -> Ints:
    """The inner edge of each flap, (flaps, 2). `faces` are all the surfaces' triangles, and some are `curved`."""
    turns = cells[:, np.hstack([EDGES["tet"], EDGES["tet"][::-1]])].reshape(-1, 4)  # an edge, then its opposite
    sides = _keys(turns[:, [[0, 1, 2], [0, 1, 3]]])
    turns = turns[np.isin(sides, _keys(faces)).all(axis=1) & np.isin(sides, _keys(curved)).any(axis=1)]
    edge, *wings = (points[turns[:, n]] - points[turns[:, 0]] for n in (1, 2, 3))
    first, second = (np.cross(edge, wing) for wing in wings)
    is_blunt = (first * second).sum(axis=1) < BLUNT * np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    is_inner = ~np.isin(_keys(turns[:, 2:]), _keys(faces[:, EDGES["tri"]]))
    return np.unique(np.sort(turns[is_blunt & is_inner, 2:], axis=1), axis=0)


def _halved(cells: Ints, edges: Ints, middles: Ints) -> Ints:
    """The cells, cut at each of some edges by its new middle node."""
    order = np.argsort(_keys(edges))
    keys, middles, done = _keys(edges)[order], middles[order], []
    while len(cells):
        edge_keys = _keys(cells[:, EDGES["tet"]])
        cuts = np.where(np.isin(edge_keys, keys), np.searchsorted(keys, edge_keys), -1)
        is_cut = cuts.max(axis=1) >= 0
        done.append(cells[~is_cut])
        halves, cuts = [cells[is_cut], cells[is_cut]], cuts[is_cut]
        for half, end in zip(halves, EDGES["tet"][cuts.argmax(axis=1)].T):
            half[np.arange(len(half)), end] = middles[cuts.max(axis=1)]
        cells = np.vstack(halves)
    return np.vstack(done)


def cut_flaps(gmsh: Any, curved_faces: list[int]) -> None:
    """Cut the flaps of the current model's linear tetrahedra."""
    mesh = gmsh.model.mesh

    def nodes_of(kind: int, tag: int) -> Ints:
        return np.reshape(mesh.getElementsByType(kind, tag)[1], (-1, 3 if kind == TRIANGLE else 4)).astype(np.int64)

    if not curved_faces or mesh.getMaxNodeTag() >= 1 << 20:  # so many labels would not fit in the keys
        return
    labels, coordinates, _ = mesh.getNodes(returnParametricCoord=False)
    points = np.zeros((int(labels.max()) + 1, 3))
    points[labels] = np.reshape(coordinates, (-1, 3))
    faces, curved = nodes_of(TRIANGLE, -1), np.vstack([nodes_of(TRIANGLE, tag) for tag in curved_faces])
    for _, solid in gmsh.model.getEntities(3):
        cells = nodes_of(TETRAHEDRON, solid)
        if len(edges := _opposite_edges(points, cells, faces, curved)):
            middles = mesh.getMaxNodeTag() + 1 + np.arange(len(edges))
            mesh.removeElements(3, solid)
            mesh.addNodes(3, solid, middles, points[edges].mean(axis=1).ravel())
            mesh.addElementsByType(solid, TETRAHEDRON, [], _halved(cells, edges, middles).ravel())
