"""`to_skfem`: a linear case as scikit-fem's own objects, for users to extend."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fem3d.aliases import Floats, Ints
from fem3d.analysis.discrete import assemble
from fem3d.analysis.levels import by_levels
from fem3d.analysis.prepare import guarded, prepare
from fem3d.case.case import Case
from fem3d.case.load import CaseLike, load_case
from fem3d.case.settings import SCIKIT_FEM
from fem3d.errors import InputError, listing
from fem3d.meshing.grading import Spacing
from fem3d.results.answer import Answer

FEWEST_SECTORS = 8  # around a round fin. The whole of it is handed over, so each sector costs.


@dataclass(frozen=True, repr=False)
class SkfemProblem:
    """The whole part, in metres. `skfem.solve(*skfem.condense(matrix, load, x=values, D=held))` gives kelvin."""

    mesh: Any
    basis: Any
    matrix: Any
    load: Floats
    held: Ints
    values: Floats

    def facet_basis(self, boundary: str) -> Any:
        """The basis on a named boundary. Unlike a stock `FacetBasis`, it does not fail on curved cells."""
        from fem3d.fem.facets import CurvedFacetBasis

        if boundary not in self.mesh.boundaries:
            raise InputError(f"{boundary} is not a boundary. Use one of: {listing(self.mesh.boundaries)}.")
        return CurvedFacetBasis(self.basis, boundary)

    def __repr__(self) -> str:
        return f"<fem3d scikit-fem problem: {len(self.load):,} unknowns; {listing(self.mesh.boundaries)}>"


def _solved(case: Case) -> Answer:
    """The answer on the mesh to hand over: the case's own, or one that meets its tolerance."""
    prepared = prepare(case)
    if prepared.is_fixed:
        return prepared.solve_fixed()
    if not case.mesh and (hierarchy := prepared.hierarchy(sectors=FEWEST_SECTORS)):
        return by_levels(hierarchy, case.tolerance, whole_field=False)
    return prepared.solve()


def to_skfem(case: CaseLike) -> SkfemProblem:
    """The mesh, basis and linear system of a case, as the scikit-fem engine assembles them.

    The case must be linear: every h a number or a table, no radiation, and no conductivity that
    follows the temperature.
    """
    import skfem

    from fem3d.fem.scikit import scikit_mesh

    case = load_case(case).replace({"solver.engine": SCIKIT_FEM})
    if keys := case.nonlinear_keys():
        raise InputError(
            f"to_skfem needs a linear case, but {listing(keys)} makes this one depend on its own answer. "
            "Give h and the conductivity as numbers, and leave out the emissivity."
        )
    with guarded(case):
        answer = _solved(case)
        Spacing(limit=case.solver.max_unknowns).check(answer.unknowns * answer.mesh.symmetry.copies / 2)
        mesh, stock = scikit_mesh(answer.mesh.whole()[0])
        mesh, system = assemble(answer.problem, mesh, SCIKIT_FEM)
    datum, laws, interior = answer.problem.datum, answer.solution.laws, answer.problem.interior(system)
    matrix = system.matrix(dict.fromkeys(mesh.regions, 1.0), interior.joints)
    load, values, held = np.zeros(system.size), np.zeros(system.size), np.zeros(system.size, bool)
    for name, rate in interior.generation.items():
        load += rate * system.volumes[name]
    for name, surface in ((name, surface) for name, surfaces in system.surfaces.items() for surface in surfaces):
        law = laws[name]
        # A linear loss is slope × T + loss(0 K), and 0 K is an excess of −datum.
        matrix = matrix + surface.mass(law.slope(surface, 0.0))
        load -= surface.load(law.loss(surface, -datum))
        if law.held is not None:
            held[surface.nodes], values[surface.nodes] = True, datum + law.held
    basis = skfem.Basis(stock, stock.elem(), intorder=2 * mesh.order + (mesh.cells[0].kind == "tet"))
    return SkfemProblem(stock, basis, sparse.csr_matrix(matrix), load, np.flatnonzero(held), values)
