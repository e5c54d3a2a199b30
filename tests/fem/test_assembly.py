"""The batched kernels against scikit-fem's own assembly, and manufactured solutions."""

from dataclasses import replace

import numpy as np
import pytest
import skfem
from scipy.sparse.linalg import spsolve
from skfem.helpers import grad

from fem3d.cells.mesh import Block, TangledError, VolumeMesh
from fem3d.cells.reference import jacobians, reference
from fem3d.fem.elements import rule
from fem3d.fem.fast import assembly

STOCK = {
    ("hex", 1): (skfem.MeshHex1, skfem.ElementHex1),
    ("hex", 2): (skfem.MeshHex2, skfem.ElementHex2),
    ("tet", 1): (skfem.MeshTet1, skfem.ElementTetP1),
    ("tet", 2): (skfem.MeshTet2, skfem.ElementTetP2),
}
K = np.array([3.0, 1.0, 2.0])


def bent(points):
    x, y, z = points
    return np.array([x + 0.1 * np.sin(2 * y) * z, y + 0.1 * np.sin(2 * z + x), z + 0.1 * x * y])


def cube(kind, order, n, curved):
    """scikit-fem's mesh of the unit cube, its element, and the same mesh as fem3d holds it."""
    flat = STOCK[kind, 1][0].init_tensor(*[np.linspace(0, 1, n + 1)] * 3)
    stock, element = STOCK[kind, order][0].from_mesh(flat), STOCK[kind, order][1]()
    cell, unbent = reference(kind, order), stock.doflocs.T
    stock = replace(stock, doflocs=bent(stock.doflocs)) if curved else stock
    nodes = stock.dofs.element_dofs.T[:, np.argsort(cell.find(element.doflocs))]
    faces = np.vstack([nodes[:, local] for _, local in cell.faces])
    outer = np.any([np.isclose(unbent[faces], side).all(axis=1).any(axis=1) for side in (0, 1)], axis=0)
    return (
        stock,
        element,
        VolumeMesh(
            stock.doflocs.T.copy(),
            order,
            (Block("solid", kind, nodes),),
            (Block("skin", cell.faces[0][0], faces[outer]),),
        ),
    )


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize(("kind", "order"), STOCK)
def test_conduction_equals_the_stock_assembly(kind, order, curved, monkeypatch):
    monkeypatch.setattr(assembly, "CHUNK", 2000)  # so that chunks and batches are joined
    stock, element, mesh = cube(kind, order, 3, curved)
    ours = rule(kind, order, 4 if (kind, order) == ("tet", 2) else None)
    form = skfem.BilinearForm(lambda u, v, w: np.einsum("i,i...,i...", K, grad(u), grad(v)))
    expected = form.assemble(skfem.Basis(stock, element, quadrature=(ours.points.T, ours.weights)))
    assert abs(assembly.conduction(mesh, "solid", K) - expected).max() < 1e-12 * abs(expected).max()


@pytest.mark.parametrize(("kind", "order"), STOCK)
def test_the_boundary_mass_equals_the_stock_assembly(kind, order):
    stock, element, mesh = cube(kind, order, 2, False)
    expected = skfem.BilinearForm(lambda u, v, w: u * v).assemble(skfem.FacetBasis(stock, element, intorder=4))
    assert abs(assembly.surfaces(mesh)["skin"][0].mass() - expected).max() < 1e-12 * abs(expected).max()


def errors(kind, order, n, curved):
    """The L2 and H1 errors for a solution of div(k grad u) = 0 with its Robin data, k ∂u/∂n + u = g."""
    mesh = cube(kind, order, n, curved)[2]
    rates = np.array([np.sqrt(2), 1j, 1j]) / np.sqrt(K)

    def exact(points):
        value = np.exp(points @ rates)
        return value.real, (value[..., None] * rates).real

    (skin,), (faces,), (cells,) = assembly.surfaces(mesh)["skin"], mesh.faces, mesh.cells
    at = skin.basis @ mesh.points[faces.nodes]
    tangents = jacobians(mesh.points, faces.nodes, rule(faces.kind, order).gradients)
    normal = np.cross(*tangents, axis=0).T
    normal *= np.sign((normal * (at - 0.5)).sum(axis=2, keepdims=True)) / np.linalg.norm(normal, axis=2, keepdims=True)
    value, slope = exact(at)
    matrix = assembly.conduction(mesh, "solid", K) + skin.mass()
    found = spsolve(matrix.tocsc(), skin.load(value + (K * slope * normal).sum(axis=2)))[cells.nodes]

    fine = rule(kind, order, 6)
    jacobian = jacobians(mesh.points, cells.nodes, fine.gradients).transpose(3, 2, 0, 1)
    weights, (value, slope) = (
        np.abs(np.linalg.det(jacobian)) * fine.weights,
        exact(fine.values @ mesh.points[cells.nodes]),
    )
    own_slope = np.linalg.solve(jacobian, np.einsum("qan,cn->cqa", fine.gradients, found)[..., None])[..., 0]
    return np.sqrt(
        [(weights * (found @ fine.values.T - value) ** 2).sum(), (weights[..., None] * (own_slope - slope) ** 2).sum()]
    )


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize(("kind", "order"), STOCK)
def test_manufactured_solutions_converge_at_the_theoretical_rates(kind, order, curved):
    n = 16 // order
    l2, h1 = np.log2(errors(kind, order, n // 2, curved) / errors(kind, order, n, curved))
    assert (l2, h1) == pytest.approx((order + 1, order), abs=0.2)


def test_a_folded_cell_is_never_assembled():
    mesh = cube("tet", 2, 1, False)[2]
    mesh.points[mesh.cells[0].nodes[0, 1]] += 0.9
    with pytest.raises(TangledError):
        assembly.conduction(mesh, "solid", K)
