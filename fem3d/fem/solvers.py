"""Choosing the linear solver that suits a mesh."""

import numpy as np
from scipy import sparse

from fem3d.aliases import Floats, Ints, Mask
from fem3d.cells.bisection import corners_of
from fem3d.cells.mesh import VolumeMesh
from fem3d.cells.numbering import ranked_keys, tags
from fem3d.cells.quality import shape_quality
from fem3d.linalg.cholesky import Cholesky
from fem3d.linalg.frontal import Frontal
from fem3d.linalg.sparse import Inverse, sparse_lu

SMALL = 4_000  # unknowns up to which SuperLU is as quick as nested dissection
LARGE = 25_000  # and from which multigrid is the quickest, if the cells allow it
STRETCHED = 200_000  # and from which it is tried even if they do not, since a factor would fill the memory
POOR = 0.15  # the shape quality below which a cell slows multigrid down


def cell_groups(mesh: VolumeMesh) -> tuple[Ints, Floats]:
    """The nodes of every cell and of each face of a joint, padded with repeats to one width; and each one's centre."""
    groups = [block.nodes for block in mesh.cells]
    groups += [np.hstack([here.nodes, there.nodes]) for here, there in zip(mesh.joints, mesh.twins)]
    width = max(own.shape[1] for own in groups)
    nodes = [np.pad(own, ((0, 0), (0, width - own.shape[1])), "edge") for own in groups]
    blocks = (*mesh.cells, *mesh.twins)
    return np.vstack(nodes), np.vstack(
        [mesh.points[b.nodes[:, mesh.reference(b).corners]].mean(axis=1) for b in blocks]
    )


def _neighbours(mesh: VolumeMesh) -> Ints:
    """The pairs of tetrahedra that share a face."""
    own = tags(len(mesh.points))[corners_of(mesh)]
    order, ranked = ranked_keys((own.sum(axis=1, keepdims=True) - own).ravel())
    paired = np.flatnonzero(ranked[1:] == ranked[:-1])
    return np.column_stack([order[paired], order[paired + 1]]) // 4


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
        groups, centres = cell_groups(mesh)
        if condensed:
            groups = np.where(free, np.cumsum(free) - 1, -1)[groups]
            stand_in = groups.max(axis=1, keepdims=True)  # for a held node: a free one of the same cell
            groups, centres = (own[stand_in[:, 0] >= 0] for own in (np.where(groups < 0, stand_in, groups), centres))
        return Inverse.direct(Cholesky(matrix, rows, groups, centres).solve)

    if mesh.graded or mesh.order > 2 or len(free) < LARGE or (len(free) < STRETCHED and _stretched(mesh)):
        if condensed or any(block.kind != "tet" for block in mesh.cells):
            return direct()
        return Inverse.direct(Frontal(matrix, rows, *cell_groups(mesh), _neighbours(mesh)).solve)
    from fem3d.linalg.multigrid import multigrid

    if mesh.order == 1:
        return multigrid(matrix, rows, None, direct)
    up = _from_corners(mesh, free)
    return multigrid(matrix, rows, up[free] if condensed else up, direct)
