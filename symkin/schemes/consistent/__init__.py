"""The consistent scheme: the kinetic equation with S(εω), expanded in ε."""
