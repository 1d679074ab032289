"""Proven digits of the paper's chain: as whole commands in start-ups, and against mpmath.findroot. All in CPU time."""

import resource
import subprocess
import sys
import time

import mpmath
from _common import report, run_rows

import symkin as sk

DIGITS = 100


def _command_seconds(*words: str, repeats: int = 1) -> float:
    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    times = []
    for _ in range(repeats):
        before = spent()
        run = subprocess.run([sys.executable, "-m", "symkin", *words], capture_output=True, check=True, text=True)
        times.append(spent() - before)
        if "--digits" in words and "Proven:" not in run.stdout:
            sys.exit(f"not proven: {' '.join(words)}")
    return min(times)


def _commands(*cases: tuple[int, int], repeats: int) -> None:
    start_up = _command_seconds("steady", repeats=3)
    for size, digits in cases:
        seconds = _command_seconds("steady", f"L={size}", "nu=0.5", "--digits", str(digits), repeats=repeats)
        print(f"L = {size}, {digits} digits: {seconds:.3g} s, {seconds / start_up:.3g} start-ups", flush=True)


def small() -> None:
    _commands((100, DIGITS), (100, 1000), repeats=3)


def large() -> None:
    _commands((1000, DIGITS), repeats=1)


def findroot() -> None:
    """The baseline starts from the solution in doubles, and proves nothing. It runs without and with a Jacobian."""
    size = 150
    modes, values = range(size), {"L": size, "N": size // 2}
    sk.steady_state(sk.Model(), digits=DIGITS, L=2, N=1)  # the imports
    start = time.process_time()
    state = sk.steady_state(sk.Model(), digits=DIGITS, **values)
    ours = time.process_time() - start

    mpmath.mp.dps = DIGITS + 5
    energies = [-2 * mpmath.cospi(mpmath.mpf(k + 1) / (size + 1)) for k in modes]
    into = [[1 / ((y - x - 10) ** 2 + 4) for y in energies] for x in energies]
    out_of = list(zip(*into, strict=True))

    def flows(*n: mpmath.mpf) -> list[mpmath.mpf]:
        h = [1 + x for x in n]
        net = [h[a] * mpmath.fdot(into[a], n) - n[a] * mpmath.fdot(out_of[a], h) for a in modes[1:]]
        return [mpmath.fsum(n) - values["N"], *net]

    def jacobian(*n: mpmath.mpf) -> mpmath.matrix:
        h = [1 + x for x in n]
        matrix = mpmath.matrix([[h[a] * into[a][b] - n[a] * out_of[a][b] if a else 1 for b in modes] for a in modes])
        for a in modes[1:]:
            matrix[a, a] += mpmath.fdot(into[a], n) - mpmath.fdot(out_of[a], h)
        return matrix

    for name, settings in (("findroot", {}), ("findroot with a Jacobian", {"J": jacobian})):
        start = time.process_time()
        found = mpmath.findroot(flows, state.occupations.tolist(), **settings)
        slow = time.process_time() - start
        gap = max(abs(x / y - 1) for x, y in zip(found, state.precise_occupations, strict=True))
        report(f"L = {size}, {name}", ours, slow, f"They agree to {mpmath.nstr(gap, 1)}.")


run_rows(small, findroot, large)
