"""Time evolution to the steady state: against dense solve_ivp, and its cost as L grows."""

import numpy as np
from _common import Chain, report, timed
from scipy.integrate import solve_ivp

import symkin as sk

# The dense sizes are about the largest that solve_ivp finishes in a minute or two.
for detuning, width, dense_size in ((-1, 3, 8000), (-3, 0.1, 4000)):
    chain, values = Chain(detuning, width, dense_size), {"Delta": detuning, "kappa": width, "nu": 0.5}
    times = np.array([1, 10, 1000]) / chain.pace
    settings = {"t_eval": times, "jac": chain.jacobian, "rtol": 1e-9, "atol": 1e-14}
    slow, dense = timed(solve_ivp, chain.rate, (0, times[-1]), chain.start, "LSODA", **settings)
    seconds, run = timed(sk.evolve, sk.Model(), times, L=dense_size, **values)
    exact = sk.evolve(sk.Model(), times, tolerance=1e-10, L=dense_size, **values).occupations
    errors = (np.abs(n / exact - 1).max() for n in (run.occupations, dense.y.T))
    report(
        f"({detuning}, {width}), L = {dense_size}", seconds, slow, "Their errors: {:.0e} and {:.0e}.".format(*errors)
    )
    for size in (10_000, 30_000, 100_000):
        print(f"  L = {size}: {timed(sk.evolve, sk.Model(), times, L=size, **values)[0]:.3g} s", flush=True)
