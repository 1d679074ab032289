"""What each method still leaves out, in words."""

import warnings

import numpy as np

from symkin._types import Array
from symkin.errors import AccuracyWarning, SolverError
from symkin.kinetic.observables.budget import mean_energies
from symkin.master_equation import wording
from symkin.master_equation.equilibrium import is_in_equilibrium, is_shaken
from symkin.master_equation.jumps import Jumps
from symkin.master_equation.lamb_shift import shift_scale
from symkin.master_equation.lindblad import MasterEquation
from symkin.master_equation.moments import OccupationMoments, relative_change
from symkin.master_equation.rates import size_refusal, solve_rates
from symkin.master_equation.transitions import Transitions
from symkin.model.lead_coherences import outruns_gaps
from symkin.model.system import System

# Of the mean spacing of the modes. Frequencies this close suggest a symmetry that is slightly broken, which deserves a
# warning. A free choice: a much larger one would warn of the chance neighbours in any small system.
_NEARLY_EQUAL = 1e-3
_SAME_TEMPERATURE = 1e-9  # log(S(ω)/S(−ω))/ω loses digits at a small ω, and this leaves it seven to lose
_SIGNIFICANT = 10  # times the errors of two solutions, which are estimates and may be some times too small
_MARKOV = "The given rates are taken as those of a Markov process."
_NO_OPERATORS = (
    "Each transition is a jump by itself, as the uniform coupling has no operators on sites. With a coupling such as "
    "every-site, the method lindblad also keeps coherences."
)
_DRIVEN = (
    "Left out: coherences between Floquet states of equal quasienergy, as the method lindblad takes no drive. They "
    "can arise where two transitions share a frequency, as in a symmetric spectrum."
)


def _fastest(jumps: Jumps) -> float:
    """Return the largest rate at which a particle leaves its level, in true units."""
    from_levels = jumps.rates[:, : jumps.is_active.sum()]
    return jumps.unit * float(np.max((jumps.counts * jumps.room) @ from_levels, initial=0))


def _is_near(gap: float, energies: Array) -> bool:
    return bool(gap < _NEARLY_EQUAL * np.ptp(energies) / len(energies))


def _weak_coupling(equation: MasterEquation) -> list[str]:
    """State the secular approximation, and warn where it treats nearly equal frequencies as far apart."""
    jumps, transitions = equation.jumps, equation.transitions
    lines = [wording.WEAK_COUPLING]
    fastest = _fastest(jumps)
    splitting = transitions.least_splitting
    is_near = _is_near(splitting, transitions.energies)
    if is_near and splitting >= fastest and equation.wants_lamb_shift:
        # Far from a narrow line the shift exceeds the rates by many decades, and it links the same transitions.
        pace, what = shift_scale(transitions, room=jumps.room.max(initial=1)), "Lamb shifts"
    else:
        pace, what = fastest, "rates"
    if pace > splitting:
        lines.append(
            f"{what[0].upper()}{what[1:]} reach {pace:.2g}, while some transition frequencies differ by only "
            f"{splitting:.2g}: this is the limit of a small chi, which these parameters have not reached."
        )
        if is_near:
            message = (
                f"some transition frequencies differ by only {splitting:.2g}, less than the {what} of up to "
                f"{pace:.2g}: they are taken not to interfere, though they would. Make them equal, or lower chi"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=5)
    return lines


def _without_coherences(refusal: str | None) -> str:
    reason = f"; {refusal}" if refusal else ", which the method lindblad keeps"
    return f"Left out: coherences between states of equal energy{reason}."


def _coherences(equation: MasterEquation, method: str) -> list[str]:
    system = equation.system
    if not equation.transitions.has_operators:
        if not system.baths:
            return []
        return [_NO_OPERATORS]
    if equation.is_rate_equation:
        return [wording.NO_COHERENCE]
    if method != "lindblad":
        return [_without_coherences(equation.refusal)]
    lines = [wording.COHERENCES_ARE_KEPT]
    if system.dynamics.rates is not None or any(bath.coupling.name == "uniform" for bath in system.baths):
        lines.append("Each transition of a uniform coupling or of given rates is a jump by itself.")
    return lines


def _effect_of_coherences(equation: MasterEquation, moments: OccupationMoments, tolerance: float) -> str | None:
    """Say how far the master equation's `moments` are from the rate equation's. None if not at all."""
    try:
        plain = None if size_refusal(equation.jumps) else solve_rates(equation.jumps)
    except SolverError:
        plain = None
    if plain is None:
        return "whose size is not known"
    size = relative_change(moments.means, plain.means)
    if size <= max(tolerance, _SIGNIFICANT * (moments.error + plain.error)):
        return None
    return f"which change the occupations by up to {100 * size:.2g}%"


def _lamb_shift(equation: MasterEquation, moments: OccupationMoments, tolerance: float) -> list[str]:
    """Say what the master equation has of the shift, and warn if a part is missing that would matter."""
    if not equation.wants_lamb_shift:
        return [wording.SHIFT_IS_DECLINED]
    if not equation.lamb_shift.missing:
        if any(bath.coupling.operator is not None for bath in equation.system.baths):
            return [f"{wording.SHIFT_IS_INCLUDED} A constant in an operator displaces its reservoir, and enters it."]
        return [wording.SHIFT_IS_INCLUDED]
    reasons = " and ".join(equation.lamb_shift.missing)
    effect = _effect_of_coherences(equation, moments, tolerance)
    if effect is None:
        return [f"Left out: a Lamb shift, as {reasons}. It acts on coherences, which change no occupation here."]
    sentence, message = wording.missing_shift(reasons, effect)
    warnings.warn(message, AccuracyWarning, stacklevel=5)
    return [sentence]


def _is_thermal(equation: MasterEquation) -> bool:
    """Tell whether all reservoirs have one temperature, so that the steady state is canonical and has no coherences."""
    system, frequencies = equation.system, equation.transitions.group_frequencies
    omega = frequencies[frequencies > 0]
    betas = np.concatenate([noise.log_ratio(omega) / omega for noise in system.baths.values()])
    betas = betas[~np.isnan(betas)]  # where S vanishes both ways
    slack = _SAME_TEMPERATURE / omega.max(initial=np.finfo(float).tiny)
    return system.dynamics.rates is None and np.allclose(betas, betas[:1], rtol=_SAME_TEMPERATURE, atol=slack)


def _is_driven(system: System) -> bool:
    return system.dynamics.modulation is not None


def warn_of_lost_coherences(equation: MasterEquation) -> None:
    """Warn if the size of the master equation alone put the rate equation in its place, and the two can differ."""
    if _is_driven(equation.system):
        return
    if equation.has_coherences and equation.refusal and not _is_thermal(equation):
        warnings.warn(wording.lost_coherences(equation.refusal), AccuracyWarning, stacklevel=4)


def _warn_of_arbitrary_basis() -> None:
    message = (
        "the rates are given by mode, but degenerate modes have no preferred basis, and the result depends on the one "
        "that was taken: lift the degeneracy, or give reservoirs in the place of the rates"
    )
    warnings.warn(message, AccuracyWarning, stacklevel=5)


def approximations(
    equation: MasterEquation, method: str, moments: OccupationMoments, tolerance: float
) -> tuple[str, ...]:
    """Return the sentences for the `moments` by level that this method found."""
    system = equation.system
    if _is_driven(system):
        return (*_secular(system, equation.jumps), _DRIVEN, *_averaged(system, method))
    lines = _weak_coupling(equation) if system.baths else [_MARKOV]
    lines += _coherences(equation, method)
    if method == "lindblad" and equation.has_coherences:
        lines += _lamb_shift(equation, moments, tolerance)
        if system.dynamics.rates is not None and equation.transitions.is_degenerate:
            _warn_of_arbitrary_basis()
    return (*lines, *_averaged(system, method))


def _averaged(system: System, method: str) -> list[str]:
    if system.levels.counts.max() == 1:
        return []
    mixing = "" if method == "lindblad" else ", and so are their rates, as if something mixed them"
    return [f"{wording.AVERAGED_OVER_BASES}{mixing}."]


def _secular(system: System, jumps: Jumps) -> list[str]:
    """State the secular approximation for a free N or a drive, and say if the rates exceed the gaps that it needs."""
    if not (system.baths or system.dynamics.leads):
        return [_MARKOV]
    energies, transitions = np.sort(mean_energies(system, system.network)), Transitions(system)
    if (drive := system.dynamics.modulation) is not None and is_shaken(system):
        energies = np.append(system.levels.energies, system.levels.energies[0] + drive.frequency(system.values))
    gaps = np.diff(energies)
    gap = float(gaps[gaps > transitions.resolution].min(initial=np.inf))
    is_near = _is_near(gap, energies)
    if drive is None and transitions.has_operators:
        gap = min(gap, transitions.least_splitting)
    fastest = _fastest(jumps)
    if fastest <= gap:
        return [wording.WEAK_COUPLING]
    sentence = f"reach {fastest:.2g}, while some transition frequencies differ by only {gap:.2g}"
    # Close quasienergies have a warning of their own.
    if drive is None and _links_modes(system) and (is_near or _leads_outweigh_gaps(system, transitions)):
        message = f"the rates {sentence}: these are taken not to interfere, though they would. Lower the rates"
        warnings.warn(message, AccuracyWarning, stacklevel=5)
    return [
        wording.WEAK_COUPLING,
        f"Rates {sentence}: this is the limit of weak coupling, which they have not reached.",
    ]


def _leads_outweigh_gaps(system: System, transitions: Transitions) -> bool:
    """Tell whether a lead links two modes at a rate above their gap, however wide that is against the band."""
    if not _has_local_lead(system) or is_in_equilibrium(system):
        return False
    return any(
        outruns_gaps(lead, system.eigenmodes, system.values, factor=1, resolution=transitions.resolution)
        for lead in system.dynamics.leads
        if lead.sites
    )


def _links_modes(system: System) -> bool:
    """Tell whether a reservoir or a lead has an operator that can make coherences between two modes."""
    return system.sigma != 0 and (Transitions(system).has_operators or _has_local_lead(system))


def _has_local_lead(system: System) -> bool:
    return any(0 < len(lead.sites) < system.modes and lead.acts(system.values) for lead in system.dynamics.leads)


def has_open_coherences(system: System) -> bool:
    """Tell whether, with a free N, a lead or a reservoir can link two degenerate states coherently."""
    if _is_driven(system) or not _links_modes(system):
        return False
    transitions = Transitions(system)
    return transitions.can_interfere if transitions.has_operators else transitions.is_degenerate


def open_approximations(system: System, jumps: Jumps, *, has_coherences: bool, refusal: str | None) -> list[str]:
    """Return the sentences for the rate equation with a free N. The `refusal` is that of the master equation."""
    lines = _secular(system, jumps)
    if _is_driven(system):
        lines.append(_DRIVEN)
    elif has_coherences:
        lines.append(_without_coherences(refusal))
    elif system.baths and not Transitions(system).has_operators:
        lines.append(_NO_OPERATORS)
    elif system.sigma and (system.baths or system.dynamics.leads):
        lines.append(wording.NO_COHERENCE)
    return lines + _averaged(system, "rates")
