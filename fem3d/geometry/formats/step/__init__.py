"""What gmsh does not read from a STEP file: its names, its assemblies and its links to other files."""
