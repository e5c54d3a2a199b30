"""From a mesh to the system that the heat balance is solved on, with the solver that suits it."""

from functools import partial

import numpy as np

from fem3d.cells.mesh import VolumeMesh
from fem3d.fem.fast.assembly import conduction, surfaces
from fem3d.fem.fast.box import BoxConduction, BoxSystem, box_ends
from fem3d.fem.fast.tiled import TiledConduction, TiledSystem, are_large
from fem3d.fem.solvers import inverse_on
from fem3d.fem.system import Conductivities, MatrixConduction, System
from fem3d.threads import in_parallel


def _plain(mesh: VolumeMesh, conductivities: Conductivities, copies: int) -> System:
    matrices = {name: conduction(mesh, name, copies * np.array(conductivities[name])) for name in mesh.regions}
    terms = {name: MatrixConduction(matrix) for name, matrix in matrices.items()}
    return System(len(mesh.points), terms, surfaces(mesh, copies), partial(inverse_on, mesh))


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
