"""Naming a part's cells and faces as a case asks."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fem3d.aliases import Floats, Ints, Mask
from fem3d.case.case import Case
from fem3d.case.keys import require_one_meaning
from fem3d.case.loads import source_boundary
from fem3d.case.materials import HEATING
from fem3d.case.model import named, plain_name
from fem3d.case.select import Choice, Near, shown
from fem3d.cells.mesh import Block, VolumeMesh, merged
from fem3d.cells.skin import flat_faces
from fem3d.errors import InputError, UnknownKeyError, blaming, listing
from fem3d.geometry.faces import distances, face_numbers, patches
from fem3d.geometry.part import Part, by_block, face_number, position
from fem3d.geometry.placing import placed_patches

SIDES = {f"{axis}{end}": (n, end) for n, axis in enumerate("xyz") for end in ("min", "max")}
FAR = 2  # diagonals of the part: a point for `near` that is farther off is in the wrong unit
TIE = 1e-6  # of the diagonal, within which two faces are equally near


def flat_face(mesh: VolumeMesh, side: str) -> Mask:
    """The boundary faces that lie in one side of the bounding box."""
    axis, end = SIDES[side]
    values = mesh.points[:, axis]
    # Text files often keep only six or seven digits.
    slack = min(1e-6 * max(np.ptp(mesh.points, axis=0).max(), 5 * np.abs(values).max()), 1e-3 * np.ptp(values))
    near = np.abs(values - getattr(values, end)()) <= slack
    return np.concatenate([near[block.nodes].all(axis=1) for block in mesh.faces])


def _known(part: Part, groups: Iterable[str], what: str) -> str:
    names = sorted(groups, key=lambda name: name in part.numbered)
    return f"Its {what} groups are: {listing(names)}." if names else f"It has no {what} groups."


@dataclass
class _Picker:
    """Finds the faces that `select` picks. `used` collects the groups that were picked by name."""

    part: Part
    used: set[str]

    @cached_property
    def _numbers(self) -> Ints:
        return face_numbers(self.part)

    @cached_property
    def _patches(self) -> Ints:
        return patches(self.part)

    @cached_property
    def _skin(self) -> tuple[Floats, Ints]:
        return flat_faces(self.part.mesh, 2)

    def pick(self, key: str, select: Choice | tuple[Choice, ...]) -> Mask:
        faces = np.zeros(len(self.part.behind), bool)
        for choice in select if isinstance(select, tuple) else [select]:
            said = f"{key} holds {shown(choice)}, which" if isinstance(select, tuple) else f"{key} = {shown(choice)}"
            with blaming(key):
                faces |= self._nearest(said, choice) if isinstance(choice, Near) else self._named(said, choice)
        return faces

    def _nearest(self, said: str, choice: Near) -> Mask:
        (triangles, face), points = self._skin, self.part.mesh.points
        away, patch = distances(triangles, np.array(choice.near)), self._patches[face]
        diagonal = np.linalg.norm(np.ptp(points, axis=0))
        if away.min() > FAR * diagonal:
            raise InputError(
                f"{said} is far from the part, which spans {position(points.min(axis=0))} to "
                f"{position(points.max(axis=0))}. Give each coordinate its unit: a bare number is in metres."
            )
        nearest = away <= away.min() + TIE * diagonal
        if len(np.unique(patch[nearest])) > 1:
            names = [f"face{number}" for number in np.unique(self._numbers[face[nearest]])]
            raise InputError(
                f"{said} is equally near to several faces ({listing(names)}). Move it toward the middle of one."
            )
        return np.asarray(self._patches == patch[away.argmin()])

    def _named(self, said: str, name: str) -> Mask:
        part = self.part
        if group := named(part.surfaces, name):
            if not part.surfaces[group].any():
                raise InputError(f"{said} has no face on the outside of the part. Choose an outer surface.")
            self.used.add(group)
            return part.surfaces[group]
        if (number := face_number(name)) and (faces := self._numbers == number).any():
            return np.asarray(faces)
        side = plain_name(name)
        if side in SIDES and (faces := flat_face(part.mesh, side)).any():
            return np.asarray(faces)
        flat = [other for other in SIDES if flat_face(part.mesh, other).any()]
        fault = "finds no flat face on that side of the part" if side in SIDES else "is not a surface group of the file"
        others = f"Flat faces can be selected as: {listing(flat)}." if flat else "It has no flat face to select."
        raise InputError(
            f"{said} {fault}. {_known(part, part.surfaces, 'surface')} {others} `fem3d inspect` lists every face, "
            "and {near = [x, y, z]} picks the one nearest a point."
        )


def _painted(claims: Mapping[str, Mask], table: str, count: int) -> tuple[list[str], Ints]:
    """Give each item to the smallest claim on it. Claims may nest, but not cross."""
    names = sorted(claims, key=lambda name: -claims[name].sum())
    owner = np.full(count, -1)
    for index, name in enumerate(names):
        under = np.unique(owner[claims[name]])
        if len(under) > 1 or (under[0] >= 0 and (owner == under[0]).sum() == claims[name].sum()):
            raise InputError(
                f"{table}.{name} and {table}.{names[under[-1]]} overlap. Select groups that do not.",
                key=f"{table}.{name}",
            )
        owner[claims[name]] = index
    return names, owner


def _blocks(blocks: tuple[Block, ...], names: list[str], owner: Ints) -> tuple[Block, ...]:
    parts = []
    for block, owners in by_block(blocks, owner):
        parts += [Block(names[n], block.kind, block.nodes[owners == n]) for n in np.unique(owners)]
    return merged(sorted(parts, key=lambda block: names.index(block.name)))


def _overlapped(groups: Mapping[str, Mask], faces: Mask) -> str:
    """The name of the first group that holds any of some faces, or "" if none does."""
    return next((name for name, group in groups.items() if (group & faces).any()), "")


def _heated(picker: _Picker, case: Case, selected: Mapping[str, Mask]) -> dict[str, Mask]:
    """The faces of the base, and of each source that is a whole face."""
    heated = {"base": picker.pick("base.select", case.base.select or "base")} if case.has_base else {}
    for name in (name for name, source in case.source.items() if not source.outline()):
        if other := _overlapped(heated, selected[name]):
            raise InputError(
                f"source.{name} overlaps {other}. Select another face, or give each a size and a place.",
                key=f"source.{name}",
            )
        heated[source_boundary(name)] = selected[name]
    return heated


def _faces(picker: _Picker, case: Case, selected: Mapping[str, Mask]) -> tuple[list[str], Ints, list[str]]:
    """The boundaries' names, each face's place among them, and warnings. `selected` holds each source's faces."""
    part, notes, claims = picker.part, [], {}
    require_one_meaning("boundary", case.boundary, part.surfaces)
    count, heated = len(part.behind), _heated(picker, case, selected)
    taken = np.any([np.zeros(count, bool), *heated.values()], axis=0)
    for name, table in case.boundary.items():
        if plain_name(name) == "base":
            raise InputError(f"boundary.{name} is the heated face. Set it under [base].", key=f"boundary.{name}")
        if plain_name(name) != "other" or table.select:
            faces = picker.pick(f"boundary.{name}.select", table.select or name)
            under = _overlapped(heated, faces)
            under = "the base" if under == "base" else under
            if not (faces & ~taken).any():
                raise InputError(
                    f"boundary.{name} selects only faces of {under}. Select another group.", key=f"boundary.{name}"
                )
            if under:
                notes.append(f"boundary.{name} includes faces of {under}, whose condition holds on those.")
            claims[name] = faces & ~taken
    names, owner = _painted(claims, "boundary", count)
    for name, faces in heated.items():
        owner[faces] = len(names)
        names.append(name)
    rest, *again = [name for name in case.boundary if name not in claims] or [""]
    if again:
        raise InputError(
            f"boundary.{rest} is given twice, once as boundary.{again[0]}. Remove one.", key=f"boundary.{rest}"
        )
    reserved = {"base", "other", *(plain_name(name) for name in names if name not in part.surfaces)}
    for group in sorted(part.surfaces, key=lambda name: part.surfaces[name].sum()):
        is_taken = group in (*picker.used, *names, *map(source_boundary, case.source))
        if not (is_taken or group in part.numbered or plain_name(group) in reserved):
            owner[part.surfaces[group] & (owner < 0)] = len(names)
            names.append(group)
    if rest and not (owner < 0).any():
        notes.append(f"boundary.{rest} has no faces, since every face is in a group. Name the groups instead.")
    owner[owner < 0] = len(names)
    return [*names, rest or ("other" if "other" not in names else "other faces")], owner, notes


def _cells(part: Part, case: Case) -> tuple[list[str], Ints]:
    claims, known = {}, _known(part, part.volumes, "volume")
    require_one_meaning("region", case.region, part.volumes)
    for name in case.region:
        if not (group := named(part.volumes, name)):
            raise UnknownKeyError(f"region.{name} is not a volume group of the file. {known}", key=f"region.{name}")
        claims[name] = part.volumes[group]
    for key, contact in case.contact.items():
        for name in (name for name in contact.between if not named(claims, name)):
            if not (group := named(part.volumes, name)):
                raise InputError(
                    f"contact.{key}.between holds {name}, which is not a volume group of the file. {known}",
                    key=f"contact.{key}.between",
                )
            if case.material is None:
                raise InputError(
                    f"material is missing, and no region covers {name}. Add a [material] table.", key="material"
                )
            claims[name] = part.volumes[group]
    names, owner = _painted(claims, "region", len(part.piece))
    if (owner < 0).any() and case.material is None:
        bare = [name for name, cells in part.volumes.items() if (cells & (owner < 0)).any()]
        raise InputError(
            f"material is missing, and no region covers {listing(bare) or 'some cells'}. Add a [material] table.",
            key="material",
        )
    owner[owner < 0] = len(names)
    return [*names, "solid" if "solid" not in names else "other solid"], owner


def piece_centre(part: Part, piece: int) -> Floats:
    corners = np.concatenate([block.nodes[:, [0, -1]] for block in part.mesh.cells])[part.piece == piece]
    points = part.mesh.points[corners.ravel()]
    return (points.min(axis=0) + points.max(axis=0)) / 2


def describe_piece(part: Part, piece: int) -> str:
    """A connected piece by its name, if it has one, and its position."""
    inside = part.piece == piece
    names = [name for name, cells in part.volumes.items() if (cells & inside).any() and not cells.all()]
    names.sort(key=lambda name: name in part.numbered)
    return f"{names[0] + ' ' if names else ''}around {position(piece_centre(part, piece))}"


def _check_pieces(part: Part, case: Case, names: list[str], owner: Ints, heated: Mask) -> None:
    """Refuse a piece that nothing heats, or that cannot shed its heat. The `heated` cells have loads of their own."""
    if not part.piece.any():
        return
    for piece in range(part.piece.max() + 1):
        touched = [names[n] for n in np.unique(owner[part.piece[part.behind] == piece])]
        conditions = [case.condition(n) for n in touched if n not in ("base", *map(source_boundary, case.source))]
        driven = "base" in touched or any(not c.exchanges and not c.insulated for c in conditions)
        driven = driven or heated[part.piece == piece].any()
        tables = [case.boundary[name] for name in touched if name in case.boundary]
        has_ambient = any(table.ambient_temperature is not None for table in tables)
        cools = any(c.temperature is not None or c.h or c.emissivity for c in conditions)
        if not (driven or has_ambient):
            raise InputError(
                f"The file has a loose part, {describe_piece(part, piece)}, that touches nothing else and has no "
                "condition on it. Join it to the rest, remove it, or give one of its faces a temperature or a power."
            )
        if not (cools or ("base" in touched and case.base.temperature is not None)):
            raise InputError(
                f"Heat has no way to leave the loose part {describe_piece(part, piece)}. Give one of its faces an h."
            )


def named_mesh(part: Part, case: Case) -> tuple[VolumeMesh, list[str]]:
    """The part's mesh with the case's regions and boundaries, and any warnings about the choice."""
    picker, selected = _Picker(part, set()), {}
    for name, source in case.source.items():
        # A patch leaves the rest of its face as it was, so its `select` does not use up the group's name.
        chooser = _Picker(part, set()) if source.outline() else picker
        selected[name] = chooser.pick(f"source.{name}.select", source.select or name)
    (names, owner, notes), (regions, region) = _faces(picker, case, selected), _cells(part, case)
    heated = np.isin(region, [n for n, name in enumerate(regions) if (region == n).any() and _generates(case, name)])
    for picked in selected.values():
        heated[part.behind[picked]] = True
    _check_pieces(part, case, names, owner, heated)
    cells, faces = _blocks(part.mesh.cells, regions, region), _blocks(part.mesh.faces, names, owner)
    return replace(part.mesh, cells=cells, faces=faces, patches=placed_patches(part, case, selected)), notes


def _generates(case: Case, region: str) -> bool:
    return any(getattr(case.material_of(region), key, None) for key in HEATING)


def grouped_mesh(part: Part) -> VolumeMesh:
    """The part's mesh under its own groups' names. Each item goes to the smallest group that holds it."""

    def painted(groups: Mapping[str, Mask], count: int, rest: str) -> tuple[list[str], Ints]:
        names = sorted((name for name in groups if name not in part.numbered), key=lambda name: -groups[name].sum())
        owner = np.full(count, len(names))
        for index, name in enumerate(names):
            owner[groups[name]] = index
        return [*names, rest], owner

    cells = _blocks(part.mesh.cells, *painted(part.volumes, len(part.piece), "solid"))
    faces = _blocks(part.mesh.faces, *painted(part.surfaces, len(part.behind), "other"))
    return replace(part.mesh, cells=cells, faces=faces)
