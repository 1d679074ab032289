"""What interactions do to the cooling: Fig. 2(a) of the paper with collisions, and three transmons against U."""

import numpy as np
from _output import COLOURS, ENERGY, panels, save

import symkin as sk

figure, (a, b, c) = panels(3)

# The narrowest line of Fig. 2(a), in the continuum. With chi = Omega0 = 1, C is in the unit of the reservoir's rates.
cavity = {"Delta": -3, "kappa": 0.1, "Omega0": 1, "chi": 1, "L": "inf", "nu": 0.5}
omega = np.linspace(-2, 2, 161)
for rate, colour in zip((0, 0.1, 1, 10, 100), COLOURS, strict=False):
    state = sk.steady_state(sk.Model(collisions=rate), tolerance=1e-5, **cavity)
    a.plot(omega, state.at(omega), color=colour, label=f"$C = {rate}$")
    b.plot(omega, np.log1p(1 / state.at(omega)), color=colour)
thermal = sk.steady_state(sk.Model(collisions="inf"), **cavity).at(omega)
a.plot(omega, thermal, "k--", linewidth=0.9, label=r"$C = \infty$")
b.plot(omega, np.log1p(1 / thermal), "k--", linewidth=0.9)
a.set(xlabel=ENERGY, ylabel=r"$n(\omega)$", xlim=(-2, 2), yscale="log")
a.legend(loc="lower left")
b.set(xlabel=ENERGY, ylabel=r"$\log(1 + 1/n)$", xlim=(-2, 2))

trimer = sk.Model(hopping=[[0, 1, 0], [1, 0.3, 1], [0, 1, -0.2]], sites=[1], interaction="U")
strengths = -np.linspace(0.1, 8, 80)
states = [sk.exact(trimer, U=U, N=2, Delta=-1.5, kappa=1) for U in strengths]
c.plot(strengths, [state.probabilities[0] for state in states], label="in the ground state")
c.plot(strengths, [state.occupations[0] / 2 for state in states], "--", label="share of the lowest mode")
c.set(xlabel="$U/J$", ylabel="probability", xlim=(-8, 0), ylim=(0, 1))
c.legend(loc="lower right")

save(
    figure,
    "interactions",
    """Interactions. (a) The steady state of Fig. 2(a) of Ribeiro and Marquardt at Δ = −3J and κ = J/10, for L = ∞ and
    ν = ½, with collisions at the rate C; χ = Ω₀ = J = 1. (b) Its exponent, which is a straight line in a thermal
    state. (c) Two bosons on three transmons at the energies (0, 0.3, −0.2)J, with the energy U for two on one site.
    A cavity with Δ = −1.5J and κ = J acts on the first. The rates in (a) and all of (c) are our choice.""",
)
