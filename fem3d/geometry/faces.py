"""A part's faces as a person sees them: numbering those of a mesh, and finding the one nearest a point."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fem3d.aliases import Floats, Ints, Mask
from fem3d.cells.mesh import VolumeMesh
from fem3d.cells.numbering import tags
from fem3d.cells.reference import cross, jacobians
from fem3d.cells.skin import area_vectors, flat_faces
from fem3d.geometry.part import Part, by_block, face_number

FEATURE = np.cos(np.radians(35))  # a sharper edge parts two faces; eleven flat facets still make one circle
CORNER = np.cos(np.radians(70))  # only a sharper one parts what the file itself calls one face
COPLANAR = np.cos(np.radians(0.2))  # allows for coordinates of six digits
MAX_LISTED = 1000  # a ragged mesh has faces without end; the larger ones are listed


def facet_measures(mesh: VolumeMesh) -> tuple[Floats, Floats, Floats]:
    """Each boundary face's area, outward area vector and centre, from flat triangles."""
    triangles, owner = flat_faces(mesh, 2)
    vectors = area_vectors(triangles)
    areas = np.linalg.norm(vectors, axis=1)
    firsts = np.flatnonzero(np.diff(owner, prepend=-1))
    area = np.add.reduceat(areas, firsts) + 1e-300
    moment = np.add.reduceat(areas[:, None] * triangles.mean(axis=1), firsts)
    return area, np.add.reduceat(vectors, firsts), moment / area[:, None]


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300))


def _neighbours(mesh: VolumeMesh) -> tuple[Ints, Ints, Floats]:
    """The pairs of faces that share an edge, and the cosine between their normals at its middle."""
    batches, start = [], 0
    for block in mesh.faces:
        face = mesh.reference(block)
        middles = np.flatnonzero(np.count_nonzero(face.corner_weights, axis=1) == 2)
        normals = cross(*jacobians(mesh.points, block.nodes, face.gradients(face.nodes[middles]))).T
        owners = np.repeat(start + np.arange(len(block.nodes)), len(middles))
        batches.append((block.nodes[:, middles].ravel(), owners, _unit(normals).reshape(-1, 3)))
        start += len(block.nodes)
    edge, owner, normal = map(np.concatenate, zip(*batches))
    order = np.argsort(edge, kind="stable")
    shared = np.flatnonzero(np.diff(edge[order]) == 0)
    a, b = order[shared], order[shared + 1]
    return owner[a], owner[b], (normal[a] * normal[b]).sum(axis=1)


def _components(a: Ints, b: Ints, count: int) -> Ints:
    graph = sparse.coo_array((np.ones(len(a), bool), (a, b)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def _planes(mesh: VolumeMesh, a: Ints, b: Ints, normal: Floats) -> Ints:
    """The flat region that each face is in, or −1. A region must surround a corner: a cylinder's facets do not."""
    flat = (normal[a] * normal[b]).sum(axis=1) > COPLANAR
    region = _components(a[flat], b[flat], len(normal))
    low, high = np.full(len(mesh.points), len(region)), np.full(len(mesh.points), -1)
    for block, regions in by_block(mesh.faces, region[:, None]):
        corners = block.nodes[:, mesh.reference(block).corners]
        np.minimum.at(low, corners, regions)
        np.maximum.at(high, corners, regions)
    return np.where(np.isin(region, low[low == high]), region, -1)


def given_numbers(part: Part) -> Ints:
    """The number that the file gives each boundary face, or 0."""
    numbers = np.zeros(len(part.behind), int)
    for name, faces in part.surfaces.items():
        if name in part.numbered and (number := face_number(name)):
            numbers[faces] = number
    return numbers


def patches(part: Part) -> Ints:
    """A label for each boundary face. Patches end at feature edges, and at the borders of groups and flat regions."""
    numbers = given_numbers(part)
    if part.exact and numbers.all():
        return numbers
    groups = np.zeros(len(numbers), np.uint64)
    for tag, faces in zip(tags(len(part.surfaces)), part.surfaces.values()):
        groups[faces] += tag
    a, b, cosine = _neighbours(part.mesh)
    plane = _planes(part.mesh, a, b, _unit(facet_measures(part.mesh)[1]))
    smooth = np.where(numbers[a] > 0, cosine > CORNER, (cosine > FEATURE) & (plane[a] == plane[b]))
    joined = smooth & (groups[a] == groups[b])
    return _components(a[joined], b[joined], len(numbers))


def _inherited(part: Part, whole: Part, numbers: Ints) -> Ints:
    """The numbers of a whole part's faces on what is left of it, and 0 on the faces that were inside it."""
    from scipy.spatial import KDTree

    def corners(mesh: VolumeMesh) -> list[Ints]:
        return [block.nodes[:, mesh.reference(block).corners] for block in mesh.faces]

    old_tags, tree = tags(len(whole.mesh.points)), KDTree(whole.mesh.points)
    known = np.concatenate([old_tags[nodes].sum(axis=1) for nodes in corners(whole.mesh)])
    order, inherited = np.argsort(known), []
    for nodes in corners(part.mesh):
        corner_tags = old_tags[tree.query(part.mesh.points[nodes])[1]]
        total = corner_tags.sum(axis=1, keepdims=True)
        keys = np.hstack([total, total - corner_tags])  # the whole may have had its quadrilaterals split
        at = order[np.minimum(np.searchsorted(known, keys, sorter=order), len(known) - 1)]
        inherited.append(np.where(known[at] == keys, numbers[at], 0).max(axis=1))
    return np.concatenate(inherited)


def face_numbers(part: Part) -> Ints:
    """The N of each boundary face's `faceN`: the file's own, and after those one for each patch, largest first."""
    numbers = given_numbers(part)
    if numbers.all():
        return numbers
    last = part.last_face
    if whole := part.whole():
        before = face_numbers(whole)
        numbers, last = np.where(numbers, numbers, _inherited(part, whole, before)), max(last, before.max())
    rest = numbers == 0
    if rest.any():
        patch = np.unique(patches(part)[rest], return_inverse=True)[1]
        area, _, centre = (values[rest] for values in facet_measures(part.mesh))
        total = np.bincount(patch, area)
        place = (centre - centre.min(axis=0)) / np.ptp(part.mesh.points, axis=0).max()
        x, y, z = (np.bincount(patch, area * values) / total for values in place.T)
        # Rounded away from simple fractions, so that equal patches fall in the same order in any unit
        order = np.lexsort(np.floor(1e6 * np.array([z, y, x, -total / total.max()]) + 1 / np.pi))
        numbers[rest] = last + 1 + np.argsort(order)[patch]
    return numbers


def with_numbered_faces(part: Part) -> dict[str, Mask]:
    """The part's surface groups, and the faces that are numbered here."""
    numbers = face_numbers(part)
    made = np.unique(numbers[numbers > part.last_face])[:MAX_LISTED]
    return part.surfaces | {f"face{number}": numbers == number for number in made}


def distances(triangles: Floats, point: Floats) -> Floats:
    """How far a point is from each triangle."""
    to_point, edges = point - triangles, np.roll(triangles, -1, axis=1) - triangles
    along = np.clip((to_point * edges).sum(axis=2) / ((edges**2).sum(axis=2) + 1e-300), 0, 1)
    from_edges = np.linalg.norm(to_point - along[..., None] * edges, axis=2).min(axis=1)
    normal = _unit(area_vectors(triangles))
    above = ((np.cross(edges, to_point) * normal[:, None]).sum(axis=2) > 0).all(axis=1)
    return np.where(above, np.abs((to_point[:, 0] * normal).sum(axis=1)), from_edges)
