"""A CAD part in NGSolve. Usage: cad_with_ngsolve.py STEP ORDER SIZE CURVATURE SOLVER LAYERS

SIZE is the largest cell in mm, and LAYERS those of geometric refinement toward re-entrant edges. It prints one line
of JSON: the seconds after the imports, and the thermal resistance.
"""

import json
import os
import sys
import time
from pathlib import Path

import ngsolve as ng
from netgen import occ
from netgen.meshing import MeshingParameters

ALUMINIUM = 202.4  # W/(m K), as in fem3d


def is_reentrant(edge: occ.Edge) -> bool:
    """Whether an edge of the notched core is one where a plate meets the core."""
    return abs(edge.start.x - edge.end.x) < 1e-6 and 1 < edge.center.x < 24 and edge.mass < 5


def resistance(path: Path, order: int, size: float, curvature: float, solver: str, layers: int) -> float:
    loads = json.loads(path.with_suffix(".json").read_text())
    solid = occ.OCCGeometry(str(path)).shape
    solid.faces.name = "cooled"
    solid.faces.Min({"xmin": occ.X, "ymin": occ.Y}[loads["select"]]).name = "base"
    for edge in filter(is_reentrant, solid.edges) if layers else ():
        edge.hpref = 1
    sizes = MeshingParameters(maxh=size, curvaturesafety=curvature, segmentsperedge=0.3, grading=0.9, optsteps3d=1)
    mesh = ng.Mesh(occ.OCCGeometry(solid).GenerateMesh(sizes))
    if layers:
        mesh.RefineHP(layers, 0.2)
    mesh.Curve(min(order + 1, 4) if curvature else 1)
    space = ng.H1(mesh, order=order)
    u, v = space.TnT()
    weak = 1e-3 * ALUMINIUM * ng.grad(u) * ng.grad(v) * ng.dx + 1e-6 * loads["h"] * u * v * ng.ds("cooled")
    form = ng.BilinearForm(weak, symmetric=solver != "bddc", condense=True)
    preconditioner = ng.Preconditioner(form, "bddc", inverse="sparsecholesky") if solver == "bddc" else None
    form.Assemble()
    area = ng.Integrate(1, mesh, definedon=mesh.Boundaries("base"))
    watt = ng.LinearForm(v / area * ng.ds("base")).Assemble()
    if preconditioner:
        inverse = ng.CGSolver(form.mat, preconditioner.mat, tol=1e-5, maxiter=500, printrates=False)
    else:
        inverse = form.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    theta = ng.GridFunction(space)
    theta.vec.data = inverse * watt.vec  # the cells' inner unknowns play no part in the base's mean
    return ng.InnerProduct(theta.vec, watt.vec)


def main() -> None:
    path, order, size, curvature, solver, layers = sys.argv[1:]
    ng.SetNumThreads(len(os.sched_getaffinity(0)))
    started = time.perf_counter()
    with ng.TaskManager():
        answer = resistance(Path(path), int(order), float(size), float(curvature), solver, int(layers))
    print(json.dumps({"seconds": time.perf_counter() - started, "answers": [answer]}))


if __name__ == "__main__":
    main()
