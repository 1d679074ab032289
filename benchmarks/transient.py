"""The series in time: the cost of its closed forms and numbers, and its error estimate on seeded models."""

import sys
import warnings

import numpy as np
from _common import in_fresh_process, report, timed

import symkin as sk

MODELS = int(sys.argv[1]) if len(sys.argv) > 1 else 200
RESOLVED = 1e-9  # smaller errors are hidden by that of evolve


def seeded(seed: int) -> tuple[sk.Model, str | None]:
    """Return a model with gaps, short jumps or a hidden line, in any unit and on any offset, and an initial state."""
    rng = np.random.default_rng(seed)
    unit, offset = [(1.0, 0.0), (1e6, 5e9), (1e-9, 0.0)][rng.integers(3)]
    size, x = int(rng.integers(2, 30)), f"(omega/{unit * 10 ** rng.uniform(-0.5, 1.2):.3g})"
    levels = [rng.uniform(-1, 1, size), rng.choice([-1, 1], size) + rng.normal(0, 0.05, size), rng.random(size) ** 4]
    spectra = [
        f"1/(1 + ({x} - {rng.uniform(-2, 2):.2f})^2)",
        f"exp({x}/4 - {x}^2)",
        f"exp({x}/20 - {x}^6)",
        f"{x}/(1 - exp(-{x})) + 1/(1 + {x}^2)",
        f"1 + {x}^5/(2 + 2*{x}^6)",
        f"exp({x}/3) + {10 ** rng.uniform(-6, 0):.1e}*exp(-200*(omega/{unit} - 0.9)^2)",
    ]
    statistics = str(rng.choice(["bose", "fermi", "classical"]))
    nu = round(rng.uniform(0.02, 0.7) if statistics == "fermi" else 10 ** rng.uniform(-2, 1), 3)
    initial = f"{nu}*(1 - (omega - {offset})/{unit}/4)" if rng.random() < 0.5 else None
    model = sk.Model(
        spectra[rng.integers(len(spectra))],
        energies=offset + unit * levels[rng.integers(3)],
        statistics=statistics,
        parameters={"chi": 1} | ({} if initial else {"nu": nu}),
    )
    return model, initial


for spectrum, initial in (("lorentzian", None), ("thermal-cavity", None), ("lorentzian", "1/2 - omega/8")):
    theory = f"sk.derive(sk.Model({spectrum!r}), 12, transient=True, initial={initial!r})"
    text, as_json = (
        in_fresh_process("import symkin as sk; sk.derive", statement.format(theory))[0]
        for statement in ("str({})", "{}.to_dict()")
    )
    print(f"Order 12, {spectrum}, from {initial}: text {text:.2g} s, JSON {as_json:.2g} s")

times = np.geomspace(1e11, 1e14, 10)
for size in (100, 10_000):
    values = {"Delta": -20, "kappa": 10, "L": size, "nu": 0.5}
    seconds, found = timed(sk.approximate, sk.Model(), times=times, tolerance=1e-8, repeats=2, **values)
    direct = timed(sk.evolve, sk.Model(), times, repeats=2, **values)[0]
    report(f"To 1e-8 at L = {size}, against evolve", seconds, direct, f"Order {found.order}.")

ratios, converged, wrong = [], 0, 0
for seed in range(MODELS):
    model, initial = seeded(seed)
    times = 10 ** np.random.default_rng(seed).uniform(-2, 4, 2)
    with warnings.catch_warnings(action="ignore"):
        entries = sk.check(model, order=16, times=times, initial=initial).orders
    for entry in entries:
        error = np.inf if entry.max_error is None else entry.max_error
        converged += entry.converged
        wrong += entry.converged and (error > 1e-3 or entry.occupations.min() < 0)
        if entry.converged and error > RESOLVED:
            ratios.append((entry.estimated_error or 0) / error)
print(f"{MODELS} models at orders 0 to 16: {converged} sums are called converged, {wrong} of them wrongly.")
print("Estimate over error: least {:.3g}, median {:.3g}, 99% below {:.3g}.".format(*np.percentile(ratios, [0, 50, 99])))
