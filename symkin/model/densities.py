"""Densities of states of the hypercubic lattices with J = 1, each normalised to 1."""

import numpy as np

from symkin._types import Array


def square(omega: Array) -> Array:
    """K(1 − ω²/16)/(2π²), with its logarithmic van Hove singularity at the band centre."""
    from scipy.special import ellipkm1

    return np.asarray(ellipkm1(np.maximum(omega**2 / 16, 1e-300)) / (2 * np.pi**2))


def cubic(omega: Array) -> Array:
    """The imaginary part of the lattice Green function, in G. S. Joyce's form as a squared elliptic integral."""
    from scipy.special import elliprf

    energy = np.maximum(np.abs(omega), 1e-9) * (1 - 1e-30j)  # flat at the centre, where the form is 0/0
    z = 6 / energy
    xi = np.sqrt(1 - np.sqrt(1 - z**2 / 9)) / np.sqrt(1 + np.sqrt(1 - z**2))
    denominator = (1 - xi) ** 3 * (1 + 3 * xi)
    elliptic = elliprf(0, 1 - 16 * xi**3 / denominator, 1)
    green = (1 - 9 * xi**4) / denominator * (2 * elliptic / np.pi) ** 2 / energy
    return np.asarray(np.abs(green.imag) / np.pi)
