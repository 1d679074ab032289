"""The entropy and the chemical potential. Both rest on φ = log((1 + σn)/n), with its constant."""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from symkin.algebra.polynomial_ring import Polynomial
from symkin.algebra.recurrences import Coefficient
from symkin.errors import InputError
from symkin.schemes.consistent.observables.assembly import Assembly
from symkin.schemes.consistent.observables.series import SeriesObservable
from symkin.schemes.consistent.observables.source import SteadyDerivation
from symkin.schemes.consistent.observables.terms import terms_for
from symkin.schemes.consistent.observables.zeros import why_odd, why_uniform

_EXPONENTIAL_FORM = "Note: this is the mu of the exponential form. That of n0 in the additive form is mu_thermal."


def _uniform_entropy(derivation: SteadyDerivation) -> sp.Expr:
    nu, sigma = derivation.filling, derivation.setup.sigma
    if derivation.variance == 0:
        return sp.S.Zero
    holes = 1 + sigma * nu
    return (sigma * holes * sp.log(holes) if sigma else nu) - nu * sp.log(nu)


def entropy(derivation: SteadyDerivation) -> SeriesObservable:
    """The entropy of a mode has the slope φ in n. So ds/dε = ⟨φ·dn/dε⟩, in which the constant of φ drops out."""
    assembly = Assembly(derivation, label="entropy")

    def term(power: int) -> Polynomial:
        terms = terms_for(derivation, power)
        slope = terms.ring.zero
        for k in range(1, power):
            for j, part in enumerate(terms.ring.coefficients(terms.phi(power - k))):
                slope += part * terms.moment_of_f(k, j) * k
        return assembly.element(terms.tidy(slope / max(power, 1)), power)

    return assembly.series(
        "entropy",
        term,
        through=derivation.order + 1,
        why_zero=lambda: why_uniform(derivation),
        offset=_uniform_entropy(derivation),
        prefactor=derivation.variance,
    )


def why_no_potential(derivation: SteadyDerivation) -> str | None:
    """Return why the chemical potential is infinite, or None if it is not."""
    if derivation.variance == 0:
        return f"the chemical potential is infinite, since {why_uniform(derivation)}"
    if derivation.expanded.taylor(1).is_zero():
        return "the chemical potential holds 1/beta0, and beta0 is 0 here. occupation gives n without it"
    return None


def potential(
    derivation: SteadyDerivation, name: str, constant: Callable[[int], Coefficient], *, label: str
) -> SeriesObservable:
    """Return μ in φ = β(ω − μ) + ..., given the ε^k terms of φ at the origin. β has a power of ε, and is ψ₀'."""
    if reason := why_no_potential(derivation):
        raise InputError(reason)
    assembly, nu = Assembly(derivation, label=label), derivation.filling
    beta = derivation.expanded.ring.coefficients(derivation.exponent_term(1))[1]

    def term(power: int) -> Polynomial:
        at_origin = assembly.element(constant(power + 1), power + 1)
        return -at_origin if power else assembly.lifted(beta) * assembly.origin - at_origin

    inverse = 1 / derivation.slope(0)
    series = assembly.series(
        name,
        term,
        through=derivation.order,
        why_zero=lambda: why_odd(derivation),
        offset=inverse * sp.log(nu / (1 + derivation.setup.sigma * nu)),
        offset_power=-1,
        prefactor=inverse,
    )
    return replace(series, least_size=derivation.least_size_for(series.through + 1))


def mu(derivation: SteadyDerivation) -> SeriesObservable:
    def constant(power: int) -> Coefficient:
        terms = terms_for(derivation, power)
        return terms.at_origin(terms.phi(power))

    return replace(potential(derivation, "mu", constant, label="phi"), notes=(_EXPONENTIAL_FORM,))
