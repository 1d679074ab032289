"""The paper's KL map, 100 × 100 points at L = 100, against LSODA point by point, timed on a sample."""

import numpy as np
from _common import Chain, report, timed

import symkin as sk

detunings, widths = np.linspace(-10, -0.1, 100), np.linspace(0.1, 10, 100)
sample = np.random.default_rng(0).integers(100, size=(300, 2))
seconds, states = timed(lambda: [Chain(detunings[i], widths[j], 100).lsoda_until_steady() for i, j in sample])

for relaxation in (False, True):
    ours, result = timed(sk.sweep, sk.Model(), Delta=detunings, kappa=widths, relaxation=relaxation)
    difference = np.abs([n[0] - n[-1] for n in states] / result["delta_n"][tuple(sample.T)] - 1).max()
    name = "with the relaxation rate, which the baseline lacks" if relaxation else "the KL map"
    report(name, ours, seconds * 100**2 / len(sample), f"Their δn agree to {difference:.0e}.")
