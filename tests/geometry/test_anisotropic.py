"""CAD with fillets and re-entrant edges: anisotropic meshes, cut edges, and elements of higher order."""

import gmsh
import numpy as np
import pytest
from helpers import AMBIENT, case, on_file
from scipy import sparse

import fem3d
from fem3d.analysis import adaptive
from fem3d.cells.bisection import EDGES, bisected, corners_of
from fem3d.cells.numbering import raised
from fem3d.cells.quality import determinants
from fem3d.cells.reference import reference
from fem3d.errors import TooLargeError
from fem3d.fem import solvers
from fem3d.fem.fast.assembly import conduction
from fem3d.fem.field import MeshField
from fem3d.geometry.easing import eased
from fem3d.geometry.formats.cad import mesher
from fem3d.geometry.part import is_tangled, part_of
from fem3d.geometry.session import gmsh_model
from fem3d.geometry.solids import untangled
from fem3d.linalg.sparse import sparse_lu
from fem3d.output.grids import result_grid
from fem3d.results.result import answer_of

HELD = {"temperature": AMBIENT + 1, "select": "xmin"}


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    """A plate with long, small fillets, a pin, a hole, and a bore that breaks through one edge."""
    path = tmp_path_factory.mktemp("cad") / "drawn.brep"
    with gmsh_model():
        occ = gmsh.model.occ
        plate = occ.addBox(0, 0, 0, 4, 20, 60)
        occ.synchronize()
        solids = occ.fillet([plate], [tag for _, tag in gmsh.model.getEntities(1) if occ.getMass(1, tag) > 59], [0.1])
        solids = occ.fuse(solids, [(3, occ.addCone(4, 10, 10, 20, 0, 0, 2, 1.5))])[0]
        occ.cut(solids, [(3, occ.addCylinder(-1, 10, 30, 6, 0, 0, 1)), (3, occ.addCylinder(2, 1, 50, 6, 0, 0, 3))])
        occ.synchronize()
        gmsh.write(str(path))
    return path


def meshed(path, **sizes):
    raw = mesher.read(str(path), 1e-3, 1.0, mesher.Solids(), mesher.Sizing(anisotropic=True, **sizes))
    return part_of(untangled(raw), 1e-3, path.name)


def measures(mesh):
    return MeshField(mesh, np.zeros(0)).measures()


@pytest.fixture(scope="module")
def part(drawn):
    return meshed(drawn, cells_per_circle=9)


def test_small_fillets_take_few_cells_and_keep_the_shape(part):
    assert part.mesh.cell_count < 2000
    assert part.exact.misfit(*measures(part.mesh)) < 3e-4


def test_a_slender_elliptical_rib_takes_few_cells(tmp_path):
    with gmsh_model():
        occ = gmsh.model.occ
        occ.extrude([(2, occ.addDisk(0, 0, 0, 15, 1.2))], 0, 0, 30)
        occ.synchronize()
        gmsh.write(str(tmp_path / "rib.brep"))
    mesh = meshed(tmp_path / "rib.brep", cells_per_circle=9).mesh
    assert mesh.cell_count < 1000
    assert measures(mesh)[1] == pytest.approx(np.pi * 15 * 1.2 * 30e-9, rel=1e-3)


def test_a_cell_under_a_hollow_is_unfolded_without_moving_the_surface():
    cell = reference("tet", 2)
    corners = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0.3, 0.3, 0.1]])
    cells = np.array([[4, 1, 2, 3], [0, 4, 2, 3], [0, 1, 4, 3], [0, 1, 2, 4]])
    places = (cell.corner_weights / 216 @ corners[cells]).reshape(-1, 3)
    points, nodes = np.unique(places.round(9), axis=0, return_inverse=True)
    nodes, is_outer = nodes.reshape(4, 10), (points.min(axis=1) == 0)
    straight = determinants(points, "tet", 2, nodes)
    points[(points == [0.5, 0.5, 0]).all(axis=1), 2] = 0.1
    assert (determinants(points, "tet", 2, nodes) / straight).min() < 0
    moved = eased(points, [nodes])
    assert (determinants(moved, "tet", 2, nodes) / straight).min() > 0
    assert np.array_equal(moved[is_outer], points[is_outer])


def test_a_size_gives_cells_of_about_that_size(drawn):
    mesh = meshed(drawn, cells_per_circle=6, size=3.0).mesh
    ends = mesh.points[corners_of(mesh)[:, EDGES["tet"]]]
    assert np.median(np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2).max(axis=1)) == pytest.approx(
        3.5e-3, rel=0.3
    )


@pytest.mark.parametrize("sizes", [{"size": 0.05, "anisotropic": True}, {"cells_per_circle": 48}])
def test_too_many_unknowns_are_refused_before_meshing(drawn, monkeypatch, sizes):
    monkeypatch.setattr(gmsh.model.mesh, "generate", pytest.fail)
    with pytest.raises(TooLargeError, match="max_unknowns"):
        mesher.read(str(drawn), 1e-3, 1.0, mesher.Solids(), mesher.Sizing(limit=5000, **sizes))


def test_cut_edges_leave_a_conforming_mesh_of_the_same_shape(part):
    mesh, random = part.mesh, np.random.default_rng(0)
    ends = corners_of(mesh)[:, EDGES["tet"]].reshape(-1, 2)
    ends = ends[random.random(len(ends)) < 0.1]
    finer = bisected(mesh, ends, random.uniform(0.25, 0.75, len(ends)))
    assert finer.cell_count > 2 * mesh.cell_count
    assert measures(finer) == pytest.approx(measures(mesh), rel=1e-5)
    assert 4 * finer.cell_count == 2 * solvers.cell_graph(finer).neighbours.shape[1] + len(finer.faces[0].nodes)
    assert not is_tangled(finer)


def test_cholesky_on_cubic_tetrahedra_agrees_with_superlu(part):
    mesh = raised(part.mesh, 3, part.mesh.along)[0]
    matrix = conduction(mesh, "", [1, 2, 3]) + 1e-6 * sparse.eye_array(len(mesh.points), format="csr")
    free, load = mesh.along > 0, np.cos(np.arange(len(mesh.points)))
    assert len(free) > solvers.SMALL
    right = sparse_lu(matrix, free).solve(load)
    assert solvers.inverse_on(mesh, matrix, free).solve(load) == pytest.approx(right, abs=1e-8 * np.abs(right).max())


@pytest.fixture(scope="module")
def stub(tmp_path_factory):
    """A short, strongly cooled bar: the edge of its held face is the worst singularity. With its own answer."""
    shape = {"shape": "square", "side": 0.01, "length": 0.02}
    path = fem3d.mesh(case(shape), tmp_path_factory.mktemp("stub") / "stub.brep")
    return case(on_file(path), 50, 20_000, HELD), fem3d.solve(case(shape, 50, 20_000))


def test_quartic_elements_meet_their_estimate_and_are_written_as_quadratic_ones(stub):
    result, right = fem3d.solve(stub[0]), stub[1]
    assert answer_of(result).mesh.order == 4
    assert abs(result.heat_rate / right.heat_rate - 1) <= result.error.heat_rate <= 1e-3
    for own, theirs in zip(result.sections, right.sections):
        found, wanted = ([section.min, section.max, section.mean] for section in (own, theirs))
        assert found == pytest.approx(wanted, abs=result.error.temperature)
    grid = result_grid(result)
    assert grid.n_points == answer_of(result).unknowns
    assert grid.compute_cell_sizes()["Volume"].sum() == pytest.approx(2e-6)


def test_ctrl_c_keeps_the_last_round(stub, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(adaptive, "bisected", interrupt)
    said = []
    with pytest.raises(KeyboardInterrupt) as stop:
        fem3d.solve(stub[0], progress=said.append)
    assert not stop.value.best.converged
    assert any("estimated error" in words for words in said)
