"""A facet basis for curved cells."""

import numpy as np
from skfem import Basis, FacetBasis
from skfem.assembly.basis.abstract_basis import AbstractBasis
from skfem.element import DiscreteField
from skfem.mapping import MappingIsoparametric

from fem3d.aliases import Ints


def own_mapping(mesh: object) -> MappingIsoparametric:
    """A mapping for one basis. The mesh's shared one would keep the Jacobians of every basis for ever."""
    return MappingIsoparametric(mesh, mesh.elem(), mesh.bndelem)  # type: ignore[attr-defined]


class CurvedFacetBasis(FacetBasis):
    """`FacetBasis(mesh, element, facets=facets)`, for curved cells too.

    The stock one finds its points in the reference cell by Newton's method, which is slow on such
    cells and can fail. But it is known which side of the reference cell each facet is.
    """

    def __init__(self, basis: Basis, facets: str | Ints) -> None:
        mesh, element = basis.mesh, basis.elem
        degree = 2 if len(element.doflocs) == len(mesh.t) else 4  # of a product of two linear or quadratic functions
        AbstractBasis.__init__(self, mesh, element, own_mapping(mesh), degree, None, mesh.brefdom, basis.dofs, True)
        self.find = mesh.normalize_facets(facets)
        self.tind = self.tind_normals = mesh.f2t[0, self.find]
        self.nelems = len(self.find)

        side = np.argmax(mesh.t2f[:, self.tind] == self.find, axis=0)
        corners = mesh.refdom.p[:, np.array(mesh.refdom.facets)[side]]  # (axes, facets, corners)
        edges = corners[..., [1, -1]] - corners[..., :1]
        points = corners[..., :1] + edges @ self.X  # (axes, facets, points)
        tangents = np.einsum("iafq,afe->eifq", self.mapping.DF(points, self.tind), edges)
        stretch = np.linalg.norm(np.cross(tangents[0], tangents[1], axis=0), axis=0)

        self.basis = [element.gbasis(self.mapping, points, n, tind=self.tind) for n in range(self.Nbfun)]
        self.dx = stretch * self.W
        self.normals = DiscreteField(self.mapping.normals(points, self.tind, self.find, mesh.t2f))
        self._global_coordinates = DiscreteField(self.mapping.F(points, self.tind))
        self._mesh_parameters = DiscreteField(np.sqrt(stretch))
