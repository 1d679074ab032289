"""The symbolic exponent, against the textbook form of the same recursion with sympy.expand, in CPU time."""

import time
from collections.abc import Callable
from math import comb
from typing import Any

import sympy as sp
from _common import command_seconds, in_fresh_process, report
from sympy.core.cache import clear_cache

import symkin as sk
from symkin.expansion.model_polynomials import Algebra
from symkin.model.model import setup_of
from symkin.schemes.consistent.recursion import ConsistentSeries

omega, y, beta0, q, J, nu = sp.symbols("omega y beta0 q J nu")


def average(polynomial: sp.Expr) -> sp.Expr:
    terms = sp.Poly(sp.expand(polynomial), y).terms()
    return sp.expand(sum(c * comb(j, j // 2) * J**j for (j,), c in terms if j % 2 == 0))


def baseline(order: int) -> sp.Expr:
    """Return ψ_order. Dividing a_k, G_k and Λ_k by their leading terms keeps everything a polynomial."""
    clear_cache()
    s, f = [sp.S.One, beta0 / 2], [sp.S.Zero]
    gain, loss, logs = [sp.S.One], [sp.S.One], ([sp.S.Zero], [sp.S.Zero])
    for k in range(1, order + 2):
        s.append(sp.expand(beta0 / 2 * s[-1] + q * s[-2]))
        jumps = {j: s[j] * average((y - omega) ** j * f[k - j].subs(omega, y)) for j in range(1, k)}
        own = s[k] * average((y - omega) ** k)
        gain.append(sp.expand(own + (1 + nu) * sum(jumps.values())))
        loss.append(sp.expand((-1) ** k * own + nu * sum((-1) ** j * x for j, x in jumps.items())))
        f.append(
            sp.expand(gain[k] - loss[k] + sum(f[i] * (nu * gain[k - i] - (1 + nu) * loss[k - i]) for i in range(1, k)))
        )
        for series, log in zip((gain, loss), logs, strict=True):
            log.append(sp.expand(series[k] - sum(sp.Rational(i, k) * log[i] * series[k - i] for i in range(1, k))))
    phi = logs[1][-1] - logs[0][-1]
    return phi - phi.subs(omega, 0)


def cpu(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = time.process_time()
    result = function(*arguments)
    return time.process_time() - start, result


def fresh(statement: str, repeats: int = 1) -> tuple[float, float]:
    """Return the least CPU time in a new process that has loaded its modules, and its peak memory in GB."""
    setup = "import symkin as sk; time.perf_counter = time.process_time; sk.derive(sk.Model(band='ring'), 2).exponent"
    return min(in_fresh_process(setup, statement) for _ in range(repeats))


def plain_recursion(order: int) -> None:
    """The same recursion with all five generators, and FLINT's own products."""
    algebra = Algebra(setup_of(sk.Model()), {})
    ConsistentSeries(algebra.ring, algebra.taylor, algebra.moment, None, algebra.x).phi(order + 1)


def in_flint(order: int) -> str:
    return f"sk.theory.theory.parts_of(sk.derive(sk.Model(), {order}))[1].polynomial({order})"


slow, expected = cpu(baseline, 12)
assert sp.expand(sk.derive(sk.Model(), 12).psi(12) - expected.subs(q, beta0 / (4 * sp.Symbol("Delta")))) == 0
report("order 12, in FLINT", fresh(in_flint(12), 3)[0], slow)
report("order 12, as a SymPy expression", fresh("sk.derive(sk.Model(), 12).exponent", 5)[0], slow)

report("order 48 in FLINT, against the plain recursion", fresh(in_flint(48))[0], cpu(plain_recursion, 48)[0])
for name, result in (("as a SymPy expression", "exponent"), ("as the text of --json", "to_dict()")):
    seconds, memory = fresh(f"sk.derive(sk.Model(), 60).{result}")
    report(f"order 60 {name}, against the baseline at order 12", seconds, slow, f"{memory:.2g} GB")

TYPED = sk.Model("exp(-(omega/w - a)^4) + 1/(1 + (omega/w)^2)", dispersion="2*J*cos(k) + J2*cos(2*k) + J3*cos(3*k)")
POINT = {"a": 0.7, "w": 25, "J": 1, "J2": 0.6, "J3": -0.4, "nu": 0.5}
multiplied_out = cpu(lambda: sk.derive(TYPED, 12).evaluator())[0]
named, code = cpu(lambda: sk.derive(TYPED, 20).evaluator())
state = sk.steady_state(TYPED, L=64, parameters=POINT)
error = abs(code(state.energies, modes=state.energies, **POINT) / state.occupations - 1).max()
report("a typed spectrum and three hoppings: code to order 20, against 12", named, multiplied_out, f"Error {error:.0e}")

for option in ("--no-resum", "--resum"):
    seconds = command_seconds("approximate", "--order", "100", option, "Delta=-1", "kappa=3")
    print(f"approximate --order 100 {option}, whole process: {seconds:.3g} s")
