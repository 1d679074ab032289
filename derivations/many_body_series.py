"""The series of the rate equation through order 4, for the paper's model on a chain of L sites with N bosons."""

from _output import write

import symkin as sk

theory = sk.derive(sk.Model(), order=4, scheme="many-body")
lines = [theory.report().text(width=120), "", "Against the rate equation, for L = 6, N = 4, Delta = -20, kappa = 8"]
result = sk.check(theory, L=6, N=4, Delta=-20, kappa=8)
lines += [f"  order {entry.order}: largest relative error {entry.max_error:.1e}" for entry in result.orders]

write("many_body_series.txt", lines)
