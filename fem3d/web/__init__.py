"""The page of `fem3d serve`: a thin layer over the public functions, with no physics of its own."""
