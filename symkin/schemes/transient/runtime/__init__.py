"""The fixed part of the generated files. It is copied in as text, so it repeats what it cannot import."""
