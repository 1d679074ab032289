"""The steady state: against the paper's method and dense Newton at L = 2,000, and against itself up to L = 10⁶."""

import numpy as np
from _common import Chain, in_fresh_process, report, timed

import symkin as sk

for detuning, width in ((-3, 0.1), (-1, 3)):
    ours, state = timed(sk.steady_state, sk.Model(), Delta=detuning, kappa=width, L=2000, nu=0.5, repeats=5)
    for method in (Chain.lsoda_until_steady, Chain.dense_newton):
        building, chain = timed(Chain, detuning, width, 2000)
        seconds, n = timed(method, chain)
        difference = np.abs(n / state.occupations - 1).max()
        report(
            f"L = 2000, ({detuning}, {width}), {method.__name__}",
            ours,
            building + seconds,
            f"They agree to {difference:.0e}.",
        )

SETUP = "import symkin as sk; sk.steady_state(sk.Model())"
for band, sizes, width in (("chain", (10**5, 10**6), 0.1), ("chain", (10**5, 10**6), 3), ("cubic", (100,), 0.1)):
    calls = (f"sk.steady_state(sk.Model(band='{band}'), Delta=-3, kappa={width}, L={size}, nu=0.5)" for size in sizes)
    figures = [in_fresh_process(SETUP, call) for call in calls]
    listed = "; ".join(
        f"L = {size}: {seconds:.3g} s, {memory:.2g} GB" for size, (seconds, memory) in zip(sizes, figures, strict=True)
    )
    print(f"{band}, (-3, {width}): {listed}; last over first {figures[-1][0] / figures[0][0]:.3g}", flush=True)
