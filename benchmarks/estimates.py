"""The error estimate against the true error, at 300 seeded points with L = 100 and order 40."""

from collections import Counter

import numpy as np
from loky import get_reusable_executor

import symkin as sk


def measure(point: np.ndarray) -> tuple[np.ndarray, str]:
    """Return the true and the estimated error of each order and of the resummed series, and the method of that."""
    result = sk.check(sk.derive(sk.Model(), order=40), resum=True, Delta=point[0], kappa=point[1], nu=point[2])
    assert result.resummed is not None
    errors = [(entry.max_error, entry.estimated_error) for entry in (*result.orders, result.resummed)]
    return np.nan_to_num(np.array(errors, dtype=float), nan=np.inf), result.resummed.method.split(" [")[0].split(",")[0]


random = np.random.default_rng(0)
points = np.exp(random.uniform(np.log([0.1, 0.1, 0.05]), np.log([50, 50, 5]), (300, 3)))
points[:, 0] *= random.choice([-1, 1], 300)
tables, methods = zip(*get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"}).map(measure, points), strict=True)
errors = np.array(tables)

for name, pairs in (("resummed", errors[:, -1]), ("all plain orders", errors[:, :-1].reshape(-1, 2))):
    true, estimate = pairs[pairs[:, 1] <= 1e-3].T
    ratios = (true / estimate)[true > 1e-13]
    missed = np.sum((true > 1e-3) & (true > 10 * estimate))
    print(f"{name}: {len(true)} converged, {len(ratios)} of them above rounding level, with true over estimated")
    print(f"  error from {ratios.min():.2f} to {ratios.max():.2f}; {missed} wrongly called converged")
print(
    f"reach 1e-6: {np.mean(errors[:, :-1, 0].min(axis=1) < 1e-6):.0%} plain, "
    f"{np.mean(errors[:, -1, 0] < 1e-6):.0%} resummed"
)
print("chosen methods:", dict(Counter(methods)))
