"""The benchmark's CAD parts, as STEP files with their cases. Usage: cad_parts.py FOLDER [NAME...]

A name is `rounded_tips`, `notched_core`, or `sinkN` for the drawn sink of seed N. Lengths are in millimetres.
"""

import json
import math
import random
import sys
from pathlib import Path

import gmsh

occ = gmsh.model.occ
SINKS = [f"sink{seed}" for seed in range(20)]
MOST_FACES = 400
Solids = list[tuple[int, int]]


def rounded_tips() -> dict:
    """An extrusion with eight fins, whose tips have 0.25 mm fillets."""
    fins = [(3, occ.addBox(2 + 7.7 * n, 5, 0, 2, 20, 50)) for n in range(8)]
    solids = occ.fuse([(3, occ.addBox(0, 0, 0, 60, 5, 50))], fins)[0]
    occ.fillet([solids[0][1]], [tag for tag in edges_at(25) if occ.getMass(1, tag) > 49], [0.25])
    return {"select": "ymin", "power": 10, "h": 10}


def notched_core() -> dict:
    """A square core with twelve plates, heated at one end, so that the heat passes many re-entrant edges."""
    plates = [(3, occ.addBox(2 + 1.8 * n, -12, -8, 0.8, 24, 16)) for n in range(12)]
    occ.fuse([(3, occ.addBox(0, -2, -2, 25, 4, 4))], plates)
    return {"select": "xmin", "power": 5, "h": 50}


def edges_at(y: float) -> list[int]:
    """The edges that lie in one level."""
    occ.synchronize()
    return [tag for _, tag in gmsh.model.getEntitiesInBoundingBox(-1e3, y - 1e-3, -1e3, 1e3, y + 1e-3, 1e3, 1)]


def extruded(corners: list[tuple[float, float, float]], length: float) -> Solids:
    """A polygon swept along z. Each corner is x, y and the radius that rounds it."""
    ends, curves = [], []
    for before, (x, y, radius), after in zip(corners[-1:] + corners, corners, corners[1:] + corners[:1]):
        here = complex(x, y)
        back, on = ((complex(*other[:2]) - here) / abs(complex(*other[:2]) - here) for other in (before, after))
        if not radius:
            ends.append([occ.addPoint(x, y, 0)] * 2)
            continue
        half = math.acos((back * on.conjugate()).real) / 2
        centre = here + (back + on) / abs(back + on) * radius / math.sin(half)
        places = here + back * radius / math.tan(half), centre, here + on * radius / math.tan(half)
        first, middle, last = (occ.addPoint(place.real, place.imag, 0) for place in places)
        ends.append([first, last])
        curves.append((len(ends) - 1.5, occ.addCircleArc(first, middle, last)))
        occ.remove([(0, middle)])
    curves += [(n, occ.addLine(end[1], ends[(n + 1) % len(ends)][0])) for n, end in enumerate(ends)]
    face = occ.addPlaneSurface([occ.addCurveLoop([tag for _, tag in sorted(curves)])])
    return [entity for entity in occ.extrude([(2, face)], 0, 0, length) if entity[0] == 3]


def finned(draw: random.Random, width: float, base: float, length: float) -> Solids:
    """An extrusion: tapered or serrated fins, with fillets or chamfers, and perhaps screw channels and cross cuts."""
    count, height, thick = draw.randint(5, int(width / 6)), draw.uniform(12, 40), draw.uniform(1.2, 2.4)
    root, tip = draw.choice([0, 0.3, 0.5, 0.8]), thick * draw.choice([1, 1, 0.7])
    finish, cuts = draw.choice(["sharp", "fillet", "round", "chamfer"]), draw.choice([0, 0, 0, 2])
    teeth = min(draw.choice([0, 0, 4, 8]), ((MOST_FACES - 60) // (count * (cuts + 1)) - 12) // 6)
    margin, top = 7.0, base + height
    root = min(root, ((width - 2 * margin) / (count - 1) - thick) / 3)
    flank = [(thick / 2, base, root)]
    for n in range(teeth):
        y, half = base + height * (n + 1) / (teeth + 1), (thick + (tip - thick) * (n + 1) / (teeth + 1)) / 2
        flank += [(half, y - 0.4, 0), (half + 0.3, y, 0), (half, y + 0.4, 0)]
    radius = {"fillet": 0.2, "round": 0.45 * tip}.get(finish, 0)
    flank += [(tip / 2, top - 0.3, 0), (tip / 2 - 0.3, top, 0)] if finish == "chamfer" else [(tip / 2, top, radius)]
    corners = [(0.0, 0.0, 0.0), (width, 0, 0), (width, base, 0.5)]
    for n in reversed(range(count)):
        x = margin + n * (width - 2 * margin) / (count - 1)
        corners += [(x + half, y, r) for half, y, r in flank] + [(x - half, y, r) for half, y, r in flank[::-1]]
    solids, tools = extruded([*corners, (0, base, 0.5)], length), []
    if draw.random() < 0.5:  # a screw channel in each side
        for x, mouth in ((1.8, -1), (width - 1.8, width - 1.8)):
            tools.append(occ.addCylinder(x, base / 2, -1, 0, 0, length + 2, 1.25))
            tools.append(occ.addBox(mouth, base / 2 - 0.7, -1, 2.8, 1.4, length + 2))
    tools += [occ.addBox(-1, base + 2, length * (n + 1) / (cuts + 1) - 1, width + 2, 50, 2) for n in range(cuts)]
    return occ.cut(solids, [(3, tool) for tool in tools])[0] if tools else solids


def pinned(draw: random.Random, width: float, base: float, length: float) -> Solids:
    """A casting: a plate with rounded corners, and drafted pins with fillets at their roots or their tips."""
    plate = occ.extrude([(2, occ.addRectangle(0, -length, 0, width, length, roundedRadius=2))], 0, 0, base)
    plate = [entity for entity in plate if entity[0] == 3]
    occ.rotate(plate, 0, 0, 0, 1, 0, 0, -math.pi / 2)
    across, along = draw.randint(3, min(9, int(width / 9))), draw.randint(3, min(9, int(length / 9)))
    radius, height = draw.uniform(1.2, 2), draw.uniform(10, 30)
    xs = [9 + n * (width - 18) / (across - 1) for n in range(across)]
    zs = [9 + n * (length - 18) / (along - 1) for n in range(along)]
    pins = [(3, occ.addCone(x, base, z, 0, height, 0, radius, 0.8 * radius)) for x in xs for z in zs]
    solids = occ.fuse(plate, pins)[0]
    level = draw.choice([base, base + height])
    rims = [tag for tag in edges_at(level) if 1.5 * math.pi * radius < occ.getMass(1, tag) < 2.1 * math.pi * radius]
    return occ.fillet([solids[0][1]], rims, [0.4])


def drawn_sink(seed: int) -> dict:
    """A sink as people draw them. Most have mounting holes, and half are heated by a chip."""
    draw = random.Random(seed)
    width, base, length = draw.uniform(40, 120), draw.uniform(4, 8), draw.uniform(40, 120)
    solids = (pinned if seed % 4 == 3 else finned)(draw, width, base, length)
    if draw.random() < 0.7:
        places = [(x, z) for x in (3.6, width - 3.6) for z in (5, length - 5)]
        occ.cut(solids, [(3, occ.addCylinder(x, -1, z, 0, base + 3, 0, 1.6)) for x, z in places])
    if seed % 4 == 1:  # counterbores, drilled down through the fins, and a cross hole for a sensor
        bores = [occ.addCylinder(width * share, base - 1, length * 0.15, 0, 60, 0, 3.5) for share in (0.3, 0.7)]
        bores.append(occ.addCylinder(-1, base / 2, length * 0.8, 12, 0, 0, 0.8))
        occ.synchronize()
        occ.cut(gmsh.model.getEntities(3), [(3, bore) for bore in bores])
    loads = {"select": "ymin", "power": 20, "h": draw.choice([8, 25, 60])}
    if draw.random() < 0.5:
        side = draw.uniform(8, 18)
        loads["chip"] = [width * draw.uniform(0.4, 0.6), length * draw.uniform(0.4, 0.6), side]
    return loads


def case_text(name: str, loads: dict) -> str:
    heated = f'select = "{loads["select"]}"\npower = {loads["power"]}\n'
    if "chip" in loads:
        x, z, side = (value / 1e3 for value in loads["chip"])
        heated = f"[source.chip]\n{heated}at = [{x}, {z}]\nsize = [{side}, {side}]\n"
    else:
        heated = f"[base]\n{heated}"
    return (
        f'[geometry]\nshape = "file"\npath = "{name}.step"\n[material]\nname = "aluminium"\n'
        f'{heated}[ambient]\ntemperature = "25 degC"\nh = {loads["h"]}\n'
    )


def write(folder: Path, name: str) -> None:
    """Write a part's STEP file, its case, and its loads as JSON for the peer."""
    gmsh.clear()
    parts = {"rounded_tips": rounded_tips, "notched_core": notched_core}
    loads = parts[name]() if name in parts else drawn_sink(int(name.removeprefix("sink")))
    occ.synchronize()
    gmsh.write(str(folder / f"{name}.step"))
    (folder / f"{name}.toml").write_text(case_text(name, loads))
    (folder / f"{name}.json").write_text(json.dumps(loads | {"faces": len(gmsh.model.getEntities(2))}))


if __name__ == "__main__":
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    for part in sys.argv[2:] or ["rounded_tips", "notched_core", *SINKS]:
        write(Path(sys.argv[1]), part)
