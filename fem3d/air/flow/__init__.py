"""h = "computed": the laminar, steady flow round the part, from OpenFOAM on a Cartesian grid."""
