"""Swept and tiled meshes of the built-in shapes, and their grading."""
