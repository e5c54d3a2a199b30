"""Finding a mesh on which a transient meets its tolerance: a level of a mesh hierarchy, or adapted tetrahedra."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fem3d.aliases import Floats, Progress
from fem3d.analysis.adaptive import POINT_SHARE, Bisection, ResidualAssessment, coarse_mesh
from fem3d.analysis.discrete import Meshed
from fem3d.analysis.estimate import RAISED_SAFETY, RESIDUAL_SAFETY, cells_at
from fem3d.analysis.levels import LevelRefinement
from fem3d.analysis.prepared import Prepared
from fem3d.analysis.refinement import refine
from fem3d.case.case import Case
from fem3d.case.settings import FAST
from fem3d.cells.mesh import VolumeMesh
from fem3d.cells.numbering import raised
from fem3d.fem.laws import Interior, Law, Spot
from fem3d.fem.residuals import Indicators, Storage, indicators
from fem3d.problem.problem import Problem
from fem3d.unsteady.foster import EARLIEST, MESH
from fem3d.unsteady.model import capacities
from fem3d.unsteady.peaks import HOTTEST
from fem3d.unsteady.run import Errors, Request, Run

# The cells for each factor of e in depth under a heated face, times the cube root of the tolerance. Without sources an
# array's answer is mostly its fins', and it takes half.
SKIN_WEIGHT = 0.25
LARGEST = 1_200_000  # unknowns past which the basis would fill the memory
RAISE_UP_TO = 6_000  # unknowns of a mesh that is solved again at a higher order, to find its error
# Tetrahedra cannot be flat, so the first 10 ms can take very many. Past this they are refined for the tolerance alone.
FOR_IMPEDANCE = 120_000


def _depth(problem: Problem, regions: list[str], request: Request) -> float:
    """How far heat spreads in the shortest time that matters."""
    case, capacity = problem.case, capacities(problem, regions)
    has_impedance = not case.nonlinear_keys() and bool(case.source or case.base.temperature is None)
    time = min(request.shortest, EARLIEST if has_impedance else math.inf)
    return math.sqrt(time * min(min(case.material_of(name).axes) / capacity[name] for name in regions))


@dataclass(kw_only=True)
class _TransientLevels(LevelRefinement[Run]):
    """The hierarchy is graded to the depth that heat reaches in the shortest time that the request has to resolve."""

    request: Request

    def fixed_limit(self, mesh: VolumeMesh) -> tuple[float, str]:
        return LARGEST, "a transient can hold in memory"

    def solve(self, mesh: VolumeMesh, levels: tuple[int, ...], coarser: Run | None) -> Run:
        run = Run.on(self.hierarchy.problem, mesh, self.hierarchy.engine, self.request, self.progress)
        self.request = run.request
        if coarser is None:
            return run
        (heat, kelvin), (heat_floor, floor) = self.hierarchy.shares(*levels), self.hierarchy.floors
        errors = run.distance(coarser).scaled(kelvin, heat)
        errors = Errors(errors.temperature + floor * run.history.scale, errors.heat_rate + heat_floor, errors.impedance)
        return run.updated(errors=errors, coarsest=coarser.coarsest or coarser)

    def first(self) -> Run:
        """An early peak shows only on a mesh. If it lies in a layer much thinner than that mesh's, it is made again."""
        problem, regions = self.hierarchy.problem, list(self.hierarchy.shape.regions)
        while True:
            depth = _depth(problem, regions, self.request)
            self.hierarchy = replace(self.hierarchy, hints=replace(self.hierarchy.hints, depth=depth))
            run = super().first()
            if _depth(problem, regions, run.request) >= depth / 1.5:
                return run

    def is_enough(self, best: Run) -> bool:
        return best.error_over_tolerance() <= 1

    def finer(self, best: Run) -> Run:
        if best.errors is None:
            return self.step(best, 8.0 if self.hierarchy.shape.is_array else 3.0)
        self.require_in_reach(best.error_over_tolerance(), best.model.mesh)
        return self.step(best, best.error_over_tolerance())


def _at_time(run: Run, time: float) -> tuple[Indicators, float]:
    """The local errors at one time, and the heat that is then flowing."""
    model, history, at = run.model, run.history, np.array([time])
    theta, warming = history.theta(at)[0], history.warming(at)[0]
    iteration, laws = model.laws(theta, model.schedule.values(at)[0])
    storage = Storage(model.dynamics.capacities, warming, max(float(model.schedule.ages(at)[0]), history.shortest))
    k = model.problem.conductivities(model.mesh.regions)
    local = indicators(model.mesh, theta, laws, k, iteration.newton.interior, storage)
    return local, float(np.abs(model.dynamics.stored(warming)).sum() / 2 + iteration.newton.throughput(laws, theta))


def _of_impedances(run: Run) -> tuple[Floats, Floats]:
    """Each cell's part in the impedances' relative error at their earliest, and the field then."""
    model, heated = run.model, run.history.heatings.values()
    powers = {heating.boundary: 1 / float(heating.foster.curve[0]) for heating in heated}
    theta, warming = np.sum([powers[heating.boundary] * heating.at(EARLIEST) for heating in heated], axis=0)
    iteration, laws = model.laws(theta, model.schedule.first[0])
    laws = {name: Law(h=float(law.slope(Spot(), 0.0)), held=law.held) for name, law in laws.items()}
    laws |= {name: Law(flux=power / model.system.area(name)) for name, power in powers.items()}
    k, joints = model.problem.conductivities(model.mesh.regions), Interior(joints=iteration.newton.interior.joints)
    local = indicators(model.mesh, theta, laws, k, joints, Storage(model.dynamics.capacities, warming, EARLIEST))
    return model.mesh.symmetry.copies * local.energy / sum(powers.values()), theta


def _assessed(meshed: Meshed, engine: str, request: Request, progress: Progress) -> ResidualAssessment[Run]:
    """A run on an unstructured mesh, with its errors found as a steady answer's are, at a few times."""
    run = Run.on(meshed.problem, meshed.mesh, engine, request, progress)
    progress("estimating the error")
    mesh, schedule, scale = run.model.mesh, request.schedule, run.history.scale or 1.0
    wanted = np.append(request.times, [peak.time for peak in run.peaks.values()])
    wanted = wanted[wanted > 0] if (wanted > 0).any() else np.array([schedule.until])
    by_age = wanted[np.argsort(schedule.ages(wanted))]
    times = {by_age[0], by_age[len(by_age) // 2], by_age[-1], run.peaks[HOTTEST].time or by_age[0]}
    found = [_at_time(run, time) for time in times]
    kelvin = [mesh.symmetry.copies * local.energy / (gross or 1.0) for local, gross in found]
    hot = [int(theta.argmax()) for theta in run.history.theta(np.array(list(times)))]
    read = cells_at(mesh, np.array(hot), meshed.problem.case.output.points, run.model.dynamics.tangent.free)
    energy, correction = np.max(kelvin, axis=0), np.max([local.correction for local, _ in found], axis=0)
    worst = RESIDUAL_SAFETY * float(np.sum(kelvin, axis=1).max())
    is_held = not run.model.dynamics.tangent.free[run.model.system.nodes("base")].all()
    # The earliest field has the thinnest layer, and so shows best which way the cells should be cut.
    shares, earliest = _of_impedances(run) if run.impedances else (0 * energy, run.history.theta(by_age[:1])[0])
    impedance = RESIDUAL_SAFETY * float(shares.sum())
    errors = Errors(worst + float(correction[read].max(initial=0)), is_held * worst / scale, impedance)
    if len(mesh.points) <= RAISE_UP_TO:
        higher = raised(mesh, mesh.order + 1, np.zeros(len(mesh.points)))[0]
        errors = run.distance(Run.on(meshed.problem, higher, FAST, request, progress)).scaled(*[RAISED_SAFETY] * 2)
    run = run.updated(
        errors=replace(errors, temperature=errors.temperature + meshed.misfit * scale), notes=meshed.notes
    )
    tolerance, for_impedance = meshed.problem.case.tolerance, len(mesh.points) < FOR_IMPEDANCE
    # Each measure counts as a share of what is allowed of it.
    energy = energy / (tolerance * scale) + for_impedance * shares / MESH
    unsure = read & (correction > POINT_SHARE * tolerance * scale)
    return ResidualAssessment(run, mesh, run.error_over_tolerance(for_impedance), energy, unsure, earliest)


def solved(prepared: Prepared, case: Case, request: Request, progress: Progress) -> Run:
    """The run of a case, which may have been prepared under other loads."""

    def assess(meshed: Meshed) -> ResidualAssessment[Run]:
        return _assessed(replace(meshed, problem=meshed.problem.with_case(case)), prepared.engine, request, progress)

    prepared.check_mesh_keys()
    if prepared.is_fixed:
        return assess(prepared.fixed(progress)).outcome
    if not (hierarchy := prepared.hierarchy()):
        progress("meshing")
        # The residual estimate was measured on well-shaped cells, so the first mesh has no long ones.
        return refine(Bisection(coarse_mesh(prepared.mesher(), case, anisotropic=False), assess), progress)
    share = 0.5 if case.geometry.is_array and not case.source else 1.0
    hints = replace(hierarchy.hints, skin_weight=share * SKIN_WEIGHT / case.tolerance ** (1 / 3))
    hierarchy = replace(hierarchy, problem=hierarchy.problem.with_case(case), hints=hints)
    return refine(_TransientLevels(hierarchy, progress, request=request), progress)
