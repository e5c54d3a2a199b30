"""Recompute with NGSolve the reference values that have no exact series. Usage: references.py [cones] [chips]

It needs NGSolve and not fem3d, so run it with the Python of .venv-peers. Each value is printed at two orders, and
the change between them shows how many of its digits hold. Meshes are in millimetres.
"""

import sys

import ngsolve as ng
from netgen import occ

CONDUCTIVITIES = {"aluminium": 202.4, "copper": 401.0, "steel": 49.8}
# The size and centre along y and z, and the power in W
CHIPS = {"a": ((8, 6), (-11, 7), 9), "b": ((5, 5), (9.5, -8), 4), "c": ((4, 10), (17, 9), 0)}


def cones() -> None:
    """The pin study's cones, as axisymmetric problems in x and the radius. The base is 16 K below air at 294.15 K."""
    section = occ.WorkPlane().MoveTo(0, 0).LineTo(200, 0).LineTo(200, 0.515).LineTo(0, 5.64).Close().Face()
    section.edges.name = "side"
    section.edges.Min(occ.X).name = "base"
    section.edges.Max(occ.X).name = "tip"
    section.edges.Min(occ.Y).name = "axis"
    section.vertices.maxh = 0.05
    mesh = ng.Mesh(occ.OCCGeometry(section, dim=2).GenerateMesh(maxh=1))
    girth, cooled, tip = 2 * ng.pi * ng.y, ng.ds("side|tip", bonus_intorder=1), ng.ds("tip", bonus_intorder=8)
    for name, k in CONDUCTIVITIES.items():
        for order in (5, 7):
            space = ng.H1(mesh, order=order, dirichlet="base")
            u, v = space.TnT()
            conduction = 1e-3 * k * ng.grad(u) * ng.grad(v) * girth * ng.dx(bonus_intorder=1)
            matrix = ng.BilinearForm(conduction + 5e-6 * u * v * girth * cooled).Assemble().mat
            theta = ng.GridFunction(space)
            theta.Set(-16, definedon=mesh.Boundaries("base"))
            theta.vec.data -= matrix.Inverse(space.FreeDofs(), inverse="sparsecholesky") * (matrix * theta.vec)
            heat_rate = ng.Integrate(5e-6 * theta * girth * ng.ds("side|tip", bonus_intorder=8), mesh)
            tip_mean = 294.15 + ng.Integrate(theta * girth * tip, mesh) / ng.Integrate(girth * tip, mesh)
            spread = abs(theta(mesh(100, 0)) - theta(mesh(100, (5.64 + 0.515) / 2 - 1e-9)))
            print(f"{name} cone, order {order}: {heat_rate:.7f} W, tip {tip_mean:.6f} K, spread {1e3 * spread:.4f} mK")


def chips() -> None:
    """Three chips under a plate of 3 × 40 × 32 mm with 4 × 3 pins of 3 × 20 mm, at k = 170 and h = 80."""
    centres = [(y, z) for y in (-15, -5, 5, 15) for z in (-32 / 3, 0, 32 / 3)]
    pins = [occ.Cylinder((3, y, z), occ.X, r=1.5, h=20) for y, z in centres]
    solid = occ.Box((0, -20, -16), (3, 20, 16)) + occ.Compound(pins)
    solid.faces.name = "cooled"
    solid.faces.Min(occ.X).name = "underside"
    for name, ((width, depth), (y, z), _) in CHIPS.items():
        patch = occ.Box((-1, y - width / 2, z - depth / 2), (0, y + width / 2, z + depth / 2)).faces.Max(occ.X)
        solid = occ.Glue([solid, patch]).solids[0]
        face = min(solid.faces, key=lambda face: (face.center - patch.center).Norm() + abs(face.mass - patch.mass))
        face.name, face.edges.maxh = name, 0.4
    mesh = ng.Mesh(occ.OCCGeometry(solid).GenerateMesh(maxh=4, curvaturesafety=1.2, grading=0.6))
    mesh.Curve(4)
    areas = {name: size[0] * size[1] for name, (size, _, _) in CHIPS.items()}
    for order in (3, 4):
        space = ng.H1(mesh, order=order)
        u, v = space.TnT()
        form = ng.BilinearForm(0.170 * ng.grad(u) * ng.grad(v) * ng.dx + 80e-6 * u * v * ng.ds("cooled"))
        fluxes = mesh.BoundaryCF({name: power / areas[name] for name, (_, _, power) in CHIPS.items()}, default=0)
        load = ng.LinearForm(fluxes * v * ng.ds).Assemble()
        theta = ng.GridFunction(space)
        theta.vec.data = form.Assemble().mat.Inverse(inverse="sparsecholesky") * load.vec
        means = [ng.Integrate(theta * ng.ds(name, bonus_intorder=4), mesh) / area for name, area in areas.items()]
        print(f"chips, order {order}: mean excesses of " + ", ".join(f"{mean:.3f}" for mean in means) + " K")


if __name__ == "__main__":
    problems = {"cones": cones, "chips": chips}
    for problem in sys.argv[1:] or problems:
        problems[problem]()
