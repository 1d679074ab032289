"""The observables that are linear in the occupations: n(ω) itself, its values at the edges, and its means."""

from dataclasses import replace

import sympy as sp

from symkin import limits
from symkin.algebra.polynomial_ring import OMEGA, Polynomial
from symkin.errors import InputError
from symkin.schemes.consistent.observables.assembly import Assembly, leaves_of
from symkin.schemes.consistent.observables.edges import edges_of
from symkin.schemes.consistent.observables.series import SeriesObservable
from symkin.schemes.consistent.observables.source import SteadyDerivation
from symkin.schemes.consistent.observables.terms import terms_for
from symkin.schemes.consistent.observables.zeros import why_odd, why_uniform


def _all_powers(power: int) -> range:
    """f_k has the degree k."""
    return range(power + 1)


def _departure_at(assembly: Assembly, power: int, distance: Polynomial) -> Polynomial:
    """Return f_power at this distance from the origin, by Horner's rule."""
    parts = terms_for(assembly.derivation, power).f_parts(power)
    value = assembly.ring.zero
    for index, part in reversed(list(enumerate(parts))):
        value = value * distance + assembly.element(part, power, index)
    return value


def occupation(derivation: SteadyDerivation) -> SeriesObservable:
    assembly = Assembly(derivation, label="f", indices=_all_powers)
    return assembly.series(
        "occupation",
        lambda power: _departure_at(assembly, power, assembly.ring.omega - assembly.origin),
        through=derivation.order + 1,
        why_zero=lambda: why_uniform(derivation),
        offset=derivation.filling,
        prefactor=derivation.variance,
        is_function=True,
    )


def delta_n(derivation: SteadyDerivation) -> SeriesObservable:
    """Return n at the lower edge of the band, less n at the upper edge."""
    edges = edges_of(derivation)
    formulas = [edges.lower, edges.upper]
    assembly = Assembly(derivation, label="f", indices=_all_powers, formulas=formulas, rounded=edges.rounded)
    lower, upper = map(assembly.polynomial, formulas)
    return assembly.series(
        "delta_n",
        lambda power: _departure_at(assembly, power, lower) - _departure_at(assembly, power, upper),
        through=derivation.order + 1,
        why_zero=lambda: why_uniform(derivation),
        prefactor=derivation.variance,
        notes=edges.notes,
    )


def mean(derivation: SteadyDerivation, formula: sp.Expr) -> SeriesObservable:
    """Return the mean over the modes of n times a polynomial in ω."""
    for leaf in leaves_of(formula):
        if leaf != OMEGA and leaf.has(OMEGA):
            raise InputError(f"a mean has a closed form only for a polynomial in omega, and {leaf!s:.60} is none")
    bare = Assembly(derivation, label="", indices=lambda _: range(0), formulas=[formula])
    degree, is_generic = max(int(bare.polynomial(formula).degrees()[0]), 0), derivation.expanded.has_generic_band
    if is_generic and degree > limits.SYMBOLIC_ORDER_WITH_PIECES:
        raise InputError(f"on the generic band, a mean is limited to the degree {limits.SYMBOLIC_ORDER_WITH_PIECES}")
    assembly = Assembly(derivation, label="fmean", indices=lambda _: range(degree + 1), formulas=[formula])
    ring, plain = assembly.ring, terms_for(derivation, 0)
    weight = ring.at(assembly.polynomial(formula), ring.omega + assembly.origin)
    parts = ring.coefficients(weight)

    def over_band(polynomial: Polynomial) -> Polynomial:
        return ring.mean(polynomial, lambda j: assembly.lifted(plain.moment(j)))

    def term(power: int) -> Polynomial:
        terms = terms_for(derivation, power)
        moments = ((part, terms.moment_of_f(power, j), j) for j, part in enumerate(parts) if part)
        return sum((part * assembly.element(moment, power, j) for part, moment, j in moments), ring.zero)

    def why_zero() -> str | None:
        if not degree or (not is_generic and over_band(weight * weight).is_zero()):
            return why_uniform(derivation) or "the polynomial is zero on every mode"
        return why_uniform(derivation) or (None if any(parts[1::2]) else why_odd(derivation))

    return assembly.series(
        "the mean",
        term,
        through=derivation.order + 1,
        why_zero=why_zero,
        offset=derivation.filling * ring.to_sympy(over_band(weight)),
        degree=degree,
        prefactor=derivation.variance,
    )


def energy(derivation: SteadyDerivation) -> SeriesObservable:
    return replace(mean(derivation, OMEGA), name="energy")
