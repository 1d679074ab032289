"""Densities of states of the hypercubic lattices with J = 1, each normalised to 1."""

import numpy as np

from symkin._types import Array

_LEAST_SQUARE = 1e-300  # near the least double: it keeps the logarithm finite for a node at the very centre
# The cubic form is 0/0 at ω = 0. The density is even, so this far away it differs by 1e-18.
_FLAT_CENTRE = 1e-9
_OFF_THE_CUT = 1e-30  # an imaginary part that chooses the side of the square roots' cuts, and moves no digit


def square(omega: Array) -> Array:
    """K(1 − ω²/16)/(2π²), with its logarithmic van Hove singularity at the band centre."""
    from scipy.special import ellipkm1

    return np.asarray(ellipkm1(np.maximum(omega**2 / 16, _LEAST_SQUARE)) / (2 * np.pi**2))


def cubic(omega: Array) -> Array:
    """The imaginary part of the lattice Green function, as a squared elliptic integral.

    The form is that of G. S. Joyce, J. Phys. A 31, 5105 (1998).
    """
    from scipy.special import elliprf

    energy = np.maximum(np.abs(omega), _FLAT_CENTRE) * (1 - 1j * _OFF_THE_CUT)
    z = 6 / energy
    xi = np.sqrt(1 - np.sqrt(1 - z**2 / 9)) / np.sqrt(1 + np.sqrt(1 - z**2))
    denominator = (1 - xi) ** 3 * (1 + 3 * xi)
    elliptic = elliprf(0, 1 - 16 * xi**3 / denominator, 1)
    green = (1 - 9 * xi**4) / denominator * (2 * elliptic / np.pi) ** 2 / energy
    return np.asarray(np.abs(green.imag) / np.pi)
