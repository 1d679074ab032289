"""A first guess at the Floquet modes: the eigenvectors of the propagator over one period, carried through it."""

import math
from collections.abc import Iterator
from functools import reduce

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from symkin._types import Array, Matrix
from symkin.model.floquet.harmonics import FloquetEquation, Harmonics, squared

_GAUSS_NODES = 0.5 + np.array([-1, 1]) * np.sqrt(3) / 6  # of a step
# The shares of the drive at those two times in each half of a step. They make the commutator-free Magnus method of
# order four: Blanes and Moan, Appl. Numer. Math. 56, 1519 (2006).
_SHARES = 0.5 + np.array([[1, -1], [-1, 1]]) * np.sqrt(3) / 3
_INTERPOLATED = 1e-11  # the error of a half step's exponential: below that of the steps themselves


class _Exponentials:
    """exp(−iτ(H + cV)) for times τ up to the `longest`, interpolated in c between Chebyshev points.

    The drive turns a state by little in a step, so a few points serve all steps, however large τH is.
    """

    def __init__(self, equation: FloquetEquation, *, longest: float) -> None:
        turn, count = longest * equation.strength, 2
        while 2 * (turn / 2) ** count / math.factorial(count) > _INTERPOLATED:
            count += 1
        points = chebpts1(count)
        self.equation = equation
        hamiltonians = np.diag(equation.energies) + points[:, None, None] * equation.drive
        self._energies, self._vectors = np.linalg.eigh(hamiltonians)
        self._to_series = np.linalg.inv(chebvander(points, count - 1))

    def at(self, cosines: Array, *, duration: float) -> Iterator[Matrix]:
        """Yield the exponentials for each row of values of c."""
        turned = self._vectors * np.exp(-1j * duration * self._energies)[:, None, :]
        known = (self.equation.blocks[:, None] == self.equation.blocks) * (turned @ self._vectors.conj().mT)
        parts = known.reshape(len(known), -1).view(float)  # real weights need no complex product
        for weights in chebvander(cosines, len(known) - 1) @ self._to_series:
            yield (weights @ parts).view(complex).reshape(-1, *known.shape[1:])


def propagated_modes(equation: FloquetEquation, *, samples: int, substeps: int) -> Harmonics:
    """Return the modes from an even number of `samples` in a period, with so many `substeps` between two of them."""
    propagators = _propagators(equation, samples=samples, substeps=substeps)
    last = propagators[-1]
    # A real equation runs through the second half of the period as through the first, transposed.
    phases, vectors = _eigenvectors(last.T @ last if equation.is_real else last, equation)
    states = (propagators if equation.is_real else propagators[:-1]) @ vectors.astype(complex)
    states = states @ (1.5 * np.eye(len(phases)) - states.conj().mT @ states / 2)  # orthonormal, as the steps are not
    angles = 2 * np.pi * np.arange(len(states)) / samples
    turns = -phases / (2 * np.pi)  # λ/Ω
    turns += np.rint(_mean_energies(equation, states, angles) / equation.frequency - turns)
    states *= np.exp(1j * angles[:, None, None] * turns)
    states[1::2] *= -1  # which puts n = 0 in the middle
    return Harmonics(equation.in_harmonics(states), equation.frequency * turns)


def _propagators(equation: FloquetEquation, *, samples: int, substeps: int) -> Matrix:
    """Return U(t) at the samples from t = 0 to the period, or to half of it if the equation is real, both included."""
    exponentials = _Exponentials(equation, longest=np.pi / (samples * substeps * equation.frequency))
    coarse = _between_samples(exponentials, samples=samples, substeps=substeps)
    fine = _between_samples(exponentials, samples=samples, substeps=2 * substeps)
    fine += (fine - coarse) / (2**4 - 1)  # Richardson's extrapolation, to order six
    propagators = np.empty((len(fine) + 1, *fine.shape[1:]), dtype=complex)
    propagators[0] = np.eye(len(equation.energies))
    for sample, factor in enumerate(fine):
        np.matmul(factor, propagators[sample], out=propagators[sample + 1])
    return propagators


def _between_samples(exponentials: _Exponentials, *, samples: int, substeps: int) -> Matrix:
    """Return the propagators from each sample to the next."""
    equation, angle = exponentials.equation, 2 * np.pi / (samples * substeps)
    steps = np.arange(samples * substeps).reshape(samples, substeps)[: samples // 2 if equation.is_real else samples]
    cosines = (np.cos(angle * (steps[:, :, None] + _GAUSS_NODES)) @ _SHARES).reshape(len(steps), -1)
    factors = exponentials.at(cosines.T, duration=angle / (2 * equation.frequency))
    return reduce(lambda earlier, later: later @ earlier, factors)


def _eigenvectors(unitary: Matrix, equation: FloquetEquation) -> tuple[Array, Matrix]:
    """Return the phases and the eigenvectors, block by block.

    They come from the Cayley transform, with its pole in a wide gap between the phases. That is Hermitian, so its
    eigenvectors are orthonormal where phases coincide, and real if the equation is.
    """
    phases, vectors = np.empty(len(unitary)), np.zeros_like(equation.drive)
    for block in np.unique(equation.blocks):
        inside = np.flatnonzero(equation.blocks == block)
        part, identity = unitary[np.ix_(inside, inside)], np.eye(len(inside))
        cosines = np.linalg.eigvalsh(part.real if equation.is_real else (part + part.conj().T) / 2)
        unsigned = np.concatenate([[0], np.arccos(np.clip(cosines[::-1], -1, 1)), [np.pi]])
        widest = np.argmax(np.diff(unsigned))
        opposite = unsigned[widest : widest + 2].mean() - np.pi
        turned = part * np.exp(-1j * opposite)
        cayley = 1j * np.linalg.solve(identity + turned, identity - turned)
        cayley = (cayley + cayley.conj().T) / 2
        tangents, vectors[np.ix_(inside, inside)] = np.linalg.eigh(cayley.real if equation.is_real else cayley)
        phases[inside] = opposite + 2 * np.arctan(tangents)
    return phases, vectors


def _mean_energies(equation: FloquetEquation, states: Matrix, angles: Array) -> Array:
    static = equation.energies @ squared(states)
    driven = (states.conj() * (equation.drive @ states)).real.sum(axis=1)
    energies = static + np.cos(angles)[:, None] * driven
    if equation.is_real:  # the other half of the period is the mirror image
        energies = np.concatenate([energies, energies[1:-1]])
    return np.asarray(energies.mean(axis=0))
