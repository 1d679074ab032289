"""The terms of the many-body series to many digits: from the generated mpmath code, and from the hierarchy in balls.

A row holds one order: the means on the levels of a network, followed by the variances.
"""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
from flint import arb

from symkin.codegen.evaluator import series_in
from symkin.codegen.mpmath_runs import as_mpf
from symkin.errors import InputError
from symkin.expansion.ball_rows import BallRows
from symkin.expansion.common_coupling import on_generic_band
from symkin.expansion.number_arrays import Numbers, midpoints
from symkin.formulas.parser import keep_exact
from symkin.model.precise.network import PreciseNetwork, precise_values
from symkin.model.system import System
from symkin.schemes.many_body import mpmath_target
from symkin.schemes.many_body.derivation import ManyBodyDerivation
from symkin.schemes.many_body.fixed_parameters import term_rows
from symkin.schemes.trial import ON_GENERIC_BAND, ROUNDED_MOMENTS, Request


def _energies(network: PreciseNetwork) -> Numbers:
    """Radii would grow with the cancellation in the moments, and no precision of the series could shrink them."""
    return midpoints(network.energies)


def _moment(network: PreciseNetwork, j: int) -> arb:
    return np.dot(network.counts, _energies(network) ** j) / sum(network.counts)


def from_hierarchy(system: System, network: PreciseNetwork, order: int, bits: int) -> Numbers:
    """Return the rows through this order. The band is neither empty nor full."""
    filling = Fraction(round(system.particles), int(system.modes))  # a spectrum may hold it, and no double does
    system = replace(system, parameters=system.parameters | {"nu": keep_exact(float(filling), filling)})

    def generate() -> Iterator[Numbers]:
        return term_rows(system, _energies(network), cache(lambda j: _moment(network, j)))

    return BallRows(generate).through(order, bits)


def _of_model(request: Request) -> ManyBodyDerivation:
    """Return the derivation for this L that keeps all other symbols, on the generic band if its own is rounded."""
    system = request.system
    fixed = ManyBodyDerivation.fixed_for_system(request.setup, {"L": system.values["L"]}, system.values)
    derivation = ManyBodyDerivation(request.setup, 0, fixed)
    with derivation.working():
        if not derivation.algebra.moments.rounded:
            return derivation
    setup = on_generic_band(derivation.setup, is_weighted=False)
    return ManyBodyDerivation(setup, 0, {"L": system.modes})


class GeneratedTerms:
    """The code of the theory, or else of the model, up to the request's order or the last that has a closed form."""

    def __init__(self, request: Request) -> None:
        assert request.order is not None
        theory, self._system = request.derivation, request.system
        derivation = theory if isinstance(theory, ManyBodyDerivation) else _of_model(request)
        with derivation.working():
            algebra, self.order = derivation.algebra, min(request.order, derivation.algebra.most)
            self._source = mpmath_target.render(derivation.at_order(self.order), [], has_observables=False)
            self._moments = algebra.moments.names if algebra.has_generic_band else ()
        self._fixed = derivation.parameters
        self.notes = [f"Orders 0 to {self.order} come from the generated mpmath code of the closed forms."]
        if self.order < request.order:
            self.notes.append("The later ones come from the same hierarchy in ball arithmetic.")
        if self._moments or algebra.moments.rounded:
            self.notes.append(ON_GENERIC_BAND if self._moments else ROUNDED_MOMENTS)

    def rows(self, network: PreciseNetwork) -> Numbers:
        """Run the code at the working precision of mpmath and FLINT. What was fixed stands in its text."""
        balls = precise_values(self._system) | {name: _moment(network, j) for j, name in enumerate(self._moments, 1)}
        values = {name: self._fixed.get(name, as_mpf(ball)) for name, ball in balls.items()}
        try:
            tables = series_in(self._source, values | {"N": round(self._system.particles), "nu": None})
        except ZeroDivisionError:
            raise InputError("the closed forms are singular at these parameters: derive them with the values") from None
        except ValueError as error:
            raise InputError(f"the closed forms do not hold here: {error}") from None
        energies = list(map(as_mpf, network.energies))
        columns = [list(map(arb, table.through(self.order, omega))) for table in tables[:2] for omega in energies]
        return np.array(columns).T
