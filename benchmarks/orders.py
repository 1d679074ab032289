"""The closed forms through order 60, in all their symbols, against direct solutions of 200 digits.

python benchmarks/orders.py [ORDER] fails unless halving ε divides the error of every order K by 2^(K+2).
"""

import resource
import sys
import time

import numpy as np

import symkin as sk

ORDER = int(sys.argv[1]) if len(sys.argv) > 1 else 60
DIGITS = 200  # order 60 has an error near 1e-180 at the smaller ε
SCALES = (256, 512)  # 1/ε, large enough for the next term to move a power by less than ALLOWED
ALLOWED = 0.1  # a wrong term of order K would lower the powers from K on by 1 or more

theory, errors = sk.derive(sk.Model(), order=ORDER), []
for scale in SCALES:
    start = time.process_time()
    result = sk.check(theory, digits=DIGITS, Delta=-10 * scale, kappa=4 * scale, L="inf", nu=0.5)
    assert all(entry.method == "generated code" for entry in result.orders)
    errors.append(np.array([entry.max_error for entry in result.orders[1:]]))
    print(f"ε = 1/{scale}: error {errors[-1][-1]:.2e} at order {ORDER}, in {time.process_time() - start:.0f} s of CPU")

deviation = np.abs(np.log2(errors[0] / errors[1]) - np.arange(3, ORDER + 3)).max()
memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20  # on Linux
print(f"The powers of ε are K + 2 to within {deviation:.3f}. Peak memory: {memory:.1f} GB.")
sys.exit(0 if deviation < ALLOWED else 1)
