"""Which models have a many-body series."""

import math

from symkin.errors import InputError
from symkin.expansion.spectrum_expansion import spectrum_formula
from symkin.model.dynamics import Dynamics
from symkin.model.system import System

NO_CONTINUUM = (
    "the many-body scheme needs a finite L. For L=inf the kinetic equation is exact: use the consistent scheme, "
    "or steady"
)


def check_dynamics(dynamics: Dynamics) -> None:
    if dynamics.is_open:
        raise InputError(
            f"the many-body scheme needs a conserved N, and this model has a {dynamics.sources[0].name}: steady and "
            "the consistent scheme's approximate solve it in the mean field"
        )
    if dynamics.rates is not None:
        raise InputError("given rates have no spectrum to expand: exact finds their many-body state")
    for coupling in dynamics.couplings:
        if coupling.name != "uniform":
            raise InputError(
                f"the many-body scheme needs the uniform coupling, and this model is not of that kind ({coupling}): "
                "exact finds the many-body state for any coupling"
            )
    for bath in dynamics.baths:
        if bath.spectrum.formula is None and not bath.spectrum.is_generic:
            raise InputError(
                "the many-body series needs the spectrum as a formula, since a table or a Python function has no "
                "exact Taylor coefficients: fit a formula to it, or use exact"
            )


def check_particles(count: float) -> None:
    if not float(count).is_integer():
        raise InputError(
            f"the many-body scheme needs a whole number of particles, not N={count:g}: give a whole N, or use the "
            "consistent scheme for the mean field"
        )


def check_system(system: System) -> None:
    check_dynamics(system.dynamics)
    if math.isinf(system.values["L"]):
        raise InputError(NO_CONTINUUM)
    check_particles(system.particles)
    spectrum_formula(system.noise)
