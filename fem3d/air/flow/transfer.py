"""Between the grid's staircase and the true surface: temperatures one way, and heat the other.

A piece of surface with the normal n casts shadows of |n_x|, |n_y| and |n_z| times its area along the
axes, and those are the areas of the steps that stand for it. So its flux is Σ |n_i| q_i, where q_i is
that of the nearest step that faces its way along axis i. What little that misses of the total is shared out.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from fem3d.air.flow.domain import Domain
from fem3d.air.flow.grid import BLOCKED, Grid
from fem3d.air.flow.outside import Outside
from fem3d.aliases import Floats, Ints, Mask
from fem3d.fem.laws import FaceValues
from fem3d.geometry.rays import first_hits

FACING = 0.05  # the least part of a normal along an axis for which a triangle can lie behind a step
H_RANGE = 0.02, 30.0  # of a face's h, over the mean. Past it the rest is put on the fluid's temperature.
Laws = dict[str, tuple[FaceValues, FaceValues]]  # each boundary's h, and the excess of the fluid behind it


@dataclass(frozen=True)
class Transfer:
    """`shadows` is (triangles, steps), with |n_i|. `behind` is each step's triangle, and `heated` whether it is wet."""

    part: Outside
    wet: Mask
    shadows: sparse.csr_array
    behind: Ints
    heated: Mask

    @classmethod
    def of(cls, part: Outside, names: list[str], grid: Grid, domain: Domain, heated: Mask | None = None) -> "Transfer":
        """For the boundaries in `names`. The steps that are `heated` are found, unless a flow has them already."""
        piece = part.folded(domain.mirrors)
        ahead = piece.centres + 1e-4 * part.size * piece.normals
        in_box = ((ahead > domain.box[0]) & (ahead < domain.box[1])).all(axis=1)
        reached = in_box & (grid.kinds[grid.locate(ahead)] != BLOCKED) & (piece.areas > 0)
        wet = reached & np.isin(part.names, names)[part.faces]

        steps, centres = grid.wall, grid.centres(grid.wall)
        facing = {side: np.flatnonzero((steps.axis == side[0]) & (steps.sign == -side[1])) for side in grid.sides}
        behind = np.zeros(len(steps), int)
        for (axis, sign), chosen in facing.items():
            candidates = np.flatnonzero(reached & (sign * piece.normals[:, axis] > FACING))
            if len(chosen):
                behind[chosen] = _nearest_behind(piece, candidates, np.flatnonzero(reached), centres[chosen], axis)
        heated = wet[behind] if heated is None else heated

        shadows = sparse.csr_array((len(wet), len(steps)))
        for (axis, sign), chosen in facing.items():
            chosen, rows = chosen[heated[chosen]], np.flatnonzero(wet & (sign * piece.normals[:, axis] > 1e-6))
            if len(chosen) and len(rows):
                columns = chosen[KDTree(centres[chosen]).query(piece.centres[rows])[1]]
                shadows += sparse.csr_array((np.abs(piece.normals[rows, axis]), (rows, columns)), shadows.shape)
        return cls(part, wet, shadows, behind, heated)

    def on_triangles(self, flux: Floats, wall: Floats, total: float) -> tuple[Floats, Floats]:
        """The flux and the wall's excess on the true surface, from those on the steps. The heat sums to `total`."""
        spread = self.shadows @ flux
        gross = np.abs(spread) @ self.part.areas
        spread += np.abs(spread) * (total - spread @ self.part.areas) / (gross or 1.0)
        return spread, self.shadows @ wall / np.maximum(self.shadows.sum(axis=1), 1e-300)

    def laws(self, flux: Floats, wall: Floats, total: float, names: list[str], least: float) -> Laws:
        """Each face's h and fluid, with which it loses the flow's heat at the flow's wall temperature.

        A face takes the mean over its images. `least` stands in for the mean h if no heat flows.
        """
        part, (fluxes, excess) = self.part, self.on_triangles(flux, wall, total)
        areas = np.bincount(part.faces, part.areas) + 1e-300
        wetted, heat, moment = (np.bincount(part.faces, part.areas * self.wet * v) for v in (1.0, fluxes, excess))
        mean = np.abs(heat).sum() / np.abs(moment).sum() if moment.any() and heat.any() else least
        theta = moment / np.maximum(wetted, 1e-300)
        ratio = np.divide(heat, moment, out=np.full(len(heat), mean), where=moment != 0)
        h = np.clip(ratio, *np.multiply(H_RANGE, mean))
        fluid = theta - heat / np.maximum(h * wetted, 1e-300)
        h *= wetted / areas

        first = np.arange(len(part.faces)) < part.piece_count  # the images in the mesh's own place
        weights = np.bincount(part.faces, part.areas * first, len(areas)) + 1e-300
        centres = np.column_stack([np.bincount(part.faces, part.areas * first * at) / weights for at in part.centres.T])
        chosen = {name: part.names == name for name in names if (part.names == name).any()}
        return {
            name: (
                FaceValues(centres[faces], areas[faces], h[faces]),
                FaceValues(centres[faces], areas[faces], fluid[faces]),
            )
            for name, faces in chosen.items()
        }


def _nearest_behind(piece: Outside, facing: Ints, every: Ints, centres: Floats, axis: int) -> Ints:
    """The triangle that each step stands for: the one that it looks on, or else the nearest that faces its way.

    The nearest alone would not do: beside a long, thin triangle it can be one of another boundary.
    """
    candidates = facing if len(facing) else every
    nearest = candidates[KDTree(piece.centres[candidates]).query(centres)[1]]
    normal = np.eye(3)[axis] * np.sign(piece.normals[candidates[0], axis])
    lift = 1e-4 * piece.size
    hits = first_hits(piece.triangles[candidates], centres + lift * normal, np.broadcast_to(-normal, centres.shape))
    struck = candidates[hits]
    on_it = (hits >= 0) & (np.abs(piece.centres[struck, axis] - centres[:, axis]) < lift)
    return np.where(on_it, struck, nearest)
