"""The geometry of cells and faces: metrics, areas and volumes."""

from collections.abc import Sequence

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.cells.mesh import Block, TangledError, VolumeMesh
from fem3d.cells.quality import determinants
from fem3d.cells.reference import cross, dot, jacobians
from fem3d.fem.elements import PAIRS, Rule, rule
from fem3d.threads import chunks, in_parallel


def refuse_folded(points: Floats, nodes: Ints, determinant: Floats) -> None:
    """Raise TangledError for a cell whose determinant, (points, cells), changes its sign."""
    if not (good := (determinant * np.sign(determinant[0]) > 0).all(axis=0)).all():
        x, y, z = points[nodes[np.argmin(good)]].mean(axis=0) * 1e3
        raise TangledError(f"The mesh has a tangled cell near ({x:.5g}, {y:.5g}, {z:.5g}) mm.")


def require_unfolded(mesh: VolumeMesh, block: Block) -> None:
    """Raise TangledError for a folded cell, which scikit-fem would assemble without complaint."""
    samples = rule(block.kind, mesh.order, 2 * mesh.order).points
    refuse_folded(mesh.points, block.nodes, determinants(mesh.points, block.kind, mesh.order, block.nodes, samples))


def metrics(points: Floats, nodes: Ints, gradients: Floats, k: Sequence[float]) -> tuple[Floats, Floats]:
    """|J| J⁻¹ k J⁻ᵀ as (pair, point, cell), and |J| as (point, cell). Never accepts a folded cell."""
    j = jacobians(points, nodes, gradients)
    normals = [cross(j[1], j[2]), cross(j[2], j[0]), cross(j[0], j[1])]
    determinant = dot(j[0], normals[0])
    refuse_folded(points, nodes, determinant)
    volume = np.abs(determinant)
    weights = np.reshape(k, (3, 1, 1)) / volume
    scaled = [weights * normal for normal in normals]
    return np.array([dot(scaled[a], normals[b]) for a, b in PAIRS]), volume


def curved_cells(mesh: VolumeMesh, block: Block, nodes: Ints) -> Floats:
    """Which tetrahedra have a node off the straight cell."""
    cell = mesh.reference(block)
    away = np.eye(len(cell.nodes))
    away[:, cell.corners] -= cell.corner_weights / 216
    bend, size = np.zeros(len(nodes)), np.zeros(len(nodes))
    for axis in range(3):
        local = mesh.points[:, axis][nodes.T]
        bend += np.abs(away @ local).sum(axis=0)
        size += np.ptp(local, axis=0)
    return bend > 1e-11 * size


def face_weights(points: Floats, nodes: Ints, element: Rule) -> Floats:
    """The area that each quadrature point of each face stands for, (faces, points)."""
    weights = np.empty((len(nodes), len(element.weights)))
    for part in chunks(len(nodes), 4096):
        normal = cross(*jacobians(points, nodes[part], element.gradients))
        weights[part] = np.sqrt(dot(normal, normal)).T * element.weights
    return weights


def volume_weights(points: Floats, nodes: Ints, element: Rule) -> Floats:
    """The volume that each quadrature point of each cell stands for, (cells, points)."""
    j = jacobians(points, nodes, element.gradients)
    return np.asarray(np.abs(dot(j[0], cross(j[1], j[2]))).T * element.weights)


def cell_volumes(mesh: VolumeMesh, block: Block) -> Floats:
    """The volume of each cell of a block."""
    element = rule(block.kind, mesh.order, 2 * mesh.order)

    def volumes(part: slice) -> Floats:
        return np.asarray(volume_weights(mesh.points, block.nodes[part], element).sum(axis=1))

    return np.concatenate(in_parallel(volumes, chunks(len(block.nodes), 4096)))
