"""The observables that are rates: heat currents and their noise, entropy production, and damping."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import sympy as sp

from symkin import limits
from symkin.errors import InputError
from symkin.expansion.reservoir_expansion import is_silent
from symkin.expansion.spectrum_expansion import COUNT
from symkin.formulas.sympy_conversion import to_sympy
from symkin.schemes.consistent.observables.flows_ring import FlowRing
from symkin.schemes.consistent.observables.flows_series import LazySeries
from symkin.schemes.consistent.observables.series import SeriesObservable, last_power
from symkin.schemes.consistent.observables.source import SteadyDerivation
from symkin.schemes.consistent.pump_and_loss import decay_rate

_CHANGES = {"pump": 1, "loss": -1}  # of the number of particles, by one jump
_ONE_ENERGY = "all modes have the same energy"
_TRIED_FIRST = 4  # powers of ε: a proof that all vanish may take a second, so it is tried only if these do
_SEARCHED = 12  # powers of ε in which a first term is looked for, as each model has them multiplied out
_MOST_RESERVOIRS = 20  # in the entropy production, where each has its own pieces; those take a second at order 12


def makers(derivation: SteadyDerivation) -> dict[str, Callable[[], SeriesObservable]]:
    """Return what computes each flow. Nothing is computed yet."""
    dynamics = derivation.setup.dynamics
    givers = [*(bath.name for bath in dynamics.baths), *(source.name for source in dynamics.sources)]
    return {
        "entropy_production": partial(_entropy_production, derivation),
        **{f"heat_current_{giver}": partial(_heat_current, derivation, giver) for giver in givers},
        **{f"heat_noise_{giver}": partial(_heat_noise, derivation, giver) for giver in givers},
        "damping": partial(_damping, derivation),
    }


def _ring(derivation: SteadyDerivation, givers: list[str], *, is_noise: bool = False) -> FlowRing:
    derivation.check_has_rates()
    most = derivation.expanded.most
    limits.checked_order(derivation.order, most, "closed forms of the rates of this model; approximate goes higher")
    return FlowRing(derivation, [name for name in _active(derivation) if name in givers], is_noise=is_noise)


def _active(derivation: SteadyDerivation) -> list[str]:
    return [bath.name for bath in derivation.setup.dynamics.baths if not is_silent(bath, derivation.parameters)]


def _rate(derivation: SteadyDerivation, flows: FlowRing, giver: str | None = None) -> sp.Expr:
    """Return the rate in whose units the sums count: that of all reservoirs, of one, or of pump and loss."""
    if giver in _CHANGES:
        return to_sympy(decay_rate(derivation.setup, derivation.parameters))
    chi = sp.Symbol("chi")
    at_zero = flows.reservoirs.total if giver is None else flows.reservoirs.leading(giver)
    return derivation.numbers.get(chi, chi) ** 2 * flows.weights.scale * at_zero


def _vanishing(name: str, flows: FlowRing, through: int, reason: str) -> SeriesObservable:
    zeros = (flows.ring.zero,) * (through + 1)
    return SeriesObservable(name=name, terms=zeros, ring=flows.ring, through=through, vanishes=reason)


def _within_pieces(derivation: SteadyDerivation, flows: FlowRing, power: int) -> int:
    """Return this power of ε, or the last for which there are pieces, and moments for two more steps."""
    algebra = derivation.expanded
    if algebra.has_generic_band:
        return min(power, COUNT - 2)
    return power if algebra.expansion.is_quadratic and flows.reservoirs.have_one_shape else min(power, COUNT)


def _observable(
    derivation: SteadyDerivation,
    flows: FlowRing,
    name: str,
    series: LazySeries,
    *,
    prefactor: sp.Expr,
    proof: Callable[[], str | None],
    steps: int = 0,
    delay: int = 0,
) -> SeriesObservable:
    """Return the series as far as the order fixes it. `proof` says why all its terms vanish, if it can.

    The power p of ε holds the moments through p + `steps`, and f through p − `delay`.
    """
    through = _within_pieces(derivation, flows, derivation.order + 1 + delay)
    if prefactor == 0:
        return _vanishing(name, flows, through, "no particle can jump at this filling")
    if not any(series[power] for power in range(_TRIED_FIRST)) and (reason := proof()):
        return _vanishing(name, flows, through, reason)
    reach = max(through, _within_pieces(derivation, flows, _SEARCHED + delay))
    through = last_power(lambda power: series[power].is_zero(), through=through, reach=reach)
    totals = f"Note: {name} is multiplied by the number of modes, as the reservoirs sit on a few sites."
    return SeriesObservable(
        name=name,
        terms=tuple(derivation.quotients.together(flows.ring, series[power]) for power in range(through + 1)),
        ring=flows.ring,
        through=through,
        prefactor=prefactor,
        least_size=derivation.least_size_for(through + steps),
        notes=(totals,) if flows.weights.are_totals else (),
    )


def _why_no_net_flow(derivation: SteadyDerivation, flows: FlowRing) -> str | None:
    """Say why each jump of each reservoir is as frequent as its reverse, if that is proved."""
    if derivation.expanded.has_one_energy:
        return _ONE_ENERGY
    if derivation.setup.dynamics.is_open:
        return "every spectrum is even, so that all modes are filled alike" if flows.reservoirs.are_even() else None
    if flows.reservoirs.are_thermal():
        return "the particles are in thermal equilibrium with every reservoir"
    return None


def _why_lone(derivation: SteadyDerivation, flows: FlowRing) -> str | None:
    is_lone = flows.reservoirs.is_lone and not derivation.setup.dynamics.is_open
    return "the heat of a lone reservoir is the change of the particles' energy, which is bounded" if is_lone else None


def _heat_current(derivation: SteadyDerivation, giver: str) -> SeriesObservable:
    name, flows = f"heat_current_{giver}", _ring(derivation, [giver])
    observable = partial(_observable, derivation, flows, name, steps=1)
    if giver in _CHANGES:

        def why_not_exchanged() -> str | None:
            is_uniform = (giver == "pump" and derivation.setup.sigma == 0) or _why_no_net_flow(derivation, flows)
            return f"the {giver} has the same flow for all modes, whose mean energy is 0" if is_uniform else None

        prefactor = derivation.variance * _rate(derivation, flows, giver)
        return observable(flows.sums.exchanged_heat(_CHANGES[giver]), prefactor=prefactor, proof=why_not_exchanged)
    if giver not in flows.reservoirs.active:
        return _vanishing(name, flows, derivation.order + 1, "this reservoir has no strength")

    def proof() -> str | None:
        if reason := _why_lone(derivation, flows) or _why_no_net_flow(derivation, flows):
            return reason
        is_share = not derivation.setup.dynamics.is_open and flows.reservoirs.is_like_the_sum(giver)
        return "this reservoir has a fixed share of every jump, and the heat of all sums to zero" if is_share else None

    prefactor, delay = derivation.variance * _rate(derivation, flows, giver), flows.reservoirs.power(giver)
    return observable(flows.sums.heat(flows.spectrum(giver)), prefactor=prefactor, proof=proof, delay=delay)


def _heat_noise(derivation: SteadyDerivation, giver: str) -> SeriesObservable:
    derivation.check_has_noise()
    name, flows = f"heat_noise_{giver}", _ring(derivation, [giver], is_noise=True)
    if giver in _CHANGES:
        series, delay = flows.sums.exchanged_noise(_CHANGES[giver]), 0
    elif giver in flows.reservoirs.active:
        spectrum, delay = flows.spectrum(giver), flows.reservoirs.power(giver)
        series = flows.sums.noise(spectrum, flows.share(giver), flows.thermal_later_heat(spectrum))
    else:
        return _vanishing(name, flows, derivation.order + 1, "this reservoir has no strength")
    if reason := _why_lone(derivation, flows):
        return _vanishing(name, flows, derivation.order + 1, reason)

    def proof() -> str | None:
        return _ONE_ENERGY if derivation.expanded.has_one_energy else None

    prefactor = derivation.variance * _rate(derivation, flows, giver)
    found = _observable(derivation, flows, name, series, prefactor=prefactor, proof=proof, steps=2, delay=delay)
    if derivation.expanded.has_generic_band and not flows.weights.are_equal and not derivation.has_fast_collisions:
        note = "Note: r0, r1, ... are the means over the modes of omega^j/u, where u is a mode's weight and has mean 1."
        return replace(found, notes=(*found.notes, note))
    return found


def _has_two_energies(derivation: SteadyDerivation) -> bool:
    """Tell whether the band has two energies at most: the Hankel determinant of its moments through m₄ is then 0."""
    m1, m2, m3, m4 = map(derivation.expanded.moment, range(1, 5))
    return bool((m2 - m1**2) * (m4 - m2**2) == (m3 - m1 * m2) ** 2)


def _entropy_production(derivation: SteadyDerivation) -> SeriesObservable:
    name, active = "entropy_production", _active(derivation)
    if len(active) > _MOST_RESERVOIRS:
        raise InputError(
            f"{len(active)} reservoirs are past the limit of {_MOST_RESERVOIRS} for a closed form of the entropy "
            "production: steady gives it in numbers"
        )
    flows = _ring(derivation, active)
    affinities = flows.affinities()
    may_balance = derivation.expanded.has_one_energy or not any(affinities[power] for power in range(_TRIED_FIRST))
    if may_balance and (reason := _why_no_net_flow(derivation, flows)):
        return _vanishing(name, flows, derivation.order + 1, reason)
    delay = next((power for power in range(_SEARCHED) if affinities[power]), _SEARCHED)
    series = flows.sums.entropy_production(affinities, first=delay)
    prefactor = derivation.variance * _rate(derivation, flows)

    def proof() -> str | None:
        is_balanced = flows.reservoirs.have_one_shape and not flows.sums.decay and _has_two_energies(derivation)
        return "between two energies each jump balances its reverse" if is_balanced else None

    return _observable(derivation, flows, name, series, prefactor=prefactor, proof=proof, delay=delay)


def _damping(derivation: SteadyDerivation) -> SeriesObservable:
    flows = _ring(derivation, [])
    weights = flows.weights
    prefactor = _rate(derivation, flows) * weights.of_mode
    found = _observable(derivation, flows, "damping", flows.sums.damping(), prefactor=prefactor, proof=lambda: None)
    notes = list(found.notes)
    has_weights = weights.of_mode == weights.unknown_weight
    if has_weights:
        notes.append(f"Note: {weights.unknown_weight} is the mode's weight in the coupling, and has mean 1.")
    # Several sites can have the product form between levels alone, as an operator does.
    if any(x.operator is not None or (has_weights and len(x.sites) != 1) for x in derivation.given.dynamics.couplings):
        notes.append("Note: damping counts jumps within a level, with the product form that holds between levels.")
    if derivation.has_fast_collisions:
        notes.append("Note: damping leaves out the collisions, which relax a single mode at once.")
    ring = flows.ring.about(derivation.expanded.origin.project_to_context(flows.ring.context))
    return replace(found, ring=ring, is_function=True, notes=tuple(notes))
