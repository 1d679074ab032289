"""Fig. 2 of the paper: steady states, the energy-dependent temperature, and the accuracy of Eq. 8."""

import warnings

import numpy as np
from _output import COLOURS, ENERGY, heat_map, panels, save

import symkin as sk

warnings.simplefilter("ignore", sk.AccuracyWarning)  # the figure shows Eq. 8 outside its range on purpose
model = sk.Model()
published = sk.derive(model, order=2, scheme="gradient")
figure, (a, b, c) = panels(3)

for kappa, colour in zip((0.1, 3, 10), COLOURS, strict=False):
    result = sk.check(published, Delta=-3, kappa=kappa)
    a.plot(result.energies, result.orders[2].occupations, color=colour, linewidth=3, alpha=0.35)
    a.plot(result.energies, result.orders[0].occupations, "--", color=colour, linewidth=0.9)
    a.plot(result.energies, result.reference, color=colour, linewidth=0.9, label=rf"$\kappa = {kappa}J$")
    beta = published.evaluator().beta
    values = {"Delta": -3, "kappa": kappa, "J": 1, "nu": 0.5}
    b.plot(result.energies, beta(result.energies, **values), color=colour)
    b.plot([-2, 2], [published.evaluator().beta_eff(0, **values)] * 2, "--", color=colour, linewidth=0.9)
a.set(xlabel=ENERGY, ylabel=r"$n(\omega)$", xlim=(-2, 2), yscale="log", ylim=(1e-4, 6))
a.legend(loc="lower left")
b.set(xlabel=ENERGY, ylabel=r"$\beta(\omega)J$", xlim=(-2, 2), ylim=(0, 1.8))

grid = sk.sweep(model, Delta=np.linspace(-10, -0.1, 56), kappa=np.linspace(0.1, 10, 56), relaxation=False, workers=1)
mesh = heat_map(c, grid["Delta"], grid["kappa"], grid["kl_gradient"], 1e-7, 1)
figure.colorbar(mesh, label=r"$D_\mathrm{KL}$")
c.set(xlabel=r"$\Delta/J$", ylabel=r"$\kappa/J$")

save(
    figure,
    "figure_2",
    """After Fig. 2 of Ribeiro and Marquardt; open chain, uniform coupling, L = 100, N = 50. (a) Steady states at
    Δ = −3J: direct solution (thin), Eq. 8 (thick; it ends where it turns negative) and Bose-Einstein (dashed).
    (b) β(ω) of Eq. 9, and β₀ (dashed). (c) KL divergence of Eq. 8; grey where Eq. 8 is negative. The paper's text
    gives only κ = J/10; the other widths and the ranges in (c) are our choice.""",
)
