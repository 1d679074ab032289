"""The error estimate against the true error: on seeded models of all kinds, and on a map of the paper's model.

python benchmarks/estimates.py [MODELS [POINTS]] runs on one core. The defaults are 1000 and 300.
"""

import sys
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np

import symkin as sk
from symkin.approximation.estimates import TRUSTED
from symkin.distances import max_error
from symkin.model.model import setup_of
from symkin.schemes.consistent.candidates import resummed
from symkin.schemes.consistent.numeric import ConsistentSolver

ALLOWED = 3  # the true error of a converged result is at most this many times its estimate
LEAST_ERROR = 1e-13  # the least tolerance of the direct solver, so it cannot confirm a smaller error
REFERENCE_MARGIN = 10  # errors within this factor of the direct solution's own count as rounding too
MODEL_ORDER, MAP_ORDER = 16, 40  # low enough for 1,000 models; and high enough for resummation to show on the map

# In the jump x, measured in the spectrum's own scale. The Gaussians allow short jumps only.
SPECTRA = {
    "lorentzian": "1/((x + {a})^2 + {width}^2)",
    "two lines": "1/((x + {a})^2 + {width}^2) + 1/((x - 2)^2 + 1)",
    "short jumps": "exp(-x^2 + {a}*x/5 + {c}*x^3)",
    "short jumps with a background": "exp(-x^2 + {a}*x/5) + 1e-9",
    "nearly thermal": "exp({a}*x)*(1 + {c}*x^3 + x^4/20)",
    "ohmic with a shifted cutoff": "x/(1 - exp(-x/{width}))/(1 + (x + {a})^2/25)",
}
BANDS = ("gapped", "three groups", "random", "disordered", "weak link", "chain", "lattice")
EXTRAS = ("one reservoir",) * 6 + ("second reservoir", "pump and loss")


class Case(NamedTuple):
    kind: str
    model: sk.Model
    parameters: dict[str, float]


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def seeded_band(random: np.random.Generator, kind: str, unit: float, centre: float) -> tuple[dict, dict]:
    """Return the arguments of Model for a band, and its parameters. The spectrum's scale is `unit`."""
    size, width = int(random.integers(4, 13)), unit * log_uniform(random, 0.03, 2)
    if kind in ("gapped", "three groups"):
        groups = np.arange(size) % (2 if kind == "gapped" else 3)
        gap = unit * random.uniform(1, 6)
        return {"energies": centre + gap * groups + min(width, unit / 2) * random.random(size)}, {}
    if kind == "random":
        return {"energies": centre + width * random.standard_normal(size) / 2}, {}
    if kind == "chain":
        coupling = str(random.choice(["uniform", "every-site", "first-site"]))
        return {"coupling": coupling}, {"J": width / 4, "L": int(random.choice([size, 40, 400]))}
    if kind == "lattice":
        return {"band": str(random.choice(["square", "cubic", "ring", "flat"]))}, {"J": width / 8, "L": size}
    bonds = np.ones(size - 1)
    if kind == "weak link":
        bonds[size // 2 - 1] = log_uniform(random, 1e-5, 1e-1)
    disorder = log_uniform(random, 0.3, 10) * random.uniform(-1, 1, size)
    matrix = np.diag(bonds, 1) + np.diag(bonds, -1) + np.diag(disorder)
    hopping = centre * np.eye(size) + width * matrix / np.ptp(np.linalg.eigvalsh(matrix))
    if random.random() < 0.5:
        return {"hopping": hopping, "coupling": "every-site"}, {}
    return {"hopping": hopping, "sites": [1, size] if random.random() < 0.5 else [size // 2]}, {}


def seeded_case(seed: int) -> Case:
    random = np.random.default_rng([1, seed])
    spectrum, band = str(random.choice(list(SPECTRA))), str(random.choice(BANDS))
    unit, centre = [(1.0, 0.0), (1.0, 0.0), (1e6, 5e9), (1e-9, 0.0)][random.integers(4)]
    numbers = {"a": random.uniform(-2, 2), "c": random.uniform(-0.02, 0.02), "width": log_uniform(random, 0.5, 5)}
    formula = SPECTRA[spectrum].format(**{name: f"({value:.4g})" for name, value in numbers.items()})
    formula = formula.replace("exp", "EXP").replace("x", "(omega/unit)").replace("EXP", "exp")
    statistics = str(random.choice(["bose", "bose", "fermi", "classical"]))
    filling = random.uniform(0.05, 0.95) if statistics == "fermi" else log_uniform(random, 0.02, 1e3)
    arguments, parameters = seeded_band(random, band, unit, centre)
    parameters |= {"unit": unit, "nu": filling}
    coupling = {key: arguments.pop(key) for key in ("coupling", "sites") if key in arguments}
    reservoirs, extra = [sk.Reservoir(formula, **coupling)], str(random.choice(EXTRAS))
    if extra == "second reservoir":
        place = {"sites": [2]} if coupling else {}
        reservoirs.append(sk.Reservoir("1/((omega/unit - 3)^2 + 4)", strength=log_uniform(random, 1e-8, 10), **place))
    elif extra == "pump and loss":
        rate = log_uniform(random, 1e-16, 1e-6)
        arguments |= {"pump": f"{rate:.3g}*exp(-((omega - {centre})/unit)^2)", "loss": rate * random.uniform(1.1, 3)}
        parameters["chi"] = 0.001
        del parameters["nu"]
    model = sk.Model(reservoirs=reservoirs, statistics=statistics, **arguments)
    return Case(f"{spectrum}; {band}; {extra}", model, parameters)


def map_cases(count: int) -> list[Case]:
    random = np.random.default_rng(0)
    points = np.exp(random.uniform(np.log([0.1, 0.1, 0.05]), np.log([50, 50, 5]), (300, 3)))
    points[:, 0] *= random.choice([-1, 1], 300)
    names = ("Delta", "kappa", "nu")
    return [Case("map", sk.Model(), dict(zip(names, point, strict=True))) for point in points[:count]]


class Measured(NamedTuple):
    """The true and the estimated error of each plain order, and last those of the resummed series."""

    true: np.ndarray
    estimated: np.ndarray
    rounding: float
    method: str

    def ratios(self) -> np.ndarray:
        """True over estimated error, for the converged results above rounding, and NaN for the others."""
        counted = (self.estimated <= TRUSTED) & (self.true > self.rounding)
        return np.divide(self.true, self.estimated, out=np.full(len(counted), np.nan), where=counted)


def measure(case: Case, order: int) -> Measured | str:
    """Return the errors, or who found that the steady state is not unique."""
    system = setup_of(case.model).system(case.parameters)
    try:
        with warnings.catch_warnings(action="ignore", category=sk.AccuracyWarning):
            state = sk.steady_state(case.model, **case.parameters)
    except sk.SolverError:
        state = None
    try:
        point = ConsistentSolver(system, resum=True).point
    except sk.SolverError:
        return "refused by both" if state is None else "refused by the series alone"
    if state is None:
        return "refused by the direct solver alone"
    found = [*map(point.partial_sum, range(order + 1)), resummed(point, order)]
    true = [max_error(state.occupations, point.levels.per_mode(each.occupations)) for each in found]
    return Measured(
        true=np.nan_to_num(true, nan=np.inf),
        estimated=np.array([each.estimated_error for each in found]),
        rounding=max(LEAST_ERROR, REFERENCE_MARGIN * state.error),
        method=found[-1].method.split(" [")[0].split(",")[0],
    )


def report(title: str, cases: list[Case], order: int) -> int:
    """Print the figures, and return the number of converged results that are further off than allowed."""
    outcomes = [measure(case, order) for case in cases]
    measured = [outcome for outcome in outcomes if isinstance(outcome, Measured)]
    print(f"{title}, order {order}: {len(measured)} solved", dict(Counter(x for x in outcomes if isinstance(x, str))))
    true, estimated = np.array([x.true for x in measured]), np.array([x.estimated for x in measured])
    ratios = np.array([x.ratios() for x in measured])
    for name, part in (("plain orders", np.s_[:, :-1]), ("resummed", np.s_[:, -1:])):
        counted = ratios[part][~np.isnan(ratios[part])]
        print(
            f"  {name}: {np.sum(estimated[part] <= TRUSTED)} converged, {len(counted)} above rounding, with true over "
            f"estimated error from {counted.min(initial=np.inf):.3f} to {counted.max(initial=0):.3f}; "
            f"{np.mean(true[part].min(axis=1) < 1e-6):.0%} of the models reach 1e-6"
        )
    print("  chosen methods:", dict(Counter(x.method for x in measured)))
    for index, (case, outcome) in enumerate(zip(cases, outcomes, strict=True)):
        if isinstance(outcome, Measured) and np.any(outcome.ratios() > ALLOWED):
            print(f"  MISSED: number {index} ({case.kind}), by a factor {np.nanmax(outcome.ratios()):.3g}")
    return int(np.sum(ratios > ALLOWED))


def main(models: int = 1000, points: int = 300) -> int:
    missed = 0
    if models:
        missed += report(f"{models} models", [seeded_case(seed) for seed in range(models)], MODEL_ORDER)
    if points:
        missed += report(f"{points} points of the paper's model", map_cases(points), MAP_ORDER)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
