"""The places where the paper and the derivation differ, each with the computation that shows it."""

import warnings

import numpy as np
import sympy as sp
from _output import write

import symkin as sk

warnings.simplefilter("ignore", sk.AccuracyWarning)
omega, beta0, Delta, J, mu = sp.symbols("omega beta0 Delta J mu")
n0, n1 = sp.Function("n0")(omega), sp.Function("n1")(omega)
model = sk.Model()
published, consistent = sk.derive(model, order=2, scheme="gradient"), sk.derive(model, order=2)
lines: list[str] = []


def finding(place: str, *evidence: str) -> None:
    lines.extend([place, *(f"  {line}" for line in evidence), ""])


modes = np.linalg.eigh(np.eye(6, k=1) + np.eye(6, k=-1))[1]
finding(
    "gamma, after Eq. 4: between two different modes of an open chain of 6 sites",
    f"as printed, a double sum over sites: {(modes[:, 0] @ modes[:, 1]) ** 2:.6f}",
    f"as a single sum: {modes[:, 0] ** 2 @ modes[:, 1] ** 2:.6f} = 1/(L + 1)",
)

correction = published.beta - beta0
finding(
    "Eq. 9: its exponent less that of Eq. 8, which may differ by a constant only",
    f"as beta(omega)*(omega - mu): {sp.factor(correction * (omega - mu) - published.psi(2))}",
    f"as beta(omega)*omega: {sp.factor(correction * omega - published.psi(2))}",
)

rates = [np.abs(sk.early_rate(model, Delta=-3, kappa=1, L=size, nu=0.5)).max() for size in (100, 1000)]
finding(
    "Eq. 11: the prefactor is L*gamma, as D integrates to 1. With gamma = 1/L the printed rate would fall as 1/L",
    f"largest early rate at L = 1000 over that at L = 100: {rates[1] / rates[0]:.2f}",
)

ratio = sp.expand(sp.series(1 - 1 / consistent.spectrum, omega, 0, 3).removeO())
finding(
    "Eqs. S2 and S3: the ratio of the geometric series",
    f"S2, printed beta0/(2*omega)*(1 + omega/(2*Delta)); derived {ratio}",
    f"S3, printed -beta0/(2*omega)*(1 + omega/(2*Delta)); derived {ratio.subs(omega, -omega)}",
)


def left_over(side: sp.Expr) -> sp.Expr:
    """Put the solution S9 into an equation for n₁, and use S6."""
    return sp.factor(side.subs(n1, published.term(1)).doit().subs(n0.diff(omega), -beta0 * n0 * (n0 + 1)))


finding(
    "Eq. S8: what the paper's own solution S9 leaves in it",
    f"as printed, with n0 + 1: {left_over(n1.diff(omega) + beta0 * n1 * (n0 + 1))}",
    f"as derived, with 2*n0 + 1: {left_over(published.ode(1).lhs)}",
)

finding(
    "Eq. S11 has exp(beta0*mu)*c2 where Eq. 8 has exp(-beta0*mu)*c",
    f"either is the free constant of n2 = {published.term(2)}",
)

n = sk.steady_state(model, Delta=-1, kappa=3).occupations
finding(
    "delta n in the text: at Delta = -1, kappa = 3",
    f"n_GS - n_high = {n[0] - n[-1]:.4f}, positive for cooling as in the caption",
)

verdict = sk.verify(consistent, published.beta, quantity="beta")
finding(
    "Eqs. 8 and 9 against the expansion of the kinetic equation",
    f"right through order {verdict.correct_to_order}; at order 2 beta has {verdict.found}",
    f"where the kinetic equation gives {verdict.expected}",
)

grids = []
for reach in (10, 20, 50):
    steps = np.linspace(reach / 25, reach, 25)
    r = sk.sweep(model, Delta=-steps, kappa=steps, relaxation=False, workers=1)["R"]
    grids.append(f"up to {reach} J: median {np.nanmedian(r):.0f}, above 100 at {np.mean(r > 100):.0%} of the points")
finding("R of about 100: on 25 x 25 grids of Delta and kappa", *grids)

narrow = sk.check(published, Delta=-0.001, kappa=1)
weak = float(published.explicit(beta0).subs({"Delta": -0.001, "kappa": 1}))
finding(
    "beta0*J << 1 does not suffice: at Delta = -0.001, kappa = 1",
    f"beta0*J = {weak:.3f}, yet the largest error is {narrow.orders[0].max_error:.3f} for the thermal distribution",
    f"and {narrow.orders[2].max_error:.3f} for Eq. 8; the radius of convergence in epsilon is {narrow.radius:.1f}",
)

write("misprints.txt", lines[:-1])
