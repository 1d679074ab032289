"""The implicit Runge-Kutta method that follows the kinetic equation in time."""
