"""`exact` with an interaction: against QuTiP's Bloch-Redfield steady state, and on 5,005 states.

The arguments name the rows to run: against-qutip, large. Times are those of the processor.
"""

import multiprocessing
import time

import _fock
import numpy as np
from _common import report, run_rows

import symkin as sk

SECONDS = 60
SIZES = ((4, 4), (4, 6), (5, 5), (5, 6), (6, 6), (7, 6))
VALUES = {"Delta": -3, "kappa": 1, "U": 1, "chi": 0.01, "Omega0": 1}
MODEL = sk.Model(coupling="every-site", interaction="U")


def spectrum(w):
    """QuTiP takes a function for one of the frequency only if its argument has this name."""
    line = VALUES["kappa"] / ((w + VALUES["Delta"]) ** 2 + VALUES["kappa"] ** 2 / 4)
    return VALUES["chi"] ** 2 / (VALUES["Delta"] ** 2 + VALUES["kappa"] ** 2 / 4) * line


def chain_in_qutip(size: int, particles: int) -> tuple:
    """Return H and the number of particles on each site, with no code of symkin's."""
    import qutip

    creators = _fock.creators(size, particles)
    hopping = sum(qutip.Qobj(creators[site] @ creators[site + 1].T) for site in range(size - 1))
    numbers = [qutip.Qobj(creator @ creator.T) for creator in creators]
    return hopping + hopping.dag() + VALUES["U"] / 2 * sum(n * (n - 1) for n in numbers), numbers


def qutip_steady_state(size: int, particles: int) -> tuple[float, np.ndarray]:
    """Time the secular tensor and its steady state, in the basis of eigenstates.

    There the terms are sparse. `bloch_redfield_tensor` gives a full matrix, which is far slower.
    """
    import qutip

    hamiltonian, numbers = chain_in_qutip(size, particles)
    start = time.process_time()
    tensor = qutip.liouvillian(qutip.qdiags(hamiltonian.eigenenergies(), 0).to("csr"))
    for n in numbers:
        tensor += qutip.brterm(hamiltonian, n, spectrum, sec_cutoff=1e-6)[0].to("csr")
    state = qutip.steadystate(tensor)
    return time.process_time() - start, state.diag().real


def ours(size: int, particles: int) -> tuple[float, sk.ExactState]:
    start = time.process_time()
    state = sk.exact(MODEL, L=size, N=particles, **VALUES)
    return time.process_time() - start, state


def against_qutip() -> None:
    ours(3, 2)
    for size, particles in SIZES:
        with multiprocessing.Pool(1) as pool:
            try:
                baseline, probabilities = pool.apply_async(qutip_steady_state, (size, particles)).get(SECONDS + 3)
            except multiprocessing.TimeoutError:
                print(f"L = {size}, N = {particles}: QuTiP did not finish in {SECONDS} s", flush=True)
                return
        seconds, state = min((ours(size, particles) for _ in range(3)), key=lambda run: run[0])
        note = f"They agree to {np.abs(probabilities - state.probabilities).max():.0e}."
        report(f"L = {size}, N = {particles}, {state.states} states", seconds, baseline, note)


def large() -> None:
    seconds, state = ours(7, 9)
    print(f"L = 7, N = 9, {state.states} states: {seconds:.3g} s, error {state.error:.0e}", flush=True)


if __name__ == "__main__":
    run_rows(against_qutip, large)
