"""What the functions of a generated closure do. Everything below the imports is copied into each such module.

- `_TRUSTED` is about what a plot shows, and the docstring of the generated `occupation` promises it.
  `_ROUGHLY_RESOLVED` is a tenth of that, so that the quadrature never decides the verdict.
- `_RESOLVED` is a free choice, far below that and above the rounding of the constants. Gauss's rule converges so fast
  that it costs few halvings.
- `_LAST_NODES_TO_HALVE` bounds the time of a call. Sums take S at all pairs of nodes, and so get fewer.
- T_m is cos(m·angle) on the chain. `_PHASE_PER_PANEL` gives the last of them two and a half periods on a panel, which
  its nodes integrate. `_LONGEST_PANEL` gives a low order at least seven panels. Both only set where halving starts.
- `_LEAST_FLOW_NOISE` is the few roundings that the flow has even where it happens to come out as zero.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from symkin._types import Array
from symkin.schemes.closure.runtime.averages import Nodes, by_resolvent, by_sums
from symkin.schemes.closure.runtime.constants import (
    Normalisation,
    Projection,
    orthogonal_polynomials,
    rates_from,
    solution_of,
    solved_constants,
)

_Warning: type[Warning] = RuntimeWarning
_Error: type[Exception] = ValueError
_TRUSTED = 1e-3  # a larger error of an occupation gives a warning
_RESOLVED = 1e-9  # the quadrature is refined until halving it changes no occupation by more
_ROUGHLY_RESOLVED = 1e-4  # and gives a warning if it cannot reach this
_LAST_NODES_TO_HALVE = {"sums": 3000, "elementary": 10_000}
_LONGEST_PANEL = 0.5
_PHASE_PER_PANEL = 16
_LEAST_FLOW_NOISE = 1e-15


class Formulas(NamedTuple):
    """A model at one set of parameters. `elementary` gives g_m^+ and g_m^- of the module's own band."""

    sigma: int
    nu: float
    spectrum: Callable[[Array], Array]
    band: Callable[[], Nodes] | None
    elementary: Callable[[Array, Array], Sequence[Array]] | None
    has_weights: bool

    def checked_spectrum(self, jumps: Array) -> Array:
        with np.errstate(all="ignore"):
            values = self.spectrum(jumps) + np.zeros_like(jumps)
        is_valid = np.isfinite(values) & (values >= 0)
        if np.any(wrong := ~is_valid & (jumps != 0)):
            raise _Error(f"the spectrum is negative or undefined at omega = {jumps[wrong][0]:.6g}")
        return np.where(is_valid, values, 0.0)


def _distance(first: Array, second: Array) -> float:
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.abs(first / second - 1).max(where=first != second, initial=0), nan=np.inf))


class _Closure:
    """The closure on the nodes, with enough polynomials for twice its order, which tests it."""

    def __init__(self, formulas: Formulas, nodes: Nodes, order: int, guess: Array | None = None) -> None:
        if not nodes.couplings.all() and len(nodes.energies) > 1:
            raise _Error("the steady state is not unique: some modes do not touch the reservoir")
        if formulas.elementary is not None:  # the g_m then never look at the spectrum, which must still be a rate
            rises = nodes.energies - nodes.energies.min()
            formulas.checked_spectrum(np.append(rises, -rises))
        self.formulas, self.nodes, self.order = formulas, nodes, order
        self.polynomials = orthogonal_polynomials(nodes.energies, nodes.weights, _testing_order(order))
        gains, losses = self.means(np.eye(len(self.polynomials)), nodes.energies)
        if not losses[0].max() > 0 and len(nodes.energies) > 1:
            raise _Error("the spectrum must be positive somewhere")
        weights = nodes.weights * nodes.couplings
        self.projection = Projection(self.polynomials, gains, losses, weights, formulas.sigma, formulas.nu)
        self.is_evident = formulas.nu == 0 or 1 + formulas.sigma * formulas.nu == 0 or len(self.polynomials) == 1
        found = solved_constants(self.projection, order, guess)
        if found is None:
            raise _Error(f"no solution was found for the closure with {order} constants: raise the order")
        self.constants = found
        self.on_nodes = self._occupations(found, *self.projection.rates(found))

    def means(self, constants: Array, omega: Array) -> Array:
        """Return the gain and the loss of polynomials, which are rows of constants."""
        if self.formulas.elementary is not None:
            return by_resolvent(self.formulas.elementary, constants, omega)
        functions = constants @ self.polynomials[: constants.shape[1]]
        return by_sums(self.formulas.checked_spectrum, self.nodes, functions, omega)

    def _occupations(self, constants: Array, gain: Array, loss: Array) -> Array:
        nu, sigma = self.formulas.nu, self.formulas.sigma
        if self.is_evident:
            return np.full_like(gain, nu)
        return Normalisation.of(*self.projection.rates(constants), self.nodes.weights, nu, sigma).occupation(gain, loss)

    def occupation(self, omega: Array) -> Array:
        gains, losses = self.means(np.stack([np.eye(len(self.constants))[0], self.constants]), omega)
        rates = rates_from(np.array([0.0, 1.0]), gains, losses, self.formulas.sigma)
        return self._occupations(self.constants, *rates)

    def _change_with(self, constants: Array | None) -> float:
        if constants is None:
            return np.inf
        return _distance(self.on_nodes, self._occupations(constants, *self.projection.rates(constants)))

    def _shaken(self) -> Array:
        """Return the constants as rounding could have left them. Slow exchange, as across a gap, magnifies that."""
        projection, constants = self.projection, self.constants
        noise = max(_LEAST_FLOW_NOISE, projection.flow(constants)[1]) * np.cos(np.arange(1, len(constants)) ** 2)
        step = solution_of(projection.jacobian(constants), projection.inflow(constants) * noise)
        return constants + np.append(0, step)

    def doubts(self) -> Iterator[str]:
        if self.is_evident:
            return
        if self.on_nodes.min() < 0 or (self.formulas.sigma < 0 and self.on_nodes.max() > 1):
            yield f"an occupation is {'negative' if self.on_nodes.min() < 0 else 'above 1'}: raise the order"
        elif self._change_with(self._shaken()) > _TRUSTED:
            yield "rounding decides some occupations, as they are too small or the steady state is hardly unique"
        elif (
            self._change_with(solved_constants(self.projection, _testing_order(self.order), self.constants)) > _TRUSTED
        ):
            yield f"more constants change an occupation by over {_TRUSTED:g}: raise the order"


def _testing_order(order: int) -> int:
    """Double the order. Four more give a low one new constants of both parities to be compared with."""
    return 2 * order + 4


def _of_continuum(formulas: Formulas, panels: Nodes, order: int) -> tuple[_Closure, list[str]]:
    if not np.ptp(panels.energies) > 0:
        raise _Error("a band of no width has no continuum: give modes=")
    longest = min(_LONGEST_PANEL, _PHASE_PER_PANEL / _testing_order(order))
    closure = _Closure(formulas, panels.refined(longest).flattened(), order)
    last = _LAST_NODES_TO_HALVE["sums" if formulas.elementary is None else "elementary"]
    while True:
        longest /= 2
        coarse, closure = closure, _Closure(formulas, panels.refined(longest).flattened(), order, closure.constants)
        change = _distance(coarse.on_nodes, closure.occupation(coarse.nodes.energies))
        if change <= _RESOLVED or len(closure.nodes.energies) > last:
            doubt = f"the quadrature of the band is uncertain by {change:.0e}"
            return closure, [] if change <= _ROUGHLY_RESOLVED else [doubt]


def _given_nodes(modes: ArrayLike, weights: ArrayLike | None) -> Nodes:
    energies = np.atleast_1d(np.asarray(modes, dtype=float))
    shares = np.ones_like(energies) if weights is None else np.asarray(weights, dtype=float)
    if energies.ndim > 1 or not energies.size or not np.isfinite(energies).all():
        raise _Error("modes must be one list of finite energies, with at least one")
    if shares.shape != energies.shape or not np.all(np.isfinite(shares) & (shares > 0)):
        raise _Error("there must be one positive weight for each mode")
    return Nodes(energies, shares, np.ones_like(energies))


def _solved(formulas: Formulas, order: int, modes: ArrayLike | None, weights: ArrayLike | None) -> _Closure:
    if modes is not None:
        if formulas.has_weights:
            raise _Error("this coupling differs from mode to mode, so the modes cannot be replaced: derive for them")
        formulas, nodes = formulas._replace(elementary=None), _given_nodes(modes, weights)
    elif formulas.band is None or weights is not None:
        raise _Error("give modes=, the energies of the modes over which the filling is nu")
    else:
        nodes = formulas.band()
    if nodes.energies.ndim == 1:
        closure, doubts = _Closure(formulas, nodes.flattened(), order), list[str]()
    else:
        closure, doubts = _of_continuum(formulas, nodes, order)
    if doubts := [*closure.doubts(), *doubts]:
        warnings.warn(f"the closure has not converged: {'; '.join(doubts)}", _Warning, stacklevel=5)
    return closure


class Closures:
    """The closure for each set of parameters, which broadcast."""

    def __init__(
        self,
        formulas: Callable[..., Formulas],
        values: Sequence[ArrayLike],
        *,
        order: int,
        modes: ArrayLike | None,
        weights: ArrayLike | None,
    ) -> None:
        if not isinstance(order, int | np.integer) or order < 0:
            raise _Error(f"the order must be a whole number from 0 up, not {order!r}")
        arrays = np.broadcast_arrays(*values)
        self.order, self.shape = int(order), arrays[0].shape
        self.closures = []
        for index in np.ndindex(self.shape):
            self.closures.append(_solved(formulas(*(array[index] for array in arrays)), self.order, modes, weights))

    def constants(self) -> Array:
        table = np.zeros((self.order, len(self.closures)))
        for column, closure in zip(table.T, self.closures, strict=True):
            column[: len(closure.constants) - 1] = closure.constants[1:]
        return table.reshape(self.order, *self.shape)

    def occupation(self, omega: ArrayLike) -> Array:
        numbers = np.arange(len(self.closures)).reshape(self.shape)
        energies, numbers = np.broadcast_arrays(np.asarray(omega, dtype=float), numbers)
        n = np.full(energies.shape, np.nan)
        for number, closure in enumerate(self.closures):
            chosen = (numbers == number) & np.isfinite(energies)
            n[chosen] = closure.occupation(energies[chosen])
            if np.any(n[chosen] < 0) and closure.on_nodes.min() >= 0:
                warnings.warn("n is negative at some energies: they lie outside the band", _Warning, stacklevel=3)
        return n[()]
