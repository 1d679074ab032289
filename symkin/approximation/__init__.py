"""What all schemes share as solvers: the result, the estimate of its error, Padé approximants and the radius."""
