"""Placing a source's patch on a flat face of a file."""

from collections.abc import Mapping

import numpy as np

from fem3d.aliases import Floats, Mask
from fem3d.case.case import Case
from fem3d.case.load_checks import check_apart
from fem3d.case.loads import Source, source_boundary
from fem3d.cells.mesh import Patch
from fem3d.errors import InputError
from fem3d.geometry.faces import facet_measures
from fem3d.geometry.part import Part, by_block, position

FLAT = 1e-6  # of the coordinates, of which files often keep only seven digits


def _placed(part: Part, name: str, source: Source, faces: Mask, areas: Floats, centres: Floats) -> Patch:
    chosen = [block.nodes[mask].ravel() for block, mask in by_block(part.mesh.faces, faces)]
    points = part.mesh.points[np.concatenate(chosen)]
    axis = int(np.ptp(points, axis=0).argmin())
    if np.ptp(points[:, axis]) > FLAT * np.abs(points).max():
        raise InputError(
            f"source.{name}.select picks faces from {position(points.min(axis=0))} to {position(points.max(axis=0))}, "
            "which are not in one plane across x, y or z, as a patch needs. Select one such face; or leave out the "
            "size, and the source is all that is selected.",
            key=f"source.{name}.select",
        )
    u, v = np.delete(np.average(centres[faces], axis=0, weights=areas[faces]), axis).tolist()
    outline = source.outline((u, v))
    assert outline is not None
    return Patch(source_boundary(name), axis, float(np.median(points[:, axis])), outline)


def placed_patches(part: Part, case: Case, selected: Mapping[str, Mask]) -> tuple[Patch, ...]:
    """The patch of each source that has a size, on the faces that are `selected` for it."""
    sized = {name: source for name, source in case.source.items() if source.outline()}
    if not sized:
        return ()
    areas, _, centres = facet_measures(part.mesh)
    patches = {name: _placed(part, name, source, selected[name], areas, centres) for name, source in sized.items()}
    slack = FLAT * np.abs(part.mesh.points).max()
    for patch in patches.values():
        parallel = [name for name in patches if patches[name].axis == patch.axis]
        beside = [name for name in parallel if abs(patches[name].level - patch.level) <= slack]
        if patches[beside[0]] is patch:
            check_apart({name: patches[name].outline for name in beside})
    return tuple(patches.values())
