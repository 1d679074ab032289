"""A scheme as a solver: occupations to an order or to a tolerance, with no direct solution."""

from symkin._types import Number, Parameters
from symkin.approximation.driver import approximation
from symkin.approximation.result import Approximation
from symkin.errors import InputError
from symkin.kinetic.steady_state import read_tolerance
from symkin.model.model import Model, setup_of
from symkin.model.parameters import gathered
from symkin.schemes.registry import scheme_and_options
from symkin.schemes.trial import Request


def approximate(
    model: Model,
    /,
    *,
    order: int | None = None,
    tolerance: "Number | None" = None,
    resum: bool = True,
    scheme: str = "consistent",
    parameters: "Parameters | Number | None" = None,
    **keywords: Number,
) -> Approximation:
    """Evaluate a scheme at fixed parameters, with an estimate of its error.

    Parameters
    ----------
    model
        What is studied.
    order
        The last order, up to 200, or the closure's number of constants. The result warns if it has not converged.
    tolerance
        In place of the order: the largest relative error of an occupation. If it cannot be met, a SolverError says so.
    resum
        Whether to take the best of optimal truncation, Padé approximants and the series about the thermal state.
    scheme
        As in `derive`. The gradient scheme does not converge, and is refused.
    parameters, **keywords
        Values, in place of the model's and the defaults. With `times`, as in `evolve`, the result is the series in
        time, from the uniform filling or from `initial`, a polynomial in omega.

    Returns
    -------
    Approximation

    Examples
    --------
    >>> result = approximate(Model(), tolerance=1e-6, Delta=-10, kappa=4, L=100, N=50)
    >>> print(f"{result.occupations[0]:.6f}")
    1.265882
    """
    setup = setup_of(model)
    chosen, options = scheme_and_options(scheme, keywords, setup.names)
    if (order is None) == (tolerance is None):
        raise InputError("give either an order or a tolerance")
    request = Request(
        model=model,
        order=None if order is None else chosen.checked_order(order),
        tolerance=None if tolerance is None else read_tolerance(tolerance),
        system=chosen.supported_system(setup, gathered(parameters, keywords), options),
        resum=resum,
        options=options,
    )
    return approximation(chosen.solver(request), model, order=request.order, tolerance=request.tolerance)
