"""The terms of `fem/forms.py`, with a chunk of cells in one matrix product.

scikit-fem's own loops visit one pair of basis functions at a time. The elements and the quadrature
are the same, and the tests hold the two equal.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from fem3d.aliases import Floats, Ints
from fem3d.cells.mesh import Block, VolumeMesh
from fem3d.fem.elements import PAIRS, Rule, rule
from fem3d.fem.measures import curved_cells, face_weights, metrics, volume_weights
from fem3d.fem.system import TabulatedSurface
from fem3d.linalg.sparse import scatter
from fem3d.threads import chunks, in_parallel

CHUNK = 400_000  # matrix entries computed at a time: a few megabytes, which stay in the cache
FLATTEST = 1e9  # conduction across a cell over that along it: leaves the latter 7 of a float's 16 digits
BATCH = 8_000_000  # entries gathered before they are summed into a sparse matrix: bounds a thread's memory


def _local(mesh: VolumeMesh, nodes: Ints, element: Rule, k: Sequence[float]) -> Floats:
    metric, _ = metrics(mesh.points, nodes, element.gradients, k)
    if mesh.cusped:
        # Near a cusp, conduction across a cell outweighs that along it by more than a float can hold. A
        # ratio of FLATTEST keeps each section just as isothermal.
        damping = np.sqrt(np.minimum(1, FLATTEST * metric[0] / metric[:3]))
        metric *= np.array([damping[a] * damping[b] for a, b in PAIRS])
    return np.asarray(metric.reshape(-1, len(nodes)).T @ element.products)


def cell_matrices(mesh: VolumeMesh, block: Block, nodes: Ints, k: Sequence[float]) -> Floats:
    """The conduction matrices, (cells, n × n), of some cells of a block."""
    plain = rule(block.kind, mesh.order)
    if block.kind != "tet" or mesh.order == 1 or not (curved := curved_cells(mesh, block, nodes)).any():
        return _local(mesh, nodes, plain, k)
    local = np.empty((len(nodes), nodes.shape[1] ** 2))
    # A curved cell's integrand is no polynomial, so it gets a finer rule.
    for chosen, element in ((curved, rule("tet", mesh.order, max(4, 2 * mesh.order - 2))), (~curved, plain)):
        if chosen.any():
            local[chosen] = _local(mesh, nodes[chosen], element, k)
    return local


def conduction(mesh: VolumeMesh, region: str, k: Sequence[float]) -> sparse.csr_array:
    """The conduction matrix of one region, with conductivities k along x, y and z."""
    matrix = _assembled(mesh, region, lambda block, nodes: cell_matrices(mesh, block, nodes, k))
    # In very flat cells, a rounding error that differs between K_ij and K_ji would leak heat.
    return (matrix + matrix.T) / 2 if mesh.graded else matrix


def content(mesh: VolumeMesh, copies: float, region: str) -> sparse.csr_array:
    """∫ u v dV in one region, times `copies`."""

    def local(block: Block, nodes: Ints) -> Floats:
        element = rule(block.kind, mesh.order, 2 * mesh.order)
        products = np.einsum("qi,qj->qij", element.values, element.values).reshape(len(element.weights), -1)
        return np.asarray(copies * volume_weights(mesh.points, nodes, element) @ products)

    return _assembled(mesh, region, local)


def _assembled(mesh: VolumeMesh, region: str, of_cells: Callable[[Block, Ints], Floats]) -> sparse.csr_array:
    def batch(job: tuple[Block, slice]) -> sparse.csr_array:
        block, nodes = job[0], job[0].nodes[job[1]]
        local = np.empty((len(nodes), nodes.shape[1] ** 2))
        for part in chunks(len(nodes), CHUNK // local.shape[1]):
            local[part] = of_cells(block, nodes[part])
        return scatter(nodes, local, len(mesh.points))

    jobs = []
    for block in (block for block in mesh.cells if block.name == region):
        entries = block.nodes.size * block.nodes.shape[1]
        # An even number of batches, to share between threads, unless the block is too small to be worth it.
        count = 1 if entries < 2 * CHUNK else 2 * -(-entries // (2 * BATCH))
        jobs += [(block, part) for part in chunks(len(block.nodes), -(-len(block.nodes) // count))]
    matrices = in_parallel(batch, jobs)
    while len(matrices) > 1:
        matrices = in_parallel(lambda pair: sum(pair[1:], pair[0]), [matrices[p] for p in chunks(len(matrices), 2)])
    return matrices[0]


def surfaces(
    mesh: VolumeMesh, copies: float = 1, blocks: Sequence[Block] | None = None
) -> dict[str, list[TabulatedSurface]]:
    """The quadrature of each boundary, or of other `blocks` of faces, with the areas multiplied by `copies`."""
    by_name: dict[str, list[TabulatedSurface]] = {}
    for block in mesh.faces if blocks is None else blocks:
        element = rule(block.kind, mesh.order)
        weights = copies * face_weights(mesh.points, block.nodes, element)
        by_name.setdefault(block.name, []).append(
            TabulatedSurface(block.nodes, weights, mesh.along, mesh.points, element.values)
        )
    return by_name
