"""The one way from a case to a result: prepare it, solve it in 1D and 3D, and refine."""
