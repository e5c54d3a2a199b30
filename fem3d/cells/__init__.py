"""A mesh as data: reference cells, numbering, quality and symmetry."""
