"""An exponent as a straight-line program for its coefficients, which the NumPy, mpmath and C targets print."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from symkin.codegen.coefficient_steps import Inputs, Steps, centre_of, inputs_of, steps_to
from symkin.schemes.exponent.derivation import ExponentDerivation


@dataclass(frozen=True, kw_only=True)
class Program(Inputs):
    """The program for an exponent.

    In the unit of `steps`, psi[k][i] is the coefficient of (ω − centre)^(i+1) in ψ_k, which vanishes at `origin`. The
    results of `spectrum_steps` are the coefficients of 1, ω², ω⁴, ... in β_eff, in a unit of their own.
    """

    spectrum_steps: Steps
    steps: Steps
    centre: sp.Expr
    origin: sp.Expr
    psi: list[list[sp.Expr]]
    balance: Sequence[sp.Symbol]  # ν and λ₀, if the steps take them from a pump and a loss

    @property
    def slope_text(self) -> str:
        """The slope of ψ₀, for comments."""
        return f"beta0/(1 + {self.balance[1]})" if self.balance else "beta0"


def build_program(derivation: ExponentDerivation, *, exact: bool = False) -> Program:
    """With `exact` the program is for numbers of any range and precision, and is neither scaled nor rounded."""
    algebra, ring, centre = derivation.algebra, derivation.algebra.ring, centre_of(derivation)
    polynomials = [derivation.polynomial(k) for k in derivation.orders]
    if not centre.is_zero():
        polynomials = [ring.at(polynomial, ring.omega + centre) for polynomial in polynomials]
    rows = [ring.coefficients(polynomial)[1:] for polynomial in polynomials]
    steps = steps_to(
        derivation,
        [centre, derivation.origin, *(coefficient for row in rows for coefficient in row)],
        [1, 1, *(-1 - i for row in rows for i in range(len(row)))],
        exact=exact,
        also=algebra.balance,
    )
    even = derivation.orders[::2]
    logarithms = [2 * algebra.logarithm(j + 1) for j in even]
    spectrum_steps = steps_to(derivation, logarithms, [-1 - j for j in even], exact=exact)
    inputs = inputs_of(derivation, set(steps.inputs | spectrum_steps.inputs))
    results = iter(steps.results)
    return Program(
        parameters=inputs.parameters,
        scale_parameters=inputs.scale_parameters,
        least_size=derivation.least_size if derivation.has_symbolic_size else None,
        coupled_site=derivation.coupled_site,
        balance=algebra.balance,
        spectrum_steps=spectrum_steps,
        steps=steps,
        centre=next(results),
        origin=next(results),
        psi=[[next(results) for _ in row] for row in rows],
    )
