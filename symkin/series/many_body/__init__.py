"""The series of the rate equation, which keeps the correlations that the kinetic equation factorises."""
