"""The fast engine: the same weak form, assembled in batches and solved with the mesh's structure."""
