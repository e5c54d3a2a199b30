"""Solving a user's own geometry: a mesh as it is, or CAD meshed to the tolerance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fem3d.air.problem import Problem
from fem3d.aliases import Floats, Progress, silent
from fem3d.analysis.estimate import Assessed, assess, read_cells, solve_on_file_mesh, widened
from fem3d.case.case import Case
from fem3d.case.file import File, unit_length
from fem3d.case.model import Fault
from fem3d.cells.mesh import VolumeMesh
from fem3d.errors import InputError, TooLargeError
from fem3d.fem.elements import rule
from fem3d.fem.measures import curved_cells, face_weights
from fem3d.geometry.file import GeometryFile
from fem3d.geometry.formats.cad import Sizing
from fem3d.geometry.part import Part, part_of
from fem3d.geometry.selection import named_mesh
from fem3d.geometry.solids import untangled
from fem3d.meshing.grading import Spacing
from fem3d.results.advice import size_warnings
from fem3d.results.answer import Answer, Estimate

MAX_ROUNDS = 7
LARGEST_CAD = 1_500_000  # unknowns past which gmsh takes too long for another round


@dataclass(frozen=True)
class Geometry:
    """An open file, with the length of its unit in metres."""

    source: GeometryFile
    scale: float
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, shape: File) -> "Geometry":
        source = GeometryFile.open(Path(shape.path))
        if declared := source.declared_unit():
            notes = []
            if shape.unit and not _same_length(shape.unit, declared):
                notes = [f'{source.path.name} declares its unit as {declared}, so unit = "{shape.unit}" was not used.']
            return cls(source, 1e-3, tuple(notes))  # gmsh converts what is declared to millimetres
        if shape.unit is None:
            raise InputError(
                f"geometry.unit is missing, and {source.path.name} does not declare one. Add it, as in "
                'unit = "mm". `fem3d inspect` shows the size of the part.'
            )
        return cls(source, unit_length(shape.unit))

    def part(self, sizing: Sizing | None = None) -> tuple[Part, Mapping[tuple[int, str], float]]:
        """The repaired mesh, and for CAD the true areas and volumes in the file's unit."""
        raw = self.source.read(self.scale, sizing)
        return part_of(untangled(raw) if self.source.is_cad else raw, self.scale, self.source.path.name), raw.exact


def _same_length(first: str, second: str) -> bool:
    try:
        return math.isclose(unit_length(first), unit_length(second))
    except ValueError:
        return False


def hull_views(mesh: VolumeMesh) -> dict[str, float]:
    """Each boundary's view of the surroundings. Faces inside the convex hull share its open area."""
    from scipy.spatial import ConvexHull

    corners = [mesh.points[block.nodes[:, mesh.reference(block).corners]] for block in mesh.faces]
    hull = ConvexHull(np.unique(np.vstack([points.reshape(-1, 3) for points in corners]), axis=0))
    planes, areas, inner = (
        np.unique(hull.equations.round(9), axis=0),
        dict.fromkeys(mesh.boundaries, 0.0),
        dict[str, float](),
    )
    for block, points in zip(mesh.faces, corners):
        own = face_weights(
            points.reshape(-1, 3), np.arange(points[..., 0].size).reshape(len(points), -1), rule(block.kind, 1)
        ).sum(axis=1)
        centres = np.array_split(points.mean(axis=1), 1 + len(points) * len(planes) // 2_000_000)
        depth = -np.concatenate([(part @ planes[:, :3].T + planes[:, 3]).max(axis=1) for part in centres])
        areas[block.name] += own.sum()
        inner[block.name] = inner.get(block.name, 0.0) + own[depth > 0.05 * np.sqrt(own)].sum()
    hidden = sum(inner.values())
    view = float(np.clip((hull.area - sum(areas.values()) + hidden) / hidden, 0, 1)) if hidden else 1.0
    return {name: 1 - (1 - view) * inner[name] / area for name, area in areas.items()}


def prepared(case: Case, geometry: Geometry, part: Part) -> tuple[Problem, VolumeMesh, list[str]]:
    """The problem and the named mesh of a part, checked, with any warnings."""
    mesh, notes = named_mesh(part, case)
    mesh = mesh.linear() if case.mesh and case.mesh.order == 1 else mesh
    Spacing(limit=case.solver.max_unknowns).check(len(mesh.points))
    names = [name for name in mesh.boundaries if name != "base"]
    try:
        case.check_conditions(names)
    except Fault as fault:
        raise InputError(f"{fault.key} {fault}") from None
    problem = Problem(case, {name: case.condition(name) for name in names})
    if problem.radiates:
        views = hull_views(mesh)
        problem = replace(problem, views=lambda areas: views)
    size = float(np.ptp(mesh.points, axis=0).max())
    return problem, mesh, [*geometry.notes, *part.notes, *notes, *size_warnings(case, size)]


def solve_part(case: Case, geometry: Geometry, part: Part, progress: Progress = silent) -> tuple[Assessed, VolumeMesh]:
    problem, mesh, notes = prepared(case, geometry, part)
    progress(f"solving, {len(mesh.points):,} unknowns")
    answer = solve_on_file_mesh(problem, mesh)
    progress("estimating the error")
    assessed = assess(answer, mesh)
    return replace(assessed, answer=answer.noting(*notes)), mesh


def _finer(mesh: VolumeMesh, assessed: Assessed, shortfall: float, misfit: float, scale: float) -> tuple[Floats, float]:
    """The sizes at the cells' corners that should meet the tolerance, and the growth in cells that they mean."""
    corners = np.vstack([block.nodes[:, mesh.reference(block).corners] for block in mesh.cells])
    points, local = mesh.points[corners], assessed.indicators
    edges = np.mean([np.linalg.norm(points[:, a] - points[:, b], axis=1) for a in range(4) for b in range(a)], axis=0)
    # A cell's error falls between h^(4/3), on a singular edge, and h⁴. The square is taken for both.
    energy, shrink = local.energy + 1e-300, np.ones(len(corners))
    bent = np.concatenate([curved_cells(mesh, block, block.nodes) for block in mesh.cells])
    for level in energy.max() * 0.8 ** np.arange(120):
        shrink = np.clip((level / energy) ** (1 / 5), 0.25, np.where(bent, 1, 1.1))
        if (energy * shrink**2).sum() <= max(0.55 / shortfall, 0.15) * energy.sum():
            break
    # Where a temperature is read, the cells and their neighbours must also be accurate on their own.
    allowed = 0.15 * assessed.answer.problem.case.tolerance * assessed.answer.temperature_scale
    near = np.isin(corners, corners[read_cells(assessed.answer, mesh)]).any(axis=1)
    shrink[near] = np.minimum(shrink, np.clip((allowed / (local.correction + 1e-300)) ** 0.4, 0.5, 1))[near]
    if misfit > 0.4:  # the cells do not follow curved faces closely enough
        shrink[bent] = np.minimum(shrink[bent], max((0.25 / misfit) ** 0.25, 0.5))
    # Each corner's size is a mean over its cells that leans toward the smallest.
    wanted = np.repeat(edges * shrink / 1.1, 4)
    total = np.bincount(corners.ravel(), wanted**-2.0)
    sizes = np.sqrt(np.bincount(corners.ravel()) / np.maximum(total, 1e-300))
    return np.concatenate([points, sizes[corners][..., None]], axis=2) / scale, float(np.mean(shrink**-3))


def _solve_cad(case: Case, geometry: Geometry, progress: Progress) -> tuple[Answer, Estimate]:
    """Mesh, solve, and mesh again where the error is. With a [mesh] size, once."""
    size, limit = case.mesh and case.mesh.size, case.solver.max_unknowns
    # Parabolas miss (2π/n)⁴/960 of a circle's area. That may take a third of the tolerance.
    around = min(math.ceil(2 * math.pi / (320 * case.tolerance) ** 0.25), 48)
    sizing = Sizing(6, size / geometry.scale, limit=limit) if size else Sizing(max(around, 8))
    best: tuple[Answer, Estimate] | None = None
    for _ in range(1 if size else MAX_ROUNDS):
        progress("meshing")
        try:
            part, exact = geometry.part(sizing)
            assessed, mesh = solve_part(case, geometry, part, progress)
        except (TooLargeError, InputError) as error:
            if best is None:
                raise
            return best[0].noting(f"A finer mesh failed. {error}"), best[1]
        answer = assessed.answer
        area = sum(exchange.area for exchange in answer.solution.exchanges.values())
        measures = {3: sum(answer.volumes.values()), 2: area}
        misfit = max(abs(value / (exact[n, ""] * geometry.scale**n) - 1) for n, value in measures.items())
        best = answer, widened(assessed.estimate, misfit, answer)
        if size or (shortfall := answer.shortfall(best[1], case.tolerance)) <= 1:
            break
        field, growth = _finer(mesh, assessed, shortfall, misfit / case.tolerance, geometry.scale)
        if 0.7 * growth * answer.unknowns > min(limit, LARGEST_CAD):
            break
        sizing = Sizing(around, field=field)
    assert best is not None
    return best


def check_settings(case: Case, source: GeometryFile) -> None:
    """Refuse [mesh] keys that a kind of file cannot honour."""
    if case.mesh and not source.is_cad and (case.mesh.size or case.mesh.cells):
        raise InputError(
            f"mesh.size and mesh.cells do not apply: {source.path.name} is a mesh already. Leave them out."
        )
    if case.mesh and source.is_cad and case.mesh.cells == "hex":
        raise InputError('mesh.cells = "hex" is not possible for a CAD file. Use "tet", or leave it out.')
    if case.mesh and source.is_cad and case.mesh.order == 1 and not case.mesh.size:
        raise InputError("mesh.size is missing. Linear cells need a fixed mesh: give its size.")


def solve_uniform(case: Case) -> Answer:
    """Solve CAD once on the uniform mesh of its [mesh] table, with no error estimate."""
    assert isinstance(case.geometry, File) and case.mesh and case.mesh.size
    geometry = Geometry.of(case.geometry)
    check_settings(case, geometry.source)
    part, _ = geometry.part(Sizing(6, case.mesh.size / geometry.scale, limit=case.solver.max_unknowns))
    problem, mesh, notes = prepared(case, geometry, part)
    return solve_on_file_mesh(problem, mesh).noting(*notes)


def solve_file(case: Case, progress: Progress) -> tuple[Answer, Estimate, bool]:
    """The answer, its estimate, and whether the mesh was the user's choice."""
    assert isinstance(case.geometry, File)
    geometry = Geometry.of(case.geometry)
    check_settings(case, geometry.source)
    if geometry.source.is_cad:
        return *_solve_cad(case, geometry, progress), bool(case.mesh and case.mesh.size)
    progress("reading the mesh")
    assessed, _ = solve_part(case, geometry, geometry.part()[0], progress)
    return assessed.answer, assessed.estimate, True
