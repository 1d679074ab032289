"""The paper's own scheme: Eqs. S6 to S11, 8 and 9, and the pole that ends it at n₃."""

import sympy as sp
from _output import FOLDER, write

import symkin as sk

model = sk.Model()
published = sk.derive(model, order=2, scheme="gradient")
n0 = sp.Function("n0")(sp.Symbol("omega"))

lines = []
for k, (ode, solution) in enumerate([("S6", "S7"), ("S8", "S9"), ("S10", "S11")]):
    lines += [f"({ode})  0 = {published.ode(k).lhs}", f"({solution})  n{k} = {published.term(k)}", ""]
lines += [f"(8)  n = {n0 + published.term(2)}", f"(9)  beta = {published.beta}", ""]
lines += [
    f"The source of n{k} has a pole of order {order} at omega = {at}."
    for k in range(9)
    for at, order in published.poles(k).items()
]

write("published_hierarchy.txt", lines)
sk.generate(published, "numpy", FOLDER / "gradient_order2.py")
sk.generate(sk.derive(model, order=8, scheme="gradient"), "latex", FOLDER / "gradient_order8.tex")
