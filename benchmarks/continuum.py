"""Hard continua, each as a whole command, in units of the start-up: the wall time of the default `symkin steady`."""

import numpy as np
from _common import command_seconds, timed

import symkin as sk

startup = command_seconds("steady")
cold = command_seconds("steady", "--spectrum", "ohmic", "--statistics", "fermi", "L=inf", "nu=0.3", "T=0.01")
print(f"a cold Fermi sea: {cold:.2g} s, {cold / startup:.2g} start-ups of {startup:.2g} s", flush=True)

# The named lattices have a density of states, and are the baseline for the same bands typed as dispersions.
points = np.linspace(-3.9, 3.9, 9)
for band, momenta, filling in (("square", "xy", 0.5), ("cubic", "xyz", 0.05), ("cubic", "xyz", 0.5)):
    typed = sk.Model(dispersion=" + ".join(f"2*J*cos(k{axis})" for axis in momenta))
    seconds, found = timed(sk.steady_state, typed, L="inf", nu=filling, tolerance=1e-7)
    known = sk.steady_state(sk.Model(band=band), L="inf", nu=filling)
    shares = abs(found.condensate_fraction - known.condensate_fraction)
    error = max(shares, np.abs(found.at(points) / known.at(points) - 1).max())
    print(f"{band} as a dispersion, nu = {filling}: {seconds:.2g} s, error {error:.0e}, reported {found.error:.0e}")
