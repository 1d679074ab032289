"""The steady state of an infinite band, on quadrature nodes."""
