"""Linear solvers, and nothing about heat."""
