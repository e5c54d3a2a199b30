"""A measured finned-tube exchanger, reduced as published and in 3D: python studies/finned_tube.py [FOLDER]

The tube pattern is not published; 8 x 3 inline is assumed. The tube wall is taken to be at the mean
coolant temperature, and all of the heater's power to reach it.
"""

import csv
import math
from pathlib import Path
from typing import Any

from common import publish

import fem3d
from fem3d.output.document import Document, Table
from fem3d.output.plots import BLUE, GREY, ORANGE, figure_with

RUNS = Path(__file__).parent / "finned-tube" / "runs.csv"
WATER = 0.607  # W/(m K), as the thesis takes it

case = fem3d.load_case("finned-tube")
tube = case.geometry
thickness, width, height = tube.fin
tubes = math.prod(tube.tubes)
# The thesis counts one face of each fin, takes the fins' footprint off one tube only, and has an efficiency of 1.
faces = tube.fin_count * (width * height - tubes * math.pi / 4 * tube.tube_diameter**2)
area = faces + math.pi * tube.tube_diameter * (tubes * tube.tube_length - tube.fin_count * thickness)

ring = fem3d.reduce(case, RUNS, model="1d", fluid_conductivity=WATER, changes={"boundary.rim.insulated": True})
solid = fem3d.reduce(case, RUNS, fluid_conductivity=WATER)
rows = []
for printed, one_d, run in zip(csv.DictReader(RUNS.read_text("utf-8").splitlines()[1:]), ring.runs, solid.runs):
    h = run["power"] / (area * (run["ambient_temperature"] - run["base_temperature"]))
    row = {"power": run["power"], "published_h": float(printed["published h"]), "h_as_published": h}
    row |= {"published_nusselt": float(printed["published Nu"]), "nusselt_as_published": h * height / WATER}
    row |= {"published_grashof": float(printed["published Gr"]), "annular_h": one_d["h"]}
    rows.append(row | {key: run[key] for key in ("h", "fin_efficiency", "nusselt", "grashof", "rayleigh")})


def draw() -> Any:
    figure, (axis,) = figure_with()
    power = [row["power"] for row in rows]
    for key, style, colour, label in (
        ("published_h", "s", GREY, "published"),
        ("h_as_published", "x", "black", "recomputed with the published assumptions"),
        ("annular_h", "+", ORANGE, "corrected, with an equal-area annular fin"),
        ("h", "o", BLUE, "corrected, in 3D"),
    ):
        axis.plot(
            power, [row[key] for row in rows], style, color=colour, markerfacecolor="none", markersize=8, label=label
        )
    axis.set(xlabel="power, W", ylabel="h, W/(m² K)", ylim=(0, 200))
    axis.legend(loc="lower right")
    return figure


def table(title: str, columns: dict[str, tuple[str, str]]) -> Table:
    cells = [[f"{row['power']:g}", *(f"{row[key]:{form}}" for key, form in columns.values())] for row in rows]
    return Table(title, ["power, W", *columns], cells, labels=0)


ratios, law = [row["published_h"] / row["h"] for row in rows], solid.correlation
document = Document(
    "A measured finned-tube exchanger",
    "h is in W/(m² K). Nu and Gr are on the fins' height.",
    [
        f"The published h is {min(ratios):.2f} to {max(ratios):.2f} times the corrected one.",
        f"The corrected runs give Nu = C Ra^n with n = {law['n']:.1f} ± {law['n_standard_error']:.1f}.",
    ],
    [
        table(
            f"Under the published assumptions, with an area of {area:.4f} m²",
            {
                "published h": ("published_h", ".3f"),
                "our h": ("h_as_published", ".3f"),
                "published Nu": ("published_nusselt", ".3f"),
                "our Nu": ("nusselt_as_published", ".3f"),
                "published Gr": ("published_grashof", ".3e"),
                "our Gr": ("grashof", ".3e"),
            },
        ),
        table(
            "Corrected",
            {
                "annular h": ("annular_h", ".1f"),
                "3D h": ("h", ".1f"),
                "fin efficiency": ("fin_efficiency", ".3f"),
                "Nu": ("nusselt", ".2f"),
            },
        ),
    ],
    solid.warnings,
)
publish("finned_tube", document, rows, draw)
