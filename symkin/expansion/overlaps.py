"""What the series ask of the overlaps γ. Only those between different levels count, as the others move no particle."""

import math
from collections.abc import Sequence

import numpy as np

from symkin._types import Array, Mask, Values
from symkin.connectivity import reached
from symkin.model.bands import Band
from symkin.model.couplings import Coupling, Overlap
from symkin.model.modes import Modes

_SAME = 1e-10  # the small entries of an operator's γ lose some digits beside its large ones
# Up to so many, an overlap that is held as factors is multiplied out, to find a product that the factors hide. A free
# choice: the matrix must cost little beside a derivation.
_FEW_LEVELS = 200


def known_modes(band: Band, size: float, fixed: Values, couplings: Sequence[Coupling]) -> Modes | None:
    """Return the modes, for J = 1 if the band scales with it. None if they are infinitely many, or need a value."""
    values = {**fixed, "J": 1.0} if band.scales_with_hopping else fixed
    if math.isinf(size) or band.label == "generic" or not band.names <= set(values):
        return None
    return band.modes(int(size), values, tuple(couplings))


def between_levels(overlap: Overlap) -> Array:
    """Return the matrix γ, with zeros on its diagonal."""
    matrix = overlap.rows(np.arange(overlap.factors.shape[1]))
    np.fill_diagonal(matrix, 0)
    return matrix


def _is_large(overlap: Overlap) -> bool:
    return overlap.matrix is None and overlap.factors.shape[1] > _FEW_LEVELS


def separable_weights(overlap: Overlap) -> Array | None:
    """Return u such that γ_ab = u_a·u_b wherever a ≠ b, or None if there is none."""
    if overlap.is_separable:
        return np.asarray(overlap.factors[0])
    if _is_large(overlap):
        return None
    matrix = between_levels(overlap)
    count = len(matrix)
    is_between = ~np.eye(count, dtype=bool)
    if not matrix[is_between].all():
        return None
    if count <= 2:
        return np.full(count, np.sqrt(matrix.max()))
    # With x = log u, the row a of log γ sums to (count − 2)·x_a + Σx.
    scale = matrix.max()
    rows = np.log(np.where(is_between, matrix / scale, 1)).sum(axis=1)
    weights = np.sqrt(scale) * np.exp((rows - rows.sum() / (2 * count - 2)) / (count - 2))
    is_product = np.allclose(matrix[is_between], np.outer(weights, weights)[is_between], rtol=_SAME, atol=0)
    return weights if is_product else None


def ratio(overlap: Overlap, reference: Overlap) -> float | None:
    """Return c such that the overlap is c times the reference, or None if there is none."""
    pair = (overlap, reference)
    if not all(map(_is_large, pair)):
        entries, unit = map(between_levels, pair)
    elif len(overlap.factors) == len(reference.factors) == 1:
        entries, unit = (np.append(each.factors[0] ** 2, each.mirror) for each in pair)
    else:
        return None
    if not unit.any():
        return None
    factor = float(entries.sum() / unit.sum())
    return factor if np.allclose(entries, factor * unit, rtol=_SAME, atol=0) else None


def link_all_levels(overlaps: Sequence[Overlap]) -> bool:
    """Tell whether a particle can get from any level to any other."""
    touched = np.concatenate([overlap.factors for overlap in overlaps]) > 0
    matrices = [overlap.matrix for overlap in overlaps if overlap.matrix is not None]

    def neighbours(front: Mask) -> Mask:
        found = touched[touched[:, front].any(axis=1)].any(axis=0)
        for matrix in matrices:
            found |= matrix[front].any(axis=0)
        return np.asarray(found)

    return bool(reached(np.arange(touched.shape[1]) == 0, neighbours).all())
