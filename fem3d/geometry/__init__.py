"""Solids, and users' CAD and mesh files. Only this package touches pygmsh and gmsh."""
