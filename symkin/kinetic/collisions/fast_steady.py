"""The steady state with fast collisions, on the levels of a network: the β at which heating and cooling balance.

If one β leaves one steady N, the roots are bracketed along β. A closed system moves along that line, so it reaches the
first root in the direction in which it starts. With a pump the motion is followed, unless there is one root only.
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from symkin.errors import SolverError
from symkin.kinetic.collisions.fast_equation import ReducedEquation, slowest_rate
from symkin.kinetic.collisions.fast_motion import Motion, Runaway
from symkin.kinetic.collisions.fast_power import DensePower
from symkin.kinetic.collisions.fast_state import Thermal, at_filling, has_temperature, uniform
from symkin.kinetic.equation import State
from symkin.kinetic.steady.attractors import UNSTABLE
from symkin.kinetic.steady.pumped import endless_growth, nothing_fixes_n
from symkin.model.levels import Levels
from symkin.model.network import Network
from symkin.precision import ROUNDING, SUM_ROUNDING

# All of these are in z = asinh(β·width). Up to β·width = 1,500 the steps are fine, and beyond, where few levels take
# part, coarse. At the last, all gaps that doubles hold are frozen.
_FINE_STEP, _FINE_REACH, _COARSE_STEP, _COLDEST = 0.25, 8.0, 1.0, 44.0
_MANY_LEVELS = 50_000  # from here on all steps are coarse, as each takes a good part of a second
_NEARBY = 1e-3  # the first step from the root of a coarser quadrature; each further one is four times as long
_SLOPE_STEP = 1e-5  # for a difference quotient: far above rounding, and far below the scale 1 of the imbalance
_SAME_ROOT = 1e-6  # of z and of log N: far above the error of a root
_VISIBLE = 460.0  # the exponent up to which an occupation is reported, and so has an error
_PATH_TOLERANCE = 1e-3  # enough to end in the right basin
_MOST_STEPS, _OTHER_STEPS = 300, 60  # limits of cost for the motion from the default start, and from the others
_ARRIVED = 0.1  # a relative step of Newton's method this short is where the motion is nearly linear
_LONGEST_STEP = 0.3  # of a damped one: it keeps the exponent of bosons positive
_NEWTON_STEPS, _LAST_STEP = 100, 1e-9  # the error is squared in each step, so one this short leaves only rounding
_CROWDED, _OTHER_STARTS = 1e4, (-30.0, 30.0)  # the filling and the β·width of starts with a condensate at either edge
_OUTWEIGHS = 1e3  # a condensate this far above all other levels decides alone whether N grows
_BALANCED = 10 * _PATH_TOLERANCE  # of a power: what the error of the path leaves of a difference that is 0
_STILL_MOVING = "this state is stable, but N and the energy were not seen to settle in it: follow them with evolve"
_NOT_UNIQUE = (
    "the steady state is not unique: no rate changes the energy, so the collisions keep that of the start. Add a "
    "reservoir, or follow a chosen initial state with evolve"
)


class ThermalRoot(NamedTuple):
    """`error` is the largest relative one of an occupation. `doubt` is what the user must be warned of."""

    equation: ReducedEquation
    thermal: Thermal
    residual: float = 0.0
    error: float = ROUNDING
    doubt: str = ""
    is_one_way: bool = False  # a ground state, to which all jumps lead

    @property
    def network(self) -> Network:
        return self.equation.network

    @property
    def state(self) -> State:
        return self.equation.state(self.thermal)

    @property
    def particles(self) -> float:
        return float(self.network.levels.counts @ self.state.n)

    def is_same(self, other: "ThermalRoot") -> bool:
        ours, theirs = ([math.asinh(x.thermal.beta * x.equation.width), math.log(x.particles)] for x in (self, other))
        return bool(np.allclose(ours, theirs, rtol=0, atol=max(_SAME_ROOT, 10 * self.error)))


def _second_state(other: ThermalRoot) -> str:
    particles = f" and {other.particles:.6g} particles" if other.equation.is_open else ""
    return (
        f"there is a second stable steady state, with beta = {other.thermal.beta:.6g}{particles}. This is the one "
        "that evolve reaches from its default start; evolve follows any other start"
    )


def _error(equation: ReducedEquation, beta: float, of_beta: float) -> float:
    reach = min(equation.width, _VISIBLE / abs(beta)) if beta else equation.width
    return (of_beta + ROUNDING * abs(beta)) * reach + ROUNDING


class _Line:
    """The states of steady N, by z. Their occupations have the mean `filling` with the counts of the `levels`."""

    def __init__(self, equation: ReducedEquation, levels: Levels, filling: float) -> None:
        self._equation, self._levels, self._filling = equation, levels, filling
        self._imbalance: Callable[[float], float] = cache(lambda z: equation.imbalance(self._at(z)))
        step = _FINE_STEP if len(levels) < _MANY_LEVELS else _COARSE_STEP
        self._fine = np.arange(-_FINE_REACH, _FINE_REACH + step / 2, step).tolist()

    def _at(self, z: float) -> Thermal:
        equation, sigma = self._equation, self._equation.network.sigma
        thermal = at_filling(self._levels, sigma, self._filling, math.sinh(z) / equation.width)
        return equation.in_a_blockade(thermal) if sigma < 0 and equation.is_open else thermal

    def _root(self, z: float) -> ThermalRoot:
        equation, thermal = self._equation, self._at(z)
        if math.isinf(z):
            return ThermalRoot(equation, thermal)
        slope = abs(self._imbalance(z + _SLOPE_STEP) - self._imbalance(z - _SLOPE_STEP)) / (2 * _SLOPE_STEP)
        residual = abs(self._imbalance(z))
        of_z = max(equation.power.rounding, residual) / slope if slope else math.inf
        return ThermalRoot(
            equation, thermal, residual, _error(equation, thermal.beta, of_z * math.cosh(z) / equation.width)
        )

    def _between(self, one: float, other: float) -> ThermalRoot:
        from scipy.optimize import brentq

        return self._root(brentq(self._imbalance, one, other, xtol=ROUNDING / 10, rtol=SUM_ROUNDING, maxiter=500))

    def _is_one_way(self, direction: float) -> bool:
        power = self._equation.power
        return not self._equation.is_open and isinstance(power, DensePower) and power.lacks_jumps(up=direction > 0)

    def next_from(self, z: float, step: float = _COARSE_STEP) -> ThermalRoot:
        """Return the first root in the direction in which the energy moves."""
        if math.isnan(here := self._imbalance(z)):
            raise SolverError(_NOT_UNIQUE)
        direction = -math.copysign(1, here)
        while abs(z) < _COLDEST and not self._is_one_way(direction):
            further, step = z + direction * step, min(4 * step, _COARSE_STEP)
            if math.isnan(there := self._imbalance(further)):
                break
            if there * direction >= 0:
                return self._between(z, further)
            z = further
        return self._root(direction * math.inf)

    def _samples(self) -> list[tuple[float, float]]:
        """Return the imbalance by z. Where it comes near 0 and turns back, two roots may hide between the steps."""
        from scipy.optimize import minimize_scalar

        found = [(z, self._equation.imbalance(self._at(z), may_be_slow=False)) for z in self._fine]
        found = [(z, value) for z, value in found if not math.isnan(value)]
        for (left, before), (_, value), (right, after) in zip(list(found), found[1:], found[2:], strict=False):
            sign = math.copysign(1, value)
            rises = sign * (before - value), sign * (after - value)
            if min(rises) > 0 and abs(value) < max(rises):
                turn = minimize_scalar(lambda z, sign=sign: sign * self._imbalance(z), bounds=(left, right))
                found.append((float(turn.x), sign * float(turn.fun)))
        return sorted(found)

    def attractors(self) -> tuple[list[ThermalRoot], bool]:
        """Return the roots that attract along the line, in ascending β, and whether β = 0 is a root that repels."""
        if not (samples := self._samples()):
            return [self.next_from(0.0)], False
        signed = [(z, value) for z, value in samples if abs(value) > self._equation.power.rounding]
        if not signed:
            raise SolverError(
                "the steady state is not unique to double precision: heating and cooling balance at every temperature"
            )
        (first, at_first), (last, at_last) = signed[0], signed[-1]
        roots = [self.next_from(first)] if at_first > 0 else []
        roots += [self._between(z, other) for (z, a), (other, b) in pairwise(signed) if a < 0 < b]
        roots += [self.next_from(last)] if at_last < 0 else []
        return roots, any(z < 0 < other and a > 0 > b for (z, a), (other, b) in pairwise(signed))

    def reached(self) -> ThermalRoot:
        """Return the root that a closed system reaches from uniform filling."""
        for direction in (1, -1):
            if self._is_one_way(direction) and not self._is_one_way(-direction):
                return self._root(direction * math.inf)._replace(is_one_way=True)
        roots, starts_unstable = self.attractors()
        if starts_unstable:
            return self._root(0.0)._replace(doubt=UNSTABLE)
        start = self._imbalance(0.0)
        if abs(start) <= self._equation.power.rounding:
            root = min(roots, key=lambda root: abs(root.thermal.beta))
        else:
            ahead = [root for root in roots if root.thermal.beta * start <= 0]
            root = min(ahead or roots, key=lambda root: abs(root.thermal.beta))
        others = [other for other in roots if other is not root]
        return root._replace(doubt=_second_state(others[0])) if others else root


@np.errstate(all="ignore")
def _rate(root: ThermalRoot) -> float:
    state = root.state
    directions = root.equation.directions(state)
    return slowest_rate(root.equation.jacobian(state, directions)) if directions.norms.all() else math.inf


@np.errstate(all="ignore")
def _polished(equation: ReducedEquation, thermal: Thermal, *, may_be_far: bool = False) -> ThermalRoot | None:
    """Return the root of an open system by Newton's method, if that is near. Towards one that is far, it is damped."""
    sigma = equation.network.sigma
    for _ in range(_NEWTON_STEPS):
        state = equation.state(thermal)
        directions, particles = equation.directions(state), equation.weighted(state)[0].sum()
        sums = equation.gains_and_losses(state, directions.quantities[1])
        (a, b), (c, d) = equation.jacobian(state, directions)
        inverse = np.array([[d, -b], [-c, a]]) / (a * d - b * c)
        step = inverse @ (sums[:, 1] - sums[:, 0])
        at_centre, of_beta = -step / directions.norms
        of_h = np.abs(sigma * state.n * (at_centre + of_beta * directions.quantities[1])).max()
        length = np.max([abs(of_beta) / max(abs(thermal.beta), 1 / equation.width), abs(step[0]) / particles, of_h])
        if not length < (math.inf if may_be_far else _ARRIVED):
            return None
        share = min(1, _LONGEST_STEP / length)
        of_offset = at_centre + of_beta * (thermal.anchor - directions.pivot - directions.shift)
        thermal = Thermal(
            float(thermal.beta + share * of_beta), thermal.anchor, float(thermal.offset + share * of_offset)
        )
        noise = np.abs(inverse) @ (sums.max(axis=1) * [SUM_ROUNDING, equation.power.rounding])
        error = float(_error(equation, thermal.beta, noise[1] / directions.norms[1]) + noise[0] / particles)
        if length < min(_ARRIVED, max(_LAST_STEP, error)):
            comes, goes = equation.gains_and_losses(equation.state(thermal), directions.quantities[1]).T
            return ThermalRoot(equation, thermal, float(np.max(np.abs(comes - goes) / np.maximum(comes, goes))), error)
    return None


def _in_the_ground_state(equation: ReducedEquation, beta: float) -> ThermalRoot | None:
    """Return the state with all bosons or classical particles at one edge, if the pump feeds that alone."""
    network = equation.network
    is_edge = network.levels.energies == network.levels.energies[0 if beta > 0 else -1]
    counts = network.levels.counts * is_edge
    if network.sigma < 0 or network.pump[~is_edge].any() or counts @ equation.decay <= 0:
        return None
    filling = counts @ network.pump / (counts @ equation.decay) * counts.sum() / network.levels.counts.sum()
    return ThermalRoot(equation, at_filling(network.levels, network.sigma, float(filling), beta))


def _grows_for_ever(equation: ReducedEquation, thermal: Thermal, state: State) -> bool:
    """Tell whether a condensate gains more than it loses, and its further growth will not drive it from its edge.

    The scattering out of it grows with it. So that must be absent, or outweigh the pump and the loss, and be undone.
    """
    if equation.network.sigma <= 0:
        return False
    energies, (particles, vacancies) = equation.network.levels.energies, equation.weighted(state)
    heights = energies - energies[0 if thermal.beta > 0 else -1]
    is_edge, growth = heights == 0, -equation.decay * particles
    if growth[is_edge].sum() <= _OUTWEIGHS * np.abs(growth[~is_edge]).sum():
        return False
    if state.n[is_edge].max() < _OUTWEIGHS * max(1, state.n[~is_edge].max()):
        return False
    side = 0 if thermal.beta > 0 else 1
    powers = equation.gains_and_losses(state, heights)[1]
    away, back = powers[side], powers[1 - side]
    scattered = equation.power.heating_and_cooling(particles, vacancies)[side]
    return bool(away < (1 + _BALANCED) * back and (scattered == 0 or scattered > (1 - _BALANCED) * away))


def _followed(equation: ReducedEquation, start: State, steps: int = _MOST_STEPS) -> ThermalRoot:
    """Return the stable root at which the motion from this start comes to rest, or else the one that it circles."""
    motion = Motion(equation, start.n, tolerance=_PATH_TOLERANCE)
    for solver in islice(motion.steps(math.sqrt(np.finfo(float).max)), steps):
        thermal, state = motion.at(solver.y)
        if motion.is_frozen(state) and (root := _in_the_ground_state(equation, math.copysign(math.inf, thermal.beta))):
            return root
        if _grows_for_ever(equation, thermal, state):
            raise Runaway("the condensate gains more than it loses")
        if (root := _polished(equation, thermal)) and _rate(root) > 0:
            return root
    if root := _polished(equation, thermal, may_be_far=True):
        return root._replace(doubt=_STILL_MOVING if _rate(root) > 0 else UNSTABLE)
    raise SolverError("N and the energy come to rest nowhere, and may oscillate: follow them with evolve")


def _solve_open(equation: ReducedEquation, near: Thermal | None) -> ThermalRoot:
    network, decay = equation.network, equation.decay
    levels, sigma, counts = network.levels, network.sigma, network.levels.counts
    if not equation.is_open:
        raise nothing_fixes_n()
    if network.pump.any() and (decay.max() <= 0 or (not equation.width and counts @ decay <= 0)):
        raise endless_growth()
    if not network.pump.any() or not network.loss.any():
        return _drained(equation)
    if not equation.width:
        return ThermalRoot(equation, uniform(float(counts @ network.pump / (counts @ decay)), sigma))
    empty, roots = State.of(np.zeros(len(levels)), sigma), []
    if decay.min() > 0 or (sigma <= 0 and decay.min() == 0):  # Σ g·decay·n = Σ g·pump has one solution for each β
        is_lossy = decay > 0
        lossy = Levels(levels.energies[is_lossy], (counts * decay)[is_lossy])
        line = _Line(equation, lossy, float(counts @ network.pump / (counts @ decay)))
        if near is not None and math.isfinite(near.beta):
            roots = [line.next_from(math.asinh(near.beta * equation.width), _NEARBY)]
        else:
            roots = line.attractors()[0]
        roots = [_polished(equation, root.thermal) or root for root in roots]
        roots = [root for root in roots if _rate(root) > 0 and (is_lossy.all() or math.isfinite(root.thermal.beta))]
        if len(roots) == 1 and (is_lossy.all() or near is not None):
            return roots[0]
    elif near is not None and math.isfinite(near.beta):
        return _followed(equation, empty) if not (root := _polished(equation, near)) else root
    root = _followed(equation, empty)
    if root.doubt:
        return root
    if sigma > 0 and decay.min() <= 0:
        roots = _from_condensates(equation)
    others = [other for other in roots if not root.is_same(other)]
    return root._replace(doubt=_second_state(others[0])) if others else root


def _from_condensates(equation: ReducedEquation) -> list[ThermalRoot]:
    roots = []
    for tilt in _OTHER_STARTS:
        start = at_filling(equation.network.levels, 1, _CROWDED, tilt / equation.width)
        try:
            roots.append(_followed(equation, equation.state(start), _OTHER_STEPS))
        except SolverError:  # this start leads to no steady state
            continue
    return [root for root in roots if root.doubt != UNSTABLE]


def _drained(equation: ReducedEquation) -> ThermalRoot:
    """Return the empty state of a loss without a pump, or the full one of pumped fermions without a loss."""
    network = equation.network
    is_everywhere = (network.pump + network.loss).all()
    doubt = "" if is_everywhere else "some modes have neither pump nor loss, so a start that cools into them may stay"
    return ThermalRoot(equation, uniform(float(network.pump.any()), network.sigma), doubt=doubt)


def solve_thermal(network: Network, filling: float | None, near: Thermal | None = None) -> ThermalRoot:
    """Return the root that `evolve` reaches, or that `near` a known state. Without a `filling`, a pump fixes it."""
    equation = ReducedEquation(network)
    if filling is None:
        try:
            return _solve_open(equation, near)
        except Runaway:
            raise endless_growth() from None
    if not has_temperature(network.levels, network.sigma, filling):
        return ThermalRoot(equation, uniform(filling, network.sigma))
    line = _Line(equation, network.levels, filling)
    if near is not None and math.isfinite(near.beta):
        return line.next_from(math.asinh(near.beta * equation.width), _NEARBY)
    return line.reached()
