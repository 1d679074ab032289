"""A series for a reader: in SymPy, with its pieces and with what must be said of it."""

from dataclasses import replace

import sympy as sp

from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.expressions import symbols_in, total
from symkin.algebra.polynomial_ring import OMEGA
from symkin.expansion.observables import ClosedForm
from symkin.printing.sections import MEAN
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
        model_notes=tuple(derivation.notes_for(series.least_size)),
        definitions=derivation.expanded.expansion.field.needed(set().union(*map(symbols_in, terms.values()))),
        least_size=series.least_size if derivation.has_symbolic_size else None,
        caveat=caveat,
    )


def closed_mean(derivation: SteadyDerivation, series: SeriesObservable, formula: sp.Expr) -> ClosedForm:
    """Return the mean of n times the formula. A name that the model lacks may be a slip, so a note lists it."""
    algebra = derivation.expanded
    known = {"omega", "nu", *derivation.taken, *derivation.parameters, *derivation.further_names}
    known |= {*algebra.moments.names, *map(str, algebra.expansion.field.definitions)}
    if unknown := sorted({symbol.name for symbol in formula.free_symbols} - known):
        note = f"Note: the model has no {' or '.join(unknown)}, so the mean takes that for a constant."
        series = replace(series, notes=(*series.notes, note))
    return closed_form(derivation, series, MEAN(formula * sp.Function("n")(OMEGA), OMEGA))
