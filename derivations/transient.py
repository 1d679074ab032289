"""The first orders in time, and how their sums follow the integrated kinetic equation."""

import numpy as np
from _output import COLOURS, ENERGY, panels, save, write

import symkin as sk

model = sk.Model()
write("transient.txt", [sk.derive(model, order=3, transient=True).report().text(width=120)])

point = {"Delta": -20, "kappa": 10, "J": 1, "nu": 0.5}
n = sk.derive(model, order=4, transient=True, L=40).evaluator()
taus = np.union1d(np.geomspace(0.01, 100, 41), [0.3, 3]).round(12)
times = taus / n.rate(Delta=-20, kappa=10)
run = sk.evolve(model, times, tolerance=1e-12, L=40, **point)

figure, (a, b) = panels(2, height=2.6)
for tau, colour in zip((0.3, 1, 3, 100), COLOURS, strict=False):
    row = int(np.flatnonzero(taus == tau)[0])
    a.plot(run.energies, run.occupations[row], "o", color=colour, markersize=2.5, markerfacecolor="none")
    a.plot(run.energies, n(run.energies, times[row], order=2, **point), color=colour, label=rf"$\tau$ = {tau:g}")
a.set(xlabel=ENERGY, ylabel="$n$")
a.legend()
for order in range(5):
    errors = np.abs(n(run.energies, times[:, None], order=order, **point) / run.occupations - 1).max(axis=1)
    b.loglog(taus, errors, label=f"order {order}")
b.set(xlabel=r"$\tau = \chi^2 S(0)\,t$", ylabel="largest relative error of $n$")
b.set_ylim(bottom=1e-6)
b.legend(loc="lower right", ncols=2)

save(
    figure,
    "transient",
    """Bosons from uniform filling, for Δ = −20J and κ = 10J; open chain, L = 40, N = 20. (a) The series in time through
    order 2 (lines), and the integrated kinetic equation (circles). (b) The error of each order stays bounded at all
    times, and ends at that of the same order for the steady state.""",
)
