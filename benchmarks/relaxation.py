"""The time of the relaxation rate, over that of the steady state."""

import numpy as np
from _common import timed

import symkin as sk


def ratio(model: sk.Model, repeats: int, **values: float) -> str:
    solving, states = zip(*(timed(sk.steady_state, model, **values) for _ in range(repeats)), strict=True)
    rate = min(timed(getattr, state, "relaxation_rate")[0] for state in states)
    return f"{rate:.2g} s, {rate / min(solving):.2g} times the solve"


for detuning, width in ((-1, 3), (-3, 0.1)):
    for size in (100, 300, 2000, 10**6, np.inf):
        figures = ratio(sk.Model(), 1 if size == 10**6 else 5, Delta=detuning, kappa=width, L=size, nu=0.5)
        print(f"({detuning}, {width}), L = {size}: {figures}", flush=True)
for size in (400, 2000):
    print(f"{size} modes with random rates: {ratio(sk.Model(rates=np.random.default_rng(0).random((size, size))), 1)}")
