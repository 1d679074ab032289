"""The direct solutions of a case, as mpmath numbers at the working precision. No series enters here."""

from dataclasses import dataclass
from functools import cache

import mpmath
from flint import arb, arb_mat
from selftest.matrix import as_typed

from symkin.codegen.mpmath_runs import as_mpf
from symkin.kinetic.precise.observables import PreciseObservables, precise_observables
from symkin.kinetic.precise.solve import solve_precisely
from symkin.master_equation.precise import precise_moments
from symkin.model.model import setup_of
from symkin.model.precise.gauss import gauss_rule
from symkin.model.precise.network import PreciseNetwork, precise_network, precise_network_on
from symkin.precision import working_precision

NODES = 8  # they average polynomials of degree 15, more than any order here holds


def midpoints(balls):
    return list(map(as_mpf, balls))


@dataclass(frozen=True)
class Direct:
    """The levels of a network, with the occupation and the variance of one mode of each where they are solved for."""

    network: PreciseNetwork
    occupations: list | None = None
    variances: list | None = None
    observables: PreciseObservables | None = None

    @property
    def energies(self):
        return midpoints(self.network.energies)

    @property
    def weights(self):
        counts = midpoints(self.network.counts)
        return [count / mpmath.fsum(counts) for count in counts]

    @property
    def exponents(self):
        return [mpmath.log(1 / n + self.network.sigma) for n in self.occupations]

    def mean(self, values):
        return mpmath.fdot(self.weights, values)

    def rates(self):
        """Return W_ab times the modes of level b, by rows."""
        counts = midpoints(self.network.counts)
        return [[w * g for w, g in zip(midpoints(row), counts, strict=True)] for row in self.network.rates.tolist()]


def system_of(case, epsilon):
    return setup_of(case.model(explicit=True)).system(as_typed(case.values(epsilon)))


def steady(case, epsilon):
    return _steady(case, epsilon, mpmath.mp.dps)


@cache
def _steady(case, epsilon, digits):
    system = system_of(case, epsilon)
    if case.scheme == "many-body":
        network, means, variances = precise_moments(system, digits)
        return Direct(network, midpoints(means), midpoints(variances))
    solution = solve_precisely(system, digits)
    assert solution.proven or system.is_continuum, solution.why_unproven
    return Direct(solution.network, midpoints(solution.occupations), observables=precise_observables(system, solution))


def unsolved(case, epsilon):
    system = system_of(case, epsilon)
    with working_precision(2 * mpmath.mp.prec):
        network = precise_network_on(system, *gauss_rule(system, NODES)) if system.is_continuum else None
        network = network or precise_network(system)
        assert network.rates.nrows() > 1  # the sum is kept, so it must be taken at this precision
    return Direct(network)


def evolved(network, initial, time):
    """Sum the Taylor series of the kinetic equation to the time χ²t, until its terms pass the working precision."""
    with working_precision(2 * mpmath.mp.prec):
        size, sigma = len(initial), network.sigma
        counts = arb_mat(size, size, [g * (a == b) for a, g in enumerate(network.counts) for b in range(size)])
        rates = network.rates * arb(time)
        to_gain, to_loss = rates * counts, rates.transpose() * counts
        leaving = (to_loss * arb_mat(size, 1, [1] * size)).entries()
        terms, imbalances = [list(map(arb, initial))], []  # dn/dt = G − n·leaving + σn (G − Wᵀn)
        while max(abs(term).upper() for term in terms[-1]) > arb(2) ** -mpmath.mp.prec or len(terms) < 5:
            assert len(terms) < 1000, "the Taylor series in time does not converge"
            last = arb_mat(size, 1, terms[-1])
            gain = to_gain * last
            imbalances.insert(0, (gain - to_loss * last).entries())
            products = [sum(n[a] * d[a] for n, d in zip(terms, imbalances, strict=True)) for a in range(size)]
            slopes = [gain[a, 0] - last[a, 0] * leaving[a] + sigma * products[a] for a in range(size)]
            terms.append([(slope / len(terms)).mid() for slope in slopes])
        return midpoints(map(sum, zip(*terms, strict=True)))
