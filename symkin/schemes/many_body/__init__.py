"""The many-body scheme: the rate equation on all occupation states, with S(εω), expanded in ε."""
