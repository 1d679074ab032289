"""The steady state: against other methods, and against itself on harder models. Arguments name the rows to run."""

import numpy as np
from _common import Chain, command_seconds, in_fresh_process, report, run_rows, timed

import symkin as sk

SETUP = "import symkin as sk; sk.steady_state(sk.Model())"
CHAINS = ((-3, 0.1), (-1, 3))


def _against(method_name: str) -> None:
    for detuning, width in CHAINS:
        ours, state = timed(sk.steady_state, sk.Model(), Delta=detuning, kappa=width, L=2000, nu=0.5, repeats=5)
        building, chain = timed(Chain, detuning, width, 2000)
        seconds, n = timed(getattr(chain, method_name))
        note = f"They agree to {np.abs(n / state.occupations - 1).max():.0e}."
        report(f"L = 2000, ({detuning}, {width}), {method_name}", ours, building + seconds, note)


def lsoda() -> None:
    """The paper's method."""
    _against("lsoda_until_steady")


def newton() -> None:
    _against("dense_newton")


def large() -> None:
    for band, sizes, width in (("chain", (10**5, 10**6), 0.1), ("chain", (10**5, 10**6), 3), ("cubic", (100,), 0.1)):
        call = f"sk.steady_state(sk.Model(band='{band}'), Delta=-3, kappa={width}, L={{}}, nu=0.5)"
        figures = {size: in_fresh_process(SETUP, call.format(size)) for size in sizes}
        listed = "; ".join(
            f"L = {size}: {seconds:.3g} s, {memory:.2g} GB" for size, (seconds, memory) in figures.items()
        )
        ratio = figures[sizes[-1]][0] / figures[sizes[0]][0]
        print(f"{band}, (-3, {width}): {listed}; last over first {ratio:.3g}", flush=True)


def crowded() -> None:
    """A narrow line with many bosons in the continuum, as whole commands."""
    start_up = command_seconds("steady")
    for band in ("square", "cubic"):
        for detuning in (-3, -0.5, -10):
            seconds = command_seconds("steady", "--band", band, "L=inf", "nu=200", f"Delta={detuning}", "kappa=0.1")
            print(f"{band}, ({detuning}, 0.1): {seconds:.3g} s, {seconds / start_up:.3g} start-ups", flush=True)


def _baths() -> "list[sk.Reservoir]":
    return [
        sk.Reservoir("ohmic", coupling="every-site"),
        sk.Reservoir("ohmic", sites=[5], strength=10, bind={"T": 100}),
    ]


def reservoirs() -> None:
    """Two separable reservoirs against the first alone."""
    cavities = [sk.Reservoir(sites=[1]), sk.Reservoir(sites=[3], bind={"Delta": 2})]
    cases = {"hot needle": (_baths(), {"T": 1, "nu": 3}), "cavities": (cavities, {"Delta": -3, "kappa": 1, "nu": 0.5})}
    for name, (pair, values) in cases.items():
        one, two = (timed(sk.steady_state, sk.Model(reservoirs=pair[:n]), L=10**6, **values)[0] for n in (1, 2))
        print(f"{name}, L = 10⁶: one {one:.3g} s, two {two:.3g} s, ratio {two / one:.3g}", flush=True)


def dense() -> None:
    """Models of 2,000 modes with no low-rank form, against the factorisation of one matrix of that size."""
    rng, size = np.random.default_rng(0), 2000
    rates = rng.random((size, size))
    hopping = np.diag(rng.uniform(-0.05, 0.05, size)) - np.eye(size, k=1) - np.eye(size, k=-1)
    unit = timed(np.linalg.solve, rates, rates[0], repeats=3)[0]
    solves = {
        "random rates, nu = 3": lambda: sk.steady_state(sk.Model(rates=rates), nu=3),
        "random rates, nu = 1000": lambda: sk.steady_state(sk.Model(rates=rates), nu=1000),
        "disorder, two baths": lambda: sk.steady_state(sk.Model(hopping=hopping, reservoirs=_baths()), T=1, nu=3),
    }
    for name, solve in solves.items():
        seconds = timed(solve)[0]
        print(f"{name}: {seconds:.3g} s, {seconds / unit:.3g} factorisations", flush=True)


run_rows(lsoda, newton, large, crowded, reservoirs, dense)
