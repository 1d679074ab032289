"""The observables that are linear in the occupations."""

from symkin.schemes.consistent.observables.series import SeriesObservable
from symkin.schemes.consistent.observables.source import SteadyDerivation


def occupation(derivation: SteadyDerivation) -> SeriesObservable:
    algebra, through = derivation.expanded, derivation.order + 1
    terms = (derivation.quotients.together(algebra.ring, derivation.departure(k)) for k in range(through + 1))
    return SeriesObservable(
        name="occupation",
        terms=tuple(terms),
        ring=algebra.on_band,
        through=through,
        prefactor=derivation.variance,
        offset=derivation.filling,
        is_function=True,
        least_size=derivation.least_size_for(through),
    )


def energy(derivation: SteadyDerivation) -> SeriesObservable:
    algebra, ring, through = derivation.expanded, derivation.expanded.ring, derivation.order + 1
    terms = []
    for k in range(through + 1):
        parts = enumerate(ring.coefficients(derivation.departure(k)))
        mean = sum((part * algebra.moment(j + 1) for j, part in parts), ring.zero)
        terms.append(derivation.quotients.together(ring, derivation.quotients.reduced(ring, mean)))
    return SeriesObservable(
        name="energy",
        terms=tuple(terms),
        ring=ring,
        through=through,
        prefactor=derivation.variance,
        offset=derivation.filling * ring.to_sympy(algebra.moment(1)),
        least_size=derivation.least_size_for(through, degree=1),
    )
