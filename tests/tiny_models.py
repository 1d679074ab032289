"""A tiny model for each part, written twice: as arguments of `Model`, and as plain arrays with no code of symkin's.

The band is narrow against the spectra, so that the series converge fast. All rates are for χ = 1.
"""

from dataclasses import dataclass, field, replace

import fock
import jump_truth
import numpy as np
import open_fock
from nonlinear import PairHops, with_process
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve
from truth import SIGMA, chain, chain_functions

import symkin as sk
from symkin.model import parts

L, N, J = 4, 2, 0.25
NODES = 24  # of a quadrature over the band, which is then exact to rounding for these smooth models
FORMULA, OTHER_FORMULA = "1 + omega/8 + omega**2/32", "1 - omega/4 + omega**2/16"
HOPPING = np.diag([0.125, 0.375, 0.25], 1) + np.diag([0.125, 0.375, 0.25], -1)
RATES = np.array([[0, 9, 8, 7], [1, 0, 6, 3], [2, 1, 0, 5], [1, 2, 3, 0]]) / 16
ENERGIES, LOSSES = np.array([-0.375, -0.125, 0.25, 0.5]), np.array([1, 2, 1.5, 3])
_WITH_HOPPING = ("chain", "ring", "flat")
FIRST_SITE, LAST_SITE = np.diag([1.0, 0, 0, 0]), np.diag([0, 0, 0, 1.0])
NEIGHBOURS = np.eye(L, k=1) + np.eye(L, k=-1)
LEAD = {"rate": "1 + omega/2", "T": 0.75, "mu": -1.25}
FREQUENCY, AMPLITUDE = 0.7, 0.5


def spectrum(omega):
    return 1 + omega / 8 + omega**2 / 32


def other_spectrum(omega):
    return 1 - omega / 4 + omega**2 / 16


def loss_function(omega):
    return 1 + omega / 2


def periodic(dispersion):
    momenta = np.array(sorted(2 * np.pi * np.arange(L) / L, key=dispersion))
    nodes = dispersion(2 * np.pi * (np.arange(NODES) + 0.25) / NODES)
    functions = np.exp(1j * np.outer(np.arange(L), momenta)) / np.sqrt(L)
    return {"energies": dispersion(momenta), "functions": functions, "nodes": (nodes, np.full(NODES, 1 / NODES))}


def even(low, high):
    points, weights = np.polynomial.legendre.leggauss(NODES)
    energies = low + (high - low) * (np.arange(L) + 0.5) / L
    return {"energies": energies, "functions": None, "nodes": (low + (high - low) * (points + 1) / 2, weights / 2)}


def colliding_on_levels(energies, sigma):
    """Return the collision term for C = 1 as a function, summed over all quadruples of equally spaced levels."""
    a, b, c, d = np.ix_(*[energies] * 4)
    delta = np.isclose(a + b, c + d) / (np.diff(np.unique(energies.round(9))).min() * len(energies) ** 3)

    def flow(n):
        h = 1 + sigma * n
        return np.einsum("abcd,a,b,c,d->a", delta, h, h, n, n) - np.einsum("abcd,a,b,c,d->a", delta, n, n, h, h)

    return flow


def colliding_on_nodes(energies, sigma):
    """The same in a flat band, by Gauss's rule on each side of the kink, for a polynomial through the last NODES."""
    x, w = np.polynomial.legendre.leggauss(8)
    x, w, edge = (x + 1) / 2, w / 2, 2 * J
    first = energies[:, None]
    second = np.hstack([-edge + (edge - first) * x, -first + (edge + first) * x])
    outer = np.hstack([(edge - first) * w, (edge + first) * w])
    total = (first + second)[..., None]
    low, length = np.maximum(total, 0) - edge, 2 * edge - np.abs(total)
    third = low + length * x

    def flow(n):
        shape = np.polynomial.Legendre.fit(energies[-NODES:], n[-NODES:], 10, domain=[-edge, edge])
        n1, n2, n3, n4 = n[:, None, None], shape(second)[..., None], shape(third), shape(total - third)
        net = (1 + sigma * n1) * (1 + sigma * n2) * n3 * n4 - n1 * n2 * (1 + sigma * n3) * (1 + sigma * n4)
        return np.sum(outer * ((length * net) @ w), axis=1) / (2 * edge) ** 3

    return flow


def kept_thermal(flow, energies, weights, variances):
    """Return the change along the thermal states that has the same change of N and of the energy."""
    moments = np.array([np.ones_like(energies), energies])
    tangents = variances * moments
    return np.linalg.solve(moments * weights @ tangents.T, moments * weights @ flow) @ tangents


def secular_density(energies, jumps):
    """Return the steady density matrix, for jump operators between eigenstates of these energies."""
    falls, one = energies - energies[:, None], np.eye(len(energies))
    refill = (np.abs(falls[:, None, :, None] - falls[:, None]) < 1e-9) * np.einsum("cai,cbj->abij", jumps, jumps.conj())
    drift = -1j * np.diag(energies) - np.einsum("aaij->ji", refill) / 2
    generator = np.kron(drift, one) + np.kron(one, drift.conj()) + refill.reshape(one.size, -1)
    generator[0] = one.ravel()
    return np.linalg.solve(generator, np.eye(one.size)[0]).reshape(one.shape)


def between_eigenstates(hopping, reservoirs, case):
    """Return the occupations from the secular master equation between the many-body eigenstates."""
    basis = fock.states(L, case.particles, case.sigma)
    moves, n = fock.hops(basis, case.sigma), np.array(basis)
    hamiltonian = np.tensordot(hopping, moves, 2) + np.diag(case.interaction / 2 * np.sum(n * (n - 1), axis=1))
    energies, states = np.linalg.eigh(hamiltonian)

    def elements(operator):
        return states.conj().T @ np.tensordot(operator, moves, 2) @ states

    falls = energies - energies[:, None]
    jumps = np.array([np.sqrt(2 * s(falls)) * elements(operator) for operator, s in reservoirs])
    density = secular_density(energies, jumps)
    return np.array([np.trace(density @ elements(np.outer(mode, mode.conj()))).real for mode in case.functions.T])


def with_free_number(hopping, reservoirs, exchanges, interaction):
    """Return ⟨c†_i c_j⟩ of fermions from the secular master equation on all 2^L states.

    An exchange is the amplitudes of the state that it fills, and a function that gives the rates in and out.
    """
    c = open_fock.annihilators(L, -1, L)[0]
    moves = np.einsum("iba,jbc->ijac", c, c)
    n = np.einsum("iiaa->ia", moves)
    hamiltonian = np.tensordot(hopping, moves, 2) + np.diag(np.sum(n * (interaction @ n), axis=0) / 2)
    apart = 100 * np.diag(n.sum(axis=0))  # so that each eigenstate has one N
    states = np.linalg.eigh(hamiltonian + apart)[1]
    energies = np.diag(states.conj().T @ hamiltonian @ states).real
    falls = energies - energies[:, None]
    acting = [(np.tensordot(operator, moves, 2), 2 * s(falls)) for operator, s in reservoirs]
    for amplitudes, rates in exchanges:
        removal = np.tensordot(amplitudes.conj(), c, 1)
        acting += [(removal.conj().T, rates(-falls)[0]), (removal, rates(falls)[1])]
    jumps = np.array([np.sqrt(np.abs(rate)) * (states.conj().T @ operator @ states) for operator, rate in acting])
    density = states @ secular_density(energies, jumps) @ states.conj().T
    return np.einsum("ijab,ba->ij", moves, density)


def floquet(hopping, operator, frequency, harmonics=12):
    """Return the quasienergies, and u_k^m(j) as [m, j, k], where m counts the quanta that the drive holds."""
    energies, amplitudes = jump_truth.harmonics(hopping, operator, frequency, reach=harmonics)
    return energies, amplitudes[::-1]


RING = periodic(lambda k: 2 * J * np.cos(k))


@dataclass(frozen=True, eq=False)
class Case:
    """`band`, `reservoirs` and `others` are arguments of `Model`, and the rest is the truth about them.

    `baths` has each spectrum with its operators on sites, or with None for the uniform coupling.
    """

    band: dict = field(default_factory=dict)
    reservoirs: tuple = ({"spectrum": FORMULA},)
    others: dict = field(default_factory=dict)
    statistics: str = "bose"
    size: float = L
    particles: float = N
    energies: np.ndarray = field(default_factory=lambda: J * chain(L))
    functions: np.ndarray | None = field(default_factory=lambda: chain_functions(L))
    nodes: tuple = RING["nodes"]
    baths: tuple = ((spectrum, None),)
    rates: np.ndarray | float = 0.0
    pump: float = 0.0
    loss: object = np.zeros_like
    pair_rate: float = 0.0
    collisions: float = 0.0
    interaction: float = 0.0
    lead: tuple | None = None  # its sites, or none for all
    harmonics: np.ndarray | None = None  # of the Floquet modes, whose quasienergies are then the `energies`

    @property
    def sigma(self):
        return SIGMA[self.statistics]

    @property
    def is_open(self):
        return bool(self.pump) or self.lead is not None

    def model(self):
        reservoirs = [sk.Reservoir(**reservoir) for reservoir in self.reservoirs]
        others = self.others | {"collisions": self.collisions or None, "interaction": self.interaction or None}
        if self.interaction and self.is_open:
            others["interaction"] = self.interaction * NEIGHBOURS
        if self.lead is not None:
            others["leads"] = [sk.Lead(sites=self.lead or None, **LEAD)]
        model = sk.Model(reservoirs=reservoirs, statistics=self.statistics, **self.band, **others)
        return with_process(model, PairHops(self.pair_rate)) if self.pair_rate else model

    def values(self):
        band = self.band.get("band", "other" if self.band else "chain")
        has_hopping = (self.reservoirs or self.lead) and band in _WITH_HOPPING
        values = {"L": self.size, "chi": 1} | ({"J": J} if has_hopping else {})
        if np.isinf(self.particles):
            return values | {"N": np.inf}
        return values if self.is_open else values | ({"nu": N / L} if np.isinf(self.size) else {"N": self.particles})

    def with_spectrum(self, **given):
        coupling = {key: value for key, value in self.reservoirs[0].items() if key != "spectrum"}
        return replace(self, reservoirs=(coupling | given,))

    def coupled(self, operators, **given):
        return replace(self, reservoirs=({"spectrum": FORMULA, **given},), baths=((spectrum, operators),))

    def beside(self, operators, coupling):
        reservoirs = (*self.reservoirs, {"spectrum": OTHER_FORMULA, **coupling})
        return replace(self, reservoirs=reservoirs, baths=(*self.baths, (other_spectrum, operators)))

    def _overlap(self, operators, energies):
        if operators is None or (np.isinf(self.size) and len(operators) == L):
            return 1 / L if np.isfinite(self.size) else 1
        if np.isinf(self.size):  # the first site of the chain
            return np.outer(*[2 - energies**2 / (2 * J**2)] * 2)
        return sum(np.abs(self.functions.conj().T @ operator @ self.functions) ** 2 for operator in operators)

    def matrix(self, energies):
        """Return the rates from column to row."""
        jumps = energies - energies[:, None]
        if self.harmonics is not None:  # with one reservoir, on the first site
            u, reach = self.harmonics[:, 0], len(self.harmonics) // 2
            sidebands = range(-reach, reach + 1)
            return sum(np.abs(np.roll(u, m, axis=0).T @ u) ** 2 * spectrum(jumps - m * FREQUENCY) for m in sidebands)
        return self.rates + sum(self._overlap(operators, energies) * s(jumps) for s, operators in self.baths)

    def lead_rates(self, energies):
        f = 1 / (np.exp((energies - LEAD["mu"]) / LEAD["T"]) - self.sigma)
        return loss_function(energies) * f, loss_function(energies) * (1 + self.sigma * f)

    def gain_and_loss(self, energies):
        if self.lead is None:
            return self.pump, self.loss(energies)
        weights = sum(np.abs(self.functions[site - 1]) ** 2 for site in self.lead) if self.lead else 1
        return weights * np.array(self.lead_rates(energies))

    def equation(self, omega):
        """Return dn/dt as a function, and the weights. A continuum has the `omega` first, as modes of no weight."""
        energies, weights = self.energies, np.ones(L)
        if np.isinf(self.size):
            energies, weights = np.append(omega, self.nodes[0]), np.append(np.zeros(len(omega)), self.nodes[1])
        else:
            np.testing.assert_allclose(omega, energies, atol=1e-9)
        rates, (pump, loss) = self.matrix(energies) + np.zeros((len(energies),) * 2), self.gain_and_loss(energies)

        if self.collisions and np.isfinite(self.collisions):
            collide = (colliding_on_nodes if np.isinf(self.size) else colliding_on_levels)(energies, self.sigma)

        def with_collisions(n):
            if np.isinf(self.collisions):
                return kept_thermal(flow(n), energies, weights, n * (1 + self.sigma * n))
            return flow(n) + self.collisions * collide(n)

        def flow(n):
            h = 1 + self.sigma * n
            down = 2 * self.pair_rate * ((h[:-1] * n[1:]) ** 2 - (n[:-1] * h[1:]) ** 2 / 2)
            pairs = np.append(down, 0) - np.append(0, down)
            return h * (rates @ (weights * n) + pump) - n * ((weights * h) @ rates + loss) + pairs

        return with_collisions if self.collisions else flow, weights

    def start(self, weights):
        return np.full(len(weights), 0.0 if self.is_open else N / L)

    def steady(self, omega):
        if np.isinf(self.collisions):  # any state with the right N and energy is a root, but only one is reached
            return self.evolved(omega, 60)
        flow, weights = self.equation(omega)

        def balance(n):
            return flow(n) + (0 if self.is_open else np.average(n, weights=weights) - N / L)

        return fsolve(balance, self.start(weights), xtol=1e-11)[: len(omega)]

    def early(self, omega):
        flow, weights = self.equation(omega)
        return flow(self.start(weights))[: len(omega)]

    def evolved(self, omega, time):
        flow, weights = self.equation(omega)
        run = solve_ivp(lambda _, n: flow(n), (0, time), self.start(weights), rtol=1e-9, atol=1e-11, method="DOP853")
        return run.y[: len(omega), -1]

    def _free_occupations(self, hopping, reservoirs, exchanges):
        correlations = with_free_number(hopping, reservoirs, exchanges, self.interaction * NEIGHBOURS)
        return np.einsum("ik,ij,jk->k", self.functions, correlations, self.functions.conj()).real

    def _exchanges_by_mode(self):
        rates = np.broadcast_arrays(*self.gain_and_loss(self.energies))
        return [(mode, lambda _, pair=pair: pair) for mode, *pair in zip(self.functions.T, *rates, strict=True)]

    def _jumps_by_mode(self, rates):
        modes = self.functions.T
        pairs = np.argwhere(rates * (1 - np.eye(L)))
        return [(np.sqrt(rates[k, q]) * np.outer(modes[k], modes[q].conj()), lambda _: 0.5) for k, q in pairs]

    def rate_equation(self):
        if self.is_open:
            hopping = self.functions * self.energies @ self.functions.conj().T
            jumps = self._jumps_by_mode(self.matrix(self.energies))
            return self._free_occupations(hopping, jumps, self._exchanges_by_mode())
        return fock.rate_equation(self.matrix(self.energies), self.particles, self.sigma)[0]

    def master_equation(self):
        """Each transition of the uniform coupling and of given rates is a jump by itself."""
        functions, reservoirs = self.functions, []
        for s, operators in self.baths:
            reservoirs += [(operator, lambda omega, s=s: s(omega) / 2) for operator in operators or ()]
        plain = replace(self, baths=[bath for bath in self.baths if bath[1] is None]).matrix(self.energies)
        reservoirs += self._jumps_by_mode(plain)
        hopping = functions * self.energies @ functions.conj().T
        if self.lead is not None:
            sites = np.eye(L)[np.array(self.lead) - 1] if self.lead else np.eye(L)
            return self._free_occupations(hopping, reservoirs, [(site, self.lead_rates) for site in sites])
        if self.pump and self.interaction and self.others["loss"] is not LOSSES:
            exchanges = [(site, lambda omega: (self.pump, self.loss(omega))) for site in np.eye(L)]
            return self._free_occupations(hopping, reservoirs, exchanges)
        if self.pump:
            return self._free_occupations(hopping, reservoirs, self._exchanges_by_mode())
        if self.interaction:
            return between_eigenstates(hopping, reservoirs, self)
        return fock.master_equation(hopping, reservoirs, self.particles, self.sigma)[0]


EVERY_SITE = [np.diag(site) for site in np.eye(L)]
_TILTED = periodic(lambda k: np.cos(k) / 2 + np.sin(k) / 8)


def _on_band(case, given, **truth):
    return replace(case, band=given, **truth)


def _with_plane_waves(case):
    """For these every site is as good as the uniform coupling, so that the schemes have a closed form."""
    return _on_band(case, {"dispersion": "cos(k)/2 + sin(k)/8"}, **_TILTED)


def _with_loss(case, given, loss):
    return replace(case, others={"pump": 0.25, "loss": given}, pump=0.25, loss=loss)


def _with_rates(case):
    return replace(case, others={"rates": RATES}, rates=RATES)


def _with_sites_beside(case):
    return _with_plane_waves(case).coupled(None).beside(EVERY_SITE, {"coupling": "every-site"})


def _with_second_reservoir(case):
    return case.beside(case.baths[0][1], case.reservoirs[0] | {"spectrum": OTHER_FORMULA})


def _with_lead(case):
    return replace(case, lead=(1,) if np.isfinite(case.size) else ())


def _with_modulation(case):
    hopping = case.functions * case.energies @ case.functions.T
    energies, harmonics = floquet(hopping, AMPLITUDE * LAST_SITE, FREQUENCY)
    others = {"modulation": sk.Modulation(LAST_SITE, frequency=FREQUENCY, amplitude=AMPLITUDE)}
    case = case.coupled([FIRST_SITE], coupling="first-site")
    return replace(case, others=others, energies=energies, harmonics=harmonics, interaction=0.0)


def _without_reservoir(case):
    if case.baths[0][1]:  # a master equation needs something on the sites
        return replace(case, reservoirs=(), baths=(), lead=(1,))
    case = replace(_with_plane_waves(case), reservoirs=(), baths=())
    return _with_rates(case) if np.isfinite(case.size) else _with_loss(case, "1 + omega/2", loss_function)


def _with_table(case):
    """A straight line, which interpolation leaves as it is."""
    tabulated = case.with_spectrum(spectrum_table=[[-4, 0.5], [0, 1], [4, 1.5]])
    return replace(tabulated, baths=((lambda omega: 1 + omega / 8, case.baths[0][1]),))


def _with_collisions(case, size):
    """They need equally spaced levels, which a band without sites has."""
    flat = _on_band(case.coupled(None), {"band": "flat"}, **even(-2 * J, 2 * J))
    return replace(flat, collisions=2.0, size=size)


def _unchanged(case):
    return case


# How to give each part to a case, which is bosons on a finite chain with one reservoir.
WITH_PART = {
    parts.BOSONS: _unchanged,
    parts.FERMIONS: lambda case: replace(case, statistics="fermi"),
    parts.CLASSICAL: lambda case: replace(case, statistics="classical"),
    parts.FORMULA: _unchanged,
    parts.TABLE: _with_table,
    parts.FUNCTION: lambda case: case.with_spectrum(spectrum=spectrum),
    parts.GENERIC_SPECTRUM: lambda case: case.with_spectrum(spectrum="generic"),
    parts.CHAIN: _unchanged,
    parts.LATTICE: lambda case: _on_band(case, {"band": "ring"}, **RING),
    parts.FLAT: lambda case: _on_band(case, {"band": "flat"}, **even(-2 * J, 2 * J)),
    parts.DISPERSION: _with_plane_waves,
    parts.DENSITY: lambda case: _on_band(case, {"density": "1", "edges": [-0.25, 0.75]}, **even(-0.25, 0.75)),
    parts.ENERGIES: lambda case: _on_band(case, {"energies": ENERGIES}, energies=ENERGIES, functions=None),
    parts.HOPPING: lambda case: _on_band(
        case, {"hopping": HOPPING}, energies=np.linalg.eigh(HOPPING)[0], functions=np.linalg.eigh(HOPPING)[1]
    ),
    parts.NO_ENERGIES: lambda case: replace(_with_rates(case), reservoirs=(), baths=(), energies=np.arange(1.0, L + 1)),
    parts.GENERIC_BAND: lambda case: _on_band(case, {"band": "generic"}),
    parts.UNIFORM: lambda case: case.coupled(None) if case.baths[0][1] else case,
    parts.UNIFORM_BESIDE_OTHERS: _with_sites_beside,
    parts.EVERY_SITE: lambda case: _with_plane_waves(case).coupled(EVERY_SITE, coupling="every-site"),
    parts.SITES: lambda case: case.coupled([FIRST_SITE], coupling="first-site"),
    parts.OPERATOR: lambda case: case.coupled([FIRST_SITE], operator=FIRST_SITE),
    parts.SEVERAL_RESERVOIRS: _with_second_reservoir,
    parts.NO_RESERVOIR: _without_reservoir,
    parts.RATES: _with_rates,
    parts.CONSTANT_SOURCE: lambda case: _with_loss(case, 1, np.ones_like),
    parts.FORMULA_SOURCE: lambda case: _with_loss(case, "1 + omega/2", loss_function),
    parts.FUNCTION_SOURCE: lambda case: _with_loss(case, loss_function, loss_function),
    parts.LISTED_SOURCE: lambda case: _with_loss(case, LOSSES, lambda _: LOSSES),
    parts.LEADS: _with_lead,
    parts.LOCAL_LEADS_IN_CONTINUUM: lambda case: replace(case, lead=(1,), size=np.inf),
    parts.MODULATION: _with_modulation,
    parts.FINITE_L: lambda case: case if np.isfinite(case.size) else replace(case, size=L),
    parts.INFINITE_L: lambda case: replace(case, size=np.inf) if np.isfinite(case.size) else case,
    parts.FINITE_N: lambda case: case if np.isfinite(case.particles) else replace(case, particles=N),
    parts.INFINITE_N: lambda case: replace(case, particles=np.inf) if np.isfinite(case.particles) else case,
    parts.COLLISIONS: lambda case: _with_collisions(case, L),
    parts.COLLISIONS_IN_CONTINUUM: lambda case: _with_collisions(case, np.inf),
    parts.FAST_COLLISIONS: lambda case: replace(case, collisions=np.inf),
    parts.INTERACTION: lambda case: replace(case, interaction=0.4),
    parts.FURTHER_TERMS: lambda case: replace(case, pair_rate=0.5, size=L),
    parts.FURTHER_TERMS_IN_CONTINUUM: lambda case: replace(case, pair_rate=0.5, size=np.inf),
}
