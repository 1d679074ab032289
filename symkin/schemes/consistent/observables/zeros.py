"""Proofs that an observable vanishes at every order. Each returns its reason, or None if it has no proof."""

import sympy as sp

from symkin.expansion.detailed_balance import is_thermal
from symkin.expansion.spectrum_expansion import shape, spectrum_formula
from symkin.formulas.tree import fix
from symkin.model import bands
from symkin.schemes.consistent.observables.source import SteadyDerivation

# A choice of cost: to test the symmetry of a band takes twice as many moments as it has modes.
_TESTED_MODES = 30


def _has_even_spectrum(derivation: SteadyDerivation) -> bool:
    expansion, fixed = derivation.expanded.expansion, derivation.parameters
    if not derivation.expanded.taylor(1).is_zero():
        return False
    formula = fix(shape(spectrum_formula(derivation.setup.spectrum.at(fixed))), fixed)
    return is_thermal(formula, sp.S.Zero, expansion.field.positive)


def why_uniform(derivation: SteadyDerivation) -> str | None:
    """Prove that n = ν on every mode."""
    algebra = derivation.expanded
    if derivation.variance == 0:
        return "the band is empty" if derivation.filling == 0 else "the band is full"
    if algebra.has_one_energy:
        return "all modes have one energy"
    return "the spectrum is even, so all modes hold the same" if _has_even_spectrum(derivation) else None


def _is_symmetric(derivation: SteadyDerivation) -> bool:
    """Tell whether the band, and the weights of the coupling, are proved to be symmetric about ω = 0."""
    algebra, band, size = derivation.expanded, derivation.setup.band, derivation.parameters.get("L")
    is_bipartite = isinstance(band, bands.Lattice) and (size is None or size % 2 == 0)
    if (is_bipartite or isinstance(band, bands.Chain | bands.Flat)) and derivation.setup.coupling.operator is None:
        return True
    if size is None or (count := int(size) ** band.dimension) > _TESTED_MODES:
        return False
    # The energies and their mirror images are 2·count points at most, and so many moments fix a measure on these.
    moments = filter(None, [algebra.moment, algebra.weighted])
    return all(moment(j).is_zero() for moment in moments for j in range(1, 2 * count, 2))


def why_odd(derivation: SteadyDerivation) -> str | None:
    """Prove that f and φ are odd in ω. At X = 0 the recursion keeps that parity."""
    if derivation.expanded.x.is_zero() and _is_symmetric(derivation):
        return "particles and holes are alike in a symmetric band that is half full"
    return None
