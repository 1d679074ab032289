"""What is measured on a precise solution, from the definitions and in balls.

With N = g·n and H = g·h, a channel has the flows f_ab = H_a W_ab N_b, a pump H_a P_a, and a loss N_a Γ_a.
No closed form and no sum in doubles shares this code, so it can test both.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial

import numpy as np
from flint import arb, ctx

from symkin.errors import SolverError
from symkin.kinetic.precise.nystrom import occupations_at
from symkin.kinetic.precise.refinement import PreciseSolution
from symkin.model.bands import Chain, Flat, Lattice
from symkin.model.precise.functions import Balls
from symkin.model.precise.listed import as_array, as_matrix
from symkin.model.system import System
from symkin.precision import working_precision

_SPARE_BITS = 64  # so that the sums add no rounding to the error of the solution
_ROUNDED_EDGE = 1e-14  # relative: an edge that is found by a search is good to some tens of roundings


def _x_log_x(x: arb) -> arb:
    return x if x.is_zero() else x * x.log()


def _pair_entropy(forward: arb, backward: arb) -> arb:
    if forward.is_zero() or backward.is_zero():
        return arb(0) if forward.is_zero() and backward.is_zero() else arb.pos_inf()
    return (forward - backward) * (forward / backward).log()


class PreciseObservables(Mapping[str, arb]):
    """The observables by name, each computed when it is first read, at the precision of the solution.

    Signs and units are those of a steady state, but all are totals over the number of modes. The names are
    `filling`, `energy`, `delta_n`, `entropy`, `entropy_production`, `heat_current_NAME` and `heat_noise_NAME`.
    For a finite system the balls hold the true values. For a continuum they leave out the error of the quadrature.
    """

    def __init__(self, system: System, solution: PreciseSolution) -> None:
        self._system, self._solution, self._network = system, solution, solution.network
        network = solution.network
        known = [*solution.occupations, *network.energies, *network.values.values(), *network.loss]
        self._bits = max(ctx.prec, *(ball.mid().bits() for ball in known)) + _SPARE_BITS
        self._energies = np.array(network.energies, dtype=object)
        with working_precision(self._bits):
            counts = np.array(network.counts, dtype=object)
            self._particles, self._vacancies = counts * solution.occupations, counts * solution.holes
            self._modes = counts.sum()
            self._unit = network.values["chi"] ** 2
        dynamics = system.dynamics
        sources = [name for name, source in (("pump", dynamics.pump), ("loss", dynamics.loss)) if source is not None]
        givers = dict.fromkeys([*(bath.name for bath in dynamics.baths), *network.channels, *sources])
        self._definitions: dict[str, Callable[[], arb]] = {
            "filling": partial(self.mean, lambda _: arb(1)),
            "energy": partial(self.mean, lambda omega: omega),
            "delta_n": self._delta_n,
            "entropy": self._entropy,
            "entropy_production": self._entropy_production,
            **{f"heat_current_{name}": partial(self._heat_current, name) for name in givers},
            **{f"heat_noise_{name}": partial(self._heat_noise, name) for name in givers},
        }
        self._found: dict[str, arb] = {}

    def __getitem__(self, name: str) -> arb:
        if name not in self._found:
            with working_precision(self._bits):
                self._found[name] = self._definitions[name]()
        return self._found[name]

    def __contains__(self, name: object) -> bool:
        return name in self._definitions

    def __iter__(self) -> Iterator[str]:
        return iter(self._definitions)

    def __len__(self) -> int:
        return len(self._definitions)

    def mean(self, function: Callable[[arb], arb]) -> arb:
        """Return ⟨function(ω)·n⟩ over the modes."""
        with working_precision(self._bits):
            return self._particles @ np.array(list(map(function, self._energies)), dtype=object) / self._modes

    @cached_property
    def exponent(self) -> list[arb]:
        """φ = log(h/n) for each level of the solution's network. The chemical potential is in its constant."""
        with working_precision(self._bits):
            return [(h / n).log() for n, h in zip(self._solution.occupations, self._solution.holes, strict=True)]

    @cached_property
    def damping(self) -> list[arb]:
        """Λ + Γ − σ(G + P) for each level. The sums hold a mode's jump to itself, which is 0 for an operator."""
        network = self._network
        with working_precision(self._bits):
            rates = as_array(network.rates)
            gain, loss = rates @ self._particles + network.pump, self._vacancies @ rates + network.loss
            return list((loss - gain * network.sigma) * self._unit)

    def _delta_n(self) -> arb:
        system, band, n = self._system, self._system.band, self._solution.occupations
        if not system.is_continuum:
            return n[0] - n[-1]

        def across(low: arb, high: arb) -> arb:
            ends = occupations_at(system, self._solution, [low, high])[0]
            return ends[0] - ends[1]

        if isinstance(band, Chain | Flat | Lattice):
            edge = 2 * abs(self._network.values["J"]) * (band.dimension if isinstance(band, Lattice) else 1)
            return across(-edge, edge)
        # Other edges are known as doubles, so the ball also holds what their rounding changes.
        low, high = map(arb, system.band_edges())
        step, found = _ROUNDED_EDGE * (abs(low) + abs(high)), across(low, high)
        return found + arb(0, (found - across(low + step, high - step)).abs_upper())

    def _entropy(self) -> arb:
        solution, sigma, total = self._solution, self._network.sigma, arb(0)
        for count, n, h in zip(self._network.counts, solution.occupations, solution.holes, strict=True):
            total += count * ((sigma * _x_log_x(h) if sigma else n) - _x_log_x(n))
        return total / self._modes

    @cached_property
    def _rates(self) -> dict[str, Balls]:
        """W of each channel, without the diagonal, whose jumps change nothing."""
        found = {name: as_array(rates) for name, rates in self._network.channels.items()}
        for rates in found.values():
            np.fill_diagonal(rates, arb(0))
        return found

    @cached_property
    def _flows(self) -> dict[str, Balls]:
        return {name: self._vacancies[:, None] * rates * self._particles for name, rates in self._rates.items()}

    @cached_property
    def _exchanges(self) -> dict[str, tuple[int, Balls, Balls]]:
        """For the pump and the loss: the change of a level's particles, its flow, and that flow's derivative by N."""
        pump, loss = np.array(self._network.pump, dtype=object), np.array(self._network.loss, dtype=object)
        return {
            "pump": (1, self._vacancies * pump, pump * self._network.sigma),
            "loss": (-1, self._particles * loss, loss),
        }

    def _for_one_mode(self, rate: arb) -> arb:
        return rate * self._unit / self._modes

    def _entropy_production(self) -> arb:
        upper = np.triu_indices(len(self._energies), 1)
        pairs = (pair for flows in self._flows.values() for pair in zip(flows[upper], flows.T[upper], strict=True))
        return self._for_one_mode(sum((_pair_entropy(*pair) for pair in pairs), arb(0)))

    def _heat_current(self, name: str) -> arb:
        if name in self._flows:
            flows = self._flows[name]
            return self._for_one_mode(self._energies @ (flows.sum(axis=1) - flows.sum(axis=0)))
        if name in self._exchanges:
            change, flows, _ = self._exchanges[name]
            return self._for_one_mode(change * (self._energies @ flows))
        return arb(0)  # a reservoir without strength

    def _response(self, rates: Balls) -> Balls:
        """Return the matrix that takes a quantity x of the levels to the gradient of Σ f_ab (x_a − x_b) by the N."""
        matrix = rates.T * self._vacancies - rates * self._particles * self._network.sigma
        np.fill_diagonal(matrix, -matrix.sum(axis=1))
        return np.asarray(matrix)

    @cached_property
    def _adjoint(self) -> Balls:
        """The transposed Jacobian."""
        size = len(self._energies)
        matrix = self._response(sum(self._rates.values(), np.full((size, size), arb(0))))
        for change, _, slopes in self._exchanges.values():
            matrix[np.diag_indices(size)] += slopes * change
        return matrix

    def _for_any_state(self, gradient: Balls) -> Balls:
        """With a fixed N, p is 0 on the first level, whose column serves the constant."""
        matrix, is_closed = self._adjoint.copy(), self._network.particles is not None
        if is_closed:
            matrix[:, 0] = arb(1)
        later = as_array(as_matrix(matrix).solve(as_matrix(-gradient[:, None])))[:, 0]
        if is_closed:
            later[0] = arb(0)
        return np.asarray(later)

    def _for_thermal_states(self, gradient: Balls) -> Balls:
        """With fast collisions p is linear in ω, and its equation holds for the changes that keep a state thermal."""
        variances = self._particles * self._solution.holes
        heights = self._energies - variances @ self._energies / variances.sum()
        ones = np.full(len(heights), arb(1))
        basis = np.array([ones] if self._solution.thermal is None else [heights, ones])
        basis = basis if self._network.particles is None else basis[:1]
        changes = basis * variances
        factors = as_matrix(changes @ self._adjoint @ basis.T).solve(as_matrix(-changes @ gradient[:, None]))
        return np.asarray(as_array(factors)[:, 0] @ basis)

    def _later_heat(self, name: str) -> Balls:
        """Return p, the heat that `name` gives in all later time because of one more particle in a level."""
        if name in self._rates:
            gradient = self._response(self._rates[name]) @ self._energies
        else:
            change, _, slopes = self._exchanges[name]
            gradient = slopes * self._energies * change
        solve = self._for_thermal_states if self._system.dynamics.has_fast_collisions else self._for_any_state
        try:
            return solve(gradient)
        except ZeroDivisionError:
            raise SolverError("these digits do not resolve the noise, as a mode hardly relaxes: ask for more") from None

    def _heat_noise(self, name: str) -> arb:
        """Sum the flows with the squares of the heat that each jump brings, at once and later."""
        all_flows = self._flows | {source: flows for source, (_, flows, _) in self._exchanges.items()}
        if name not in all_flows or all(flow.is_zero() for flows in all_flows.values() for flow in flows.flat):
            return arb(0)
        later, total = self._later_heat(name), arb(0)
        for giver, flows in all_flows.items():
            heat = later + self._energies if giver == name else later
            steps = heat if flows.ndim == 1 else heat[:, None] - heat
            total += (flows * steps * steps).sum()
        return self._for_one_mode(total)


def precise_observables(system: System, solution: PreciseSolution) -> PreciseObservables:
    """Return the observables of what `solve_precisely` gave. It takes the working precision by itself."""
    return PreciseObservables(system, solution)
