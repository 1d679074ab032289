"""The unit of energy in which generated code works, so that no power overflows or underflows a double.

At J = 6e9 the coefficient of ω³¹ is about 1e-303, and is made of factors larger and smaller still. So the code measures
every symbol in a unit that is a power of two, which changes no digit. A symbol of the dimension w is divided by unit^w.

If the dimensions in every term add up, any unit will do, and the code picks it from the spectrum when it runs. If some
energies were built in as numbers, they do not add up. The unit is then chosen here, to bring those numbers near 1.
"""

import math
from collections.abc import Sequence

import flint
import numpy as np

from symkin._types import Indices
from symkin.algebra.polynomial_ring import Polynomial
from symkin.expansion.model_polynomials import Algebra

# Numbers whose unit is within 2^8 of 1 stay as they are, so that the code shows the user's own. Even at order 60 their
# powers then stay within 2^±500, half the range of a double.
_PLAIN_SHIFT = 8


def _exponents(polynomial: Polynomial) -> Indices:
    return np.array([list(map(int, row)) for row in polynomial.monoms()], dtype=int).reshape(
        len(polynomial), polynomial.context().nvars()
    )


def dimensions(algebra: Algebra, order: int) -> Indices:
    """Return the power of energy in each symbol of the ring.

    Piece j of the spectrum has −j. The band's symbols have what gives the moment m_j the dimension j, or else 1.
    """
    symbols = algebra.ring.symbols
    moments = [_exponents(algebra.moment(j)) for j in range(1, max(order, 2) + 1)]
    rows = np.vstack(moments) * [symbol not in algebra.compounds for symbol in symbols]
    wanted = np.repeat(np.arange(1, len(moments) + 1), [len(moment) for moment in moments])
    found = np.rint(np.linalg.lstsq(rows, wanted)[0]).astype(int)
    if not np.array_equal(rows @ found, wanted):
        found = rows.any(axis=0).astype(int)
    found[symbols.index(algebra.x_symbol) :] = 0  # X and a scheme's own generators, such as 1/L
    for index, symbol in enumerate(symbols):
        if symbol in algebra.expansion.symbols:
            found[index] = -1 - algebra.expansion.symbols.index(symbol)
        elif symbol in algebra.dimensions:
            found[index] = algebra.dimensions[symbol]
        elif symbol in algebra.named:
            found[index] = -algebra.named[symbol]
        elif algebra.has_generic_band and symbol.name in algebra.moments.names:
            found[index] = int(symbol.name.strip("mwx"))
    found[0] = 1
    return found


def in_unit(
    polynomials: Sequence[Polynomial], powers: Sequence[int], symbol_powers: Indices
) -> tuple[list[Polynomial], int | None]:
    """Return polynomials of the dimensions `powers` as they read in the unit, and log₂ of that; None if it is free."""
    excesses = [_exponents(each) @ symbol_powers - power for each, power in zip(polynomials, powers, strict=True)]
    excess = np.concatenate(excesses)
    if not excess.any():
        return list(polynomials), None
    sizes = [math.log2(abs(int(c.p))) - math.log2(int(c.q)) for each in polynomials for c in each.coeffs()]
    shift = round(-float(excess @ sizes) / float(excess @ excess))
    if abs(shift) <= _PLAIN_SHIFT:
        return list(polynomials), 0
    unit = flint.fmpq(2) ** shift
    return [
        each.context().from_dict({m: c * unit ** int(d) for (m, c), d in zip(each.terms(), own, strict=True)})
        for each, own in zip(polynomials, excesses, strict=True)
    ], shift
