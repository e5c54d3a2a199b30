"""Whether cells are the right way out, folded, or well shaped."""

from dataclasses import replace

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.cells.mesh import VolumeMesh
from fem3d.cells.numbering import tags
from fem3d.cells.reference import cross, dot, jacobians, reference

THINNEST = 0.03  # of its determinant when straight: a curved cell with less could fold between the samples


def determinants(points: Floats, kind: str, order: int, nodes: Ints, samples: Floats | None = None) -> Floats:
    """The Jacobian determinant, (samples, cells), by default at each cell's nodes and its centre."""
    cell = reference(kind, order)
    gradients = cell.gradients(np.vstack([cell.nodes, cell.centre]) if samples is None else samples)
    parts = [jacobians(points, nodes[start : start + 4096], gradients) for start in range(0, len(nodes), 4096)]
    return np.hstack([dot(j[0], cross(j[1], j[2])) for j in parts])


def inverted(points: Floats, kind: str, order: int, nodes: Ints) -> Ints:
    """Which cells are numbered inside out, going by their centres. A thin, curved cell's corners can mislead."""
    return determinants(points, kind, order, nodes, reference(kind, order).centre[None])[0] < 0


def cells_right_way_out(mesh: VolumeMesh) -> VolumeMesh:
    """Every cell with a positive volume."""
    cells = []
    for block in mesh.cells:
        cell = mesh.reference(block)
        flip = determinants(mesh.points, block.kind, mesh.order, block.nodes, cell.centre[None])[0] < 0
        cells.append(replace(block, nodes=np.where(flip[:, None], block.nodes[:, cell.flipped], block.nodes)))
    return replace(mesh, cells=tuple(cells))


def right_way_out(mesh: VolumeMesh) -> VolumeMesh:
    """Every cell with a positive volume, and every face with its normal outward."""
    mesh = cells_right_way_out(mesh)
    # A face is known by the sum of its corners' tags, which leads to the centre of the cell behind it.
    node_tags, keys, centres = tags(len(mesh.points)), [], []
    for block in mesh.cells:
        corners = block.nodes[:, mesh.reference(block).corners]
        for _, local in reference(block.kind, 1).faces:
            keys.append(node_tags[corners[:, local]].sum(axis=1))
            centres.append(mesh.points[corners].mean(axis=1))
    key, centre, faces = np.concatenate(keys), np.vstack(centres), []
    order = np.argsort(key)
    for block in mesh.faces:
        corners = block.nodes[:, mesh.reference(block).corners]
        behind = centre[order[np.searchsorted(key, node_tags[corners].sum(axis=1), sorter=order)]]
        at = mesh.points[corners]
        # From a quadrilateral's diagonals, which serve even where one of its edges has collapsed.
        normals = np.cross(at[:, -1] - at[:, 0], at[:, 1] - at[:, 2 if block.kind == "quad" else 0])
        flip = (normals * (behind - at.mean(axis=1))).sum(axis=1) > 0
        faces.append(
            replace(block, nodes=np.where(flip[:, None], block.nodes[:, mesh.reference(block).flipped], block.nodes))
        )
    return replace(mesh, faces=tuple(faces))


def unfolded(points: Floats, nodes: Ints) -> Floats:
    """The points, with the edges of folded ten-node tetrahedra straightened just enough to unfold them."""
    cell, points = reference("tet", 2), points.copy()
    samples, suspects = reference("tet", 4).nodes, nodes
    for attempt in range(40):
        values = determinants(points, "tet", 2, suspects, samples)
        straight = determinants(points, "tet", 1, suspects[:, cell.corners], cell.centre[None])[0]
        bad = suspects[(values * np.sign(straight)).min(axis=0) < THINNEST * np.abs(straight)]
        if not len(bad):
            break
        points[bad] += (0.25 if attempt < 20 else 1) * (
            cell.corner_weights / 216 @ points[bad[:, cell.corners]] - points[bad]
        )
        moved = np.zeros(len(points), bool)
        moved[np.delete(bad, cell.corners, axis=1)] = True
        suspects = nodes[moved[nodes].any(axis=1)]
    return points


def shape_quality(points: Floats, kind: str, order: int, nodes: Ints) -> Floats:
    """1 for a regular cell and 0 for a flat one: the mean-ratio measure at its worst node."""
    cell = reference(kind, order)
    regular = {
        "hex": np.eye(3),
        "wedge": np.array([[1, 0, 0], [0.5, 0.75**0.5, 0], [0, 0, 1]]),
        "tet": np.array([[1, 0, 0], [0.5, 0.75**0.5, 0], [0.5, 12**-0.5, (2 / 3) ** 0.5]]),
    }[kind]
    gradients, qualities = np.linalg.inv(regular) @ cell.gradients(cell.nodes), []
    for start in range(0, len(nodes), 4096):
        j = jacobians(points, nodes[start : start + 4096], gradients)
        qualities.append((3 * np.abs(dot(j[0], cross(j[1], j[2]))) ** (2 / 3) / (j**2).sum(axis=(0, 1))).min(axis=0))
    return np.concatenate(qualities)
