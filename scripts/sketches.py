"""Draw each shape with its axes, keys and boundaries. Usage: python scripts/sketches.py

It writes docs/pictures/shapes/SHAPE.svg. Each label carries the id `key:NAME` or `boundary:NAME`, by which
tests/test_docs.py holds the sketches to the shapes. All sizes here are in the drawing's own units.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon, Rectangle

FOLDER = Path(__file__).parents[1] / "docs" / "pictures" / "shapes"
METAL, PLATE, EDGE, KEY, BOUNDARY, HEATED = "#c9d1d9", "#e9edf1", "#30363d", "#0550ae", "#57606a", "#cf222e"
SOLID: dict[str, Any] = {"facecolor": METAL, "edgecolor": EDGE, "linewidth": 1}
Point = tuple[float, float]


class View:
    """One orthographic view. y runs to the right, and the axis `up` runs up the page."""

    def __init__(self, axes: Any, title: str, up: str) -> None:
        self.axes, self.up = axes, up
        axes.set(aspect="equal", xlim=(-7.4, 7.4), ylim=(-3, 7.4) if up == "x" else (-5.2, 5.2))
        axes.set_title(title, fontsize=10, pad=0)
        axes.axis("off")
        corner = np.array([-7.1, axes.get_ylim()[0] + 0.3])
        for name, step in (("y", np.array([1.2, 0])), (up, np.array([0, 1.2]))):
            self._arrow(corner, corner + step, "-|>", EDGE)
            axes.text(*corner + 1.25 * step, name, ha="center", va="center")
        axes.plot(0, 0, "+", color=EDGE, markersize=9, zorder=5)

    def _arrow(self, start: Any, end: Any, style: str, colour: str) -> None:
        arrow = {"arrowstyle": style, "color": colour, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
        self.axes.annotate("", end, start, arrowprops=arrow | {"mutation_scale": 7})

    def box(self, centre: float, bottom: float, width: float, height: float, **style: Any) -> None:
        self.axes.add_patch(Rectangle((centre - width / 2, bottom), width, height, **SOLID | style))

    def disc(self, centre: Point, diameter: float, **style: Any) -> None:
        self.axes.add_patch(Circle(centre, diameter / 2, **SOLID | style))

    def profile(self, heights: Sequence[float], sizes: Sequence[float], centre: float = 0) -> None:
        """A fin seen from the side, from its size at each height."""
        right = [(centre + size / 2, height) for height, size in zip(heights, sizes)]
        self.axes.add_patch(Polygon(right + [(2 * centre - y, x) for y, x in reversed(right)], **SOLID))

    def heated(self, start: Point, end: Point) -> None:
        self.axes.plot(*zip(start, end), color=HEATED, linewidth=3, solid_capstyle="butt")

    def key(self, name: str, at: Point, text: str = "", **style: Any) -> None:
        style = {"ha": "center", "va": "center", "family": "monospace", "color": KEY} | style
        self.axes.text(*at, text or name, gid=f"key:{name}", **style)

    def dimension(self, name: str, start: Point, end: Point, offset: float, text: str = "") -> None:
        """A dimension between two points that are level or plumb, drawn `offset` above or right of them."""
        is_level = start[1] == end[1]
        normal = np.array([0, 1] if is_level else [1, 0])
        ends = np.array([start, end]) + offset * normal
        for point, moved in zip((start, end), ends):
            self.axes.plot(*zip(point, moved + 0.15 * np.sign(offset) * normal), color=KEY, linewidth=0.4)
        self._arrow(*ends, "<|-|>", KEY)
        at = ends.mean(axis=0) + (0.45 if is_level else 0.25) * np.sign(offset) * normal
        self.key(name, tuple(at), text, ha="center" if is_level else "left" if offset > 0 else "right")

    def boundary(self, name: str, point: Point, label: Point) -> None:
        colour = HEATED if name == "base" else BOUNDARY
        self.axes.plot(*zip(point, label), color=colour, linewidth=0.6, marker="o", markersize=2.5, markevery=[0])
        align = "left" if label[0] > point[0] else "right"
        self.axes.text(*label, f" {name} ", gid=f"boundary:{name}", color=colour, style="italic", ha=align, va="center")


def single_fin(side: View, heights: Sequence[float], sizes: Sequence[float]) -> None:
    side.profile(heights, sizes)
    side.heated((-sizes[0] / 2, 0), (sizes[0] / 2, 0))
    side.dimension("length", (0, 0), (0, 5.5), -2.6)
    side.boundary("base", (0.6, 0), (2.6, -0.6))
    side.boundary("side", (float(np.interp(2.5, heights, sizes)) / 2, 2.5), (2.6, 2.9))
    side.boundary("tip", (sizes[-1] / 4, 5.5), (2.6, 5.1))


def square(side: View, plan: View) -> None:
    single_fin(side, [0, 5.5], [2.6, 2.6])
    plan.box(0, -1.3, 2.6, 2.6)
    plan.dimension("side", (-1.3, -1.3), (1.3, -1.3), -1)
    plan.dimension("side", (1.3, -1.3), (1.3, 1.3), 1)


def cylinder(side: View, plan: View) -> None:
    single_fin(side, [0, 5.5], [2.6, 2.6])
    plan.disc((0, 0), 2.6)
    plan.dimension("diameter", (-1.3, 0), (1.3, 0), -2.3)


def cone(side: View, plan: View) -> None:
    single_fin(side, [0, 5.5], [3, 1.2])
    plan.disc((0, 0), 3)
    plan.disc((0, 0), 1.2)
    plan.dimension("diameter", (-1.5, 0), (1.5, 0), -2.3)
    plan.dimension("tip_diameter", (-0.6, 0), (0.6, 0), 2.3)


def spine(side: View, plan: View) -> None:
    from_tip = np.linspace(1, 0, 25) ** 2  # close together at the tip, where a convex profile turns
    single_fin(side, list(5.5 * (1 - from_tip)), list(3 * from_tip**2))
    side.key("profile", (0, -1.6), 'profile = "concave"')
    side.profile(list(5.5 * (1 - from_tip)), list(2.4 * np.sqrt(from_tip)), centre=5.9)
    side.key("profile", (5.9, -1.6), '"convex"')
    plan.disc((0, 0), 3)
    plan.dimension("diameter", (-1.5, 0), (1.5, 0), -2.3)


def straight(side: View, plan: View) -> None:
    single_fin(side, [0, 5.5], [2, 0.9])
    side.dimension("thickness", (-1, 0), (1, 0), -1.1)
    side.dimension("tip_thickness", (-0.45, 5.5), (0.45, 5.5), 0.7)
    side.key("profile", (0.4, -2.5), 'profile = "trapezoidal"')
    plan.box(0, -3.5, 2, 7)
    plan.box(0, -3.5, 0.9, 7)
    plan.dimension("width", (-1, -3.5), (-1, 3.5), -1)
    plan.boundary("ends", (0.7, 3.5), (2.6, 4))
    plan.boundary("ends", (0.7, -3.5), (2.6, -4))


def annular(side: View, plan: View) -> None:
    side.axes.set_title("cut through the axis", fontsize=10, pad=0)
    for sign in (-1, 1):
        side.box(sign * 2.25, 0, 2.1, 0.9)
        side.heated((sign * 1.2, 0), (sign * 1.2, 0.9))
    side.dimension("thickness", (-3.3, 0), (-3.3, 0.9), -0.5)
    side.boundary("base", (1.2, 0.45), (0.7, 2.2))
    side.boundary("side", (2.3, 0.9), (3, 2.2))
    side.boundary("tip", (3.3, 0.45), (4.6, 0.9))
    plan.disc((0, 0), 6.6)
    plan.disc((0, 0), 2.4, facecolor="white", edgecolor=HEATED, linewidth=3)
    plan.dimension("inner_diameter", (-1.2, 0), (1.2, 0), 3.8)
    plan.dimension("outer_diameter", (-3.3, 0), (3.3, 0), -3.9)


def sink(side: View, plan: View, member: str) -> None:
    """The plate and its heated patch, and four members seen from the side."""
    side.box(0, 0, 7.2, 1, facecolor=PLATE)
    for y in (-2.7, -0.9, 0.9, 2.7):
        side.box(y, 1, 0.7, 4)
    side.heated((-1.5, 0), (1.5, 0))
    side.dimension("plate", (-3.6, 0), (-3.6, 1), -0.5, "plate[0]")
    side.dimension(f"{member}.length", (-3.05, 1), (-3.05, 5), -0.55)
    side.dimension("source", (-1.5, 0), (1.5, 0), -1.7, "source[0]")
    side.boundary("base", (-0.6, 0), (-2, -1))
    side.boundary("underside", (2.6, 0), (4.2, -0.9))
    side.boundary("rim", (3.6, 0.5), (4.6, 0.5))
    side.boundary("floor", (3.35, 1), (4.6, 1.8))
    side.boundary("side", (3.05, 3.2), (4.6, 3.4))
    side.boundary("tip", (2.7, 5), (4.6, 5.4))
    plan.box(0, -3, 7.2, 6, facecolor=PLATE)
    plan.dimension("plate", (-3.6, -3), (3.6, -3), -0.6, "plate[1]")
    plan.dimension("plate", (-3.6, -3), (-3.6, 3), -0.5, "plate[2]")


def pin_array(side: View, plan: View) -> None:
    sink(side, plan, "pin")
    side.key("pin", (0, 6.3), "[geometry.pin] is any pin")
    for y in (-2.7, -0.9, 0.9, 2.7):
        for z in (-2, 0, 2):
            plan.disc((y, z), 0.7)
    plan.dimension("pitch", (-0.9, 2), (0.9, 2), 1.6, "pitch[0]")
    plan.dimension("pitch", (2.7, 0), (2.7, 2), 1.4, "pitch[1]")
    plan.key("count", (0, -4.9), "count = [4, 3]")


def plate_fin(side: View, plan: View) -> None:
    sink(side, plan, "fin")
    side.dimension("fin.thickness", (-1.25, 5), (-0.55, 5), 0.7)
    for y in (-2.7, -0.9, 0.9, 2.7):
        plan.box(y, -2.5, 0.7, 5)
    plan.dimension("pitch", (-0.9, 2.5), (0.9, 2.5), 1.1)
    plan.dimension("fin.width", (3.05, -2.5), (3.05, 2.5), 1)
    plan.boundary("ends", (2.7, 2.5), (3.8, 3.8))
    plan.key("count", (0, -4.9), "count = 4")


def finned_tube(side: View, plan: View) -> None:
    side.axes.set_title("cut through a row of tubes", fontsize=10, pad=0)
    for n in range(4):
        side.box(0, 1.4 * n + 0.5, 6.6, 0.4)
    plan.box(0, -3, 6.6, 6)
    for y in (-2.2, 0, 2.2):
        side.box(y, 0, 1, 5.6, facecolor="white")
        for wall in (y - 0.5, y + 0.5):
            for n in range(4):
                side.heated((wall, 1.4 * n + 0.5), (wall, 1.4 * n + 0.9))
        for z in (-1.5, 1.5):
            plan.disc((y, z), 1, facecolor="white", edgecolor=HEATED, linewidth=2)
    side.dimension("tube_length", (-2.7, 0), (-2.7, 5.6), -1)
    side.dimension("fin", (3.3, 4.7), (3.3, 5.1), 0.6, "fin[0]")
    side.boundary("rim", (3.3, 3.5), (4.6, 3.7))
    side.boundary("tube", (2.7, 2.8), (4.6, 2.7))
    side.boundary("side", (3, 0.9), (4.6, 1.5))
    side.boundary("base", (0.5, 0.7), (1.2, -0.8))
    side.key("fin_count", (0, -2.3), "fin_count = 4")
    plan.dimension("fin", (-3.3, -3), (3.3, -3), -0.6, "fin[1]")
    plan.dimension("fin", (-3.3, -3), (-3.3, 3), -0.5, "fin[2]")
    plan.dimension("tube_diameter", (-0.5, 1.5), (0.5, 1.5), 2.1)
    plan.key("tubes", (0, -4.9), "tubes = [3, 2]")


SKETCHES = (square, cylinder, cone, spine, straight, annular, pin_array, plate_fin, finned_tube)
# Text stays text, and the same drawing gives the same file.
STYLE: dict[Any, Any] = {"font.size": 9, "svg.fonttype": "none", "svg.hashsalt": "fem3d"}


def drawn(sketch: Callable[[View, View], None]) -> Figure:
    figure = Figure(figsize=(8.4, 3.15))
    side, plan = figure.subplots(1, 2, gridspec_kw={"left": 0.02, "right": 0.99, "bottom": 0, "top": 0.92, "wspace": 0})
    sketch(View(side, "seen along z", "x"), View(plan, "seen from the +x side", "z"))
    return figure


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    with mpl.rc_context(STYLE):
        for sketch in SKETCHES:
            drawn(sketch).savefig(FOLDER / f"{sketch.__name__}.svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
