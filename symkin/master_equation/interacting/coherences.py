"""The master equation of Davies on the blocks of ρ within levels of equal energy.

A jump operator holds all transitions of one frequency. From one level, that frequency leads to one other level. So the
blocks obey an equation of their own, in which equal frequencies between other pairs of levels play no part:

    dρ_a/dt = Σ_b S(E_b − E_a) A_ab ρ_b A_ab† − Γ_a ρ_a − ρ_a Γ_a†,     Γ_a = Σ_b (S/2 + i·s)(E_a − E_b) A_ba† A_ba

A block is held as the real matrix Re ρ + Im ρ. Its unknowns are its trace, and its entries less the mean diagonal,
without the first.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import block_diag, coo_array, csr_array

from symkin._types import Array, Indices, Matrix
from symkin.master_equation.interacting.eigenstates import Eigenstates
from symkin.model.couplings import Coupling


def _on_real_blocks(terms: Matrix, size: int) -> Array:
    """Turn a map of flattened Hermitian blocks into that of Re ρ + Im ρ."""
    return np.asarray(terms.real + terms.imag[:, np.arange(size**2).reshape(size, size).T.ravel()])


def _from_both_sides(drift: Matrix) -> Matrix:
    """Return the map ρ → Γρ + ρΓ† of flattened blocks. For thousands of small blocks `np.kron` is too slow."""
    one = np.eye(len(drift))
    terms = drift[:, None, :, None] * one[:, None, :] + one[:, None, :, None] * drift.conj()[:, None, :]
    return np.asarray(terms.reshape(drift.size, drift.size))


@lru_cache(maxsize=8)
def _bases(size: int) -> tuple[Array, Array]:
    """Return the maps from a flattened block to its unknowns, and back."""
    is_diagonal = np.eye(size).ravel()
    forth, back = np.eye(size**2) - np.outer(is_diagonal, is_diagonal) / size, np.eye(size**2)
    forth[0] = is_diagonal
    back[0] = -is_diagonal
    back[:, 0] = is_diagonal / size
    return forth, back


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockTerms:
    """The terms of one coupling, for a spectrum of 1.

    `jumps` acts on the unknowns. `products[b]` has Σ A_ba† A_ba, transposed, for all pairs within the levels a, and
    `forces` has the part of it that is linear in the constants of the operators. It is None if they change N.
    """

    jumps: Array
    products: Matrix
    forces: Matrix | None


@dataclass(frozen=True, eq=False)
class Blocks:
    eigenstates: Eigenstates

    @cached_property
    def _firsts(self) -> Indices:
        """The first pair of each level."""
        areas = self.eigenstates.levels.sizes**2
        return np.asarray(np.cumsum(areas) - areas)

    @cached_property
    def _places(self) -> Indices:
        """The unknown that stands for each pair. The traces come first."""
        is_further = np.ones(self.eigenstates.levels.pair_count, dtype=bool)
        is_further[self._firsts] = False
        return np.argsort(np.argsort(is_further, kind="stable"))

    @cached_property
    def level_of(self) -> Indices:
        levels = self.eigenstates.levels
        return np.asarray(levels.labels[levels.pairs()[0]][np.argsort(self._places)])

    def _degenerate(self) -> Iterator[tuple[int, int, slice]]:
        """Yield each degenerate level, its size, and its pairs."""
        for level, states in self.eigenstates.degenerate():
            size = states.stop - states.start
            yield level, size, slice(self._firsts[level], self._firsts[level] + size**2)

    @cached_property
    def maps(self) -> tuple[csr_array, csr_array]:
        """From all pairs to the unknowns, and back."""
        sizes = self.eigenstates.levels.sizes
        bases = {size: [coo_array(basis) for basis in _bases(size)] for size in np.unique(sizes)}
        forth, back = (csr_array(block_diag([coo_array(bases[size][side]) for size in sizes])) for side in (0, 1))
        order = np.argsort(self._places)
        return forth[order], back[:, order]

    @cached_property
    def pairs(self) -> tuple[Indices, Indices]:
        return self.eigenstates.levels.pairs()

    def _sandwich(self, operator: Matrix, target: "Blocks") -> Matrix:
        """Return the map ρ → AρA†, from these pairs to those of the `target`."""
        (left, right), (to_left, to_right) = self.pairs, target.pairs
        return np.asarray(operator[np.ix_(to_left, left)] * operator[np.ix_(to_right, right)].conj())

    def terms_from(self, sums: Matrix, target: "Blocks", forces: Matrix | None = None) -> BlockTerms:
        (left, right), (to_left, to_right) = self.pairs, target.pairs
        products = np.add.reduceat(sums[to_left == to_right], target.eigenstates.starts, axis=0)
        real = sums.real + sums.imag[:, self.eigenstates.levels.pair(right, left)] if np.iscomplexobj(sums) else sums
        jumps = np.ascontiguousarray(target.maps[0] @ real @ self.maps[1])
        return BlockTerms(jumps=jumps, products=products, forces=forces)

    def terms(self, coupling: Coupling) -> BlockTerms:
        left, right = self.pairs
        sums: Matrix = np.zeros((len(left), len(left)))
        forces = np.zeros(len(left), dtype=complex)
        for operator, constant in self.eigenstates.operators(coupling):
            product = self._sandwich(operator, self)
            sums = np.add(sums, product, out=product)
            forces += 2 * constant * operator[right, left]
        return self.terms_from(sums, self, forces)

    def transfer_terms(self, operators: Iterable[Matrix], fewer: "Blocks") -> tuple[BlockTerms, BlockTerms]:
        """Return the terms of entering and of leaving, for `operators` that lead to the sector of `fewer` particles."""
        sums = np.asarray(sum(self._sandwich(operator, fewer) for operator in operators))
        return fewer.terms_from(sums.conj().T, self), self.terms_from(sums, fewer)

    def between(self, terms: BlockTerms, spectrum: Array) -> Array:
        """Return the jumps between different levels, from the `spectrum` for each two levels."""
        weights = (spectrum - np.diag(spectrum.diagonal()))[np.ix_(self.level_of, self.level_of)]
        return np.asarray(np.multiply(weights, terms.jumps, out=weights))

    def within(self, terms: BlockTerms, spectrum: Array, shift: Array | None) -> coo_array:
        """Return the decay, the dephasing and the Lamb shift of the degenerate levels.

        The last two conserve the trace and leave an even mixture as it is, which rounding must not spoil.
        """
        rows, columns, entries = [np.zeros(0, dtype=int)], [np.zeros(0, dtype=int)], [np.zeros(0)]
        for level, size, pairs in self._degenerate():
            products = terms.products[:, pairs]
            rates, idle, dephasing = spectrum[:, level].copy(), np.zeros(size**2, dtype=complex), 0.0
            if terms.forces is not None:
                dephasing, rates[level] = rates[level], 0
                idle += dephasing / 2 * products[level]
            if shift is not None:
                energies = shift[:, level] @ products
                if terms.forces is not None:
                    energies = energies + shift[level, level] * terms.forces[pairs]
                idle += 1j * (energies - energies[0] * np.eye(size).ravel())
            (forth, back), places = _bases(size), self._places[pairs]
            decay, block = (
                -forth @ _on_real_blocks(_from_both_sides(drift), size) @ back
                for drift in (np.reshape(part, (size, size)).T for part in (rates @ products / 2, idle))
            )
            if dephasing:
                block += dephasing * terms.jumps[np.ix_(places, places)]
            block[0] = block[:, 0] = 0
            rows.append(np.repeat(places, size**2))
            columns.append(np.tile(places, size**2))
            entries.append((block + decay).ravel())
        indices = np.concatenate(rows), np.concatenate(columns)
        return coo_array((np.concatenate(entries), indices), shape=(len(self.level_of),) * 2)

    def stray_sources(self, sizes: Array, random: np.random.Generator) -> coo_array:
        """Return random terms of these `sizes` by level, by which each level feeds its own coherences."""
        rows = np.arange(len(sizes), len(self.level_of))
        entries = (sizes / self.eigenstates.levels.sizes)[self.level_of[rows]] * random.normal(size=len(rows))
        return coo_array((entries, (rows, self.level_of[rows])), shape=(len(self.level_of),) * 2)

    def _matrices(self, entries: Array) -> dict[int, Matrix]:
        blocks = {level: entries[pairs].reshape(size, size) for level, size, pairs in self._degenerate()}
        return {level: (block + block.T) / 2 + 0.5j * (block - block.T) for level, block in blocks.items()}

    def matrices(self, unknowns: Array) -> dict[int, Matrix]:
        """Return the block of each degenerate level."""
        return self._matrices(self.maps[1] @ unknowns)

    def observable(self, weights: Array) -> dict[int, Matrix]:
        """Return the degenerate blocks of the O for which tr Oρ is the product of the `weights` and the unknowns."""
        return self._matrices(self.maps[0].T @ weights)

    def weights(self, numbers: Array, blocks: dict[int, Matrix]) -> Array:
        """Undo `observable`, with the `numbers` for the levels that are not degenerate."""
        entries = np.repeat(numbers, self.eigenstates.levels.sizes**2)
        for level, _, pairs in self._degenerate():
            entries[pairs] = (blocks[level].real + blocks[level].imag).ravel()
        return np.asarray(self.maps[1].T @ entries)

    def diagonalised(self, unknowns: Array) -> tuple[Array, Matrix]:
        """Return the eigenvalues of ρ, falling within each level, and its eigenvectors."""
        eigenstates, blocks = self.eigenstates, self.matrices(unknowns)
        probabilities, vectors = unknowns[eigenstates.levels.labels], eigenstates.vectors.astype(complex)
        for level, states in eigenstates.degenerate():
            values, turn = np.linalg.eigh(blocks[level])
            probabilities[states], vectors[:, states] = values[::-1], vectors[:, states] @ turn[:, ::-1]
        return probabilities, vectors
