"""Finding the boundary faces that a file's surface cells and node sets name."""

from collections.abc import Callable

import numpy as np

from fem3d.aliases import Ints, Mask
from fem3d.cells.mesh import VolumeMesh
from fem3d.errors import listing
from fem3d.geometry.formats.raw import RawMesh


def _face_keys(corner_tags: Ints) -> Ints:
    """The keys of faces, and of every triangle that a quadrilateral among them could be split into."""
    whole = corner_tags.sum(axis=1)
    return whole if corner_tags.shape[1] == 3 else np.append(whole, whole[:, None] - corner_tags)


def _lookup(keys: Ints) -> Callable[[Ints], Mask]:
    """A quick test of which keys are among some wanted ones."""
    order = np.argsort(keys)
    ranked = keys[order]

    def among(wanted: Ints) -> Mask:
        mask = np.zeros(len(keys), bool)
        nearest = order[np.minimum(np.searchsorted(ranked, wanted), len(keys) - 1)]
        mask[nearest[keys[nearest] == wanted]] = True
        return mask

    return among


def surface_groups(raw: RawMesh, raw_tags: Ints, mesh: VolumeMesh, tags: Ints, notes: list[str]) -> dict[str, Mask]:
    """Each group's faces. `raw_tags` and `tags` tag the file's nodes and the mesh's. Warnings go to `notes`."""
    corners = [tags[block.nodes[:, mesh.reference(block).corners]] for block in mesh.faces]
    keys = np.concatenate([these.sum(axis=1) for these in corners])
    is_quad = np.concatenate([np.full(len(these), these.shape[1] == 4) for these in corners])
    quads = np.concatenate([these for these in corners if these.shape[1] == 4] or [np.empty((0, 4), tags.dtype)])
    among = _lookup(np.append(keys, keys[is_quad, None] - quads))
    groups, halved = {}, []
    for name, parts in raw.surfaces.items():
        wanted = np.concatenate([_face_keys(raw_tags[part]) for part in parts] or [keys[:0]])
        groups[name], halves = np.split(among(wanted), [len(keys)])
        halves = halves.reshape(-1, 4)  # each lacks one corner, and two that lack opposite corners cover the face
        groups[name][is_quad] |= (halves & halves[:, ::-1]).any(axis=1)
        if (halves.any(axis=1) & ~groups[name][is_quad]).any():
            halved.append(name)
    if halved:
        notes.append(
            f"Triangles of {listing(halved, 8)} cover only half of a quadrilateral face. Such a face is left out of "
            "the group. Tag the whole face."
        )
    taken = {name.lower() for name in (*groups, *raw.volumes)}
    for name, parts in raw.node_sets.items():
        if name.lower() not in taken:
            covered = np.concatenate([np.isin(these, raw_tags[np.concatenate(parts)]).all(axis=1) for these in corners])
            if covered.any() and not covered.all():
                groups[name] = covered
    return {name: mask for name, mask in groups.items() if mask.any() or name not in raw.numbered}
