"""The checks of sources and contacts that need the part's mesh."""

import numpy as np

from fem3d.case.conditions import COMPUTED
from fem3d.case.units import millimetres
from fem3d.cells.mesh import Patch, VolumeMesh
from fem3d.errors import InputError
from fem3d.fem.patches import covers
from fem3d.geometry.part import position
from fem3d.geometry.seat import Seat
from fem3d.problem.problem import Problem

# Of a patch's area. A circle is followed by chords, and a curved edge that it touches by parabolas.
UNCOVERED = {False: 1e-4, True: 3e-3}
# A package may be a little wider than its sink. More than this off the edge is likelier a slip in `at` or `size`.
MOST_OVERHANG = 0.2
LEAST_COVERED = 0.01  # less is a sliver, whose area the mesh's own error would decide


def _check_host(problem: Problem, patch: Patch, host: str) -> None:
    case = problem.case
    if host in problem.sources:
        raise InputError(
            f"{patch.name} overlaps {host}, which is a whole face. Give that one a size and a place.", key=patch.name
        )
    condition = case.base if host == "base" else case.condition(host)
    is_probe = not case.source[patch.name.removeprefix("source.")].power
    if condition.temperature is not None and not (is_probe and host == "base"):
        raise InputError(
            f"{patch.name} overlaps {host}, which is held at a temperature. Move it to another face.", key=patch.name
        )
    if getattr(condition, "h", None) == COMPUTED:
        raise InputError(
            f'{patch.name} lies on {host}, whose h is "computed", and the flow cannot leave out a patch. Add a '
            "[boundary.NAME] that selects that face, and make it insulated or give it a number for h.",
            key=patch.name,
        )


def _placement(mesh: VolumeMesh, patch: Patch) -> str:
    """Where a patch is among the faces of its plane, and how to move it."""
    level = np.abs(mesh.points[:, patch.axis] - patch.level) < 1e-5 * np.ptp(mesh.points)
    ends = zip("xyz".replace("xyz"[patch.axis], ""), patch.flat(mesh.points[level]).T, patch.outline.centre)
    spans = [f"{a} = {millimetres(c)} in {millimetres(v.min())} to {millimetres(v.max())}" for a, v, c in ends]
    return (
        f"Its centre is at {', and '.join(spans)}. Move it with at, in the part's own coordinates, or change its size."
    )


def _partly_covered(mesh: VolumeMesh, patch: Patch, area: float) -> str:
    """The warning for a patch that has only some `area` of the part under it. One that is misplaced is refused."""
    seat, share = Seat.of(mesh, patch), area / patch.outline.area
    touched = f"{area * 1e6:.4g} mm² of its {patch.outline.area * 1e6:.4g} mm²"
    if seat.overhang > MOST_OVERHANG:
        raise InputError(
            f"{patch.name} overhangs its face: {seat.overhang:.0%} of it is past the edge, where "
            f"{MOST_OVERHANG:.0%} may be, and only {touched} is on the face. {_placement(mesh, patch)}",
            key=patch.name,
        )
    if seat.obstacle is not None:
        raise InputError(
            f"{patch.name} runs into a wall that rises from its face, at {position(seat.obstacle)}, so it cannot lie "
            f"flat there. {_placement(mesh, patch)}",
            key=patch.name,
        )
    if share < LEAST_COVERED:
        raise InputError(
            f"{patch.name} lies over a hole: {touched} is on the face. {_placement(mesh, patch)}", key=patch.name
        )
    rest = "past the face's edge, or over any hole in it" if seat.overhang > 0 else "over a hole or a recess"
    return (
        f"{patch.name} touches the part with {touched} ({share:.1%}). The rest is {rest}. "
        "All of its power enters through the area that touches."
    )


def check_patches(problem: Problem, mesh: VolumeMesh) -> list[str]:
    """Refuse a patch that lies where it cannot. Returns a warning for each that is not wholly on the part."""
    areas, notes = {patch.name: dict[str, float]() for patch in mesh.patches}, []
    for block in mesh.faces:
        for name, cover in covers(mesh, block).items():
            areas[name][block.name] = areas[name].get(block.name, 0.0) + float(cover.loads(1).sum())
    for patch in mesh.patches:
        outline, hosts = patch.outline, areas[patch.name]
        if 1 - sum(hosts.values()) / outline.area > UNCOVERED[outline.is_round]:
            notes.append(_partly_covered(mesh, patch, sum(hosts.values())))
        for host in (host for host, area in hosts.items() if area > 1e-6 * outline.area):
            _check_host(problem, patch, host)
    return notes


def check_joints(problem: Problem, mesh: VolumeMesh) -> None:
    """Refuse a contact between regions that have no face in common. The mesh is a parted one."""
    for name, (first, second) in problem.joints.items():
        if name not in (block.name for block in mesh.joints):
            raise InputError(
                f"{name}.between names {first} and {second}, which do not touch. Name two that do.",
                key=f"{name}.between",
            )
