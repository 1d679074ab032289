"""The parts that a model is made of, as the methods declare them in `support.py`.

Whatever is not recognised here, such as a new class of band or a new field of `Dynamics`, becomes a part of its own.
No method has declared that part, so all refuse it, and none can ignore it.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import fields
from typing import TYPE_CHECKING, NamedTuple

from symkin._types import Values
from symkin.model import bands
from symkin.model.dynamics import Dynamics
from symkin.model.reservoirs import Bath
from symkin.model.sources import Source
from symkin.model.spectra import Spectrum

if TYPE_CHECKING:
    from symkin.model.setup import Setup
    from symkin.model.system import System


class Part(NamedTuple):
    """`name` completes "does not support ...". `advice` says how to do without the part, where there is a way."""

    name: str
    advice: str = ""


BOSONS = Part("bosons")
FERMIONS = Part("fermions")
CLASSICAL = Part("classical particles")
STATISTICS = (BOSONS, FERMIONS, CLASSICAL)

FORMULA = Part("a named spectrum or a formula")
TABLE = Part("a spectrum as a table", "A table has no exact Taylor coefficients: fit a formula to it")
FUNCTION = Part("a spectrum as a Python function", "A function has no exact Taylor coefficients: write it as a formula")
GENERIC_SPECTRUM = Part("the generic spectrum", "It has no values: choose a named spectrum or give a formula")

CHAIN = Part("the chain")
LATTICE = Part("the ring, square or cubic lattice")
FLAT = Part("the flat band")
DISPERSION = Part("a dispersion")
DENSITY = Part("a density of states")
ENERGIES = Part("a list of energies")
HOPPING = Part("a hopping matrix")
NO_ENERGIES = Part("modes without energies")
GENERIC_BAND = Part("the generic band", "It has no energies: choose a named band, or give energies or a formula")

UNIFORM = Part("the uniform coupling alone")
UNIFORM_BESIDE_OTHERS = Part("the uniform coupling beside another")
EVERY_SITE = Part("the every-site coupling")
SITES = Part("a coupling at the first site or at chosen sites")
OPERATOR = Part("a coupling through an operator")

SEVERAL_RESERVOIRS = Part("several reservoirs")
NO_RESERVOIR = Part("a model with no reservoir")
RATES = Part("given rates")

CONSTANT_SOURCE = Part("a constant pump or loss")
FORMULA_SOURCE = Part("a pump or loss as a formula in omega")
FUNCTION_SOURCE = Part("a pump or loss as a Python function")
LISTED_SOURCE = Part("a pump or loss as a list by mode")

LEADS = Part("leads")
LOCAL_LEADS_IN_CONTINUUM = Part("leads at chosen sites with L=inf", "Give a finite L, or leads without sites")
MODULATION = Part("a modulation")

FINITE_L = Part("a finite L")
INFINITE_L = Part("L=inf", "Give a finite L")
FINITE_N = Part("a finite N")
INFINITE_N = Part("N=inf")

COLLISIONS = Part("collisions at a finite rate")
COLLISIONS_IN_CONTINUUM = Part("collisions at a finite rate with L=inf")
FAST_COLLISIONS = Part("fast collisions")
INTERACTION = Part(
    "an interaction", "Only exact takes interaction. In the kinetic equation, particles interact through collisions"
)

FURTHER_TERMS = Part("further terms")
FURTHER_TERMS_IN_CONTINUUM = Part("further terms with L=inf", "Give a finite L")

_STATISTICS = {1: BOSONS, -1: FERMIONS, 0: CLASSICAL}  # by the σ of the factor 1 + σn
_BANDS: dict[type[bands.Band], Part] = {
    bands.Chain: CHAIN,
    bands.Lattice: LATTICE,
    bands.Flat: FLAT,
    bands.Dispersion: DISPERSION,
    bands.Density: DENSITY,
    bands.EnergyList: ENERGIES,
    bands.Hopping: HOPPING,
    bands.FormulaHopping: HOPPING,
    bands.Numbered: NO_ENERGIES,
    bands.Band: GENERIC_BAND,
}
_COUPLINGS = {"every-site": EVERY_SITE, "first-site": SITES, "sites": SITES, "operator": OPERATOR}
_KNOWN_FIELDS = (
    "baths", "is_listed", "rates", "pump", "loss", "naming", "processes", "rate_formulas", "collisions", "interaction",
    "leads", "modulation",
)  # fmt: skip


def _of_spectrum(spectrum: Spectrum) -> Part:
    if spectrum.formula is not None:
        return FORMULA
    if spectrum.table is not None:
        return TABLE
    return GENERIC_SPECTRUM if spectrum.function is None else FUNCTION


def _of_source(source: Source) -> Part:
    if source.is_constant:
        return CONSTANT_SOURCE
    if source.is_list:
        return LISTED_SOURCE
    return FORMULA_SOURCE if source.function is None else FUNCTION_SOURCE


def _of_couplings(dynamics: Dynamics) -> Iterator[Part]:
    names = [coupling.name for coupling in dynamics.couplings]
    known = _COUPLINGS | {"uniform": UNIFORM if names == ["uniform"] else UNIFORM_BESIDE_OTHERS}
    return (known.get(name, Part(f"the coupling {name}")) for name in names)


def _of_dynamics(dynamics: Dynamics, values: Values) -> Iterator[Part]:
    for field in fields(dynamics):
        value = getattr(dynamics, field.name)
        is_absent = value is None or (isinstance(value, tuple) and not value)
        if field.name not in _KNOWN_FIELDS and not is_absent:
            yield Part(f"the model's {field.name}")
    is_continuum = math.isinf(values.get("L", 0))
    if dynamics.interaction is not None:
        yield INTERACTION
    if dynamics.collisions is not None:
        at_finite_rate = COLLISIONS_IN_CONTINUUM if is_continuum else COLLISIONS
        yield FAST_COLLISIONS if dynamics.collisions.is_fast else at_finite_rate
    if any(process is not dynamics.collisions for process in dynamics.processes):
        yield FURTHER_TERMS_IN_CONTINUUM if is_continuum else FURTHER_TERMS
    yield from map(_of_source, dynamics.sources)
    if dynamics.leads:
        yield LEADS
    if is_continuum and any(lead.sites for lead in dynamics.leads):
        yield LOCAL_LEADS_IN_CONTINUUM
    if dynamics.modulation is not None:
        yield MODULATION
    if dynamics.rates is not None:
        yield RATES
    if not dynamics.baths:
        yield NO_RESERVOIR
    if len(dynamics.baths) > 1:
        yield SEVERAL_RESERVOIRS


def _of_sizes(values: Values) -> Iterator[Part]:
    """An L that has no value is neither part: a closed form keeps it a symbol, or takes its own limit."""
    if "L" in values:
        yield INFINITE_L if math.isinf(values["L"]) else FINITE_L
    yield INFINITE_N if math.isinf(values.get("N", 0)) else FINITE_N


def parts_of(model: "Setup | System", baths: Iterable[Bath], values: Values) -> list[Part]:
    """Return the parts of a model at these values, of whose spectra only those of the `baths` count."""
    found = [*_of_dynamics(model.dynamics, values), *_of_couplings(model.dynamics)]
    found.extend(_of_spectrum(bath.spectrum) for bath in baths)
    found.append(_BANDS.get(type(model.band), Part(f"the band ({model.band.label})")))
    found.append(_STATISTICS.get(model.sigma, Part(f"statistics with sigma={model.sigma}")))
    found.extend(_of_sizes(values))
    return list(dict.fromkeys(found))
