"""A part as the page draws it: triangles whose corners hold x, y, z and one value, and the places of their copies."""

import base64
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fem3d.aliases import Floats
from fem3d.cells.mesh import VolumeMesh
from fem3d.cells.skin import flat_faces, flat_pieces
from fem3d.fem.slices import Slicer
from fem3d.geometry.part import Part
from fem3d.output.document import Degrees
from fem3d.output.pictures import best_cut, viewpoint
from fem3d.output.precision import Precision
from fem3d.output.render import COLOUR_MAP
from fem3d.results.result import Result, answer_of

TRIANGLES = 150_000  # about so many are drawn in all, which any laptop turns smoothly
MOST_PARTS = 6  # along the edge of a face


def packed(triangles: Floats) -> str:
    return base64.b64encode(np.ascontiguousarray(triangles, "<f4").tobytes()).decode()


@dataclass(frozen=True)
class Solid:
    """A symmetric piece, and a value at each of its nodes.

    Places are drawn from the `origin`, and values from their `limits` as 0 to 1, so that single precision holds them.
    """

    mesh: VolumeMesh
    values: Floats
    limits: tuple[float, float]
    origin: Floats

    @classmethod
    def of(cls, mesh: VolumeMesh, values: Floats, limits: tuple[float, float]) -> "Solid":
        is_whole = mesh.symmetry.copies == 1
        plain = VolumeMesh(mesh.points, mesh.order, mesh.cells, mesh.faces, mesh.symmetry)
        shares = (values - limits[0]) / (limits[1] - limits[0])
        return cls(plain, shares, limits, mesh.points.mean(axis=0) * is_whole)

    def skin(self) -> tuple[Floats, Any]:
        """The surface's triangles, and the number of each one's face."""
        mesh = self.mesh
        faces = mesh.symmetry.copies * sum(len(block.nodes) for block in mesh.faces)
        parts = 1 if mesh.order == 1 else int(np.clip(np.sqrt(TRIANGLES / 2 / faces), 2, MOST_PARTS))
        return flat_faces(mesh, parts, np.column_stack([mesh.points - self.origin, self.values]))

    def drawn(self, triangles: Floats) -> dict[str, Any]:
        placings, corners = self.mesh.symmetry.placings(), triangles[..., :3].reshape(-1, 3)
        turned = [corners @ turn.T for turn in np.unique(placings[..., :3], axis=0)]
        low = np.min([points.min(axis=0) for points in turned], axis=0)
        high = np.max([points.max(axis=0) for points in turned], axis=0) + placings[..., 3].max(axis=0)
        return {
            "triangles": packed(triangles),
            "placings": placings.reshape(-1, 12).tolist(),
            "box": [low.tolist(), high.tolist()],
            "origin": self.origin.tolist(),
            "limits": self.limits,
        }

    def cut(self, axis: int, at: float) -> Floats:
        """The triangles of the whole part's section across an axis, at a distance from the origin."""
        points, pieces, copies = self.mesh.points - self.origin, flat_pieces("tri", 2), [np.zeros((0, 3, 4))]
        sections: dict[bytes, Floats] = {}
        for placing in self.mesh.symmetry.placings():
            if (key := (placing[axis].round(12) + 0.0).tobytes()) not in sections:
                # A slicer cuts across x, so the piece is turned until the plane's normal lies that way.
                turn = np.roll(placing[:, :3], -axis, axis=0)
                slicer, x = Slicer(replace(self.mesh, points=points @ turn.T)), at - placing[axis, 3]
                facets = slicer.facets(self.values, x) if slicer.low < x <= slicer.high else []
                triangles = [np.dstack([f.points @ turn, f.values])[:, pieces].reshape(-1, 3, 4) for f in facets]
                sections[key] = np.vstack([copies[0], *triangles])
            copies.append(sections[key].copy())
            copies[-1][..., :3] = sections[key][..., :3] @ placing[:, :3].T + placing[:, 3]
        return np.vstack(copies)


def _colours() -> Any:
    from matplotlib import colormaps

    return colormaps[COLOUR_MAP](np.linspace(0, 1, 32), bytes=True)[:, :3].tolist()


def temperatures(result: Result) -> tuple[Solid, dict[str, Any]]:
    """A result's field in the case's own degrees, and what the page needs to draw it."""
    answer, degrees = answer_of(result), Degrees(result.case.output.temperature_unit)
    low, high = degrees.value(result.min_temperature), degrees.value(result.max_temperature)
    limits = (low, high) if high - low > 1e-9 else (low - 0.5, high + 0.5)
    solid = Solid.of(answer.mesh, degrees.value(answer.problem.datum + answer.mesh_field.nodal()), limits)
    scene, (eye, up, _) = solid.drawn(solid.skin()[0]), viewpoint(result, answer.mesh)
    cuts = [best_cut(result.case.geometry, axis, *span) for axis, span in enumerate(zip(*scene["box"]))]
    # A reading tells a hundredth of the range, unless the band allows fewer digits.
    span = limits[1] - limits[0]
    decimals = min(max(2 - math.floor(math.log10(span)), 0), max(Precision.of(result).degrees.decimals, 1), 6)
    scale = {"unit": degrees.symbol, "decimals": decimals, "colours": _colours()}
    return solid, scene | scale | {"eye": eye, "up": up, "cuts": cuts}


def faces(part: Part, names: list[str]) -> dict[str, Any]:
    """A part whose triangles hold the number of the last of some named faces that they lie in, or else −1."""
    solid = Solid.of(part.mesh, np.zeros(len(part.mesh.points)), (0.0, 1.0))
    triangles, owners = solid.skin()
    numbers = np.full(owners.max() + 1, -1)
    for number, name in enumerate(names):
        numbers[part.surfaces[name]] = number
    triangles[..., 3] = numbers[owners, None]
    return solid.drawn(triangles) | {"eye": (0.6, -1.0, -0.6), "up": (0, 0, 1)}
