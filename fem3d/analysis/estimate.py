"""Solving on an unstructured mesh, and estimating the error without another mesh.

A small mesh is solved again with elements of one order higher, and the change is the measure. A
large one gets the cheaper estimate of `fem.residuals`.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fem3d.air.coupling import solve_problem
from fem3d.air.problem import Problem
from fem3d.aliases import Mask
from fem3d.analysis.refine import ROUND_OFF
from fem3d.analysis.three_d import assemble, read_off
from fem3d.case.shape import quarters
from fem3d.case.units import millimetres
from fem3d.cells.mesh import VolumeMesh
from fem3d.cells.numbering import raised
from fem3d.errors import InputError
from fem3d.fem.field import MeshField
from fem3d.fem.measures import cell_volumes
from fem3d.fem.probes import interpolation
from fem3d.fem.residuals import Indicators, indicators
from fem3d.results.answer import Answer, Estimate

RAISE_UP_TO = 12_000  # unknowns
# At the worst singularity, the edge of a held patch, one more order removes about half the error.
RAISED_SAFETY = 2.5
RESIDUAL_SAFETY = 3.5  # measured against the raised solve and exact answers; tests hold it to them


@dataclass(frozen=True)
class Assessed:
    answer: Answer
    estimate: Estimate
    indicators: Indicators


def _positions(problem: Problem, mesh: VolumeMesh) -> tuple[float, ...]:
    low, high = float(mesh.along.min()), float(mesh.along.max())
    asked = problem.case.output.sections
    for x in asked or ():
        if not low - 1e-6 * (high - low) <= x <= high + 1e-6 * (high - low):
            raise InputError(
                f"output.sections holds {millimetres(x)}, which is outside the solid. Choose a position in the "
                f"part, which runs from {millimetres(low)} to {millimetres(high)}."
            )
    return quarters(low, high) if asked is None else asked


def solve_on_file_mesh(problem: Problem, mesh: VolumeMesh) -> Answer:
    """Solve on a mesh as it is."""
    positions, points = _positions(problem, mesh), np.array(problem.case.output.points)
    if len(points):  # a point outside is refused before the solve, not after it
        MeshField(mesh, np.zeros(len(mesh.points)), trusted=False).at(points)
    volumes = dict.fromkeys(mesh.regions, 0.0)
    for block in mesh.cells:
        volumes[block.name] += float(cell_volumes(mesh, block).sum())
    return read_off(problem, mesh, solve_problem(problem, assemble(problem, mesh)), positions, volumes)


def _by_raising(answer: Answer, mesh: VolumeMesh) -> Estimate:
    higher, guess = raised(mesh, mesh.order + 1, answer.solution.theta)
    solution = solve_problem(answer.problem, assemble(answer.problem, higher), answer.solution, guess)
    heat, temperature = answer.differences(read_off(answer.problem, higher, solution, answer.positions, answer.volumes))
    return Estimate(RAISED_SAFETY * heat, RAISED_SAFETY * temperature)


def read_cells(answer: Answer, mesh: VolumeMesh) -> Mask:
    """The cells where single temperatures are read: the points, and the extremes of the part and of each section."""
    theta, marked = answer.solution.theta, np.zeros(len(mesh.points), bool)
    marked[[theta.argmin(), theta.argmax()]] = True
    assert isinstance(answer.field, MeshField)
    for x in answer.positions:
        cut = np.concatenate(
            [np.zeros(0, int), *(block.nodes[cells].ravel() for block, cells in answer.field.slicer.crossed(x))]
        )
        if len(cut):
            distance = np.abs(mesh.along[cut] - x)
            cut = cut[distance <= np.quantile(distance, 0.3)]
            marked[cut[[theta[cut].argmin(), theta[cut].argmax()]]] = True
    for block in mesh.faces:  # a held value is exact
        marked[block.nodes] &= answer.solution.laws[block.name].held is None
    nodes, weights, _ = interpolation(mesh, np.array(answer.problem.case.output.points).reshape(-1, 3), 0.0)
    marked[nodes[weights != 0]] = True
    return np.concatenate([marked[block.nodes.T].any(axis=0) for block in mesh.cells])


def _by_residual(answer: Answer, mesh: VolumeMesh, local: Indicators) -> Estimate:
    """The error's energy over the solution's is the relative error of the thermal resistance."""
    solution = answer.solution
    levels: list[Any] = [
        *answer.extremes,
        solution.source_excess,
        *(law.fluid for law in solution.laws.values() if law.loses),
    ]
    span = float(np.ptp(levels))
    gross = sum(abs(exchange.heat_rate) for exchange in solution.exchanges.values()) / 2
    error = RESIDUAL_SAFETY * float(local.energy.sum()) / (gross or 1.0)  # in kelvin
    heat = error / (span or 1.0) * gross / (answer.heat_scale or 1.0)
    driven = answer.problem.case.base.temperature is None
    nearby = float(local.correction[read_cells(answer, mesh)].max(initial=0))
    return Estimate(0.0 if driven else heat, error + nearby)


def assess(answer: Answer, mesh: VolumeMesh) -> Assessed:
    """Estimate the error of an answer on its own mesh."""
    problem = answer.problem
    k = {name: problem.case.material_of(name).axes for name in mesh.regions}
    local = indicators(mesh, answer.solution.theta, answer.solution.laws, k, problem.curves(mesh.regions))
    estimate = _by_raising(answer, mesh) if len(mesh.points) <= RAISE_UP_TO else _by_residual(answer, mesh, local)
    return Assessed(answer, widened(estimate, ROUND_OFF, answer), local)


def widened(estimate: Estimate, share: float, answer: Answer) -> Estimate:
    """An estimate with a further relative error in both its parts."""
    temperature = (estimate.temperature or 0.0) + share * answer.temperature_scale
    return replace(estimate, heat_rate=(estimate.heat_rate or 0.0) + share, temperature=temperature)
