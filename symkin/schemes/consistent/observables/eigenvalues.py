"""The outermost energies of a few modes as formulas, from their moments alone.

Newton's identities give the characteristic polynomial. Its factors have real roots, which are written out up to the
degree 3, or up to 6 in a spectrum that is symmetric about its mean.
"""

from collections.abc import Callable

import sympy as sp

from symkin.algebra.polynomial_ring import Polynomial, Ring

Pair = tuple[sp.Expr, sp.Expr]


def _characteristic(ring: Ring, moment: Callable[[int], Polynomial], count: int) -> Polynomial:
    coefficients = [ring.one]
    for k in range(1, count + 1):
        coefficients.append(-count * sum(moment(j) * coefficients[k - j] for j in range(1, k + 1)) / k)
    return sum(coefficient * ring.omega ** (count - k) for k, coefficient in enumerate(coefficients))


def _outer_roots(ring: Ring, factor: Polynomial) -> Pair | None:
    """Return the least and the greatest root of a factor of a monic polynomial."""
    *lower, leading = ring.coefficients(factor)
    degree = len(lower)
    if degree > 3:
        return None
    centre = -lower[-1] / leading / degree
    parts = ring.coefficients(ring.at(factor, ring.omega + centre) / leading)
    middle = ring.to_sympy(centre)
    if degree == 1:
        return middle, middle
    if degree == 2:
        half = sp.sqrt(ring.to_sympy(-parts[0]))
        return middle - half, middle + half
    # Viète's solution of y³ + py + q = 0.
    radius = sp.sqrt(ring.to_sympy(-parts[1] / 3))
    cosine = ring.to_sympy(-parts[0] / 2) / radius**3
    return middle - 2 * radius * sp.cos(sp.acos(-cosine) / 3), middle + 2 * radius * sp.cos(sp.acos(cosine) / 3)


def candidates(ring: Ring, central_moment: Callable[[int], Polynomial], count: int) -> list[Pair] | None:
    """Return pairs of a low and a high energy, counted from the mean, among which are the lowest and the highest."""
    polynomial = _characteristic(ring, central_moment, count)
    parts = ring.coefficients(polynomial)
    is_symmetric = not any(parts[1 - count % 2 :: 2])
    if is_symmetric:
        polynomial = sum(part * ring.omega**power for power, part in enumerate(parts[count % 2 :: 2]))
    found = [_outer_roots(ring, factor) for factor, _ in polynomial.factor()[1]]
    pairs = [pair for pair in found if pair is not None]
    if len(pairs) < len(found):
        return None
    if is_symmetric:
        return [(-sp.sqrt(square), sp.sqrt(square)) for _, square in pairs] or [(sp.S.Zero, sp.S.Zero)]
    return pairs
