"""The current through three dots against the bias, and the heat that it leaves."""

import numpy as np
from _output import COLOURS, panels, save

import symkin as sk

hopping = [[0.5, 0.4, 0], [0.4, 0, 0.4], [0, 0.4, -0.3]]
left = sk.Lead(sites=[1], rate=0.01, T="Tl", mu="V/2", name="left")
right = sk.Lead(sites=[3], rate=0.01, T="Tl", mu="-V/2", name="right")
phonons = sk.Reservoir("ohmic", sites=[1], strength="g", name="phonons")
model = sk.Model(hopping=hopping, statistics="fermi", leads=[left, right], reservoirs=[phonons])
bias = np.linspace(-2.5, 2.5, 101)
result = sk.sweep(model, Tl=[0.2, 0.02], g=[0.02 * np.pi, 0], V=bias, T=0.1, chi=1, relaxation=False, workers=1)
figure, (a, b) = panels(2)

for (phonon, bare), temperature, colour in zip(result["particle_current_left"], result["Tl"], COLOURS, strict=False):
    a.plot(bias, 1e3 * phonon, color=colour, label=f"leads at $T = {temperature}$")
    a.plot(bias, 1e3 * bare, ":", color=colour)
a.set(xlabel="bias $V$", ylabel=r"$10^3\,I_\mathrm{left}$", xlim=(-2.5, 2.5))
a.legend(loc="upper left")

for name, colour in zip(("left", "right", "phonons"), COLOURS[2:], strict=False):
    b.plot(bias, 1e3 * result[f"heat_current_{name}"][0, 0], color=colour, label=name)
b.set(xlabel="bias $V$", ylabel=r"$10^3\,Q$", xlim=(-2.5, 2.5))
b.legend(loc="lower center")

save(
    figure,
    "three_dots",
    """Fermions on three dots between two leads. (a) The current, with phonons on the first dot and without (dotted).
    (b) The heat into the dots, with phonons and the leads at T = 0.2. It sums to −VI.""",
)
