"""Fig. 3 of the paper: Bose enhancement, the efficiency of cooling, and negative temperature."""

import numpy as np
from _output import COLOURS, ENERGY, panels, save

import symkin as sk

model = sk.Model(parameters={"kappa": 3, "L": 100})
figure, (a, b, c) = panels(3)

numbers = [10, 50, 100, 200]
cooling = sk.sweep(model, N=numbers, Delta=np.linspace(-10, 0, 101), relaxation=False, workers=1)
for number, contrast in zip(numbers, cooling["delta_n"], strict=True):
    state = sk.steady_state(model, Delta=-1, N=number)
    a.plot(state.energies, state.occupations / number, label=f"$N = {number}$")
    b.plot(cooling["Delta"], contrast / number)
a.set(xlabel=ENERGY, ylabel=r"$n(\omega)/N$", xlim=(-2, 2), yscale="log")
a.legend()
b.set(xlabel=r"$\Delta/J$", ylabel=r"$\delta n/N$", xlim=(-10, 0), ylim=(0, None))

for detuning, colour, style in zip(
    (-1, -0.3, 0, 0.3, 1), [COLOURS[i] for i in (0, 0, 5, 1, 1)], ["-", "--", ":", "--", "-"], strict=True
):
    state = sk.steady_state(model, Delta=detuning, N=50)
    c.plot(state.energies, state.occupations, style, color=colour, label=rf"$\Delta/J = {detuning}$")
c.set(xlabel=ENERGY, ylabel=r"$n(\omega)$", xlim=(-2, 2), ylim=(0, 2.2))
c.legend(loc="upper center")

save(
    figure,
    "figure_3",
    """After Fig. 3 of Ribeiro and Marquardt; open chain, uniform coupling, L = 100, κ = 3J. (a) At Δ = −J a larger
    share of the bosons sits in the lowest modes as N grows. (b) The occupation δn of the ground state less that of
    the highest mode, for each particle. (c) For Δ > 0 the distribution is mirrored: a negative temperature (N = 50).
    The values of N, the scaling by N, the range in (b) and the detunings in (c) are our choice.""",
)
