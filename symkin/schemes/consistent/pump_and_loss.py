"""A pump P and a loss Γ that are the same for all modes.

They add P(1 + σn) − Γn = −(Γ − σP)(n − ν) to dn/dt, with ν = P/(Γ − σP). Scattering keeps the number of particles, so
ν is the filling of the steady state. The only other new quantity is λ₀ = (Γ − σP)/(χ²S(0)).
"""

from collections.abc import Mapping
from fractions import Fraction

import sympy as sp

from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.power_series import Expander
from symkin.errors import InputError
from symkin.expansion.spectrum_expansion import Expansion, spectrum_formula
from symkin.formulas import tree as f
from symkin.formulas.evaluate import evaluate
from symkin.formulas.sympy_conversion import to_sympy
from symkin.formulas.tree import Node
from symkin.model.setup import Setup
from symkin.model.sources import Source

FILLING = sp.Symbol("nu")


def _constant(source: Source | None, fixed: Mapping[str, float]) -> Node:
    if source is None:
        return f.number(0)
    rate = f.number(float(source.entry[0])) if source.formula is None else f.fix(source.formula, fixed)
    if not rate.names and not evaluate(rate, {}) >= 0:
        raise InputError(f"the {source.name} must be at least 0, and is {float(evaluate(rate, {})):g}")
    return rate


def _share_of_sites(setup: Setup, fixed: Mapping[str, float]) -> Fraction:
    """Return Σ_k' γ_kk' for a coupling that gives all modes the same weight."""
    sites = setup.coupling.sites
    if sites and "L" not in fixed:
        raise InputError(
            "beside a pump or a loss, a reservoir on a few sites has no effect in the infinite band: give L"
        )
    return Fraction(len(sites), int(fixed["L"]) ** setup.band.dimension) if sites else Fraction(1)


def _at_zero(setup: Setup, fixed: Mapping[str, float], expansion: Expansion) -> sp.Expr:
    """Return S(0), which may be a limit."""
    if expansion.is_generic:
        return fresh("S0", setup.names)
    return Expander(expansion.field, "omega").series(f.fix(spectrum_formula(setup.spectrum), fixed))[0]


def decay_rate(setup: Setup, fixed: Mapping[str, float]) -> Node:
    """Return Γ − σP."""
    pump, loss = (_constant(source, fixed) for source in (setup.dynamics.pump, setup.dynamics.loss))
    return f.add(loss, f.multiply(f.number(-setup.sigma), pump))


def define_balance(setup: Setup, fixed: Mapping[str, float], expansion: Expansion) -> tuple[sp.Symbol, sp.Symbol]:
    """Add ν and λ₀ to the definitions of the expansion, and return their symbols."""
    pump, loss = (_constant(source, fixed) for source in (setup.dynamics.pump, setup.dynamics.loss))
    decay = decay_rate(setup, fixed)
    is_growing = setup.sigma >= 0 and loss == f.number(0)
    if is_growing or to_sympy(decay) == 0 or (not decay.names and evaluate(decay, {}) < 0):
        raise InputError("the pump outgrows the loss, so there is no steady state to expand: raise the loss")
    unit = f.multiply(f.power(f.fix(f.name("chi"), fixed), f.number(2)), f.number(_share_of_sites(setup, fixed)))
    scattering = to_sympy(unit) * _at_zero(setup, fixed, expansion)
    damping = fresh("lambda0", setup.names)
    expansion.field.definitions[FILLING] = to_sympy(pump) / to_sympy(decay)
    expansion.field.definitions[damping] = expansion.closed(to_sympy(decay) / scattering)
    return FILLING, damping
