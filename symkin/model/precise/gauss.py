"""Gauss rules in balls for the density of states of an infinite band. Call them inside `working_precision`."""

from itertools import pairwise

import numpy as np
from flint import arb, arb_poly, ctx

from symkin.errors import SolverError
from symkin.model.bands import Chain, Lattice
from symkin.model.precise.gauss_moments import band_moments, most_moments
from symkin.model.precise.network import precise_values
from symkin.model.system import System
from symkin.precision import working_precision

# The step from moments to a rule loses about 5 bits for each node, and its balls grow faster still. The second
# attempt is for a density that is nearly 0 on much of its band.
_BITS_FOR_EACH_NODE = (12, 48)
_SPARE_BITS = 64  # a machine word, for the few nodes whose loss does not yet follow that law
_BITS_OF_START = 24  # Newton's method doubles the right bits of a node, and doubles give it at least so many
# Each costs some ten seconds at 100 digits: the first for its matrix of rates, and the second for the rule itself.
_MOST_COSINES, _MOST_FROM_MOMENTS = 600, 300


def _has_cosines(system: System) -> bool:
    return isinstance(system.band, Chain | Lattice) and system.band.dimension == 1


def most_nodes(system: System) -> int:
    """Return the limit on the nodes of a rule, or refuse a band that has none."""
    if _has_cosines(system):
        return _MOST_COSINES
    return min(_MOST_FROM_MOMENTS, most_moments(system) // 2)


def gauss_rule(system: System, nodes: int) -> tuple[list[arb], list[arb]]:
    """Return ascending energies, and weights that sum to 1, which average polynomials of degree < 2·nodes exactly."""
    band, bits = system.band, ctx.prec
    system.check_has_continuum()
    if _has_cosines(system):
        edge = 2 * abs(precise_values(system)["J"])
        energies = [edge * (arb(k) / (2 * nodes)).sin_pi() for k in range(1 - nodes, nodes, 2)]
        return energies, [1 / arb(nodes)] * nodes

    for extra in _BITS_FOR_EACH_NODE:
        with working_precision(bits + extra * nodes + _SPARE_BITS):
            centre, scale, moments = band_moments(system, 2 * nodes, bits)
            places, weights = _rule_of(moments, bits)
            energies = [centre + scale * place for place in places]
        if weights:
            return [+energy for energy in energies], [+weight for weight in weights]
    raise SolverError(f"no Gauss rule of {nodes} nodes was found for the band ({band.label}): give a finite L")


def _recurrence(moments: list[arb]) -> tuple[list[arb], list[arb]]:
    """Return a and b of the orthogonal polynomials, p_(k+1) = (x − a_k) p_k − b_k p_(k−1), by Chebyshev's algorithm.

    See W. Gautschi, SIAM J. Sci. Stat. Comput. 3, 289 (1982). Row k holds the averages of p_k·x^l from l = k on.
    """
    a, b = [moments[1] / moments[0]], [moments[0]]
    before, row = [arb(0)] * (len(moments) + 2), moments
    while len(row) > 2:
        before, row = row, [row[i + 1] - a[-1] * row[i] - b[-1] * before[i + 1] for i in range(1, len(row) - 1)]
        a.append(row[1] / row[0] - before[1] / before[0])
        b.append(row[0] / before[0])
    return a, b


def _rule_of(moments: list[arb], bits: int) -> tuple[list[arb], list[arb]]:
    """Return the nodes and weights for these moments, or two empty lists if their balls lack the `bits`."""
    a, b = _recurrence(moments)
    if not all(part > 0 for part in b):
        return [], []
    before, last, norm = arb_poly([0]), arb_poly([1]), arb(1)
    for shift, factor in zip(a, b, strict=True):
        before, last = last, arb_poly([-shift, 1]) * last - factor * before
        norm *= factor
    slope = last.derivative()

    # The nodes are the eigenvalues of Jacobi's matrix: G. H. Golub and J. H. Welsch, Math. Comp. 23, 221 (1969).
    jacobi = np.diag([float(part) for part in a]) + np.diag([float(part.sqrt()) for part in b[1:]], -1)
    places = [_root_near(arb(start), last, slope) for start in np.linalg.eigvalsh(jacobi).tolist()]
    weights = [norm / (before(place) * slope(place)) for place in places]
    are_apart = all(low < high for low, high in pairwise(places))
    is_sharp = all(weight.rel_accuracy_bits() >= bits for weight in weights)
    return (places, weights) if are_apart and is_sharp else ([], [])


def _root_near(x: arb, polynomial: arb_poly, slope: arb_poly) -> arb:
    """Return a ball with a root in it: a polynomial of degree n has one within n·|p/p'| of any point."""
    for _ in range((ctx.prec // _BITS_OF_START).bit_length()):
        step = polynomial(x) / slope(x)
        if step.contains(0):
            break
        x = (x - step).mid()
    return arb(x, (polynomial.degree() * polynomial(x) / slope(x)).abs_upper())
