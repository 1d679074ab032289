"""No series knows leads or a drive, so every verb must name them, and none may pass over them."""

import math

import numpy as np
import pytest

import symkin as sk
from symkin.schemes.registry import SCHEMES
from symkin.testing import assert_converges

PARTS = {
    "leads": {"leads": [sk.Lead(rate=0.1, T=1, mu=-5)], "spectrum": "lorentzian"},
    "a modulation": {"modulation": sk.Modulation(np.diag([1.0, 0, 0]), frequency=7), "coupling": "every-site"},
}
VALUES = {"L": 3, "Delta": -40, "kappa": 20, "chi": 1}


@pytest.mark.parametrize(("part", "collisions"), [("leads", None), ("leads", math.inf), ("a modulation", None)])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_verb_of_every_scheme_refuses(scheme, part, collisions):
    """`generate`, `verify` and `assert_matches` take a theory, and neither `derive` nor a stored one gives any."""
    model, times = sk.Model(**PARTS[part], collisions=collisions), {"times": [1]} if scheme == "transient" else {}
    calls = [
        lambda: sk.derive(model, 2, scheme=scheme, **VALUES),
        lambda: sk.Theory(model, 2, scheme, VALUES),
        lambda: sk.check(model, order=2, scheme=scheme, **times, **VALUES),
        lambda: sk.check(model, order=2, scheme=scheme, digits=20, **times, **VALUES),
        lambda: sk.approximate(model, tolerance=1e-3, scheme=scheme, **times, **VALUES),
    ]
    for call in calls:
        with pytest.raises(sk.InputError, match=f"does not support[^.]*{part}"):
            call()


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("digits", [None, 20])
def test_a_test_of_convergence_refuses(digits, part):
    with pytest.raises(sk.InputError, match=f"does not support {part}"):
        assert_converges(sk.Model(**PARTS[part]), lambda omega: omega, order=0, digits=digits, **VALUES)
