"""OpenFOAM's binary files: a grid as a polyMesh, and fields. Only numbers and fixed words go into them."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from fem3d.air.flow.grid import FLUID, MIRROR, SLIP, WALL, Faces, Grid
from fem3d.aliases import Floats, Ints

_PATCH_TYPES = {"part": "wall", "blocked": "wall", WALL: "wall", MIRROR: "symmetry", SLIP: "symmetry"}


def write(path: Path, body: str | bytes, kind: str = "dictionary") -> None:
    head = (
        f'FoamFile {{version 2.0; format binary; arch "LSB;label=32;scalar=64"; class {kind}; object {path.name};}}\n'
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(head.encode() + (body if isinstance(body, bytes) else body.encode()) + b"\n")


def _listed(values: Any, dtype: str = "<f8") -> bytes:
    return b"\n%d\n(" % len(values) + np.ascontiguousarray(values, dtype).tobytes() + b")\n"


def nonuniform(values: Floats) -> bytes:
    """A value for each cell or face, as an entry of a field."""
    return (b"nonuniform List<scalar>" if values.ndim == 1 else b"nonuniform List<vector>") + _listed(values)


def read_field(path: Path, count: int, width: int = 1) -> Floats:
    """A field's values in the cells."""
    data = path.read_bytes()
    if listed := re.search(rb"internalField\s+nonuniform\s+List<\w+>\s*\d+\s*\(", data):
        values = np.frombuffer(data, "<f8", count * width, listed.end()).reshape(count, width)
    else:
        uniform = re.search(rb"internalField\s+uniform\s+\(?([^;)]*)", data)
        values = np.tile(np.array(uniform[1].split() if uniform else [np.nan] * width, float), (count, 1))
    return values if width > 1 else values[:, 0]


def _corners(grid: Grid, faces: Faces) -> Ints:
    """Each face's four points, turning so that its normal leaves its cell."""
    step = np.eye(3, dtype=int)
    first = faces.cells + step[faces.axis] * (faces.sign > 0)[:, None]
    a, b = (step[(faces.axis + turn * faces.sign) % 3] for turn in (1, 2))
    ring = np.stack([first, first + a, first + a + b, first + b], axis=1)
    return np.ravel_multi_index(tuple(np.moveaxis(ring, 2, 0)), [len(ends) for ends in grid.lines])


def write_mesh(grid: Grid, folder: Path, origin: Floats) -> None:
    inner = Faces.where({(axis, 1): grid.fluid & (grid.neighbours((axis, 1)) == FLUID) for axis in range(3)})
    owners, neighbours = grid.owners(inner), grid.numbers[tuple((inner.cells + np.eye(3, dtype=int)[inner.axis]).T)]
    order = np.lexsort((neighbours, owners))  # OpenFOAM needs the faces in the order of an upper triangle
    corners = np.vstack([_corners(grid, inner)[order], *(_corners(grid, faces) for faces in grid.patches.values())])
    owners = np.concatenate([owners[order], *map(grid.owners, grid.patches.values())])

    points = np.stack(np.meshgrid(*grid.lines, indexing="ij"), axis=-1).reshape(-1, 3) - origin
    write(folder / "points", _listed(points), "vectorField")
    starts = 4 * np.arange(len(corners) + 1)
    write(folder / "faces", _listed(starts, "<i4") + _listed(corners.ravel(), "<i4"), "faceCompactList")
    write(folder / "owner", _listed(owners, "<i4"), "labelList")
    write(folder / "neighbour", _listed(neighbours[order], "<i4"), "labelList")
    entries, start = [], len(inner)
    for name, faces in grid.patches.items():
        entries.append(f"{name} {{type {_PATCH_TYPES.get(name, 'patch')}; nFaces {len(faces)}; startFace {start};}}")
        start += len(faces)
    write(folder / "boundary", f"{len(entries)}({' '.join(entries)})", "polyBoundaryMesh")
