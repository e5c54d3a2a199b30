"""The cases that the computed flow is held to, each with its reference. docs/theory/validation.md credits them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import fem3d
from fem3d.theory import correlations
from fem3d.theory.fluids import fluid_at

ISOTHERMAL = {"conductivity": 1e5}
WAYS = {"up": "-x", "upright": "-z", "down": "+x"}
INSULATED = {"insulated": True}


@dataclass(frozen=True)
class Check:
    """A case, the heat rate in watts that it should give, and the share by which it may miss."""

    group: str
    name: str
    case: fem3d.Case
    heat_rate: float
    allowed: float | None
    pressure_drop: float | None = None


def held(
    geometry: dict,
    excess: float,
    air: float,
    material: dict = ISOTHERMAL,
    boundary: dict | None = None,
    **ambient: object,
) -> fem3d.Case:
    """A part whose base is `excess` above air at `air` °C."""
    return fem3d.Case(
        geometry=geometry,
        material=material,
        base={"temperature": 273.15 + air + excess},
        ambient={"temperature": 273.15 + air, "h": "computed", **ambient},
        boundary=boundary or {},
    )


def pins(count: int, plate: tuple = (0.004, 0.06, 0.06), **pin: object) -> dict:
    return {"shape": "pin_array", "plate": plate, "count": [count, count], "pin": pin}


def flush_fins(plate: tuple, count: int, thickness: float, height: float) -> dict:
    pitch, fin = (plate[1] - thickness) / (count - 1), {"thickness": thickness, "length": height}
    return {"shape": "plate_fin", "plate": plate, "count": count, "pitch": pitch, "fin": fin}


def simulated() -> list[Check]:
    """Isothermal sinks, from a separate OpenFOAM script with its own grids."""
    group, square, checks = "simulated", {"shape": "square", "side": 0.003, "length": 0.025}, []
    by_count = {4: (4.48, 4.69), 6: (7.74, 6.84, 6.13), 8: (9.87, 7.47), 10: (9.12, 6.13)}
    for count, heats in by_count.items():
        for (way, gravity), heat in zip(WAYS.items(), heats):
            case = held(pins(count, **square), 50, 25, gravity=gravity)
            checks.append(Check(group, f"{count} × {count} square pins, {way}", case, heat, 0.06))
    round_pins = pins(6, shape="cylinder", diameter=0.003, length=0.025)
    checks.append(Check(group, "6 × 6 round pins, up", held(round_pins, 50, 25, gravity="-x"), 7.39, 0.06))
    for plate, count, thickness, height, way, excess, air, heat in (
        ((0.004, 0.10015, 0.1), 14, 0.002, 0.014, "up", 49, 20, 10.8),
        ((0.004, 0.10015, 0.1), 7, 0.002, 0.014, "up", 51, 20, 10.8),
        ((0.004, 0.08, 0.08), 8, 0.002, 0.02, "down", 40, 25, 6.32),
        ((0.005, 0.195, 0.15), 17, 0.003, 0.017, "upright", 40, 20, 22.8),
    ):
        case = held(flush_fins(plate, count, thickness, height), excess, air, gravity=WAYS[way])
        checks.append(Check(group, f"{count} plate fins, {way}", case, heat, 0.06))
    fins = held(flush_fins((0.004, 0.05, 0.05), 12, 0.001, 0.02), 20, 25, velocity=1.5, duct=[0.036, 0.075])
    small = pins(6, (0.003, 0.036, 0.036), shape="square", side=0.002, length=0.015)
    return [
        *checks,
        Check(group, "12 plate fins in a duct", fins, 14.4, 0.06, 1.7),
        Check(group, "6 × 6 pins in a duct", held(small, 20, 25, velocity=1, duct=[0.03, 0.06]), 3.45, 0.06, 0.70),
    ]


def measured() -> list[Check]:
    """Da Silva and others. The third is out of line with the rest, and is held to nothing."""
    checks = []
    for count, height, excess, heat, allowed in (
        (7, 7, 45, 7.4, 0.2),
        (7, 14, 51, 11.5, 0.2),
        (7, 20, 49, 18.6, None),
        (14, 14, 49, 12.2, 0.2),
    ):
        sink = flush_fins((0.004, 0.1001, 0.1), count, 0.002, height / 1e3)
        case = held(sink, excess, 20, {"name": "6063"}, {"rim": INSULATED}, gravity="-x", emissivity=0.1)
        checks.append(Check("measured", f"{count} fins {height} mm high, up", case, heat, allowed))
    return checks


def correlated() -> list[Check]:
    """Churchill and Chu's lone plate and cylinder, 40 K above the air. Only their flanks lose heat."""
    air, height, diameter, length = fluid_at("air", 318.15), 0.1, 0.02, 0.3

    def heat(nusselt: Callable, size: float, area: float) -> float:
        return nusselt(air.grashof(40, size) * air.prandtl, air.prandtl).value * air.conductivity / size * area * 40

    plate = {"shape": "straight", "thickness": 0.002, "width": height, "length": length}
    rod = {"shape": "cylinder", "diameter": diameter, "length": length}
    metal = {"conductivity": 1e7}
    return [
        Check(
            "correlation",
            "upright plate, 100 mm high",
            held(plate, 40, 25, metal, {"tip": INSULATED, "ends": INSULATED}),
            heat(correlations.vertical_plate, height, 2 * height * length),
            0.1,
        ),
        Check(
            "correlation",
            "level cylinder, 20 mm across",
            held(rod, 40, 25, metal, {"tip": INSULATED}),
            heat(correlations.horizontal_cylinder, diameter, math.pi * diameter * length),
            0.1,
        ),
    ]


def zaghlol() -> list[tuple[fem3d.Case, float, float]]:
    """A ducted copper sink at four speeds, each with its measured resistance in K/W and pressure drop in Pa."""
    readings = (1.681, 0.0686, 35.3), (3.505, 0.0435, 64.3), (5.333, 0.0351, 95.5), (7.157, 0.0304, 131.7)
    sink, insulated = flush_fins((0.0127, 0.1537, 0.2536), 45, 0.00133, 0.049), {"tip": INSULATED, "rim": INSULATED}
    cases = [held(sink, 1, 25, {"conductivity": 390}, insulated, h="forced", velocity=row[0]) for row in readings]
    return [(case.replace({"base.power": 585}), *row[1:]) for case, row in zip(cases, readings)]


def qu_and_mudawar() -> list[tuple[fem3d.Case, list[float]]]:
    """Water channels at two speeds, each with the readings of its four thermocouples in °C. The water is at 15."""
    fins = {"count": 21, "pitch": 0.467e-3, "fin": {"thickness": 0.236e-3, "length": 0.713e-3}}
    sink = {"shape": "plate_fin", "plate": (5.637e-3, 9.807e-3, 44.764e-3)} | fins
    insulated = dict.fromkeys(("tip", "ends", "rim"), INSULATED)
    changes = {"base.power": 448, "output.points": [[3.175e-3, 0, z * 1e-3] for z in (-17.38, -5.79, 5.79, 17.38)]}
    return [
        (held(sink, 1, 15, {"conductivity": 401}, insulated, h="forced", fluid="water", velocity=v).replace(changes), t)
        for v, t in ((0.3648, [57.0, 66.6, 77.8, 87.4]), (1.4365, [39.9, 44.7, 49.9, 54.6]))
    ]
