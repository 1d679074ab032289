"""Solving with a Jacobian whose rates have the low-rank form W = B C Bᵀ, by the Woodbury identity.

The unknowns are z = Bᵀ(source·x) and s = row·x, from which x follows level by level. With the diagonal d, they solve

    [1 + Γ_gain C + Γ_loss Cᵀ    column] [z]
    [row                         corner] [s] = right,        Γ_gain = Bᵀ diag(source·gain/d) B, and Γ_loss alike.

See Hager, Updating the inverse of a matrix, SIAM Review 31, 221 (1989).
"""

from functools import cached_property

import numpy as np

from symkin import limits
from symkin.kinetic.kernels.compression import Compression
from symkin.kinetic.kernels.krylov import gmres
from symkin.kinetic.kernels.protocol import Linearisation, Solver, Vector, lu_solver
from symkin.kinetic.kernels.toeplitz import BlockToeplitz

# Up to this rank LU takes milliseconds, as do the steps of GMRES in Python, and it cannot stall. The case is a line
# about as wide as the band, which needs a few panels.
_ALWAYS_FACTORISED = 450
_LEAST_SCALE = 1e-280  # for a panel with no sources: dividing by it leaves 28 decades before overflow
# Half the digits keep Newton's method quadratic. Where the caller wants a direct solution and the rank is too large for
# LU, three more digits stand in for it.
_TOLERANCE, _TIGHT_TOLERANCE = 1e-8, 1e-11
# Free bounds, far above the few steps that are usual. GMRES gets more where LU cannot take over.
_STEPS, _LAST_RESORT_STEPS = 100, 600


class Woodbury:
    """The small system is the identity plus a smoothing operator, so GMRES solves it in a few steps.

    LU takes over where the rank is small, where GMRES stalls, and where the caller prefers a `direct` solution.
    """

    def __init__(self, compression: Compression, core: BlockToeplitz, matrix: Linearisation, *, direct: bool) -> None:
        self.compression, self.core, self.matrix = compression, core, matrix
        self.is_direct = direct or core.rank <= _ALWAYS_FACTORISED
        self.inverse = 1 / matrix.diagonal
        self.gain, self.loss, self.shift = (part * self.inverse for part in (matrix.gain, matrix.loss, matrix.column))
        self.grams = compression.grams(matrix.source * self.gain, matrix.source * self.loss)
        column, by_gain, by_loss = compression.gather(
            matrix.source * self.shift, matrix.row * self.gain, matrix.row * self.loss
        )
        self.column, self.row = -column.ravel(), core.products(by_loss, by_gain).sum(axis=0).ravel()
        self.corner = 1 - matrix.row @ self.shift
        # The unknowns of each panel are measured in its own sources, so that the faint ones keep their digits.
        sources = _LEAST_SCALE + compression.panel_sums(np.abs(matrix.source))
        self.scales = np.append(np.repeat(sources, core.points), 1.0)

    def solve(self, right: Vector) -> Vector:
        right = right * self.inverse
        small = np.append(self.compression.gather(self.matrix.source * right), self.matrix.row @ right)
        unknowns = self._solve_small(small / self.scales) * self.scales
        z = unknowns[:-1].reshape(self.core.panels, -1)
        forward, backward = self.compression.spread(self.core.products(z, z))
        return np.asarray(right - self.gain * forward - self.loss * backward + self.shift * unknowns[-1])

    def _solve_small(self, right: Vector) -> Vector:
        if self.core.rank > limits.DENSE_LEVELS:
            tolerance = _TIGHT_TOLERANCE if self.is_direct else _TOLERANCE
            return self._iterated(right, tolerance=tolerance, steps=_LAST_RESORT_STEPS)[0]
        if not self.is_direct:
            unknowns, is_met = self._iterated(right, tolerance=_TOLERANCE, steps=_STEPS)
            if is_met:
                return unknowns
            self.is_direct = True
        return self._factorised(right)

    @cached_property
    def _factorised(self) -> Solver:
        core, rank = self.core, self.core.rank
        full = np.empty((rank + 1, rank + 1), self.grams.dtype)
        grams = np.concatenate(self.grams, axis=-1) / self.scales[:-1].reshape(core.panels, -1, 1)
        inner = full[:-1, :-1]
        np.multiply((grams.real @ core.by_panel).reshape(rank, rank), self.scales[:-1], out=inner.real)
        if np.iscomplexobj(grams):
            np.multiply((grams.imag @ core.by_panel).reshape(rank, rank), self.scales[:-1], out=inner.imag)
        full[:-1, -1] = self.column / self.scales[:-1]
        full[-1] = np.append(self.row, self.corner - 1) * self.scales
        full.flat[:: rank + 2] += 1
        return lu_solver(full)

    @cached_property
    def _near_field(self) -> Vector:
        """The inverse within each panel, which removes the few huge entries that a condensate makes."""
        own = self.core.blocks[self.core.panels - 1]
        return np.linalg.inv(np.eye(self.core.points) + self.grams[0] @ own + self.grams[1] @ own.T)

    def _iterated(self, right: Vector, *, tolerance: float, steps: int) -> tuple[Vector, bool]:
        shape = (self.core.panels, self.core.points)

        def precondition(vector: Vector) -> Vector:
            return np.append(self._near_field @ vector[:-1].reshape(*shape, 1), vector[-1] / max(1, abs(self.corner)))

        def apply(scaled: Vector) -> Vector:
            z, s = (scaled * self.scales)[:-1], scaled[-1]
            products = self.core.products(z.reshape(shape), z.reshape(shape), fft=True)
            inner = (self.grams @ products[..., None]).sum(axis=0).ravel()
            return precondition(np.append(z + inner + self.column * s, self.row @ z + self.corner * s) / self.scales)

        return gmres(apply, lambda vector: vector, precondition(right), tolerance=tolerance, steps=steps)
