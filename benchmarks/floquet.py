"""The rates of a driven chain: against QuTiP's `floquet_tensor` at equal accuracy, and on many sites.

The arguments name the rows to run: against-qutip, large. Times are those of the processor.

The last site is driven, and the bath is ohmic. The true rates come from the eigenvectors of the Floquet matrix in the
extended space, with no code of symkin's. QuTiP gets the fewest sidebands that meet the accuracy, and is timed twice:
with the fewest samples in a period that those need, and with its default. At 100 sites it takes 4 GB.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from _common import report, run_rows

import symkin as sk
from symkin.model.floquet.solve import solved
from symkin.model.model import setup_of

AMPLITUDE, FREQUENCY, TEMPERATURE = 2.3, 1.5, 1.0
ACCURACY = 1e-10  # of the rates, as a share of the largest
HARMONICS = 18  # on each side, in the extended space: the last are below 1e-15
SIDEBANDS = range(7, 11)  # QuTiP's kmax: six are too few for all but the smallest case
DEFAULT_SAMPLES = 100  # QuTiP's nT
OPTIONS = {"atol": 1e-14, "rtol": 1e-14, "nsteps": 10**6}  # its integration then takes a small part of the time
# QuTiP 5.3.1 misplaces entries of the tensor at some sizes, such as 8, 9, 20 and 50, by the rounding of an index.
CASES = ((4, "first-site"), (30, "every-site"), (60, "every-site"), (100, "first-site"), (100, "every-site"))


def chain(size: int) -> tuple[np.ndarray, np.ndarray]:
    return -np.eye(size, k=1) - np.eye(size, k=-1), AMPLITUDE * np.diag(np.eye(size)[-1])


def coupled_sites(size: int, coupling: str) -> range:
    return range(size if coupling == "every-site" else 1)


def ohmic(omega: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.where(omega == 0, TEMPERATURE, omega / -np.expm1(-omega / TEMPERATURE))


def cpu_timed(function: Callable[..., Any], *args: Any, repeats: int = 1) -> tuple[float, Any]:
    best = np.inf
    for _ in range(repeats):
        start = time.process_time()
        result = function(*args)
        best = min(best, time.process_time() - start)
    return best, result


def true_rates(size: int, coupling: str) -> np.ndarray:
    hopping, drive = chain(size)
    count = 2 * HARMONICS + 1
    matrix = np.kron(np.eye(count), hopping) + np.kron(np.eye(count, k=1) + np.eye(count, k=-1), drive / 2)
    matrix -= FREQUENCY * np.diag(np.repeat(np.arange(count) - HARMONICS, size))
    energies, vectors = np.linalg.eigh(matrix)
    in_zone = np.abs(energies) < FREQUENCY / 2
    modes = np.fft.fft(vectors[:, in_zone].reshape(count, size, size), 2 * count, axis=0)
    orders = np.fft.fftfreq(2 * count, 1 / (2 * count))[:, None, None]
    spectrum = ohmic(energies[in_zone] - energies[in_zone, None] - orders * FREQUENCY)
    rates = np.zeros((size, size))
    for site in coupled_sites(size, coupling):
        elements = np.fft.fft(modes[:, site, :, None].conj() * modes[:, site, None, :], axis=0, norm="forward")
        rates += (np.abs(elements) ** 2 * spectrum).sum(axis=0)
    return rates


def symkin_rates(size: int, coupling: str) -> np.ndarray:
    """Go all the way from the matrices, with no modes kept from an earlier call."""
    solved.cache_clear()
    hopping, drive = chain(size)
    modulation = sk.Modulation(drive, frequency=FREQUENCY)
    model = sk.Model(hopping=hopping, spectrum="ohmic", coupling=coupling, modulation=modulation)
    return setup_of(model).system({"T": TEMPERATURE, "N": 1, "chi": 1}).network.matrix()


def qutip_rates(size: int, coupling: str, sidebands: int, samples: int) -> np.ndarray:
    """Return W from the tensor's block of populations.

    QuTiP multiplies the spectrum by 2π. With `w_th` at 0 it adds no thermal factor, so that S is taken as it is. Its
    sideband k pairs the element exp(−ikΩt)⟨a|A|b⟩ with the energy ε_a − ε_b + kΩ, which a jump from a to b gives off.
    """
    import qutip

    hopping, drive = map(qutip.Qobj, chain(size))
    hamiltonian = qutip.QobjEvo([hopping, [drive, lambda t: np.cos(FREQUENCY * t)]])
    period = 2 * np.pi / FREQUENCY
    basis = qutip.FloquetBasis(hamiltonian, period, options=OPTIONS, precompute=period * np.arange(samples) / samples)
    operators = [qutip.projection(size, site, site) for site in coupled_sites(size, coupling)]
    spectra = [lambda omega: ohmic(omega) / (2 * np.pi)] * len(operators)
    tensor = qutip.floquet_tensor(basis, operators, spectra, kmax=sidebands, nT=samples)
    populations = np.arange(size) * (size + 1)
    return tensor.data_as("ndarray", copy=False)[np.ix_(populations, populations)].real


def error_of(rates: np.ndarray, truth: np.ndarray) -> float:
    moves = ~np.eye(len(truth), dtype=bool)
    return float(np.abs(rates - truth)[moves].max() / truth[moves].max())


def against_qutip() -> None:
    symkin_rates(4, "first-site")
    qutip_rates(4, "first-site", SIDEBANDS[0], DEFAULT_SAMPLES)
    for size, coupling in CASES:
        truth = true_rates(size, coupling)
        seconds, ours = cpu_timed(symkin_rates, size, coupling, repeats=3)
        for sidebands in SIDEBANDS:
            baseline, theirs = cpu_timed(qutip_rates, size, coupling, sidebands, 2 * sidebands + 2)
            if error_of(theirs, truth) < ACCURACY:
                break
        errors = f"Errors {error_of(ours, truth):.0e} and {error_of(theirs, truth):.0e}, with kmax = {sidebands}."
        report(f"{size} sites, {coupling}, fewest samples", seconds, baseline, errors)
        baseline, theirs = cpu_timed(qutip_rates, size, coupling, sidebands, DEFAULT_SAMPLES)
        report(f"{size} sites, {coupling}, default samples", seconds, baseline, f"Error {error_of(theirs, truth):.0e}.")


def large() -> None:
    symkin_rates(4, "first-site")
    for size, coupling in ((200, "first-site"), (200, "every-site"), (400, "every-site")):
        print(f"{size} sites, {coupling}: {cpu_timed(symkin_rates, size, coupling)[0]:.3g} s", flush=True)


if __name__ == "__main__":
    run_rows(against_qutip, large)
