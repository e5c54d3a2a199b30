"""Tiny cases of every shape, load and kind of air. A new key gets a row in one of the three tables."""

from contextlib import suppress
from functools import cache
from itertools import product

import numpy as np
from helpers import BAR, ROD, TUBES

import fem3d

PIN = {"shape": "cylinder", "diameter": 0.003, "length": 0.008}
SHAPES = {
    "cylinder": ROD,
    "square": BAR,
    "cone": {"shape": "cone", "diameter": 0.01, "length": 0.03},
    "spine": {"shape": "spine", "diameter": 0.01, "length": 0.03, "profile": "convex"},
    "straight": {"shape": "straight", "thickness": 0.002, "width": 0.02, "length": 0.02},
    "annular": {"shape": "annular", "inner_diameter": 0.01, "outer_diameter": 0.03, "thickness": 0.002},
    "pins": {"shape": "pin_array", "plate": [0.003, 0.012, 0.012], "count": [2, 2], "pin": PIN},
    "interlocked": {
        "shape": "pin_array",
        "plate": [0.003, 0.016, 0.008],
        "count": [1, 2],
        "layout": "staggered",
        "pitch": [0.012, 0.0025],
        "pin": PIN,
    },
    "plates": {
        "shape": "plate_fin",
        "plate": [0.003, 0.012, 0.012],
        "count": 2,
        "fin": {"thickness": 0.002, "length": 0.008},
    },
    "tubes": TUBES | {"fin": [0.001, 0.02, 0.02], "tubes": [1, 1]},
    "cad": {"shape": "file", "path": "blocks.brep", "unit": "mm"},
    "mesh": {"shape": "file", "path": "blocks.msh", "unit": "m"},
}
# The files hold a plate, and a block that stands on it.
BLOCKS = (0, -6, -6, 3, 12, 12), (3, -3, -3, 8, 6, 6)

CHIP = {"size": 0.004, "power": 0.2, "junction_resistance": 2, "contact_resistance": 1e-5, "limit": 400.0}
LOADS = {
    "held": {"base": {"temperature": 330.0}},
    "power": {"base": {"power": 0.3, "contact_resistance": 1e-4}},
    "chip": {"source": {"a": CHIP}},
    "chips": {"source": {"a": CHIP | {"at": [-0.003, 0]}, "b": CHIP | {"at": [0.003, 0], "power": 0.1}}},
    "generation": {"base": {"temperature": 310.0}, "material.heat_generation": 1e5},
    "joint": {"base": {"power": 0.3}, "contact": {"glue": {"between": ["plate", "pins"], "resistance": 1e-4}}},
    "k(T)": {"base": {"temperature": 330.0}, "material.conductivity": [[290.0, 60], [400.0, 40]]},
}
AIRS = {
    "given": {"h": 40},
    "table": {"h": [[0.0, 20], [0.1, 60]]},
    "radiating": {"h": 10, "emissivity": 0.8},
    "natural": {"h": "natural"},
    "forced": {"h": "forced", "velocity": 2},
    "fan": {"h": "forced", "fan": [[0, 30], [0.004, 0]], "duct": [0.09, 0.04]},
    "water": {"h": "forced", "velocity": 0.05, "fluid": "water"},
}


def crossed(shape, load, air, folder=None):
    """The case of one shape, load and air. Raises InputError if they cannot go together."""
    geometry, tables = SHAPES[shape], dict(LOADS[load])
    material = {"conductivity": 50, "density": 2700, "specific_heat": 900}
    material |= {key.removeprefix("material."): tables.pop(key) for key in list(tables) if key.startswith("material.")}
    if geometry["shape"] == "file":
        geometry = geometry | ({"path": folder / geometry["path"]} if folder else {})
        select = {"select": "xmin"}
        tables |= {"base": tables["base"] | select} if "base" in tables else {}
        tables |= {"source": {name: chip | select for name, chip in tables.get("source", {}).items()}}
        joints = tables.get("contact", {}).items()
        tables |= {"contact": {name: joint | {"between": ["solid1", "solid2"]} for name, joint in joints}}
    ambient = {"temperature": 300.0} | AIRS[air]
    return fem3d.Case(geometry=geometry, material=material, ambient=ambient, solver={"tolerance": 0.02}, **tables)


def check(shape, load, air):
    """Raise what solving would, without reading a file. Each file has faces that the case does not name."""
    case = crossed(shape, load, air)
    if case.geometry.from_file:
        case.check_conditions(["other"])


@cache
def valid_crossings():
    found = []
    for names in product(SHAPES, LOADS, AIRS):
        with suppress(fem3d.InputError):
            check(*names)
            found.append(names)
    return found


def covering(rows, wanted, seed=0):
    """Few rows that between them have everything `wanted` of any row: a greedy covering array."""
    rows = [rows[n] for n in np.random.default_rng(seed).permutation(len(rows))]
    numbers = {}
    has = np.array([[numbers.setdefault(pair, len(numbers)) for pair in wanted(*row)] for row in rows])
    is_left, chosen = np.ones(len(numbers), bool), []
    while is_left.any():
        best = is_left[has].sum(axis=1).argmax()
        chosen.append(rows[best])
        is_left[has[best]] = False
    return sorted(chosen)
