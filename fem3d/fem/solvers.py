"""Choosing the linear solver that suits a mesh."""

import numpy as np
from scipy import sparse

from fem3d.aliases import Ints, Mask
from fem3d.cells.mesh import VolumeMesh
from fem3d.cells.quality import shape_quality
from fem3d.linalg.cholesky import Cholesky
from fem3d.linalg.dissection import CellGraph
from fem3d.linalg.sparse import Inverse, sparse_lu

SMALL = 4_000  # unknowns up to which SuperLU, which the 1D and 2D problems need anyway, takes a fifth off a solve
LARGE = 25_000  # and from which multigrid is used if the cells allow it. At 87,000 a solve is 4.5 times as quick.
STRETCHED = 200_000  # and from which it is tried even if they do not, since a factor would fill the memory
POOR = 0.15  # the shape quality below which a cell slows multigrid down


def _padded(blocks: list[Ints]) -> Ints:
    """Rows of nodes, padded with repeats to one width."""
    width = max(block.shape[1] for block in blocks)
    return np.vstack([np.pad(block, ((0, 0), (0, width - block.shape[1])), "edge") for block in blocks])


def cell_graph(mesh: VolumeMesh) -> CellGraph:
    """A mesh's cells, and which share a face. Each face of a joint counts as a flat cell between its two sides."""
    layers = [(block,) for block in mesh.cells] + list(zip(mesh.joints, mesh.twins))
    nodes = _padded([np.hstack([block.nodes for block in layer]) for layer in layers])
    corners = [np.hstack([block.nodes[:, mesh.reference(block).corners] for block in layer]) for layer in layers]
    centres = np.vstack([mesh.points[block].mean(axis=1) for block in corners])
    padded = _padded(corners)
    incidence = sparse.csr_array((np.ones(padded.size, bool), (np.indices(padded.shape)[0].ravel(), padded.ravel())))
    shared = sparse.triu(incidence.astype(np.int8) @ incidence.T.astype(np.int8), 1)
    return CellGraph(nodes, centres, np.array(shared.coords)[:, shared.data >= 3])


def _from_corners(mesh: VolumeMesh, free: Mask) -> sparse.csr_array:
    """Interpolation of a field on the free corners to every free node."""
    size = len(mesh.points)
    is_corner, done = np.zeros(size, bool), ~free
    rows, columns, values = [], [], []
    for block in mesh.cells:
        cell = mesh.reference(block)
        corners = block.nodes[:, cell.corners]
        is_corner[corners] = True
        for local in np.argsort(np.count_nonzero(cell.corner_weights, axis=1), kind="stable"):
            nodes, parents = block.nodes[:, local], np.flatnonzero(cell.corner_weights[local])
            owner = np.full(size, -1, np.int32)
            owner[nodes] = np.arange(len(nodes))
            new = np.flatnonzero((owner >= 0) & ~done)
            done[new] = True
            rows.append(np.repeat(new, len(parents)))
            columns.append(corners[owner[new]][:, parents].ravel())
            values.append(np.tile(cell.corner_weights[local, parents] / 216, len(new)))
    at = np.concatenate(rows).astype(np.int32), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(values), at), shape=(size, size))[:, is_corner & free]


def _stretched(mesh: VolumeMesh) -> bool:
    """Whether so many cells are long or thin that multigrid would stall. A sample of them tells."""
    samples = [
        (block, block.nodes[:: 1 + len(block.nodes) // 500, mesh.reference(block).corners]) for block in mesh.cells
    ]
    qualities = [shape_quality(mesh.points, block.kind, 1, corners) for block, corners in samples]
    return bool(np.quantile(np.concatenate(qualities), 0.1) < POOR)


def inverse_on(mesh: VolumeMesh, matrix: sparse.csr_array, free: Mask, condensed: bool = False) -> Inverse:
    """A solver for a mesh's `free` nodes. A `condensed` matrix, and each vector, has only their rows."""
    rows = np.ones(matrix.shape[0], bool) if condensed else free
    if len(free) <= SMALL or not free.any():
        return sparse_lu(matrix, rows)

    def direct() -> Inverse:
        cells = cell_graph(mesh)
        if condensed:
            cells = cells._replace(nodes=np.where(free, np.cumsum(free) - 1, -1)[cells.nodes])
        return Inverse.direct(Cholesky(matrix, rows, cells).solve)

    if mesh.graded or mesh.order > 2 or len(free) < LARGE or (len(free) < STRETCHED and _stretched(mesh)):
        return direct()
    from fem3d.linalg.multigrid import multigrid

    if mesh.order == 1:
        return multigrid(matrix, rows, None, direct)
    up = _from_corners(mesh, free)
    return multigrid(matrix, rows, up[free] if condensed else up, direct)
