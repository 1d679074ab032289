"""The many-body series against the rate equation to many digits, for `check`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from flint import arb

from symkin._types import Array
from symkin.approximation.radius import FLOOR_MARGIN, SAFE_RADIUS, WINDOW
from symkin.codegen.mpmath_runs import Rows, as_mpf, settled
from symkin.expansion.number_arrays import Numbers, doubles
from symkin.master_equation.precise import PreciseMoments, precise_moments
from symkin.model.precise.network import PreciseNetwork
from symkin.precision import bits_for, working_precision
from symkin.schemes.many_body.numeric import LEAST_ORDER, ManyBodyAtPoint, trial
from symkin.schemes.many_body.observables import exponent_and_ratio
from symkin.schemes.many_body.precise_terms import GeneratedTerms, from_hierarchy
from symkin.schemes.trial import PreciseTrial, Reference, Request, Trial

_SPARE_BITS = 64  # keep the rounding of the terms and their sums out of the last digits that are compared
_NEWTON_STEPS = 10  # each doubles the digits, from those of a double to well past the limit of a check

_FLOOR = (
    "The error of the {} has a floor of {:.0e}, which the later terms are too small to remove: a term is wrong, or the "
    "spectrum has a feature that its Taylor series at omega = 0 does not show."
)


def _filled(exponent: Numbers, network: PreciseNetwork, start: Array) -> Numbers:
    """Return the occupations with this exponent, up to the constant that gives N. `start` has them in doubles."""
    sigma, surest = network.sigma, int(np.argmax(start * (1 + network.sigma * start)))
    shift = (1 / arb(start[surest]) + sigma).log() - exponent[surest]
    for _ in range(_NEWTON_STEPS):
        n = 1 / (np.exp(exponent + shift.mid()) - sigma)
        surplus = np.dot(network.counts, n) - network.particles
        shift = shift.mid() + surplus / np.dot(network.counts, n + sigma * n * n)
    return n


def _exponential_sums(terms: Numbers, network: PreciseNetwork, starts: list[Array]) -> Numbers:
    """Return for each order what `ManyBodyAtPoint.partial_sum` does in doubles."""
    means, variances = np.hsplit(terms, 2)
    exponents, ratios = np.cumsum(exponent_and_ratio(means, variances, network.sigma), axis=1)
    sums = []
    for exponent, ratio, start in zip(exponents, ratios, starts, strict=True):
        n = _filled(exponent, network, start[network.rounded_levels])
        sums.append([*n, *(ratio * n * (1 + network.sigma * n))])
    return np.array(sums)


def _sums(request: Request, point: ManyBodyAtPoint, code: GeneratedTerms, moments: PreciseMoments) -> Numbers:
    """Return the partial sums, in rows like those of the terms. They go on past the order, which shows a floor."""
    assert request.order is not None and request.form is not None
    network, solution, top = moments.network, [*moments.means, *moments.variances], max(request.order, LEAST_ORDER)
    starts = [point.partial_sum(k, request.form, surveyed=top).occupations for k in range(top + 1)]
    later = np.full((top + 1, len(solution)), arb(0))
    if not point.is_certain:
        later = from_hierarchy(request.system, network, top, bits_for(request.working_digits) + _SPARE_BITS)

    def run() -> Rows:
        terms = np.vstack([code.rows(network), later[code.order + 1 :]])
        is_additive = request.form == "additive" or point.is_certain
        sums = np.cumsum(terms, axis=0) if is_additive else _exponential_sums(terms, network, starts)
        return [list(map(as_mpf, row)) for row in sums]

    return np.array(settled(run, solution, request.working_digits))


def _distance(found: Sequence[arb], best: Sequence[arb]) -> float:
    """Return the largest relative difference, or inf."""
    pairs = [(a.mid(), b.mid()) for a, b in zip(found, best, strict=True) if not b.is_zero()]
    differences = [abs(float(a / b - 1)) for a, b in pairs]
    return math.inf if any(map(math.isnan, differences)) else max(differences, default=0.0)


def _floor(sums: Numbers, solution: list[arb], order: int) -> float:
    """Return the error of this order if it is far above all that the later sums change, and else 0."""
    remainder = sum(_distance(*pair) for pair in pairwise(sums[min(order, len(sums) - WINDOW) :]))
    error = _distance(sums[order], solution)
    return error if error > FLOOR_MARGIN * remainder else 0.0


def _judged(rough: Trial, sums: Numbers, moments: PreciseMoments, digits: int) -> Trial:
    """Add the errors of the variances, which a check does not tabulate, and any floor of either moment."""
    order, (means, variances) = len(rough.orders) - 1, np.hsplit(sums, 2)
    errors = [_distance(found, moments.variances) for found in variances[: order + 1]]
    shown = ", ".join(f"< 1e-{digits}" if error < 10.0**-digits else f"{error:.2e}" for error in errors)
    notes = [*rough.notes, f"The max rel. errors of the variances, from order 0: {shown}."]
    is_in_range = rough.converged and (rough.radius is None or rough.radius > SAFE_RADIUS)
    floors = {"means": _floor(means, moments.means, order), "variances": _floor(variances, moments.variances, order)}
    found = [_FLOOR.format(name, floor) for name, floor in floors.items() if is_in_range and floor > 10.0**-digits]
    return replace(rough, notes=[*notes, *found], converged=rough.converged and not found)


def precise_trial(request: Request) -> PreciseTrial:
    system, order = request.system, request.order
    assert order is not None and request.digits is not None
    point, code = ManyBodyAtPoint(system), GeneratedTerms(request)
    rough, moments = trial(request, point), precise_moments(system, request.working_digits)
    network, sums = moments.network, _sums(request, point, code, moments)
    means, variances = np.hsplit(sums[: order + 1], 2)

    def in_doubles(values: Sequence[arb]) -> Array:
        return system.levels.per_level(doubles(np.array(values))[network.of_modes])

    with working_precision(bits_for(request.working_digits) + _SPARE_BITS):
        rough = replace(
            rough,
            orders=[found._replace(occupations=in_doubles(n)) for found, n in zip(rough.orders, means, strict=True)],
            variances=in_doubles(variances[-1]),
            notes=[*rough.notes, *code.notes, *([f"The proof is for {network.caveat}."] if network.caveat else [])],
        )
        reference = Reference(
            levels=system.levels,
            occupations=in_doubles(moments.means),
            variances=in_doubles(moments.variances),
            residual=10.0**-request.digits,
        )
        return PreciseTrial(
            reference=reference,
            trial=_judged(rough, sums, moments, request.digits),
            counts=network.counts,
            solution=moments.means,
            proven=True,
            orders=means.tolist(),
        )
