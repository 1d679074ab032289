"""The cost of the relaxation rate, and a survey of two-cavity models against all eigenvalues of their Jacobians."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from _common import run_rows

import symkin as sk

_MODELS = 1000
# Ranges of L, with their shares of the models. The method changes at 36 levels in a sweep, at 110 and at 300.
_SIZES = {(30, 37): 0.15, (37, 111): 0.3, (111, 160): 0.3, (280, 301): 0.08, (301, 420): 0.15, (900, 1200): 0.02}
_AGREED = 1e-6


def cpu_seconds(function: Callable[..., Any], *args: Any, **keywords: Any) -> tuple[float, Any]:
    start = time.process_time()
    result = function(*args, **keywords)
    return time.process_time() - start, result


def ratio(model: sk.Model, repeats: int, **values: float) -> str:
    solving, states = zip(*(cpu_seconds(sk.steady_state, model, **values) for _ in range(repeats)), strict=True)
    rate = min(cpu_seconds(getattr, state, "relaxation_rate")[0] for state in states)
    return f"{rate:.2g} s, {rate / min(solving):.2g} times the solve"


def cost() -> None:
    for detuning, width in ((-1, 3), (-3, 0.1)):
        for size in (100, 300, 1000, 2000, 10**6, np.inf):
            figures = ratio(sk.Model(), 1 if size == 10**6 else 3, Delta=detuning, kappa=width, L=size, nu=0.5)
            print(f"({detuning}, {width}), L = {size}: {figures}", flush=True)
    for size in (400, 2000):
        model = sk.Model(rates=np.random.default_rng(0).random((size, size)))
        print(f"{size} modes with random rates: {ratio(model, 1)}")


def from_all_eigenvalues(values: dict[str, float], n: Any) -> float:
    """Return the slowest rate of bosons on the chain, with no code of symkin's."""
    energies = -2 * np.cos(np.pi * np.arange(1, len(n) + 1) / (len(n) + 1))
    jumps, rates = energies - energies[:, None], np.zeros((len(n), len(n)))
    for detuning, width in ((values["Delta1"], values["kappa1"]), (values["Delta2"], values["kappa2"])):
        rates += 0.01 / (detuning**2 + width**2 / 4) * width / ((jumps + detuning) ** 2 + width**2 / 4) / len(n)
    jacobian = (1 + n)[:, None] * rates - n[:, None] * rates.T + np.diag(rates @ n - (1 + n) @ rates)
    eigenvalues = np.linalg.eigvals(-jacobian)
    return float(np.delete(eigenvalues, np.argmin(np.abs(eigenvalues))).real.min())


def survey() -> None:
    """Each model is solved alone, and as the first of three points of a sweep, which are stacked up to 300 modes."""
    random, model = np.random.default_rng(19), sk.Model("cavities")
    errors: dict[str, list[float]] = {"steady": [], "sweep": []}
    warnings.simplefilter("ignore", sk.AccuracyWarning)  # of the occupations of crowded bosons
    for place in random.choice(len(_SIZES), _MODELS, p=list(_SIZES.values())):
        values = {"L": int(random.integers(*list(_SIZES)[place])), "chi": 1.0, "N": 10 ** random.uniform(0, 6)}
        values |= {f"Delta{k}": random.uniform(-4, 4) for k in (1, 2)}
        values |= {f"kappa{k}": 10 ** random.uniform(-1, 0.5) for k in (1, 2)}
        state = sk.steady_state(model, **values)
        swept = sk.sweep(model, order=0, workers=1, **(values | {"N": values["N"] * np.array([1, 0.9, 0.8])}))
        expected = from_all_eigenvalues(values, state.occupations)
        for way, rate in (("steady", state.relaxation_rate), ("sweep", swept["relaxation_rate"][0])):
            errors[way].append(abs((rate or np.nan) / expected - 1))
            if not errors[way][-1] < _AGREED:
                print(f"{way} gives {rate}, not {expected}, at {values}", flush=True)
    for way, found in errors.items():
        agreed = np.count_nonzero(np.array(found) < _AGREED)
        print(f"{way}: {agreed} of {len(found)} agree to {_AGREED:g}; the worst differs by {np.max(found):.0e}")


run_rows(cost, survey)
