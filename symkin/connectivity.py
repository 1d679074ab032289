"""Do the levels fall apart? Searches in the graph of links, where links[a, b] says that a particle can go from b to a.

SciPy's graph module loads on first use, so that a small steady state starts without it.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from symkin._types import Indices, Mask

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_FEW = 64  # levels: powers of a matrix of so many take less time than SciPy does to check its input


def reached(start: Mask, neighbours: Callable[[Mask], Mask]) -> Mask:
    """Tell the levels to which a path leads from the `start`. `neighbours` takes one step, and needs no matrix."""
    found = front = start
    while front.any() and not found.all():
        front = neighbours(front) & ~found
        found = found | front
    return found


def linked_to_first(links: Mask) -> Mask:
    """Tell the levels that a path of links, in either direction, joins to the first."""
    both_ways = links | links.T
    return reached(np.arange(len(links)) == 0, lambda front: np.asarray(both_ways[front].any(axis=0)))


def linked_groups(links: "Mask | csr_array") -> Indices:
    """Number the groups that links in either direction hold together, in the order of their first members."""
    if isinstance(links, np.ndarray) and 0 < len(links) <= _FEW:
        paths = np.eye(len(links), dtype=np.float32) + (links != 0) + (links.T != 0)
        for _ in range((len(links) - 1).bit_length()):  # each product doubles the length of the paths
            paths = np.minimum(paths @ paths, 1)
        firsts = np.argmax(paths > 0, axis=0)
        return np.asarray(np.cumsum(firsts == np.arange(len(links)))[firsts] - 1, dtype=np.intp)

    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    return np.asarray(connected_components(csr_array(links), directed=False)[1], dtype=np.intp)


def mutual_groups(links: Mask) -> Indices:
    """Number the groups within which a particle can get from any level to any other."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    return np.asarray(connected_components(csr_array(links.T), connection="strong")[1], dtype=np.intp)


def closed_group_count(links: Mask) -> int:
    """Count the mutual groups that no particle can leave."""
    groups = mutual_groups(links)
    is_leaking = (links & (groups[:, None] != groups)).any(axis=0)
    return int(groups.max() + 1 - len(np.unique(groups[is_leaking])))


def downstream(links: Mask, groups: Indices) -> Mask:
    """Tell for each of the mutual `groups`, in a row, the other groups that its particles can reach."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order

    graph = csr_array(links.T)
    is_downstream = np.zeros((groups.max() + 1,) * 2, dtype=bool)
    for group, level in enumerate(np.unique(groups, return_index=True)[1]):
        is_downstream[group, groups[breadth_first_order(graph, level, return_predecessors=False)]] = True
    np.fill_diagonal(is_downstream, False)
    return is_downstream
