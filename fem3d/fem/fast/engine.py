"""From a mesh to the system that the heat balance is solved on, with the solver that suits it.

A special solver is kept only if it at least halves a whole solve. Against the plain matrix and a direct solver:

- a box is 3 times as quick, on a slender square pin;
- the modes along a sweep are 2 to 3 times as quick, on thick fins;
- condensed tiles are nearly 4 times as quick, on 100 pins.

A stack has no plain matrix. `analysis/hints.py` says where it is chosen over tiles.
"""

from functools import partial

import numpy as np

from fem3d.cells.mesh import VolumeMesh
from fem3d.fem.fast.assembly import conduction, content, surfaces
from fem3d.fem.fast.box import BoxConduction, BoxContent, BoxSystem, box_ends
from fem3d.fem.fast.stacked import stacked_system
from fem3d.fem.fast.sweep_modes import lattice_inverse
from fem3d.fem.fast.tiled import TiledConduction, TiledContent, TiledSystem, are_large
from fem3d.fem.joints import joints_of
from fem3d.fem.solvers import inverse_on
from fem3d.fem.system import Conductivities, MatrixConduction, System
from fem3d.threads import in_parallel


def _plain(mesh: VolumeMesh, conductivities: Conductivities, copies: int) -> System:
    matrices = {name: conduction(mesh, name, copies * np.array(conductivities[name])) for name in mesh.regions}
    terms = {name: MatrixConduction(matrix) for name, matrix in matrices.items()}
    joints = joints_of(mesh, surfaces(mesh, copies, mesh.joints))
    solver, mass = partial(inverse_on, mesh), partial(content, mesh, copies)
    if mesh.lattice:
        solver = partial(lattice_inverse, mesh.lattice, solver)
    return System(len(mesh.points), terms, surfaces(mesh, copies), solver, mass, joints)


def fast_system(mesh: VolumeMesh, conductivities: Conductivities, joint: str | None = None) -> System:
    """Assemble a mesh, given each region's conductivity along x, y and z. A stack's members may be on a `joint`."""
    size, copies = len(mesh.points), mesh.symmetry.copies
    if mesh.lattice and mesh.lattice.is_box:
        (region,) = mesh.regions
        box = BoxConduction.of(mesh, [copies * k for k in conductivities[region]])
        mass = BoxContent(box.mass, copies)
        return BoxSystem(
            size, {region: box}, surfaces(mesh, copies), content_of=lambda _: mass, ends=box_ends(mesh), copies=copies
        )
    if mesh.stack:
        return stacked_system(
            mesh, conductivities, joint, partial(_plain, conductivities=conductivities, copies=copies)
        )
    if not mesh.tiles:
        return _plain(mesh, conductivities, copies)
    tiles = tuple(
        zip(
            mesh.tiles,
            in_parallel(lambda tile: _plain(tile.mesh, conductivities, copies), mesh.tiles, are_large(mesh.tiles)),
        )
    )
    terms = {
        name: TiledConduction(
            size, [(tile, system.conduction[name]) for tile, system in tiles if name in system.conduction]
        )
        for name in mesh.regions
    }

    def content_of(name: str) -> TiledContent:
        return TiledContent(size, [(tile, system.content[name]) for tile, system in tiles if name in system.conduction])

    return TiledSystem(size, terms, surfaces(mesh, copies), content_of=content_of, tiles=tiles, points=mesh.points)
