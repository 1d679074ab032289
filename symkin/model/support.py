"""Which method supports which parts of a model, and the one place that refuses the rest.

A method lists what it supports, so it refuses a new part until someone has taught it that part and said so here. The
declarations stand together, and not in the folders of their methods, since a refusal names all that would work and
must not load SymPy to find out. A condition on values, or on a combination of parts, stays with its method.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from symkin._types import Values
from symkin.errors import InputError
from symkin.model import parts
from symkin.model.parts import Part, parts_of
from symkin.model.system import System

if TYPE_CHECKING:
    from symkin.model.setup import Setup


class Method(NamedTuple):
    """A refusal calls the method by its `title`, and recommends it as its `verb`, with the `option` that selects it."""

    title: str
    verb: str
    option: str
    supported: tuple[Part, ...]


# Each group is closed: a new part belongs in one only if every method that names the group supports it.
_SPECTRA = (parts.FORMULA, parts.TABLE, parts.FUNCTION)
_BANDS_OF_ANY_SIZE = (parts.CHAIN, parts.LATTICE, parts.FLAT, parts.DISPERSION, parts.DENSITY)
_BANDS = (*_BANDS_OF_ANY_SIZE, parts.ENERGIES, parts.HOPPING)
_COUPLINGS = (parts.UNIFORM, parts.EVERY_SITE, parts.SITES, parts.OPERATOR)
_GIVEN_RATES = (parts.RATES, parts.NO_RESERVOIR, parts.NO_ENERGIES)
_SOURCES_BY_ENERGY = (parts.CONSTANT_SOURCE, parts.FORMULA_SOURCE, parts.FUNCTION_SOURCE)
_SOURCES = (*_SOURCES_BY_ENERGY, parts.LISTED_SOURCE)

_FINITE_NETWORK = (*_SPECTRA, *_BANDS, *_COUPLINGS, parts.SEVERAL_RESERVOIRS, *_GIVEN_RATES, parts.FINITE_L)
_FINITE_SYSTEM = (*parts.STATISTICS, *_FINITE_NETWORK, parts.FINITE_N)
_CONTINUUM = (
    *parts.STATISTICS, *_SPECTRA, *_BANDS_OF_ANY_SIZE, parts.UNIFORM, parts.EVERY_SITE, parts.SITES,
    parts.SEVERAL_RESERVOIRS, parts.NO_RESERVOIR, *_SOURCES_BY_ENERGY, parts.INFINITE_L, parts.FINITE_N,
)  # fmt: skip

METHODS = {
    # `steady_state` takes one of these three: "selection" for N=inf, "continuum" for L=inf, and otherwise "steady".
    "steady": Method("steady", "steady", "", (*_FINITE_SYSTEM, *_SOURCES)),
    "continuum": Method("steady for L=inf", "steady", "", _CONTINUUM),
    "selection": Method("Bose selection (N=inf)", "steady", "", (parts.BOSONS, *_FINITE_NETWORK, parts.INFINITE_N)),
    "evolve": Method("evolve", "evolve", "", (*_FINITE_SYSTEM, *_SOURCES, parts.INFINITE_L)),
    "early_rate": Method("early_rate", "early_rate", "", (*_FINITE_SYSTEM, *_SOURCES, parts.INFINITE_L)),
}


def _listing(words: Sequence[str]) -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} or {words[-1]}"


def what_works(found: Sequence[Part]) -> str:
    """Return the sentence that names the methods which support all of these parts."""
    options: dict[str, list[str]] = {}
    for method in METHODS.values():
        if all(part in method.supported for part in found):
            options.setdefault(method.verb, []).extend(filter(None, [method.option]))
    if not options:
        return "No method supports all parts of this model"
    verbs = [f"{verb} ({', '.join(chosen)})" if chosen else verb for verb, chosen in options.items()]
    return f"For the parts of this model, use {_listing(verbs)}"


def _unsupported(method: Method, found: Sequence[Part]) -> list[Part]:
    return [part for part in found if part not in method.supported]


def require(method: str, subject: "System | Setup", values: Values | None = None) -> None:
    """Refuse a model with a part that the method does not support. The `values` are those fixed for a Setup."""
    declared = METHODS[method]
    values = subject.parameters if isinstance(subject, System) else values or {}
    found = parts_of(subject, subject.dynamics.baths, values)
    if _unsupported(declared, found) and isinstance(subject, System):
        found = parts_of(subject, subject.baths, values)  # a reservoir that does not act is in no method's way
    if missing := _unsupported(declared, found):
        refusal = f"{declared.title} does not support {_listing([part.name for part in missing])}"
        advice = [part.advice for part in missing if part.advice]
        raise InputError(". ".join([refusal, *advice[:1], what_works(found)]))
