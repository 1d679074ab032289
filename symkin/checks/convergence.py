"""The main job: derive, generate, evaluate, and compare each order with the direct solution."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from symkin import limits
from symkin._types import Array, Number, Parameters
from symkin.approximation.candidate import Candidate
from symkin.approximation.estimates import TRUSTED
from symkin.approximation.result import finite
from symkin.checks.digits import refuse_estimated_choices, with_precise_errors
from symkin.checks.observables import compared_in_balls, compared_in_doubles
from symkin.checks.result import SUGGESTED_DIGITS, Check, Comparison, ObservableComparison
from symkin.distances import kl_divergence, max_error
from symkin.errors import InputError, SolverError
from symkin.kinetic.continuum.solve import POINT_WEIGHT
from symkin.kinetic.steady_state import read_tolerance
from symkin.model.model import Model, setup_of
from symkin.model.parameters import gathered, overlay
from symkin.model.system import System
from symkin.results import FrozenDict
from symkin.schemes.registry import DEFAULT, scheme_and_options, scheme_named
from symkin.schemes.scheme import Scheme
from symkin.schemes.trial import Reference, Request, Trial
from symkin.theory.theory import Theory, parts_of

# Relative, a few roundings: the filling that a theory has fixed comes back as N over the number of modes.
_SAME_VALUE = 1e-15


def _system_for(theory: Theory, scheme: Scheme[Any], parameters: Parameters, options: Mapping[str, Any]) -> System:
    setup = setup_of(theory.model)
    system = scheme.supported_system(setup, overlay(theory.parameters, setup.read(parameters)), options)
    for name, value in theory.parameters.items():
        if not math.isclose(system.values.get(name, system.particles), value, rel_tol=_SAME_VALUE):
            found = system.values.get(name, system.particles)
            raise InputError(f"the theory was derived for {name}={value:g}: derive it again for {name}={found:g}")
    return system


def _refuse_too_many(request: Request) -> None:
    if request.system.modes * ((request.order or 0) + 1) > limits.STORED_OCCUPATIONS:
        raise InputError(f"orders × modes is past the limit of {limits.STORED_OCCUPATIONS}: lower the order or L")


def _read_digits(digits: object) -> int | None:
    return None if digits is None else limits.checked_digits(digits, limits.CHECK_DIGITS)


def _takes_digits(scheme: Scheme[Any], request: Request, trial: Trial) -> bool:
    system = request.system
    try:
        scheme.require_digits(replace(request, digits=SUGGESTED_DIGITS))
    except InputError:
        return False
    has_forms = trial.orders[-1].method == "generated code"
    return has_forms or system.is_continuum or len(system.levels) <= limits.PRECISE_RECURSION_LEVELS


def _run(scheme: Scheme[Any], request: Request) -> Check:
    _refuse_too_many(request)
    if request.digits is not None:
        scheme.require_digits(request)
        refuse_estimated_choices(request)
    request = scheme.prepare(request)
    _refuse_too_many(request)  # a tolerance has become an order
    if request.digits is not None:
        precise = scheme.precise_trial(request)
        result = with_precise_errors(_compared(scheme, request, precise.reference, precise.trial), precise, request)
        return _with_observables(result, request, partial(compared_in_balls, scheme, request, precise))
    reference = scheme.reference(request)
    trial = scheme.trial(request, reference)
    result = replace(_compared(scheme, request, reference, trial), takes_digits=_takes_digits(scheme, request, trial))
    last = trial.orders[-1].occupations
    return _with_observables(result, request, partial(compared_in_doubles, scheme, request, reference, last))


def _with_observables(
    result: Check, request: Request, compare: Callable[[], Mapping[str, ObservableComparison]]
) -> Check:
    """Leave the comparison until it is read, unless the model has a Python function, which may change by then."""
    vars(result)["_compare_observables"] = compare
    if request.system.dynamics.functions:
        vars(result)["observables"] = FrozenDict(compare())
    return result


def _compared(scheme: Scheme[Any], request: Request, reference: Reference, trial: Trial) -> Check:
    system, levels = request.system, reference.levels

    def shown(values: Array) -> Array:
        """Return the values by mode, or on the nodes of a continuum that have a weight."""
        return values[..., levels.counts != POINT_WEIGHT] if system.is_continuum else levels.per_mode(values)

    def compared(found: Candidate) -> Comparison:
        return Comparison(
            order=found.order,
            method=found.method,
            occupations=shown(found.occupations),
            kl=finite(np.max(kl_divergence(reference.occupations, found.occupations, levels.counts))),
            max_error=finite(max_error(reference.occupations, found.occupations)),
            estimated_error=finite(found.estimated_error),
            converged=bool(found.estimated_error <= TRUSTED),
        )

    return Check(
        model=request.model,
        parameters=system.parameters,
        scheme=scheme.name,
        form=trial.form,
        energies=shown(levels.energies),
        reference=shown(reference.occupations),
        weights=shown(levels.counts) if system.is_continuum else None,
        residual=reference.residual,
        converged=bool(trial.converged),
        radius=trial.radius,
        best_order=trial.best_order,
        orders=tuple(map(compared, trial.orders)),
        resummed=None if trial.resummed is None else compared(trial.resummed),
        notes=tuple(trial.notes),
        times=reference.times,
        constants=trial.constants,
        variances=None if trial.variances is None else shown(trial.variances),
        reference_variances=None if reference.variances is None else shown(reference.variances),
    )


def check(
    theory: Theory | Model,
    /,
    *,
    order: int | None = None,
    scheme: str | None = None,
    resum: bool = False,
    form: str | None = None,
    digits: "Number | None" = None,
    parameters: "Parameters | Number | None" = None,
    **keywords: Number,
) -> Check:
    """Compare each order of a theory with the direct solution. A diverging series is a finding, not an error.

    The occupations come from the generated NumPy code, and at high orders from the same recursion in ball
    arithmetic. The consistent scheme uses the moments and the couplings of the system at hand, and the gradient scheme
    the moments of the infinite band.

    Parameters
    ----------
    theory
        The result of `derive`. Or a model, which then needs no closed form.
    order
        For a model, the last order. The default is 8.
    scheme
        For a model, the scheme, as in `derive`. The default is the consistent one.
    resum
        Whether to compare the resummed series as well.
    form
        "exponential" or "additive". The default is the first for the consistent scheme, and the second, which is the
        paper's Eq. 8, for the gradient scheme.
    digits
        Show errors down to 10^-digits, for up to 300 digits. The occupations then come from the generated mpmath code
        at every order that has a closed form, and for a theory from its own formulas. A model's parameter of this
        name takes the keyword, unless `parameters` holds it.
    parameters, **keywords
        Values, in place of the model's and the defaults. Those that the theory has fixed cannot change. With
        `times`, the series in time is compared with `evolve`.

    Returns
    -------
    Check

    Examples
    --------
    >>> import symkin as sk
    >>> result = check(sk.derive(sk.Model(), order=12), Delta=-40, kappa=20)
    >>> result.converged, result.orders[12].max_error < 1e-12
    (True, True)
    """
    names = (setup_of(theory) if isinstance(theory, Model) else parts_of(theory)[1].setup).names
    if digits is not None and "digits" in names and "digits" not in gathered(parameters, {}):
        keywords["digits"], digits = digits, None
    if isinstance(theory, Model):
        chosen, options = scheme_and_options(DEFAULT if scheme is None else scheme, keywords, names)
        values = gathered(parameters, keywords)
        return check_model(theory, order, None, chosen.name, resum, form, values, digits=digits, **options)
    own_scheme, derivation = parts_of(theory)
    if scheme is not None and scheme_named(scheme) is not own_scheme:
        raise InputError(f"this theory has the {own_scheme.name} scheme: derive it again, or check its model")
    if order not in (None, theory.order):
        raise InputError(
            f"this theory has the order {theory.order}: derive it again, or check its model to order {order}"
        )
    chosen, options = scheme_and_options(own_scheme.name, keywords, names)
    options = {**theory.options, **options}
    request = Request(
        model=theory.model,
        system=_system_for(theory, chosen, gathered(parameters, keywords), options),
        order=theory.order,
        resum=resum,
        form=form,
        options=options,
        digits=_read_digits(digits),
        derivation=derivation,
    )
    return _run(chosen, request)


def check_model(
    model: Model,
    order: int | None,
    tolerance: "Number | None",
    scheme: str,
    resum: bool,
    form: str | None,
    parameters: Parameters,
    *,
    digits: "Number | None" = None,
    **options: object,
) -> Check:
    """Derive and check in one step, to an order or to the order that meets a tolerance. `options` are the scheme's."""
    chosen, own_options = scheme_and_options(scheme, options, ())
    if stray := [name for name, value in options.items() if value is not None]:
        raise InputError(f"{stray[0]} is not an option of the {chosen.name} scheme")
    if tolerance is not None and order is not None:
        raise InputError("a tolerance takes the place of the order: give one of them")
    request = Request(
        model=model,
        system=chosen.supported_system(setup_of(model), parameters, own_options),
        order=None if order is None else chosen.checked_order(order),
        tolerance=None if tolerance is None else read_tolerance(tolerance),
        resum=resum,
        form=form,
        options=own_options,
        digits=_read_digits(digits),
    )
    result = _run(chosen, request)
    last = result.orders[-1]
    errors = [entry.max_error for entry in (last, result.resummed) if entry and entry.max_error is not None]
    if request.tolerance is not None and not min(errors, default=math.inf) <= request.tolerance:
        raise SolverError(
            f"order {last.order} misses the tolerance, although its estimate met it: use the direct solver "
            f"({'steady' if result.times is None else 'evolve'})"
        )
    return result
