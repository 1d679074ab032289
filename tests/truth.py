"""Independent truth for the tests: the kinetic equation written out again, with no code of symkin's."""

import re
from functools import lru_cache

import mpmath as mp
import numpy as np
import sympy as sp
from scipy.special import exprel

SIGMA = {"bose": 1, "fermi": -1, "classical": 0}

omega, beta0, Delta, kappa, J, nu, mu = sp.symbols("omega beta0 Delta kappa J nu mu")
b2 = beta0**2 * (3 + beta0 * Delta) / (12 * Delta)


def n(k):
    return sp.Function(f"n{k}")(omega)


def same(a, b):
    return sp.cancel(sp.expand(a - b)) == 0


def chain(size):
    return -2 * np.cos(np.pi * np.arange(1, size + 1) / (size + 1))


def lorentzian(detuning, width):
    return lambda w: 0.01 / (detuning**2 + width**2 / 4) * width / ((w + detuning) ** 2 + width**2 / 4)


def rate_of_change(energies, spectrum, sigma, coupling=None):
    """Return dn/dt as a function of n, for χ = 0.001."""
    coupling = 1 / len(energies) if coupling is None else coupling
    rates = 1e-6 * coupling * spectrum(energies - energies[:, None])
    return flow_of(rates, sigma)


def polished(energies, spectrum, sigma, particles, start, digits=60):
    """Return the root of the kinetic equation next to `start`, by Newton's method in mpmath."""
    with mp.workdps(digits):
        size, x = len(energies), mp.matrix(list(map(float, start)))
        w = [[spectrum(mp.mpf(float(b)) - mp.mpf(float(a))) for b in energies] for a in energies]
        for _ in range(6):
            f, jacobian = mp.matrix(size, 1), mp.matrix(size)
            for a in range(size):
                for b in set(range(size)) - {a}:
                    f[a] += w[a][b] * x[b] * (1 + sigma * x[a]) - w[b][a] * x[a] * (1 + sigma * x[b])
                    jacobian[a, b] = w[a][b] * (1 + sigma * x[a]) - sigma * w[b][a] * x[a]
                    jacobian[a, a] += sigma * w[a][b] * x[b] - w[b][a] * (1 + sigma * x[b])
            f[0], jacobian[0, :] = sum(x) - particles, mp.ones(1, size)
            step = mp.lu_solve(jacobian, f)
            x -= step
            if all(abs(change) < 1e-20 * abs(value) for change, value in zip(step, x, strict=True)):
                break
        return np.array(list(x), dtype=float)


def thermal(energies, beta, sigma, particles, weights=1):
    """Return the Bose, Fermi or Boltzmann distribution that holds the particles."""
    from scipy.optimize import brentq

    x = beta * energies - np.min(beta * energies)

    def state(shift):
        return 1 / np.expm1(x + np.exp(shift)) if sigma > 0 else 1 / (np.exp(x + shift) - sigma)

    low, high = (-60, 4) if sigma > 0 else (-x.max() - 30, 30)
    return state(brentq(lambda s: np.sum(weights * state(s)) - particles, low, high, xtol=1e-15, rtol=1e-15))


@lru_cache(maxsize=512)
def _compiled(definition):
    return compile(definition, "<generated>", "exec")


def module_from(source):
    """Most definitions are the same in all generated modules, so each is compiled by itself, and once."""
    namespace = {}
    for definition in re.split(r"\n\n\n(?=def |class |@)", source):
        exec(_compiled(definition), namespace)
    return type(
        "Module", (), {name: staticmethod(item) for name, item in namespace.items() if not name.startswith("__")}
    )


def chain_functions(size):
    """Return φ_k(j) of the open chain, with one column for each mode, in ascending energy."""
    return np.sqrt(2 / (size + 1)) * np.sin(
        np.pi * np.outer(np.arange(1, size + 1), np.arange(size, 0, -1)) / (size + 1)
    )


def random_unitary(size, random):
    """Draw from the Haar measure (Mezzadri, Notices of the AMS 54, 592), without the slow import of scipy.stats."""
    real, imaginary = random.normal(size=(2, size, size))
    unitary, triangle = np.linalg.qr(real + 1j * imaginary)
    return unitary * np.sign(triangle.diagonal())


def ohmic(temperature):
    return lambda w: temperature / exprel(-w / temperature)


def flow_of(rates, sigma, pump=0, loss=0):
    """Return dn/dt as a function of n, for a matrix of rates from column to row."""
    return lambda x: (1 + sigma * x) * (rates @ x + pump) - x * ((1 + sigma * x) @ rates + loss)
