"""Bose selection in a driven chain: the drive decides how many modes take all further bosons."""

import numpy as np
from _output import COLOURS, panels, save

import symkin as sk

modulation = sk.Modulation(np.diag([0, 0, 0, 0, 0, 1]), frequency=1.5, amplitude="a")
model = sk.Model("ohmic", sites=[1], modulation=modulation, parameters={"J": -1, "T": 1})
figure, (a, b) = panels(2)

counts = np.geomspace(0.1, 1e4, 26)
occupations = np.array([sk.steady_state(model, a=2.5, N=count).occupations for count in counts])
amplitudes = np.linspace(1.52, 3.48, 50)
fractions = np.array([sk.steady_state(model, a=amplitude, N="inf").fractions for amplitude in amplitudes])
for mode, colour in enumerate(COLOURS):
    a.plot(counts, occupations[:, mode], color=colour, label=f"mode {mode + 1}")
    b.plot(amplitudes, np.where(fractions[:, mode] > 0, fractions[:, mode], np.nan), ".", markersize=3, color=colour)
a.set(xscale="log", yscale="log", xlabel="$N$", ylabel="$n_k$", xlim=(0.1, 1e4))
a.legend(loc="upper left")
b.axvline(2.5, color="0.7", linewidth=0.8, zorder=0)
b.set(xlabel="amplitude $a$", ylabel="$n_k/N$", xlim=(1.5, 3.5), ylim=(0, 1.05))

save(
    figure,
    "driven_chain",
    """Bosons on six sites, with an ohmic bath on the first and a drive on the last. The modes are counted in ascending
    quasienergy. (a) At a = 2.5, three modes saturate and three grow with N. (b) The selected modes for N = ∞, with the
    amplitude of (a) in grey. Near a = 2.9, modes 3 and 4 cross and swap their numbers.""",
)
