"""The h that each of the chapter's infrared measurements implies: python studies/infrared.py [FOLDER]

The chapter gives no sizes for its painted rods, nor a conductivity for brass. This study assumes the
sizes of its computed pins, fem3d's brass, and level rods.
"""

from typing import Any

from common import publish

import fem3d
from fem3d.output.document import Document, Table, figure
from fem3d.output.plots import BLUE, GREEN, GREY, ORANGE, figure_with

ROOM, EMISSIVITY, LENGTH = 296.15, 0.98, 0.2
SHAPES = {
    "cone": fem3d.Cone(length=LENGTH, diameter="11.28 mm", tip_diameter="1.03 mm"),
    "rod": fem3d.Square(length=LENGTH, side="10 mm"),
}
# The chapter's figure, the rod, and its base and tip in kelvin. Figure 39 gives its base as a range.
RUNS = [
    (38, "brass", "cone", 284.80, 293.15),
    (38, "steel", "cone", 284.80, 293.75),
    *((39, "aluminium", "cone", base, 292.65) for base in (285.0, 286.30)),
    *((39, "steel", "cone", base, 294.65) for base in (285.0, 286.30)),
    (40, "steel", "rod", 285.95, 292.95),
    (40, "aluminium", "rod", 285.95, 291.05),
]


def implied(source: int, material: str, shape: str, base: float, tip: float) -> dict[str, Any]:
    case = fem3d.Case(
        geometry=SHAPES[shape],
        material=fem3d.Material(name=material),
        base=fem3d.Base(temperature=base),
        ambient=fem3d.Ambient(temperature=ROOM, h=10),
    )
    data, painted = {"x": [LENGTH], "temperature": [tip]}, case.replace({"ambient.emissivity": EMISSIVITY})
    total, convective = (fem3d.fit(pin, data, "h").parameters["h"]["value"] for pin in (case, painted))
    natural = fem3d.solve(painted.replace({"ambient.h": "natural"})).convection["h"]
    row = {"figure": source, "rod": f"{material} {shape}", "base": base, "tip": tip}
    return row | {"total_h": total, "convective_h": convective, "natural_h": natural}


rows = [implied(*run) for run in RUNS]


def draw() -> Any:
    plot, (axis,) = figure_with(size=(8, 4.8))
    places = range(len(rows))
    axis.barh(places, [row["total_h"] for row in rows], 0.6, color=ORANGE, label="radiation")
    axis.barh(places, [row["convective_h"] for row in rows], 0.6, color=BLUE, label="convection")
    axis.plot(
        [row["natural_h"] for row in rows],
        places,
        "D",
        color=GREEN,
        markeredgecolor="white",
        label="still air, by correlation",
    )
    axis.axvline(5, color=GREY, linestyle="--", label="the chapter's h = 5")
    axis.set_yticks(places, [f"{row['rod']}, figure {row['figure']}, base {row['base']:g} K" for row in rows])
    axis.set(xlabel="implied h, W/(m² K)", ylim=(len(rows) - 0.5, -0.5))
    axis.legend(loc="lower right")
    return plot


totals = [row["total_h"] for row in rows]
header = ["rod", "figure", "base, K", "tip, K", "total h", "convective h", "still-air h"]
cells = [
    [
        row["rod"],
        str(row["figure"]),
        f"{row['base']:.2f}",
        f"{row['tip']:.2f}",
        *(figure(row[key], 3) for key in ("total_h", "convective_h", "natural_h")),
    ]
    for row in rows
]
document = Document(
    "What h the infrared measurements imply",
    "In W/(m² K), with the sizes of the chapter's computed pins assumed for its rods.",
    [
        f"The rods imply a total h from {min(totals):.0f} to {max(totals):.0f}, a factor of "
        f"{max(totals) / min(totals):.1f} "
        "in one room, where the chapter computes with 5.",
        "Each h rests on one temperature and on assumed sizes, so none has an error bar.",
    ],
    [Table("", header, cells)],
)
publish("infrared", document, rows, draw)
