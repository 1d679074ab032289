"""Fig. 4 of the paper: particles pile up at 2J + Δ and drain at −2J − Δ as time goes on."""

import numpy as np
from _output import ENERGY, panels, save

import symkin as sk

CHI = 1e-3
model = sk.Model(parameters={"chi": CHI, "Omega0": 0.1, "L": 100, "N": 50})
figure, (a, b, c) = panels(3)

times = np.array([10, 50, 150, 400])
run = sk.evolve(model, times / CHI**2, Delta=-3, kappa=0.1)
for time, occupations in zip(times, run.occupations, strict=True):
    a.plot(run.energies, occupations, label=rf"$\chi^2 t/J = {time}$")
for edge in (2 - 3, -2 + 3):
    a.axvline(edge, ymax=0.6, color="0.6", linewidth=0.6, linestyle=":")

for detuning in (-0.5, -1, -2):
    run = sk.evolve(model, [10 / CHI**2], Delta=detuning, kappa=0.1)
    b.plot(run.energies, run.occupations[0], label=rf"$\Delta/J = {detuning}$")

for kappa in (0.1, 0.5, 2):
    run = sk.evolve(model, [10 / CHI**2], Delta=-1, kappa=kappa)
    c.plot(run.energies, run.occupations[0], label=rf"$\kappa/J = {kappa}$")

for panel, top, place in ((a, 1.7, "upper right"), (b, 1.1, "upper center"), (c, 1.1, "upper center")):
    panel.set(xlabel=ENERGY, ylabel=r"$n(\omega, t)$", xlim=(-2, 2), ylim=(0, top))
    panel.legend(loc=place)

save(
    figure,
    "figure_4",
    """After Fig. 4 of Ribeiro and Marquardt; evolution from uniform filling, open chain, uniform coupling, L = 100,
    N = 50, χ = J/1000, Ω₀ = J/10. (a) Δ = −3J, κ = J/10; dotted lines mark 2J + Δ and −2J − Δ. (b) κ = J/10 at
    χ²t/J = 10; Δ = −J/2 has a second peak at 2J + 2Δ. (c) A wider line washes the features out. The times in (a),
    the detunings other than −J/2 in (b), and in (c) the widths, Δ = −J and χ²t/J = 10 are our choice.""",
)
