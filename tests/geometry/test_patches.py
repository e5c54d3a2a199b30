"""Patches that a file's face does not fill. Sizes are in mm."""

import gmsh
import numpy as np
import pytest
from helpers import AMBIENT, on_file

import fem3d
from fem3d.geometry.session import gmsh_model


@pytest.fixture(scope="module")
def plate(tmp_path_factory):
    """60 × 20 × 4, with a counterbored hole at x = 10, a groove across it at x = 30, and a boss at x = 50."""
    path = tmp_path_factory.mktemp("plate") / "plate.step"
    with gmsh_model():
        occ = gmsh.model.occ
        cuts = [
            occ.addCylinder(10, 10, 0, 0, 0, 4, 1.5),
            occ.addCylinder(10, 10, 3, 0, 0, 1, 3),
            occ.addBox(29, 0, 2, 2, 20, 2),
        ]
        cut, _ = occ.cut([(3, occ.addBox(0, 0, 0, 60, 20, 4))], [(3, tag) for tag in cuts])
        occ.fuse(cut, [(3, occ.addCylinder(50, 10, 4, 0, 0, 2, 1))])
        occ.synchronize()
        gmsh.write(str(path))
    return path


def chip_on(path, at, **outline):
    chip = {"select": {"near": [0.02, 0.01, 0.004]}, "at": [1e-3 * x for x in at], "power": 2} | outline
    return fem3d.Case(
        geometry=on_file(path, None),
        material={"conductivity": 200},
        ambient={"temperature": AMBIENT, "h": 20},
        source={"chip": chip | {"contact_resistance": 1e-4}},
    )


@pytest.mark.parametrize(
    ("at", "outline", "area", "words"),
    [
        ((10, 10), {"size": 0.01}, 100 - 9 * np.pi, "of its 100 mm² (71.7%). The rest is over a hole"),
        ((10, 10), {"diameter": 0.01}, 16 * np.pi, "(64.0%). The rest is over a hole"),
        ((30, 15), {"size": 0.01}, 80, "80 mm² of its 100 mm² (80.0%). The rest is over a hole"),
        ((20, 16), {"size": 0.01}, 90, "90 mm² of its 100 mm² (90.0%). The rest is past the face's edge"),
    ],
)
def test_a_patch_heats_the_metal_that_it_covers(plate, at, outline, area, words):
    result = fem3d.solve(chip_on(plate, at, **outline))
    chip = result.sources["chip"]
    assert result.converged
    assert result.boundaries["source.chip"].area * 1e6 == pytest.approx(area, rel=1e-3)
    assert result.convected == pytest.approx(2)
    assert chip.junction_temperature - chip.mean_temperature == pytest.approx(2 * 100 / area, rel=1e-3)
    assert words in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("at", "size", "words"),
    [
        ((10, 10), 0.004, "lies over a hole: 0 mm² of its 16 mm²"),
        ((50, 10), 0.01, r"runs into a wall .* 4\) mm"),
        ((20, 20), 0.01, "overhangs its face: 50% .* only 50 mm² of its 100 mm²"),
        ((20, 90), 0.01, "overhangs its face: 100%"),
    ],
)
def test_a_patch_that_cannot_lie_where_it_is_put_is_refused(plate, at, size, words):
    with pytest.raises(fem3d.InputError, match=words):
        fem3d.solve(chip_on(plate, at, size=size))
