"""The expansion of the noise spectrum (Eqs. S2 and S3) and the temperature of one transition (Eq. 6)."""

import sympy as sp
from _output import write

import symkin as sk

omega, beta0, Delta = sp.symbols("omega beta0 Delta")
theory = sk.derive(sk.Model(), order=8)

lines = [
    f"beta0 = {theory.explicit(beta0)}",
    "",
    "S(omega)/S(0) is the sum of s_j*omega**j, and S(-omega) has (-1)**j*s_j:",
]
lines += [f"  s_{j} = {theory.spectrum.coeff(omega, j)}" for j in range(9)]
lines += ["", "beta_eff(omega) is the sum of b_j*omega**j:"]
lines += [f"  b_{j} = {theory.beta_eff.coeff(omega, j)}" for j in range(0, 9, 2)]

# The special point is where the curvature of beta_eff vanishes.
curvature = sp.factor(theory.explicit(theory.beta_eff.coeff(omega, 2) / beta0))
for root in sorted(sp.solve(curvature, Delta), key=str):
    flattened = sp.expand(theory.explicit(sp.expand(theory.beta_eff / beta0)).subs(Delta, root))
    lines += ["", f"At Delta = {root}, b_2 = 0 and beta_eff/beta0 = {flattened}"]

write("spectrum.txt", lines)
