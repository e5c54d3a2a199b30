"""A drawn sink's answer from NGSolve. Usage: cad_truth.py STEP [MESH]

Netgen meshes the part, unless it is given a mesh from `cad_with_fem3d.py mesh`: on long fillets it takes minutes.

It prints one line of JSON: the seconds, and the answers. Those are the thermal resistance, the hottest excess and the
coldest, extrapolated from two orders; and then the relative error that may be in them.
"""

import json
import os
import sys
import time
from pathlib import Path

import ngsolve as ng
import numpy as np
from cad_with_ngsolve import ALUMINIUM
from netgen import meshing, occ

# With less curvature safety, Netgen's curved cells fold, and its area is off by up to 1%.
SIZES = {"maxh": 8, "curvaturesafety": 1.2, "segmentsperedge": 0.3, "grading": 0.9, "optsteps3d": 3}
CHIP_CELLS = 10  # along each side of a chip, where the flux jumps
ORDERS = 4, 5
# The error at order 5 over the change to it is between 0 and 16/9, if errors fall as 1/order² or faster.
LEFT = 8 / 9  # the middle of that range, and half of its width
EDGE_MIDDLE = -1 / 8  # NGSolve's quadratic function of an edge, at its middle
STEPS = 12  # along each side of a surface cell, at which the extremes are sought


def meshed(path: Path, loads: dict) -> ng.Mesh:
    """A mesh whose faces are `heated` or `cooled`. A chip is a face of its own."""
    solid = occ.OCCGeometry(str(path)).shape
    if "chip" in loads:
        x, z, side = loads["chip"]
        block = occ.Box((x - side / 2, -1, z - side / 2), (x + side / 2, 0, z + side / 2))
        solid = occ.Glue([solid, block.faces.Max(occ.Y)]).solids[0]
        heated = min(solid.faces, key=lambda face: abs(face.mass - side**2) + abs(face.center.y))
        heated.edges.maxh = side / CHIP_CELLS
    else:
        heated = solid.faces.Min(occ.Y)
    solid.faces.name = "cooled"
    heated.name = "heated"
    mesh = ng.Mesh(occ.OCCGeometry(solid).GenerateMesh(meshing.MeshingParameters(**SIZES)))
    mesh.Curve(4)
    return mesh


def given(path: Path) -> ng.Mesh:
    """A saved mesh, heated all over y = 0. Its edges are curved by a quadratic deformation."""
    saved, plain = np.load(path), meshing.Mesh(dim=3)
    points, faces = saved["points"], saved["faces"]
    is_heated = np.abs(points[faces, 1]).max(axis=1) < 1e-6
    plain.AddPoints(points)
    plain.AddElements(dim=3, index=plain.AddRegion("solid", dim=3), data=saved["cells"], base=0)
    for name, chosen in (("heated", is_heated), ("cooled", ~is_heated)):
        plain.AddElements(dim=2, index=plain.AddRegion(name, dim=2), data=faces[chosen], base=0)
    mesh = ng.Mesh(plain)
    bulges = dict(zip(map(frozenset, saved["edges"].tolist()), saved["bulges"]))
    deformation = ng.GridFunction(ng.VectorH1(mesh, order=2))
    by_edge = np.array([bulges[frozenset(vertex.nr for vertex in edge.vertices)] for edge in mesh.edges])
    for component, values in zip(deformation.components, by_edge.T):
        component.vec.FV().NumPy()[mesh.nv :] = values / EDGE_MIDDLE
    mesh.SetDeformation(deformation)
    return mesh


def readings(mesh: ng.Mesh, loads: dict, order: int) -> list[float]:
    space = ng.H1(mesh, order=order)
    u, v = space.TnT()
    conduction = 1e-3 * ALUMINIUM * ng.grad(u) * ng.grad(v) * ng.dx(bonus_intorder=1)
    film = 1e-6 * loads["h"] * u * v * ng.ds("cooled", bonus_intorder=2)
    form = ng.BilinearForm(conduction + film, symmetric=True, condense=True, keep_internal=False).Assemble()
    area = ng.Integrate(1, mesh, definedon=mesh.Boundaries("heated"), order=8)
    watt = ng.LinearForm(v / area * ng.ds("heated", bonus_intorder=2)).Assemble()
    theta = ng.GridFunction(space)  # the cells' inner unknowns play no part on the surface
    theta.vec.data = loads["power"] * form.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky") * watt.vec
    lattice = [(a / STEPS, b / STEPS) for a in range(STEPS + 1) for b in range(STEPS + 1 - a)]
    values = theta(mesh.MapToAllElements(ng.IntegrationRule(lattice, [0.0] * len(lattice)), ng.BND))
    return [ng.InnerProduct(theta.vec, watt.vec) / loads["power"], float(np.max(values)), float(np.min(values))]


def main() -> None:
    path, started = Path(sys.argv[1]), time.perf_counter()
    loads = json.loads(path.with_suffix(".json").read_text())
    ng.SetNumThreads(int(os.environ.get("OMP_NUM_THREADS", 1)))
    ng.SetHeapSize(100_000_000)
    with ng.TaskManager():
        mesh = given(Path(sys.argv[2])) if sys.argv[2:] else meshed(path, loads)
        area = sum(face.mass for face in occ.OCCGeometry(str(path)).shape.faces)
        misfit = abs(ng.Integrate(1, mesh, ng.BND, order=10) / area - 1)
        lower, higher = (np.array(readings(mesh, loads, order)) for order in ORDERS)
    left = LEFT * (higher - lower)
    error = misfit + float(np.max(np.abs(left) / higher[[0, 1, 1]]))
    print(json.dumps({"seconds": time.perf_counter() - started, "answers": [*(higher + left).tolist(), error]}))


if __name__ == "__main__":
    main()
