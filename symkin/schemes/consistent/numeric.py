"""The consistent series as a solver: the sums and resummations that `approximate` chooses from."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from symkin.approximation.candidate import Candidate
from symkin.approximation.estimates import FAR
from symkin.approximation.radius import SURVEYED_ORDER
from symkin.approximation.solver import SchemeSolver, cannot_arrive
from symkin.kinetic.continuum.mesh import starting_mesh
from symkin.model.levels import Levels
from symkin.model.quadrature import Mesh
from symkin.model.system import System
from symkin.schemes.consistent.candidates import resummed
from symkin.schemes.consistent.partial_sums import SeriesAtPoint

# The orders at which a tolerance resums. Each costs several times the one before, so the early ones add little, and the
# last takes seconds.
_LADDER = (10, 20, 40, 60, 100)
_TELLING_ORDER = 40  # the errors of lower orders scatter too much to tell the pace at which they fall
_NEXT_TERMS = 2  # one of each parity, since odd or even terms often vanish
_HOPELESS = 100  # next terms this many times the target rule a sum out; it is generous, as terms may cancel
_LEAST_ERROR = 5e-15  # a smaller estimate is rounding, and must not ask for an ever finer quadrature


def series_on(system: System, levels: Levels) -> SeriesAtPoint:
    """Return the series as a solver, which needs the steady state to be unique."""
    point = SeriesAtPoint(system, levels)
    point.estimate.check_unique()
    return point


def _first_mesh(system: System) -> Mesh:
    return starting_mesh(system)[0].split().graded()


class ConsistentSolver(SchemeSolver[Candidate]):
    subject = "the series"
    elsewhere = "The closure (--scheme closure) reaches further, and the direct solver (steady) applies everywhere."
    most_meshes = 6  # each zooms in several times on a sharp peak, so one that outlasts them all is a condensate
    unresolved = (
        "the series cannot resolve these occupations in the continuum, as happens when bosons condense: give a "
        "finite L, or use the direct solver (steady)"
    )

    def __init__(self, system: System, *, resum: bool) -> None:
        super().__init__(system)
        self._resum = resum
        if system.dynamics.has_fast_collisions:  # the closure does not take them
            self.elsewhere = "The direct solver (steady) applies everywhere."
        self._mesh = _first_mesh(system) if system.is_continuum else None

    @cached_property
    def point(self) -> SeriesAtPoint:
        return series_on(self.system, self.system.levels if self._mesh is None else self._mesh.levels())

    def at_order(self, order: int) -> Candidate:
        return resummed(self.point, order) if self._resum else self.point.partial_sum(order)

    def _promising_sums(self, top: int, target: float) -> Iterator[Candidate]:
        """Yield the partial sums up to `top`, but for those that the next terms of a convergent series still move."""
        point = self.point
        sizes = np.abs(point.terms(top + _NEXT_TERMS)).max(axis=1)
        for k in range(top + 1):
            next_size = sizes[k + 1 : k + 1 + _NEXT_TERMS].max()
            if not (k > 0 and point.radius > 1 and next_size > _HOPELESS * target):
                yield point.partial_sum(k)

    def attempts(self, target: float) -> Iterator[Candidate]:
        point = self.point
        least = point.partial_sum(0).estimated_error
        for top in _LADDER:
            converges = point.radius > 1
            if converges or top <= SURVEYED_ORDER:
                yield from self._promising_sums(top, target)
            if self._resum:
                found = resummed(point, top, target)
            else:
                found = point.best_partial_sum(top if converges else _LADDER[0])
            yield found
            least = min(least, found.estimated_error)
            if top >= _TELLING_ORDER and cannot_arrive(least, target, order=top, last=_LADDER[-1]):
                return

    def refine(self, found: Candidate) -> bool:
        """The estimate takes the quadrature for granted, so that must resolve the occupations."""
        error = found.estimated_error
        if self._mesh is None or not error <= FAR:
            return False
        n = self._mesh.by_panel(found.occupations)
        rough = self._mesh.unresolved(n[None], tolerance=max(error, _LEAST_ERROR) / self.margin, noise=error)
        if not rough.any():
            return False
        self._mesh = self._mesh.zoomed(rough, n)
        del self.point
        return True

    def levels(self, found: Candidate) -> Levels:
        return self.point.levels

    def radius(self, found: Candidate) -> float:
        return self.point.radius

    def best_order(self, found: Candidate) -> int:
        return self.point.best_order(found.order)

    def floor(self, found: Candidate) -> str | None:
        return self.point.floor()

    def instead(self) -> str:
        if self.system.dynamics.has_fast_collisions:
            return f"Use {'' if self._resum else 'resum, or '}the direct solver (steady, or steady_state in Python)"
        return (
            f"Use {'' if self._resum else 'resum, '}the closure (--scheme closure, or scheme='closure' in Python), "
            "which also holds for narrow lines, or the direct solver (steady, or steady_state in Python)"
        )
