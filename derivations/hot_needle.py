"""The hot needle: a hot bath on one site of a cold chain makes a condensate."""

import numpy as np
from _output import COLOURS, panels, save

import symkin as sk

cold = sk.Reservoir("ohmic", coupling="every-site", name="cold")
hot = sk.Reservoir("ohmic", sites=[5], strength="g", bind={"T": "Th"}, name="hot")
model = sk.Model(reservoirs=[cold, hot], parameters={"L": 200, "N": 600, "T": 1, "g": 10, "chi": 1})
figure, (a, b, c) = panels(3)

temperatures = np.geomspace(1, 1e4, 25)
states = [sk.steady_state(model, Th=temperature) for temperature in temperatures]
for mode, colour in ((1, COLOURS[1]), (40, COLOURS[2])):
    a.plot(temperatures, [state.occupations[mode - 1] / 600 for state in states], color=colour, label=f"mode {mode}")
a.set(xscale="log", xlabel="$T_h/J$", ylabel="$n_k/N$", xlim=(1, 1e4), ylim=(0, 1))
a.legend(loc="upper left")

for index, label, colour in zip((0, 12, 24), ("1", "10^2", "10^4"), COLOURS, strict=False):
    b.plot(np.arange(1, 201), states[index].occupations, color=colour, label=f"$T_h/J = {label}$")
    c.plot(np.arange(1, 31), states[index].site_occupations[:30], ".-", color=colour, markersize=3)
b.set(xlabel="mode $k$", ylabel="$n_k$", yscale="log", xlim=(-3, 200), ylim=(1e-2, 1e3))
b.legend(loc="upper right")
c.axvline(5, color="0.7", linewidth=0.8, zorder=0)
c.set(xlabel="site $j$", ylabel="$n_j$", xlim=(0, 30), ylim=(0, None))

save(
    figure,
    "hot_needle",
    """600 bosons on a chain of 200 sites, with an ohmic bath at T = J on every site and a hot one on site 5. (a)
    Heating fills the ground state, and then mode 40. (b) The modes. (c) The first sites: each condensate avoids the
    needle (grey line).""",
)
