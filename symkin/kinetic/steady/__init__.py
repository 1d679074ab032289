"""The steady state of a finite network of levels."""
