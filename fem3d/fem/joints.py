"""The joints of a mesh whose two sides match node for node."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from fem3d.cells.mesh import VolumeMesh
from fem3d.fem.system import Joint, Surface


def joints_of(mesh: VolumeMesh, faces: Mapping[str, Sequence[Surface]]) -> dict[str, Joint]:
    """`faces` is an engine's quadrature on each of the mesh's joints."""
    size, joints = len(mesh.points), {}
    for name, surfaces in faces.items():
        twin = np.arange(size)
        for here, there in zip(mesh.joints, mesh.twins):
            if here.name == name:
                twin[here.nodes] = there.nodes
        rows = np.flatnonzero(twin != np.arange(size))
        entries = np.repeat([1.0, -1.0], len(rows)), (np.tile(rows, 2), np.append(rows, twin[rows]))
        joints[name] = Joint(surfaces, sparse.csr_array(entries, shape=(size, size)))
    return joints
