"""The warnings that the Abaqus and Nastran readers share."""

from collections.abc import Iterable

from fem3d.aliases import Ints
from fem3d.errors import listing


def left_out(links: Iterable[str], conductors: Iterable[str], unknown: Iterable[str]) -> list[str]:
    """Warnings that name a deck's constraints, its elements that are not solved, and its unknown cards."""
    notes = []
    if names := listing(links, 12):
        notes.append(
            f"The file's constraints and contacts ({names}) are not applied. Heat passes only where the solids "
            "touch, with no contact resistance."
        )
    if names := listing(conductors, 12):
        notes.append(
            f"The file's rods, beams and links ({names}) are left out, since fem3d solves only volume cells. "
            "Mesh as a solid any that carries heat."
        )
    if names := listing(unknown, 12):
        notes.append(f"The file has cards that fem3d does not know ({names}). Check that they are no part of the mesh.")
    return notes


def dropped(reasons: dict[str, str]) -> list[str]:
    """One warning for each reason that names were dropped for. A reason continues a sentence after "it"."""
    names = dict[str, list[str]]()
    for name, reason in reasons.items():
        names.setdefault(reason, []).append(name)
    return [f"The name {listing(group, 8)} was dropped: it {reason}." for reason, group in names.items()]


def numbered_twice(numbers: Ints) -> list[str]:
    if not len(numbers):
        return []
    return [f"Several elements have the number {numbers[0]}. All were kept: check that each belongs to the part."]
