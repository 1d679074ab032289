"""Independent truth for the many-body series: the rate equation with the uniform coupling, state by state."""

import itertools
from collections import Counter
from fractions import Fraction
from math import factorial, prod

import flint
import numpy as np


def states_of(modes, particles, sigma):
    pick = itertools.combinations if sigma < 0 else itertools.combinations_with_replacement
    return [tuple(Counter(chosen)[k] for k in range(modes)) for chosen in pick(range(modes), particles)]


def generator(energies, spectrum, sigma, states):
    """Return the matrix of dp/dt, as nested lists of whatever the spectrum gives."""
    number = {state: i for i, state in enumerate(states)}
    matrix = [[0] * len(states) for _ in states]
    for i, state in enumerate(states):
        for to, source in itertools.permutations(range(len(energies)), 2):
            if factor := state[source] * (1 + sigma * state[to]):
                moved = tuple(n + (k == to) - (k == source) for k, n in enumerate(state))
                rate = factor * spectrum(energies[source] - energies[to])
                matrix[number[moved]][i] += rate
                matrix[i][i] -= rate
    return matrix


def _moments(states, p):
    n = np.array(states)
    return p @ n, p @ n**2 - (p @ n) ** 2


def rate_equation(energies, spectrum, sigma, particles):
    """Return the means and the variances."""
    states = states_of(len(energies), particles, sigma)
    matrix = np.array(generator(energies, spectrum, sigma, states), dtype=float)
    matrix /= np.abs(matrix).max()
    matrix[0] = 1
    return _moments(states, np.linalg.solve(matrix, np.eye(len(states))[0]))


def canonical(energies, beta, sigma, particles):
    states = states_of(len(energies), particles, sigma)
    ways = [1 if sigma else 1 / prod(map(factorial, state)) for state in states]
    p = ways * np.exp(-beta * np.array(states) @ energies)
    return _moments(states, p / p.sum())


def exact_probabilities(energies, taylor, sigma, particles):
    """Return each order of the probabilities as fractions, by perturbation theory on all states, and the states."""
    states = states_of(len(energies), particles, sigma)
    parts = [flint.fmpq_mat(generator(energies, lambda u, j=j: u**j, sigma, states)) for j in range(len(taylor))]
    for column in range(len(states)):
        for j, part in enumerate(parts):
            part[0, column] = int(j == 0)  # the probabilities sum to 1
    parts = [part * flint.fmpq(s.numerator, s.denominator) for part, s in zip(parts, taylor, strict=True)]
    inverse = parts[0].inv()
    p = [inverse * flint.fmpq_mat([[int(i == 0)] for i in range(len(states))])]
    for k in range(1, len(taylor)):
        p.append(-inverse * sum((parts[j] * p[k - j] for j in range(2, k + 1)), parts[1] * p[k - 1]))
    p = np.array([[Fraction(int(x.p), int(x.q)) for x in each.entries()] for each in p])
    return p, np.array(states, dtype=object)


def exact_terms(energies, taylor, sigma, particles):
    """Return each order of the means and of the variances."""
    p, n = exact_probabilities(energies, taylor, sigma, particles)
    means, squares = p @ n, p @ n**2
    return means, [squares[k] - sum(means[j] * means[k - j] for j in range(k + 1)) for k in range(len(taylor))]
