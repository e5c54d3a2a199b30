"""Finding outer faces that lie against other outer faces, or inside the part, so that no heat would cross them.

A ray leaves each face from just outside it. If it first strikes the back of a face, it began in solid material.
If it strikes a front, its length is the width of the gap there.
"""

from dataclasses import dataclass

import numpy as np

from fem3d.aliases import Floats, Ints, Mask
from fem3d.cells.mesh import VolumeMesh
from fem3d.cells.reference import reference
from fem3d.cells.skin import area_vectors, flat_pieces
from fem3d.geometry.part import Part, position
from fem3d.geometry.rays import first_hits

LIFT = 2e-6  # of the part's size: how far out rays start, well clear of their single precision
SLIVER = 20 * LIFT  # from a narrower triangle, a ray could start in the wall beside it
HAIRLINE = 5e-6  # metres: no fluid cools a gap this narrow, and CAD tolerances leave such gaps
HAIRLINE_SHARE = (2 * LIFT, 2e-4)  # the bounds on it, as shares of the part's size
NARROW = 10  # hairlines: separate pieces this close were probably meant to touch
FACING = 0.9  # the cosine within which faces look at each other, even if one has only four facets to a circle
PARALLEL = 2e-3  # radians: a gap that opens faster is a groove
BETWEEN = 0.2  # of a facet's width: how far unlike facets of one round face stray from each other
SPECK = 1e-6  # of the surface: less contact than this within one piece is the very root of a groove
FEW_RAYS = 20_000  # a coarse mesh gets about this many, so that a small overlap of large faces is found
CLOSELY = 30_000  # triangles that get several rays each, whatever they face
MANY_TRIANGLES = 100_000  # about how many curved faces are split into for the closer look
# Points near a triangle's corners. They are uneven, so that in a regular mesh no ray runs along an edge.
_BY_CORNERS = np.array([[0.953, 0.029, 0.018], [0.017, 0.952, 0.031], [0.028, 0.021, 0.951]])


@dataclass(frozen=True)
class ContactZone:
    """Boundary faces that touch, or that face another piece across a narrow gap. `area` is that of one side."""

    faces: Mask
    area: float
    place: Floats
    touching: bool


@dataclass(frozen=True)
class _Facets:
    """Flat triangles, each with its face, its outward normal, its area and its least width."""

    triangles: Floats
    face: Ints
    normal: Floats
    area: Floats
    width: Floats
    size: float

    @classmethod
    def of(cls, mesh: VolumeMesh, curved: Mask, parts: int) -> "_Facets":
        batches, start = [], 0
        for block in mesh.faces:
            bent = curved[start : start + len(block.nodes)]
            for rows, count in ((np.flatnonzero(~bent), 1), (np.flatnonzero(bent), parts)):
                lattice = mesh.reference(block).values(reference(block.kind, count).nodes)
                pieces = (lattice @ mesh.points[block.nodes[rows]])[:, flat_pieces(block.kind, count)]
                vectors = area_vectors(pieces.reshape(-1, 3, 3)).reshape(*pieces.shape[:2], 3)
                # Beside a curved edge, a piece of a slender face can turn over.
                turned = (vectors * vectors.sum(axis=1, keepdims=True)).sum(axis=2, keepdims=True) < 0
                vectors = np.where(turned, -vectors, vectors).reshape(-1, 3)
                batches.append((pieces.reshape(-1, 3, 3), np.repeat(start + rows, pieces.shape[1]), vectors))
            start += len(block.nodes)
        triangles, face, vectors = map(np.concatenate, zip(*batches))
        area = np.linalg.norm(vectors, axis=1) + 1e-300
        longest = np.linalg.norm(triangles - np.roll(triangles, 1, axis=1), axis=2).max(axis=1) + 1e-150
        size = float(np.ptp(mesh.points, axis=0).max())
        return cls(triangles, face, vectors / area[:, None], area, 2 * area / longest, size)

    def cast(self, points: Floats, normals: Floats, directions: Floats) -> tuple[Ints, Floats]:
        """The triangle that a ray from each point strikes, and the cosine between the two: 0 if there is none."""
        hit = first_hits(self.triangles, points + LIFT * self.size * normals, directions)
        return hit, np.where(hit >= 0, np.einsum("ij,ij->i", self.normal[hit], directions), 0)

    def height(self, points: Floats, over: Ints) -> Floats:
        """How far points lie in front of the planes of some triangles."""
        return np.asarray(np.einsum("...j,...j->...", points - self.triangles[over, 0], self.normal[over]))


def _curved(mesh: VolumeMesh) -> Mask:
    """The faces with a node off the straight edges, by more than a file's rounding."""
    masks = []
    for block in mesh.faces:
        face, points = mesh.reference(block), mesh.points[block.nodes]
        straight = reference(block.kind, 1).values(face.nodes) @ points[:, face.corners]
        masks.append(np.abs(points - straight).max(axis=(1, 2)) > 1e-5 * np.ptp(points, axis=1).max(axis=1))
    return np.concatenate(masks)


def _spread(count: int) -> Floats:
    """Barycentric points that cover a triangle evenly, from the low-discrepancy R2 sequence of the plastic number."""
    square = (0.33 + np.arange(count)[:, None] * np.array([0.7548776662, 0.5698402910])) % 1
    folded = np.where(square.sum(axis=1, keepdims=True) > 1, 1 - square, square)
    return np.asarray(0.01 + 0.97 * np.column_stack([folded, 1 - folded.sum(axis=1)]))


def _buried(surface: _Facets, points: Floats, normals: Floats) -> Mask:
    """Whether slanting rays agree that points are in the solid. One ray alone can slip between two triangles."""
    slants = np.array([[0.31, 0.17, -0.23], [-0.19, -0.29, 0.13]])
    directions = (normals + slants[:, None]).reshape(-1, 3)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    _, cosine = surface.cast(np.tile(points, (2, 1)), np.tile(normals, (2, 1)), directions)
    return np.asarray((cosine.reshape(2, -1) > 0).all(axis=0))


def _worth_a_look(surface: _Facets, reach: float) -> Ints:
    """The triangles to search closely. Of very many: the largest, and those at which one ray finds something near."""
    wide = np.flatnonzero(surface.width > SLIVER * surface.size)
    if len(wide) <= CLOSELY:
        return wide
    points, normals = _spread(1)[0] @ surface.triangles[wide], surface.normal[wide]
    hit, cosine = surface.cast(points, normals, normals)
    near = (cosine > 0) | (cosine < -FACING) & (surface.height(points, hit) < reach + BETWEEN * surface.width[wide])
    largest = np.argpartition(-surface.area[wide], CLOSELY)[:CLOSELY]
    return np.union1d(wide[near], wide[largest])


def _search(surface: _Facets, piece: Ints) -> ContactZone | None:
    """The contact on a surface whose faces lie on these connected pieces."""
    hairline = np.clip(HAIRLINE, *surface.size * np.array(HAIRLINE_SHARE))
    sampled = _worth_a_look(surface, NARROW * hairline)
    if not len(sampled):
        return None
    # The arrays below are (triangles, rays). The first three rays start by the corners.
    points = np.vstack([_BY_CORNERS, _spread(1 + FEW_RAYS // len(sampled))]) @ surface.triangles[sampled]
    normals = np.broadcast_to(surface.normal[sampled, None], points.shape)
    starts, outward = points.reshape(-1, 3), normals.reshape(-1, 3)
    hit, cosine = (values.reshape(len(sampled), -1) for values in surface.cast(starts, outward, outward))
    source_piece = piece[surface.face[sampled], None]
    facing, apart = cosine < -FACING, piece[surface.face[hit]] != source_piece
    gap = np.full(hit.shape, np.inf)
    gap[facing] = surface.height(points[facing], hit[facing])

    touching = cosine > 0
    if touching.any():
        touching[cosine > 0] = _buried(surface, points[touching], normals[touching])
    # A hairline gap, with parallel sides
    close = np.nonzero(gap <= hairline)
    touching[close] |= np.linalg.norm(normals[close] + surface.normal[hit[close]], axis=1) < PARALLEL
    # A coarse facet of a round face, which meets the finer ones around it only at its corners
    rows = np.flatnonzero(facing[:, :3].all(axis=1))
    at_corners = surface.height(surface.triangles[sampled[rows]], hit[rows, :3])
    even = np.ptp(at_corners, axis=1) < PARALLEL * surface.width[sampled[rows]]
    touching[rows[even & (np.abs(at_corners).max(axis=1) <= hairline)]] = True
    if piece.any():  # pieces that fill the same space have faces that coincide and look the same way
        under, alike = surface.cast(points[:, 3], normals[:, 3], -normals[:, 3])
        level = np.abs(surface.height(points[:, 3], under)) <= hairline
        touching[(alike < -FACING) & level & (piece[surface.face[under]] != source_piece[:, 0])] = True

    def contact(rays: Mask, is_touching: bool) -> ContactZone:
        faces = np.zeros(len(piece), bool)
        faces[surface.face[sampled[rays.any(axis=1)]]] = faces[surface.face[hit[rays & facing]]] = True
        area = surface.area[sampled] @ rays[:, 3:].mean(axis=1) / 2 or surface.area[sampled] @ rays.mean(axis=1) / 2
        places = points[rays]
        middle = places[np.linalg.norm(places - places.mean(axis=0), axis=1).argmin()]
        return ContactZone(faces, float(area), middle, is_touching)

    if (touching & apart).any() or surface.area[sampled] @ touching.mean(axis=1) > SPECK * surface.area.sum():
        # Unlike facets of a round face cross in places, and leave thin gaps and thin overlaps between those.
        known, thin = contact(touching, True).faces, BETWEEN * surface.width[sampled, None]
        touching |= (gap < thin) & (known[surface.face[sampled], None] | known[surface.face[hit]])
        behind, back = (values.reshape(hit.shape) for values in surface.cast(starts, -outward, -outward))
        shallow = np.abs(surface.height(points, behind)) < thin
        return contact(touching | (shallow & (back > FACING) & (piece[surface.face[behind]] != source_piece)), True)
    narrow = apart & (gap <= NARROW * hairline)
    return contact(narrow, False) if narrow.any() else None


def find_contact(part: Part) -> ContactZone | None:
    """Where a part's outer faces touch, or else where its pieces nearly do."""
    mesh, piece = part.mesh, part.piece[part.behind]
    curved = _curved(mesh)
    contact = _search(_Facets.of(mesh, curved, 2 if curved.sum() < CLOSELY else 1), piece)
    if contact and (contact.faces & curved).any():  # flat triangles can cut across a narrow, curved gap
        parts = int(np.clip(np.sqrt(MANY_TRIANGLES / curved.sum()), 3, 12))
        return _search(_Facets.of(mesh, curved, parts), piece)
    return contact


def _names(groups: dict[str, Mask], members: Mask | Ints, numbered: set[str]) -> list[str]:
    """The few groups that hold some members: the file's own names first, and the most particular."""
    holding = [name for name, group in groups.items() if group[members].any() and not group.all()]
    return sorted(holding, key=lambda name: (name in numbered, groups[name].sum()))[:6]


def describe_contact(part: Part, contact: ContactZone, faces: dict[str, Mask], is_cad: bool) -> str:
    """The end of a sentence that starts with the file's name, and the mend. `faces` are the groups to name."""
    numbered = part.numbered | (set(faces) - set(part.surfaces))
    names = ", ".join(_names(faces, contact.faces, numbered)) or "unnamed faces"
    solids = ", ".join(_names(part.volumes, part.behind[contact.faces], numbered))
    where = f"{names}{f' of {solids}' if solids else ''}, over about {contact.area * 1e6:.3g} mm²"
    where += f" near {position(contact.place)}"
    if not contact.touching:
        return (
            f"has parts that nearly touch: {where}. The gap counts as open to the fluid. Close it if they should touch."
        )
    if is_cad:
        return (
            f"has faces that touch, or all but touch, and could not be joined: {where}. No heat would cross there. "
            "In the CAD program, make the faces coincide or unite the solids; or widen the gap if it is real."
        )
    return (
        f"has faces that touch or overlap without matching meshes: {where}. No heat would cross there. Mesh the "
        "parts together so that they share nodes and faces (in gmsh, fragment them first; quadrilaterals meet "
        "triangles through pyramids), give the solids as a STEP file, or drop one with geometry.leave_out."
    )
