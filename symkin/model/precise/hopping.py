"""The energies and modes of a hopping matrix in balls.

Those in doubles are refined by the iteration of Ogita and Aishima, Japan J. Indust. Appl. Math. 35, 1007 (2018). The
residual then bounds the error of the energies by Weyl's inequality, and that of the modes by the sin θ theorem of Davis
and Kahan, SIAM J. Numer. Anal. 7, 1 (1970). The characteristic polynomial proves degeneracies and nodes.
"""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import flint
import numpy as np
from flint import acb, acb_mat, arb, fmpq_mat, fmpq_poly

from symkin._types import Indices, Matrix
from symkin.connectivity import linked_groups
from symkin.formulas import tree
from symkin.formulas.ball_values import rational
from symkin.formulas.tree import Node
from symkin.model.eigenmodes import Eigenmodes
from symkin.model.precise.constants import Constants
from symkin.model.precise.functions import Balls
from symkin.model.precise.listed import Listed, adjoint, as_array, as_matrix
from symkin.model.precise.modes import PreciseModes
from symkin.model.system import System
from symkin.precision import working_precision

REFINED_SITES = 300  # the cost grows as the cube, and for 100 digits is then about half a minute
_GUARD_BITS = 128  # the error is the residual over a gap, and gaps go down to 1e-12 of the band
_MOST_WORK = 2e11  # sites⁴ × bits of an entry, for a characteristic polynomial: some seconds
_MOST_STEPS = 16  # each doubles the digits, so that these take the first digit far past a thousand


class _Enclosure(NamedTuple):
    """A ball for the mean energy of each cluster, and balls that hold an orthonormal basis of its modes."""

    energies: list[arb]
    functions: Balls


def rounded_functions(vectors: Matrix) -> Any:
    return as_matrix(vectors, is_complex=np.iscomplexobj(vectors))


def _norm(balls: Balls) -> arb:
    """Bound the Frobenius norm, and so the spectral one, from above."""
    return sum((ball.abs_upper() ** 2 for ball in balls.flat), arb(0)).sqrt().upper()


def _improved(matrix: Any, vectors: Any, clusters: Indices) -> tuple[Any, arb]:
    """Return better eigenvectors, and the size of the step. Those of one cluster are only made orthonormal."""
    is_apart, dual = clusters != clusters[:, None], adjoint(vectors)
    excess, projected = as_array((dual * vectors).mid()), as_array((dual * (matrix * vectors).mid()).mid())
    energies = np.array([(a / b).real.mid() for a, b in zip(projected.diagonal(), excess.diagonal(), strict=True)])
    np.fill_diagonal(excess, excess.diagonal() - 1)
    gaps = np.where(is_apart, energies - energies[:, None], 1)
    step = np.where(is_apart, (projected - excess * energies) / gaps, excess / -2)
    return (vectors + vectors * as_matrix(step, is_complex=isinstance(matrix, acb_mat)).mid()).mid(), _norm(step)


def _refined(matrix: Any, vectors: Any, clusters: Indices) -> Any:
    """Each step squares the error, and takes only the bits that it can fill."""
    wanted, bits = flint.ctx.prec, _GUARD_BITS
    for _ in range(_MOST_STEPS):
        with working_precision(bits := min(wanted, bits + _GUARD_BITS // 2)):
            vectors, step = _improved(matrix, vectors, clusters)
        if not step.is_finite() or (bits == wanted and step < arb(2) ** ((_GUARD_BITS - wanted) // 2)):
            break
        bits = max(bits, -4 * int(float(step.log()) / math.log(2))) if step > 0 else wanted
    return vectors


def _enclosed(matrix: Any, vectors: Any, clusters: Indices) -> _Enclosure | None:
    """Return None if the clusters cannot be told apart.

    With X†X = 1 + F, the unitary Q = X(1 + F)^(−1/2) lies within ‖F‖ of X. D holds the clusters' blocks of X†HX.
    """
    moved, identity = matrix * vectors, np.eye(len(clusters), dtype=int).astype(object)
    projected = (adjoint(vectors) * moved).mid()
    blocks = np.where(clusters == clusters[:, None], as_array((projected + adjoint(projected)) / 2), arb(0))
    skew = _norm(as_array(adjoint(vectors) * vectors) - identity)
    residual = _norm(as_array(moved - vectors * as_matrix(blocks, is_complex=isinstance(matrix, acb_mat))))
    residual += (_norm(as_array(matrix)) + _norm(blocks)) * skew  # bounds ‖HQ − QD‖
    means, ranges = [], []
    for cluster in range(clusters.max() + 1):
        inside = np.ix_(*[np.flatnonzero(clusters == cluster)] * 2)
        mean = blocks[inside].trace().real / len(blocks[inside])
        means.append(mean + arb(0, residual.upper()))
        ranges.append(means[-1] + arb(0, _norm(blocks[inside] - identity[inside] * mean)))
    gaps = [(above - below).lower() for below, above in pairwise(ranges)]
    if not (2 * skew < 1 and all(gap > 0 for gap in gaps)):
        return None
    radius = arb(0, (skew + (2 * residual / min(gaps) if gaps else 0)).upper())
    error = acb(radius, radius) if isinstance(matrix, acb_mat) else radius
    return _Enclosure(means, as_array(vectors) + np.array([error], dtype=object))


def _characteristic(listed: Listed, sites: Indices) -> fmpq_poly | None:
    """Return the characteristic polynomial on these sites, squared if complex. None if it is irrational or slow."""
    block = listed.numbers[np.ix_(sites, sites)]
    real = np.block([[block.real, -block.imag], [block.imag, block.real]]) if listed.is_complex else block
    nodes = {number: listed.written.node(number) for number in np.unique(real).tolist()}
    if not listed.is_hermitian or any(node.op != "number" for node in nodes.values()):
        return None
    whole = math.lcm(*(node.value.denominator for node in nodes.values()))
    if len(real) ** 4 * max(int(node.value * whole).bit_length() for node in nodes.values()) > _MOST_WORK:
        return None
    entries = {number: rational(node.value) for number, node in nodes.items()}
    return fmpq_mat(*real.shape, [entries[number] for number in real.ravel().tolist()]).charpoly()


def _distinct_roots(polynomial: fmpq_poly) -> int:
    return int(polynomial.degree() - polynomial.gcd(polynomial.derivative()).degree())


def _make_nodes_exact(listed: Listed, whole: fmpq_poly, functions: Balls, clusters: Indices, site: int) -> None:
    """The Green function on a site has a pole for each level that touches it. If all are seen, the rest vanish."""
    is_seen = np.bincount(clusters, [not ball.contains(0) for ball in functions[site]]) > 0
    if is_seen.all() or (minor := _characteristic(listed, np.delete(np.arange(len(clusters)), site))) is None:
        return
    if _distinct_roots(whole // whole.gcd(minor)) == is_seen.sum():
        functions[site, ~is_seen[clusters]] = arb(0)


def _as_nodes(energies: list[arb], polynomial: fmpq_poly | None) -> tuple[list[Node], Constants]:
    """Return the rational energies as numbers, and the others as names of their balls."""
    roots = [] if polynomial is None else [root for root, _ in polynomial.roots()]
    nodes = [tree.name(f"energy {index}") for index in range(len(energies))]
    constants = Constants({node.value: energy for node, energy in zip(nodes, energies, strict=True)})
    for root in roots:
        if len(near := [index for index, energy in enumerate(energies) if energy.overlaps(arb(root))]) == 1:
            nodes[near[0]] = tree.number(Fraction(int(root.p), int(root.q)))
    return nodes, constants


def hopping_modes(system: System, listed: Listed, caveats: list[str]) -> PreciseModes:
    """Return the levels of `system.eigenmodes`, and add to the `caveats`."""
    rounded = system.eigenmodes
    assert isinstance(rounded, Eigenmodes)
    levels, vectors = rounded.levels, rounded.vectors
    modes = PreciseModes(
        energies=[tree.number(Fraction(energy)) for energy in levels.energies.tolist()],
        counts=levels.counts.astype(int),
        functions=lambda: rounded_functions(vectors),
    )
    if len(vectors) > REFINED_SITES:
        caveats.append(f"the rounded energies and modes of a hopping matrix of more than {REFINED_SITES} sites")
        return modes
    cluster_of_level = np.unique(levels.energies, return_inverse=True)[1]
    clusters = cluster_of_level[levels.of_modes]
    is_complex = listed.is_complex or np.iscomplexobj(vectors)
    with working_precision(flint.ctx.prec + _GUARD_BITS):
        matrix, start = listed.hermitian(caveats), as_matrix(vectors, is_complex=is_complex)
        matrix = acb_mat(matrix) if is_complex else matrix
        enclosure = _enclosed(matrix, _refined(matrix.mid(), start, clusters), clusters)
    if enclosure is None:
        caveats.append("the rounded energies and modes of the hopping matrix, which are too crowded to refine")
        return modes
    polynomial = _characteristic(listed, np.arange(len(vectors)))
    count = len(enclosure.energies)
    if count < len(vectors) and (polynomial is None or _distinct_roots(polynomial) != count):
        caveats.append("levels in which energies of the hopping matrix are joined that are not proved equal")
        polynomial = None
    functions = enclosure.functions
    parts = _keep_to_parts(listed, vectors, functions)
    if _shares_a_part(parts, levels.of_modes, clusters):
        caveats.append("the rounded modes into which the couplings split degenerate levels")
    if polynomial is not None:
        for site in {site for bath in system.baths for site in bath.coupling.sites}:
            _make_nodes_exact(listed, polynomial, functions, clusters, site - 1)
    energies, constants = _as_nodes(enclosure.energies, polynomial)
    return replace(
        modes,
        energies=[energies[cluster] for cluster in cluster_of_level],
        constants=constants,
        functions=lambda: as_matrix(functions, is_complex=is_complex),
    )


def _keep_to_parts(listed: Listed, vectors: Matrix, functions: Balls) -> Indices:
    """Make each mode vanish outside its connected part, where the bounds hold alone, and return the parts."""
    parts = linked_groups((listed.numbers != 0) | (listed.numbers.T != 0))
    of_modes = parts[np.abs(vectors).argmax(axis=0)]
    is_outside = parts[:, None] != of_modes
    if vectors[is_outside].any():  # an operator has mixed the parts
        return np.zeros_like(of_modes)
    functions[is_outside] = arb(0)
    return of_modes


def _shares_a_part(parts: Indices, levels: Indices, clusters: Indices) -> bool:
    """Tell whether two levels of one energy lie in the same part, so that their modes are a choice of basis."""
    return len(set(zip(clusters, parts, levels, strict=True))) > len(set(zip(clusters, parts, strict=True)))
