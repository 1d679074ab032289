"""Independent truth for the many-body tests: full matrices on the N-particle states, with no code of symkin's."""

from itertools import combinations, combinations_with_replacement

import flint
import numpy as np


def states(size, particles, sigma):
    choose = combinations if sigma < 0 else combinations_with_replacement
    return [tuple(np.bincount(chosen, minlength=size).tolist()) for chosen in choose(range(size), particles)]


def hops(basis, sigma):
    """Return the matrices of a†_k a_l, as an array [k, l, to, from]."""
    size, number = len(basis[0]), {state: i for i, state in enumerate(basis)}
    result = np.zeros((size, size, len(basis), len(basis)))
    for state in basis:
        for k, source in np.ndindex(size, size):
            n = list(state)
            amplitude = np.sqrt(n[source]) * (sigma or 1) ** sum(n[:source])
            n[source] -= 1
            amplitude *= np.sqrt(max(1 + sigma * n[k], 0)) * (sigma or 1) ** abs(sum(n[:k]))
            n[k] += 1
            if amplitude:
                result[k, source, number[tuple(n)], number[state]] = amplitude
    return result


def rate_equation(rates, particles, sigma):
    """Return ⟨n_k⟩ and ⟨n_k n_l⟩, from a solution in exact fractions."""
    basis = states(len(rates), particles, sigma)
    number, generator = {state: i for i, state in enumerate(basis)}, flint.fmpq_mat(len(basis), len(basis))
    for state, i in number.items():
        for k, source in np.argwhere(rates > 0):
            n = list(state)
            factor = n[source] * (1 + sigma * n[k])
            n[source] -= 1
            n[k] += 1
            if factor and k != source:
                rate = factor * flint.fmpq(*rates[k, source].as_integer_ratio())
                generator[number[tuple(n)], i] += rate
                generator[i, i] -= rate
    for i in range(len(basis)):
        generator[0, i] = 1
    right = flint.fmpq_mat(len(basis), 1, [1] + [0] * (len(basis) - 1))
    p, n = np.array([int(x.p) / int(x.q) for x in generator.solve(right).entries()]), np.array(basis)
    return p @ n, (n.T * p) @ n


def jump_operators(hopping, reservoirs, particles, sigma):
    """Return the basis, H with the Lamb shift, and the secular jump operators.

    A reservoir is a matrix on sites, and a function of omega that gives S/2 + i·s.
    """
    energies, functions = np.linalg.eigh(hopping)
    basis = states(len(energies), particles, sigma)
    moves, frequencies = hops(basis, sigma), energies - energies[:, None]
    hamiltonian, operators = np.diag(np.array(basis) @ energies) + 0j, []
    for matrix, response in reservoirs:
        elements = functions.conj().T @ matrix @ functions
        for frequency in np.unique(frequencies.round(9)):
            same = frequencies.round(9) == frequency
            operator, value = np.tensordot(elements * same, moves, 2), complex(response(frequencies[same][0]))
            operators.append(np.sqrt(2 * value.real) * operator)
            hamiltonian += value.imag * operator.conj().T @ operator
    return basis, hamiltonian, operators


def cavity(centre, width, *, weight=1.0, lamb_shift=True):
    """Return S/2 + i·s of weight·width/((omega − centre)² + width²/4): the transform of a damped oscillation."""

    def response(omega):
        value = weight / (width / 2 - 1j * (omega - centre))
        return value if lamb_shift else value.real

    return response


def master_equation(hopping, reservoirs, particles, sigma):
    """Return ⟨n_k⟩ and ⟨n_k n_l⟩, from the whole Liouvillian."""
    basis, hamiltonian, operators = jump_operators(hopping, reservoirs, particles, sigma)
    one, operators = np.eye(len(basis)), np.array(operators)
    drift = -1j * hamiltonian - np.einsum("cai,caj->ij", operators.conj(), operators) / 2
    generator = np.kron(drift, one) + np.kron(one, drift.conj())
    generator += np.einsum("cai,cbj->abij", operators, operators.conj(), optimize=True).reshape(generator.shape)
    generator[0] = one.ravel()
    p, n = np.linalg.solve(generator, np.eye(len(generator))[0]).reshape(one.shape).diagonal().real, np.array(basis)
    return p @ n, (n.T * p) @ n
