"""Where a mesh is too coarse, from the heat that the solution leaves unbalanced in the next order's space.

This is a hierarchical error estimator. For each basis function v of one order higher, r = −a(θ, v) is that heat and
d = a(v, v) its stiffness. Then r/d is a local correction to the temperature, and Σ r²/d measures the error's energy.
Nothing is assembled or solved, so it costs less than the solve.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fem3d.aliases import Floats
from fem3d.cells.mesh import Block, VolumeMesh
from fem3d.cells.numbering import sparse_numbers
from fem3d.fem.elements import PAIRS, rule
from fem3d.fem.laws import Interior, Law
from fem3d.fem.measures import curved_cells, face_weights, metrics, volume_weights
from fem3d.fem.patches import covers
from fem3d.fem.system import TabulatedSurface, Weights
from fem3d.threads import chunks, in_parallel


@dataclass(frozen=True)
class Indicators:
    """For each cell, counted through the blocks: its share of Σ r²/d, and its largest correction in kelvin."""

    energy: Floats
    correction: Floats


@dataclass(frozen=True)
class Storage:
    """One moment of a transient: each region's ρc, each node's rate of warming, and the time since a jump."""

    capacities: Weights
    warming: Floats
    age: float


def _conduction(mesh: VolumeMesh, block: Block, potential: Floats, k: Sequence[float]) -> tuple[Floats, Floats]:
    """Each cell's r and d, (cells, higher-order nodes), from conduction."""
    test = rule(block.kind, mesh.order + 1)
    cell, count = mesh.reference(block), len(test.weights)
    trial = cell.gradients(test.points)
    # flat[pair] maps a straight cell's values to its residuals; squares[pair, point] gives the diagonal.
    terms = [np.einsum("q,qi,qj->qij", test.weights, test.gradients[:, a], trial[:, b]) for a, b in PAIRS]
    swapped = [np.einsum("q,qi,qj->qij", test.weights, test.gradients[:, b], trial[:, a]) for a, b in PAIRS]
    flat = np.array([(one + two * (a != b)).sum(axis=0) for one, two, (a, b) in zip(terms, swapped, PAIRS)])
    squares = np.array(
        [test.weights[:, None] * test.gradients[:, a] * test.gradients[:, b] * (1 + (a != b)) for a, b in PAIRS]
    )
    weighted = (test.weights[:, None, None] * test.gradients).transpose(2, 1, 0).reshape(-1, 3 * count)
    residual, diagonal = np.empty((2, len(block.nodes), test.values.shape[1]))

    def work(part: slice) -> None:
        nodes = block.nodes[part]
        values = potential[nodes.T]
        values -= values[0].copy()
        curved = curved_cells(mesh, block, nodes) if block.kind == "tet" else np.ones(len(nodes), bool)
        if not curved.all():  # a straight tetrahedron has one metric throughout
            metric = metrics(mesh.points, nodes, cell.gradients(cell.centre[None]), k)[0][:, 0]
            residual[part] = np.einsum("pc,pic->ci", metric, flat @ values)
            diagonal[part] = metric.T @ squares.sum(axis=1)
        if curved.any():
            m, (u, v, w) = (
                metrics(mesh.points, nodes[curved], trial, k)[0],
                trial.transpose(1, 0, 2) @ values[:, curved],
            )
            flux = np.array(
                [m[0] * u + m[3] * v + m[4] * w, m[3] * u + m[1] * v + m[5] * w, m[4] * u + m[5] * v + m[2] * w]
            )
            residual[part][curved] = (weighted @ flux.reshape(3 * count, -1)).T
            diagonal[part][curved] = m.reshape(6 * count, -1).T @ squares.reshape(6 * count, -1)

    in_parallel(work, chunks(len(block.nodes), 60_000 // count))
    return residual, diagonal


def _made(mesh: VolumeMesh, block: Block, generation: float, storage: Storage | None) -> tuple[Floats, Floats]:
    """Each cell's r and d from the heat that is made and stored in it."""
    test = rule(block.kind, mesh.order + 1, 2 * mesh.order + 1)
    element = rule(block.kind, mesh.order, 2 * mesh.order + 1)
    residual, diagonal = np.zeros((2, len(block.nodes), test.values.shape[1]))
    for part in chunks(len(block.nodes), 4096):
        weights = volume_weights(mesh.points, block.nodes[part], element)
        residual[part] = -generation * weights @ test.values
        if storage:
            weights *= storage.capacities[block.name]
            residual[part] += (weights * (storage.warming[block.nodes[part]] @ element.values.T)) @ test.values
            diagonal[part] = weights @ test.values**2 / storage.age
    return residual, diagonal


def _surface(mesh: VolumeMesh, block: Block) -> tuple[TabulatedSurface, Floats]:
    """The quadrature of some faces, and the higher order's functions at its points."""
    element = rule(block.kind, mesh.order, 2 * mesh.order + 2)
    weights = face_weights(mesh.points, block.nodes, element)
    surface = TabulatedSurface(block.nodes, weights, mesh.along, mesh.points, element.values)
    return surface, rule(block.kind, mesh.order + 1).values


def _lost(mesh: VolumeMesh, block: Block, theta: Floats, laws: Mapping[str, Law]) -> tuple[Floats, Floats]:
    """Each face's r and d from its boundary's law, and from any patches on it."""
    (surface, test), law = _surface(mesh, block), laws[block.name]
    weights, values = surface.weights.copy(), surface.at_points(theta)
    residual = np.zeros((len(weights), test.shape[1]))
    for name, cover in covers(mesh, block).items():
        loads = cover.loads(mesh.order + 1)
        residual[cover.faces] -= laws[name].flux * loads
        weights[cover.faces] -= (block.name != "base") * loads @ np.linalg.pinv(test)
    residual += (weights * law.loss(surface, 0.0, values)) @ test
    return residual, (surface.weights * law.slope(surface, values)) @ test**2


def indicators(
    mesh: VolumeMesh,
    theta: Floats,
    laws: Mapping[str, Law],
    k: Mapping[str, Sequence[float]],
    interior: Interior,
    storage: Storage | None = None,
) -> Indicators:
    """The local errors of a solution."""
    numbers, count = sparse_numbers(mesh)
    in_turn = iter(numbers)
    higher = mesh.with_nodes(lambda _: next(in_turn))
    residual, stiffness, shares = np.zeros(count), np.full(count, 1e-300), []

    def add(block: Block, unbalanced: Floats, diagonal: Floats) -> None:
        residual[:] += np.bincount(block.nodes.ravel(), unbalanced.ravel(), count)
        stiffness[:] += np.bincount(block.nodes.ravel(), diagonal.ravel(), count)

    for block, raised in zip(mesh.cells, higher.cells):
        curve = interior.curves.get(block.name)
        unbalanced, diagonal = _conduction(mesh, block, curve.potential(0.0, theta) if curve else theta, k[block.name])
        diagonal *= curve(theta[block.nodes[:, :1]]) if curve else 1
        if block.name in interior.generation or storage:
            made = _made(mesh, block, interior.generation.get(block.name, 0.0), storage)
            unbalanced, diagonal = unbalanced + made[0], diagonal + made[1]
        add(raised, unbalanced, diagonal)
        shares.append(diagonal)
    conductive, held = stiffness.copy(), np.zeros(count, bool)
    for block, raised in zip(mesh.faces, higher.faces):
        held[raised.nodes] |= laws[block.name].held is not None
        add(raised, *_lost(mesh, block, theta, laws))
    for block, twin, raised, raised_twin in zip(mesh.joints, mesh.twins, higher.joints, higher.twins):
        surface, test = _surface(mesh, block)
        weights = interior.joints[block.name] * surface.weights
        heat = (weights * ((theta[block.nodes] - theta[twin.nodes]) @ surface.basis.T)) @ test
        # The two sides of a tight joint move together, so its own stiffness is left out.
        add(raised, heat, 0 * heat)
        add(raised_twin, -heat, 0 * heat)
    correction = np.where(held, 0, residual / stiffness)
    density, size = correction * residual / conductive, np.abs(correction)
    return Indicators(
        np.concatenate([np.einsum("cn,cn->c", share, density[b.nodes]) for share, b in zip(shares, higher.cells)]),
        np.concatenate([size[block.nodes.T].max(axis=0) for block in higher.cells]),
    )
