"""Meshing CAD solids with OpenCASCADE and gmsh."""
