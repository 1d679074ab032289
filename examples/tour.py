# %% [markdown]
# # A tour of symkin
#
# Run this file as a script, or cell by cell in an editor that knows the `# %%` format. In Jupyter, a theory, an
# equation, a result or a figure at the end of a cell displays itself.

# %%
import symkin as sk
from symkin.testing import assert_converges, assert_matches

model = sk.Model(statistics="fermi", band="square")
theory = sk.derive(model, order=6)
print(theory.psi(2))
print(theory.ode(2))

# %% [markdown]
# Compare each order with the direct solution on a 12 × 12 lattice, and keep the result.

# %%
result = sk.check(theory, Delta=-20, kappa=8, L=12, nu=0.25)
print(result)
result.plot().savefig("check.png")
result.save("check.json")
assert sk.load("check.json").orders[6].max_error < 1e-3

# %% [markdown]
# Where the plain series diverges, ask for a tolerance. The answer meets it, or an error says that it cannot.

# %%
print(sk.approximate(model, tolerance=1e-4, Delta=-4, kappa=12, L=12, nu=0.25))

# %% [markdown]
# Take the closed form away, and test a formula of your own, exactly and against the direct solution.

# %%
sk.generate(theory, "numpy", "fermi_square.py")
assert_matches(sk.derive(model, order=2), "beta0*omega + b2*omega*(omega^2 + 12*J^2)")
assert_converges(model, sk.derive(model, order=4).evaluator().exponent, order=4, L="inf", nu=0.25)
