"""What a sweep reports at each point.

A column may be added at any time. Each file lists its own, no fingerprint depends on them, and a journal that lacks
one has it filled in.
"""

from typing import Any

# The status and the columns of one point, with None for what does not exist there.
Row = dict[str, Any]

QUANTITIES = (
    "kl_thermal", "kl_gradient", "kl_consistent", "R", "R_consistent", "delta_n", "relaxation_rate",
    "residual", "error",
)  # fmt: skip
