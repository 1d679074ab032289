"""The entropy that collisions produce, also where they are so fast that the error of the state would outweigh it.

It is Σ δ·flow, with the part δ of log(h/n) that is not thermal. An error of δ enters that squared, times the rate C.
Once the collisions only undo what the other terms do, their flow is minus that of the others, which holds no C.
"""

import math

import numpy as np

from symkin.kinetic.energy_flow import without_collisions
from symkin.kinetic.equation import KineticEquation, ProcessTerm, State
from symkin.model.network import Network

# Than all else, and than 1/time: the flow of the others is then right to its inverse, in a share as small.
_FASTER = 1e6
_THERMAL = 1e-8  # the mean square of δ for each particle: above the error of a rough integration, and nearly linear


def collision_entropy(network: Network, term: ProcessTerm, state: State, *, time: float) -> float:
    """Return the production in the unit of the network, at a `time` since the start that is inf in a steady state."""
    assert term.elastic is not None
    n, h = state
    direct = term.factor * term.process.entropy_production(n, h)
    if not direct or not time:
        return direct
    is_inside = (n > 0) & (h > 0)
    exponent = np.log(np.where(is_inside, h, 1)) - np.log(np.where(is_inside, n, 1))
    excess = np.where(is_inside, term.elastic.beyond_invariants(n, h, exponent), 0)
    is_underflow = math.isinf(direct) and math.isinf(time)  # nothing fills an empty mode of a steady state
    if not is_underflow and np.minimum(n, h) @ excess**2 > _THERMAL * n.sum():
        return direct
    own, others = term.rates(state), without_collisions(KineticEquation.of(network)).rates(state)
    slow = h @ others.gain + n @ others.loss + np.minimum(n, h).sum() / time / network.unit
    if is_underflow or h @ own.gain + n @ own.loss > _FASTER * slow:
        return max(0.0, -float(excess @ others.flow(state)))
    return direct
