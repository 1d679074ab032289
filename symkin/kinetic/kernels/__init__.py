"""The forms in which the matrix of rates is held."""
