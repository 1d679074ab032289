"""A first guess at the Floquet modes: the eigenvectors of the propagator over one period, carried through it."""

import numpy as np

from symkin._types import Array, Matrix
from symkin.model.floquet.harmonics import FloquetEquation, Harmonics

_GAUSS_NODES = 0.5 + np.array([-1, 1]) * np.sqrt(3) / 6  # of a step
# The shares of the drive at those two times in each half of a step. They make the commutator-free Magnus method of
# order four: Blanes and Moan, Appl. Numer. Math. 56, 1519 (2006).
_SHARES = 0.5 + np.array([[1, -1], [-1, 1]]) * np.sqrt(3) / 3


def propagated_modes(equation: FloquetEquation, *, samples: int, substeps: int) -> Harmonics:
    """Return the modes from an even number of `samples` in a period, with so many `substeps` between two of them."""
    propagators = _propagators(equation, samples=samples, substeps=substeps)
    phases, vectors = _eigenvectors(propagators[-1], equation)
    states = propagators[: samples // 2 + 1 if equation.is_real else samples] @ vectors
    angles = 2 * np.pi * np.arange(len(states)) / samples
    turns = -phases / (2 * np.pi)  # λ/Ω
    turns += np.rint(_mean_energies(equation, states, angles) / equation.frequency - turns)
    states *= np.exp(1j * angles[:, None, None] * turns)
    return Harmonics(equation.in_harmonics(states), equation.frequency * turns)


def _propagators(equation: FloquetEquation, *, samples: int, substeps: int) -> Matrix:
    """Return U(t) at the samples from t = 0 to the period, both included."""
    size, angle = len(equation.energies), 2 * np.pi / (samples * substeps)
    static, duration = np.diag(equation.energies), angle / (2 * equation.frequency)
    in_block = equation.blocks[:, None] == equation.blocks
    propagators = np.empty((samples + 1, size, size), dtype=complex)
    propagators[0] = np.eye(size)
    backwards = []  # the cosine is even, so the second half of the period has the same factors in the opposite order
    for sample in range(samples // 2):
        steps = sample * substeps + np.arange(substeps)
        cosines = (np.cos(angle * (steps[:, None] + _GAUSS_NODES)) @ _SHARES).ravel()
        energies, vectors = np.linalg.eigh(static + cosines[:, None, None] * equation.drive)
        turned = vectors * np.exp(-1j * duration * energies)[:, None, :]
        factors = in_block * (turned @ vectors.conj().mT)
        forward = np.linalg.multi_dot(list(factors[::-1]))
        propagators[sample + 1] = forward @ propagators[sample]
        backwards.append(forward.T if equation.is_real else np.linalg.multi_dot(list(factors)))
    for sample, backward in enumerate(reversed(backwards), start=samples // 2):
        propagators[sample + 1] = backward @ propagators[sample]
    return propagators


def _eigenvectors(unitary: Matrix, equation: FloquetEquation) -> tuple[Array, Matrix]:
    """Return the phases and the eigenvectors, block by block.

    They come from the Cayley transform, with its pole in the widest gap between the phases. That is Hermitian, so its
    eigenvectors are orthonormal where phases coincide, and real if the equation is.
    """
    phases, vectors = np.empty(len(unitary)), np.zeros_like(equation.drive)
    for block in np.unique(equation.blocks):
        inside = np.flatnonzero(equation.blocks == block)
        part, identity = unitary[np.ix_(inside, inside)], np.eye(len(inside))
        rough = np.sort(np.angle(np.linalg.eigvals(part)))
        gaps = np.diff(rough, append=rough[0] + 2 * np.pi)
        opposite = rough[np.argmax(gaps)] + gaps.max() / 2 - np.pi
        turned = part * np.exp(-1j * opposite)
        cayley = 1j * np.linalg.solve(identity + turned, identity - turned)
        tangents, vectors[np.ix_(inside, inside)] = np.linalg.eigh(cayley.real if equation.is_real else cayley)
        phases[inside] = opposite + 2 * np.arctan(tangents)
    return phases, vectors


def _mean_energies(equation: FloquetEquation, states: Matrix, angles: Array) -> Array:
    static = equation.energies @ np.abs(states) ** 2
    driven = (states.conj() * (equation.drive @ states)).real.sum(axis=1)
    energies = static + np.cos(angles)[:, None] * driven
    if equation.is_real:  # the other half of the period is the mirror image
        energies = np.concatenate([energies, energies[1:-1]])
    return np.asarray(energies.mean(axis=0))
