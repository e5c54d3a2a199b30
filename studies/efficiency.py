"""Efficiency against mL for the four straight profiles: python studies/efficiency.py [FOLDER]"""

from typing import Any

import numpy as np
from common import publish

import fem3d
from fem3d.output.document import Document, Table
from fem3d.output.plots import COLOURS, figure_with

PROFILES = ("rectangular", "convex", "triangular", "concave")
THICKNESS, LENGTH, K = 0.002, 0.04, 200.0
ML = (0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0)


def h_for(ml: Any) -> Any:
    return (ml / LENGTH) ** 2 * K * THICKNESS / 2


def one_d(profile: str, ml: Any) -> Any:
    return fem3d.theory.straight_fin(profile, LENGTH, THICKNESS, K, h_for(ml), tip="insulated").efficiency


def three_d(profile: str, ml: float) -> float:
    case = fem3d.Case(
        geometry=fem3d.Straight(profile=profile, thickness=THICKNESS, length=LENGTH, width=0.1),
        material=fem3d.Material(conductivity=K),
        base=fem3d.Base(temperature=350.0),
        ambient=fem3d.Ambient(temperature=300.0, h=h_for(ml)),
        boundary={"ends": fem3d.Boundary(insulated=True), "tip": fem3d.Boundary(insulated=True)},
    )
    return fem3d.solve(case).efficiency


rows = [
    {"profile": p, "mL": ml, "one_d": float(one_d(p, ml)), "three_d": three_d(p, ml)} for p in PROFILES for ml in ML
]


def draw() -> Any:
    figure, (axis,) = figure_with()
    curve = np.linspace(0, 4.2, 200)
    for colour, profile in zip(COLOURS, PROFILES):
        axis.plot(curve, one_d(profile, curve), color=colour, label=profile)
        axis.plot(ML, [row["three_d"] for row in rows if row["profile"] == profile], "o", color=colour, markersize=5)
    axis.set(
        xlabel="mL", ylabel="efficiency", xlim=(0, 4.2), ylim=(0, 1.02), title="Lines are 1D theory, and points are 3D"
    )
    axis.legend(frameon=False)
    return figure


cells = [[f"{ml:g}", *(f"{row['one_d']:.4f} / {row['three_d']:.4f}" for row in rows if row["mL"] == ml)] for ml in ML]
worst = max(abs(row["one_d"] / row["three_d"] - 1) for row in rows)
document = Document(
    "The efficiency of straight fins",
    "2 mm thick and 40 mm long, with the ends and the tip insulated.",
    [f"1D theory is within {worst:.2%} of the 3D efficiency."],
    [Table("Efficiency, 1D / 3D", ["mL", *PROFILES], cells)],
)
publish("efficiency", document, rows, draw)
