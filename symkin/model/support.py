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
    """A refusal calls the method by its `title`, and recommends it as its `verbs` with the `option` that selects it."""

    title: str
    verbs: tuple[str, ...]
    option: str
    supported: frozenset[Part]


def _solver(title: str, verb: str, *supported: Part) -> Method:
    return Method(title, (verb,), "", frozenset(supported))


def _of_exact(name: str, *supported: Part) -> Method:
    return Method(f"exact with the method {name}", ("exact",), name, frozenset(supported))


def _forms(scheme: str, *supported: Part) -> Method:
    return Method(f"the closed form of the {scheme} scheme", ("derive",), scheme, frozenset(supported))


def _numbers(scheme: str, *supported: Part, verbs: tuple[str, ...] = ("approximate", "check")) -> Method:
    return Method(f"the {scheme} scheme", verbs, scheme, frozenset(supported))


# A new part belongs in one of these groups only if every method that names the group supports it.
_BASIC = (*parts.STATISTICS, parts.FORMULA, parts.SEVERAL_RESERVOIRS, parts.FINITE_N)
_SAMPLED_SPECTRA = (parts.TABLE, parts.FUNCTION)
_BANDS_WITH_SITES = (parts.CHAIN, parts.LATTICE, parts.DISPERSION, parts.HOPPING)
_BANDS_OF_ANY_SIZE = (parts.CHAIN, parts.LATTICE, parts.FLAT, parts.DISPERSION, parts.DENSITY)
_BANDS = (*_BANDS_OF_ANY_SIZE, parts.ENERGIES, parts.HOPPING)
_COUPLINGS_ON_SITES = (parts.EVERY_SITE, parts.SITES, parts.UNIFORM_BESIDE_OTHERS)
_COUPLINGS = (parts.UNIFORM, *_COUPLINGS_ON_SITES, parts.OPERATOR)
_GIVEN_RATES = (parts.RATES, parts.NO_RESERVOIR, parts.NO_ENERGIES)
_WRITTEN_SOURCES = (parts.CONSTANT_SOURCE, parts.FORMULA_SOURCE)
_SOURCES_BY_ENERGY = (*_WRITTEN_SOURCES, parts.FUNCTION_SOURCE)
_SOURCES = (*_SOURCES_BY_ENERGY, parts.LISTED_SOURCE)
_ANY_COLLISIONS = (parts.COLLISIONS, parts.COLLISIONS_IN_CONTINUUM, parts.FAST_COLLISIONS)
_GENERIC = (parts.GENERIC_SPECTRUM, parts.GENERIC_BAND)

_UNIFORM_SERIES = (*_BASIC, *_BANDS, parts.UNIFORM, parts.FINITE_L)
_SERIES = (*_UNIFORM_SERIES, *_COUPLINGS, parts.INFINITE_L)
_CLOSED_NETWORK = (*_BASIC, *_SAMPLED_SPECTRA, *_BANDS, *_COUPLINGS, *_GIVEN_RATES, parts.FINITE_L)
_NETWORK = (*_CLOSED_NETWORK, *_SOURCES)
_KINETIC = (*_NETWORK, parts.LEADS, parts.MODULATION, parts.FURTHER_TERMS)
_OPEN = (*_SOURCES_BY_ENERGY, parts.LEADS, parts.NO_RESERVOIR)

METHODS = {
    # `steady_state` takes one of these three: "selection" for N=inf, "continuum" for L=inf, and otherwise "steady".
    "steady": _solver("steady", "steady", *_KINETIC, parts.COLLISIONS, parts.FAST_COLLISIONS),
    "continuum": _solver(
        "steady for L=inf", "steady", *_BASIC, *_SAMPLED_SPECTRA, *_BANDS_OF_ANY_SIZE, parts.UNIFORM,
        *_COUPLINGS_ON_SITES, *_OPEN, parts.INFINITE_L, parts.COLLISIONS_IN_CONTINUUM, parts.FAST_COLLISIONS,
    ),
    "selection": _solver(
        "Bose selection (N=inf)", "steady", parts.BOSONS, parts.FORMULA, *_SAMPLED_SPECTRA, *_BANDS, *_COUPLINGS,
        parts.SEVERAL_RESERVOIRS, *_GIVEN_RATES, parts.FINITE_L, parts.INFINITE_N, parts.MODULATION,
    ),
    # With digits it takes one of these two. They serve fewer models, so a refusal need not recommend them.
    "digits": Method("a solution with digits", (), "", frozenset([
        *_BASIC, *_BANDS, *_COUPLINGS, *_GIVEN_RATES, *_WRITTEN_SOURCES, parts.LISTED_SOURCE, parts.FINITE_L,
        parts.FAST_COLLISIONS,
    ])),
    "continuum digits": Method("a solution with digits for L=inf", (), "", frozenset([
        *_BASIC, *_BANDS_OF_ANY_SIZE, parts.UNIFORM, *_COUPLINGS_ON_SITES, parts.NO_RESERVOIR, *_WRITTEN_SOURCES,
        parts.INFINITE_L, parts.FAST_COLLISIONS,
    ])),
    "evolve": _solver("evolve", "evolve", *_KINETIC, *_ANY_COLLISIONS, parts.INFINITE_L),
    "early_rate": _solver("early_rate", "early_rate", *_KINETIC, *_ANY_COLLISIONS, parts.INFINITE_L),

    "lindblad": _of_exact(
        "lindblad", *_BASIC, *_SAMPLED_SPECTRA, *_BANDS_WITH_SITES, *_COUPLINGS_ON_SITES, parts.OPERATOR,
        parts.RATES, parts.FINITE_L, *_OPEN, parts.LISTED_SOURCE,
    ),
    "rates": _of_exact("rates", *_NETWORK, parts.LEADS, parts.MODULATION),
    "sample": _of_exact("sample", *_CLOSED_NETWORK, parts.MODULATION),
    # With an interaction, `exact` takes this in the place of those three.
    "interacting": _solver(
        "exact with an interaction", "exact", parts.INTERACTION, parts.BOSONS, parts.FERMIONS, parts.FORMULA,
        *_SAMPLED_SPECTRA, parts.SEVERAL_RESERVOIRS, *_BANDS_WITH_SITES, parts.EVERY_SITE, parts.SITES, parts.OPERATOR,
        parts.FINITE_L, parts.FINITE_N, *_OPEN, parts.LISTED_SOURCE,
    ),

    "consistent forms": _forms("consistent", *_SERIES, *_GENERIC, parts.CONSTANT_SOURCE, parts.FAST_COLLISIONS),
    "gradient forms": _forms("gradient", *_SERIES, *_GENERIC),
    "closure forms": _forms("closure", *_SERIES, *_GENERIC, *_SAMPLED_SPECTRA),
    "many-body forms": _forms("many-body", *_UNIFORM_SERIES, *_GENERIC),
    "transient forms": _forms("transient", *_UNIFORM_SERIES, *_GENERIC, parts.INFINITE_L),

    "consistent numbers": _numbers("consistent", *_SERIES, *_SOURCES, parts.FAST_COLLISIONS),
    "gradient numbers": _numbers("gradient", *_SERIES, verbs=("check",)),
    "closure numbers": _numbers("closure", *_NETWORK, parts.INFINITE_L),
    "many-body numbers": _numbers("many-body", *_UNIFORM_SERIES),
    "transient numbers": _numbers("transient", *_UNIFORM_SERIES, parts.INFINITE_L),
}  # fmt: skip


def _listing(words: Sequence[str]) -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} or {words[-1]}"


def _what_works(found: Sequence[Part]) -> str:
    """Return the sentence that names the methods which support all of these parts."""
    options: dict[str, list[str]] = {}
    for method in METHODS.values():
        if method.supported.issuperset(found):
            for verb in method.verbs:
                options.setdefault(verb, []).extend(filter(None, [method.option]))
    if not options:
        return "No method supports all parts of this model"
    verbs = [f"{verb} ({', '.join(chosen)})" if chosen else verb for verb, chosen in options.items()]
    return f"For the parts of this model, use {_listing(verbs)}"


def _parts_that_count(method: Method, subject: "System | Setup", values: Values) -> list[Part]:
    if not isinstance(subject, System):
        return parts_of(subject, subject.dynamics.baths, values)
    found = parts_of(subject, subject.dynamics.baths, subject.parameters)
    if method.supported.issuperset(found):
        return found
    # The spectrum of a reservoir that does not act is never used. To ask which do act can warn, so that comes second.
    return parts_of(subject, subject.baths, subject.parameters)


def supports(method: str, system: System) -> bool:
    declared = METHODS[method]
    return declared.supported.issuperset(_parts_that_count(declared, system, {}))


def require(method: str, subject: "System | Setup", values: Values | None = None) -> None:
    """Refuse a model with a part that the method does not support. The `values` are those fixed for a Setup."""
    declared = METHODS[method]
    found = _parts_that_count(declared, subject, values or {})
    if missing := [part for part in found if part not in declared.supported]:
        refusal = f"{declared.title} does not support {_listing([part.name for part in missing])}"
        advice = [part.advice for part in missing if part.advice]
        raise InputError(". ".join([refusal, *advice[:1], _what_works(found)]))
