"""What the NumPy target of this scheme copies into its modules, beside the runtime of any exponent."""
