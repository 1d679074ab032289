"""A small matrix that has the leftmost eigenvalues of a large one, D + K, whose K has the low-rank form.

The levels of a panel act on an eigenvalue λ only through Xᵀ(D − λ)⁻¹X, where X holds the polynomials of the panel times
the gain, the loss and the source. The levels with the least entries of D are kept as they are, so that for all others
this is analytic to the left of an `edge`. Their vectors (D − λ)⁻¹X on the line Re λ = edge span few dimensions, and by
the maximum principle the same few serve on the whole half plane. Projecting on them thus keeps every eigenvalue there,
whatever its frequency, with an error of the second order in what is left out.

This is a rational Krylov projection: see Antoulas, Approximation of Large-Scale Dynamical Systems (2005).
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from symkin._types import Array, Indices, Mask
from symkin.kinetic.kernels.lowrank import LowRankKernel
from symkin.kinetic.kernels.panels import POINTS, TOLERANCE, X
from symkin.kinetic.kernels.protocol import Linearisation, Vector

_LEFT_OUT = 1e-6  # of a vector. Its square, the error of an eigenvalue, is still above the rounding of a Gram matrix
_LEAST_GAP = 1e-11  # of the edge: nearer levels count as one, since the rates are hardly better. It bounds the samples
_FREQUENCY_STEP = 3.0  # the ratio of neighbouring samples of Im λ: 1/(gap + i Im λ) takes about a decade to turn
_MOST_ROWS = 1024  # that wait to be merged. A free choice: it bounds the memory, and is far more than a merge leaves
# From values at the points of a panel to Chebyshev polynomials, each as large as it can be in a spectrum.
_WEIGHTED = chebyshev.chebvander(X, POINTS - 1) * TOLERANCE ** (np.arange(POINTS) / POINTS)
_WEIGHTED = _WEIGHTED[:, np.abs(_WEIGHTED).max(axis=0) > _LEFT_OUT]


class _Rows(NamedTuple):
    """Levels of a panel, or mixtures of them. The axes of `couplings`: row; gain, loss or source; term and point."""

    diagonal: Array
    couplings: Array
    normal: Array

    @classmethod
    def joined(cls, parts: "list[_Rows]") -> "_Rows":
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def only(self, mask: Mask) -> "_Rows":
        return _Rows(*(array[mask] for array in self))


class Reduced(NamedTuple):
    """The `matrix` has the eigenvalues left of the `edge`. Its first rows are the `kept` levels.

    Of the mirror term it holds only the part between those. The rest is of relative size 1/L.
    """

    matrix: Array
    normal: Array
    edge: float
    kept: Indices
    sources: Array
    panels: Indices

    def on_levels(self, kernel: LowRankKernel, large: Linearisation, value: complex, vector: Vector) -> Vector:
        """Return the eigenvector of the large matrix that belongs to one of the small."""
        gathered = np.zeros((kernel.panels, self.sources.shape[1]), complex)
        np.add.at(gathered, self.panels, vector[:, None] * self.sources)
        forward, backward = kernel.compression.spread(kernel.core.products(gathered, gathered))
        result = (large.gain * forward + large.loss * backward) / (value - large.diagonal)
        result[self.kept] = vector[: len(self.kept)]
        return np.asarray(result)


def _main_directions(columns: Array) -> Array:
    """Return orthogonal columns that span the given ones, each as long as its singular value."""
    squares, directions = np.linalg.eigh(columns.T @ columns)
    return np.asarray(columns @ directions[:, squares > _LEFT_OUT**2])


def _normalised(blocks: Array) -> Array:
    """Scale each block of an array (row, block, column) to length 1, and set the blocks side by side."""
    lengths = np.sqrt(np.einsum("rbc,rbc->b", blocks, blocks))
    return np.asarray(blocks / np.where(lengths > 0, lengths, 1)[:, None]).reshape(len(blocks), -1)


def _responses(gaps: Array) -> Array:
    """Return columns that span 1/(D − λ) along the line Re λ = edge, given the `gaps` D − edge."""
    samples = 3 + int(np.log(gaps.max() / gaps.min()) / np.log(_FREQUENCY_STEP))  # a step beyond each end
    frequencies = np.geomspace(gaps.min() / _FREQUENCY_STEP, gaps.max() * _FREQUENCY_STEP, samples)
    inverses = 1 / (gaps[:, None] + 1j * frequencies)
    responses = np.hstack([inverses.real, inverses.imag, np.ones((len(gaps), 1))])
    return _main_directions(_normalised(responses[:, :, None]))


def _coupled_directions(rows: _Rows) -> Array:
    """Return columns that span X, and the normal."""
    polynomials = (rows.couplings.reshape(-1, POINTS) @ _WEIGHTED).reshape(len(rows.diagonal), -1, _WEIGHTED.shape[1])
    return _main_directions(np.hstack([_normalised(polynomials), _normalised(rows.normal[:, None, None])]))


def _basis_of_products(responses: Array, directions: Array) -> Array:
    """Return orthonormal columns that span each response times each direction."""
    products = (responses[:, :, None] * directions[:, None]).reshape(len(responses), -1) / np.abs(responses).max()
    matters = np.linalg.norm(products, axis=0) > _LEFT_OUT / 10  # a margin, as short columns can add up
    return np.asarray(np.linalg.qr(_main_directions(products[:, matters])).Q)


def _merged(rows: _Rows, edge: float) -> _Rows:
    """Project on the vectors (D − λ)⁻¹X, in the basis in which D is diagonal again."""
    if len(rows.diagonal) <= _WEIGHTED.shape[1]:
        return rows
    gaps = np.maximum(rows.diagonal - edge, _LEAST_GAP * abs(edge))
    basis = _basis_of_products(_responses(gaps), _coupled_directions(rows))
    diagonal, rotation = np.linalg.eigh(basis.T @ ((rows.diagonal - edge)[:, None] * basis))
    basis = basis @ rotation
    return _Rows(edge + diagonal, np.tensordot(basis.T, rows.couplings, axes=1), rows.normal @ basis)


def _assembled(kernel: LowRankKernel, rows: _Rows, panels: Indices) -> Array:
    blocks, matrix = kernel.core.blocks, np.diag(rows.diagonal)
    gain, loss, source = rows.couplings.swapaxes(0, 1)
    count = kernel.panels
    for panel in np.unique(panels):
        own = np.flatnonzero(panels == panel)
        forward = gain[own] @ blocks[count - 1 - panel : 2 * count - 1 - panel]
        backward = loss[own] @ blocks[panel : panel + count][::-1].mT
        matrix[own] += np.einsum("bak,bk->ab", (forward + backward)[panels], source)
    return matrix


def reduced(kernel: LowRankKernel, large: Linearisation, normal: Array, *, slowest: int, most: int) -> Reduced | None:
    """Keep twice as many levels as lie below the edge, the `slowest`. None if that takes more than `most` rows."""
    order = np.argsort(large.diagonal)
    edge = float(large.diagonal[order[min(slowest, len(order) - 1)]])
    is_kept = np.zeros(len(order), dtype=bool)
    is_kept[order[: 2 * slowest]] = True
    if kernel.mirror is not None:
        is_kept = is_kept | is_kept[::-1]
    weights = np.stack([large.gain, large.loss, large.source], axis=1)
    single: list[tuple[int, _Rows]] = []
    mixed: list[tuple[int, _Rows]] = []
    for panel in range(kernel.panels):
        waiting: list[_Rows] = []
        for levels, basis in kernel.compression.pieces_of(panel):
            rows = _Rows(large.diagonal[levels], weights[levels, :, None] * basis[:, None], normal[levels])
            single.append((panel, rows.only(is_kept[levels])))
            waiting.append(_merged(rows.only(~is_kept[levels]), edge))
            if sum(len(part.diagonal) for part in waiting) > _MOST_ROWS:
                waiting = [_merged(_Rows.joined(waiting), edge)]
        mixed.append((panel, _merged(_Rows.joined(waiting), edge) if len(waiting) > 1 else waiting[0]))
        if np.count_nonzero(is_kept) + sum(len(part.diagonal) for _, part in mixed) > most:
            return None
    rows = _Rows.joined([part for _, part in single + mixed])
    panels = np.concatenate([np.full(len(part.diagonal), panel) for panel, part in single + mixed])
    matrix, kept = _assembled(kernel, rows, panels), np.flatnonzero(is_kept)
    if kernel.mirror is not None:
        places = np.arange(len(kept))
        matrix[places, places[::-1]] += kernel.mirror_entries(large)[kept]
    return Reduced(matrix, rows.normal, edge, kept, rows.couplings[:, 2], panels)
