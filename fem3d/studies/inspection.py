"""`inspect`: what is in a mesh or CAD file."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from fem3d.aliases import Floats, Mask
from fem3d.case.file import File
from fem3d.case.model import plain_name
from fem3d.cells.quality import shape_quality
from fem3d.fem.elements import rule
from fem3d.fem.measures import cell_volumes, face_weights
from fem3d.files import PathLike
from fem3d.geometry.file import GeometryFile
from fem3d.geometry.formats.cad import Sizing
from fem3d.geometry.part import Part, part_of
from fem3d.geometry.scaled import ScaledFile
from fem3d.geometry.selection import SIDES, describe_piece, flat_face
from fem3d.geometry.solids import untangled
from fem3d.studies.study import Study


@dataclass(frozen=True, repr=False)
class Inspection(Study):
    """A file's contents. Sizes are SI if `unit` is known, and otherwise the file's own numbers.

    A group is `numbered` if the file gives it no name, and fem3d has made one from its number.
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


def _starter(path: Path, unit: str | None, declared: bool, size: float, part: Part, flat: dict[str, float]) -> str:
    """A case file to start from. The choices that only the user can make are marked."""

    def text(value: Any) -> str:
        return json.dumps(str(value), ensure_ascii=False)

    named = [name for name, faces in part.surfaces.items() if name not in part.numbered and faces.any()]
    likely = [name for name in named if plain_name(name) in ("base", "bottom", "source", "chip", "hot", "left")]
    choices = [
        *likely,
        *sorted(flat, key=lambda side: (-round(flat[side] / max(flat.values()), 6), "max" in side)),
        *named,
        *part.surfaces,
    ]
    lines = ["[geometry]", 'shape = "file"', f"path = {text(path.resolve())}"]
    if not declared:
        guess = "" if unit else f"    # a guess, so check it: the part measures {size:.5g} of these"
        lines.append(f"unit = {text(unit or ('mm' if size > 2 else 'm'))}{guess}")
    lines += ["", "[material]", 'name = "aluminium"', "", "[base]"]
    lines.append(
        f"select = {text(choices[0])}    # the heated face: check it"
        if choices
        else '# No face can be selected: name one in the mesher, and add select = "its name".'
    )
    return "\n".join([*lines, 'temperature = "80 degC"', "", "[ambient]", 'temperature = "25 degC"', "h = 10", ""])


def inspect(file: PathLike, unit: str | None = None) -> Inspection:
    """Read a mesh or CAD file as `solve` would, and describe it. CAD gets a coarse mesh."""
    shape = File(path=file, unit=unit)  # type: ignore[arg-type]
    source = GeometryFile.open(Path(shape.path))
    declared = source.declared_unit()
    geometry = ScaledFile.of(shape) if declared or unit else ScaledFile(source, 1.0)
    known, raw = declared or unit, source.read(geometry.scale if declared or unit else 1e-3, Sizing(around=8))
    part = part_of(untangled(raw) if source.is_cad else raw, geometry.scale if known else 1e-3, source.path.name)
    # With no unit, messages take the numbers for millimetres, and the sizes below are scaled back.
    mesh, back = part.mesh, 1.0 if known else 1e3
    sizes = {
        3: back**3 * np.concatenate([cell_volumes(mesh, block) for block in mesh.cells]),
        2: back**2
        * np.concatenate([face_weights(mesh.points, b.nodes, rule(b.kind, 2)).sum(axis=1) for b in mesh.faces]),
    }

    def measure(dimension: int, name: str, members: Mask | slice) -> float:
        exact = raw.exact.get((dimension, name))
        return float(sizes[dimension][members].sum() if exact is None else exact * geometry.scale**dimension)

    def described(dimension: int, groups: dict[str, Mask], size: str, count: str) -> dict[str, dict[str, Any]]:
        names = sorted(groups, key=lambda name: name in part.numbered)
        return {
            n: {size: measure(dimension, n, groups[n]), count: int(groups[n].sum()), "numbered": n in part.numbered}
            for n in names
        }

    flat = {side: float(sizes[2][faces].sum()) for side in SIDES if (faces := flat_face(mesh, side)).any()}
    quality = np.concatenate([shape_quality(mesh.points, block.kind, 2, block.nodes) for block in mesh.cells])
    box, pieces = back * np.array([mesh.points.min(axis=0), mesh.points.max(axis=0)]), int(part.piece.max()) + 1
    warnings = [*geometry.notes, *part.notes]
    if pieces > 1:
        loose = np.argsort(-np.bincount(part.piece, sizes[3]))[1:6]
        warnings.append(
            f"The file has {pieces} parts that do not touch. Loose from the largest: "
            f"{'; '.join(describe_piece(part, n) for n in loose)}."
        )
    if not flat:
        groups = (
            "Select one of its surface groups"
            if set(part.surfaces) - part.numbered
            else "Name a group of faces in the mesher"
        )
        warnings.append(f"The part has no flat face to select as a base. {groups}.")
    warnings += [
        f"The group {name} has no face on the outside of the part."
        for name, faces in part.surfaces.items()
        if not faces.any()
    ]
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
        surfaces=described(2, part.surfaces, "area", "faces"),
        flat_faces=flat,
        pieces=pieces,
        quality={
            "worst": float(quality.min()),
            "median": float(np.median(quality)),
            "below_0.1": int((quality < 0.1).sum()),
        },
        case_file=_starter(source.path, known, bool(declared), float(np.ptp(box, axis=0).max()), part, flat),
        warnings=warnings,
        _part=part,
    )
