"""An observable of any scheme, found by its name or as `mean(FORMULA)`."""

import re

from symkin.algebra.coefficient_fields import fresh
from symkin.errors import InputError
from symkin.expansion.derivation import Derivation
from symkin.expansion.observables import ClosedForm, HasObservables
from symkin.formulas.notation import LONGEST_NAME
from symkin.formulas.parser import parse

_MEAN = re.compile(r"\s*mean\s*\((.*)\)\s*", re.DOTALL)


def _with_observables(derivation: Derivation) -> HasObservables:
    if not isinstance(derivation, HasObservables):
        raise InputError(no_observables(derivation))
    return derivation


def no_observables(derivation: Derivation) -> str:
    return (
        f"the {derivation.scheme} scheme has no observables in closed form: the consistent scheme has those of the "
        "steady state"
    )


def listed(names: list[str]) -> str:
    """Return the names, with psi0 to psi4 for a run of them."""
    runs: dict[str, list[str]] = {}
    for name in names:
        runs.setdefault(name.rstrip("0123456789_"), []).append(name)
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(run) for run in runs.values())


def names_of(derivation: Derivation) -> list[str]:
    """Return what a user can ask for."""
    return [*derivation.closed_form_names(), "mean(POLYNOMIAL)"] if isinstance(derivation, HasObservables) else []


def mean_of(derivation: Derivation, formula: str) -> ClosedForm:
    source, polynomial = _with_observables(derivation), parse(formula)
    if "n" in polynomial.names - derivation.taken:
        raise InputError("a mean multiplies by n itself: give only the polynomial in omega")
    return source.closed_mean(polynomial)


def find(derivation: Derivation, name: str) -> ClosedForm | None:
    """Return the observable, or None if there is none of this name. It may be spelt as it is printed."""
    if match := _MEAN.fullmatch(name):
        return mean_of(derivation, match[1])
    if not isinstance(derivation, HasObservables):
        return None
    if (found := derivation.closed_form(name)) is not None:
        return found
    if not any(name.startswith(taken) for taken in derivation.taken):  # spares listing the names
        return None
    as_printed = {fresh(own, derivation.taken).name: own for own in derivation.closed_form_names()}
    return derivation.closed_form(as_printed[name]) if name in as_printed else None


def named(derivation: Derivation, name: object) -> ClosedForm:
    """Return the observable, or refuse with the right names."""
    _with_observables(derivation)
    if not isinstance(name, str):
        raise InputError(f"expected the name of an observable, not {type(name).__name__}")
    if (found := find(derivation, name)) is None:
        choices = listed(names_of(derivation))
        raise InputError(f"this theory has no observable {name[:LONGEST_NAME]!r}: choose from {choices}")
    return found
