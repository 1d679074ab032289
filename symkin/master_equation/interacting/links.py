"""What each reservoir links, and the proof that together they leave one steady state.

A symmetry shows as matrix elements that vanish, and rounding leaves a trace of each. So only elements well above that
trace count as links. Degenerate states are first turned into the eigenvectors of a random mixture of the operators,
which fall each into one sector (Murota, Kanno, Kojima and Kojima, Japan J. Indust. Appl. Math. 27, 125, 2010).
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import block_diag, coo_array, csr_array

from symkin._types import Array, Mask, Matrix
from symkin.connectivity import closed_group_count, linked_to_first, mutual_groups, reached
from symkin.errors import SolverError
from symkin.master_equation.interacting.eigenstates import Eigenstates
from symkin.model.couplings import Coupling
from symkin.precision import SUM_ROUNDING

_SIGNIFICANT = 30  # times the estimate of its rounding, which a vanishing element exceeds a few times at the most
_SMALL = 1e-11  # of an operator: an element that is as small as rounding is dropped only below this
_PATHS = 6  # the most that a weight and a coupling's random factor multiply a jump by, and so its rounding
_WIGGLES = 37.0  # radians across the spectrum: any figure serves that makes the weights of the levels unrelated


def several_steady_states() -> SolverError:
    return SolverError(
        "the master equation has several steady states, or all but: a symmetry, such as parity with a reservoir on "
        "the middle site, a dark state, or a link too weak for double precision keeps a memory of the start. Couple "
        "other sites, or break the symmetry"
    )


def level_weights(eigenstates: Eigenstates) -> Array:
    """Return one for each state. They vary smoothly, so that the mixing of close levels does not show in them."""
    energies = eigenstates.energies[eigenstates.levels.labels]
    return np.asarray(2 + np.sin(1 + _WIGGLES * (energies - energies[0]) / (np.ptp(energies) or 1)))


def fills_evenly(eigenstates: Eigenstates, blocks: dict[int, Matrix]) -> bool:
    """Tell whether what the jumps bring to each degenerate level is a multiple of the identity."""
    return all(
        np.abs(block - block[0, 0] * np.eye(len(block))).max()
        <= min(_SIGNIFICANT * eigenstates.mixing[level], np.sqrt(_SMALL)) * abs(block[0, 0])
        for level, block in blocks.items()
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Elements:
    """`squares` is Σ|⟨a|A|b⟩|² between each two levels, over their states and some independent operators.

    `size` is that of the operators. `is_even` tells that the jumps fill all states of each level alike, so that no
    coherence arises.
    """

    squares: Array
    size: float
    is_even: bool

    @cached_property
    def rounding(self) -> Array:
        """About the error of an element between each two levels."""
        return np.asarray(np.sqrt(self._admixed() + (SUM_ROUNDING * self.size) ** 2))

    def _admixed(self) -> Array:
        raise NotImplementedError

    @property
    def clarity(self) -> Array:
        """How many times each square is above the most that rounding could feign."""
        return np.asarray(self.squares / np.maximum((_SIGNIFICANT * self.rounding) ** 2, np.finfo(float).tiny))

    @cached_property
    def is_certain(self) -> Mask:
        return np.asarray(self.clarity > 1)

    @property
    def is_kept(self) -> Mask:
        return np.asarray(self.is_certain | (self.squares > (_SMALL * self.size) ** 2))


@dataclass(frozen=True, eq=False, kw_only=True)
class Links(Elements):
    """The reservoirs of one coupling. Where states are degenerate, `mixtures` has two random sums of the operators."""

    eigenstates: Eigenstates
    mixtures: list[Matrix]

    @classmethod
    def of(cls, eigenstates: Eigenstates, coupling: Coupling) -> "Links":
        levels, random = eigenstates.levels, np.random.default_rng(0)
        squares: Matrix = np.zeros(eigenstates.vectors.shape)
        mixtures: list[Matrix] = []
        blocks = {level: np.zeros((levels.sizes[level],) * 2, dtype=complex) for level, _ in eigenstates.degenerate()}
        weights = level_weights(eigenstates)
        for operator, constant in eigenstates.operators(coupling):
            if blocks:
                mixtures = [mixture + random.uniform(1, 2) * operator for mixture in mixtures or np.zeros((2, 1, 1))]
            for level, states in eigenstates.degenerate():
                rows = operator[states]
                blocks[level] += (rows * weights) @ rows.conj().T + constant * rows[:, states]
            squares += np.abs(operator) ** 2 if np.iscomplexobj(operator) else np.square(operator, out=operator)
        size = float(np.sqrt(squares.sum(axis=0).max()))
        is_even = fills_evenly(eigenstates, blocks)
        summed = eigenstates.by_level(squares).real
        return cls(eigenstates=eigenstates, squares=summed, size=size, mixtures=mixtures, is_even=is_even)

    def _admixed(self) -> Array:
        gained = self.eigenstates.admixed(self.squares)
        return np.asarray(gained + gained.T)


def final_level(links: Mask) -> int:
    """Return a level to which all others lead, along `links` from column to row, or raise a SolverError."""
    if reached(np.arange(len(links)) == 0, lambda front: np.asarray(links[front].any(axis=0))).all():
        return 0
    if closed_group_count(links) > 1:
        raise several_steady_states()
    groups = mutual_groups(links)
    is_leaking = (links & (groups[:, None] != groups)).any(axis=0)
    return int(np.argmax(~np.isin(groups, groups[is_leaking])))


def check_degenerate_states(eigenstates: Eigenstates, acting: Iterable[tuple[Links, Mask]], *, among: Mask) -> None:
    """Refuse a symmetry that divides the states `among` these levels, given the jumps at which each spectrum acts."""
    is_inside = among[eigenstates.levels.labels]
    of_states, random = np.ix_(*[eigenstates.levels.labels] * 2), np.random.default_rng(0)
    masks = [
        (links, ((is_open | is_open.T) & among & among[:, None])[of_states])
        for links, is_open in acting
        if links.size > 0
    ]
    if not masks:
        raise several_steady_states()
    total = np.asarray(sum(links.mixtures[0] * mask * (random.uniform(1, 2) / links.size) for links, mask in masks))
    weights = level_weights(eigenstates)
    angles = np.zeros(len(total))  # by which rounding may turn a state within its level
    turns = [np.ones((1, 1))] * len(eigenstates.energies)
    for level, states in eigenstates.degenerate():
        rows = total[states]
        first, second, third = rows[:, states], rows @ rows.conj().T, (rows * weights) @ rows.conj().T
        probe = first + third
        if np.iscomplexobj(probe):  # a commutator splits the pairs that the reversal of time keeps together
            probe = probe + 1j * (second @ probe - probe @ second)
        error = eigenstates.mixing[level] * (1 + np.sqrt(np.trace(second).real))
        if np.diff(np.linalg.eigvalsh(probe)).min() < _SIGNIFICANT * error:
            # Paths of three jumps cost more, and feel what tells the states of other levels apart.
            probe = probe + (rows * weights) @ total @ (rows * weights).conj().T / (_PATHS * len(masks)) ** 2
        values, turns[level] = np.linalg.eigh(probe)
        # States that the probe cannot tell apart belong to copies of one sector, and are left without links.
        gaps = np.diff(values, prepend=-np.inf, append=np.inf)
        angles[states] = error / np.maximum(np.minimum(gaps[:-1], gaps[1:]), error)
    turn = csr_array(block_diag([coo_array(block) for block in turns]))
    is_linked = np.zeros(total.shape, dtype=bool)
    for links, mask in masks:
        mixture = links.mixtures[1] * mask  # within a lone level, the first links none of its own eigenvectors
        errors = links.rounding[of_states] + (angles + angles[:, None]) * np.sqrt(links.squares)[of_states]
        is_linked |= np.abs(turn.conj().T @ mixture @ turn) > _SIGNIFICANT * errors
    if not linked_to_first(is_linked[np.ix_(is_inside, is_inside)]).all():
        raise several_steady_states()
