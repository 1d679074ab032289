"""Collisions at a finite rate in an infinite band, on equally spaced grids that are refined and extrapolated."""
