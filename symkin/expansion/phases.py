"""The complex entries of a Hermitian matrix, written in the cosines and sines of the fluxes through its loops.

A change of the phase of each site alters neither tr(H^j) nor (H^j)_ss. It is used to take the phases off a spanning
tree. Those that remain are whole combinations of a few angles: for a ring with the phase φ on each of L bonds, of Lφ.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache, reduce

import flint
import sympy as sp

from symkin.formulas.complex_parts import UNIT, complex_parts
from symkin.formulas.sympy_conversion import to_sympy
from symkin.formulas.tree import Node

Place = tuple[int, int]
Waves = dict[sp.Expr, sp.Expr]  # Σ amplitude·exp(i·angle), by the angle

_NO_ANGLE = sp.S.Zero
# A longer complex entry is not searched for phases, as it would have to be multiplied out. A free choice, with room
# for several hops of different phases in one entry.
_LONGEST_ENTRY, _HIGHEST_POWER = 60, 4
# exp(inθ) has n + 1 terms in the cosine and sine. A loop of a 10 × 10 lattice holds fewer plaquettes than this, while
# the common measure of two decimals may fit into them millions of times.
_MOST_TURNS = 100


def _sum(parts: Iterable[tuple[sp.Expr, sp.Expr]]) -> Waves:
    found: Waves = defaultdict(lambda: sp.S.Zero)
    for angle, amplitude in parts:
        found[sp.expand(angle)] += amplitude
    return {angle: amplitude for angle, amplitude in found.items() if amplitude != 0}


def _product(first: Waves, second: Waves) -> Waves:
    return _sum((x + y, a * b) for x, a in first.items() for y, b in second.items())


def _in_parts(node: Node) -> Waves:
    real, imag = map(to_sympy, complex_parts(node))
    return {_NO_ANGLE: real + sp.I * imag}


def _waves(node: Node) -> Waves:
    if node.op == "add":
        return _sum(term for arg in node.args for term in _waves(arg).items())
    if node.op == "mul":
        return reduce(_product, map(_waves, node.args))
    if node.op == "exp":
        size, angle = map(to_sympy, complex_parts(node.args[0]))
        return _sum([(angle, sp.exp(size))])
    if node.op in ("cos", "sin") and UNIT not in node.names:
        angle, forward = to_sympy(node.args[0]), sp.S.Half if node.op == "cos" else -sp.I / 2
        return _sum([(angle, forward), (-angle, forward.conjugate())])
    if node.op == "pow" and node.args[1].op == "number" and node.args[1].value.denominator == 1:
        base, exponent = _waves(node.args[0]), int(node.args[1].value)
        if len(base) == 1 and not any(amplitude.has(sp.I) for amplitude in base.values()):
            return _sum((exponent * angle, amplitude**exponent) for angle, amplitude in base.items())
    return _in_parts(node)


def waves_of(entry: Node) -> Waves:
    """Return an entry as a sum of phases. A real one stays as it was written."""
    is_short = entry.size <= _LONGEST_ENTRY and entry.power <= _HIGHEST_POWER
    return _waves(entry) if UNIT in entry.names and is_short else _in_parts(entry)


def _site_phases(upper: Mapping[Place, Waves]) -> dict[int, sp.Expr]:
    """Return the phases that take the angles off a spanning forest of the bonds that have only one."""
    bonds = defaultdict(list)
    for (row, column), waves in sorted(upper.items()):
        if len(waves) == 1:
            bonds[row].append((column, next(iter(waves))))
            bonds[column].append((row, -next(iter(waves))))
    phases: dict[int, sp.Expr] = {}
    for root in bonds:
        reached = [] if root in phases else [root]
        phases.setdefault(root, _NO_ANGLE)
        for site in reached:
            for neighbour, angle in bonds[site]:
                if neighbour not in phases:
                    phases[neighbour] = phases[site] + angle
                    reached.append(neighbour)
    return phases


def _turns(angles: list[sp.Expr]) -> list[dict[sp.Expr, int]]:
    """Write each angle as a whole combination of the fewest, from the Hermite normal form of their coefficients."""
    terms = [angle.as_coefficients_dict() for angle in angles]
    atoms = sorted({atom for term in terms for atom in term}, key=lambda x: (x.is_number, sp.default_sort_key(x)))
    whole = math.lcm(*(int(c.q) for term in terms for c in term.values()))
    rows = [[int(term.get(atom, 0) * whole) for atom in atoms] for term in terms]
    basis = [list(map(int, row)) for row in flint.fmpz_mat(rows).hnf().tolist() if any(row)]
    found: list[dict[sp.Expr, int]] = [{} for _ in angles]
    for vector in basis:
        pivot = next(place for place, x in enumerate(vector) if x)
        base = sum(sp.Rational(x, whole) * atom for x, atom in zip(vector, atoms, strict=True))
        for row, turns in zip(rows, found, strict=True):
            turns[base] = row[pivot] // vector[pivot]
            row[:] = [x - turns[base] * y for x, y in zip(row, vector, strict=True)]
    is_short = all(abs(count) <= _MOST_TURNS for turns in found for count in turns.values())
    return found if is_short else [{angle: 1} for angle in angles]


def in_fluxes(upper: Mapping[Place, Waves], unit: sp.Symbol) -> dict[Place, sp.Expr]:
    """Return the upper triangle of a matrix with the same closed walks, with `unit` for the imaginary unit."""
    phases = defaultdict(lambda: _NO_ANGLE, _site_phases(upper))
    gauged = {
        (row, column): [(angle + phases[row] - phases[column], amplitude) for angle, amplitude in waves.items()]
        for (row, column), waves in upper.items()
    }
    angles = list(dict.fromkeys(angle for waves in gauged.values() for angle, _ in waves if angle != 0))
    turns = dict(zip(angles, _turns(angles) if angles else [], strict=True))

    @cache
    def wave(angle: sp.Expr) -> sp.Expr:
        steps = turns.get(angle, {}).items()
        return sp.Mul(*((sp.cos(base) + sp.sign(n) * unit * sp.sin(base)) ** abs(n) for base, n in steps))

    return {
        place: sp.Add(*(amplitude.xreplace({sp.I: unit}) * wave(angle) for angle, amplitude in waves))
        for place, waves in gauged.items()
    }
