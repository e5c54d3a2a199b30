"""Estimating the error on an unstructured mesh, without another mesh.

A small mesh is solved again with elements of one order higher, and the change is the measure. A
large one gets the cheaper estimate of `fem.residuals`. scikit-fem has no cubic solids, so both are
the fast engine's work, whichever engine gave the answer.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from fem3d.air.coupling import solve_problem
from fem3d.aliases import Mask
from fem3d.analysis.discrete import assemble, field_of
from fem3d.case.settings import FAST
from fem3d.case.shape import BuiltIn
from fem3d.cells.numbering import raised
from fem3d.fem.laws import Spot
from fem3d.fem.probes import interpolation
from fem3d.fem.residuals import Indicators, indicators
from fem3d.results.answer import ROUND_OFF, Answer, Estimate

RAISE_UP_TO = 12_000  # unknowns
# At the worst singularity, the edge of a held patch, one more order removes about half the error.
RAISED_SAFETY = 2.5
CUSP_SAFETY = 3.5  # at a cusp one more order sees only a third of the error, against the fast engine's graded layers
RESIDUAL_SAFETY = 3.5  # measured against the raised solve and exact answers; tests hold it to them


def _by_raising(answer: Answer) -> Estimate:
    problem = answer.problem
    higher, guess = raised(answer.mesh, answer.mesh.order + 1, answer.solution.theta)
    solution = solve_problem(problem, assemble(problem, higher, FAST)[1], answer.solution, guess)
    heat, temperature = answer.differences(
        replace(answer, solution=solution, field=field_of(problem, higher, solution))
    )
    return Estimate(RAISED_SAFETY * heat, RAISED_SAFETY * temperature)


def read_cells(answer: Answer) -> Mask:
    """The cells where single temperatures are read: the points, and the extremes of the part and of each section."""
    mesh, slicer = answer.mesh, answer.mesh_field.slicer
    theta, marked = answer.solution.theta, np.zeros(len(mesh.points), bool)
    marked[[theta.argmin(), theta.argmax()]] = True
    for x in mesh.symmetry.fold_x(np.array(answer.positions)):
        cut = np.concatenate([np.zeros(0, int), *(block.nodes[cells].ravel() for block, cells in slicer.crossed(x))])
        if len(cut):
            distance = np.abs(mesh.along[cut] - x)
            cut = cut[distance <= np.quantile(distance, 0.3)]  # the nodes nearest to the section
            marked[cut[[theta[cut].argmin(), theta[cut].argmax()]]] = True
    for block in mesh.faces:  # a held value is exact
        marked[block.nodes] &= answer.solution.laws[block.name].held is None
    points = mesh.symmetry.fold(np.array(answer.problem.case.output.points).reshape(-1, 3))
    nodes, weights, _ = interpolation(mesh, points, 0.0)
    marked[nodes[weights != 0]] = True
    return np.concatenate([marked[block.nodes.T].any(axis=0) for block in mesh.cells])


def _by_residual(answer: Answer, local: Indicators) -> Estimate:
    """The error's energy over the solution's is the relative error of the thermal resistance."""
    solution = answer.solution
    levels: list[Any] = [
        *answer.extremes,
        solution.source_excess,
        *(law.fluid_at(Spot()) for law in solution.laws.values() if law.loses),
    ]
    span = float(np.ptp(levels))
    gross = sum(abs(exchange.heat_rate) for exchange in solution.exchanges.values()) / 2
    error = RESIDUAL_SAFETY * answer.mesh.symmetry.copies * float(local.energy.sum()) / (gross or 1.0)  # in kelvin
    heat = error / (span or 1.0) * gross / (answer.heat_scale or 1.0)
    driven = answer.problem.case.base.temperature is None
    nearby = float(local.correction[read_cells(answer)].max(initial=0))
    return Estimate(0.0 if driven else heat, error + nearby)


def assess(answer: Answer) -> tuple[Answer, Indicators]:
    """An answer with the estimate of its error, and where in the mesh that lies."""
    problem, mesh, solution = answer.problem, answer.mesh, answer.solution
    conductivities, curves = problem.conductivities(mesh.regions), problem.curves(mesh.regions)
    local = indicators(mesh, solution.theta, solution.laws, conductivities, curves)
    estimate = _by_raising(answer) if answer.unknowns <= RAISE_UP_TO else _by_residual(answer, local)
    shape = problem.case.geometry
    if isinstance(shape, BuiltIn) and shape.one_d_view().fin.outline.cusped:
        estimate = Estimate(*(CUSP_SAFETY * (own or 0.0) for own in (estimate.heat_rate, estimate.temperature)))
    return answer.updated(estimate=estimate).widened(ROUND_OFF), local
