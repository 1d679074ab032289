"""The expansions of the kinetic equation."""
