"""Independent truth for a free N: a whole Liouvillian of Davies, with Jordan-Wigner operators on the sites."""

from functools import cache, reduce
from itertools import pairwise, product

import fock
import numpy as np
from scipy.integrate import quad

import symkin as sk


def annihilators(size, sigma, cutoff):
    top = 1 if sigma < 0 else cutoff
    lower, string = np.diag(np.sqrt(np.arange(1, top + 1)), 1), np.diag(float(sigma) ** np.arange(top + 1))
    b = np.array([reduce(np.kron, [*[string] * j, lower, *[np.eye(top + 1)] * (size - 1 - j)]) for j in range(size)])
    numbers = np.array([sum(n) for n in product(range(top + 1), repeat=size)])
    kept = np.flatnonzero(numbers <= cutoff)
    return b[:, kept][:, :, kept], numbers[kept]


@cache
def lead_shift(excess, temperature):
    """P∫ f(x)/(x − ε) dx/2π, integrated by parts, less a constant."""

    def integrand(x):
        return np.log(abs(x * temperature - excess)) / (4 * np.cosh(x / 2) ** 2)

    cuts = sorted([-40, 0, np.clip(excess / temperature, -39, 39), 40])
    return sum(quad(integrand, a, b, epsabs=1e-12)[0] for a, b in pairwise(cuts) if a < b) / (2 * np.pi)


def davies(hopping, interaction, *, sigma, leads=(), baths=(), pump=None, loss=None, cutoff=None, lamb_shift=True):
    """A lead is (site, Γ, T, μ), and a bath (site, centre of a line). Pump and loss are numbers, or lists by mode."""
    size = len(hopping)
    b, numbers = annihilators(size, sigma, cutoff or size)
    n = np.einsum("jab,jab->jb", b, b)
    hamiltonian = np.einsum("ij,iab,jac->bc", hopping, b, b)
    hamiltonian = hamiltonian + np.diag(np.einsum("ia,ij,ja->a", n, interaction, n) - interaction.diagonal() @ n) / 2
    energies, vectors = np.zeros(len(numbers)), np.zeros(hamiltonian.shape, dtype=complex)
    for number in set(numbers):
        block = np.ix_(numbers == number, numbers == number)
        energies[numbers == number], vectors[block] = np.linalg.eigh(hamiltonian[block])
    b = vectors.conj().T @ b @ vectors
    modes = np.einsum("jk,jab->kab", np.linalg.eigh(hopping)[1].conj(), b)
    omega = energies - energies[:, None]  # given off in the jump from the column to the row

    terms = []  # the channel, its μ, the operator, and S/2 + i·s as a function of the energy given off
    for place, (site, rate, temperature, mu) in enumerate(leads):
        for way, operator in ((1, b[site - 1]), (-1, b[site - 1].conj().T)):

            def response(w, way=way, rate=rate, temperature=temperature, mu=mu):
                x = (way * w - mu) / temperature
                shift = lead_shift(round(way * w - mu, 12), temperature) if sigma < 0 and lamb_shift else 0
                return rate * ((np.exp(x) if way > 0 else 1) / (np.exp(x) - sigma) / 2 + 1j * shift)

            terms.append((f"lead{place + 1}", mu, operator, response))
    for place, (site, centre) in enumerate(baths):
        line = fock.cavity(centre, 1, weight=0.01, lamb_shift=lamb_shift)
        terms.append((f"r{place}", 0, b[site - 1].conj().T @ b[site - 1], line))
    for name, rates in {"pump": pump, "loss": loss}.items():
        for rate, mode in zip(np.broadcast_to(rates, size), modes, strict=True) if rates is not None else ():
            terms.append((name, 0, mode.conj().T if name == "pump" else mode, lambda _, rate=rate: rate / 2))

    left, right = np.nonzero(numbers[:, None] == numbers)
    one, gained = np.eye(len(numbers)), (numbers[:, None] - numbers)[np.ix_(left, left)]

    def sandwich(x, y):
        return x[np.ix_(left, left)] * y[np.ix_(right, right)].conj()

    parts, jumps, heats = {}, {}, {}
    for name, mu, operator, response in terms:
        for frequency in np.unique(omega[np.abs(operator) > 1e-12].round(9)):
            is_same = (omega.round(9) == frequency) & (np.abs(operator) > 1e-12)
            jump, value = operator * is_same, complex(response(omega[is_same][0]))
            drift, term = value * jump.conj().T @ jump, 2 * value.real * sandwich(jump, jump)
            jumps[name] = jumps.get(name, 0) + term
            parts[name] = parts.get(name, 0) + term - sandwich(drift, one) - sandwich(one, drift)
        heats[name] = -omega[np.ix_(left, left)] - mu * gained
    generator = sum(parts.values()) + np.diag(1j * omega[left, right])
    gap = np.linalg.svd(generator, compute_uv=False)[-2]
    if gap < 1e-11:
        return None
    generator[0] = trace = one[left, right]
    x = np.linalg.solve(generator, np.eye(len(left))[0])
    rho = np.zeros_like(vectors)
    rho[left, right] = x
    values, turn = np.linalg.eigh(rho)
    logarithm = ((turn * np.log(np.maximum(values, 1e-300))) @ turn.conj().T)[right, left]
    heat, noise, entropy = {}, {}, 0
    for name, matrix in jumps.items():
        first = matrix * heats[name]
        heat[name] = (trace @ first @ x).real
        z = np.linalg.solve(generator, np.append(0, (heat[name] * x - first @ x)[1:]))
        noise[name] = (trace @ (first * heats[name] @ x + 2 * first @ z)).real
        entropy -= 0 if name in ("pump", "loss") else (logarithm @ parts[name] @ x).real
    entropy -= sum(heat[f"lead{place + 1}"] / lead[2] for place, lead in enumerate(leads))
    for place, (_, centre) in enumerate(baths):
        line, released = fock.cavity(centre, 1), -heats[f"r{place}"]
        entropy += (trace @ (jumps[f"r{place}"] * np.log(line(released).real / line(-released).real)) @ x).real
    counts = modes.conj().transpose(0, 2, 1) @ modes
    return {
        "occupations": np.einsum("kab,ba->k", counts, rho).real,
        "correlations": np.einsum("kab,lba->kl", counts, counts @ rho).real,
        "site_occupations": np.einsum("jab,jab->j", b @ rho, b.conj()).real,
        "energy": (energies @ rho.diagonal()).real,
        "particle_currents": {k: (trace @ (m * gained) @ x).real for k, m in jumps.items() if k.startswith("lead")},
        "heat_currents": heat,
        "heat_noise": noise,
        "entropy_production": entropy,
    }


def model_of(hopping, interaction, *, sigma, leads=(), baths=(), pump=None, loss=None):
    return sk.Model(
        hopping=hopping,
        interaction=interaction if interaction.any() else None,
        statistics="fermi" if sigma < 0 else "bose",
        leads=[sk.Lead(sites=[site], rate=rate, T=T, mu=mu) for site, rate, T, mu in leads] or None,
        reservoirs=[
            sk.Reservoir(f"0.01/((omega - {centre})^2 + 1/4)", name=f"r{place}", sites=[site])
            for place, (site, centre) in enumerate(baths)
        ],
        pump=pump,
        loss=loss,
        parameters={"chi": 1},
    )
