"""Bose selection: as N grows, an odd number of modes takes all further bosons."""

import numpy as np
from _output import COLOURS, panels, save

import symkin as sk

model = sk.Model(rates=[[0, 5, 1, 4, 2], [2, 0, 6, 1, 5], [3, 1, 0, 5, 4], [1, 2, 2, 0, 3], [1, 3, 1, 4, 0]])
counts = np.geomspace(0.1, 1e4, 41)
occupations = np.array([sk.steady_state(model, N=count).occupations for count in counts])
limit = sk.steady_state(model, N="inf")
assert limit.fractions is not None
figure, (a, b) = panels(2)

for mode, colour in enumerate(COLOURS[:5]):
    a.plot(counts, occupations[:, mode], color=colour, label=f"mode {mode + 1}")
    b.plot(counts, occupations[:, mode] / counts, color=colour)
    if limit.fractions[mode]:
        b.plot([30, 1e4], [limit.fractions[mode]] * 2, ":", color=colour)
    else:
        a.plot([30, 1e4], [limit.occupations[mode]] * 2, ":", color=colour)
a.set(xscale="log", yscale="log", xlabel="$N$", ylabel="$n_k$", xlim=(0.1, 1e4))
a.legend(loc="upper left")
b.set(xscale="log", xlabel="$N$", ylabel="$n_k/N$", xlim=(0.1, 1e4), ylim=(0, 0.55))

save(
    figure,
    "bose_selection",
    """Bosons in five modes with given rates. (a) Two modes saturate. (b) Three share all further particles. The dotted
    lines are the result for N = ∞.""",
)
