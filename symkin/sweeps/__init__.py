"""Grids of parameters."""
