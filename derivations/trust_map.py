"""The accuracy of each method over detuning and line width."""

import warnings

import numpy as np
from _output import COLOURS, heat_map, panels, save
from scipy.optimize import brentq

import symkin as sk

warnings.simplefilter("ignore", sk.AccuracyWarning)  # most of the map is outside the range of some method
POINTS, ORDER, SIZE, FILLING = 60, 16, 100, 0.5
LEAST, MOST = 1e-10, 1  # beyond these, an error depends on the processor's rounding

model = sk.Model()
published = sk.derive(model, order=2, scheme="gradient").evaluator()
consistent = sk.derive(model, order=ORDER, L=SIZE).evaluator()
energies = sk.steady_state(model, L=SIZE).energies
edges = np.geomspace(0.1, 30, POINTS + 1)
centres = np.sqrt(edges[1:] * edges[:-1])


def error(n: np.ndarray, reference: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.abs(n / reference - 1).max(axis=-1), nan=MOST)


def approximant(series: np.ndarray, degree: int) -> np.ndarray:
    """Return the Padé approximant at ε = 1, with this degree of the denominator, for a series in each row."""
    top, steps = ORDER - degree, np.arange(1, degree + 1)
    padded = np.pad(series, [(0, 0), (0, degree)])  # so that a negative index gives 0
    denominator = np.linalg.solve(padded[:, top + steps[:, None] - steps], -padded[:, top + steps, None])[..., 0]
    denominator = np.insert(denominator, 0, 1, axis=1)
    sums = np.pad(np.cumsum(series, axis=1), [(0, 0), (0, degree)])
    return np.sum(denominator * sums[:, top - np.append(0, steps)], axis=1) / denominator.sum(axis=1)


def pade(terms: np.ndarray) -> np.ndarray:
    """Return n from the median of three approximants of φ(ω) − φ(ω_ground). `terms` has a row for each mode.

    For the highest mode that series is even in ε, so the degrees are even too.
    """
    approximants = [approximant(terms[1:] - terms[0], ORDER // 2 + shift) for shift in (-2, 0, 2)]
    exponent = np.append(0, np.median(approximants, axis=0))

    def occupations(log_gap: float) -> np.ndarray:
        return 1 / np.expm1(np.minimum(exponent - exponent.min() + np.exp(log_gap), 700))

    return occupations(brentq(lambda log_gap: occupations(log_gap).mean() - FILLING, -10, 2, xtol=1e-15))


def closure(order: int, detuning: float, width: float) -> np.ndarray:
    result = sk.approximate(model, scheme="closure", order=order, Delta=detuning, kappa=width, L=SIZE, nu=FILLING)
    return result.occupations if result.order == order else np.full(SIZE, np.nan)


def along_widths(detuning: float) -> dict[str, np.ndarray]:
    """Return the errors of all methods. The generated code takes all widths at once."""
    states = (sk.steady_state(model, Delta=detuning, kappa=width, L=SIZE, nu=FILLING) for width in centres)
    reference = np.array([state.occupations for state in states])
    values = {"Delta": detuning, "kappa": centres[:, None], "J": 1, "nu": FILLING}
    plain = [error(consistent(energies, order=k, **values), reference) for k in range(ORDER + 1)]
    terms = np.stack([consistent.psi(k, energies, **values) for k in range(ORDER + 1)], axis=-1)
    errors = {
        "thermal": plain[0],
        "Eq. 8": error(published(energies, modes=energies, **values), reference),
        "order 2": plain[2],
        "order 8": plain[8],
        f"best order up to {ORDER}": np.min(plain, axis=0),
        f"Padé, order {ORDER}": error(np.array(list(map(pade, terms))), reference),
    }
    for order in (2, 8, 32):
        occupations = np.array([closure(order, detuning, width) for width in centres])
        errors[f"closure, $K = {order}$"] = error(occupations, reference)
    return errors


columns = [along_widths(-detuning) for detuning in centres]
figure, axes = panels(3, rows=3, height=2.05)
angles = np.linspace(0.01, np.pi / 2 - 0.01, 60)
for panel, title in zip(axes, columns[0], strict=True):
    mesh = heat_map(panel, edges, edges, np.array([column[title] for column in columns]), LEAST, MOST)
    panel.plot(4 * np.cos(angles), 8 * np.sin(angles), "--", color=COLOURS[1], linewidth=0.8)
    panel.set(title=title, xscale="log", yscale="log", xlabel=r"$-\Delta/J$", ylabel=r"$\kappa/J$")
    panel.set(xlim=edges[[0, -1]], ylim=edges[[0, -1]])
    panel.label_outer()
figure.colorbar(mesh, ax=axes, label="largest relative error of $n$", extend="both", aspect=40)

save(
    figure,
    "trust_map",
    """The error of each method against the direct solution; bosons on an open chain, L = 100, N = 50. (c) to (f): the
    consistent series, in (f) the median of its Padé approximants [10/6], [8/8] and [6/10]. (g) to (i): the closure
    with K constants; where it has no solution, that counts as an error of 1. Inside the dashed line,
    Δ² + κ²/4 = (4J)², the band is wider than the distance to the pole of the spectrum.""",
)
