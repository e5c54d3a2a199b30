"""Readers and writers of mesh and CAD files. Every reader gives a RawMesh."""
