"""The discrete heat balance and its Newton solve, shared by the 1D and 3D models.

Every temperature here is an excess over the ambient.
"""
