"""The fixed part of the generated files. It is copied in as text, so each language has its own."""
