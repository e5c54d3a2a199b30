"""Every fast path against the plain one: the assembled matrix and SuperLU."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import BAR, PLATES, ROD, SINK, TUBES, case

from fem3d.analysis.hints import mesh_hints
from fem3d.cells.numbering import raised_numbers, ranked_keys, sparse_numbers
from fem3d.errors import TooLargeError
from fem3d.fem import solvers
from fem3d.fem.fast import engine as spaces
from fem3d.fem.fast import sweep_modes
from fem3d.fem.solvers import cell_graph
from fem3d.linalg import cholesky, multigrid
from fem3d.linalg.cholesky import Cholesky
from fem3d.linalg.sparse import sparse_lu
from fem3d.meshing.build import hexahedra, uniform_mesh
from fem3d.meshing.grading import Spacing
from fem3d.problem.problem import Problem

WEDGE = {"shape": "straight", "thickness": 0.01, "length": 0.03, "width": 0.04, "profile": "triangular"}


def meshed(geometry, level=2, **settings):
    given_case = case(geometry, h=500, **({"mesh": settings} if settings else {}))
    hints = replace(mesh_hints(Problem.of(given_case), given_case.geometry, None, 1e-3), stacked=False, stations=())
    return (
        uniform_mesh(given_case.geometry, given_case.mesh, hints, 10**6)
        if settings
        else hexahedra(given_case.geometry, Spacing(level), hints)
    )


def compare(mesh, held, accuracy=1e-8):
    k, rng = dict(zip(mesh.regions, ([50, 20, 30], [90, 90, 90]))), np.random.default_rng(0)
    fast, plain = spaces.fast_system(mesh, k), spaces.fast_system(replace(mesh, tiles=(), lattice=None), k)
    ratios, slopes = dict(zip(mesh.regions, (1.5, 0.7))), {name: rng.uniform(100, 900) for name in mesh.boundaries}
    free, values = np.ones(fast.size, bool), rng.normal(size=fast.size)
    for name in held:
        free[fast.nodes(name)] = False
    for name in mesh.regions:
        expected = plain.conduction[name] @ values
        for actual in (fast.conduction[name] @ values, fast.conduction[name].flow(values)):
            assert np.abs(actual - expected).max() < 1e-11 * np.abs(expected).max()
    load = sum(surface.load(surface.x + 1) for parts in plain.surfaces.values() for surface in parts) * free
    expected = sparse_lu(plain.matrix(ratios, slopes), free).solve(load)
    assert np.abs(fast.inverse(ratios, slopes, free).solve(load) - expected).max() < accuracy * np.abs(expected).max()


@pytest.mark.parametrize("held", [(), ("base",), ("base", "tip"), ("side",)])
def test_the_box_solver(held):
    mesh = meshed(BAR)
    assert mesh.lattice.is_box
    compare(mesh, held)


@pytest.mark.parametrize("steps", [150, 1])
@pytest.mark.parametrize(
    ("geometry", "held"),
    [
        (WEDGE, ("base",)),
        (WEDGE, ("ends",)),
        (WEDGE | {"profile": "concave"}, ()),
        (ROD, ("base", "tip")),
        (ROD | {"shape": "cone"}, ("side",)),
        ({"shape": "annular", "inner_diameter": 0.02, "outer_diameter": 0.05, "thickness": 0.004}, ("base",)),
    ],
)
def test_the_modes_along_a_sweep_and_their_fallback(geometry, held, steps, monkeypatch):
    monkeypatch.setattr(sweep_modes, "LEAST_NODES", 0)
    monkeypatch.setattr(sweep_modes, "MOST_STEPS", steps)
    by_modes, used = sweep_modes._by_modes, []
    monkeypatch.setattr(sweep_modes, "_by_modes", lambda *given: used.append(1) or by_modes(*given))
    given_case = case(geometry, k=[50, 20, 30], h=500)
    compare(
        hexahedra(given_case.geometry, Spacing(2), mesh_hints(Problem.of(given_case), given_case.geometry, None, 1e-3)),
        held,
        1e-6,
    )
    assert used


@pytest.mark.parametrize("held", [(), ("base",), ("rim",)])
@pytest.mark.parametrize(
    ("geometry", "level"),
    [
        (SINK | {"source": [0.007, 0.011]}, 1),
        pytest.param(SINK | {"source": [0.007, 0.011]}, 2, marks=pytest.mark.long),
        (SINK | {"layout": "staggered"}, 1),
        (PLATES, 2),
        (TUBES | {"tubes": [3, 2]}, 2),
    ],
)
def test_condensed_tiles(geometry, level, held):
    mesh = meshed(geometry, level)
    assert mesh.tiles
    compare(mesh, held)


def test_a_uniform_sink_has_one_distinct_tile():
    assert [len(tile.nodes) for tile in meshed(SINK | {"count": [4, 4]}).tiles] == [4]


@pytest.mark.parametrize("iterations", [100, 1])
@pytest.mark.parametrize("settings", [{"size": 0.002, "order": 1}, {"size": 0.004}, {"size": 0.004, "cells": "tet"}])
def test_multigrid_and_its_fallback(settings, iterations, monkeypatch):
    monkeypatch.setattr(solvers, "SMALL", 0)
    monkeypatch.setattr(solvers, "LARGE", 0)
    monkeypatch.setattr(multigrid, "MAX_ITERATIONS", iterations)
    factorised = []
    monkeypatch.setattr(solvers, "Cholesky", lambda *given: factorised.append(1) or Cholesky(*given))
    monkeypatch.setattr(solvers, "STRETCHED", 0)
    compare(meshed(ROD, **settings), ("base",), 1e-6)
    assert bool(factorised) == (iterations == 1)


def test_the_schur_complement():
    mesh = meshed(ROD, size=0.01)
    system = spaces.fast_system(mesh, {"solid": [1, 1, 1]})
    matrix, keep = system.matrix({"solid": 1}, {"side": 50}), np.unique(system.nodes("base"))
    actual = Cholesky(matrix, np.ones(system.size, bool), cell_graph(mesh), keep=keep).schur
    assert actual == pytest.approx(np.linalg.inv(np.linalg.inv(matrix.toarray())[np.ix_(keep, keep)]), abs=1e-12)


@pytest.mark.parametrize("threads", ["1", "3"])
@pytest.mark.parametrize("cells", ["hex", "tet"])
def test_cholesky_with_held_and_kept_nodes(cells, threads, monkeypatch):
    monkeypatch.setenv("FEM3D_THREADS", threads)
    monkeypatch.setattr(cholesky, "THREADED", 0)
    mesh, rng = meshed(ROD, size=0.007, cells=cells), np.random.default_rng(1)
    matrix = spaces.fast_system(mesh, {"solid": [3, 1, 2]}).matrix({"solid": 1}, {"side": 50})
    free, loads = rng.random(matrix.shape[0]) > 0.1, rng.normal(size=(matrix.shape[0], 3))
    factor = Cholesky(matrix, free, cell_graph(mesh), keep=rng.choice(np.flatnonzero(free), 20, replace=False))
    state, left = factor.forward(loads)
    expected = sparse_lu(matrix, free).solve(loads)
    assert factor.backward(state, np.linalg.solve(factor.schur, left)) == pytest.approx(expected, rel=1e-8)


def test_a_factor_that_is_too_large_is_refused_before_any_is_made(monkeypatch):
    mesh = meshed(ROD, size=0.01)
    monkeypatch.setattr(cholesky, "MAX_ENTRIES", len(mesh.points))
    with pytest.raises(TooLargeError, match="direct solver"):
        Cholesky(None, np.ones(len(mesh.points), bool), cell_graph(mesh))  # so the matrix is never read


def test_keys_that_differ_only_in_their_low_bits_are_sorted():
    keys = np.random.default_rng(0).integers(0, 40, 500).astype(np.uint64) + (
        np.arange(500, dtype=np.uint64) % np.uint64(3) << np.uint64(62)
    )
    order, ranked = ranked_keys(keys)
    assert (order == np.argsort(keys, kind="stable")).all()
    assert (ranked == np.sort(keys)).all()


@pytest.mark.parametrize("cells", ["hex", "tet"])
def test_the_quick_cubic_numbering_is_the_plain_one(cells):
    mesh = meshed(BAR, size=0.006, cells=cells)
    (quick, _), (plain, count) = sparse_numbers(mesh), raised_numbers(mesh, 3)
    pairs = np.array([np.concatenate([block.ravel() for block in numbers]) for numbers in (quick, plain)])
    assert len(np.unique(pairs, axis=1).T) == len(np.unique(pairs[0])) == count
