"""The matrix elements of a coupling between Floquet modes: A^m_kl = Σ_n ⟨C_k^(n+m)|A|C_l^n⟩.

The sums are taken term by term. A Fourier transform would be faster, and would bury faint sidebands in its rounding.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symkin._types import Array, Matrix
from symkin.model.floquet.harmonics import FAINTEST, squared
from symkin.model.modes import NODE, RANK_TOLERANCE
from symkin.model.network import BLOCK_ENTRIES
from symkin.precision import SUM_ROUNDING

_MARGIN = 10  # on a mode's estimated error, below which an amplitude is taken for a trace of rounding
_TAIL_NOISE = 1e-24  # of the faintest harmonics: what Newton's last step may leave of the rounding before it


@dataclass(frozen=True, eq=False, kw_only=True)
class SidebandElements:
    """For m = 0, 1, …, since A^−m is the adjoint of A^m. Independent reservoirs on several sites are several operators.

    `squares[m, k, l]` is |A^m_kl|², summed over the operators, and `errors` bounds the error of its root.
    `diagonals[m, operator, k]` is A^m_kk.
    """

    squares: Array
    diagonals: Matrix
    errors: Array


@dataclass(frozen=True, eq=False)
class RoundingTraces:
    """What rounding leaves where a symmetry makes an amplitude vanish. It must go, or it would link separate sectors.

    In each harmonic it is the mode's error times the `envelope`, the size of that harmonic in any mode. The modes'
    mean energies lie up to `span` quanta of the drive apart.
    """

    envelope: Array
    errors: Array
    span: int

    @property
    def shares(self) -> Array:
        """For each mode, the part of the envelope up to which an amplitude is a trace."""
        return np.clip(_MARGIN * self.errors, np.sqrt(NODE), RANK_TOLERANCE)

    @cached_property
    def products(self) -> Array:
        """The envelope of A^m for an operator of norm 1, from m = 0 to the last that is not too faint."""
        products = np.correlate(self.envelope, self.envelope, mode="full")[len(self.envelope) - 1 :]
        return np.asarray(np.minimum(products[: np.flatnonzero(products > FAINTEST)[-1] + 1], 1))

    @property
    def _cut_off(self) -> Array:
        """What A^m lacks: the first harmonic that was dropped, times the kept ones up to m further in."""
        inwards = np.maximum.accumulate(np.maximum(self.envelope, self.envelope[::-1]))
        return np.asarray(FAINTEST * np.append(0, inwards[: len(self.products) - 1]) + _TAIL_NOISE)

    def without(self, amplitudes: Matrix) -> Matrix:
        """Return harmonics [n, site, mode] with zeros in place of traces."""
        return np.where(np.abs(amplitudes) > self.envelope[:, None, None] * self.shares, amplitudes, 0)

    def elements(self, squares: Array, diagonals: Matrix, *, norms: Array) -> SidebandElements:
        """Return the elements with zeros in place of traces. `norms[k, l]` is the size that an element could have."""
        products = self.products[:, None, None]
        traces = norms * (products * np.maximum.outer(self.shares, self.shares) + _MARGIN * FAINTEST)
        squares = np.where(squares > traces**2, squares, 0)
        is_kept = squares.diagonal(axis1=1, axis2=2)[:, None, :] > 0
        # A mode's error is a share of other modes, which bring their elements along, up to `span` sidebands away.
        largest = _running_maximum(np.sqrt(squares.max(axis=(1, 2))), self.span)
        brought = np.minimum(norms * products, largest[:, None, None]) * np.add.outer(self.errors, self.errors)
        errors = brought + norms * (SUM_ROUNDING * products + self._cut_off[:, None, None])
        return SidebandElements(squares=squares, diagonals=diagonals * is_kept, errors=errors)


def _running_maximum(values: Array, reach: int) -> Array:
    return np.array([values[max(index - reach, 0) : index + reach + 1].max() for index in range(len(values))])


def of_operator(amplitudes: Matrix, operator: Matrix, traces: RoundingTraces) -> SidebandElements:
    """Take the harmonics [n, site, mode]. A multiple of the identity does nothing, and would only add rounding."""
    size = len(operator)
    moving = operator - np.mean(operator.diagonal().real) * np.eye(size)
    bras, kets = amplitudes.conj().reshape(-1, size), (moving @ amplitudes).reshape(-1, size)
    starts = size * np.arange(len(traces.products))
    elements = np.array([bras[start:].T @ kets[: len(kets) - start] for start in starts])
    diagonals = elements.diagonal(axis1=1, axis2=2)[:, None, :]
    return traces.elements(squared(elements), diagonals, norms=np.full((size, size), np.linalg.norm(moving, 2)))


def of_sites(amplitudes: Matrix, traces: RoundingTraces) -> SidebandElements:
    """Take the harmonics [n, site, mode] on the coupled sites. The operators are the projectors on these."""
    count, sites, size = amplitudes.shape
    squares = np.zeros((len(traces.products), size, size))
    diagonals = np.empty((len(squares), sites, size), dtype=amplitudes.dtype)
    at_once = max(1, BLOCK_ENTRIES // size**2)
    for first in range(0, sites, at_once):
        kets = np.ascontiguousarray(amplitudes[:, first : first + at_once].swapaxes(0, 1))
        bras = kets.conj().mT.copy()
        for order in range(len(squares)):
            elements = bras[:, :, order:] @ kets[:, : count - order]
            diagonals[order, first : first + at_once] = elements.diagonal(axis1=1, axis2=2)
            squares[order] += np.einsum("jkl,jkl->kl", elements.conj(), elements).real
    densities = squared(amplitudes).sum(axis=0)
    return traces.elements(squares, diagonals, norms=np.sqrt(densities.T @ densities))
