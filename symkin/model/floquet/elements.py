"""The matrix elements of a coupling between Floquet modes: A^m_kl = Σ_n ⟨C_k^(n+m)|A|C_l^n⟩.

The sums are taken term by term. A Fourier transform would be faster, and would bury faint sidebands in its rounding.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symkin._types import Array, Indices, Mask, Matrix
from symkin.model.floquet.harmonics import FAINTEST, Harmonics, squared
from symkin.model.floquet.tails import DEEPEST
from symkin.model.modes import NODE, RANK_TOLERANCE
from symkin.model.network import BLOCK_ENTRIES
from symkin.precision import SUM_ROUNDING

_MARGIN = 10  # on a mode's estimated error, below which an amplitude is taken for a trace of rounding
_TAIL_NOISE = 1e-24  # of the faintest harmonics: what Newton's last step may leave of the rounding before it


@dataclass(frozen=True, eq=False, kw_only=True)
class SidebandElements:
    """For m = 0, 1, …, since A^−m is the adjoint of A^m. Independent reservoirs on several sites are several operators.

    `squares[m, k, l]` is |A^m_kl|², summed over the operators, and `errors` bounds the error of its root, also
    where that was set to zero.
    `diagonals[m, operator, k]` is A^m_kk.
    """

    squares: Array
    diagonals: Matrix
    errors: Array


@dataclass(frozen=True, eq=False)
class RoundingTraces:
    """What rounding leaves where a symmetry makes an amplitude vanish. It must go, or it would link separate sectors.

    In each harmonic it is the mode's error times the `envelope`, the size of that harmonic in any mode. The modes'
    mean energies lie up to `span` quanta of the drive apart. `blur[site, mode]` is the error of the amplitudes on a
    site, as a share of the envelope: a mode that is faint there has it from the others, and not in proportion.
    """

    envelope: Array
    errors: Array
    span: int
    blur: Array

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

    def amplitude_errors(self, amplitudes: Matrix, rows: Indices) -> Array:
        """Return the errors [n, site, mode] of the harmonics on the sites in these `rows`, once traces are zero."""
        dropped = np.abs(amplitudes - self.without(amplitudes))
        return np.asarray(self.envelope[:, None, None] * self.blur[rows] + dropped + _TAIL_NOISE)

    def elements(self, squares: Array, diagonals: Matrix, *, norms: Array, blurred: Array) -> SidebandElements:
        """Return the elements with zeros in place of traces.

        `norms[k, l]` is the size that an element could have, and `blurred` what the `blur` adds to that.
        """
        products, sizes = self.products[:, None, None], np.sqrt(squares)
        is_kept = sizes > norms * (products * np.maximum.outer(self.shares, self.shares) + _MARGIN * FAINTEST)
        # A mode's error is a share of other modes, which bring their elements along, up to `span` sidebands away.
        largest = _running_maximum(sizes.max(axis=(1, 2)), self.span)
        errors = np.minimum(norms * products, largest[:, None, None]) * np.add.outer(self.errors, self.errors)
        errors += (SUM_ROUNDING * norms + blurred) * products + np.sqrt(norms.max() * norms) * self._cut_off[
            :, None, None
        ]
        return _kept(squares, diagonals, errors, is_kept=is_kept)


def _kept(squares: Array, diagonals: Matrix, errors: Array, *, is_kept: Mask) -> SidebandElements:
    """What is set to zero joins the errors."""
    errors += np.sqrt(squares * ~is_kept)
    diagonals = diagonals * is_kept.diagonal(axis1=1, axis2=2)[:, None, :]
    return SidebandElements(squares=squares * is_kept, diagonals=diagonals, errors=errors)


def _running_maximum(values: Array, reach: int) -> Array:
    return np.array([values[max(index - reach, 0) : index + reach + 1].max() for index in range(len(values))])


def _moving(operator: Matrix) -> Matrix:
    """A multiple of the identity does nothing, and would only add rounding."""
    return np.asarray(operator - np.mean(operator.diagonal().real) * np.eye(len(operator)))


def _summed_over_sites(bras: Matrix, kets: Matrix, orders: int) -> tuple[Array, Matrix]:
    """Return the squares and the diagonals of Σ_n ⟨bra^(n+m)|ket^n⟩, for one operator."""
    size = bras.shape[2]
    rows, columns = bras.conj().reshape(-1, size), kets.reshape(-1, size)
    elements = np.array([rows[start:].T @ columns[: len(columns) - start] for start in size * np.arange(orders)])
    return squared(elements), elements.diagonal(axis1=1, axis2=2)[:, None, :]


def _site_by_site(bras: Matrix, kets: Matrix, orders: int) -> tuple[Array, Matrix]:
    """Return the same for the projector on each site."""
    count, sites, size = kets.shape
    squares = np.zeros((orders, size, size))
    diagonals = np.empty((orders, sites, size), dtype=kets.dtype)
    at_once = max(1, BLOCK_ENTRIES // size**2)
    for first in range(0, sites, at_once):
        columns = np.ascontiguousarray(kets[:, first : first + at_once].swapaxes(0, 1))
        rows = np.ascontiguousarray(bras[:, first : first + at_once].conj().transpose(1, 2, 0))
        for order in range(orders):
            elements = rows[:, :, order:] @ columns[:, : count - order]
            diagonals[order, first : first + at_once] = elements.diagonal(axis1=1, axis2=2)
            squares[order] += np.einsum("jkl,jkl->kl", elements.conj(), elements).real
    return squares, diagonals


def of_operator(amplitudes: Matrix, operator: Matrix, traces: RoundingTraces) -> SidebandElements:
    """Take the harmonics [n, site, mode]. The norm of the operator is so generous that it covers the blur."""
    moving = _moving(operator)
    squares, diagonals = _summed_over_sites(amplitudes, moving @ amplitudes, len(traces.products))
    norms = np.full(moving.shape, np.linalg.norm(moving, 2))
    return traces.elements(squares, diagonals, norms=norms, blurred=np.zeros_like(norms))


def of_sites(amplitudes: Matrix, rows: Indices, traces: RoundingTraces) -> SidebandElements:
    """Take the harmonics [n, site, mode]. The operators are the projectors on the sites in these `rows`."""
    coupled = amplitudes[:, rows]
    densities = squared(coupled).sum(axis=0)
    is_node = densities <= traces.shares**2  # in all harmonics or in none: a part of them would be a one-way link
    kept, dropped = coupled * ~is_node, np.sqrt(densities) * is_node
    squares, diagonals = _site_by_site(kept, kept, len(traces.products))
    blurred = np.sqrt(((traces.blur[rows] + dropped) ** 2).T @ densities)
    return traces.elements(squares, diagonals, norms=np.sqrt(densities.T @ densities), blurred=blurred + blurred.T)


def of_tails(modes: Harmonics, errors: Array, *, rows: Indices, operator: Matrix | None) -> SidebandElements:
    """Take modes with an error for each amplitude, and either an `operator` or the `rows` of the coupled sites."""
    products = np.correlate(modes.envelope, modes.envelope, mode="full")[len(modes) - 1 :]
    orders = int(np.flatnonzero(products > DEEPEST)[-1]) + 1
    amplitudes, errors = modes.amplitudes[:, rows], errors[:, rows]
    sizes = np.abs(amplitudes) + errors
    if operator is None:
        summed, kets, ket_sizes, ket_errors = _site_by_site, amplitudes, sizes, errors
    else:
        moving = _moving(operator)
        summed, kets = _summed_over_sites, moving @ amplitudes
        ket_sizes, ket_errors = np.abs(moving) @ sizes, np.abs(moving) @ errors
    squares, diagonals = summed(amplitudes, kets, orders)
    bounds = np.sqrt(summed(errors, ket_sizes, orders)[0]) + np.sqrt(summed(sizes, ket_errors, orders)[0])
    lengths = np.sqrt(squared(ket_sizes).sum(axis=(0, 1)))
    bounds += errors.min() * np.add.outer(lengths, lengths)  # for the harmonics beyond the last
    is_kept = squares > (_MARGIN * bounds) ** 2
    # Further orders hold only errors, which a steep spectrum would magnify. One of them may be forbidden by parity.
    shown = slice(np.flatnonzero(is_kept.any(axis=(1, 2))).max(initial=0) + 2)
    return _kept(squares[shown], diagonals[shown], bounds[shown], is_kept=is_kept[shown])


def without_traces(amplitudes: Matrix, errors: Array) -> Matrix:
    """Return zeros in place of the amplitudes that are not well above their errors."""
    return np.where(np.abs(amplitudes) > _MARGIN * errors, amplitudes, 0)
