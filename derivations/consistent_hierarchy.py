"""The consistent scheme through order 8, for the paper's model on the infinite chain."""

from _output import FOLDER, write

import symkin as sk

theory = sk.derive(sk.Model(), order=8)

write("consistent_hierarchy.txt", [theory.report().text(width=120)])
sk.generate(theory, "latex", FOLDER / "consistent_order8.tex")
sk.generate(theory, "numpy", FOLDER / "consistent_order8.py")
