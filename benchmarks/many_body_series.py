"""The many-body series: its cost by order, and its error estimates against the rate equation on seeded models.

Run: python benchmarks/many_body_series.py [MODELS [FIRST_SEED]]. The defaults are 300 and 1000.
"""

import sys
import time
import warnings

import numpy as np

import symkin as sk
from symkin.approximation.estimates import TRUSTED
from symkin.master_equation.rates import rate_equation_moments
from symkin.model.model import setup_of
from symkin.schemes.many_body.numeric import ManyBodyAtPoint

LEAST_ERROR = 1e-12  # the rate equation is not solved better
SIZES = {"bose": [(2, 60), (3, 25), (4, 10), (5, 6), (6, 4), (9, 3), (20, 2), (30, 1)], "classical": [(5, 3), (40, 9)]}
SIZES["fermi"] = [(3, 1), (4, 2), (7, 3), (9, 7), (10, 5), (16, 2)]


def seeded(seed: int) -> tuple[sk.Model, dict[str, float]]:
    """Return a model with disorder, a gap or an offset, and a spectrum that may hide a feature from its series."""
    random = np.random.default_rng(seed)
    statistics = str(random.choice(["bose", "bose", "bose", "fermi", "fermi", "classical"]))
    modes, particles = SIZES[statistics][random.integers(len(SIZES[statistics]))]
    energies = random.uniform(-1, 1, modes)
    shape = random.integers(4)
    energies = [energies, energies**3, 0.2 * energies + np.arange(modes) % 2, np.exp(2 * energies)][shape]
    unit = 10 ** random.uniform(-9, 10)
    energies = (energies / np.ptp(energies) + random.choice([0, 5e3])) * unit
    x = f"(omega/{unit * 10 ** random.uniform(-0.2, 0.8):.6e})"
    a, b, c = np.round(random.uniform(0.3, 2, 3) * [random.choice([-1, 1]), 1, 1], 3)
    spectra = [
        f"1/(({x} - {a})^2 + {b}^2/4)",
        f"1/(({x} - {a})^2 + {b}^2) + {c}/(({x} + 2*{a})^2 + 1)",
        f"exp(-({x} - {a})^2/{b})",
        f"exp({a}*{x})*(2 + sin(3*{b}*{x}))",
        f"{x}/(1 - exp(-3*{b}*{x}))*exp(-{x}^2/{c}) + 0.1/(1 + {x}^2)",
        f"1 + tanh(2*{a}*{x})/(1 + {b}*{x}^2)",
        f"exp({a}*{x})*(1 + log(1 + exp(80*{x} - 20*{b}))/80/{10 ** random.uniform(0, 4):.3g})",
        f"exp({a}*{x}) + exp(-(20*{x} - 5*{b})^2)/{10 ** random.uniform(0, 4):.3g}",
        f"2 + tanh({a}*{x}^{random.choice([3, 7, 15])})",
    ]
    return sk.Model(spectra[random.integers(len(spectra))], energies=energies, statistics=statistics), {"N": particles}


def errors(seed: int) -> list[tuple[float, float]]:
    """Return the true and the estimated error of partial sums and of resummed results, the variances included."""
    model, parameters = seeded(seed)
    system = setup_of(model).system(parameters)
    point, truth = ManyBodyAtPoint(system), rate_equation_moments(system)
    results = [point.resummed(order) for order in (16, 12, 6)]
    results += [point.partial_sum(order, form) for order in (2, 8) for form in ("additive", "exponential")]
    pairs = []
    for result in results:
        found = system.levels.per_mode(np.array([result.occupations, result.variances]))
        with np.errstate(all="ignore"):
            error = np.abs(found / np.array([truth.means, truth.variances]) - 1).max()
        pairs.append((float(np.nan_to_num(error, nan=np.inf)), result.estimated_error))
    return pairs


def study(seeds: range) -> None:
    rows, refused = {}, 0
    for seed in seeds:
        try:
            rows[seed] = errors(seed)
        except sk.SolverError:  # several steady states
            refused += 1
    true, estimated = np.moveaxis(np.array(list(rows.values())), -1, 0)
    converged = estimated <= TRUSTED
    print(f"{len(rows)} models ({refused} more refused), {true.size} results, {converged.sum()} called converged")
    print(f"converged with a true error above {TRUSTED:g}: {(converged & (true > TRUSTED)).sum()}")
    print(f"at order 16: {converged[:, 0].sum()} converged, {(true[:, 0] <= TRUSTED).sum()} truly within {TRUSTED:g}")
    for name, chosen in (("converged", converged), ("estimate below 0.3", estimated < 0.3)):
        with np.errstate(all="ignore"):
            ratios = np.where(chosen & (true > LEAST_ERROR), true / estimated, np.nan)
        worst = list(rows)[int(np.nanargmax(ratios)) // ratios.shape[1]]
        print(f"{name}: true over estimated error at most {np.nanmax(ratios):.3f} (seed {worst}),", end=" ")
        print(f"median at order 16 {np.nanmedian(ratios[:, 0]):.1e}")


def timings() -> None:
    for order in (12, 16, 20, 24):
        start = time.process_time()
        result = sk.approximate(sk.Model(), order=order, scheme="many-body")
        print(
            f"default parameters, order {order}: {time.process_time() - start:.1f} s, n_1 = "
            f"{result.occupations[0]:.10f}, estimated error {result.estimated_error:.0e}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", sk.AccuracyWarning)
    count, first = (int(word) for word in [*sys.argv[1:], *["300", "1000"][len(sys.argv) - 1 :]])
    study(range(first, first + count))
    timings()
