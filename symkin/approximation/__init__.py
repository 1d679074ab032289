"""What all schemes share as solvers: the driver, the result, its estimated error, Padé approximants and the radius."""
