"""Timing, and the paper's way of solving the kinetic equation, which several benchmarks compare with."""

import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

_MEASURED = """
import re, time
{setup}
start = time.perf_counter()
{statement}
print(time.perf_counter() - start, int(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1]) / 2**20)
"""


def timed(function: Callable[..., Any], *args: Any, repeats: int = 1, **keywords: Any) -> tuple[float, Any]:
    """Return the best time of several calls, and the result."""
    best = np.inf
    for _ in range(repeats):
        start = time.perf_counter()
        result = function(*args, **keywords)
        best = min(best, time.perf_counter() - start)
    return best, result


def in_fresh_process(setup: str, statement: str) -> tuple[float, float]:
    """Return the seconds of the statement with nothing cached, and the process's peak memory in GB (on Linux)."""
    code = _MEASURED.format(setup=setup, statement=statement)
    seconds, memory = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.split()
    return float(seconds), float(memory)


def command_seconds(*words: str) -> float:
    command = [sys.executable, "-m", "symkin", *words]
    return timed(subprocess.run, command, capture_output=True, check=True, repeats=3)[0]


def report(name: str, ours: float, baseline: float, note: str = "") -> None:
    print(f"{name}: symkin {ours:.3g} s, baseline {baseline:.3g} s, ratio {baseline / ours:.3g}. {note}", flush=True)


def run_rows(*rows: Callable[[], None]) -> None:
    """Run the rows that the command line names, or all of them."""
    by_name = {row.__name__.replace("_", "-"): row for row in rows}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"unknown rows: {', '.join(sorted(unknown))}. The rows are {', '.join(by_name)}")
    for name in sys.argv[1:] or by_name:
        by_name[name]()


class Chain:
    """Bosons on the open chain with a Lorentzian, half filled, with dense rates and no code of symkin's."""

    def __init__(self, detuning: float, width: float, size: int) -> None:
        self.energies = -2 * np.cos(np.pi * np.arange(1, size + 1) / (size + 1))
        jumps = self.energies - self.energies[:, None]
        self.rates = 1e-8 / (detuning**2 + width**2 / 4) * width / ((jumps + detuning) ** 2 + width**2 / 4) / size
        self.start, self.pace = np.full(size, 0.5), self.rates.sum(axis=0).mean()

    def rate(self, _: float, n: Any) -> Any:
        return (1 + n) * (self.rates @ n) - n * ((1 + n) @ self.rates)

    def jacobian(self, _: float, n: Any) -> Any:
        own = self.rates @ n - (1 + n) @ self.rates
        return (1 + n)[:, None] * self.rates - n[:, None] * self.rates.T + np.diag(own)

    def lsoda_until_steady(self) -> Any:
        """Integrate until gain and loss agree to 1e-11 in every mode, which leaves an error of about 1e-10."""

        def imbalance(t: float, n: Any) -> float:
            return float(np.abs(self.rate(t, n) / (n * ((1 + n) @ self.rates))).max() - 1e-11)

        imbalance.terminal = True  # type: ignore[attr-defined]
        run = solve_ivp(self.rate, (0, 1e9 / self.pace), self.start, "LSODA", events=imbalance, rtol=1e-10, atol=1e-14)
        return run.y[:, -1]

    def dense_newton(self) -> Any:
        """Newton's method with pseudo-transient continuation, on the full Jacobian."""
        n, step = self.start, 1 / self.pace
        while True:
            change = np.linalg.solve(np.eye(len(n)) / step - self.jacobian(0, n), self.rate(0, n))
            if np.any(n + change <= 0):
                step /= 4
                continue
            n, step = n + change, min(10 * step, 1e8 / self.pace)
            n *= self.start.sum() / n.sum()
            if np.abs(self.rate(0, n) / (n * ((1 + n) @ self.rates))).max() < 1e-11:
                return n
