import numpy as np
import pytest
from helpers import AMBIENT, INSULATED, PIN, PLATES, SINK, TUBES, case, solved

import fem3d
from fem3d import theory
from fem3d.analysis.hints import mesh_hints
from fem3d.fem.fast.assembly import surfaces
from fem3d.fem.measures import cell_volumes
from fem3d.meshing.build import hexahedra
from fem3d.meshing.grading import Spacing
from fem3d.problem.problem import Problem

SQUARE = {"shape": "square", "side": 0.0025, "length": 0.01}
POWER = {"power": 2.0}


def test_the_100_pin_benchmark():
    result = fem3d.solve("pin-sink")
    assert result.converged
    assert abs(result.heat_rate / 0.7852 - 1) <= result.error.heat_rate <= 1e-3
    pin, bare = theory.spine("cylinder", 0.03, 0.003, 200, 25), 0.06**2 - 100 * np.pi * 0.0015**2 + 4 * 0.06 * 0.005
    assert result.one_d.heat_rate == pytest.approx(100 * pin.heat_rate + 25 * bare, rel=1e-8)


@pytest.mark.parametrize(
    "geometry",
    [
        SINK | {"count": [2, 3], "source": [0.009, 0.012 - 0.003]},
        SINK
        | {
            "count": [2, 2],
            "layout": "staggered",
            "pin": PIN | {"shape": "cone", "tip_diameter": 0.0022},
            "source": [0.01, 0.006],
        },
        SINK | {"count": [2, 3], "layout": "staggered", "pin": SQUARE, "source": [0.007, 0.007]},
        PLATES
        | {
            "count": 3,
            "source": [0.012, 0.01],
            "fin": {"thickness": 0.003, "length": 0.012, "width": 0.03, "profile": "triangular"},
        },
        TUBES | {"tubes": [2, 2], "layout": "staggered", "tube_diameter": 0.006},
    ],
)
def test_sinks_agree_with_independent_tetrahedra(geometry):
    regions = {"region": {"pins": {"conductivity": 90}}} if "plate" in geometry else {}
    graded = solved(geometry, 200, 60, POWER, **regions)
    tets = solved(geometry, 200, 60, POWER, mesh={"size": 0.0012, "cells": "tet"}, **regions)
    for key in ("source_temperature", "max_temperature", "tip_temperature"):
        assert tets[key] - AMBIENT == pytest.approx(graded[key] - AMBIENT, rel=1.5e-3)
    for name, boundary in graded.boundaries.items():
        assert (tets.boundaries[name].area, tets.boundaries[name].heat_rate) == pytest.approx(
            (boundary.area, boundary.heat_rate), rel=2e-3
        )


def test_spreading_resistance_against_its_cosine_series():
    """With a vanishing pin, the sink is a plate with a centred source and a cooled top."""
    geometry = {
        "shape": "pin_array",
        "plate": [0.003, 0.04, 0.03],
        "count": [1, 1],
        "source": [0.008, 0.01],
        "pin": PIN | {"diameter": 2e-4, "length": 2e-5},
    }
    result = solved(geometry, 30, 2000, POWER, boundary={"rim": INSULATED})
    m, n = np.meshgrid(np.arange(600), np.arange(600))
    rate = np.maximum(2 * np.pi * np.hypot(m / 0.04, n / 0.03), 1e-6)
    shape = (2 - (m == 0)) * (2 - (n == 0)) * (np.sinc(m * 0.2) * np.sinc(n / 3)) ** 2
    tanh, biot = np.tanh(rate * 0.003), 2000 / (30 * rate)
    assert result.resistance == pytest.approx(
        (shape * (1 + biot * tanh) / (30 * rate * (biot + tanh))).sum() / 0.0012, rel=1e-3
    )


def random_sink(rng):
    size = 0.002 * rng.uniform(0.5, 2)
    pitch, count = size * np.exp(rng.uniform(np.log(1.03), np.log(5), 2)), rng.integers(1, 7, 2)
    plate = (count + np.array([0.5, 0])) * pitch * rng.choice([1, 1, 1.7], 2)
    pin = [PIN | {"diameter": size}, SQUARE | {"side": size}, {"shape": "cone", "diameter": size, "length": 0.01}][
        rng.choice([0, 0, 1, 2])
    ]
    # Some patches end exactly on, or a hair from, the edge of a pin or a tile.
    edges = [plate * rng.uniform(0.05, 1, 2), pitch + size, pitch - size + 1e-8, 2 * pitch, pitch * (1 + 1e-4)]
    source = np.minimum(edges[rng.integers(len(edges))], plate)
    layout = rng.choice(["inline", "staggered"])
    return {
        "shape": "pin_array",
        "plate": [size * rng.uniform(0.2, 3), *plate],
        "count": count,
        "pitch": pitch,
        "layout": layout,
        "pin": pin,
        "source": source,
    }


@pytest.mark.parametrize("seed", range(25))
def test_any_pin_array_meshes_to_its_true_volume_and_areas(seed):
    own = case(random_sink(np.random.default_rng(seed)), base=POWER)
    shape = own.geometry
    mesh = hexahedra(shape, Spacing(2), mesh_hints(Problem.of(own), shape, None, 1e-3))
    whole, _ = mesh.whole()
    volumes = {block.name: cell_volumes(whole, block).sum() for block in whole.cells}
    assert volumes == pytest.approx(shape.volumes(), rel=1e-3)
    areas = {name: sum(surface.area for surface in parts) for name, parts in surfaces(whole).items()}
    for name, area in (shape.one_d_view().wall | {"base": shape.one_d_view().base_area}).items():
        assert areas.get(name, 0) == pytest.approx(area, rel=3e-3, abs=1e-12)
    # No face of a cell is left open but those of the boundaries, so the tiles and the mirrors are joined.
    middles = np.concatenate(
        [
            b.nodes[:, local[4]][
                (b.nodes[:, local[0]] != b.nodes[:, local[2]]) & (b.nodes[:, local[0]] != b.nodes[:, local[6]])
                | (b.nodes[:, local[8]] != b.nodes[:, local[2]]) & (b.nodes[:, local[8]] != b.nodes[:, local[6]])
            ]
            for b in whole.cells
            for _, local in whole.reference(b).faces
        ]
    )
    assert (np.bincount(middles) == 1).sum() == sum(len(block.nodes) for block in whole.faces)


@pytest.mark.parametrize(
    ("geometry", "base"),
    [
        (SINK | {"source": [0.007, 0.007]}, POWER),
        (SINK | {"count": [1, 1], "plate": [0.003, 0.008, 0.008], "pin": SQUARE, "source": [0.005, 0.005]}, None),
        (PLATES | {"count": 2, "plate": [0.004, 0.015, 0.016], "source": [0.008, 0.01]}, POWER),
        (PLATES | {"pitch": 0.0095, "fin": {"thickness": 0.0015, "length": 0.02, "profile": "concave"}}, None),
        (TUBES, None),
        (SINK | {"pin": {"shape": "spine", "diameter": 0.003, "length": 0.012, "profile": "concave"}}, POWER),
    ],
)
def test_the_estimate_covers_the_error_of_a_sink(geometry, base):
    result = solved(geometry, 150, 100, base)
    aim = max(result.error.heat_rate, result.error.temperature / (result.base_temperature - AMBIENT)) / 4
    heat, temperature = result._answer.differences(solved(geometry, 150, 100, base, solver={"tolerance": aim})._answer)
    assert heat <= result.error.heat_rate
    assert temperature <= result.error.temperature


def test_the_mass_of_a_sink_of_two_materials():
    result = fem3d.solve(case(SINK).replace({"material.name": "aluminium", "region.plate.name": "copper"}))
    assert result.mass == pytest.approx(8933 * 0.003 * 0.018**2 + 2700 * 9 * np.pi * 0.0015**2 * 0.012)


def test_points_beyond_the_mirrors_are_those_of_a_mesh_of_the_whole_sink():
    """A small source leaves the edge and corner pins cooler than the middle one."""
    points = [[0.015, y, z] for y in (0, -0.006, 0.006) for z in (0, -0.006, 0.006)]
    keys = SINK | {"source": [0.007, 0.007]}, 150, 100, POWER
    mirrored, whole = solved(*keys, output={"points": points}), solved(*keys, mesh={"size": 0.003, "cells": "tet"})
    assert mirrored._answer.field.mesh.symmetry.planes and not whole._answer.field.mesh.symmetry.planes
    found, expected = np.array([point.temperature for point in mirrored.points]), whole.temperature(points)
    assert (expected[0] - expected[1:]).min() > 0.1
    assert found[0] - found[1:] == pytest.approx(expected[0] - expected[1:], rel=0.03)


@pytest.mark.parametrize("model", ["3d", "1d"])
def test_a_finned_tube_counts_its_bare_tube_and_finds_its_wall_temperature(model):
    held = solved(TUBES, base={"temperature": 310.0, "contact_resistance": 1e-4}, model=model)
    assert held.boundaries["tube"].heat_rate == pytest.approx(50 * 10 * 2 * np.pi * 0.01 * 0.009)
    assert sum(boundary.heat_rate for boundary in held.boundaries.values()) == pytest.approx(0, abs=1e-9)
    powered = solved(TUBES, base={"power": held.heat_rate, "contact_resistance": 1e-4}, model=model)
    assert powered.source_temperature == pytest.approx(310, abs=0.005)
