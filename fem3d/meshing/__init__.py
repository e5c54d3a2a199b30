"""From a shape or a file to a mesh with named boundaries. Only this package touches gmsh."""
