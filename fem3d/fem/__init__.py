"""Assembly, linear solvers, error estimates and sampling. Only this package touches scikit-fem."""
