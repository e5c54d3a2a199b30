"""The finite-element field at arbitrary points."""

from collections.abc import Iterator

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.cells.mesh import Block, VolumeMesh
from fem3d.cells.reference import Reference
from fem3d.threads import chunks


def _boxes(mesh: VolumeMesh, block: Block, margin: float) -> tuple[Floats, Floats]:
    """The corners of a box round each cell, widened for its curvature and by `margin`."""
    cell = mesh.reference(block)
    low, high = np.empty((2, len(block.nodes), 3))
    for axis in range(3):
        values = np.ascontiguousarray(mesh.points[:, axis])
        for part in chunks(len(block.nodes), 8192):
            local = values[block.nodes[part].T]
            low[part, axis], high[part, axis] = local.min(axis=0), local.max(axis=0)
    pad = (0.15 if cell.order > 1 else 0.01) * (high - low) + margin
    return low - pad, high + pad


def _candidates(points: Floats, low: Floats, high: Floats, which: Ints, cells: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Pairs of a point and a cell whose box holds it. The points are halved until few pairs remain."""
    sought = points[which]
    cells = cells[((low[cells] <= sought.max(axis=0)) & (high[cells] >= sought.min(axis=0))).all(axis=1)]
    if len(which) == 1 or len(which) * len(cells) < 20_000:
        point, cell = np.nonzero(((low[cells] <= sought[:, None]) & (high[cells] >= sought[:, None])).all(axis=2))
        yield which[point], cells[cell]
        return
    axis = np.argmax(np.ptp(sought, axis=0) / (high[cells] - low[cells]).mean(axis=0))
    for half in np.array_split(which[np.argsort(sought[:, axis])], 2):
        yield from _candidates(points, low, high, half, cells)


def _invert(cell: Reference, nodes: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """The reference point in each cell, (pairs, n, 3), that is nearest its target, and the distance left."""
    nodes = nodes - targets[:, None]
    xi, active = np.tile(cell.centre, (len(nodes), 1)), np.arange(len(nodes))
    for _ in range(30):
        at, cell_nodes = xi[active], nodes[active]
        miss, tangents = cell.values(at)[:, None] @ cell_nodes, cell.gradients(at) @ cell_nodes
        # Gauss-Newton, slightly damped: a collapsed cell has no inverse on its axis.
        normal = tangents @ tangents.mT
        normal += (1e-13 * normal + 1e-28 * np.trace(normal, axis1=1, axis2=2)[:, None, None]) * np.eye(3)
        step = np.linalg.solve(normal + 1e-200 * np.eye(3), tangents @ miss.mT)[..., 0]
        xi[active] = cell.clamp(at - step)
        active = active[np.abs(xi[active] - at).max(axis=1) > 1e-10]
        if not len(active):
            break
    return xi, np.linalg.norm((cell.values(xi)[:, None] @ nodes)[:, 0], axis=1)


def interpolation(mesh: VolumeMesh, points: Floats, margin: float) -> tuple[Ints, Floats, Floats]:
    """How to read a field at points of the piece: the nodes, their weights, and each point's miss.

    A point outside the mesh is read at the nearest place found within about `margin`. Its miss is
    the distance over that cell's size, or infinite if there is no such cell.
    """
    width = max(block.nodes.shape[1] for block in mesh.cells)
    nodes, weights = np.zeros((len(points), width), int), np.zeros((len(points), width))
    distance, miss = np.full((2, len(points)), np.inf)
    for block in mesh.cells if len(points) else ():
        cell, (low, high) = mesh.reference(block), _boxes(mesh, block, margin)
        pairs = list(_candidates(points, low, high, np.arange(len(points)), np.arange(len(low))))
        all_points, all_cells = (np.concatenate(column) for column in zip(*pairs))
        for part in chunks(len(all_points), 20_000):
            which, cells = all_points[part], all_cells[part]
            xi, left = _invert(cell, mesh.points[block.nodes[cells]], points[which])
            ranked = np.lexsort((left, which))
            best = ranked[np.append(True, np.diff(which[ranked]) != 0)]
            best = best[left[best] < distance[which[best]]]
            chosen, n = which[best], block.nodes.shape[1]
            distance[chosen] = left[best]
            miss[chosen] = left[best] / np.linalg.norm((high - low)[cells[best]], axis=1)
            weights[chosen] = 0
            nodes[chosen, :n], weights[chosen, :n] = block.nodes[cells[best]], cell.values(xi[best])
    return nodes, weights, miss
