"""A driven chain: against QuTiP at equal accuracy, and on many sites.

The arguments name the rows to run: last-site, tilt, hundred-sites, large. Times are those of the processor.

Two jobs are timed, each from the matrices: all rates, and the steady state of one particle. The truth comes from the
eigenvectors of the Floquet matrix in the extended space, with no code of symkin's. QuTiP gets the fewest sidebands and
the loosest tolerance that meet the accuracy, and is timed twice: with its default number of samples in a period, and
with the fewest that the sidebands need. At 100 sites it takes 4 GB.
"""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from _common import report, run_rows
from scipy.linalg import eigh, null_space

import symkin as sk
from symkin.model.floquet.solve import solved
from symkin.model.model import setup_of

FREQUENCY, TEMPERATURE = 1.5, 1.0
VALUES = {"T": TEMPERATURE, "N": 1, "chi": 1}
AMPLITUDES = {"last site": 2.3, "tilt": 15.0}  # the tilt goes from minus this to plus this
HARMONICS = {"last site": 18, "tilt": 38}  # on each side, in the extended space: the last are below 1e-15
ACCURACY = 1e-10  # of the rates and of the occupations, as a share of the largest
DEFAULT_SAMPLES = 100  # QuTiP's nT
TOLERANCES = (1e-12, 1e-13, 1e-14)  # of QuTiP's integration
REPEATS = 7  # of symkin's runs, of which the best counts
BASELINE_SECONDS = 2.0  # QuTiP's runs are repeated as often, as far as they fit into this time


class Case(NamedTuple):
    """QuTiP 5.3.1 misplaces entries of its tensor at some sizes, such as 8, 9, 20 and 50, by rounding an index."""

    size: int
    drive: str = "last site"
    coupling: str = "every-site"

    def __str__(self) -> str:
        return f"{self.size} sites, {self.drive}, {self.coupling}"

    @property
    def matrices(self) -> tuple[np.ndarray, np.ndarray]:
        profile = np.linspace(-1, 1, self.size) if self.drive == "tilt" else np.eye(self.size)[-1]
        return -np.eye(self.size, k=1) - np.eye(self.size, k=-1), AMPLITUDES[self.drive] * np.diag(profile)

    @property
    def sites(self) -> range:
        return range(self.size if self.coupling == "every-site" else 1)


class Settings(NamedTuple):
    """QuTiP's kmax, nT, and atol and rtol."""

    sidebands: int
    samples: int
    tolerance: float


def ohmic(omega: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.where(omega == 0, TEMPERATURE, omega / -np.expm1(-omega / TEMPERATURE))


def cpu_timed(function: Callable[..., Any], *args: Any, seconds: float = np.inf) -> tuple[float, Any]:
    times: list[float] = []
    while len(times) < REPEATS and sum(times) <= seconds:
        start = time.process_time()
        result = function(*args)
        times.append(time.process_time() - start)
    return min(times), result


def true_sidebands(case: Case) -> np.ndarray:
    """Return the rates [m, k, l], with negative m counted from the end."""
    (hopping, drive), size, reach = case.matrices, case.size, HARMONICS[case.drive]
    count = 2 * reach + 1
    matrix = np.kron(np.eye(count), hopping) + np.kron(np.eye(count, k=1) + np.eye(count, k=-1), drive / 2)
    matrix -= FREQUENCY * np.diag(np.repeat(np.arange(count) - reach, size))
    energies, vectors = eigh(matrix, subset_by_value=(-FREQUENCY / 2, FREQUENCY / 2))
    modes = np.fft.fft(vectors.reshape(count, size, size), 2 * count, axis=0)
    orders = np.fft.fftfreq(2 * count, 1 / (2 * count))[:, None, None]
    squares = np.zeros(modes.shape)
    for site in case.sites:
        elements = np.fft.fft(modes[:, site, :, None].conj() * modes[:, site, None, :], axis=0, norm="forward")
        squares += np.abs(elements) ** 2
    return squares * ohmic(energies - energies[:, None] - orders * FREQUENCY) * (1 - np.eye(size))


def fresh_model(case: Case) -> sk.Model:
    """Start from the matrices, with no modes kept from an earlier call."""
    solved.cache_clear()
    hopping, drive = case.matrices
    modulation = sk.Modulation(drive, frequency=FREQUENCY)
    return sk.Model(
        hopping=hopping, spectrum="ohmic", coupling=case.coupling, modulation=modulation, statistics="classical"
    )


def symkin_rates(case: Case) -> np.ndarray:
    return setup_of(fresh_model(case)).system(VALUES).network.matrix()


def symkin_state(case: Case) -> np.ndarray:
    return sk.steady_state(fresh_model(case), **VALUES).occupations


def qutip_tensor(case: Case, settings: Settings) -> Any:
    """QuTiP multiplies the spectrum by 2π. With `w_th` at 0 it adds no thermal factor, so that S is taken as it is.

    Its sideband k pairs the element exp(−ikΩt)⟨a|A|b⟩ with the energy ε_a − ε_b + kΩ, given off from a to b.
    """
    import qutip

    hopping, drive = map(qutip.Qobj, case.matrices)
    hamiltonian = qutip.QobjEvo([hopping, [drive, lambda t: np.cos(FREQUENCY * t)]])
    period = 2 * np.pi / FREQUENCY
    options = {"atol": settings.tolerance, "rtol": settings.tolerance, "nsteps": 10**6}
    times = period * np.arange(settings.samples) / settings.samples
    basis = qutip.FloquetBasis(hamiltonian, period, options=options, precompute=times)
    operators = [qutip.projection(case.size, site, site) for site in case.sites]
    spectra = [lambda omega: ohmic(omega) / (2 * np.pi)] * len(operators)
    return qutip.floquet_tensor(basis, operators, spectra, kmax=settings.sidebands, nT=settings.samples)


def rates_of(tensor: Any) -> np.ndarray:
    """Return W from the tensor's block of populations."""
    size = tensor.dims[0][0][0]
    populations = np.arange(size) * (size + 1)
    return tensor.data_as("ndarray", copy=False)[np.ix_(populations, populations)].real * (1 - np.eye(size))


def qutip_state(tensor: Any) -> np.ndarray:
    """The tensor comes as a full matrix, whose solver is slower than the sparse one at all but the least sizes."""
    import qutip

    return qutip.steadystate(tensor.to("csr")).diag().real


def error_of(found: np.ndarray, truth: np.ndarray) -> float:
    return float(np.abs(found - truth).max() / truth.max())


def cheapest(case: Case, sidebands: np.ndarray) -> Settings:
    """Start from the fewest sidebands with which the true rates would meet the accuracy."""
    orders, truth = np.abs(np.fft.fftfreq(len(sidebands), 1 / len(sidebands))), sidebands.sum(axis=0)
    for count in range(DEFAULT_SAMPLES // 2):
        if error_of(sidebands[orders < count + 0.5].sum(axis=0), truth) < ACCURACY:
            for tolerance in TOLERANCES:
                settings = Settings(count, 2 * count + 2, tolerance)
                if error_of(rates_of(qutip_tensor(case, settings)), truth) < ACCURACY:
                    return settings
    raise RuntimeError(f"QuTiP does not reach the accuracy for {case}")


def compare(case: Case) -> None:
    sidebands = true_sidebands(case)
    rates = sidebands.sum(axis=0)
    state = null_space(rates - np.diag(rates.sum(axis=0)), rcond=ACCURACY)[:, 0]
    state /= state.sum()
    fewest = cheapest(case, sidebands)
    for settings in (fewest._replace(samples=DEFAULT_SAMPLES), fewest):
        seconds, ours = cpu_timed(symkin_rates, case)
        baseline, tensor = cpu_timed(qutip_tensor, case, settings, seconds=BASELINE_SECONDS)
        errors = f"Errors {error_of(ours, rates):.0e} and {error_of(rates_of(tensor), rates):.0e}. {settings}"
        report(f"{case}, rates", seconds, baseline, errors)
        seconds, ours = cpu_timed(symkin_state, case)
        solving, theirs = cpu_timed(qutip_state, tensor, seconds=BASELINE_SECONDS)
        errors = f"Errors {error_of(ours, state):.0e} and {error_of(theirs, state):.0e}."
        report(f"{case}, steady state", seconds, baseline + solving, errors)
        del tensor


def last_site() -> None:
    for case in (Case(4, coupling="first-site"), Case(30), Case(44), Case(60), Case(60, coupling="first-site")):
        compare(case)


def tilt() -> None:
    for size in (30, 60):
        compare(Case(size, "tilt"))


def hundred_sites() -> None:
    for coupling in ("every-site", "first-site"):
        compare(Case(100, coupling=coupling))


def large() -> None:
    symkin_state(Case(4))
    for case in (Case(200, coupling="first-site"), Case(200), Case(400)):
        print(f"{case}, steady state: {cpu_timed(symkin_state, case, seconds=0)[0]:.3g} s", flush=True)


if __name__ == "__main__":
    run_rows(last_site, tilt, hundred_sites, large)
