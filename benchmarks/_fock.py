"""The Fock basis of bosons for the baselines in QuTiP, with no code of symkin's."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.sparse import csr_array


def basis(size: int, particles: int) -> np.ndarray:
    """Return the occupations of `size` orbitals, with one row for each state."""
    placements = combinations_with_replacement(range(size), particles)
    return np.array([np.bincount(placement, minlength=size) for placement in placements])


def creators(size: int, particles: int) -> list[csr_array]:
    """Return for each orbital the operator that adds the last of the `particles`."""
    number = {tuple(state): index for index, state in enumerate(basis(size, particles))}
    fewer = basis(size, particles - 1)
    found = []
    for orbital, added in enumerate(np.eye(size, dtype=int)):
        places = [number[tuple(state)] for state in fewer + added], np.arange(len(fewer))
        found.append(csr_array((np.sqrt(fewer[:, orbital] + 1), places), shape=(len(number), len(fewer))))
    return found
