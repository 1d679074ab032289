"""The series as a solver, with an estimate of its error."""
