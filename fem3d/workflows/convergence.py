"""`converge`: a mesh-convergence study."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from fem3d.aliases import Progress, silent
from fem3d.analysis.levels import MeshHierarchy
from fem3d.analysis.prepare import air_of, guarded, prepare
from fem3d.analysis.prepared import Prepared
from fem3d.case import units
from fem3d.case.case import Case
from fem3d.case.keys import require_alike
from fem3d.case.limits import MAX_SIZES, past_limit
from fem3d.case.load import CaseLike, load_case
from fem3d.case.model import quoted
from fem3d.case.settings import Mesh
from fem3d.case.shapes.shape import FinnedShape
from fem3d.cells.mesh import VolumeMesh
from fem3d.errors import InputError
from fem3d.fem.elements import rule
from fem3d.fem.measures import volume_weights
from fem3d.meshing.build import estimated_nodes
from fem3d.meshing.grading import Spacing
from fem3d.results.answer import Answer
from fem3d.theory.gci import grid_convergence
from fem3d.workflows.exact import exact_solution
from fem3d.workflows.study import Study

ROUND_OFF = 2e-10  # relative changes below this are the solver's noise
OF_VOLUME = "The mean cell size is the cube root of the solved piece's volume over its number of cells."
OF_SECTION = (
    "The part is axisymmetric, and is solved on a wedge one cell thick. The mean cell size is the square root of "
    "the area of its half-section over the number of cells."
)
QUANTITIES = ("heat_rate", "tip_temperature", "source_temperature", "spread")


@dataclass(frozen=True, repr=False)
class Convergence(Study):
    """The meshes from coarse to fine, and what they show of each quantity.

    A temperature's order and index are those of its excess over ambient. `spread` is that of the
    section at `spread_at`.
    """

    command: ClassVar[str] = "converge"

    case: Case
    engine: str | None
    meshes: str
    size_definition: str
    levels: list[dict[str, Any]]
    heat_rate: dict[str, Any]
    tip_temperature: dict[str, Any]
    source_temperature: dict[str, Any]
    spread: dict[str, Any]
    spread_at: float | None
    warnings: list[str]


def _sizes(given: Sequence[float | str]) -> list[float]:
    if fault := past_limit(len(given), MAX_SIZES, "values"):
        raise InputError(f"sizes {fault}")
    found = []
    for size in given:
        try:
            found.append(Mesh(size=size).size or 0.0)
        except InputError as error:
            raise InputError(f"sizes: {error}") from None
    if len(set(found)) < max(len(found), 3):
        raise InputError(
            f"sizes = {quoted(list(given))} needs three or more different cell sizes, such as 4mm,2mm,1mm."
        )
    require_alike(given, "sizes")
    return sorted(found, reverse=True)


def _graded(hierarchy: MeshHierarchy, progress: Progress) -> Iterator[tuple[float, float, Answer]]:
    """Three levels of the hierarchy that `solve` uses, as fine as is quick."""
    first, second = hierarchy.mesh(1), hierarchy.mesh(2)
    axes = 2 if second.cell_count < 6 * first.cell_count else 3  # a thin wedge is not refined around
    most = min(3 * hierarchy.quick_unknowns(second), hierarchy.limit)
    options = ((2, 4, 8), (2, 3, 5), (2, 3, 4))
    levels = next((option for option in options if len(second.points) * (option[-1] / 2) ** axes <= most), (1, 2, 3))
    size = _mean_size(sum(hierarchy.shape.volumes().values()), first)
    for done, level in enumerate(levels):
        progress(f"{done} of {len(levels)} meshes")
        yield size / level, size / level, hierarchy.solve(hierarchy.mesh(level))


def _mean_size(volume: float, mesh: VolumeMesh) -> float:
    """The representative cell size h of Celik and others (2008), in the directions in which the mesh is refined."""
    if not mesh.symmetry.is_wedge:
        return float((volume / (mesh.cell_count * mesh.symmetry.copies)) ** (1 / 3))
    # A volume dV at the radius r covers dV / (2π r) of the half-section (Pappus).
    points, area = mesh.points, 0.0
    for block in mesh.cells:
        element = rule(block.kind, mesh.order, 2 * mesh.order)
        radii = np.hypot(*points[:, 1:].T)[block.nodes] @ element.values.T
        area += float((volume_weights(points, block.nodes, element) / radii).sum()) * mesh.symmetry.copies / (2 * np.pi)
    return float(np.sqrt(area / mesh.cell_count))


def _uniform(
    case: Case, sizes: list[float], given: bool, air: Any, progress: Progress
) -> Iterator[tuple[float, float, Answer]]:
    """Uniform meshes. Cells rarely divide a part evenly, so the order is taken on their mean size."""
    cases = [case.replace({"mesh.size": size}) for size in sizes]
    if isinstance(case.geometry, FinnedShape) and cases[-1].mesh:
        Spacing(limit=case.solver.max_unknowns).check(estimated_nodes(case.geometry, cases[-1].mesh))
    for done, (size, sized) in enumerate(zip(sizes, cases)):
        progress(f"{done} of {len(sizes)} meshes")
        answer = prepare(sized, sized=given, air=air).solve_fixed()
        yield size, _mean_size(sum(answer.volumes.values()), answer.mesh), answer


def _default_sizes(prepared: Prepared) -> list[float]:
    """From the case's own [mesh] size down, or else from the part's measures."""
    size = prepared.case.mesh and prepared.case.mesh.size
    return [size / ratio for ratio in (1, 1.5, 2.25)] if size else prepared.study_sizes()


def _summary(
    sizes: list[float], values: list[Any], datum: float, exact: float | None, order: int, noise: float
) -> dict[str, Any]:
    """One quantity's order, limit and index. They are withheld unless the values converge steadily."""
    if any(value is None for value in values):
        return {
            "order": None,
            "extrapolated": None,
            "gci": None,
            "status": "none",
            "note": "The case has none.",
            "exact": None,
        }
    excess = [value - datum for value in values]
    found = grid_convergence(excess, sizes, expected_order=2 * order, round_off=noise / (abs(excess[-1]) or 1.0))
    if found.status != "monotone":
        found = replace(
            found, order=None, gci=None, extrapolated=found.extrapolated if found.status == "round-off" else None
        )
    return found.to_dict() | {
        "extrapolated": None if found.extrapolated is None else datum + found.extrapolated,
        "exact": exact,
    }


def converge(case: CaseLike, sizes: Sequence[float | str] | None = None, *, progress: Progress = silent) -> Convergence:
    """Solve on three or more meshes, and find each quantity's observed order, limit and convergence index.

    With `sizes`, or a [mesh] size in the case, the meshes are uniform, of the case's cells and order.
    Otherwise they are three levels of fem3d's own graded mesh hierarchy.
    """
    case = load_case(case)
    given = None if sizes is None else _sizes(sizes)
    with guarded(case):
        air = air_of(case, progress)  # one flow serves every mesh
        prepared = prepare(case, air=air)
        if prepared.is_fixed and not (case.mesh and case.mesh.size):
            raise InputError(
                "geometry.path is one mesh, and a convergence study needs three. Give the STEP or BREP file.",
                key="geometry.path",
            )
        is_uniform = given or prepared.is_fixed or (case.mesh and case.mesh.lacks_size)
        hierarchy = None if is_uniform else prepared.hierarchy(1e-9)
        if hierarchy:
            runs = list(_graded(hierarchy, progress))
        else:
            runs = list(_uniform(case, given or _default_sizes(prepared), given is not None, air, progress))
    for (coarse, _, first), (fine, _, second) in pairwise(runs):
        if second.cells <= first.cells:
            raise InputError(
                f"sizes of {units.millimetres(coarse)} and {units.millimetres(fine)} give {first.cells} and "
                f"{second.cells} "
                "cells, so the second is no finer. Choose sizes further apart, or smaller than the part."
            )
    finest, exact, levels = runs[-1][2], exact_solution(case), list[dict[str, Any]]()
    datum, middle = finest.problem.datum, max(len(finest.positions) // 2 - 1, 0)
    at = finest.positions[middle] if finest.positions else None
    truth = {"heat_rate": exact.heat_rate, "tip_temperature": exact.tip_temperature} if exact else {}
    truth |= {"spread": exact.spread(at)} if exact and at is not None else {}
    for size, mean_size, answer in runs:
        section = answer.sections[middle] if answer.sections else None
        level: dict[str, Any] = {
            "size": size,
            "mean_size": mean_size,
            "cells": answer.cells,
            "unknowns": answer.unknowns,
        }
        # With several sources and no base there is no one source, and the hottest point is followed instead.
        behind = datum + (answer.solution.source_excess if case.has_base or case.heater else answer.extremes[1])
        level |= {"heat_rate": answer.solution.heat_rate, "source_temperature": behind}
        level |= {
            "tip_temperature": None if answer.tip is None else datum + answer.tip,
            "spread": section and section[1] - section[0],
        }
        levels.append(
            level
            | {
                f"{key}_error": level[key] - truth[key] if key in truth else None
                for key in ("heat_rate", "tip_temperature", "spread")
            }
        )
    order, steps = case.mesh.order if case.mesh else 2, [level["mean_size"] for level in levels]
    summaries = [
        _summary(
            steps,
            [level[key] for level in levels],
            datum * key.endswith("temperature"),
            truth.get(key),
            order,
            ROUND_OFF * (finest.heat_scale if key == "heat_rate" else finest.temperature_scale),
        )
        for key in QUANTITIES
    ]
    warnings = list(finest.notes)
    if min(a / b for a, b in pairwise(steps)) < 1.2:
        warnings.append("Two meshes differ by less than 1.2 in cell size, so the order is sensitive to noise.")
    kind = "graded" if hierarchy else "uniform"
    return Convergence(
        case,
        finest.engine,
        kind,
        OF_SECTION if finest.mesh.symmetry.is_wedge else OF_VOLUME,
        levels,
        **dict(zip(QUANTITIES, summaries)),
        spread_at=at,
        warnings=warnings,
    )
