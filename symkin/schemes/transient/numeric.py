"""`check` and `approximate` with times."""

import math
import warnings
from collections.abc import Callable, Mapping

import numpy as np

from symkin import limits
from symkin._types import Array, Parameters
from symkin.approximation.candidate import Candidate
from symkin.approximation.estimates import TRUSTED
from symkin.approximation.result import Approximation, finite
from symkin.errors import AccuracyWarning, InputError, SolverError
from symkin.expansion.ball_rows import logarithm_of
from symkin.formulas import tree
from symkin.formulas.parser import parse
from symkin.formulas.tree import Node
from symkin.kinetic.continuum.mesh import starting_mesh
from symkin.kinetic.evolution.solve import evolve, read_times
from symkin.model.levels import Levels
from symkin.model.parameters import overlay
from symkin.model.quadrature import Mesh
from symkin.model.setup import Setup
from symkin.model.system import System
from symkin.schemes.transient.derivation import check_applies
from symkin.schemes.transient.point import TransientAtPoint, initial_state
from symkin.schemes.transient.profile import profile_text
from symkin.schemes.trial import Reference, Request, Trial

_MARGIN = 3  # the estimate must be this many times below a tolerance
_LADDER = (24, 56, limits.TRANSIENT_ORDER)
_SAME_FILLING = 1e-9
_REFINEMENTS, _RESOLVED = 4, 1e-14
_DIRECT_TOLERANCE, _LEAST_DIRECT_TOLERANCE = 1e-11, 1e-13
_USERS_FRAME = 4  # this module's solver, the scheme, the verb, and its caller
_DIRECT = "The direct solver (evolve) applies everywhere"


def _profile(options: Mapping[str, object]) -> Node:
    return parse(profile_text(options["initial"])) if "initial" in options else tree.name("nu")


def _times(request: Request) -> Array:
    if "times" not in request.options:
        raise InputError("the series in time needs the times: give --times, or times=[...] in Python")
    return read_times(request.options["times"])


def _first_mesh(system: System) -> Mesh:
    return starting_mesh(system)[0].split().split()


def system_for(setup: Setup, given: Parameters, options: Mapping[str, object]) -> System:
    """Return the system, with the filling that the initial profile has on its modes."""
    check_applies(setup)
    if "initial" not in options:
        return setup.system(given)
    profile, values = _profile(options), setup.read(given)
    if free := sorted(profile.names - setup.names - {"omega", "nu"}):
        raise InputError(f"{free[0]} in the initial profile is not a parameter of the model: write its value there")
    if "nu" in setup.band.names:
        raise InputError("the initial profile sets the filling, so the band cannot depend on nu: rename it there")
    has_filling = "nu" in profile.names or not values.keys().isdisjoint(("N", "nu"))
    # Until the mean is known any filling will do, and the spectrum may depend on it.
    system = setup.system(values if has_filling else overlay(values, {"nu": 0.5}))
    levels = _first_mesh(system).levels() if system.is_continuum else system.levels
    mean = float(np.average(initial_state(profile, system, levels.energies), weights=levels.counts))
    if not has_filling:
        return setup.system(overlay(values, {"nu": mean}))
    if not math.isclose(mean, system.values["nu"], rel_tol=_SAME_FILLING):
        raise InputError(
            f"the filling {system.values['nu']:.12g} conflicts with the initial profile, whose mean is {mean:.12g}: "
            "give neither N nor nu"
        )
    return system


def _solved(request: Request, levels: Levels) -> tuple[TransientAtPoint, Candidate]:
    """Return the partial sum that is asked for, or the first whose estimated error is safely below the tolerance."""
    system, profile, times, order = request.system, _profile(request.options), _times(request), request.order
    if order is not None:
        point = TransientAtPoint(system, levels, profile, times, order)
        best = point.best_order(order) if request.resum else order
        return point, point.partial_sum(best if 2 * point.error(best) < point.error(order) else order)
    assert request.tolerance is not None
    for top in _LADDER:
        point = TransientAtPoint(system, levels, profile, times, top)
        for k in range(top + 1):
            if point.error(k) <= request.tolerance / _MARGIN:
                return point, point.partial_sum(k)
        if point.radius <= 1 or point.floor():
            break
    best = point.best_order(top)
    findings = [
        f"the series in time cannot reach the tolerance {request.tolerance:g} at these parameters: its best estimated "
        f"error is {point.error(best):.0e}, at order {best}, and must be {_MARGIN} times below the tolerance.",
        point.floor(),
        _DIRECT,
    ]
    raise SolverError(" ".join(filter(None, findings)))


def _on_own_levels(
    system: System, solve: Callable[[Levels], tuple[TransientAtPoint, Candidate]]
) -> tuple[TransientAtPoint, Candidate]:
    """Refine the quadrature of a continuum until it resolves the occupations, which the estimate takes for granted."""
    if not system.is_continuum:
        return solve(system.levels)
    mesh = _first_mesh(system)
    for _ in range(_REFINEMENTS):
        point, found = solve(mesh.levels())
        if not found.estimated_error < 1:
            return point, found
        error = found.estimated_error
        rough = mesh.unresolved(mesh.by_panel(found.occupations), max(error / _MARGIN, _RESOLVED), error)
        if not rough.any():
            return point, found
        mesh = mesh.split(rough)
    raise SolverError(f"the series cannot resolve these occupations in the continuum: give a finite L. {_DIRECT}")


def order_for_tolerance(request: Request) -> int:
    return _on_own_levels(request.system, lambda levels: _solved(request, levels))[1].order


def reference(request: Request) -> Reference:
    """Return what `evolve` gives."""
    system, profile, times = request.system, _profile(request.options), _times(request)
    logarithm_of(system.noise, system.values)  # a spectrum that has no series is refused before the work
    if (request.order or 0) * len(times) * system.modes > limits.STORED_OCCUPATIONS:
        raise InputError(
            f"orders × times × modes is past the limit of {limits.STORED_OCCUPATIONS}: ask for fewer times"
        )
    run = evolve(
        request.model,
        times,
        initial=(lambda omega: initial_state(profile, system, omega)) if "initial" in request.options else None,
        tolerance=min(_DIRECT_TOLERANCE, max((request.tolerance or 1) / 100, _LEAST_DIRECT_TOLERANCE)),
        parameters=system.parameters,
    )
    levels = system.levels if run.weights is None else Levels(run.energies, run.weights)
    occupations = levels.per_level(run.occupations) if run.weights is None else run.occupations
    return Reference(levels=levels, occupations=occupations, residual=run.residual, times=times)


def trial(request: Request, levels: Levels) -> Trial:
    assert request.order is not None
    point = TransientAtPoint(request.system, levels, _profile(request.options), _times(request), request.order)
    orders, floor, best = [point.partial_sum(k) for k in range(request.order + 1)], point.floor(), point.best_order()
    start = [f"Initial profile: {profile_text(request.options['initial'])}."] if "initial" in request.options else []
    return Trial(
        orders=orders,
        converged=point.radius > 1 and not floor and point.error(best) < 1,
        best_order=best,
        form="additive",
        radius=finite(point.radius),
        notes=[
            *start,
            f"The series is in tau = chi^2 S(0) t = {point.rate:.8g} t, which reaches {point.taus.max():.4g}. "
            f"Each error is the largest of all times. Below about {10 * _DIRECT_TOLERANCE:g} it is that of evolve.",
            *filter(None, [floor]),
        ],
    )


def approximate(request: Request) -> Approximation:
    system = request.system
    point, found = _on_own_levels(system, lambda levels: _solved(request, levels))
    converged, levels = found.estimated_error <= max(TRUSTED, request.tolerance or 0), point.levels
    if not converged:
        reason = point.floor() or ("The series is out of its range." if point.radius <= 1 else "Raise the order.")
        message = f"the result has not converged (estimated error {found.estimated_error:.0e}). {reason} {_DIRECT}."
        warnings.warn(message, AccuracyWarning, stacklevel=_USERS_FRAME)
    return Approximation(
        model=request.model,
        parameters=system.parameters,
        energies=levels.energies if system.is_continuum else levels.per_mode(levels.energies),
        occupations=found.occupations if system.is_continuum else levels.per_mode(found.occupations),
        weights=levels.counts if system.is_continuum else None,
        order=found.order,
        method=found.method,
        estimated_error=finite(found.estimated_error),
        converged=converged,
        radius=finite(point.radius),
        best_order=point.best_order(),
        times=_times(request),
        rate=point.rate,
        initial=profile_text(request.options["initial"]) if "initial" in request.options else None,
    )
