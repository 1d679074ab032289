"""Two-particle collisions in the direct solvers."""
