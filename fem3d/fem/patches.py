"""Boundaries that are drawn across faces: a source's patch needs no edges of the mesh to follow it.

This is cut-cell quadrature. The part of each face that a patch covers is found as small triangles in the reference
face. The face's quadrature points xq are then weighted by moment fitting, so that Σ wq v(xq) = ∫ v dA over just that
part, for each basis function v.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from fem3d.aliases import Floats, Ints
from fem3d.case.loads import Outline
from fem3d.cells.mesh import Block, Patch, VolumeMesh
from fem3d.cells.reference import Reference, reference
from fem3d.cells.skin import flat_pieces
from fem3d.fem.elements import quadrature
from fem3d.fem.system import Surface, System

# The largest triangle that an outline may cross, in half-sizes. A chord then cuts 1e-4 off a circle's area. A
# rectangle's sides are straight, and are bent only by the face's own map.
ROUND_PIECE, STRAIGHT_PIECE = 1 / 30, 1 / 12
IN_PLANE = 1e-6  # of the part's size: files often keep only seven digits
SAMPLES = 12  # intervals along each edge of a face, at which a source's hottest point is sought
_QUARTERS = reference("tri", 1).values(reference("tri", 2).nodes)[flat_pieces("tri", 2)]
# What is left of a triangle with so many corners below zero: the edge that holds each corner of each piece
_PIECES = ((1, [(0, 0), (0, 1), (0, 2)]), (2, [(0, 0), (1, 1), (1, 2)]), (2, [(0, 0), (1, 2), (0, 2)]))


def _clipped(triangles: Floats, faces: Ints, heights: Floats) -> tuple[Floats, Ints]:
    """The parts of triangles, (n, 3, 2), where a function that is linear on each is negative; and their faces."""
    order = np.argsort(heights, axis=1)
    heights, corners = np.take_along_axis(heights, order, 1), np.take_along_axis(triangles, order[..., None], 1)
    below = (heights < 0).sum(axis=1)
    pieces, owners = [corners[below == 3]], [faces[below == 3]]
    for count, edges in _PIECES:
        at, level, (a, b) = corners[below == count], heights[below == count, :, None], np.array(edges).T
        share = level[:, a] / np.where((a == b)[:, None], 1, level[:, a] - level[:, b])
        pieces.append(at[:, a] + share * (at[:, b] - at[:, a]))
        owners.append(faces[below == count])
    return np.vstack(pieces), np.concatenate(owners)


@dataclass(frozen=True)
class Cover:
    """The `faces` of a block that a patch touches, with their nodes' places in its plane, (faces, n, 2)."""

    cell: Reference
    faces: Ints
    places: Floats
    outline: Outline

    @classmethod
    def of(cls, mesh: VolumeMesh, block: Block, patch: Patch, slack: float) -> "Cover | None":
        faces = np.flatnonzero(np.abs(mesh.points[block.nodes[:, 0], patch.axis] - patch.level) <= slack)
        points = mesh.points[block.nodes[faces]]
        places, is_flat = patch.flat(points), (np.abs(points[..., patch.axis] - patch.level) <= slack).all(axis=1)
        middles = places.mean(axis=1)
        reach = 1.1 * np.linalg.norm(places - middles[:, None], axis=2).max(axis=1)  # an arc can pass its nodes
        near = is_flat & (patch.outline.distance(middles) < reach)
        cover = cls(mesh.reference(block), faces[near], places[near], patch.outline)
        return cover if near.any() and len(cover.pieces[1]) else None

    def _placed(self, triangles: Floats, owners: Ints) -> Floats:
        values = self.cell.values(triangles.reshape(-1, 2)).reshape(*triangles.shape[:2], len(self.cell.nodes))
        return np.asarray(values @ self.places[owners])

    @cached_property
    def pieces(self) -> tuple[Floats, Ints]:
        """The covered triangles in reference coordinates, (n, 3, 2), and which of the faces each lies in."""
        first, outline = reference(self.cell.kind, 2).nodes[flat_pieces(self.cell.kind, 2)], self.outline
        triangles, owners = np.tile(first, (len(self.faces), 1, 1)), np.repeat(np.arange(len(self.faces)), len(first))
        largest, kept = (ROUND_PIECE if outline.is_round else STRAIGHT_PIECE) * min(outline.half), []
        while len(owners):
            corners = self._placed(triangles, owners)
            reach = 1.2 * np.linalg.norm(corners - corners.mean(axis=1, keepdims=True), axis=2).max(axis=1)
            distance = outline.distance(corners.mean(axis=1))
            divided = (np.abs(distance) < reach) & (reach > largest / 2)
            kept.append((triangles[~divided & (distance < reach)], owners[~divided & (distance < reach)]))
            triangles, owners = (_QUARTERS @ triangles[divided, None]).reshape(-1, 3, 2), np.repeat(owners[divided], 4)
        triangles, owners = (np.concatenate(column) for column in zip(*kept))
        if outline.is_round:
            return _clipped(triangles, owners, outline.distance(self._placed(triangles, owners)))
        for axis, sign in ((0, -1), (0, 1), (1, -1), (1, 1)):
            away = sign * (self._placed(triangles, owners)[..., axis] - outline.centre[axis])
            triangles, owners = _clipped(triangles, owners, away - outline.half[axis])
        return triangles, owners

    def loads(self, order: int) -> Floats:
        """∫ v dA over the covered part of each face, (faces, n), for the basis functions of some order."""
        (triangles, owners), (points, weights) = self.pieces, quadrature("tri", 4)
        edges = triangles[:, 1:] - triangles[:, :1]
        xi = (triangles[:, :1] + points @ edges).reshape(-1, 2)
        tangents = self.cell.gradients(xi).reshape(len(owners), 2 * len(points), -1) @ self.places[owners]
        areas = weights * np.abs(_determinant(tangents.reshape(len(owners), -1, 2, 2)) * _determinant(edges)[:, None])
        values = reference(self.cell.kind, order).values(xi).reshape(len(owners), len(points), -1)
        loads = np.zeros((len(self.faces), values.shape[2]))
        np.add.at(loads, owners, np.einsum("tq,tqn->tn", areas, values))
        return loads

    def samples(self) -> tuple[Ints, Floats]:
        """Points all over the patch and on its outline: the face that each lies in, and its reference position."""
        triangles, owners = self.pieces
        lattice = reference(self.cell.kind, SAMPLES).nodes
        faces, inside = np.nonzero(self.outline.distance(self.cell.values(lattice) @ self.places) < 0)
        on_edge = np.abs(self.outline.distance(self._placed(triangles, owners))) < 1e-3 * min(self.outline.half)
        return np.append(faces, owners[np.nonzero(on_edge)[0]]), np.vstack([lattice[inside], triangles[on_edge]])


def _determinant(matrices: Floats) -> Floats:
    return np.asarray(matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0])


def covers(mesh: VolumeMesh, block: Block) -> dict[str, Cover]:
    """What each of a mesh's patches covers of one block of faces."""
    if not mesh.patches:
        return {}
    slack = IN_PLANE * float(np.abs(mesh.points[block.nodes[:, 0]]).max() + max(mesh.patches[0].outline.half))
    return {patch.name: cover for patch in mesh.patches if (cover := Cover.of(mesh, block, patch, slack))}


def _reader(cell: Reference, nodes: Ints, xi: Floats, size: int) -> sparse.csr_array:
    """The matrix that reads a field at reference points of faces with these nodes."""
    starts = np.arange(len(nodes) + 1) * nodes.shape[1]
    return sparse.csr_array((cell.values(xi).ravel(), nodes.ravel(), starts), shape=(len(nodes), size))


def with_sources(system: System, mesh: VolumeMesh, names: list[str]) -> System:
    """A system that also has the mesh's patches as boundaries, and can read a field all over each named source.

    A patch takes its area from the boundary that it lies on. But on the base, it adds to what the base is given.
    """
    surfaces: dict[str, list[Surface]] = {name: [] for name in (*system.surfaces, *names)}
    readers: dict[str, list[sparse.csr_array]] = {name: [] for name in names}
    for block in mesh.faces:
        host, cell = system.surfaces[block.name][len(surfaces[block.name])], mesh.reference(block)
        left = host.weights
        for name, cover in covers(mesh, block).items():
            nodes = block.nodes[cover.faces]
            covered = host.part(cover.faces, nodes, cover.loads(mesh.order) * mesh.symmetry.copies)
            surfaces[name].append(covered)
            faces, xi = cover.samples()
            readers[name].append(_reader(cell, nodes[faces], xi, system.size))
            if block.name != "base":
                left = left.copy()
                left[cover.faces] -= covered.weights
        surfaces[block.name].append(host if left is host.weights else replace(host, weights=left))
        if block.name in readers:
            xi = reference(block.kind, int(np.clip(np.sqrt(50_000 / len(block.nodes)), 2, SAMPLES))).nodes
            nodes = np.repeat(block.nodes, len(xi), axis=0)
            readers[block.name].append(_reader(cell, nodes, np.tile(xi, (len(block.nodes), 1)), system.size))
    return replace(
        system, surfaces=surfaces, samples={name: sparse.vstack(rows).tocsr() for name, rows in readers.items()}
    )
