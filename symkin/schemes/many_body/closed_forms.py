"""The energy and the correlation ⟨n_k n_k'⟩ of the many-body series, for a reader."""

from collections.abc import Callable
from typing import Protocol

import sympy as sp

from symkin.algebra.expressions import total
from symkin.algebra.polynomial_ring import OMEGA
from symkin.expansion.observables import ClosedForm
from symkin.schemes.many_body.sized_algebra import SizedAlgebra


class _Series(Protocol):
    """What is needed here of `ManyBodyDerivation`, which imports this module."""

    order: int

    @property
    def algebra(self) -> SizedAlgebra: ...
    @property
    def energy_order(self) -> int: ...
    @property
    def has_one_state(self) -> bool: ...
    @property
    def least_size_for_pairs(self) -> int: ...
    def least_size_for(self, *, moments: int, divisors: int) -> int: ...
    def checked(self, k: int) -> int: ...
    def shown(self, quantity: str, k: int) -> sp.Expr: ...
    def in_particles(self, expression: sp.Expr) -> sp.Expr: ...
    def notes_for(self, least_size: int) -> list[str]: ...
    def own_symbol(self, name: str) -> sp.Symbol: ...


def _closed_form(
    derivation: _Series,
    name: str,
    *,
    left: sp.Expr,
    through: int,
    least_size: int,
    meaning: str,
    vanishes: str | None,
) -> ClosedForm:
    """`vanishes` says why no order has a term, if that is proved."""
    shown = {k: derivation.shown(name, k) for k in range(through + 1)}
    terms = {k: derivation.in_particles(term) for k, term in shown.items() if term != 0}
    caveat = None
    if vanishes:
        reach = f"It vanishes at every order, because {vanishes}."
    elif terms:
        reach = f"It holds through epsilon^{through}."
    else:
        reach = f"It has no term through epsilon^{through}, where closed forms end, and a later one may not vanish."
        caveat = f"{name}: {reach}"
    has_bound = least_size > 1 and not derivation.algebra.has_size
    expression = total(terms.values())
    return ClosedForm(
        left=left,
        terms=terms,
        expression=expression,
        through=through,
        notes=(f"Note: {name} is {meaning}. {reach}",),
        model_notes=tuple(derivation.notes_for(least_size)),
        definitions=derivation.algebra.expansion.field.needed([expression]),
        least_size=least_size if has_bound else None,
        caveat=caveat,
    )


def _energy(derivation: _Series) -> ClosedForm:
    through = derivation.energy_order
    is_zero = derivation.has_one_state and derivation.shown("energy", 0) == 0
    return _closed_form(
        derivation,
        "energy",
        left=derivation.own_symbol("energy"),
        through=through,
        least_size=derivation.least_size_for(moments=through + 1, divisors=through),
        meaning="the mean energy over the number of modes",
        vanishes="the particles have one state only, whose energy is 0" if is_zero else None,
    )


def _correlation(derivation: _Series) -> ClosedForm:
    through, second = derivation.checked(derivation.order), derivation.algebra.second_energy
    meaning = (
        f"<n_k n_k'> for two different modes with the energies omega and {second}. For one mode, <n_k^2> is the "
        "variance plus the square of the occupation"
    )
    return _closed_form(
        derivation,
        "correlation",
        left=sp.Function("correlation")(OMEGA, second),
        through=through,
        least_size=derivation.least_size_for_pairs,
        meaning=meaning,
        vanishes="there are fewer than two particles" if derivation.shown("correlation", 0) == 0 else None,
    )


CLOSED_FORMS: dict[str, Callable[[_Series], ClosedForm]] = {"energy": _energy, "correlation": _correlation}
