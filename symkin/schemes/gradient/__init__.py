"""The gradient scheme, which is the paper's."""
