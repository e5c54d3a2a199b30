"""The benchmark's work as hand-written NGSolve scripts. Usage: with_ngsolve.py WORK [SETTINGS...]

It prints one line of JSON: the seconds after the imports, and the answers.
"""

import json
import math
import os
import sys
import time

import ngsolve as ng
import numpy as np
from netgen import occ
from netgen.meshing import Element2D, Element3D, Mesh, MeshingParameters


def heat_rate(mesh: ng.Mesh, k: float, h: float, order: int, solver: str) -> float:
    """W for each kelvin of base excess. The mesh is in millimetres."""
    options = {"wb_withedges": False} if solver == "bddc" else {}
    space = ng.H1(mesh, order=order, dirichlet="base", **options)
    u, v = space.TnT()
    extra = 2 * (mesh.GetCurveOrder() > 2)
    dx, ds = ng.dx(bonus_intorder=extra), ng.ds("cooled", bonus_intorder=extra)
    form = ng.BilinearForm(1e-3 * k * ng.grad(u) * ng.grad(v) * dx + 1e-6 * h * u * v * ds, symmetric=solver != "bddc")
    preconditioner = ng.Preconditioner(form, "bddc", inverse="sparsecholesky") if solver == "bddc" else None
    form.Assemble()
    theta = ng.GridFunction(space)
    theta.Set(1, definedon=mesh.Boundaries("base"))
    if preconditioner:
        inverse = ng.CGSolver(form.mat, preconditioner.mat, tol=1e-7, maxiter=500, printrates=False)
    else:
        inverse = form.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")
    theta.vec.data -= inverse * (form.mat * theta.vec)
    return 1e-6 * h * ng.Integrate(theta, mesh, definedon=mesh.Boundaries("cooled"), order=5 + extra)


def meshed(solid: occ.TopoDS_Shape, curve: int, **sizes: float) -> ng.Mesh:
    mesh = ng.Mesh(occ.OCCGeometry(solid).GenerateMesh(MeshingParameters(**sizes)))
    mesh.Curve(curve)
    return mesh


def named(solid: occ.TopoDS_Shape) -> occ.TopoDS_Shape:
    solid.faces.name = "cooled"
    solid.faces.Min(occ.X).name = "base"
    return solid


def pin_part(shape: str, parts: int) -> occ.TopoDS_Shape:
    """One of the equal parts into which a pin's planes of symmetry cut it."""
    if shape == "square":
        corners = {4: [(0, 0), (5, 0), (5, 5), (0, 5)], 8: [(0, 0), (5, 0), (5, 5)]}[parts]
        solid = face_through([(0, y, z) for y, z in corners]).Extrude(occ.Vec(200, 0, 0))
    else:
        outline = face_through([(0, 0, 0), (200, 0, 0), (200, 0.515, 0), (0, 5.64, 0)])
        solid = outline.Revolve(occ.Axis((0, 0, 0), occ.X), 360 / parts)
    named(solid)
    for face in solid.faces:
        if sum(math.hypot(vertex.p.y, vertex.p.z) < 1e-9 for vertex in set(face.vertices)) == 2:
            face.name = "mirror"  # it holds the axis
    return solid


def face_through(corners: list[tuple[float, float, float]]) -> occ.Face:
    points = [occ.Pnt(*corner) for corner in corners]
    return occ.Face(occ.Wire([occ.Segment(start, end) for start, end in zip(points, points[1:] + points[:1])]))


def pins(shape: str, parts: str, order: str, size: str, curvature: str, curve: str) -> list[float]:
    """The chapter's three pins of one shape, each from its dimensions."""
    heat_rates = []
    for k in (202.4, 401.0, 49.8):
        mesh = meshed(
            pin_part(shape, int(parts)),
            int(curve),
            maxh=float(size),
            curvaturesafety=float(curvature),
            segmentsperedge=0.3,
            grading=0.7,
            optsteps3d=1,
        )
        heat_rates.append(-16 * int(parts) * heat_rate(mesh, k, 5, int(order), "direct"))
    return heat_rates


def six_pins(*settings: str) -> list[float]:
    """The square pins with the first half of the settings, and the cones with the second."""
    half = len(settings) // 2
    return pins("square", *settings[:half]) + pins("cone", *settings[half:])


def sink(order: str, curvature: str, curve: str, solver: str) -> list[float]:
    """The 100-pin sink from its dimensions, on the quarter that fem3d solves."""
    centres = np.arange(3, 30, 6.0)
    rods = [occ.Cylinder((5, y, z), occ.X, r=1.5, h=30) for y in centres for z in centres]
    solid = named(occ.Box((0, 0, 0), (5, 30, 30)) + occ.Compound(rods))
    solid.faces.Min(occ.Y).name = solid.faces.Min(occ.Z).name = "mirror"
    mesh = meshed(
        solid, int(curve), maxh=10, curvaturesafety=float(curvature), segmentsperedge=0.3, grading=0.7, optsteps3d=1
    )
    return [4 * heat_rate(mesh, 200, 25, int(order), solver)]


def given_mesh(path: str) -> ng.Mesh:
    """The curved tetrahedra of an .npz file, in VTK's node order and with the corners numbered first."""
    data, mesh = np.load(path), Mesh(dim=3)
    mesh.AddPoints(1e3 * data["points"])
    solid = mesh.AddRegion("solid", dim=3)
    for nodes in (data["cells"][:, [0, 2, 1, 3, 6, 4, 7, 5, 9, 8]] + 1).tolist():
        mesh.Add(Element3D(solid, nodes))
    for name in ("base", "cooled"):
        region = mesh.AddRegion(name, dim=2)
        for nodes in (data[name][:, [0, 1, 2, 4, 5, 3]] + 1).tolist():
            mesh.Add(Element2D(region, nodes))
    mesh.Save(path + ".vol")
    return ng.Mesh(path + ".vol")


def main() -> None:
    work, *settings = sys.argv[1:]
    ng.SetNumThreads(len(os.sched_getaffinity(0)))
    works = {"pins": pins, "six_pins": six_pins, "sink": sink}
    mesh = given_mesh(settings[0]) if work == "given" else None
    started = time.perf_counter()
    with ng.TaskManager():
        answers = [heat_rate(mesh, 200, 25, 2, "bddc")] if mesh else works[work](*settings)
    print(json.dumps({"seconds": time.perf_counter() - started, "answers": answers}))


if __name__ == "__main__":
    main()
