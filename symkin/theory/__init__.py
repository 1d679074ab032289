"""Exact derivation: the expansion of the spectrum, the two schemes, the ODEs and resummation."""
