"""The generated code at order 12 on a million energies: against plain lambdify, and against the bare Bose function."""

import numpy as np
import sympy as sp
from _common import report, timed

import symkin as sk

VALUES = {"Delta": -10.0, "kappa": 4.0, "J": 1.0, "nu": 0.5}
omega, theory = np.linspace(-2, 2, 10**6), sk.derive(sk.Model(), order=12)
beta0 = float(theory.explicit(sp.Symbol("beta0")).subs(VALUES))
ours, n = timed(theory.evaluator(), omega, repeats=20, **VALUES)

# The baseline is handed the constant in the exponent, which symkin has to find from the filling.
arguments = sp.symbols("omega beta0 Delta J nu constant")
plain = sp.lambdify(arguments, 1 / (sp.exp(sp.expand(theory.exponent) + arguments[-1], evaluate=False) - 1))
constant = np.log1p(1 / theory.evaluator()(0.0, **VALUES))
slow, expected = timed(plain, omega, beta0, VALUES["Delta"], VALUES["J"], VALUES["nu"], constant)
report("against lambdify", ours, slow, f"They agree to {np.abs(n / expected - 1).max():.0e}.")
report("against the Bose function", ours, timed(lambda: 1 / np.expm1(beta0 * (omega + 3)), repeats=20)[0])
