"""Spectra from the objects of QuTiP and SciPy. Each is known by what it offers, so neither is imported."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from symkin._types import Array
from symkin.errors import InputError

Function = Callable[[Array], Any]

_TABLE_SLACK = 1e-12  # of its range, for rounding in the energies
# Of a value: a real spectrum that is computed in complex numbers keeps some thousand roundings at most.
_IMAGINARY_NOISE = 1e-12
_OTHER_TIMES = (0.0, 1234.5)  # at which a coefficient must be the same; the second is no multiple of a usual period


def check_covered(omega: Array, first: float, last: float) -> None:
    """Refuse energies beyond a table of the spectrum."""
    slack = _TABLE_SLACK * (last - first)
    if np.size(omega) and (np.min(omega) < first - slack or np.max(omega) > last + slack):
        raise InputError(
            f"the spectrum table covers omega from {first:.6g} to {last:.6g}, but the jumps need it from "
            f"{np.min(omega):.6g} to {np.max(omega):.6g}"
        )


def _within(function: Function, first: float, last: float, omega: Array) -> Any:
    check_covered(omega, first, last)
    return function(omega)


def _is_spline(value: object) -> bool:
    """Tell a piecewise polynomial of SciPy that continues its last pieces beyond its points."""
    return hasattr(value, "x") and hasattr(value, "c") and getattr(value, "extrapolate", None) is True


def _from_environment(environment: Any) -> Function:
    """Return its power spectrum, whose positive frequencies are emission too."""
    if hasattr(environment, "tMax"):
        raise InputError(
            "an environment from a correlation function computes its spectrum anew on each grid. Take it once, on an "
            "ascending grid w that covers all jumps within the band: spectrum_table=(w, environment.power_spectrum(w))"
        )
    if getattr(environment, "T", 0) is None:
        try:
            environment.power_spectrum(1.0)
        except ValueError:
            raise InputError("the environment has no temperature, and so no spectrum: create it with T=VALUE") from None
    spectrum: Function = environment.power_spectrum
    spline: Any  # QuTiP shows the points of a table nowhere else
    if _is_spline(spline := getattr(environment, "_ps", False)):
        return partial(_within, spectrum, spline.x[0], spline.x[-1])
    if _is_spline(spline := getattr(environment, "_sd", False)):  # J(|ω|), whose table often starts one step above 0
        if spline.x[0] > spline.x[1] - spline.x[0] + _TABLE_SLACK * spline.x[-1]:
            raise InputError(f"the table of the spectral density starts at omega = {spline.x[0]:.6g}: start it at 0")
        return partial(_within, spectrum, -spline.x[-1], spline.x[-1])
    return spectrum


def _coefficient_at(coefficient: Any, energy: float) -> Any:
    """Bloch-Redfield passes ω as the argument w, and to a coefficient without one in place of the time."""
    value = coefficient(energy, w=energy)
    is_constant = all(coefficient(time, w=energy) == value for time in _OTHER_TIMES)
    if not is_constant and np.isfinite(value) and coefficient(energy, w=energy / 2 + 1) != value:
        raise InputError("the coefficient depends on both t and w, and spectra are constant in time")
    return value


def _coefficient_on(coefficient: Any, omega: Array) -> Any:
    values = np.array([_coefficient_at(coefficient, energy) for energy in np.ravel(omega)]).reshape(np.shape(omega))
    return values if np.any(np.abs(values.imag) > _IMAGINARY_NOISE * np.abs(values)) else values.real


def _from_coefficient(coefficient: Any) -> Function:
    function = partial(_coefficient_on, coefficient)
    if hasattr(coefficient, "from_PPoly"):  # a table, which shows its points only to pickle
        points = coefficient.__reduce__()[1][0]
        return partial(_within, function, points[0], points[-1])
    return function


def foreign_spectrum(value: Any) -> Function | None:
    """Return S(ω) for an environment, a coefficient or a spline, and None for anything else."""
    if hasattr(value, "power_spectrum"):
        return _from_environment(value)
    if hasattr(value, "power_spectrum_plus"):
        raise InputError(
            "a fermionic environment exchanges particles, and a reservoir only energy. Give its rates in and out as "
            "pump=environment.power_spectrum_plus and loss=environment.power_spectrum_minus, with statistics='fermi'"
        )
    if hasattr(value, "isoper"):
        raise InputError("an operator is no spectrum: give it as hopping, or as the operator of a Reservoir")
    if hasattr(value, "replace_arguments"):
        return _from_coefficient(value)
    return partial(_within, value, value.x[0], value.x[-1]) if _is_spline(value) else None
