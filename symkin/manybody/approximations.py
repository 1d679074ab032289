"""What each method still leaves out, in words."""

import warnings

import numpy as np

from symkin.errors import AccuracyWarning
from symkin.manybody.lindblad import MasterEquation

_NEARLY_EQUAL = 1e-3  # of the mean spacing of the modes


def _weak_coupling(equation: MasterEquation) -> list[str]:
    """State the secular approximation, and warn where it treats nearly equal frequencies as far apart."""
    jumps, transitions = equation.jumps, equation.transitions
    lines = ["Still assumed: weak coupling to reservoirs without memory (Born, Markov, secular), and no Lamb shift."]
    fastest = jumps.unit * float(np.max((jumps.counts * jumps.room) @ jumps.rates, initial=0))
    splitting = transitions.least_splitting
    if fastest > splitting:
        lines.append(
            f"Rates reach {fastest:.2g}, while some transition frequencies differ by only {splitting:.2g}: this is the "
            "limit of a small chi, which these parameters have not reached."
        )
        if splitting < _NEARLY_EQUAL * np.ptp(transitions.energies) / len(transitions.energies):
            message = (
                f"some transition frequencies differ by only {splitting:.2g}, less than the rates of up to "
                f"{fastest:.2g}: they are taken not to interfere, though they would. Make them equal, or lower chi"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=4)
    return lines


def _coherences(equation: MasterEquation, method: str) -> list[str]:
    system = equation.system
    if not equation.transitions.has_operators:
        if not system.baths:
            return []
        return [
            "Each transition is a jump by itself, as the uniform coupling has no operators on sites. With a coupling "
            "such as every-site, the method lindblad also keeps coherences."
        ]
    if equation.is_rate_equation:
        return ["No coherence arises between states of equal energy, so the master and the rate equation agree."]
    if method != "lindblad":
        reason = f"; {equation.refusal}" if equation.refusal else ", which the method lindblad keeps"
        return [f"Left out: coherences between states of equal energy{reason}."]
    lines = ["Coherences between states of equal energy are kept."]
    if system.dynamics.rates is not None or any(bath.coupling.name == "uniform" for bath in system.baths):
        lines.append("Each transition of a uniform coupling or of given rates is a jump by itself.")
    return lines


def approximations(equation: MasterEquation, method: str) -> tuple[str, ...]:
    """Return the sentences for a result of this method."""
    system = equation.system
    lines = _weak_coupling(equation) if system.baths else ["The given rates are taken as those of a Markov process."]
    lines += _coherences(equation, method)
    if system.levels.counts.max() > 1:
        mixing = "" if method == "lindblad" else ", and so are their rates, as if something mixed them"
        lines.append(f"The moments of degenerate modes are averages over all bases of their level{mixing}.")
    return tuple(lines)
