"""A MED file's table of contents. gmsh reads the cells, but skips the types and the meshes that it has no use for."""

from dataclasses import dataclass
from typing import Any

from fem3d.errors import InputError, listing
from fem3d.geometry.formats.raw import RawMesh

# MED's names for its types of volume cell
_VOLUMES = {
    "TE4": "tet4",
    "T10": "tet10",
    "HE8": "hex8",
    "H20": "hex20",
    "H27": "hex27",
    "PE6": "wedge6",
    "P15": "wedge15",
    "P18": "wedge18",
    "PY5": "pyramid5",
    "P13": "pyramid13",
    "O12": "hexagonal prism",
    "POE": "polyhedron",
}
_POLYGONS = {"POG", "PO2", "TR7"}


@dataclass(frozen=True)
class SolidMesh:
    """The mesh with the volume cells: its name, its types of cell, and the names of the file's other meshes."""

    name: str
    types: set[str]
    others: list[str]

    def account_for(self, raw: RawMesh) -> None:
        """Refuse volume cells that did not reach `raw`, and warn of anything else that did not."""
        if skipped := [label for code, label in _VOLUMES.items() if code in self.types and label not in raw.types]:
            raise InputError(
                f"has cells of the type {listing(skipped)}, which gmsh does not read from MED. "
                "Export it with tetrahedra, hexahedra or prisms of up to 15 nodes"
            )
        if self.types & _POLYGONS:
            raw.notes.append("The file's polygons and 7-node triangles were left out, so their groups lack them.")
        if self.others:
            raw.notes.append(
                f"Only the mesh {self.name} was read. The file's others have no volume cells: {listing(self.others)}."
            )


def _types(mesh: Any) -> set[str]:
    """The types of a mesh's cells. From MED 3 on they lie one level down, under each time step."""
    steps = [mesh] if "MAI" in mesh else mesh.values()
    return {name for step in steps if "MAI" in step for name in step["MAI"]}


def solid_mesh(path: str) -> SolidMesh | None:
    """The file's one mesh of volume cells, or None if it has none."""
    import h5py

    with h5py.File(path, "r") as file:
        meshes = {name: _types(mesh) for name, mesh in file.get("ENS_MAA", {}).items()}
    solids = [name for name, types in meshes.items() if types & _VOLUMES.keys()]
    if len(solids) > 1:
        raise InputError(
            f"holds {len(solids)} meshes with volume cells: {listing(solids)}. "
            "Export one of them, or a compound mesh of those that make up the part"
        )
    return SolidMesh(solids[0], meshes[solids[0]], [name for name in meshes if name != solids[0]]) if solids else None
