"""`check` and `approximate` with times."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from symkin import limits
from symkin._types import Array, Parameters
from symkin.approximation.candidate import EQUALLY_GOOD, Candidate
from symkin.approximation.result import finite
from symkin.approximation.solver import SchemeSolver
from symkin.errors import InputError
from symkin.expansion.ball_spectrum import logarithm_of
from symkin.formulas import tree
from symkin.formulas.parser import parse
from symkin.formulas.tree import Node
from symkin.kinetic.continuum.mesh import starting_mesh
from symkin.kinetic.evolution.solve import evolve, read_times
from symkin.model.levels import Levels
from symkin.model.parameters import overlay
from symkin.model.quadrature import Mesh
from symkin.model.setup import Setup
from symkin.model.support import require
from symkin.model.system import System
from symkin.schemes.transient.point import TransientAtPoint, initial_state
from symkin.schemes.transient.profile import check_band_lacks_filling, profile_text
from symkin.schemes.trial import Reference, Request, Trial

# The orders through which a tolerance searches. Each rung starts afresh and takes 8 terms more than its order: the
# first then has the 32 that every series takes for its radius, and the second twice as many.
_LADDER = (24, 56, limits.TRANSIENT_ORDER)
_SAME_FILLING = 1e-9  # far above the rounding of a mean over the modes, and enough for a filling typed to ten digits
_RESOLVED = 1e-14  # a quadrature is not refined for less, which is the rounding of its sums
_DIRECT_TOLERANCE = 1e-11  # of `evolve` in a check: its steps multiply below this, for digits that few orders reach
_DIRECT_MARGIN = 100  # so far `evolve` stays below a tolerance, since its error adds up to ten times its own tolerance
_LEAST_DIRECT_TOLERANCE = 1e-13  # the least that `evolve` accepts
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
    require("transient numbers", setup)  # before the profile is read: a pump would conflict with its filling
    if "initial" not in options:
        return setup.system(given)
    profile, values = _profile(options), setup.read(given)
    if free := sorted(profile.names - setup.names - {"omega", "nu"}):
        raise InputError(f"{free[0]} in the initial profile is not a parameter of the model: write its value there")
    check_band_lacks_filling(setup.band)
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


class TransientSolver(SchemeSolver[Candidate]):
    subject = "the series in time"
    # The estimate is the distance from a better sum plus the whole doubt about that one, so it is close to the true
    # error (benchmarks/transient.py), and needs less of a margin. A factor 10 would return higher orders for nothing.
    margin = 3
    elsewhere = f"{_DIRECT}."
    most_meshes = 4  # the occupations are polynomials in ω, so three halvings of a fine mesh are ample
    unresolved = f"the series cannot resolve these occupations in the continuum: give a finite L. {_DIRECT}"

    def __init__(self, request: Request) -> None:
        super().__init__(request.system)
        self._options, self._resum = request.options, request.resum
        self._profile, self._times = _profile(request.options), _times(request)
        self._mesh = _first_mesh(self.system) if self.system.is_continuum else None

    def _expand(self, order: int) -> TransientAtPoint:
        """Make the series through this order the present one."""
        levels = self.system.levels if self._mesh is None else self._mesh.levels()
        self._point = TransientAtPoint(self.system, levels, self._profile, self._times, order)
        return self._point

    def at_order(self, order: int) -> Candidate:
        """To resum is here only to stop early, where that is clearly better."""
        point = self._expand(order)
        best = point.best_order(order) if self._resum else order
        is_better = EQUALLY_GOOD * point.error(best) < point.error(order)
        return point.partial_sum(best if is_better else order)

    def attempts(self, target: float) -> Iterator[Candidate]:
        for top in _LADDER:
            point = self._expand(top)
            # A sum holds all times and modes, so those that miss the target are not all kept.
            met = (k for k in range(top + 1) if point.error(k) <= target)
            order = next(met, None)
            yield point.partial_sum(point.best_order(top) if order is None else order)
            if point.radius <= 1 or point.floor():
                return

    def refine(self, found: Candidate) -> bool:
        """The estimate takes the quadrature for granted, so that must resolve the occupations."""
        error = found.estimated_error
        if self._mesh is None or not error < 1:
            return False
        n = self._mesh.by_panel(found.occupations)
        rough = self._mesh.unresolved(n, tolerance=max(error / self.margin, _RESOLVED), noise=error)
        if not rough.any():
            return False
        self._mesh = self._mesh.split(rough)
        return True

    def levels(self, found: Candidate) -> Levels:
        return self._point.levels

    def radius(self, found: Candidate) -> float:
        return self._point.radius

    def best_order(self, found: Candidate) -> int:
        return self._point.best_order()

    def own_fields(self, found: Candidate) -> dict[str, Any]:
        initial = profile_text(self._options["initial"]) if "initial" in self._options else None
        return {"times": self._times, "rate": self._point.rate, "initial": initial}

    def floor(self, found: Candidate) -> str | None:
        return self._point.floor()

    def instead(self) -> str:
        return _DIRECT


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
        tolerance=min(_DIRECT_TOLERANCE, max((request.tolerance or 1) / _DIRECT_MARGIN, _LEAST_DIRECT_TOLERANCE)),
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
