"""Time evolution to the steady state: against dense solve_ivp, and its cost as L grows."""

import numpy as np
from _common import Chain, report, timed
from scipy.integrate import solve_ivp

import symkin as sk

DENSE_SIZE = 4000

for detuning, width in ((-1, 3), (-3, 0.1)):
    chain = Chain(detuning, width, DENSE_SIZE)
    times = np.array([1, 10, 1000]) / chain.pace
    settings = {"t_eval": times, "jac": chain.jacobian, "rtol": 1e-10, "atol": 1e-14}
    slow, dense = timed(solve_ivp, chain.rate, (0, times[-1]), chain.start, "LSODA", **settings)
    for size in (DENSE_SIZE, 10_000, 30_000, 100_000):
        seconds, run = timed(sk.evolve, sk.Model(), times, Delta=detuning, kappa=width, L=size, nu=0.5)
        name = f"({detuning}, {width}), L = {size}"
        if size == DENSE_SIZE:
            report(name, seconds, slow, f"They agree to {np.abs(dense.y.T / run.occupations - 1).max():.0e}.")
        else:
            print(f"{name}: {seconds:.3g} s, {1e6 * seconds / size:.3g} µs for each mode", flush=True)
