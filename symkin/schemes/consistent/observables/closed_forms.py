"""A series for a reader: in SymPy, with its pieces and with what must be said of it."""

import sympy as sp

from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.expressions import total
from symkin.algebra.polynomial_ring import OMEGA
from symkin.expansion.observables import ClosedForm
from symkin.schemes.consistent.observables.series import SeriesObservable
from symkin.schemes.consistent.observables.source import SteadyDerivation


def closed_form(derivation: SteadyDerivation, series: SeriesObservable, left: sp.Expr | None = None) -> ClosedForm:
    """`left` is what an equation calls the observable, if not by its name."""
    terms, caveat = series.by_power(), None
    if series.vanishes:
        validity = f"{series.name} vanishes at every order, because {series.vanishes}"
    elif terms:
        validity = f"{series.name} holds through epsilon^{series.through}"
    else:
        validity = caveat = (
            f"{series.name} has no term through epsilon^{series.through}, where the search ends. "
            "It is not proved to vanish at higher orders"
        )
    if left is None:
        left = sp.Function(series.name)(OMEGA) if series.is_function else fresh(series.name, derivation.taken)
    return ClosedForm(
        left=left,
        terms=terms,
        expression=total(terms.values()),
        through=series.through,
        notes=(f"Note: {validity}.", *series.notes),
        definitions=derivation.expanded.expansion.field.needed(list(terms.values())),
        least_size=series.least_size if derivation.has_symbolic_size else None,
        caveat=caveat,
    )
