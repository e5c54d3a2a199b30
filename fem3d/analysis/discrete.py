"""Solving on one 3D mesh, with either engine."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fem3d.case.loads import source_boundary
from fem3d.case.settings import FAST
from fem3d.case.shapes.shape import FinnedShape, quarters
from fem3d.case.units import millimetres
from fem3d.cells.joints import parted
from fem3d.cells.mesh import Patch, Symmetry, VolumeMesh
from fem3d.errors import InputError
from fem3d.fem.field import MeshField
from fem3d.fem.measures import cell_volumes
from fem3d.fem.patches import with_sources
from fem3d.fem.system import System
from fem3d.problem.iteration import solve_problem
from fem3d.problem.problem import Problem
from fem3d.problem.solution import CoupledSolution
from fem3d.results.answer import Answer, cusp_excess, section_positions


@dataclass(frozen=True)
class Meshed:
    """A problem and a mesh of its part. `misfit` is the mesh's relative error in area or volume, if that is known."""

    problem: Problem
    mesh: VolumeMesh
    misfit: float = 0.0
    notes: tuple[str, ...] = ()


def fitted(problem: Problem, mesh: VolumeMesh) -> VolumeMesh:
    """A mesh of the shape, with a problem's sources and joints, and with no mirror that the problem lacks."""
    case, kept = problem.case, Symmetry.mirrors(*problem.mirrors).planes
    mesh = mesh.unfolded([plane for plane in Symmetry.mirrors(True, True).planes if plane not in kept])
    if case.geometry.mounting_face and case.load_keys():
        outlines = {name: outline for name, source in case.source.items() if (outline := source.outline())}
        mesh = replace(mesh, patches=tuple(Patch(source_boundary(n), 0, 0.0, o) for n, o in outlines.items()))
        mesh = mesh if case.has_base else mesh.renamed("base", case.geometry.mounting_face)
    is_parted = mesh.stack or {block.name for block in mesh.joints} >= set(problem.joints)
    return mesh if is_parted else parted(mesh, problem.joints)


def assemble(problem: Problem, mesh: VolumeMesh, engine: str) -> tuple[VolumeMesh, System]:
    """The mesh with its nodes numbered as the engine's unknowns, and the system on it."""
    mesh, conductivities = fitted(problem, mesh), problem.conductivities(mesh.regions)
    if engine == FAST:
        from fem3d.fem.fast.engine import fast_system

        system = fast_system(mesh, conductivities, next(iter(problem.joints), None))
    else:
        from fem3d.fem.scikit import scikit_system

        mesh, system = scikit_system(mesh, conductivities)
    return mesh, with_sources(system, mesh, problem.sources) if problem.sources else system


def solve_on(
    problem: Problem, mesh: VolumeMesh, engine: str, start: Answer | None = None, slack: float = 0.0
) -> Answer:
    """The answer on one mesh, with no error estimate. `start` is an answer on another mesh, or the 1D one.

    The equations may be left unsolved by `slack`, as a share of the excess.
    """
    shape, mesh = problem.case.geometry, fitted(problem, mesh)
    problem = problem.on(mesh)
    if isinstance(shape, FinnedShape):
        positions, volumes = section_positions(problem, shape), shape.volumes()
    else:
        positions, volumes = _mesh_sections(problem, mesh), _volumes(mesh)
        if points := problem.case.output.points:  # one that is outside is refused before the solve, not after it
            MeshField(mesh, np.zeros(len(mesh.points)), trusted=False).at(np.array(points))
    mesh, system = assemble(problem, mesh, engine)
    solution = solve_problem(problem, system, start.solution if start else None, accuracy=slack, with_coupling=True)
    return Answer(problem, solution, field_of(problem, mesh, solution), positions, mesh.cell_count, volumes, engine)


def field_of(problem: Problem, mesh: VolumeMesh, solution: CoupledSolution) -> MeshField:
    shape = problem.case.geometry
    cusp = cusp_excess(shape, solution) if isinstance(shape, FinnedShape) else None
    return MeshField(
        mesh, solution.theta, _limits(problem, solution), cusp, isinstance(shape, FinnedShape), problem.case.generates
    )


def _limits(problem: Problem, solution: CoupledSolution) -> tuple[float, float]:
    """The coldest and hottest of what the part touches. A flux lifts the limit on its side, and generation both."""
    values = [-np.inf, np.inf] * problem.case.generates
    for law in solution.laws.values():
        values += [] if law.held is None else [law.held]
        values += [law.surroundings] if law.emissivity else []
        values += [np.inf * law.flux] if law.flux else []
        values += ([law.fluid] if isinstance(law.fluid, float | int) else [-np.inf, np.inf]) if law.h else []
    return min(values), max(values)


def _volumes(mesh: VolumeMesh) -> dict[str, float]:
    volumes = dict.fromkeys(mesh.regions, 0.0)
    for block in mesh.cells:
        volumes[block.name] += mesh.symmetry.copies * float(cell_volumes(mesh, block).sum())
    return volumes


def _mesh_sections(problem: Problem, mesh: VolumeMesh) -> Sequence[float]:
    low, high = float(mesh.along.min()), float(mesh.along.max()) + (mesh.symmetry.repeats - 1) * mesh.symmetry.pitch
    asked, slack = problem.case.output.sections, 1e-6 * (high - low)
    for x in asked or ():
        if not low - slack <= x <= high + slack:
            raise InputError(
                f"output.sections holds {millimetres(x)}, which is outside the solid. Choose a position in the "
                f"part, which runs from {millimetres(low)} to {millimetres(high)}.",
                key="output.sections",
            )
    return quarters(low, high) if asked is None else asked
