"""Independent truth for a free N and for a drive: every jump between all occupation states, in one full matrix."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
from truth import ohmic


def harmonics(hopping, drive, frequency, reach=11):
    """Return the (quasi)energies and the amplitudes [m, site, mode], from the matrix on all harmonics."""
    if drive is None:
        energies, vectors = np.linalg.eigh(hopping)
        return energies, vectors[None]
    size, orders = len(hopping), np.arange(-reach, reach + 1)
    matrix = np.kron(np.eye(len(orders)), hopping) - frequency * np.kron(np.diag(orders), np.eye(size))
    matrix = matrix + np.kron(np.abs(orders[:, None] - orders) == 1, drive / 2)
    energies, vectors = np.linalg.eigh(matrix)
    is_central = np.abs(energies) < frequency / 2
    return energies[is_central], vectors[:, is_central].reshape(len(orders), size, size)


def _jumps(n, sigma, energies, u, frequency, baths, leads):
    """Yield the party, the change of the occupations, the heat and the rate, in the states `n`."""
    unit, orders = np.eye(len(energies), dtype=int), np.arange(len(u)) - len(u) // 2
    for name, (site, T, strength) in baths.items():
        for m in orders:
            elements = sum(np.outer(u[i, site].conj(), u[i - m, site]) for i in range(len(u)) if 0 <= i - m < len(u))
            for k, j in itertools.permutations(range(len(energies)), 2):
                heat = energies[k] - energies[j] + m * frequency
                rate = strength * abs(elements[k, j]) ** 2 * ohmic(T)(-heat)
                yield name, unit[k] - unit[j], heat, rate * n[:, j] * (1 + sigma * n[:, k])
            if m:
                weight = np.abs(n @ elements.diagonal()) ** 2
                yield name, 0 * unit[0], m * frequency, strength * ohmic(T)(-m * frequency) * weight
    for name, (site, rate, T, mu) in leads.items():
        for (i, m), k in itertools.product(enumerate(orders), range(len(energies))):
            heat, weight = energies[k] + m * frequency - mu, rate * abs(u[i, site, k]) ** 2
            yield name, unit[k], heat, weight / (np.exp(heat / T) - sigma) * (1 + sigma * n[:, k])
            yield name, -unit[k], -heat, weight / (1 - sigma * np.exp(-heat / T)) * n[:, k]


def solved(hopping, sigma, numbers, *, baths, leads=None, drive=None, frequency=0.0):
    """Solve on all states with these `numbers` of particles. Sites count from 0, and the baths are ohmic."""
    energies, u = harmonics(np.array(hopping), drive, frequency)
    places = range(2 if sigma < 0 else max(numbers) + 1)
    n = np.array([state for state in itertools.product(places, repeat=len(energies)) if sum(state) in numbers])
    index = {tuple(state): i for i, state in enumerate(n)}
    parts, targets = {name: np.zeros((4, len(n), len(n))) for name in {**baths, **(leads or {})}}, {}
    for name, change, heat, rates in _jumps(n, sigma, energies, u, frequency, baths, leads or {}):
        if tuple(change) not in targets:
            targets[tuple(change)] = np.array([index.get(tuple(state), -1) for state in n + change])
        to = targets[tuple(change)]
        start = np.flatnonzero(to >= 0)
        parts[name][:, to[start], start] += np.outer([1, heat, heat**2, change.sum()], rates[start])
    generator = sum(part[0] for part in parts.values())
    generator -= np.diag(generator.sum(axis=0))
    lifted = generator + 1
    p = np.linalg.solve(lifted, np.ones(len(n)))
    heat = {name: (part[1] @ p).sum() for name, part in parts.items()}
    deviations = {name: np.linalg.solve(lifted, heat[name] * p - part[1] @ p) for name, part in parts.items()}
    temperatures = {name: bath[1] for name, bath in baths.items()} | {x: lead[2] for x, lead in (leads or {}).items()}
    return SimpleNamespace(
        occupations=p @ n,
        covariances=(n.T * p) @ n - np.outer(p @ n, p @ n),
        heat_currents=heat,
        particle_currents={name: (parts[name][3] @ p).sum() for name in leads or {}},
        heat_noise={name: (part[2] @ p + 2 * part[1] @ deviations[name]).sum() for name, part in parts.items()},
        entropy_production=-math.fsum(heat[name] / T for name, T in temperatures.items()),
    )
