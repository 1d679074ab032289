"""How many constants the closure takes on the paper's map, and its error estimate against the true error.

python benchmarks/closure.py [POINTS [MODELS]] runs on one core. The defaults are 300 and 1000.
"""

import sys
import time
import warnings
from collections import Counter

import numpy as np
from estimates import ALLOWED, REFERENCE_MARGIN, ROUNDING, Case, map_cases, seeded_case

import symkin as sk
from symkin.distances import max_error

# The claim under test: on so many sites, this tolerance is met at this share of the points.
SIZE, TOLERANCE, LEAST_SHARE = 1000, 1e-6, 0.99
MODEL_ORDER = 12  # a free choice: low enough that errors stay above rounding, so their estimates can be tested


def to_tolerance(case: Case, **parameters: float) -> sk.Approximation | None:
    try:
        return sk.approximate(case.model, scheme="closure", tolerance=TOLERANCE, **case.parameters, **parameters)
    except sk.SolverError:
        return None


def narrow_line() -> None:
    start = time.process_time()
    result = to_tolerance(Case("map", sk.Model(), {"Delta": -3, "kappa": 0.1, "nu": 0.5}), L=SIZE)
    assert result is not None
    print(f"Delta=-3 kappa=0.1 L={SIZE}: {result.order} constants in {time.process_time() - start:.1f} s")


def on_the_map(cases: list[Case]) -> bool:
    """Print the figures, and tell whether they meet the target."""
    orders, errors, seconds = [], [], []
    for case in cases:
        start = time.process_time()
        result = to_tolerance(case, L=SIZE)
        seconds.append(time.process_time() - start)
        if result is not None:
            state = sk.steady_state(case.model, L=SIZE, **case.parameters)
            orders.append(result.order)
            errors.append(max_error(state.occupations, result.occupations))
    reached = int(np.sum(np.array(errors) <= TOLERANCE))
    print(f"{len(cases)} points of the paper's model at L={SIZE}: {reached} reach {TOLERANCE:g}")
    print(f"  wrongly called converged: {len(errors) - reached}; largest true error {max(errors):.1e}")
    print(f"  constants: median {np.median(orders):g}, 90% within {np.quantile(orders, 0.9):g}, largest {max(orders)}")
    print(f"  seconds: median {np.median(seconds):.2f}, longest {max(seconds):.1f}")
    return reached == len(errors) and reached >= LEAST_SHARE * len(cases)


def on_models(cases: list[Case]) -> bool:
    """Judge every order up to MODEL_ORDER, and the result for the tolerance."""
    outcomes, ratios = Counter[str](), []
    for index, case in enumerate(cases):
        try:
            state = sk.steady_state(case.model, **case.parameters)
            rows = sk.check(case.model, order=MODEL_ORDER, scheme="closure", **case.parameters).orders
        except sk.SolverError:
            outcomes["have no unique state"] += 1
            continue
        result = to_tolerance(case)
        outcomes["are refused" if result is None else f"reach {TOLERANCE:g}"] += 1
        for found in (*rows, *([] if result is None else [result])):
            true = max_error(state.occupations, found.occupations)
            if found.converged and not true <= max(ROUNDING, REFERENCE_MARGIN * state.error):
                ratios.append(true / found.estimated_error)
                if not ratios[-1] <= ALLOWED:
                    print(f"  MISSED: number {index} ({case.kind}), order {found.order}: {true:.1e}, {ratios[-1]:.3g}x")
    print(f"{len(cases)} models:", ", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common()))
    print(f"  {len(ratios)} converged above rounding: true over estimated error {min(ratios):.3f} to {max(ratios):.3f}")
    return bool(np.max(ratios) <= ALLOWED)


def main(points: int = 300, models: int = 1000) -> int:
    warnings.simplefilter("ignore", sk.AccuracyWarning)
    narrow_line()
    is_map_good = not points or on_the_map(map_cases(points))
    are_models_good = not models or on_models([seeded_case(seed) for seed in range(models)])
    return 0 if is_map_good and are_models_good else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
