"""The scikit-fem engine: the forms of `forms.py`, assembled on scikit-fem's own Mesh and Basis."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import skfem
from scipy import sparse

from fem3d.aliases import Floats, Function, Ints, Mask
from fem3d.cells.mesh import Block, VolumeMesh
from fem3d.cells.numbering import tags
from fem3d.cells.split import has_repeats
from fem3d.errors import InputError
from fem3d.fem import forms
from fem3d.fem.elements import rule
from fem3d.fem.facets import CurvedFacetBasis, own_mapping
from fem3d.fem.joints import joints_of
from fem3d.fem.measures import require_unfolded
from fem3d.fem.solvers import inverse_on
from fem3d.fem.system import Conductivities, MatrixConduction, Surface, System
from fem3d.linalg.sparse import Inverse
from fem3d.threads import chunks, in_parallel

MESHES = {"tet": (skfem.MeshTet1, skfem.MeshTet2), "hex": (skfem.MeshHex1, skfem.MeshHex2)}
CHUNK = 1500  # cells in one Basis, which keeps every gradient at every point: 35 MB of quadratic hexahedra


def scikit_system(mesh: VolumeMesh, conductivities: Conductivities) -> tuple[VolumeMesh, System]:
    """The mesh with its nodes in scikit-fem's order, and the system on it."""
    mesh, stock = scikit_mesh(mesh)
    copies = mesh.symmetry.copies
    whole = skfem.Basis(stock, stock.elem(), intorder=1, elements=np.zeros(1, int), disable_doflocs=True)

    def conduction(region: str) -> MatrixConduction:
        k = copies * np.reshape(conductivities[region], (3, 1, 1))
        return MatrixConduction(_assembled(forms.conduction, mesh, whole, region, k=k))

    def facets(blocks: tuple[Block, ...]) -> dict[str, list[FacetSurface]]:
        return {block.name: [FacetSurface.of(mesh, CurvedFacetBasis(whole, block.name))] for block in blocks}

    return mesh, System(
        len(mesh.points),
        {region: conduction(region) for region in mesh.regions},
        facets(mesh.faces),
        partial(_condensed_inverse, mesh),
        lambda region: copies * _assembled(forms.content, mesh, whole, region),
        joints_of(mesh, facets(mesh.joints)),
    )


def _assembled(form: Any, mesh: VolumeMesh, whole: skfem.Basis, region: str, **given: Any) -> sparse.csr_array:
    element = rule(mesh.cells[0].kind, mesh.order, 2 * mesh.order)

    def assembled(cells: Any) -> sparse.csr_array:
        basis = skfem.Basis(
            whole.mesh,
            whole.elem,
            own_mapping(whole.mesh),
            elements=cells,
            quadrature=(element.points.T, element.weights),
            dofs=whole.dofs,
            disable_doflocs=True,
        )
        return sparse.csr_array(form.assemble(basis, **given))

    cells = whole.mesh.subdomains[region]
    matrices = in_parallel(assembled, [cells[part] for part in chunks(len(cells), CHUNK * 8 // mesh.order**3)])
    while len(matrices) > 1:
        matrices = [sum(matrices[pair][1:], matrices[pair][0]) for pair in chunks(len(matrices), 2)]
    # In very flat cells, a rounding error that differs between K_ij and K_ji would leak heat.
    return (matrices[0] + matrices[0].T) / 2


@dataclass(frozen=True, eq=False)
class FacetSurface(Surface):
    """A boundary, integrated by the forms on a facet basis. Its `weights` say how much each point counts."""

    basis: CurvedFacetBasis

    @classmethod
    def of(cls, mesh: VolumeMesh, basis: CurvedFacetBasis) -> "FacetSurface":
        nodes = basis.dofs.get_facet_dofs(basis.find).all()
        return cls(nodes, mesh.symmetry.copies * basis.dx, mesh.along, mesh.points, basis)

    def part(self, faces: Ints, nodes: Ints, loads: Floats) -> Self:
        is_node = self.basis.element_dofs[:, faces, None] == nodes
        table = np.einsum("cfn,cfq->fqn", is_node, self._values[:, faces])
        weights = np.einsum("fn,fnq->fq", loads, np.linalg.pinv(table))
        return replace(self, nodes=nodes, weights=weights, basis=CurvedFacetBasis(self.basis, self.basis.find[faces]))

    def at_points(self, values: Floats) -> Floats:
        return np.einsum("nf,nfq->fq", values[self.basis.element_dofs], self._values)

    @cached_property
    def _values(self) -> Floats:
        """The basis functions alone. `basis.interpolate` would work out gradients too, in every Newton step."""
        return np.array([function for (function,) in self.basis.basis])

    def integral(self, density: Any) -> float:
        return float(forms.total.assemble(self.basis, density=self._everywhere(density)))

    def load(self, density: Any) -> Floats:
        return np.asarray(forms.boundary_loss.assemble(self.basis, loss=self._everywhere(density)))

    def mass(self, density: Any = 1.0) -> sparse.csr_array:
        return sparse.csr_array(forms.boundary_slope.assemble(self.basis, slope=self._everywhere(density)))

    def _everywhere(self, density: Any) -> Floats:
        return np.asarray(density * self.weights / self.basis.dx)


def _condensed_inverse(mesh: VolumeMesh, matrix: sparse.csr_array, free: Mask) -> Inverse:
    """A Newton step is zero where the temperature is held, so `condense` drops those rows and columns."""
    reduced, _, kept = skfem.condense(matrix, D=np.flatnonzero(~free))
    inverse = inverse_on(mesh, reduced, free, condensed=True)

    def expanded(solve: Function, load: Floats) -> Floats:
        step = np.zeros(len(load))
        step[kept] = solve(load[kept])
        return step

    return Inverse(partial(expanded, inverse.precondition), partial(expanded, inverse.solve))


def scikit_mesh(mesh: VolumeMesh) -> tuple[VolumeMesh, skfem.Mesh]:
    """A mesh renumbered as scikit-fem numbers its unknowns, and scikit-fem's own, with every name."""
    kind = _kind_of(mesh)
    straight, mesh_type = MESHES[kind][0], MESHES[kind][mesh.order - 1]
    for block in mesh.cells:
        require_unfolded(mesh, block)
    nodes = np.vstack([block.nodes for block in mesh.cells])[
        :, mesh.reference(mesh.cells[0]).find(mesh_type.elem.doflocs)
    ].T
    corners, cells = np.unique(nodes[: straight.elem.refdom.nnodes], return_inverse=True)
    stock = straight(np.ascontiguousarray(mesh.points[corners].T), cells.reshape(-1, nodes.shape[1]))

    dofs = skfem.assembly.Dofs(stock, mesh_type.elem())
    number, points = np.zeros(len(mesh.points), np.int32), np.empty((dofs.N, 3))
    number[nodes], points[dofs.element_dofs] = dofs.element_dofs, mesh.points[nodes]
    mesh = mesh.renumbered(number, points)

    # A face is known by the sum of its corners' random tags.
    tag = tags(len(points))
    keys = tag[stock.facets].sum(axis=0)
    order = np.argsort(keys)
    boundaries = {}
    for block in (*mesh.faces, *mesh.joints):
        wanted = tag[block.nodes[:, mesh.reference(block).corners]].sum(axis=1)
        boundaries[block.name] = order[np.searchsorted(keys, wanted, sorter=order)]
    region = np.concatenate([np.full(len(block.nodes), mesh.regions.index(block.name)) for block in mesh.cells])
    subdomains = {name: np.flatnonzero(region == n) for n, name in enumerate(mesh.regions)}
    return mesh, mesh_type(np.ascontiguousarray(points.T), stock.t, boundaries, subdomains)


def _kind_of(mesh: VolumeMesh) -> str:
    """The one kind of cell in a mesh, which must be one that scikit-fem has quadratic elements for."""
    kinds = {block.kind for block in mesh.cells}
    if "wedge" in kinds:
        fault = "prisms"
    elif len(kinds) > 1:
        fault = "both tetrahedra and hexahedra"
    elif any(has_repeats(block.nodes[:, mesh.reference(block).corners]).any() for block in mesh.cells):
        fault = "hexahedra that close on an axis or a tip"
    else:
        return kinds.pop()
    raise InputError(
        f'solver.engine = "scikit-fem" takes tetrahedra alone or hexahedra alone, and this mesh has {fault}. '
        'Use solver.engine = "fast", or a mesh of tetrahedra.',
        key="solver.engine",
    )
