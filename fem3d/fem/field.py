"""A finite-element field, read at points, on sections and at its extremes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fem3d.aliases import Floats
from fem3d.case.case import outside_message
from fem3d.cells.mesh import VolumeMesh
from fem3d.cells.reference import quadratic_weights
from fem3d.errors import InputError
from fem3d.fem.elements import rule
from fem3d.fem.measures import cell_volumes, face_weights
from fem3d.fem.probes import interpolation
from fem3d.fem.slices import Slicer, highest

CUSP = 0.02  # the share of the length at a cusp that no mesh resolves
PEAK_CELLS = 200  # those with the hottest nodes, among which a peak inside the solid is sought
OFF_SURFACE = 0.01  # how far off a file's mesh a point may lie, as a share of the nearest cell


@dataclass(frozen=True)
class MeshField:
    """The finite-element excess on a mesh.

    Readings are kept within `limits`, between which the maximum principle holds the true field.
    `cusp` is the exact value at a cusped tip. A `trusted` point is known to be in the solid.
    """

    mesh: VolumeMesh
    theta: Floats
    limits: tuple[float, float] = (-np.inf, np.inf)
    cusp: float | None = None
    trusted: bool = True
    generates: bool = False

    @cached_property
    def slicer(self) -> Slicer:
        return Slicer(self.mesh)

    @property
    def span(self) -> tuple[float, float]:
        return self.slicer.low, self.slicer.high

    def cusp_at(self, x: Floats | float) -> Floats:
        return np.asarray((self.cusp is not None) & (x >= self.span[1] * (1 - 1e-12)))

    def nodal(self) -> Floats:
        """The values at the nodes."""
        return np.where(self.cusp_at(self.mesh.along), self.cusp or 0.0, np.clip(self.theta, *self.limits))

    def at(self, points: Floats) -> Floats:
        values = np.clip(self.reader(points) @ self.theta, *self.limits)
        return np.where(self.cusp_at(points[:, 0]), self.cusp or 0.0, values)

    def reader(self, points: Floats) -> sparse.csr_array:
        """The matrix that reads any field on this mesh at some points."""
        folded, size = self.mesh.symmetry.fold(points), np.ptp(self.mesh.points, axis=0).max()
        shape, left = (len(points), max(block.nodes.shape[1] for block in self.mesh.cells)), np.arange(len(points))
        nodes, weights = np.zeros(shape, np.int32), np.zeros(shape)
        # A point on the true surface can lie off a coarse mesh, so the search widens for those it misses.
        for margin in (1e-7, 1e-3, 0.03, 0.5) if self.trusted else (1e-7,):
            nodes[left], weights[left], miss = interpolation(self.mesh, folded[left], margin * size)
            left = left[miss > (1e9 if self.trusted else OFF_SURFACE)]
            if not len(left):
                entries = weights.ravel(), nodes.ravel(), shape[1] * np.arange(len(points) + 1)
                return sparse.csr_array(entries, shape=(len(points), len(self.mesh.points)))
        bounds = self.mesh.points.min(axis=0), self.mesh.points.max(axis=0)
        raise InputError(f"output.points holds {outside_message(points[left[0]], bounds)}", key="output.points")

    def section(self, x: float) -> tuple[float, float, float] | None:
        if self.cusp is not None and self.cusp_at(x):
            return self.cusp, self.cusp, self.cusp
        summary = self.slicer.summary(self.theta, float(self.mesh.symmetry.fold_x(np.array(x))))
        return summary and tuple(np.clip(summary, *self.limits).tolist())

    def extremes(self) -> tuple[float, float]:
        """Unless heat is made inside the solid, both lie on its boundary."""
        faces = [(self.mesh.reference(block), self.theta[block.nodes]) for block in self.mesh.faces]
        for block in self.mesh.cells if self.generates else ():
            values = self.theta[block.nodes]
            ends = np.argsort(values.max(axis=1))[-PEAK_CELLS:], np.argsort(values.min(axis=1))[:PEAK_CELLS]
            faces.append((self.mesh.reference(block), values[np.concatenate(ends)]))
        candidates = [sign * max(highest(cell, sign * values) for cell, values in faces) for sign in (-1, 1)]
        candidates += [self.theta.min(), self.theta.max(), *([] if self.cusp is None else [self.cusp])]
        return float(max(min(candidates), self.limits[0])), float(min(max(candidates), self.limits[1]))

    def range_in(self, region: str) -> tuple[float, float]:
        nodal = self.nodal()
        values = np.concatenate([nodal[block.nodes].ravel() for block in self.mesh.cells if block.name == region])
        return float(values.min()), float(values.max())

    def measures(self) -> tuple[float, float]:
        """The area and the volume of the whole part, as it is meshed."""
        mesh = self.mesh
        area = sum(face_weights(mesh.points, block.nodes, rule(block.kind, mesh.order)).sum() for block in mesh.faces)
        volume = sum(cell_volumes(mesh, block).sum() for block in mesh.cells)
        return mesh.symmetry.copies * float(area), mesh.symmetry.copies * float(volume)

    def change_from(self, coarse: "MeshField") -> float | None:
        """The largest change anywhere from a field on a coarser lattice; None if the meshes are no lattices."""
        if not (coarse.mesh.lattice and self.mesh.lattice):
            return None
        values = coarse.theta[coarse.mesh.lattice.nodes]
        for before, after in zip(coarse.mesh.lattice.axes, self.mesh.lattice.axes):
            values = np.tensordot(values, _resample(before, after), (0, 1))
        change, x = np.abs(values - self.theta[self.mesh.lattice.nodes]), self.mesh.lattice.axes[0]
        return float((change if self.cusp is None else change[x < (1 - CUSP) * x[-1]]).max())


def _resample(coarse: Floats, fine: Floats) -> Floats:
    """The matrix that takes a quadratic field on one axis's nodes to another's."""
    cell = np.clip(np.searchsorted(coarse[::2], fine) - 1, 0, len(coarse) // 2 - 1)
    t = (fine - coarse[2 * cell]) / (coarse[2 * cell + 2] - coarse[2 * cell])
    matrix = np.zeros((len(fine), len(coarse)))
    for n, weight in enumerate(quadratic_weights(t)):
        matrix[np.arange(len(fine)), 2 * cell + n] = weight
    return matrix
