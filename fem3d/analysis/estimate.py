"""A posteriori error estimates on an unstructured mesh, without another mesh.

A small mesh gets a hierarchical estimate: it is solved again with elements of one order higher, and the error is a
safety factor times the change. A large one gets the cheaper residual estimate of `fem.residuals`. scikit-fem has no
cubic solids, so both are the fast engine's work, whichever engine gave the answer.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from fem3d.aliases import Floats, Ints, Mask
from fem3d.analysis.discrete import assemble, field_of
from fem3d.case.settings import FAST
from fem3d.case.shapes.shape import FinnedShape
from fem3d.cells.mesh import VolumeMesh
from fem3d.cells.numbering import raised
from fem3d.fem.laws import Interior, Law, Spot
from fem3d.fem.probes import interpolation
from fem3d.fem.residuals import Indicators, indicators
from fem3d.problem.iteration import solve_problem
from fem3d.results.answer import ROUND_OFF, Answer, Estimate

RAISE_UP_TO = 12_000  # unknowns
# At the worst singularity, the edge of a held patch, one more order removes about half the error.
RAISED_SAFETY = 2.5
CUSP_SAFETY = 3.5  # at a cusp one more order sees only a third of the error, against the fast engine's graded layers
RESIDUAL_SAFETY = 3.5  # measured against the raised solve and exact answers; tests hold it to them


def at_next_order(answer: Answer) -> Answer:
    """The same problem on the same cells, with elements of one order higher."""
    problem = answer.problem
    higher, guess = raised(answer.mesh, answer.mesh.order + 1, answer.solution.theta)
    solution = solve_problem(problem, assemble(problem, higher, FAST)[1], answer.solution, guess, with_coupling=True)
    return replace(answer, solution=solution, field=field_of(problem, higher, solution))


def cusp_factor(answer: Answer) -> float:
    """What an estimate on tetrahedra is multiplied by."""
    shape = answer.problem.case.geometry
    return CUSP_SAFETY if isinstance(shape, FinnedShape) and shape.one_d_view().fin.outline.cusped else 1.0


def _by_raising(answer: Answer) -> Estimate:
    heat, temperature = answer.differences(at_next_order(answer))
    return Estimate(RAISED_SAFETY * heat, RAISED_SAFETY * temperature)


def read_cells(answer: Answer) -> Mask:
    """The cells where single temperatures are read: the points, and the extremes of the part and of each section."""
    mesh, slicer = answer.mesh, answer.mesh_field.slicer
    theta, free = answer.solution.theta, np.ones(len(mesh.points), bool)
    nodes = [theta.argmin(), theta.argmax()]
    for x in mesh.symmetry.fold_x(np.array(answer.positions)):
        cut = np.concatenate([np.zeros(0, int), *(block.nodes[cells].ravel() for block, cells in slicer.crossed(x))])
        if len(cut):
            distance = np.abs(mesh.along[cut] - x)
            cut = cut[distance <= np.quantile(distance, 0.3)]  # the nodes nearest to the section
            nodes += [cut[theta[cut].argmin()], cut[theta[cut].argmax()]]
    for block in mesh.faces:
        free[block.nodes] &= answer.solution.laws[block.name].held is None
    return cells_at(mesh, np.array(nodes), answer.problem.case.output.points, free)


def cells_at(mesh: VolumeMesh, nodes: Ints, points: Any, free: Mask) -> Mask:
    """The cells at some points, and at those of some nodes that are free: a held value is exact."""
    marked = np.zeros(len(mesh.points), bool)
    marked[nodes] = free[nodes]
    nodes, weights, _ = interpolation(mesh, mesh.symmetry.fold(np.array(points).reshape(-1, 3)), 0.0)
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
    gross = answer.gross_heat / 2
    error = RESIDUAL_SAFETY * answer.mesh.symmetry.copies * float(local.energy.sum()) / (gross or 1.0)  # in kelvin
    heat = error / (span or 1.0) * gross / (answer.heat_scale or 1.0)
    driven = answer.problem.case.base.temperature is None
    nearby = float(local.correction[read_cells(answer)].max(initial=0))
    return Estimate(0.0 if driven else heat, error + nearby)


def _of_coupling(answer: Answer) -> tuple[Floats, float]:
    """Each cell's part in the relative errors of the sources' own resistances, and the largest of those errors.

    A probe, or a weak source, leaves no trace in the answer's own field. So each source is looked at under a power of
    its own, in the cells around it.
    """
    problem, mesh, solution = answer.problem, answer.mesh, answer.solution
    assert solution.coupling is not None
    powers, field = solution.coupling.powers, solution.coupling.field.copy()
    for block in (block for block in mesh.cells if block.name in solution.interior.curves):
        ratios = solution.interior.curves[block.name](solution.theta[block.nodes])
        field[block.nodes] = solution.coupling.field[block.nodes] * ratios  # the change in the Kirchhoff potential
    laws = {
        name: Law(h=float(law.slope(Spot(), solution.exchanges[name].mean)), held=law.held)
        for name, law in solution.laws.items()
    }
    laws |= {name: Law(flux=power / solution.exchanges[name].area) for name, power in zip(problem.sources, powers)}
    conductivities, joints = problem.conductivities(mesh.regions), Interior(joints=solution.interior.joints)
    energy = mesh.symmetry.copies * indicators(mesh, field, laws, conductivities, joints).energy
    centres, shares = np.vstack([mesh.points[block.nodes].mean(axis=1) for block in mesh.cells]), []
    for name, power in zip(problem.sources, powers):
        reach = np.sqrt(solution.exchanges[name].area)
        shares.append(energy * (_distances(mesh, name, centres) < reach) / (power or np.inf))
    return np.sum(shares, axis=0), RESIDUAL_SAFETY * float(np.sum(shares, axis=1).max())


def _distances(mesh: VolumeMesh, source: str, points: Floats) -> Floats:
    from scipy.spatial import KDTree

    for patch in (patch for patch in mesh.patches if patch.name == source):
        return np.hypot(np.maximum(patch.outline.distance(patch.flat(points)), 0), points[:, patch.axis] - patch.level)
    nodes = np.concatenate([block.nodes.ravel() for block in mesh.faces if block.name == source])
    return np.asarray(KDTree(mesh.points[np.unique(nodes)]).query(points)[0])


def assess(answer: Answer) -> tuple[Answer, Indicators]:
    """An answer with the estimate of its error, and where in the mesh that lies."""
    problem, mesh, solution = answer.problem, answer.mesh, answer.solution
    local = indicators(mesh, solution.theta, solution.laws, problem.conductivities(mesh.regions), solution.interior)
    estimate = _by_raising(answer) if answer.unknowns <= RAISE_UP_TO else _by_residual(answer, local)
    if solution.coupling and (len(problem.sources) > 1 or problem.case.heater not in problem.sources):
        shares, worst = _of_coupling(answer)
        kelvin = worst * answer.temperature_scale
        # The two measures are summed at the sizes of the errors that they stand for.
        weight = local.energy.sum() * kelvin / ((estimate.temperature or kelvin) * shares.sum() or 1.0)
        local = replace(local, energy=local.energy + weight * shares if local.energy.any() else shares)
        if answer.unknowns > RAISE_UP_TO:
            estimate = replace(estimate, temperature=max(estimate.temperature or 0.0, kelvin))
    estimate = Estimate(*(cusp_factor(answer) * (error or 0.0) for error in (estimate.heat_rate, estimate.temperature)))
    return answer.updated(estimate=estimate).widened(ROUND_OFF), local
