"""Make the sample meshes and their solids with pygmsh: python meshes/make.py [FOLDER]

Each is a pin in millimetres, with the groups `base`, `side`, `tip` and `solid`.
"""

import sys
from pathlib import Path

import gmsh
import pygmsh

from fem3d.files import atomic

LENGTH = 60.0


def write(folder: Path, name: str, size: float) -> None:
    with pygmsh.occ.Geometry() as geometry:
        gmsh.option.setNumber("General.Terminal", 0)
        if name == "square":
            geometry.add_box([0, -5, -5], [LENGTH, 10, 10])
        else:
            geometry.add_cone([0, 0, 0], [LENGTH, 0, 0], 6, 2)
        geometry.synchronize()
        faces: dict[str, list[int]] = {}
        for _, tag in gmsh.model.getEntities(2):
            x = round(gmsh.model.occ.getCenterOfMass(2, tag)[0], 6)
            faces.setdefault({0.0: "base", LENGTH: "tip"}.get(x, "side"), []).append(tag)
        for group, tags in faces.items():
            gmsh.model.addPhysicalGroup(2, tags, name=group)
        gmsh.model.addPhysicalGroup(3, [1], name="solid")
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 9)
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.setOrder(2)
        for suffix in (".msh", ".step"):
            with atomic(folder / f"{name}{suffix}") as scratch:
                gmsh.write(str(scratch))


if __name__ == "__main__":
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    write(target, "square", 6.0)
    write(target, "cone", 5.0)
