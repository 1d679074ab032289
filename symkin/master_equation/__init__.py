"""The steady state of N particles, without the factorisation that gives the kinetic equation."""
