"""Parts that are unlike the drawn sinks, with their cases. Usage: cad_machined.py FOLDER [NAME...]

Lengths are in millimetres.
"""

import math
import sys
from pathlib import Path

import gmsh
from cad_parts import Solids, edges_at, extruded, occ

HELD = '[base]\nselect = "{}"\ntemperature = "80 degC"\n'
POWERED = '[base]\nselect = "{}"\npower = 25\n'
CHIP = '[source.chip]\nselect = "{}"\npower = 25\nat = [{}, {}]\nsize = [0.01, 0.01]\n'
COPPER = '[region.solid2]\nname = "copper"\n'


def solids_of(tags: list[int]) -> Solids:
    return [(3, tag) for tag in tags]


def turned(solid: int, angle: float) -> int:
    occ.rotate([(3, solid)], 0, 0, 0, 0, 0, 1, angle)
    return solid


def radial() -> tuple[str, str]:
    """A lamp's sink: 24 fins with round tips and filleted roots, on a bored hub."""
    corners = []
    for n in range(24):
        turn = complex(math.cos(n * math.pi / 12), math.sin(n * math.pi / 12))
        for place, radius in ((14 - 0.9j, 0.5), (40 - 0.5j, 0.45), (40 + 0.5j, 0.45), (14 + 0.9j, 0.5)):
            corners.append(((place * turn).real, (place * turn).imag, radius))
    occ.cut(extruded(corners, 40), [(3, occ.addCylinder(0, 0, 8, 0, 0, 40, 9))])
    return CHIP.format("zmin", 0, 0), "h = 8\nemissivity = 0.85"


def star() -> tuple[str, str]:
    """Sixteen thin plates on a round core, with sharp roots, held at one end."""
    plates = [turned(occ.addBox(8, -0.5, 4, 24, 1, 30), n * math.pi / 8) for n in range(16)]
    occ.fuse([(3, occ.addCylinder(0, 0, 0, 0, 0, 34, 10))], solids_of(plates))
    return HELD.format("zmin"), "h = 40"


def milled() -> tuple[str, str]:
    """Pockets with filleted corners and floors, and countersunk holes."""
    block, tools = occ.addBox(0, 0, 0, 70, 50, 16), []
    for x, y in ((x, y) for x in (9, 22.5, 36, 49.5) for y in (2, 18, 34)):
        pocket = occ.addBox(x, y, 3, 11.5, 14, 20)
        occ.synchronize()
        edges = gmsh.model.getEntitiesInBoundingBox(x - 0.1, y - 0.1, 2, x + 11.6, y + 14.1, 24, 1)
        tools += occ.fillet([pocket], [tag for _, tag in edges if occ.getCenterOfMass(1, tag)[2] < 22], [1.5])
    for x, y in ((x, y) for x in (4.5, 65.5) for y in (6, 44)):
        tools += solids_of([occ.addCylinder(x, y, -1, 0, 0, 18, 1.7), occ.addCone(x, y, 14, 0, 0, 2.5, 1.2, 3.7)])
    occ.cut([(3, block)], tools)
    return HELD.format("zmin"), "h = 30\nemissivity = 0.8"


def domed_pins() -> tuple[str, str]:
    """A forged disc with 61 pins, whose tips are domes and whose roots are filleted."""
    places = [
        (7 * (a + b / 2), 7 * b * 0.75**0.5) for a in range(-4, 5) for b in range(-4, 5) if abs(a + b) <= 4
    ]  # fmt: skip
    pins = [occ.addCylinder(x, 4, z, 0, 22, 0, 1.5) for x, z in places]
    solid = occ.fuse([(3, occ.addCylinder(0, 0, 0, 0, 4, 0, 33))], solids_of(pins))[0]
    solid = occ.fillet([solid[0][1]], [tag for tag in edges_at(4) if occ.getMass(1, tag) < 10], [0.6])
    occ.fillet([solid[0][1]], edges_at(26), [1.499])
    return POWERED.format("ymin"), "h = 20\nemissivity = 0.9"


def comb(count: int, base: float, radius: float, length: float) -> Solids:
    """An extrusion with fins 1.5 thick and 6 apart."""
    corners = [(0.0, 0.0, 0.0), (6 * count + 4.0, 0, 0), (6 * count + 4.0, base, 0)]
    for x in (4.25 + 6 * n for n in reversed(range(count))):
        corners += [(x + 1.5, base, radius), (x + 1.5, base + 25, radius), (x, base + 25, radius), (x, base, radius)]
    return extruded([*corners, (0, base, 0)], length)


def slug() -> tuple[str, str]:
    """Two solids: a copper disc that is pressed into a filleted extrusion."""
    occ.cut(comb(9, 6, 0.5, 60), [(3, occ.addCylinder(29, 0, 30, 0, 4, 0, 14))])
    occ.addCylinder(29, -1, 30, 0, 5, 0, 14)
    return COPPER + CHIP.format("ymin", 0.029, 0.03), "h = 35"


def pedestal() -> tuple[str, str]:
    """A pedestal 0.05 high, which is held, with edges broken by 0.05, and counterbored holes."""
    solid = occ.fuse(comb(10, 5, 0.3, 70), [(3, occ.addBox(22, -0.05, 25, 20, 1, 20))])[0]
    tools = [turned(occ.addBox(-0.035, -0.035, -1, 0.07, 0.07, 72), math.pi / 4)]
    for x, z in ((x, z) for x in (8, 56) for z in (8, 62)):
        tools += [occ.addCylinder(x, -1, z, 0, 9, 0, 1.6), occ.addCylinder(x, 3, z, 0, 40, 0, 3)]
    occ.cut(solid, solids_of(tools))
    return HELD.format("ymin"), "h = 25"


def clip_on() -> tuple[str, str]:
    """A transistor's sink: a web with curled screw channels, wavy fins, and a tapped hole."""
    parts = [occ.addBox(-17, 0, 0, 34, 2.5, 38)]
    for side in (-1, 1):
        parts.append(occ.addCylinder(side * 17, 3, 0, 0, 0, 38, 2.9))
        for x in (side * 3.5, side * 10):
            parts.append(occ.addBox(x - 0.6, 2, 0, 1.2, 16, 38))
            parts += [occ.addCylinder(x, 6 + 2 * n, 0, 0, 0, 38, 0.8) for n in range(7)]
    solid, tools = occ.fuse(solids_of(parts[:1]), solids_of(parts[1:]))[0], [occ.addCylinder(0, -1, 30, 0, 5, 0, 1.5)]
    for side in (-1, 1):
        tools += [occ.addCylinder(side * 17, 3, -1, 0, 0, 40, 1.4), occ.addBox(side * 17 - 0.8, 3, -1, 1.6, 5, 40)]
    occ.cut(solid, solids_of(tools))
    return CHIP.format("ymin", 0, 0.018), "h = 9\nemissivity = 0.85"


def cast() -> tuple[str, str]:
    """Drafted ribs of lofted faces, with all their edges blended, so that the corners are free-form."""
    ribs = []
    for x in range(6, 60, 8):
        wires = [
            occ.addCurveLoop([occ.addEllipse(x, 25, z, long, short, zAxis=[0, 0, 1], xAxis=[0, 1, 0])])
            for z, long, short in ((3, 20, 2.2), (24, 17, 1.2))
        ]
        ribs += occ.addThruSections(wires, makeRuled=True)
    plate = occ.addBox(0, 0, 0, 60, 50, 4)
    occ.synchronize()
    edges = gmsh.model.getBoundary(gmsh.model.getBoundary([(3, plate)]), combined=False, oriented=False)
    occ.fuse(occ.fillet([plate], sorted({tag for _, tag in edges if occ.getCenterOfMass(1, tag)[2] > 1}), [1]), ribs)
    return POWERED.format("zmin"), "h = 30"


def skived() -> tuple[str, str]:
    """Sixty fins 0.3 thick, in a strong flow."""
    fins = [occ.addBox(1 + n, 3, 0, 0.3, 15, 60) for n in range(60)]
    occ.fuse([(3, occ.addBox(0, 0, 0, 61.3, 3, 60))], solids_of(fins))
    return CHIP.format("ymin", 0.03, 0.03), "h = 60"


PARTS = {part.__name__: part for part in (radial, star, milled, domed_pins, slug, pedestal, clip_on, cast, skived)}


def write(folder: Path, name: str) -> None:
    gmsh.clear()
    loads, film = PARTS[name]()
    occ.synchronize()
    gmsh.write(str(folder / f"{name}.step"))
    (folder / f"{name}.toml").write_text(
        f'[geometry]\nshape = "file"\npath = "{name}.step"\n[material]\nname = "aluminium"\n'
        f'{loads}[ambient]\ntemperature = "25 degC"\n{film}\n'
    )


if __name__ == "__main__":
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    for part in sys.argv[2:] or PARTS:
        write(Path(sys.argv[1]), part)
