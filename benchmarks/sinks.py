"""Seeded sinks of every kind that users bring, and tapered or orthotropic fins at high Biot numbers."""

from typing import Any

import numpy as np

import fem3d

Keys = dict[str, Any]
METALS = ("aluminium", "aluminium", "6063", "copper", "brass", "steel", "stainless steel")


class Draw:
    """Random choices, as plain numbers."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)

    def between(self, low: float, high: float) -> float:
        """Even in the logarithm."""
        return float(f"{np.exp(self.rng.uniform(np.log(low), np.log(high))):.4g}")

    def chance(self, share: float) -> bool:
        return bool(self.rng.random() < share)

    def one_of(self, *options: Any) -> Any:
        return options[self.rng.integers(len(options))]


def _pins(draw: Draw) -> Keys:
    size, count = draw.between(1.2e-3, 6e-3), [round(draw.between(2, 20.4)) for _ in "yz"]
    pin: Keys = {
        "shape": draw.one_of("cylinder", "cylinder", "square", "cone", "spine"),
        "length": size * draw.between(3, 18),
    }
    pin["side" if pin["shape"] == "square" else "diameter"] = size
    if pin["shape"] == "cone":
        pin["tip_diameter"] = size * draw.one_of(0, draw.between(0.3, 0.9))
    if pin["shape"] == "spine":
        pin["profile"] = draw.one_of("concave", "convex")
    pitch = size * draw.between(1.5, 3.2)
    plate = [draw.between(2e-3, 9e-3), *(pitch * pins for pins in count)]
    return {
        "shape": "pin_array",
        "plate": plate,
        "count": count,
        "pin": pin,
        "layout": draw.one_of("inline", "staggered"),
    }


def _fins(draw: Draw) -> Keys:
    thickness, count, width = draw.between(0.6e-3, 3e-3), round(draw.between(3, 40.4)), draw.between(0.025, 0.15)
    profile = draw.one_of("rectangular", "rectangular", "trapezoidal", "triangular", "concave", "convex")
    fin: Keys = {"thickness": thickness, "length": draw.between(0.01, 0.05), "profile": profile}
    fin |= {"tip_thickness": thickness * draw.between(0.3, 0.8)} if profile == "trapezoidal" else {}
    fin |= {"width": width * draw.between(0.7, 0.95)} if draw.chance(0.25) else {}
    plate = [draw.between(2e-3, 9e-3), count * thickness * draw.between(2.5, 6), width]
    return {"shape": "plate_fin", "plate": plate, "count": count, "fin": fin}


def _material(draw: Draw) -> Keys:
    if not draw.chance(0.2):
        return {"name": draw.one_of(*METALS)}
    k = draw.between(20, 350)
    return {"conductivity": [[at, k * draw.between(0.75, 1.3)] for at in (200.0, 400.0, 1000.0)]}


def _ambient(draw: Draw) -> Keys:
    keys: Keys = {
        "temperature": 300.0,
        "h": draw.one_of(draw.between(5, 400), draw.between(5, 400), "natural", "forced"),
    }
    if isinstance(keys["h"], str) and draw.chance(0.15):
        keys["fluid"] = "water"
    if keys["h"] == "forced":
        keys["velocity"] = draw.between(0.1, 1) * (1 if "fluid" in keys else 9)
    if keys["h"] == "natural":
        keys["gravity"] = draw.one_of("-x", "-y", "-z")
    return keys | ({"emissivity": draw.between(0.2, 0.95)} if "fluid" not in keys and draw.chance(0.35) else {})


def _chips(draw: Draw, plate: list[float], power: float) -> Keys:
    """Up to three, each in a strip of its own."""
    count, chips = draw.one_of(1, 1, 2, 3), {}
    room = np.array([plate[1] / count, plate[2]])
    for n in range(count):
        size = np.minimum(room * [draw.between(0.15, 0.6), draw.between(0.15, 0.6)], 0.04)
        shape = {"diameter": size.min()} if draw.chance(0.25) else {"size": size.tolist()}
        at = (room - size) * draw.rng.uniform(-0.5, 0.5, 2) + [(n + 0.5 - count / 2) * room[0], 0]
        chips[f"q{n}"] = shape | {"at": at.tolist(), "power": power / count}
    return chips


def seeded_sink(seed: int) -> fem3d.Case:
    """Up to 400 pins or 40 fins. Its power is what would hold its base some tens of kelvin above the ambient."""
    draw = Draw(seed)
    geometry = _pins(draw) if draw.chance(0.6) else _fins(draw)
    keys: Keys = {"geometry": geometry, "material": _material(draw), "ambient": _ambient(draw)}
    keys |= {"region": {draw.one_of("plate", "pins"): _material(draw)}} if draw.chance(0.35) else {}
    held = {"temperature": 300 + draw.between(15, 60)}
    power = 0.7 * fem3d.solve(fem3d.Case(**keys, base=held), "1d").heat_rate
    kind = draw.one_of("whole", "patch", "patch", "chips")
    if kind == "chips":
        return fem3d.Case(**keys, source=_chips(draw, geometry["plate"], power))
    if kind == "patch":
        geometry["source"] = [side * draw.between(0.15, 0.9) for side in geometry["plate"][1:]]
    contact = {"contact_resistance": draw.between(5e-6, 2e-4)} if draw.chance(0.3) else {}
    return fem3d.Case(**keys, base=draw.one_of(held, {"power": power}) | contact)


def thick_fins() -> dict[str, fem3d.Case]:
    """Each tapered profile, and round fins with ky ≠ kz, at hD/k of 1 and 10."""
    plate = {"shape": "straight", "thickness": 0.01, "length": 0.04, "width": 0.05}
    shapes = [plate | {"profile": profile} for profile in ("triangular", "concave", "convex")]
    shapes += [plate | {"profile": "trapezoidal", "tip_thickness": 0.004}]
    shapes += [{"shape": shape, "diameter": 0.01, "length": 0.04} for shape in ("cylinder", "cone")]
    shapes += [{"shape": "annular", "inner_diameter": 0.02, "outer_diameter": 0.07, "thickness": 0.01}]
    return {
        f"{shape.get('profile', shape['shape'])} at {biot}": fem3d.Case(
            geometry=shape,
            material={"conductivity": 20 if shape["shape"] == "straight" else [20, 20, 60]},
            base={"temperature": 350.0},
            ambient={"temperature": 300.0, "h": biot * 20 / 0.01},
        )
        for shape in shapes
        for biot in (1, 10)
    }
