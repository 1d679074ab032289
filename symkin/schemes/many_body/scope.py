"""The conditions of the many-body series on values. The parts that it supports are in `model/support.py`."""

from symkin.errors import InputError


def check_particles(count: float) -> None:
    if not float(count).is_integer():
        raise InputError(
            f"the many-body scheme needs a whole number of particles, not N={count:g}: give a whole N, or use the "
            "consistent scheme for the mean field"
        )
