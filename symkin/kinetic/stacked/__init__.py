"""Many small systems of one model at once, as arrays with a row for each: the fast path of a sweep.

It repeats the ordinary solver, and is kept because small systems spend their time in Python and not in arithmetic.
Against solving each point from its neighbour, a sweep of the default model over κ takes 3 times less CPU time at
L = 10, 3.6 times less at L = 100 (4.6 with the relaxation rate), and about 2 times less at L = 200 and 300.

A stack holds scattering, a pump and a loss. A system with a process, leads or a drive is left to the ordinary solver.
"""
