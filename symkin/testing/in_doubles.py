"""`assert_converges` in double precision: the slope of the error, as the band is halved down to rounding."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from symkin._types import Array
from symkin.distances import max_error, occupations_from
from symkin.errors import InputError
from symkin.kinetic.steady_result import measured
from symkin.kinetic.steady_state import solve_system
from symkin.model.model import Model, setup_of
from symkin.model.system import System
from symkin.testing.narrowing import HALVED, NOT_HALVED, is_flat, usual_causes, wanted_keywords

_HALVINGS = 16  # even an error of order ε³ falls from 1 to rounding in so many
_SLACK = 0.2  # in the observed power of ε: the next term bends it by less, and a wrong order lacks a whole 1
_OCCUPATION_NOISE = 2e-14  # a little above the direct solver's usual error
_ENERGY_ROUNDING = 1e-15  # of an energy, and of the few operations on it
_NEAR_ROUNDING = 1e-9  # below this error the user's function may round worse than that, so its noise is measured
_NUDGE = 1e-6  # a relative change of the band, which changes every rounding error and hardly any other
_CLEAR_OF_NOISE = 8  # times the noise, an error is known well enough for _SLACK
_FLAT = 1e-3  # below this variation across the band, a wrong unit is likelier than a wish for so narrow a band


def _narrowed(model: Model, system: System, epsilon: float) -> System:
    """Return the system with every energy of its band multiplied by ε."""
    setup = setup_of(model)
    for key in ("energies", "hopping"):
        if isinstance(setup.entries.get(key), np.ndarray):
            setup = setup.replace(**{key: epsilon * setup.entries[key]})
    return setup.system(
        {name: x * epsilon if name in setup.band.energy_names else x for name, x in system.parameters.items()}
    )


def _call(function: Callable[..., ArrayLike], energies: Array, available: Mapping[str, float | Array]) -> Array:
    found = function(energies, **wanted_keywords(function, available))
    return np.broadcast_to(np.asarray(found, dtype=float), energies.shape)


class _Step(NamedTuple):
    """The function against the direct solution, for one width of the band."""

    error: float
    noise: float  # an error below this says nothing
    width: float
    variation: float  # of log n across the band
    deviations: Array  # relative, on each level


def _step(model: Model, system: System, function: Callable[..., ArrayLike], quantity: str) -> _Step:
    state = solve_system(model, system)
    if system.is_continuum:
        levels, reference = measured(state).levels, measured(state).state.n
        energies, weights = levels.energies, levels.counts
    else:
        energies, weights, reference = state.energies, np.ones_like(state.energies), state.occupations
    found = _call(function, energies.copy(), {**system.values, "modes": energies, "weights": weights})
    filling = system.values.get("nu", float(np.average(reference, weights=weights)))  # or what pump and loss make it
    n = found if quantity == "occupation" else occupations_from(found, weights, filling, model.sigma)
    held, width = reference[reference > 0], float(np.ptp(energies))
    variation = float(np.ptp(np.log(held))) if held.size else 0.0
    # On an offset, the rounding of the energies alone moves the occupations.
    offset = abs(energies.max() + energies.min()) / 2 / width if width else 0.0
    noise = max(_OCCUPATION_NOISE, 10 * state.error, _ENERGY_ROUNDING * offset * variation)
    deviations = np.divide(n - reference, reference, out=np.zeros_like(reference), where=reference > 0)
    return _Step(max_error(reference, n), noise, width, variation, deviations)


def _with_measured_noise(step: _Step, nudged: _Step) -> _Step:
    """Raise the noise to what a nudge of the band shows. S itself can be noisy, as it is near a removable 0/0."""
    if nudged.deviations.shape != step.deviations.shape:
        return step
    scatter = float(np.max(np.abs(nudged.deviations - step.deviations)))
    return step._replace(noise=max(step.noise, _CLEAR_OF_NOISE * scatter)) if scatter < _NEAR_ROUNDING else step


def _wide_enough(model: Model, whole: System, function: Callable[..., ArrayLike], quantity: str, power: int) -> System:
    """Return the system, with a wider band if on its own a wrong term would be lost in rounding."""
    step = _step(model, whole, function, quantity)
    if not (step.error < step.noise and step.variation**power < step.noise):
        return whole
    if step.variation < _FLAT:
        if step.variation <= step.noise and is_flat(whole):
            return whole
        raise AssertionError(
            f"the occupations vary by only {step.variation:.0e}, so a wrong term of order {power - 2} would be lost in "
            "rounding: start from a wider band, and see that band and spectrum have the same unit of energy"
        )
    for _ in range(_HALVINGS):
        whole = _narrowed(model, whole, 2)
        step = _step(model, whole, function, quantity)
        if step.variation > 1 or not step.error < step.noise * 2**power:
            break
    return whole


def _steps(model: Model, whole: System, function: Callable[..., ArrayLike], quantity: str) -> list[_Step]:
    steps: list[_Step] = []
    for halvings in range(_HALVINGS):
        step = _step(model, _narrowed(model, whole, 0.5**halvings), function, quantity)
        if steps and not math.isclose(steps[-1].width, 2 * step.width, rel_tol=HALVED):
            raise InputError(NOT_HALVED)
        if step.noise <= step.error < _NEAR_ROUNDING:
            nudged = _narrowed(model, whole, 0.5**halvings * (1 + _NUDGE))
            step = _with_measured_noise(step, _step(model, nudged, function, quantity))
        steps.append(step)
        if step.error < step.noise:
            break
    return steps


def assert_in_doubles(
    model: Model, whole: System, function: Callable[..., ArrayLike], *, order: int, quantity: str
) -> None:
    __tracebackhide__ = True
    power = order + 2
    system = _wide_enough(model, whole, function, quantity, power)
    steps = _steps(model, system, function, quantity)
    noise = steps[-1].noise
    clear = [step.error for step in steps if not step.error < noise]
    if not clear:
        return
    if len(clear) == 1 and clear[0] < noise * 2**power:
        raise AssertionError(
            f"the error, {clear[0]:.1e}, is too near rounding to show its order: start from a wider band"
        )
    last = clear[-2:] if len(clear) > 1 else [clear[0], noise]
    observed = math.log2(last[0] / last[1]) if np.isfinite(last).all() else math.nan
    if not observed >= power - _SLACK:
        table = "\n".join(f"  ε = 2^-{index:<2}  error {step.error:.3e}" for index, step in enumerate(steps))
        raise AssertionError(
            f"order {order} means an error that falls as ε^{power}, but it falls as ε^{observed:.1f}:\n{table}\n"
            + usual_causes(whole)
        )
