"""`inspect`: what is in a mesh or CAD file."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from fem3d.aliases import Floats, Mask
from fem3d.case.shapes.file import File
from fem3d.cells.mesh import VolumeMesh
from fem3d.cells.quality import shape_quality
from fem3d.errors import listing
from fem3d.fem.elements import rule
from fem3d.fem.measures import cell_volumes, face_weights
from fem3d.files import PathLike
from fem3d.geometry.faces import facet_measures, with_numbered_faces
from fem3d.geometry.file import GeometryFile
from fem3d.geometry.formats.cad.mesher import CadMesh, Overlap, Sizing
from fem3d.geometry.leave_out import without
from fem3d.geometry.part import Part, part_of
from fem3d.geometry.scaled import ScaledFile, Unjoined
from fem3d.geometry.selection import SIDES, describe_piece, flat_face
from fem3d.workflows.study import Study

FLAT = 0.9999  # the share of its area that a face must show along its normal: it bends by about a degree at most
# The words in the name of a heated face, the surest first
_BASE_WORDS = (
    "base|baseface",
    "heated|heater|heating|heatsource|source|heatflux|flux|heatin|heatinput|heatload",
    "chip|cpu|gpu|die|led|igbt|mosfet|hot|root|baseplate",
    "heat(?! sink| pipe)|load|power|bottom",
    "left",
)


@dataclass(frozen=True, repr=False)
class Inspection(Study):
    """A file's contents. Sizes are SI if `unit` is known, and otherwise the file's own numbers.

    A group is `numbered` if the file gives it no name, and fem3d has made one from its number. A surface's
    `normal` points outward, and is None unless it is flat.
    """

    command: ClassVar[str] = "inspect"

    path: str
    file_format: str
    unit: str | None
    nodes: int
    cells: dict[str, int]
    bounding_box: Floats
    volume: float
    area: float
    volumes: dict[str, dict[str, Any]]
    surfaces: dict[str, dict[str, Any]]
    flat_faces: dict[str, float]
    pieces: int
    quality: dict[str, float]
    case_file: str
    warnings: list[str]
    _part: Part = field(compare=False)


def _likeness(name: str) -> tuple[int, int] | None:
    """A rank for a name like a heated face's, such as `HeatSource` or `chip_1`. Lower is likelier."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    ranks = (n for n, known in enumerate(_BASE_WORDS) if re.search(rf"\b({known})s?\b", " ".join(words)))
    rank = next(ranks, None)
    cooled = {"side", "sides", "wall", "walls", "convection", "cooled", "ambient", "air", "insulated"} & set(words)
    return None if rank is None else (rank + len(_BASE_WORDS) * bool(cooled), len(words))


def _text(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False)


def _leave_out_line(given: Sequence[str], overlap: Overlap | None) -> list[str]:
    """Overlapping solids are dropped only if they look like the fluid. Otherwise the user must choose."""
    asked = [f"leave_out = {_text(list(given))}"] if given else []
    if not overlap:
        return asked
    line = f"leave_out = {_text([*given, *overlap.spare])}    # solids overlap: check that this is no real part"
    return [line] if overlap.is_fluid else [*asked, f"# {line}"]


def _starter(
    path: Path, unit: str | None, declared: bool, size: float, part: Part, flat: dict[str, float], more: list[str]
) -> str:
    """A case file to start from, with `more` lines of [geometry]. Choices that only the user can make are marked."""
    named = [name for name, faces in part.surfaces.items() if name not in part.numbered and faces.any()]
    likely = {name: rank for name in named if (rank := _likeness(name))}
    choices = [
        *sorted(likely, key=lambda name: likely[name]),
        *sorted(flat, key=lambda side: (-round(flat[side] / max(flat.values()), 6), "max" in side)),
        *named,
        *(name for name, faces in part.surfaces.items() if faces.any()),
    ]
    lines = ["[geometry]", 'shape = "file"', f"path = {_text(str(path.resolve()))}"]
    if not declared:
        guess = "" if unit else f"    # a guess, so check it: the part measures {size:.5g} of these"
        lines.append(f"unit = {_text(unit or ('mm' if size > 2 else 'm'))}{guess}")
    lines += [*more, "", "[material]", 'name = "aluminium"', "", "[base]"]
    lines.append(f"select = {_text(choices[0])}    # the heated face: check it")
    return "\n".join([*lines, 'temperature = "80 degC"', "", "[ambient]", 'temperature = "25 degC"', "h = 10", ""])


def _areas_and_moments(mesh: VolumeMesh) -> tuple[Floats, Floats]:
    """Each boundary face's area, and that times its centre."""
    areas, moments = [], []
    for block in mesh.faces:
        element = rule(block.kind, 2)
        weights = face_weights(mesh.points, block.nodes, element)
        shares = weights @ mesh.reference(block).values(element.points)
        areas.append(weights.sum(axis=1))
        moments.append(np.einsum("fn,fni->fi", shares, mesh.points[block.nodes]))
    return np.concatenate(areas), np.vstack(moments)


def _placed(
    mesh: VolumeMesh, groups: dict[str, Mask], exact: dict[str, Floats], back: float
) -> dict[str, dict[str, Any]]:
    """Each group's centre and outward normal. `exact` has CAD's own centres. Lengths are times `back`."""
    (areas, moments), (flat_areas, vectors, _) = _areas_and_moments(mesh), facet_measures(mesh)
    noise, places = 1e-12 * np.abs(mesh.points).max(), dict[str, dict[str, Any]]()
    for name, faces in groups.items():
        places[name] = {"centre": None, "normal": None}
        if faces.any():
            centre = exact.get(name, moments[faces].sum(axis=0) / areas[faces].sum())
            vector = vectors[faces].sum(axis=0)
            places[name]["centre"] = (back * np.where(np.abs(centre) > noise, centre, 0)).tolist()
            if (length := np.linalg.norm(vector)) > FLAT * flat_areas[faces].sum():
                places[name]["normal"] = (np.round(vector / length, 12) + 0.0).tolist()
    return places


def _numbered(part: Part) -> Part:
    """The part with every face in a numbered group."""
    surfaces = with_numbered_faces(part)
    return replace(part, surfaces=surfaces, numbered=part.numbered | (set(surfaces) - set(part.surfaces)))


def _piece_warnings(part: Part, volumes: Floats, contact: Unjoined | None) -> list[str]:
    message, touching = contact or ("", False)
    warnings = [message] if message else []
    if part.piece.any():
        loose = np.argsort(-np.bincount(part.piece, volumes))[1:6]
        warnings.append(
            f"The file has {part.piece.max() + 1} parts that {'are not joined' if touching else 'do not touch'}. "
            f"Loose from the largest: {'; '.join(describe_piece(part, n) for n in loose)}."
        )
    return warnings


def inspect(file: PathLike, unit: str | None = None, leave_out: Sequence[str] = ()) -> Inspection:
    """Read a mesh or CAD file as `solve` would, and describe it. CAD gets a coarse mesh.

    `leave_out` names solids or volume groups to drop, which lays bare the faces under them.
    """
    shape = File(path=file, unit=unit, leave_out=leave_out)
    source = GeometryFile.open(Path(shape.path))
    declared = source.declared_unit()
    known = declared or unit
    # With no unit, messages take the numbers for millimetres, and the sizes below are scaled back.
    geometry = ScaledFile.of(shape) if known else ScaledFile(source, 1e-3, (), shape.leave_out or ())
    back = 1.0 if known else 1e3
    sizing = Sizing(cells_per_circle=8, anisotropic=source.is_cad)
    raw = geometry.read(sizing, may_overlap=True)
    overlap = raw.overlap if isinstance(raw, CadMesh) else None
    if overlap:  # the picture and the case show what the spare solids would hide
        part = part_of(raw, geometry.scale, source.path.name, weld="nothing")
        shown = part_of(without(raw, overlap.spare), geometry.scale, source.path.name, weld="nothing")
    else:
        raw, part, contact = geometry.sound(sizing, raw)
        shown = _numbered(part)
    listed, mesh = part if overlap else shown, part.mesh
    sizes = {
        3: back**3 * np.concatenate([cell_volumes(mesh, block) for block in mesh.cells]),
        2: back**2 * _areas_and_moments(mesh)[0],
    }

    def measure(dimension: int, name: str, members: Mask | slice) -> float:
        exact = raw.exact.get((dimension, name))
        return float(sizes[dimension][members].sum() if exact is None else exact * (back * geometry.scale) ** dimension)

    def described(dimension: int, groups: dict[str, Mask], size: str, count: str) -> dict[str, dict[str, Any]]:
        names = sorted(groups, key=lambda name: name in listed.numbered)
        return {
            n: {size: measure(dimension, n, groups[n]), count: int(groups[n].sum()), "numbered": n in listed.numbered}
            for n in names
        }

    areas = back**2 * _areas_and_moments(shown.mesh)[0] if overlap else sizes[2]
    flat = {side: float(areas[faces].sum()) for side in SIDES if (faces := flat_face(shown.mesh, side)).any()}
    quality = np.concatenate([shape_quality(mesh.points, block.kind, 2, block.nodes) for block in mesh.cells])
    box = back * np.array([mesh.points.min(axis=0), mesh.points.max(axis=0)])
    moments = raw.moments if isinstance(raw, CadMesh) else {}
    centres = {name: geometry.scale * moment / raw.exact[2, name] for name, moment in moments.items() if moment.any()}
    places = _placed(mesh, listed.surfaces, centres, back)
    warnings = [*geometry.notes, *part.notes]
    if overlap:
        hidden = f"The picture and the flat faces are those without {listing(overlap.spare)}."
        warnings.append(f"{source.path.name} {overlap.message}. {hidden}")
    else:
        warnings += _piece_warnings(part, sizes[3], contact)
    if not flat:
        warnings.append("The part has no flat face to select as a base. Select one of its surface groups.")
    warnings += [
        f"The group {name} has no face on the outside of the part."
        for name, faces in part.surfaces.items()
        if not faces.any()
    ]
    size, dropping = float(np.ptp(box, axis=0).max()), _leave_out_line(geometry.leave_out, overlap)
    return Inspection(
        path=shape.path,
        file_format=source.format,
        unit=known,
        nodes=len(raw.points),
        cells=raw.types,
        bounding_box=box,
        volume=measure(3, "", slice(None)),
        area=measure(2, "", slice(None)),
        volumes=described(3, part.volumes, "volume", "cells"),
        surfaces={name: group | places[name] for name, group in described(2, listed.surfaces, "area", "faces").items()},
        flat_faces=flat,
        pieces=int(part.piece.max()) + 1,
        quality={
            "worst": float(quality.min()),
            "median": float(np.median(quality)),
            "below_0.1": int((quality < 0.1).sum()),
        },
        case_file=_starter(source.path, known, bool(declared), size, shown, flat, dropping),
        warnings=warnings,
        _part=shown,
    )
