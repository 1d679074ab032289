"""The fixed part of the generated files. It is copied in as text, so NumPy and mpmath each have their own."""
