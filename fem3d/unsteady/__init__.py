"""Transients: the weak form on a few modes of its mesh, marched through a schedule of loads."""
