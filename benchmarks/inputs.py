"""The cases of the benchmark, and the given meshes in each program's own format."""

from dataclasses import replace
from pathlib import Path

import numpy as np

import fem3d
from fem3d.cells.quality import right_way_out
from fem3d.fem.fast.assembly import surfaces
from fem3d.geometry.formats import vtk_io
from fem3d.geometry.formats.decks import abaqus
from fem3d.geometry.formats.raw import vtk_order
from fem3d.geometry.solids import tetrahedra

SIZES = {"given": 1.3e-3, "large": 0.525e-3}  # cell sizes that give about 200,000 and 2,000,000 unknowns

# CalculiX takes every thermal step for nonlinear, and its tests of the residual and the correction pass only after a
# second solve. One factorisation solves this linear problem, so for the direct solver these controls lift both tests.
# The iterative solver keeps them: its first solve stops 0.5% from the answer.
CALCULIX_CONTROLS = {"SPOOLES": "*CONTROLS, PARAMETERS=FIELD\n1e30, 1e30\n", "ITERATIVE CHOLESKY": ""}
CALCULIX_STEP = """\
*MATERIAL, NAME=metal
*CONDUCTIVITY
200
*SOLID SECTION, ELSET=plate, MATERIAL=metal
*SOLID SECTION, ELSET=pins, MATERIAL=metal
*INITIAL CONDITIONS, TYPE=TEMPERATURE
Nall, 0
*STEP
{controls}*HEAT TRANSFER, STEADY STATE, SOLVER={solver}
1, 1
*BOUNDARY
base, 11, 11, 1
*FILM
{films}
*NODE PRINT, NSET=base, TOTALS=ONLY
RFL
*END STEP
"""


def write_given(folder: Path, name: str) -> None:
    """One tetrahedral mesh of the whole sink, with a case for fem3d; and the smaller one for the peers too."""
    mesh = right_way_out(tetrahedra(fem3d.load_case("pin-sink").geometry, SIZES[name], 2))
    vtk_io.write(mesh, folder / f"{name}.vtu")
    conditions = (
        '[material]\nconductivity = 200\n[base]\ntemperature = "301 K"\n[ambient]\ntemperature = "300 K"\nh = 25\n'
    )
    (folder / f"{name}.toml").write_text(f'[geometry]\nshape = "file"\npath = "{name}.vtu"\nunit = "m"\n{conditions}')
    if name != "given":
        return
    cells = np.vstack([block.nodes for block in mesh.cells])[:, vtk_order("tet", 2)]
    order = np.argsort(~np.isin(np.arange(len(mesh.points)), cells[:, :4]), kind="stable")
    number = np.argsort(order)
    faces = {
        kind: number[
            np.vstack([b.nodes for b in mesh.faces if (b.name == "base") == (kind == "base")])[:, vtk_order("tri", 2)]
        ]
        for kind in ("base", "cooled")
    }
    np.savez(folder / "given.npz", points=mesh.points[order], cells=number[cells], **faces)
    merged = tuple(replace(block, name="base" if block.name == "base" else "cooled") for block in mesh.faces)
    abaqus.write(replace(mesh, faces=merged), folder / "mesh.inp")
    # CalculiX's reaction at the base leaves out the film on the base's own nodes, which are at 1 K.
    cooled = surfaces(replace(mesh, faces=merged))["cooled"]
    base = np.unique(np.concatenate([block.nodes.ravel() for block in merged if block.name == "base"]))
    (folder / "film.txt").write_text(str(25 * sum(surface.load(1.0)[base].sum() for surface in cooled)))
    deck = (folder / "mesh.inp").read_text()
    surface = deck.partition("*SURFACE, NAME=cooled, TYPE=ELEMENT\n")[2].partition("*")[0]
    films = "\n".join(line.replace("S", "F") + ", 0, 25" for line in surface.splitlines())
    for solver, controls in CALCULIX_CONTROLS.items():
        (folder / f"{solver.split()[-1].lower()}.inp").write_text(
            deck + CALCULIX_STEP.format(solver=solver, controls=controls, films=films)
        )
