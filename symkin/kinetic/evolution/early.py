"""The first slope of the occupations, from uniform filling."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from symkin._types import Array, Number, Parameters
from symkin.errors import AccuracyWarning, InputError, SolverError
from symkin.kinetic.continuum.mesh import band_mesh, unseen
from symkin.kinetic.continuum.solve import check_inside
from symkin.kinetic.equation import KineticEquation, State
from symkin.kinetic.evolution.thermal import thermal_early_rate
from symkin.kinetic.steady.discrete import rates_at
from symkin.model.model import Model, setup_of
from symkin.model.parameters import gathered
from symkin.model.steps import step_doubt
from symkin.model.support import require
from symkin.model.system import System

_TOLERANCE = 1e-10  # of the gross flow: the ten digits of a steady state
_UNSEEN = 10 * _TOLERANCE  # what the nodes may miss of a rough spectrum; that is an estimate, and so has a margin
_MOST_PANELS = 50_000  # about a million nodes, each of which costs two values of the spectrum for each energy


def check_rates_exist(system: System) -> None:
    if system.is_continuum and system.has_local_bath:
        raise InputError(
            "with one coupled site, or a few, the rates vanish as 1/L, so the continuum stands still: give a finite L"
        )


def _uniform(system: System, count: int) -> State:
    return State.of(np.full(count, system.values["nu"]), system.sigma)


def _in_the_continuum(system: System, omega: Array) -> Array:
    check_inside(system, omega)
    (mesh, is_smooth), (n, h) = band_mesh(system), _uniform(system, 1)
    flow = np.full(omega.size, np.inf)
    while len(mesh.panels) < _MOST_PANELS:
        if is_smooth or unseen(system, mesh) <= np.sqrt(_TOLERANCE):
            levels, previous = mesh.levels(), flow
            gain, loss = rates_at(system, levels, _uniform(system, len(levels)), omega)
            flow = h * gain - n * loss
            if system.dynamics.has_fast_collisions:
                network = system.network_on(levels)
                flow = thermal_early_rate(network, system.values["nu"], omega) / network.unit
            is_settled = np.all(np.abs(flow - previous) <= _TOLERANCE * (h * gain + n * loss).max(initial=0))
            if is_settled and (is_smooth or unseen(system, mesh) <= _UNSEEN):
                return np.asarray(flow * system.values["chi"] ** 2)
        mesh = mesh.split()
    raise SolverError(
        "the integral over the band did not converge, as the spectrum has a jump or too narrow a line: use a finite L"
    )


def early_rate(
    model: Model, omega: ArrayLike | None = None, /, *, parameters: "Parameters | None" = None, **values: Number
) -> Array:
    """Return dn/dt at the uniform filling: χ² ν(1 + σν) Σ_k' γ_kk' [S(ω_k' − ω_k) − S(ω_k − ω_k')].

    This is Eq. 11 of the paper. Further reservoirs, given rates, a pump, a loss, leads and the sidebands of a
    drive add their parts. Fast collisions leave the part that is linear in ω, with the same change of N and of the
    energy. With a pump or a lead the filling is 0, unless N or nu is given.

    Parameters
    ----------
    model
        What evolves.
    omega
        For L = inf, and only then, the energies at which to give the rate.
    parameters, **values
        The model's parameters, as a mapping or as keywords.

    Returns
    -------
    numpy.ndarray
        One rate for each mode, in ascending energy or quasienergy, or for each of `omega`.

    Examples
    --------
    >>> rates = early_rate(Model(), Delta=-3, kappa=0.1, L=100, N=50)
    >>> bool(rates[0] > 0 > rates[-1])
    True
    """
    system = setup_of(model).system(gathered(parameters, values), is_initial=True)
    require("early_rate", system)
    check_rates_exist(system)
    if doubt := step_doubt(system):
        warnings.warn(doubt, AccuracyWarning, stacklevel=2)
    if system.is_continuum == (omega is None):
        raise InputError("give the energies omega for L=inf, and only then")
    if omega is not None:
        points = np.asarray(omega, dtype=float)
        return _in_the_continuum(system, points.ravel()).reshape(points.shape)
    network = system.network
    if system.dynamics.has_fast_collisions:
        return network.levels.per_mode(thermal_early_rate(network, system.values["nu"], network.levels.energies))
    flow = KineticEquation.of(network).flow(_uniform(system, len(network.levels)))
    return network.levels.per_mode(network.unit * flow)
