"""A CAD part in fem3d. Usage: cad_with_fem3d.py solve CASE, or cad_with_fem3d.py inspect|mesh STEP

It prints one line of JSON: the seconds after the imports, and the answers. Those of a solve are the thermal
resistance, the hottest and the coldest excess, and the estimated error in kelvin. `inspect` gives the number of faces.
`mesh` saves a mesh for cad_truth.py beside the file, and has no answers.
"""

import json
import sys
import time
from importlib import import_module
from pathlib import Path

import numpy as np

import fem3d
from fem3d.case.load import load_case
from fem3d.case.shapes.file import File
from fem3d.cells.bisection import EDGES
from fem3d.geometry.formats.cad.mesher import Sizing
from fem3d.geometry.scaled import ScaledFile
from fem3d.results.result import answer_of

# What the work would otherwise import on first use
IMPORTS = (
    "fem3d.analysis.unstructured",
    "fem3d.fem.fast.engine",
    "fem3d.workflows.inspection",
    "skfem.models",
    "threadpoolctl",
)
OTHER_MESH = Sizing(cells_per_circle=12, size=6.0, anisotropic=True)  # not the one that a solve uses


def solve(case: fem3d.Case) -> list[float]:
    result = fem3d.solve(case)
    if not result.converged or result.energy_imbalance > 1e-8:
        raise SystemExit(f"not converged: {result.warnings}")
    answer = answer_of(result)
    return [result.resistance, *answer.extremes[::-1], answer.estimate.temperature]


def count_faces(path: Path) -> list[float]:
    return [len(fem3d.inspect(path).surfaces)]


def save_mesh(path: Path) -> list[float]:
    """In millimetres: the corners, the cells and faces on them, and how far the middle of each edge bulges."""
    mesh = ScaledFile.of(File(path=path)).part(OTHER_MESH).mesh
    (cells,), (faces,), points = mesh.cells, mesh.faces, 1e3 * mesh.points
    cell = mesh.reference(cells)
    corners = cells.nodes[:, cell.corners]
    ends = corners[:, EDGES["tet"]].reshape(-1, 2)
    middles = cells.nodes[:, cell.find(cell.nodes[cell.corners][EDGES["tet"]].mean(axis=1))].ravel()
    used = np.unique(corners)
    nodes = {"cells": corners, "faces": faces.nodes[:, mesh.reference(faces).corners], "edges": ends}
    numbered = {name: np.ascontiguousarray(np.searchsorted(used, numbers), np.int32) for name, numbers in nodes.items()}
    bulges = points[middles] - points[ends].mean(axis=1)
    np.savez(path.with_suffix(".npz"), points=points[used], bulges=bulges, **numbered)
    return []


def main() -> None:
    work, path = sys.argv[1:]
    for module in IMPORTS:
        import_module(module)
    case = load_case(path) if work == "solve" else None
    started = time.perf_counter()
    answers = solve(case) if case else {"mesh": save_mesh, "inspect": count_faces}[work](Path(path))
    print(json.dumps({"seconds": time.perf_counter() - started, "answers": answers}))


if __name__ == "__main__":
    main()
