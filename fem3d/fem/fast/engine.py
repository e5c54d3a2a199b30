"""From a mesh to the space that the heat balance is solved on, with the solver that suits it."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from fem3d.aliases import Mask
from fem3d.cells.mesh import VolumeMesh
from fem3d.cells.quality import shape_quality
from fem3d.fem.fast.assembly import conduction, surfaces
from fem3d.fem.fast.box import BoxConduction, BoxSystem, box_ends
from fem3d.fem.fast.tiled import TiledConduction, TiledSystem, are_large, cell_groups
from fem3d.fem.system import MatrixConduction, System
from fem3d.linalg.cholesky import Cholesky
from fem3d.linalg.sparse import Inverse, banded, sparse_lu
from fem3d.threads import in_parallel

SMALL = 2_500  # unknowns up to which SuperLU is the quickest
LARGE = 25_000  # and from which multigrid is, if the cells allow it
STRETCHED = 200_000  # and from which it is tried even if they do not

Conductivities = Mapping[str, Sequence[float]]


def _direct(mesh: VolumeMesh, matrix: sparse.csr_array, free: Mask) -> Inverse:
    return Inverse.direct(Cholesky(matrix, free, *cell_groups(mesh)).solve)


def _stretched(mesh: VolumeMesh) -> bool:
    """Whether so many cells are long or thin that multigrid would stall. A sample of them tells."""
    samples = [
        (block, block.nodes[:: 1 + len(block.nodes) // 500, mesh.reference(block).corners]) for block in mesh.cells
    ]
    qualities = [shape_quality(mesh.points, block.kind, 1, corners) for block, corners in samples]
    return bool(np.quantile(np.concatenate(qualities), 0.1) < 0.15)


def _inverse(mesh: VolumeMesh, matrix: sparse.csr_array, free: Mask) -> Inverse:
    if mesh.lattice and (narrow := banded(matrix, free)):
        return narrow
    if len(free) <= SMALL or not free.any():
        return sparse_lu(matrix, free)
    if mesh.graded or len(free) < LARGE or (len(free) < STRETCHED and _stretched(mesh)):
        return _direct(mesh, matrix, free)
    from fem3d.linalg.multigrid import multigrid

    return multigrid(mesh, matrix, free, partial(_direct, mesh, matrix, free))


def _plain(mesh: VolumeMesh, conductivities: Conductivities, copies: int) -> System:
    matrices = {name: conduction(mesh, name, copies * np.array(conductivities[name])) for name in mesh.regions}
    terms = {name: MatrixConduction(matrix) for name, matrix in matrices.items()}
    return System(len(mesh.points), terms, surfaces(mesh, copies), partial(_inverse, mesh))


def fast_system(mesh: VolumeMesh, conductivities: Conductivities) -> System:
    """Assemble a mesh, given each region's conductivity along x, y and z."""
    size, copies = len(mesh.points), mesh.symmetry.copies
    if mesh.lattice and mesh.lattice.is_box:
        (region,) = mesh.regions
        box = BoxConduction.of(mesh, [copies * k for k in conductivities[region]])
        return BoxSystem(size, {region: box}, surfaces(mesh, copies), ends=box_ends(mesh), copies=copies)
    if not mesh.tiles:
        return _plain(mesh, conductivities, copies)
    tiles = tuple(
        zip(
            mesh.tiles,
            in_parallel(lambda tile: _plain(tile.mesh, conductivities, copies), mesh.tiles, are_large(mesh.tiles)),
        )
    )
    terms = {
        name: TiledConduction(size, [(tile, own.conduction[name]) for tile, own in tiles if name in own.conduction])
        for name in mesh.regions
    }
    return TiledSystem(size, terms, surfaces(mesh, copies), tiles=tiles, points=mesh.points)
