"""What the master equation with a free N leaves out, in words and in warnings."""

import numpy as np

from symkin._types import Array
from symkin.master_equation.interacting import validity
from symkin.master_equation.interacting.free_number.equation import OpenEquation
from symkin.master_equation.interacting.free_number.jumps import SectorGenerator
from symkin.master_equation.wording import SHIFT_IS_INCLUDED


def missing_shifts(equation: OpenEquation) -> list[str]:
    """Return the ports whose Lamb shift could act, and is not known."""
    if not (equation.keeps_coherences and equation.has_coherences and equation.tower.wants_lamb_shift):
        return []
    return [port.name for port in equation.tower.ports if port.lacks_shift(is_free=equation.tower.is_free)]


def _widths(equation: OpenEquation) -> Array:
    """Return the rate at which each level of one particle is filled from outside, plus that at which it is left."""
    step = equation.steps[0]
    both_ways = [rates.sum(axis=0)[0] * step.transfers[port.operators].squares[0] for port, rates in step.rates.items()]
    return np.asarray(sum(both_ways) / equation.sectors[1].levels.sizes + validity.paces_of(equation.floors[1])[0])


def _weak_coupling(equation: OpenEquation, generator: SectorGenerator, shares: Array, unit: float) -> validity.Remarks:
    paces = np.hstack(equation.all_paces)
    sectors, probabilities = equation.sectors, np.concatenate(generator.probabilities)
    if equation.tower.is_free:  # only modes interfere, and no two many-body states that merely lie close
        levels = slice(1, 1 + len(sectors[1].energies))
        paces = np.array([_widths(equation), np.maximum(paces[1, levels] - paces[1, 0], 0)])
        sectors, probabilities, shares = sectors[1:2], probabilities[levels], np.eye(len(sectors[1].energies))
    return validity.weak_coupling(
        sectors, paces * unit, probabilities=probabilities, shares=shares, is_thermal=equation.is_thermal
    )


def _coherences(equation: OpenEquation, shift_change: float) -> validity.Remarks:
    reasons = list(dict.fromkeys(validity.missing_shifts(equation.floors) if equation.keeps_coherences else ()))
    remarks = validity.coherences(
        is_degenerate=equation.is_degenerate,
        has_coherences=equation.has_coherences,
        keeps_coherences=equation.keeps_coherences,
        wants_lamb_shift=equation.tower.wants_lamb_shift,
        missing=reasons,
    )
    if not (names := " and ".join(missing_shifts(equation))):
        return remarks
    fact = f"the Lamb shift of {names}, which is known only for a constant rate, and for a lead only with fermions"
    lines = [line for line in remarks.lines if line != SHIFT_IS_INCLUDED]
    if shift_change <= validity.NOTICEABLE:
        return remarks._replace(lines=[*lines, f"Left out: {fact}. One as large as the rates changes nothing here."])
    effect = f"one as large as the rates would change the results by about {shift_change:.0e}"
    warning = f"the result lacks {fact}: {effect}. Lift the degeneracy, or accept this with --no-lamb-shift"
    return validity.Remarks([*lines, f"Left out: {fact}; {effect}."], [*remarks.warnings, warning])


def _below_mu(equation: OpenEquation, share: float) -> validity.Remarks:
    """A grand canonical state does not depend on which transitions a lead acts on."""
    fact = f"transitions below a lead's chemical potential, which weigh {share:.0e} of its own"
    warning = (
        f"the result lacks {fact}: excited states can lose energy by taking a boson, and a lead has no modes there. "
        "Lower its mu, or give it a rate that is 0 up to its mu"
    )
    matters = share > validity.NOTICEABLE and not equation.is_thermal
    return validity.Remarks([f"Left out: {fact}."] if share > 0 else [], [warning] if matters else [])


def _sharp_edge(change: float) -> validity.Remarks:
    if change <= validity.NOTICEABLE:
        return validity.Remarks([], [])
    fact = (
        "Lamb shift of a lead at T = 0 diverges at its chemical potential, where a transition lies. Rounding cuts it "
        f"off, and decides {change:.0e} of the results or more"
    )
    return validity.Remarks([f"The {fact}."], [f"the {fact}: move mu, or give a T above 0"])


def remarks_on(
    equation: OpenEquation,
    generator: SectorGenerator,
    *,
    shares: Array,
    unit: float,
    shift_change: float,
    edge_change: float,
    below_mu: float,
) -> list[validity.Remarks]:
    """`shares` has each level's part of each mode's occupation.

    `shift_change` is the effect of a trial shift, and `edge_change` that of blurred Fermi edges.
    """
    lines = []
    if any(port.lead for port in equation.tower.ports):
        lines.append("Particles tunnel one at a time. Left out: cotunnelling, and the width that a lead gives a level.")
    return [
        _weak_coupling(equation, generator, shares, unit),
        validity.Remarks(lines, []),
        _below_mu(equation, below_mu),
        _coherences(equation, shift_change),
        _sharp_edge(edge_change),
    ]
