"""Whether one site reaches all modes of a hopping matrix, at generic values of its free parameters.

The Krylov space of a vector has one dimension for each energy that the vector touches. So a site touches every level
if its space is as large as that of a generic vector, and every mode if it is the whole space. Both are found by the
recurrence of Lanczos in balls, at seeded values. A step that does not vanish there is proved not to vanish identically.
One that vanishes there, to hundreds of digits, is taken to vanish for all values.
"""

from collections.abc import Sequence
from contextlib import suppress
from enum import IntEnum

import numpy as np
from flint import acb

from symkin._types import Values
from symkin.connectivity import linked_groups
from symkin.errors import InputError
from symkin.formulas import tree
from symkin.formulas.ball_values import ball_value
from symkin.model.matrices import FormulaMatrix
from symkin.precision import working_precision

Entries = dict[tuple[int, int], acb]

# The balls widen by some bits in each step, and by more where entries differ much in size.
_LEAST_BITS, _BITS_PER_SITE = 2048, 32


class Reach(IntEnum):
    SOME_LEVELS = 0  # the others keep their particles
    ALL_LEVELS = 1  # but some superpositions of degenerate modes are dark
    ALL_MODES = 2


def _entries(matrix: FormulaMatrix, point: Values) -> Entries:
    """The lower triangle is the conjugate of the upper."""

    def ball(parts: Sequence[tree.Node]) -> acb:
        return acb(*(ball_value(tree.fix(part, point), {}) for part in parts))

    doubles = {(i, j): complex(matrix.numbers[i, j]) for i, j in np.argwhere(matrix.numbers).tolist()}
    found = {place: ball([tree.number(z.real), tree.number(z.imag)]) for place, z in doubles.items()}
    for entry in matrix.formulas:
        found |= dict.fromkeys(zip(entry.rows.tolist(), entry.columns.tolist(), strict=True), ball(entry.parts))
    upper = {(i, j): x for (i, j), x in found.items() if i <= j and not (x.is_finite() and x.contains(0))}
    return {(j, i): x.conjugate() for (i, j), x in upper.items()} | upper


def _dot(first: Sequence[acb], second: Sequence[acb]) -> acb:
    return sum((x.conjugate() * y for x, y in zip(first, second, strict=True)), acb(0))


def _rank(entries: Entries, start: Sequence[float]) -> int:
    previous, vector, previous_norm = [acb(0)] * len(start), list(map(acb, start)), acb(1)
    for rank in range(len(start)):
        if (norm := _dot(vector, vector)).contains(0):
            return rank
        moved = [acb(0)] * len(start)
        for (row, column), entry in entries.items():
            moved[row] += entry * vector[column]
        a, b = _dot(vector, moved) / norm, norm / previous_norm
        following = [x - a * y - b * z for x, y, z in zip(moved, vector, previous, strict=True)]
        previous, vector, previous_norm = vector, following, norm
    return len(start)


def _reach(entries: Entries, size: int, site: int) -> Reach:
    rank = _rank(entries, np.eye(1, size, site - 1)[0].tolist())
    if rank == size:
        return Reach.ALL_MODES
    links = np.zeros((size, size), dtype=bool)
    for place in entries:
        links[place] = True
    if linked_groups(links).max() > 0:  # separate parts share no level, even at equal energy
        return Reach.SOME_LEVELS
    generic = np.random.default_rng(0).uniform(1, 2, size).tolist()
    return Reach.ALL_LEVELS if rank == _rank(entries, generic) else Reach.SOME_LEVELS


def generic_reach(matrix: FormulaMatrix, fixed: Values, site: int) -> Reach:
    """Return the most that the site reaches at any of the seeded values. The site counts from 1."""
    found = []
    with working_precision(_LEAST_BITS + _BITS_PER_SITE * len(matrix)):
        for point in matrix.generic_points(fixed):
            with suppress(InputError):  # outside the domain of some entry
                entries = _entries(matrix, point)
                if all(entry.is_finite() for entry in entries.values()):
                    found.append(_reach(entries, len(matrix), site))
            if Reach.ALL_MODES in found:
                break
    if not found:
        raise InputError(
            "the hopping matrix has no value at the points that test whether the coupled site reaches all modes: "
            "give values for the parameters under its roots and logarithms"
        )
    return max(found)
