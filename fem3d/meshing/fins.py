"""Hexahedral meshes of single fins: a section, swept along the profile."""

import math

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.case.shapes.annular import Annular
from fem3d.case.shapes.fins import Fin, Swept
from fem3d.cells.mesh import Block, Lattice, Symmetry, VolumeMesh, merged
from fem3d.meshing.grading import Feature, Hints, Spacing, distinct
from fem3d.meshing.sections import Section, arc, grid, numbered, outline, swept, with_middles

FAINTEST = 0.4  # the least grading toward the root, which keeps even its faintest singularity converging


def strength(amplitude: float) -> float:
    """The cells that a disturbance of some relative size needs: quadratic errors go as the cube of a cell."""
    return float(min(amplitude, 1.0) ** (1 / 3))


def _slopes(fin: Fin) -> Floats:
    """The flank's slope on each stretch of the profile; that of a curved one at its root."""
    x, size = np.array(fin.outline.rows).T
    return np.asarray(fin.outline.power * np.diff(size) / np.diff(x) / 2)


def corner(fin: Fin, hints: Hints, name: str = "side") -> tuple[float, float]:
    """The size and strength of the singularity where the root meets a flank."""
    half, length = fin.outline.base / 2, fin.outline.length
    half = min(half, getattr(fin, "breadth", math.inf) / 2, length / min(hints.stretch))
    # Above Bi = 1 the singularity shrinks to k/h. The cap keeps it from vanishing at a held flank, where Bi is
    # infinite.
    biot = min(hints.h_over_k.get(name, 0.0) * half, 30.0)
    slope = float(np.abs(_slopes(fin)).max())
    # The root's gradient, for a unit excess: about m tanh(mL), or 1/L if heat passes right through the fin.
    through = 1.0 if "tip" in hints.driven else min(1, hints.decay * length) ** 2
    gradient = half * max(hints.decay * min(1, hints.decay * length), through / length)
    return half / max(1.0, biot), max(strength(max(biot, slope * gradient)), FAINTEST)


def along_fin(fin: Fin, spacing: Spacing, hints: Hints, root: list[Feature], start: float = 0.0) -> Floats:
    """The ends of the layers, as distances from the root."""
    shape, length = fin.outline, fin.outline.length
    if spacing.size:  # the pins of a sink's uniform mesh
        return spacing.ends(shape.stations)
    reach = hints.reach(length)
    features = [*root, Feature(0, 2 * reach, 1, 2.0)]  # for exp(−m x): cells about 1/m long at first, then growing
    features += hints.skin(0.0 if fin.radial else -start) + (hints.skin(length) if "tip" in hints.driven else [])
    _, weight = corner(fin, hints)
    if shape.cusped:
        # The excess goes as a power of the distance from a cusp, so cells shrink geometrically nearly all the way.
        features.append(Feature(length, 3e-3 * length, 2, 0.6))
    elif shape.sharp:
        # A point or wedge is smooth, and wants only mild grading: the less, the cooler the tip.
        features.append(Feature(length, length, 2.0, 0.8 * strength(hints.tip_share)))
    else:
        held = "tip" in hints.driven
        share = 1.0 if held else strength(hints.tip_share)
        # First the tip's corner, as singular as the root's if held. Then the approach to the tip, over 1/m or over the
        # length in which a taper doubles its section.
        width = shape.tip / 2 * max(hints.stretch)
        features.append(
            Feature(length, min(width, length), 3 if held else 1.5, weight * share * (held or weight > FAINTEST))
        )
        features.append(
            Feature(length, 2 * min(reach, length * shape.tip / shape.base), 1, 2.0 if held else 0.7 * share)
        )
    for (x, size), bend in zip(shape.rows[1:-1], np.abs(np.diff(_slopes(fin)))):
        # A kink in the profile is a corner too, as strong as its change of slope.
        features.append(Feature(x, size / 2, 2.5, strength(bend * size / length)))
    stations = [x - start for x in hints.stations]
    ends = spacing.ends(distinct(shape.stations, stations), features, length)
    last = length * (1 - hints.cusp)
    # The cell at a cusp has a fixed length. Ends within 0.3 of that before it are dropped, as they would make slivers.
    return np.append(ends[ends < last - 0.3 * (length - last)], [last, length]) if ends[-2] > last else ends


def _across(fin: Fin, half: float, name: str, spacing: Spacing, hints: Hints, stretch: float) -> Floats:
    """The ends of the cells from the middle of the section, at 0, to a flank, at 1."""
    h_over_k = hints.h_over_k.get(name, 0.0)
    if (name == "ends" or (fin.outline.uniform and hints.depth < math.inf)) and not (h_over_k or name in hints.driven):
        return np.array([0.0, 1.0])  # nothing varies this way
    scale, weight = corner(fin, hints, name)
    reach = hints.reach(fin.outline.length) / stretch
    # For the root's corner, and for the fall toward a cooled flank. Elsewhere a cell may span the half-width.
    features = [Feature(half, scale, 3, weight), Feature(half, reach, 1, strength(h_over_k * reach))]
    features += hints.skin(half) if name in hints.driven or h_over_k * half > 0.1 else []
    return spacing.ends([0, half], features, 1.3 * half) / half


def _polar(radii: Floats, angles: Floats) -> tuple[Section, Ints]:
    """A sector whose innermost cells close on the axis, and its nodes as a (radii, angles) array."""
    points = with_middles(radii)[:, None, None] * arc(angles)
    numbers = np.maximum(np.arange(points[..., 0].size) - points.shape[1] + 1, 0)
    section = Section(points.reshape(-1, 2)[points.shape[1] - 1 :], numbers[grid(len(radii) - 1, len(angles) - 1)])
    return section, numbers.reshape(points.shape[:2])


def rectangle(u: Floats, v: Floats) -> Section:
    """The grid whose cells end at u and v."""
    points = np.stack(np.meshgrid(with_middles(u), with_middles(v), indexing="ij"), axis=-1)
    return Section(points.reshape(-1, 2), grid(len(u) - 1, len(v) - 1))


def _turn(spacing: Spacing, hints: Hints, least: int) -> tuple[Floats, Symmetry]:
    """The angles of the cells of a round part: one thin wedge if nothing varies around it, else a quarter."""
    if hints.axisymmetric:
        return np.array([0, 2 * np.pi / hints.sectors]), Symmetry.wedge(hints.sectors)
    skew = max(hints.stretch) / min(hints.stretch)
    # Unequal ky and kz make the field vary round the part. The empirical power and cap trade its error against nodes.
    cells = min(round(least * skew**0.7), 12)
    return np.linspace(0, np.pi / 2, cells * spacing.level + 1), Symmetry.mirrors(True, True)


def swept_cuts(fin: Swept, spacing: Spacing, hints: Hints) -> tuple[Floats, Floats, Floats, Symmetry]:
    """Where cells end: along x; from the axis, at 0, to the flank, at 1; and in angle, or along z from 0 to 1."""
    scale, weight = corner(fin, hints)
    x = along_fin(fin, spacing, hints, [Feature(0, scale * min(hints.stretch), 3, weight)])
    u = _across(fin, fin.outline.base / 2, "side", spacing, hints, hints.stretch[0])
    if fin.is_round:
        v, symmetry = _turn(spacing, hints, 2)
    else:
        flank = "ends" if "ends" in fin.boundaries else "side"
        v = _across(fin, fin.root_breadth / 2, flank, spacing, hints, hints.stretch[1])
        symmetry = Symmetry.mirrors(True, True)
    spacing.check(math.prod(2 * len(ends) - 1 for ends in (x, u, v)))
    return x, u, v, symmetry


def swept_mesh(fin: Swept, spacing: Spacing, hints: Hints) -> VolumeMesh:
    """A pin or a straight fin. The section is built with half-sizes of 1 and scaled by the profile."""
    ends, u, v, symmetry = swept_cuts(fin, spacing, hints)
    x = with_middles(ends)
    if fin.is_round:
        section, array = _polar(u, v)
    else:
        section = rectangle(u, v)
        array = np.arange(len(section.points)).reshape(2 * len(u) - 1, -1)
    y, z = section.points.T
    placed = np.broadcast_arrays(x[:, None], fin.outline(x)[:, None] / 2 * y, fin.breadth_at(x)[:, None] / 2 * z)
    numbers, points = numbered(np.stack(placed, axis=-1), fin.outline.sharp)

    edges = outline(section.quads)
    # The finest cells at a flank can be 1e-8 of the section, so only rounding is allowed for.
    reach = np.abs(section.points[edges[:, ::2]])
    on_y, on_z = (reach.min(axis=1) > 1 - 1e-13).T
    on_rim = np.hypot(*reach.T).min(axis=0) > 1 - 1e-13 if fin.is_round else on_y | on_z
    on_ends = on_z & ("ends" in fin.boundaries)
    faces = [
        Block("base", "quad", numbers[0][section.quads]),
        Block("side", "quad", swept(numbers, edges[on_rim & ~on_ends])),
        Block("ends", "quad", swept(numbers, edges[on_ends])),
        Block("tip", "quad", numbers[-1][section.quads[: 0 if fin.outline.sharp else None]]),
    ]
    is_box = fin.outline.uniform and not fin.is_round
    lattice = Lattice(numbers[:, array], (x, with_middles(u), with_middles(v)), is_box, fin.is_round)
    cells = merged([Block("solid", "hex", swept(numbers, section.quads))])
    return VolumeMesh(
        points, 2, cells, merged(faces), symmetry, layered=True, graded=True, cusped=fin.outline.cusped, lattice=lattice
    )


def annular_cuts(fin: Annular, spacing: Spacing, hints: Hints) -> tuple[Floats, Floats, Floats, Symmetry]:
    """Where cells end: in radius, along x, and in angle."""
    bore, half = fin.span[0], fin.thickness / 2
    scale, weight = corner(fin, hints)
    # The second feature is for a thin tube, from which the temperature falls as the logarithm of the radius.
    root = [Feature(0, scale / max(hints.stretch), 3, weight), Feature(0, bore, 1, 1.5)]
    r = bore + along_fin(fin, spacing, hints, root, bore)
    outward = half * _across(fin, half, "side", spacing, hints, 1 / hints.stretch[0])
    u = half + np.concatenate([-outward[:0:-1], outward])
    # Twice a pin's cells in angle, since a ring's arcs are long beside its thickness.
    v, symmetry = _turn(spacing, hints, 4)
    spacing.check(math.prod(2 * len(ends) - 1 for ends in (r, u, v)))
    return r, u, v, symmetry


def annular_mesh(fin: Annular, spacing: Spacing, hints: Hints) -> VolumeMesh:
    """A section in x and angle, swept outward from the bore."""
    ends, u, v, symmetry = annular_cuts(fin, spacing, hints)
    r = with_middles(ends)
    section = rectangle(u, v)
    around = np.tile(arc(v), (2 * len(u) - 1, 1))
    placed = np.broadcast_arrays(section.points[:, 0], r[:, None] * around[:, 0], r[:, None] * around[:, 1])
    numbers, points = numbered(np.stack(placed, axis=-1), False)
    edges = outline(section.quads)
    flat = section.points[edges[:, 0], 0] == section.points[edges[:, 2], 0]
    faces = [
        Block("base", "quad", numbers[0][section.quads]),
        Block("side", "quad", swept(numbers, edges[flat])),
        Block("tip", "quad", numbers[-1][section.quads]),
    ]
    lattice = Lattice(numbers.reshape(len(r), 2 * len(u) - 1, -1), (r, with_middles(u), with_middles(v)), is_round=True)
    cells = merged([Block("solid", "hex", swept(numbers, section.quads))])
    return VolumeMesh(
        points, 2, cells, merged(faces), symmetry, radial=True, layered=True, graded=True, lattice=lattice
    )
