"""Fig. 2(b) of the paper from the closure: the cusps of a narrow line lie at the branch points of the g_m."""

import numpy as np
from _output import COLOURS, ENERGY, panels, save, write

import symkin as sk

DETUNING, FILLING = -3, 0.5
CONSTANTS = {0.1: 192, 1: 24, 3: 12}  # for each line width

model = sk.Model()
theory = sk.derive(model, order=2, scheme="closure")
write("closure.txt", [theory.report().text(width=120)])
write("closure.tex", [sk.generate(theory, "latex").rstrip()])
occupation = theory.evaluator()

omega = np.linspace(-2, 2, 800)  # an even number of points leaves out 0, where β is 0/0
marked = omega[10::30]
figure, (a, b, c) = panels(3)
for (kappa, order), colour in zip(CONSTANTS.items(), COLOURS, strict=False):
    values = {"Delta": DETUNING, "kappa": kappa, "J": 1, "nu": FILLING}
    n = occupation(np.append(omega, 0), order=order, **values)
    exponent = np.log1p(1 / n[:-1]) - np.log1p(1 / n[-1])
    state = sk.steady_state(model, L="inf", **values)
    direct = np.log1p(1 / state.at(marked)) - np.log1p(1 / state.at(0))
    a.plot(omega, n[:-1], color=colour, label=rf"$\kappa = {kappa}J$, $K = {order}$")
    a.plot(marked, state.at(marked), ".", color=colour, markersize=3)
    b.plot(omega, exponent / omega, color=colour)
    b.plot(marked, direct / marked, ".", color=colour, markersize=3)
    c.plot(omega, np.gradient(exponent, omega), color=colour)

narrowest = {"Delta": DETUNING, "kappa": min(CONSTANTS), "J": 1}
places = [complex(point.subs(narrowest)).real for point in theory.branch_points]
for panel in (a, b, c):
    for place in sorted(place for place in places if abs(place) < 2):
        panel.axvline(place, color="0.5", linestyle=":", linewidth=0.8, zorder=0)
    panel.set(xlabel=ENERGY, xlim=(-2, 2))
a.set(ylabel=r"$n(\omega)$", yscale="log")
a.legend(loc="lower left", frameon=True, edgecolor="none", framealpha=1)
b.set(ylabel=r"$\beta(\omega)J$")
c.set(ylabel=r"$J\,\mathrm{d}\phi/\mathrm{d}\omega$")

save(
    figure,
    "figure_2b_closure",
    """After Fig. 2(b) of Ribeiro and Marquardt; infinite chain, ν = 1/2, Δ = −3J. Lines: the closure with K constants.
    Dots: the direct solution. (a) The steady state n = 1/(exp φ − 1). (b) Its inverse temperature
    β(ω) = (φ(ω) − φ(0))/ω. (c) The slope of φ. The dotted lines are the real parts of the branch points inside the
    band, ω = 2J + Δ and −2J − Δ, which lie κ/2 off the axis. The widths other than J/10 are our choice.""",
)
