"""The series for any couplings, reservoirs, pump and loss, as one vector over the levels for each order.

Reservoir r has the rates γ^r_ab·exp(β(ω_b − ω_a)/2)·Σ_j ε^j s^r_j (ω_b − ω_a)^j. With β = 0 this is the consistent
series. With another β it is the series about the thermal state, which solves the equation at ε = 0 whatever the γ.

Write n = Σ ε^k n_k and D = Λ − σG, so that the flow is G − nD. Its order k is linear in n_k:

    (𝓛 + Γ − σP) n_k = G'_k − n_0 D'_k − Σ_{i=1..k−1} n_i D_{k−i}

The primed sums run over j ≥ 1, and so hold lower orders only. 𝓛 is the graph Laplacian of the rates at ε = 0: with
v = √(n_0(1 + σn_0)) and n_k = vz, it gives z·γv − v·γz. It is factorised once. The exponent follows from
dφ/dε = −(dn/dε)/(n(1 + σn)).

Fast collisions keep φ linear in ω, which fixes n_k up to n_0(1 + σn_0) times a line. Of the equation, only the balance
of the particles and that of the energy remain, and they give the line.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from symkin.algebra.recurrences import inner_product, square
from symkin.expansion.number_arrays import Numbers, product
from symkin.schemes.consistent.laplacian import CouplingOperator, laplacian_solver


@dataclass(frozen=True, eq=False, kw_only=True)
class Start:
    """The state at ε = 0, and the solver of (𝓛 + Γ − σP) n_k = right side. `boltzmann` is exp(βω/2), or None for 1.

    With fast collisions n_k also has a part that the lower orders fix, and `completed` adds the line that this needs.
    """

    n: Numbers
    vacancies: Numbers
    solve: Callable[[Numbers], Numbers]
    boltzmann: Numbers | None = None
    completed: Callable[[Numbers], Numbers] | None = None


def _total(couplings: Sequence[CouplingOperator], z: Numbers) -> Numbers:
    return sum((coupling(z) for coupling in couplings), 0 * z)


def conserving_start(
    couplings: Sequence[CouplingOperator], n: Numbers, vacancies: Numbers, boltzmann: Numbers | None = None
) -> Start:
    """Start from a state in detailed balance. Every later order holds no particles."""
    weights, v = couplings[0].weights, np.sqrt(n * vacancies)
    diagonal = _total(couplings, v) / v
    solve = laplacian_solver(couplings, diagonal, diagonal * v, weights * v / (weights @ (v * v)))
    return Start(n=n, vacancies=vacancies, solve=lambda right: v * solve(right / v), boltzmann=boltzmann)


def pumped_start(couplings: Sequence[CouplingOperator], pump: Numbers, decay: Numbers, sigma: int) -> Start:
    """Start from the solution of (𝓛 + decay) n = pump, where decay is Γ − σP.

    What is pumped in must decay. Adding that law to the matrix changes no solution, and keeps the matrix regular
    however slow the decay is beside the scattering.
    """
    weights = couplings[0].weights
    scattering = _total(couplings, 0 * pump + 1)
    column = scattering / (weights @ abs(decay))
    solve = laplacian_solver(couplings, scattering + decay, column, weights * decay)
    n = solve(pump + column * (weights @ pump))
    return Start(n=n, vacancies=1 + sigma * n, solve=solve)


def colliding_start(
    couplings: Sequence[CouplingOperator],
    n: Numbers,
    vacancies: Numbers,
    boltzmann: Numbers | None = None,
    *,
    x: Numbers,
    decay: Numbers,
) -> Start:
    """Start from a state in detailed balance, under fast collisions. `decay` is Γ − σP, the same for all levels."""
    weights, variance = couplings[0].weights, n * vacancies
    v, shares = np.sqrt(variance), variance / (weights @ variance)
    x = x - weights @ (shares * x)
    # 𝓛 is symmetric in z, so this row gives the power that a change of n loses.
    losing = weights * (x * _total(couplings, v) - _total(couplings, x * v)) / v + weights * x * decay
    tilt = variance * x / (losing @ (variance * x))

    def completed(part: Numbers) -> Numbers:
        part = part - shares * (weights @ part)
        return part - tilt * (losing @ part)

    def solve(right: Numbers) -> Numbers:
        return tilt * ((weights * x) @ right)

    return Start(n=n, vacancies=vacancies, solve=solve, boltzmann=boltzmann, completed=completed)


class _JumpSums:
    """The orders of Σ_b γ_ab g_b S(ε(x_b − x_a)) p_b(ε) for one reservoir, as the orders of p become known.

    By the binomial theorem they need only γ(x^q p_i). `_images[t][q]` is that for i = t − q: its moments with the
    factors u_c, followed by its product with the full matrix.
    """

    def __init__(self, coupling: CouplingOperator, x: Numbers, powers: list[Numbers], known: list[Numbers]) -> None:
        self.coupling, self.x, self.powers, self.known = coupling, x, powers, known
        self._weighted = coupling.factors * coupling.weights
        self._images: list[Numbers] = []

    def _image(self, total: int, exponents: range) -> Numbers:
        vectors = (self.powers[q] * self.known[total - q] for q in exponents)
        if self.coupling.overlaps is None:
            return np.array([self._weighted @ vector for vector in vectors])
        stacked = np.array(list(vectors))
        full = product(stacked * self.coupling.weights, self.coupling.overlaps)
        return np.hstack([stacked @ self._weighted.T, full])

    def next_order(self, s: Numbers) -> Numbers:
        """Return the order k, without its term j = 0, from s_0 to s_k and the k known orders of p."""
        k, coupling, rank = len(self.known), self.coupling, len(self.coupling.factors)
        newest = self._image(k - 1, range(1))
        self._images[k - 1 :] = [np.vstack([newest, *self._images[k - 1 :]]), self._image(k, range(1, k + 1))]
        # Horner's rule in −x, whose power m has the terms j = m + q.
        result = 0 * self.x
        for m in range(k, -1, -1):
            binomials = [math.comb(j, m) for j in range(max(m, 1), k + 1)]
            image = (s[max(m, 1) :] * np.array(binomials, dtype=s.dtype)) @ self._images[k - m]
            result = image[:rank] @ coupling.factors - result * self.x
            if coupling.overlaps is not None:
                result += image[rank:]
        if coupling.mirror is not None:
            jump, mirrored = self.x[::-1] - self.x, 0 * self.x
            for j in range(k, 0, -1):
                mirrored = (mirrored + self.known[k - j][::-1] * s[j]) * jump
            result += coupling.mirror * mirrored
        return result * coupling.strength


def exponent_terms(
    couplings: Sequence[CouplingOperator], taylor: Callable[[int], Numbers], x: Numbers, start: Start, sigma: int
) -> Iterator[Numbers]:
    """Yield φ_0 + φ_1, φ_2, φ_3, ... on the levels, whose energies are x: the orders 0, 1, 2, ... of the series.

    `taylor(k)` gives s_0 to s_k in a row for each reservoir, in the unit of x.
    """
    tilt = 1 if start.boltzmann is None else start.boltzmann
    n, rates, slopes = [start.n], [0 * x], [0 * x]
    variances = [start.n * start.vacancies]
    particles, vacancies, powers = [start.n * tilt], [start.vacancies / tilt], [0 * x + 1]
    gains = [_JumpSums(coupling, x, powers, particles) for coupling in couplings]
    losses = [_JumpSums(coupling, x, powers, vacancies) for coupling in couplings]
    while True:
        k = len(n)
        powers.append(powers[-1] * x)
        spectra, signs = taylor(k), (-1) ** np.arange(k + 1)
        gain = sum(sums.next_order(s) for sums, s in zip(gains, spectra, strict=True)) / tilt
        loss = sum(sums.next_order(s * signs) for sums, s in zip(losses, spectra, strict=True)) * tilt
        rate = loss - sigma * gain
        n.append(start.solve(gain - n[0] * rate - inner_product(n, rates, k)))
        if start.completed is not None and k > 1:
            n[k] = n[k] + start.completed(-inner_product(slopes, variances, k) / k)
        if start.boltzmann is None:
            particles.append(n[k])
            vacancies.append(n[k] if sigma > 0 else sigma * n[k])
        else:
            particles.append(n[k] * tilt)
            vacancies.append(sigma * n[k] / tilt)
            rate = rate + _total(couplings, vacancies[k]) * tilt - sigma * _total(couplings, particles[k]) / tilt
        rates.append(np.asarray(rate))
        variances.append(n[k] * (start.vacancies + sigma * n[0]) + sigma * square(n, k, first=1))
        slopes.append((-k * n[k] - inner_product(slopes, variances, k)) / variances[0])
        yield slopes[k] / k + np.log(start.vacancies / start.n) if k == 1 else slopes[k] / k
