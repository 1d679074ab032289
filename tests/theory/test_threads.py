"""Threads get the results of one thread, and leave the precision of FLINT and mpmath as they found it."""

import sys
from concurrent.futures import ThreadPoolExecutor

import flint
import mpmath
import pytest

import symkin as sk


@pytest.fixture
def in_threads():
    interval, settings = sys.getswitchinterval(), (flint.ctx.prec, mpmath.mp.prec)
    sys.setswitchinterval(1e-5)

    def run(jobs):
        with ThreadPoolExecutor(len(jobs)) as pool:
            return [future.result(timeout=120) for future in [pool.submit(job) for job in jobs]]

    yield run
    sys.setswitchinterval(interval)
    assert (flint.ctx.prec, mpmath.mp.prec) == settings


def twins(spectrum, **arguments):
    """Return two models that are the same, but share no derivation."""
    return [sk.Model(spectrum, parameters={"chi": chi}, **arguments) for chi in (0.125, 0.25)]


def test_orders_of_one_model(in_threads):
    def jobs(model):
        return [lambda k=k: sk.derive(model, k).psi(k) for k in (10, 12, 11, 12)]

    shared, alone = twins("lorentzian")
    assert in_threads(jobs(shared)) == [job() for job in jobs(alone)]


def test_all_verbs_at_once(in_threads):
    def jobs(model):
        values = {"L": 5, "N": 2, "Delta": -40, "kappa": 20}
        return [
            lambda: sk.derive(model, 5, L=5).exponent,
            lambda: sk.derive(model, 3, scheme="gradient").ode(3),
            lambda: sk.verify(sk.derive(model, 3, L=5), "beta0*omega*(sin(J)^2 + cos(J)^2)").correct_to_order,
            lambda: sk.generate(sk.derive(model, 4, L=5), "c"),
            lambda: sk.check(sk.derive(model, 3), **values).orders[3].occupations.tolist(),
            lambda: sk.approximate(model, order=6, **values).occupations.tolist(),
        ]

    shared, alone = twins("lorentzian", statistics="fermi")
    assert in_threads(jobs(shared)) == [job() for job in jobs(alone)]


def test_functions_of_numbers_which_sympy_evaluates_in_mpmath(in_threads):
    def jobs(model):
        return [lambda a=a: str(sk.derive(model, 1, a=a)) for a in (0.1, 0.2, 0.3, 0.4)]

    shared, alone = twins("2 + tanh(omega + a) + erf(a)")
    assert in_threads(jobs(shared)) == [job() for job in jobs(alone)]
