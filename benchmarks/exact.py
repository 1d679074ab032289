"""The many-body methods: the master equation against QuTiP, a million states, and a sample at L = 100.

An argument sets the seconds that QuTiP gets for one model, by default 60. Below 30, the other runs are smaller too.
"""

import multiprocessing
import sys

import _fock
import numpy as np
from _common import in_fresh_process, report, timed

import symkin as sk

SECONDS = float(sys.argv[1]) if len(sys.argv) > 1 else 60.0
IS_SMALL = SECONDS < 30
LINE = {"Delta": -3, "kappa": 1}
SELECTION = [[0, 5, 1, 4, 2], [2, 0, 6, 1, 5], [3, 1, 0, 5, 4], [1, 2, 2, 0, 3], [1, 3, 1, 4, 0]]
EVERY_SITE = sk.Model(coupling="every-site")


def chain_in_qutip(size: int, particles: int) -> tuple:
    """Return H with the Lamb shift, the secular jump operators and the basis, with no code of symkin's."""
    import qutip

    energies, functions = np.linalg.eigh(np.eye(size, k=1) + np.eye(size, k=-1))
    states, creators = _fock.basis(size, particles), _fock.creators(size, particles)
    frequencies = (energies - energies[:, None]).round(12)
    hamiltonian, jumps = qutip.qdiags(states @ energies, 0).to("csr"), []
    for frequency in np.unique(frequencies):
        rate = 1e-3 / ((frequency + LINE["Delta"]) ** 2 + LINE["kappa"] ** 2 / 4)
        pairs = np.argwhere(frequencies == frequency)
        for row in functions:
            operator = sum(row[k] * row[q] * creators[k] @ creators[q].T for k, q in pairs)
            jumps.append(qutip.Qobj(np.sqrt(rate) * operator))
            hamiltonian += (frequency + LINE["Delta"]) / LINE["kappa"] * jumps[-1].dag() * jumps[-1]
    return hamiltonian, jumps, states


def qutip_steady_state(size: int, particles: int) -> tuple[float, np.ndarray]:
    """Time `steadystate` alone, with its default method, and not the building of the operators."""
    import qutip

    hamiltonian, jumps, states = chain_in_qutip(size, particles)
    seconds, state = timed(qutip.steadystate, hamiltonian, jumps)
    return seconds, state.diag().real @ states


def against_qutip() -> None:
    sk.exact(EVERY_SITE, L=3, N=2)
    for size, particles in ((4, 4), (5, 5), (6, 5), (6, 6), (7, 6), (7, 7), (8, 8)):
        with multiprocessing.Pool(1) as pool:
            try:
                baseline, n = pool.apply_async(qutip_steady_state, (size, particles)).get(SECONDS + 3)
            except multiprocessing.TimeoutError:
                print(f"L = {size}, N = {particles}: QuTiP did not finish in {SECONDS:g} s", flush=True)
                return
        ours, state = timed(sk.exact, EVERY_SITE, L=size, N=particles, **LINE, repeats=3)
        note = f"They agree to {np.abs(n / state.occupations - 1).max():.0e}."
        report(f"lindblad against QuTiP, L = {size}, N = {particles}", ours, baseline, note)


def large(method: str, coupling: str, size: int) -> None:
    call = f"sk.exact(sk.Model(coupling='{coupling}'), method='{method}', L={size}, N={size}, **{LINE})"
    seconds, memory = in_fresh_process("import symkin as sk; sk.exact", f"assert {call}.error < 1e-10")
    print(f"{method}, L = N = {size}, to 1e-10: {seconds:.3g} s, {memory:.2g} GB", flush=True)


def circulating(modes: int, particles: int) -> None:
    """Many bosons in the first modes of examples/bose_selection.toml."""
    model = f"sk.Model(rates={[row[:modes] for row in SELECTION[:modes]]})"
    call = f"sk.exact({model}, method='rates', N={particles})"
    seconds, memory = in_fresh_process("import symkin as sk; sk.exact", f"assert {call}.error < 1e-10")
    print(f"rates, {particles} bosons in {modes} modes, to 1e-10: {seconds:.3g} s, {memory:.2g} GB", flush=True)


def sampled(detuning: float, width: float) -> None:
    tolerance = 5e-3 if IS_SMALL else None
    seconds, state = timed(sk.exact, sk.Model(), method="sample", tolerance=tolerance, Delta=detuning, kappa=width)
    print(
        f"sample, L = 100, N = 50, ({detuning}, {width}): {seconds:.3g} s, {state.events:.2g} jumps, standard errors "
        f"up to {state.error:.2%}; the mean field is off by up to {state.mean_field_error:.2%}",
        flush=True,
    )


if __name__ == "__main__":
    against_qutip()
    large("lindblad", "every-site", 7 if IS_SMALL else 8)
    large("rates", "uniform", 10 if IS_SMALL else 12)
    for modes, particles in ((3, 1400), (4, 180), (5, 67)):
        circulating(modes, particles // 3 if IS_SMALL else particles)
    for line in ((-40, 20), (-10, 4), (-3, 1)):
        sampled(*line)
