"""What the master equation of interacting particles leaves out, in words and in warnings."""

import warnings
from contextlib import suppress

import numpy as np

from symkin._types import Array
from symkin.errors import AccuracyWarning
from symkin.master_equation.interacting.equation import InteractingEquation
from symkin.master_equation.lamb_shift import shift_of
from symkin.master_equation.principal_value import NoShiftError

# Of an occupation, or of all jumps: close levels with less than this share get no warning. A free choice, since among
# thousands of levels some are always close.
_MATTERS = 1e-3
_RESOLVED = 30  # times the rounding of an energy: diagonalising splits equal energies by less
_SAMPLED_FREQUENCIES = 257  # enough for the size of s, and cheap beside all jumps
_USERS_FRAME = 7  # `_warn`, its caller, `assumptions`, `interacting_state`, its caller, `exact`, and the user


def _warn(message: str) -> None:
    warnings.warn(message, AccuracyWarning, stacklevel=_USERS_FRAME)


def _paces(equation: InteractingEquation) -> tuple[Array, Array]:
    """Return the rate at which each level is left, and about its Lamb shift, in the unit χ²."""
    eigenstates = equation.eigenstates
    rates, shifts = np.zeros((2, len(eigenstates.energies)))
    omega = np.linspace(-1, 1, _SAMPLED_FREQUENCIES) * np.ptp(eigenstates.energies)
    for bath, noise in equation.baths.items():
        squares = equation.links[bath.coupling].squares
        squares = squares - np.diag(squares.diagonal())
        rates += np.einsum("ab,ab->b", squares, equation.spectra[bath])
        if equation.wants_lamb_shift:
            with suppress(NoShiftError):
                sizes = np.interp(eigenstates.released, omega, np.abs(shift_of(noise, omega)[0]))
                shifts += np.einsum("ab,ab->b", squares, sizes)
    return rates / eigenstates.levels.sizes, shifts / eigenstates.levels.sizes


def _weak_coupling(equation: InteractingEquation, probabilities: Array, shares: Array, unit: float) -> list[str]:
    lines = ["Still assumed: weak coupling to reservoirs without memory (Born, Markov, secular)."]
    splittings, spreads = np.diff(equation.eigenstates.energies), equation.eigenstates.spreads
    if not len(splittings):
        return lines
    rates, shifts = _paces(equation)
    paces = unit * np.maximum(rates, shifts)
    is_split = (spreads > _RESOLVED * equation.eigenstates.rounding) & (spreads > _MATTERS * paces)
    if shares[is_split].sum(axis=0).max() > _MATTERS and not equation.is_thermal:
        _warn(
            f"some many-body energies are taken as equal, though they differ by {spreads[is_split].max():.2g}, and "
            "their rates are too small to hide that: raise chi, or move the energies further apart"
        )
    paces = np.maximum(paces[:-1], paces[1:])
    is_close = paces >= splittings
    if not is_close.any():
        return lines
    jumps = probabilities * rates
    shares = np.column_stack([shares, jumps / (jumps.sum() or 1)])
    share = shares[np.append(is_close, False) | np.append(False, is_close)].sum(axis=0).max()
    worst = np.argmax(np.where(is_close, shares[:-1].max(axis=1) + shares[1:].max(axis=1), -1))
    fact = (
        f"many-body energies differ by only {splittings[worst]:.2g}, less than their rates or Lamb shifts of "
        f"{paces[worst]:.2g}"
    )
    if share > _MATTERS and not equation.is_thermal:
        _warn(
            f"some {fact}: they are taken not to interfere, though they would. This is the limit of a small chi, in "
            "which U → 0 is not U = 0. Lower chi, or make the energies equal"
        )
    return [*lines, f"Some {fact}. Such states have up to {100 * share:.2g}% of an occupation or of the jumps."]


def _coherences(equation: InteractingEquation) -> list[str]:
    if not equation.eigenstates.is_degenerate:
        return ["No two many-body states have equal energy, so the master and the rate equation agree."]
    if not equation.has_coherences:
        return ["No coherence arises between states of equal energy, so the master and the rate equation agree."]
    if not equation.keeps_coherences:
        return ["Left out: coherences between states of equal energy, as if something mixed those states."]
    lines = ["Coherences between states of equal energy are kept."]
    if not equation.wants_lamb_shift:
        return [*lines, "Left out: the Lamb shift, as asked."]
    if not (reasons := " and ".join(equation.lamb_shift[1])):
        return [*lines, "The Lamb shift is included."]
    _warn(
        f"{reasons}, so a Lamb shift with no finite value is left out. It would act on the coherences: give the "
        "spectrum with its cutoff, or accept this with --no-lamb-shift"
    )
    return [*lines, f"Left out: a Lamb shift, as {reasons}. It would act on the coherences."]


def _rounding(doubts: list[str]) -> list[str]:
    if not doubts:
        return []
    fact = f"the weakest links or the smallest net flows are close to their rounding, so {', and '.join(doubts)}"
    _warn(fact)
    return [f"In double precision {fact}."]


def assumptions(
    equation: InteractingEquation, *, probabilities: Array, shares: Array, unit: float, doubts: list[str]
) -> tuple[str, ...]:
    """`probabilities` are by level, and `shares` has each level's part of each mode's occupation."""
    lines = [*_weak_coupling(equation, probabilities, shares, unit), *_coherences(equation), *_rounding(doubts)]
    lines.append("Occupations are those of the modes without the interaction. No mean field has the interaction.")
    if equation.eigenstates.sector.modes.levels.counts.max() > 1:
        lines.append("The moments of degenerate modes are averages over all bases of their level.")
    return tuple(lines)
