"""The symbolic exponent, against the textbook form of the same recursion with sympy.expand."""

from math import comb

import sympy as sp
from _common import command_seconds, in_fresh_process, report, timed
from sympy.core.cache import clear_cache

import symkin as sk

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


SETUP = "import symkin as sk; sk.derive(sk.Model(band='ring'), 2).exponent"

slow, expected = timed(baseline, 12)
assert sp.expand(sk.derive(sk.Model(), 12).psi(12) - expected.subs(q, beta0 / (4 * sp.Symbol("Delta")))) == 0
IN_FLINT = "sk.theory.theory.parts_of(sk.derive(sk.Model(), 12))[1].polynomial(12)"
report("order 12, in FLINT", in_fresh_process(SETUP, IN_FLINT)[0], slow)
report("order 12, as a SymPy expression", in_fresh_process(SETUP, "sk.derive(sk.Model(), 12).exponent")[0], slow)
print(
    "order 40, as a SymPy expression: {:.3g} s, {:.2g} GB".format(
        *in_fresh_process(SETUP, "sk.derive(sk.Model(), 40).exponent")
    )
)
whole = command_seconds("derive", "--order", "24", "--json")
report("derive --order 24 --json against the baseline at order 10", whole, timed(baseline, 10)[0])
for option in ("--no-resum", "--resum"):
    seconds = command_seconds("approximate", "--order", "100", option, "Delta=-1", "kappa=3")
    print(f"approximate --order 100 {option}, whole process: {seconds:.3g} s")
