"""What the master equation of interacting particles leaves out, in words and in warnings."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from symkin._types import Array
from symkin.errors import AccuracyWarning
from symkin.master_equation import wording
from symkin.master_equation.interacting.eigenstates import Eigenstates
from symkin.master_equation.interacting.equation import InteractingEquation
from symkin.master_equation.interacting.sector import Sector
from symkin.master_equation.lamb_shift import shift_of
from symkin.master_equation.principal_value import NoShiftError

# Of an occupation, or of all jumps: close levels with less than this share get no warning. A free choice, since among
# thousands of levels some are always close.
_MATTERS = 1e-3
_SAMPLED_FREQUENCIES = 257  # enough for the size of s, and cheap beside all jumps
_USERS_FRAME = 5  # `announced`, the solver, its caller, `exact`, and the user
NOTICEABLE = 1e-6  # a relative change by what is left out: as for rounding, six digits are given without a warning


class Remarks(NamedTuple):
    """`lines` go into the result, and `warnings` to the user."""

    lines: list[str]
    warnings: list[str]


def paces_of(equation: InteractingEquation) -> Array:
    """Return the rate at which each level is left, and below it about its Lamb shift, in the unit χ²."""
    eigenstates = equation.eigenstates
    rates, shifts = np.zeros((2, len(eigenstates.energies)))
    omega = np.linspace(-1, 1, _SAMPLED_FREQUENCIES) * np.ptp(eigenstates.energies)
    for bath, noise in equation.baths.items() if len(rates) > 1 else ():
        squares = equation.links[bath.coupling].squares
        squares = squares - np.diag(squares.diagonal())
        rates += np.einsum("ab,ab->b", squares, equation.spectra[bath])
        if equation.wants_lamb_shift:
            with suppress(NoShiftError):
                sizes = np.interp(eigenstates.released, omega, np.abs(shift_of(noise, omega)[0]))
                shifts += np.einsum("ab,ab->b", squares, sizes)
    return np.asarray(np.array([rates, shifts]) / eigenstates.levels.sizes)


def weak_coupling(
    sectors: Sequence[Eigenstates], paces: Array, *, probabilities: Array, shares: Array, is_thermal: bool
) -> Remarks:
    """All arrays run over the levels of all `sectors`. `paces` are as `paces_of` gives them, but in true units.

    `shares` has each level's part of each mode's occupation.
    """
    remarks = Remarks([wording.WEAK_COUPLING], [])
    splittings = np.concatenate([np.diff(each.energies, append=np.inf) for each in sectors])[:-1]
    if not len(splittings):
        return remarks
    spreads = np.concatenate([each.splits for each in sectors])
    jumps, paces = probabilities * paces[0], paces.max(axis=0)
    is_split = spreads > _MATTERS * paces
    if shares[is_split].sum(axis=0).max() > _MATTERS and not is_thermal:
        remarks.warnings.append(
            f"some many-body energies are taken as equal, though they differ by {spreads[is_split].max():.2g}, and "
            "their rates are too small to hide that: raise chi, or move the energies further apart"
        )
    paces = np.maximum(paces[:-1], paces[1:])
    is_close = paces >= splittings
    if not is_close.any():
        return remarks
    shares = np.column_stack([shares, jumps / (jumps.sum() or 1)])
    share = shares[np.append(is_close, False) | np.append(False, is_close)].sum(axis=0).max()
    worst = np.argmax(np.where(is_close, shares[:-1].max(axis=1) + shares[1:].max(axis=1), -1))
    fact = (
        f"many-body energies differ by only {splittings[worst]:.2g}, less than their rates or Lamb shifts of "
        f"{paces[worst]:.2g}"
    )
    if share > _MATTERS and not is_thermal:
        knob = "chi" if sectors[0].sector.is_closed else "rate"
        remarks.warnings.append(
            f"some {fact}: they are taken not to interfere, though they would. This is the limit of a small {knob}, in "
            f"which U → 0 is not U = 0. Lower {'chi' if knob == 'chi' else 'the rates'}, or make the energies equal"
        )
    remarks.lines.append(f"Some {fact}. Such states have up to {100 * share:.2g}% of an occupation or of the jumps.")
    return remarks


def missing_shifts(equations: Sequence[InteractingEquation]) -> list[str]:
    """Return why reservoirs have no Lamb shift in the degenerate sectors."""
    return [reason for each in equations if each.eigenstates.is_degenerate for reason in each.lamb_shift[1]]


def coherences(
    *, is_degenerate: bool, has_coherences: bool, keeps_coherences: bool, wants_lamb_shift: bool, missing: list[str]
) -> Remarks:
    if not is_degenerate:
        return Remarks(["No two many-body states have equal energy, so the master and the rate equation agree."], [])
    if not has_coherences:
        return Remarks([wording.NO_COHERENCE], [])
    if not keeps_coherences:
        return Remarks(["Left out: coherences between states of equal energy, as if something mixed those states."], [])
    kept = wording.COHERENCES_ARE_KEPT
    if not wants_lamb_shift:
        return Remarks([kept, wording.SHIFT_IS_DECLINED], [])
    if not (reasons := " and ".join(missing)):
        return Remarks([kept, wording.SHIFT_IS_INCLUDED], [])
    sentence, warning = wording.missing_shift(reasons)
    return Remarks([kept, sentence], [warning])


def remarks_on(equation: InteractingEquation, paces: Array, *, probabilities: Array, shares: Array) -> list[Remarks]:
    """`probabilities` are by level."""
    keeps = equation.keeps_coherences
    return [
        weak_coupling(
            [equation.eigenstates], paces, probabilities=probabilities, shares=shares, is_thermal=equation.is_thermal
        ),
        coherences(
            is_degenerate=equation.eigenstates.is_degenerate,
            has_coherences=equation.has_coherences,
            keeps_coherences=keeps,
            wants_lamb_shift=equation.wants_lamb_shift,
            missing=missing_shifts([equation]) if keeps else [],
        ),
    ]


def announced(sector: Sector, remarks: list[Remarks], *, doubts: list[str]) -> tuple[str, ...]:
    """Give the warnings, and return the sentences."""
    if doubts:
        fact = f"the weakest links or the smallest net flows are close to their rounding, so {', and '.join(doubts)}"
        remarks = [*remarks, Remarks([f"In double precision {fact}."], [fact])]
    for message in (message for each in remarks for message in each.warnings):
        warnings.warn(message, AccuracyWarning, stacklevel=_USERS_FRAME)
    lines = [line for each in remarks for line in each.lines]
    if sector.interaction.any():
        lines.append("Occupations are those of the modes without the interaction. No mean field has the interaction.")
    if sector.modes.levels.counts.max() > 1:
        lines.append(f"{wording.AVERAGED_OVER_BASES}.")
    return tuple(lines)
