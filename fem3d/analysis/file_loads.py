"""The checks of a file's sources and contacts, which need its mesh."""

import numpy as np

from fem3d.air.problem import Problem
from fem3d.case.conditions import COMPUTED
from fem3d.case.units import millimetres
from fem3d.cells.mesh import Patch, VolumeMesh
from fem3d.errors import InputError
from fem3d.fem.patches import covers

# Of a patch's area. A circle is followed by chords, and a curved edge that it touches by parabolas.
OVERHANG = {False: 1e-4, True: 3e-3}


def _check_host(problem: Problem, patch: Patch, host: str) -> None:
    case = problem.case
    if host in problem.sources:
        raise InputError(f"{patch.name} overlaps {host}, which is a whole face. Give that one a size and a place.")
    condition = case.base if host == "base" else case.condition(host)
    is_probe = not case.source[patch.name.removeprefix("source.")].power
    if condition.temperature is not None and not (is_probe and host == "base"):
        raise InputError(f"{patch.name} overlaps {host}, which is held at a temperature. Move it to another face.")
    if getattr(condition, "h", None) == COMPUTED:
        raise InputError(
            f'{patch.name} lies on {host}, whose h is "computed", and the flow cannot leave out a patch. Add a '
            "[boundary.NAME] that selects that face, and make it insulated or give it a number for h."
        )


def check_patches(problem: Problem, mesh: VolumeMesh) -> None:
    """Refuse a patch that hangs over its face, or that lies where it cannot."""
    areas = {patch.name: dict[str, float]() for patch in mesh.patches}
    for block in mesh.faces:
        for name, cover in covers(mesh, block).items():
            areas[name][block.name] = areas[name].get(block.name, 0.0) + float(cover.loads(1).sum())
    for patch in mesh.patches:
        outline, hosts = patch.outline, areas[patch.name]
        if (off := 1 - sum(hosts.values()) / outline.area) > OVERHANG[outline.is_round]:
            level = np.abs(mesh.points[:, patch.axis] - patch.level) < 1e-5 * np.ptp(mesh.points)
            ends = zip("xyz".replace("xyz"[patch.axis], ""), patch.flat(mesh.points[level]).T, outline.centre)
            spans = [f"{a} = {millimetres(c)} in {millimetres(v.min())} to {millimetres(v.max())}" for a, v, c in ends]
            raise InputError(
                f"{patch.name} overhangs its face: {off:.2%} of it is off the face or over a hole. Its centre is at "
                f"{', and '.join(spans)}. Move it with at, in the file's own coordinates, or make it smaller."
            )
        for host in (host for host, area in hosts.items() if area > 1e-6 * outline.area):
            _check_host(problem, patch, host)


def check_joints(problem: Problem, mesh: VolumeMesh) -> None:
    """Refuse a contact between regions that have no face in common. The mesh is a parted one."""
    for name, (first, second) in problem.joints.items():
        if name not in (block.name for block in mesh.joints):
            raise InputError(f"{name}.between names {first} and {second}, which do not touch. Name two that do.")
