"""What the mesher should know of the physics, read from the 1D answer."""

import math
from dataclasses import replace

from fem3d.analysis.one_d import decay_rate
from fem3d.case.settings import FAST
from fem3d.case.shapes.shape import FinnedShape
from fem3d.case.shapes.sinks import Sink
from fem3d.fem.laws import Law
from fem3d.meshing.grading import Hints
from fem3d.problem.problem import Problem, fin_conductivity, steepest
from fem3d.results.answer import Answer, section_positions

MAX_STATIONS = 12  # sections that get a layer's end of their own; more would only add cells
# The cell at a cusp, as a share of the length. Its thickness goes as the square, and must outlast rounding.
SHORTEST, LONGEST = 1e-5, 0.005
SHORTEST_IN_ARRAY = 3e-4  # where a pin stands far from the origin, its coordinates hold fewer digits
SHORTEST_FOR_SCIKIT = 1e-3  # which assembles the flattest cells without the fast engine's damping
CUSP_ERROR = 1e-10  # asked of that cell: far below any tolerance, since no level refines it
MAX_SECTORS = 512  # the wedge's error is under 1e-9 by then, and a narrower wedge only loses digits
# Under a patch, cut tiles are nearly all alike past so many pins: at 2,500 a solve is 3.5 times as quick as on a stack.
# At 100 pins the cut stack is twice as quick as they are if the patch is powered, and 7 times if it is held.
MANY_PINS = 1000
WEDGE_SHARE = 20  # the wedge may use one part in so many of the tolerance: a narrower one costs no nodes


def wedge_error(hints: Hints, shape: FinnedShape) -> float:
    """The error from following a circle with parabolas, as a share of the excess."""
    # A parabola's middle node lies span⁴/1280 radii off the circle (see `bulge`). The Biot number turns that into an
    # excess; its bounds keep the estimate finite at a held flank, and above zero at an insulated one.
    biot = min(max(hints.h_over_k["side"], hints.decay) * shape.one_d_view().fin.outline.widest, 10.0)
    return (2 * math.pi / hints.sectors) ** 4 / 1280 * max(biot, 0.01)


def _cusp_powers(shape: FinnedShape, decay: float) -> tuple[float, float]:
    """At a distance s from a cusp the excess goes as s^a, and the last cell's error as s^b. Returns a and b."""
    fin = shape.one_d_view().fin
    n = 3 if getattr(fin, "is_round", False) else 1
    a = (math.hypot(n, 2 * decay * fin.outline.length) - n) / 2
    return a, n + 2 * a


def _cusp_share(shape: FinnedShape, decay: float, engine: str) -> float:
    """The last cell: no shorter than accuracy needs, nor too thin for its coordinates to hold."""
    share = CUSP_ERROR ** (1 / _cusp_powers(shape, decay)[1])
    least = SHORTEST_FOR_SCIKIT if engine != FAST else SHORTEST_IN_ARRAY if shape.is_array else SHORTEST
    return min(max(share, least), LONGEST) * shape.one_d_view().fin.outline.cusped


def cusp_error(hints: Hints, shape: FinnedShape) -> float:
    """The heat rate's relative error from the last cell at a cusp, which no level refines."""
    a, b = _cusp_powers(shape, hints.decay)
    return float(0.5 * a * hints.cusp**b)


def can_stack(problem: Problem) -> bool:
    """Whether a shape is a sink whose roots can be tied to its plate: no face that meets them may be held."""
    held = {name for name, condition in problem.conditions.items() if condition.temperature is not None}
    return isinstance(problem.case.geometry, Sink) and not held & {"side", "ends", "floor"}


def _is_stacked(problem: Problem, shape: FinnedShape) -> bool:
    """Tiles are the quicker while they are small and all alike, and are solved with only a few times."""
    if not (isinstance(shape, Sink) and can_stack(problem)):
        return False
    is_interlocked = shape.pattern.staggered and not shape.member.is_round
    is_long = "ends" in shape.boundaries and bool(problem.modelled or problem.case.nonlinear_keys())
    is_tapered = not shape.member.outline.uniform  # it takes more layers, and so a higher level
    is_patched = shape.source and (shape.pattern.staggered or math.prod(shape.pattern.count) <= MANY_PINS)
    return bool(problem.case.load_keys() or is_patched or is_interlocked or is_long or is_tapered)


def _patch_share(problem: Problem, shape: FinnedShape, one_d: Answer | None) -> float:
    """A small patch has a resistance of about 1 / (2 k √A), which the 1D model leaves out."""
    if not (one_d and isinstance(shape, Sink)) or problem.case.transient:
        return Hints.patch_share
    plate, base = problem.case.material_of("plate"), one_d.solution.exchanges["base"]
    k = min(row[1] for row in plate.curve) if plate.curve else math.prod(plate.axes) ** (1 / 3)
    spread = abs(base.heat_rate) / (2 * k * math.sqrt(math.prod(shape.patch)))
    return spread / (spread + abs(base.mean)) if spread else Hints.patch_share


def mesh_hints(
    problem: Problem, shape: FinnedShape, one_d: Answer | None, tolerance: float, engine: str = FAST, sectors: int = 32
) -> Hints:
    """Without a 1D answer, the hints come from the conditions alone."""
    case, fin = problem.case, shape.one_d_view().fin
    if one_d:
        laws, (low, high) = one_d.solution.laws, one_d.extremes
        tip_share = abs(one_d.tip or 0.0) / (max(-low, high) or 1.0)
    else:
        laws = problem.laws(dict.fromkeys([*problem.conditions, *problem.sources], 1.0)) | {
            "base": problem.held_base(0.0) if case.base.temperature else Law(flux=1.0)
        }
        high, tip_share = 0.0, 1.0
    materials = [case.material_of(region) for region in shape.regions]
    kx, ky, kz = case.material_of(shape.one_d_view().region).axes
    least = min(min(row[1] for row in m.curve) if m.curve else min(m.axes) for m in materials)
    sections = () if shape.is_array and not _is_stacked(problem, shape) else section_positions(problem, shape)
    along, across = fin_conductivity(problem, shape)
    # The decay with the flanks held, rounded up: 4.81 over a round pin's diameter, and 4.44 over a square's side.
    fastest = 5 / fin.outline.base * math.sqrt(across / along)
    decay = min(decay_rate(problem, shape, laws, high), fastest)
    streams = [problem.setups[h].direction for h in problem.modelled.values()]
    hints = Hints(
        h_over_k={name: steepest(law, shape, high) / least for name, law in laws.items()},
        decay=decay,
        cusp=_cusp_share(shape, decay, engine),
        tip_share=1.0 if fin.outline.cusped else tip_share,
        stretch=(math.sqrt(kx / ky), math.sqrt(kx / kz)),
        stations=(*problem.h_stations(), *sections[:MAX_STATIONS]),
        driven=frozenset(name for name, law in laws.items() if law.held is not None or law.flux),
        sectors=sectors,
        axisymmetric=ky == kz and all(setup.is_uniform for setup in problem.setups.values()),
        mirrors=problem.mirrors,
        sources=tuple(outline for source in case.source.values() if (outline := source.outline())),
        stream=next((tuple(way.vector) for way in streams if way), Hints.stream),
        patch_share=_patch_share(problem, shape, one_d),
        stacked=_is_stacked(problem, shape),
    )
    while hints.sectors < MAX_SECTORS and wedge_error(hints, shape) > tolerance / WEDGE_SHARE:
        hints = replace(hints, sectors=2 * hints.sectors)
    return hints
