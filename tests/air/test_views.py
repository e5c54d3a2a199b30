"""Radiation from a file, against envelopes and exact cavities."""

import gmsh
import numpy as np
import pytest
from helpers import AMBIENT, INSULATED, PLATES, SINK, TUBES, on_file, solved

from fem3d.air.views import Views
from fem3d.case.conditions import Boundary
from fem3d.fem.laws import SIGMA
from fem3d.geometry import rays
from fem3d.geometry.session import gmsh_model
from fem3d.results.result import answer_of

BLACK = SIGMA * (400.0**4 - AMBIENT**4) * 1e-6  # W/mm²


def written(path, build, size):
    with gmsh_model({"Mesh.MeshSizeMax": size, "Mesh.MeshSizeFromCurvature": 16}):
        groups = build(gmsh.model.occ)
        gmsh.model.occ.synchronize()
        for name, faces in groups().items():
            gmsh.model.addPhysicalGroup(2, faces, name=name)
        gmsh.model.addPhysicalGroup(3, [tag for _, tag in gmsh.model.getEntities(3)], name="part")
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.setOrder(2)
        gmsh.write(str(path))
    return on_file(path)


def faces(test):
    return [tag for _, tag in gmsh.model.getEntities(2) if test(np.array(gmsh.model.getBoundingBox(2, tag)))]


def radiated(geometry, emissivity, select, **tables):
    base, ambient = {"temperature": 400.0, "select": select}, {"emissivity": emissivity}
    return solved(geometry, 1e6, 0, base, ambient, **tables)


def seen_of_itself(radius, length):
    """The view factor of the outer of two coaxial cylinders to itself. The inner one has a radius of 1.

    It is the closed form for concentric cylinders of equal length, as in Incropera and DeWitt's table of view factors.
    """
    gap, diagonal = radius**2 - 1, np.hypot(2 * radius, length) / length
    inner = (4 * gap + (length / radius) ** 2 * (radius**2 - 2)) / (length**2 + 4 * gap)
    ends = diagonal * np.arcsin(inner) - np.arcsin(1 - 2 / radius**2) + np.pi / 2 * (diagonal - 1)
    return 1 - 1 / radius + (2 * np.arctan(2 * np.sqrt(gap) / length) - length * ends / 2) / (np.pi * radius)


@pytest.mark.parametrize("engine", ["fast", "scikit-fem"])
def test_a_bore_takes_none_of_the_view_of_the_grooves(tmp_path, engine):
    def build(occ):
        fins = [(3, occ.addCylinder(13 * n, 0, 0, 1, 0, 0, 13)) for n in range(4)]
        body, _ = occ.fuse([(3, occ.addCylinder(0, 0, 0, 40, 0, 0, 11))], fins)
        occ.cut(body, [(3, occ.addCylinder(0, 0, 0, 40, 0, 0, 9))])
        return lambda: {"bore": faces(lambda box: box[3] - box[0] > 39)}

    ends = {"xmin": INSULATED, "xmax": INSULATED}
    result = radiated(written(tmp_path / "a.msh", build, 5), 1, "bore", boundary=ends, solver={"engine": engine})
    # A groove radiates as its opening does, less what the curved opening sees of itself past the tube.
    openings = 3 * 12 * (1 - seen_of_itself(13 / 11, 12 / 11))
    assert result.heat_rate == pytest.approx(BLACK * np.pi * 26 * (4 + openings), rel=0.003)


@pytest.mark.parametrize("emissivity", [1.0, 0.3])
def test_a_spherical_cavity_beside_flat_faces_of_the_same_boundary(tmp_path, emissivity):
    """In a sphere every face has the same view of the opening, so the grey cavity's formula is exact."""

    def build(occ):
        occ.cut([(3, occ.addBox(0, -15, -15, 20, 30, 30))], [(3, occ.addSphere(14, 0, 0, 10))])
        return dict

    opening, wall = np.pi * 8**2, 2 * np.pi * 10 * 16
    flat = 4 * 20 * 30 + 30 * 30 - opening
    exact = BLACK * (emissivity * flat + wall / (1 / emissivity + wall / opening - 1))
    assert radiated(written(tmp_path / "a.msh", build, 8), emissivity, "xmin").heat_rate == pytest.approx(
        exact, rel=0.003
    )


def test_rays_pass_through_an_open_frame(tmp_path):
    """Two posts 38 mm apart hardly see each other, though their convex hull is a slab."""

    def build(occ):
        posts = [(3, occ.addBox(0, y, 0, 30, 2, 2)) for y in (0, 40)]
        occ.fuse([(3, occ.addBox(0, 0, 0, 0.5, 42, 2))], posts)
        return dict

    result = radiated(written(tmp_path / "a.msh", build, 3), 1, "xmin")
    # What the two inner faces of the posts and the bar between them exchange is under 3% of the whole.
    assert 0.97 * BLACK * 1e6 * result.area < result.heat_rate < 0.995 * BLACK * 1e6 * result.area


@pytest.mark.parametrize("geometry", [PLATES, TUBES])
def test_a_symmetric_piece_sees_what_the_whole_part_sees(geometry):
    """The reference is the same mesh, unfolded."""
    piece = answer_of(solved(geometry, solver={"tolerance": 1e-2})).mesh
    assert piece.symmetry.copies >= 4
    grey = dict.fromkeys(piece.boundaries, Boundary(emissivity=0.6))
    of_piece, of_whole = (Views.of(mesh).emissivities(grey) for mesh in (piece, piece.whole()[0]))
    for name in grey:
        assert of_piece[name].mean == pytest.approx(of_whole[name].mean, rel=0.01)
    assert of_piece["side"].mean < 0.5
    assert piece.symmetry.fold(of_piece["side"].centres) == pytest.approx(of_piece["side"].centres)


@pytest.mark.parametrize(
    "geometry",
    [
        SINK | {"layout": "staggered"},
        SINK | {"pin": {"shape": "spine", "profile": "convex", "diameter": 0.004, "length": 0.012}},
        SINK | {"pin": {"shape": "cone", "diameter": 0.002, "tip_diameter": 0.004, "length": 0.012}},
        PLATES | {"fin": {"profile": "triangular", "thickness": 0.003, "length": 0.02, "width": 0.03}},
    ],
)
def test_a_black_sink_radiates_as_the_faces_of_its_mesh_say(geometry):
    """The cavity's rays come in from the envelope at facets. The reference's go out from each face of the mesh."""
    result = solved(geometry, 1e6, 0, {"temperature": 400.0}, {"emissivity": 1}, mesh={"size": 0.005})
    mesh = answer_of(result).mesh.whole()[0]
    black = {name: Boundary(emissivity=1) for name in mesh.boundaries if name != "base"}
    seen = sum(faces.values @ faces.areas for faces in Views.of(mesh).emissivities(black).values())
    assert result.radiated == pytest.approx(1e6 * BLACK * seen, rel=0.01)


def test_both_ray_casters_agree():
    rng = np.random.default_rng(0)
    triangles = rng.uniform(0.1, 0.9, (60, 1, 3)) + rng.uniform(-0.1, 0.1, (60, 3, 3))
    origins, directions = rng.uniform(0, 1, (500, 3)), rng.normal(size=(500, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    expected = rays.first_hits(triangles, origins, directions)
    assert (expected >= 0).sum() > 20
    assert (rays._by_vtk(triangles, origins, directions) == expected).all()
