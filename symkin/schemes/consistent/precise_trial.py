"""A check with digits: the direct solution, the closed forms as far as they reach, and the recursion past them."""

from functools import partial
from typing import NamedTuple

import numpy as np
from flint import arb

from symkin._types import Indices
from symkin.approximation.candidate import Candidate
from symkin.codegen.mpmath_runs import settled
from symkin.errors import InputError
from symkin.expansion.number_arrays import doubles
from symkin.kinetic.precise.solve import PreciseSolution, solve_precisely
from symkin.model.levels import Levels
from symkin.schemes.consistent.partial_sums import SeriesAtPoint
from symkin.schemes.consistent.precise_forms import closed_forms, mpmath_source
from symkin.schemes.consistent.precise_orders import from_code, from_recursion
from symkin.schemes.consistent.truncation import expected_error, later_terms
from symkin.schemes.consistent.verdict import judged
from symkin.schemes.trial import PreciseTrial, Reference, Request


class _Generated(NamedTuple):
    """The orders that closed forms gave, with the notes and the limitation of those. `end` says why no more follow."""

    orders: list[list[arb]]
    notes: tuple[str, ...]
    limitation: str | None
    end: str


def _generated(request: Request, solution: PreciseSolution) -> _Generated:
    assert request.form is not None
    try:
        forms = closed_forms(request)
        source = mpmath_source(forms.derivation)
        run = partial(from_code, forms, source, request.form, request.system, solution.network)
        orders = settled(run, solution.occupations, request.working_digits)
    except InputError as error:
        if request.form == "additive" or request.derivation is not None:  # nothing else would test what was asked
            raise
        return _Generated([], (), None, str(error).partition(": ")[0])
    return _Generated(orders, forms.notes, forms.limitation, f"closed forms end at order {forms.derivation.order}")


def _levels_in_doubles(request: Request, solution: PreciseSolution) -> tuple[Levels, Indices]:
    """Return the levels on which a `Check` holds the occupations, and the place of each among the precise ones."""
    network, system = solution.network, request.system
    if system.is_continuum:
        return Levels(doubles(network.energies), doubles(network.counts)), np.arange(len(network.energies))
    last_modes = np.cumsum(system.levels.counts).astype(int) - 1
    return system.levels, network.of_modes[last_modes]


def _remainder(point: SeriesAtPoint, order: int, fullest: float) -> float | None:
    """Return what the next terms of the exponent change, which grows by 1 + n in n."""
    later = later_terms(point, order)
    return float(np.abs(later).max()) * (1 + fullest) if len(later) else None


def precise_trial(request: Request) -> PreciseTrial:
    assert request.order is not None and request.form is not None
    system, order = request.system, request.order
    solution = solve_precisely(system, request.working_digits)
    levels, places = _levels_in_doubles(request, solution)
    point = SeriesAtPoint(system, levels)
    point.terms(order)  # a model that has no series is refused here

    code = _generated(request, solution)
    orders, reach, notes = code.orders, len(code.orders), list(code.notes)
    if reach <= order:
        run = partial(from_recursion, order, point.filling.nu, system, solution.network)
        orders = [*orders, *settled(run, solution.occupations, request.working_digits)[reach:]]
        which = f"From order {reach} on, this" if reach else "This"
        notes.append(f"{which} tests the recursion in balls, and not a closed form: {code.end}.")
    if not solution.proven:
        notes.append(f"The direct solution is not proven: {solution.why_unproven}.")
    elif solution.network.caveat:
        notes.append(f"The proof is for {solution.network.caveat}.")

    def candidate(k: int) -> Candidate:
        n = doubles(orders[k])[places]
        return Candidate(n, point.estimate(n), k, "generated code" if k < reach else "ball arithmetic")

    occupations = doubles(solution.occupations)[places]
    return PreciseTrial(
        reference=Reference(levels=levels, occupations=occupations, residual=float(solution.error)),
        trial=judged(request, point, list(map(candidate, range(order + 1))), floor=code.limitation, notes=notes),
        counts=solution.network.counts,
        solution=solution.occupations,
        proven=solution.proven,
        orders=orders,
        remainder=_remainder(point, order, float(occupations.max())),
        expected=expected_error(point, occupations, order=order, form=request.form),
        solved=solution,
    )
