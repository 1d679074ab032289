"""The searches in a graph of links, against powers of its matrix."""

import numpy as np
import pytest

from symkin import connectivity


@pytest.mark.parametrize("seed", range(20))
def test_against_the_transitive_closure(seed):
    size = 7
    links = np.random.default_rng(seed).random((size, size)) < 0.17
    leads = np.linalg.matrix_power(links + np.eye(size), size) > 0  # from column to row
    joined = np.linalg.matrix_power((links | links.T) + np.eye(size), size) > 0
    first = np.arange(size) == 0
    assert np.array_equal(connectivity.reached(first, lambda front: links[:, front].any(axis=1)), leads[:, 0])
    assert np.array_equal(connectivity.linked_to_first(links), joined[0])
    linked, mutual = connectivity.linked_groups(links), connectivity.mutual_groups(links)
    assert np.array_equal(linked == linked[:, None], joined)
    assert np.array_equal(mutual == mutual[:, None], leads & leads.T)
    assert np.array_equal(connectivity.downstream(links, mutual)[np.ix_(mutual, mutual)], leads.T & ~leads)
    is_closed = ~(leads & ~leads.T).any(axis=0)
    assert connectivity.closed_group_count(links) == len(set(mutual[is_closed]))
