"""Theory against numerics: convergence, error estimates, a user's formula, and sweeps."""
