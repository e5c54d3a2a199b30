"""A swept fin as an OpenCASCADE solid, in millimetres."""

from itertools import pairwise
from typing import Any

import numpy as np

from fem3d.case.shapes.profile import POWERS, Profile
from fem3d.case.shapes.shape import MM, Solids

CUSP = 1e-4  # OpenCASCADE cannot hold a cusp, so it ends with this share of the base's size
SPLINE = 100  # points on a profile that is no parabola, which then encloses its volume to 1e-5


def _flank(geometry: Any, outline: Profile, side: int, z: float, tip: Any) -> tuple[Any, Any, list[Any]]:
    """One flank from root to tip: its first and last points and its curves. A sharp one ends at `tip`."""
    rows = [(x, size or CUSP * outline.base * outline.cusped) for x, size in outline.rows]
    corners = [geometry.add_point([MM * x, MM * side * size / 2, z]) if size else tip for x, size in rows]
    if outline.power == 1:
        return corners[0], corners[-1], [geometry.add_line(a, b) for a, b in pairwise(corners)]
    if outline.power not in POWERS.values():
        along = outline.length * (1 - np.linspace(1, 0, SPLINE)[1:-1] ** 2)  # crowded toward the tip
        sizes = np.maximum(outline(along), rows[-1][1])
        inner = [geometry.add_point([MM * at, MM * side * size / 2, z]) for at, size in zip(along, sizes)]
        return corners[0], corners[1], [geometry.add_spline([corners[0], *inner, corners[1]])]
    # Both parabolas are exactly quadratic Bézier curves.
    x, y = (outline.length / 2, 0.0) if outline.cusped else (outline.length, side * outline.base / 4)
    control = geometry.add_point([MM * x, MM * y, z])
    return corners[0], corners[1], [geometry.add_bezier([corners[0], control, corners[1]])]


def _section(geometry: Any, outline: Profile, z: float, is_half: bool) -> Solids:
    """The face between the two flanks; or if `is_half`, between one of them and the axis."""
    tip = geometry.add_point([MM * outline.length, 0, z])
    root, end, upper = _flank(geometry, outline, 1, z, tip)
    if is_half:
        other_root, other_end = geometry.add_point([0, 0, 0]), tip
        lower = [geometry.add_line(other_root, tip)]
    else:
        other_root, other_end, lower = _flank(geometry, outline, -1, z, tip)
    across = [] if end is other_end else [geometry.add_line(end, other_end)]
    loop = [geometry.add_line(other_root, root), *upper, *across, *reversed(lower)]
    return [(2, geometry.env.addPlaneSurface([geometry.env.addCurveLoop([curve._id for curve in loop])]))]


def _volumes(entities: Solids) -> Solids:
    return [entity for entity in entities if entity[0] == 3]


def _turned(occ: Any, solids: Solids, angle: float) -> Solids:
    """A copy, turned about the x axis."""
    copy = occ.copy(solids)
    occ.rotate(copy, 0, 0, 0, 1, 0, 0, angle)
    return list(copy)


def revolved(geometry: Any, outline: Profile) -> Solids:
    if outline.power == 1 and len(outline.rows) == 2:
        axis, radii = [MM * outline.length, 0, 0], (MM * outline.base / 2, MM * outline.tip / 2)
        if outline.uniform:
            return [geometry.add_cylinder([0, 0, 0], axis, radii[0]).dim_tag]
        return [geometry.add_cone([0, 0, 0], axis, *radii).dim_tag]
    # In thirds, because gmsh folds the mesh of a slender surface that closes on itself.
    occ, angle = geometry.env, 2 * np.pi / 3
    third = _volumes(occ.revolve(_section(geometry, outline, 0.0, is_half=True), 0, 0, 0, 1, 0, 0, angle))
    return list(occ.fuse(third, _turned(occ, third, angle) + _turned(occ, third, 2 * angle))[0])


def extruded(geometry: Any, outline: Profile, breadth: float, tapers_both_ways: bool) -> Solids:
    occ = geometry.env
    plate = _volumes(occ.extrude(_section(geometry, outline, -MM * breadth / 2, is_half=False), 0, 0, MM * breadth))
    if outline.uniform or not tapers_both_ways:
        return plate
    return list(occ.intersect(plate, _turned(occ, plate, np.pi / 2))[0])
