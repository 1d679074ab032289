"""One step towards the steady state of dρ/dt = dissipator(ρ) − i[H, ρ], on the blocks of states of equal energy.

Each entry of dρ/dt is divided by the rate at which that entry decays and turns. H may exceed the slow rates by many
decades, so this is done in its eigenbasis, where its rounding cannot reach the populations. Where the decay is the
faster, the occupation states are the better basis. The eigenvectors of H + decay follow whichever is larger.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from symkin._types import Array, Indices, Matrix
from symkin.master_equation.classes import Classes


def _transposed(matrices: Matrix) -> Matrix:
    return matrices.swapaxes(1, 2)


def _rotated(x: Array, vectors: Matrix) -> Array:
    """Return V†ρV. Here and below ρ is held as Re ρ + Im ρ, whose transpose stands for iρ."""
    if not np.iscomplexobj(vectors):
        return np.asarray(_transposed(vectors) @ x @ vectors)
    rho = _transposed(vectors).conj() @ (x * (0.5 + 0.5j) + _transposed(x) * (0.5 - 0.5j)) @ vectors
    return np.asarray(rho.real + rho.imag)


def _differences(values: Array) -> Array:
    return values[:, :, None] - values[:, None, :]


@dataclass(frozen=True, eq=False, kw_only=True)
class _Stack:
    """The blocks of one size. `pairs` has the numbers of their entries, with one matrix for each block."""

    pairs: Indices
    vectors: Matrix
    turning: Array  # the differences of the eigenvalues
    added: Array  # the differences of the decay that was added to H
    times: Matrix  # one over the rate of decaying and turning

    @classmethod
    def of(cls, pairs: Indices, hamiltonian: Matrix, decay: Array) -> "_Stack":
        leaving = np.einsum("bii->bi", decay)
        energies, vectors = np.linalg.eigh(hamiltonian + leaving[:, None] * np.eye(pairs.shape[1]))
        shares, turning = np.abs(vectors) ** 2, _differences(energies)
        rates = _transposed(shares) @ decay @ shares + 1j * turning
        return cls(pairs=pairs, vectors=vectors, turning=turning, added=_differences(leaving), times=1 / rates)

    def change(self, x: Array, dissipated: Array) -> Array:
        i_rho = _transposed(x[self.pairs])
        slow = dissipated[self.pairs] + self.added * i_rho
        derivative = _rotated(slow, self.vectors) - self.turning * _transposed(_rotated(x[self.pairs], self.vectors))
        change = self.times.real * derivative + self.times.imag * _transposed(derivative)
        return _rotated(change, _transposed(self.vectors).conj())


class RelaxingStep:
    """The map x → x + change, whose fixed points are the steady states. x is Re ρ + Im ρ, by pairs of the `blocks`."""

    def __init__(
        self, blocks: Classes, dissipator: csr_array, hamiltonian: Matrix | None, *, held: int | None = None
    ) -> None:
        """`hamiltonian` has one entry for each pair. The entry `held` takes the shortest step, whatever its decay."""
        decay = -dissipator.diagonal()
        self._dissipator = dissipator
        self.decay = np.where(decay > 0, decay, decay.max() or 1)
        if held is not None:
            self.decay[held] = self.decay.max()
        self._stacks = []
        if hamiltonian is not None:
            starts = np.cumsum(blocks.sizes**2) - blocks.sizes**2
            for size in np.unique(blocks.sizes[blocks.sizes > 1]):
                pairs = starts[blocks.sizes == size, None, None] + np.arange(size**2).reshape(size, size)
                self._stacks.append(_Stack.of(pairs, hamiltonian[pairs], self.decay[pairs]))

    def change(self, x: Array, *, source: Array | None = None) -> Array:
        """Return the change of x in one step, with a `source` added to dρ/dt."""
        dissipated = self._dissipator @ x if source is None else self._dissipator @ x + source
        change = dissipated / self.decay
        for stack in self._stacks:
            change[stack.pairs] = stack.change(x, dissipated)
        return np.asarray(change)

    def __call__(self, x: Array) -> Array:
        return x + self.change(x)
