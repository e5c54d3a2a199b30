"""Dörfler marking for anisotropic bisection, from the change δ that a higher order made to the field.

The fewest cells that hold a given share of the energy ∫ k |∇δ|² dV are marked. Each is cut across the edges along
which the field is least like a polynomial. So cells grow thin toward a re-entrant edge and stay long beside it, with no
need to find such edges.
"""

import numpy as np

from fem3d.aliases import Floats, Ints, Mask
from fem3d.cells.bisection import EDGES, bisected, corners_of
from fem3d.cells.mesh import VolumeMesh
from fem3d.cells.reference import reference
from fem3d.errors import TooLargeError
from fem3d.fem.elements import PAIRS, rule
from fem3d.fem.measures import metrics
from fem3d.fem.system import Conductivities
from fem3d.threads import chunks, in_parallel

# The next four are empirical: they gave the least error for their unknowns on finned and notched parts.
ROUGH = 0.5  # of a cell's roughest edge, from which its other edges are cut too
BEND = 0.4  # the second difference's weight in roughness, since the third alone can vanish by symmetry
LOPSIDED = 0.6  # the third difference over the second, past which the field bends mostly at one end of an edge
NEAR_END = 0.25  # of such an edge: where it is cut
PATCH_EDGE = 0.375  # of a patch's narrow side, for the cells at it: no order sees a patch that is lost in a cell


def energies(mesh: VolumeMesh, field: Floats, conductivities: Conductivities) -> Floats:
    """∫ k |∇field|² in each cell, counted through the blocks. Each has the metric of its centre throughout."""
    element, cell = rule("tet", mesh.order), reference("tet", mesh.order)
    table = element.gradients.transpose(1, 0, 2) * np.sqrt(element.weights)[:, None]

    def of_cells(job: tuple[Ints, str]) -> Floats:
        nodes, region = job
        metric = metrics(mesh.points, nodes, cell.gradients(cell.centre[None]), conductivities[region])[0]
        slopes = table @ field[nodes.T]
        terms = [
            (1 + (a != b)) * entry[0] * (slopes[a] * slopes[b]).sum(axis=0) for entry, (a, b) in zip(metric, PAIRS)
        ]
        return np.asarray(np.maximum(np.sum(terms, axis=0), 0))

    jobs = [(block.nodes[part], block.name) for block in mesh.cells for part in chunks(len(block.nodes), 2048)]
    return np.concatenate(in_parallel(of_cells, jobs))


def largest(energy: Floats, share: float) -> Mask:
    """The fewest cells that hold a share of the energy."""
    ranked = np.sort(energy)[::-1]
    least = ranked[min(np.searchsorted(np.cumsum(ranked), share * ranked.sum()), len(ranked) - 1)]
    return np.asarray((energy >= least) & (energy > 0))


def _along_edges(mesh: VolumeMesh, field: Floats, cells: Mask) -> Floats:
    """A field at four even steps along each edge of some cells, (cells, 6, 4)."""
    cell = reference("tet", mesh.order)
    first, second = cell.nodes[cell.corners][EDGES["tet"].T]
    xi = np.linspace(first, second, 4, axis=1).reshape(-1, 3)
    values = field[np.vstack([block.nodes for block in mesh.cells])[cells]]
    return np.asarray(values @ cell.values(xi).T).reshape(-1, 6, 4)


def cuts(mesh: VolumeMesh, higher: VolumeMesh, field: Floats, cells: Mask) -> tuple[Ints, Floats]:
    """The ends of the edges to cut in some cells, and where. The field is on the same cells at a `higher` order."""
    ends = corners_of(mesh)[cells][:, EDGES["tet"]]
    bends = np.diff(_along_edges(higher, field, cells), 2)
    second, third = bends.mean(axis=2), bends[..., 1] - bends[..., 0]
    rough = np.abs(third) + BEND * np.abs(second)
    chosen = rough >= ROUGH * rough.max(axis=1, keepdims=True)
    near = np.where(np.abs(bends[..., 0]) > np.abs(bends[..., 1]), NEAR_END, 1 - NEAR_END)
    shares = np.where(np.abs(third) > LOPSIDED * np.abs(second), near, 0.5)
    return ends[chosen], shares[chosen]


def around_patches(mesh: VolumeMesh, limit: float) -> VolumeMesh:
    """The mesh with the cells at each patch smaller than the patch, if that takes no more than `limit` nodes."""
    for patch in mesh.patches:
        size = PATCH_EDGE * 2 * min(patch.outline.half)
        while len(mesh.points) <= limit:
            corners = corners_of(mesh)
            points = mesh.points[corners]
            centres = points.mean(axis=1)
            beside = np.maximum(patch.outline.distance(patch.flat(centres)), 0)
            away = np.hypot(beside, centres[:, patch.axis] - patch.level)
            reach = np.linalg.norm(points - centres[:, None], axis=2).max(axis=1)
            touches = np.abs(points[..., patch.axis] - patch.level).min(axis=1) < size / 3
            ends = corners[touches & (away < reach)][:, EDGES["tet"]]
            lengths = np.linalg.norm(mesh.points[ends[..., 0]] - mesh.points[ends[..., 1]], axis=2)
            # Cutting only a cell's longest edges keeps its pieces in good shape.
            chosen = (lengths > size) & (lengths > 0.8 * lengths.max(axis=1, keepdims=True))
            if not chosen.any():
                break
            mesh = bisected(mesh, ends[chosen], np.full(chosen.sum(), 0.5))
    if len(mesh.points) > limit:
        raise TooLargeError(len(mesh.points))
    return mesh
