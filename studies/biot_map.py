"""The 1D model's error over Biot number and slenderness: python studies/biot_map.py [FOLDER]"""

from typing import Any

import numpy as np
from common import publish
from scipy.optimize import brentq

import fem3d
from fem3d.output.document import Document, Table
from fem3d.output.plots import RED, figure_with
from fem3d.output.terminal import progress

DIAMETER, K, RULE = 0.01, 100.0, 0.2
BIOT, SLENDERNESS = np.geomspace(0.002, 10, 10), (0.5, 1, 2, 3, 5, 10, 20, 50)


def error(biot: float, slenderness: float) -> float:
    """How much too high the 1D heat rate of a cylinder is."""
    case = fem3d.Case(
        geometry=fem3d.Cylinder(diameter=DIAMETER, length=slenderness * DIAMETER),
        material=fem3d.Material(conductivity=K),
        base=fem3d.Base(temperature=350.0),
        ambient=fem3d.Ambient(temperature=300.0, h=biot * K / DIAMETER),
    )
    return fem3d.solve(case).one_d.error


rows, limits = [], []
with progress() as report:
    for ratio in SLENDERNESS:
        report(f"{len(limits)} of {len(SLENDERNESS)} lengths")
        rows += [{"length_over_diameter": ratio, "biot": biot, "error": error(biot, ratio)} for biot in BIOT.tolist()]
        limits.append((ratio, error(RULE, ratio), brentq(lambda b, r=ratio: error(b, r) - 0.01, 0.1, 0.3, xtol=1e-3)))


def draw() -> Any:
    figure, (axis,) = figure_with(size=(7.5, 5))
    logs = np.log10(100 * np.reshape([row["error"] for row in rows], (len(SLENDERNESS), -1)))
    levels = np.array([0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30])
    bands = axis.contourf(BIOT, SLENDERNESS, logs, np.log10(levels), cmap="YlGnBu", extend="both")
    figure.colorbar(bands, label="1D heat rate too high by").set_ticks(
        np.log10(levels), labels=[f"{v:g}%" for v in levels]
    )
    axis.plot([limit[2] for limit in limits], SLENDERNESS, color="black", label="1D is 1% off")
    axis.axvline(RULE, color=RED, linestyle="--", label=f"the rule, hD/k = {RULE}")
    axis.set(
        xscale="log",
        yscale="log",
        xlabel="Biot number hD/k",
        ylabel="length / diameter",
        title="A cylinder with a convective tip",
    )
    axis.set_yticks(SLENDERNESS, [f"{ratio:g}" for ratio in SLENDERNESS])
    axis.legend(loc="upper left")
    return figure


cells = [[f"{ratio:g}", f"{at_rule:.2%}", f"{limit:.2f}"] for ratio, at_rule, limit in limits]
document = Document(
    "Where the 1D model stops being good",
    findings=[
        f"At hD/k = {RULE} the 1D heat rate is up to {max(limit[1] for limit in limits):.2%} too high. "
        f"It stays within 1% at every length below hD/k = {min(limit[2] for limit in limits):.2f}."
    ],
    tables=[Table("", ["length / diameter", f"error at hD/k = {RULE}", "hD/k for 1%"], cells, labels=0)],
)
publish("biot_map", document, rows, draw)
