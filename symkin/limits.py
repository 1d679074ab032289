"""Every limit on the size of an input. docs/models.md lists them for users."""

from numbers import Integral

from symkin.errors import InputError

FORMULA_LENGTH = 200_000
FORMULA_OPERATIONS = 100_000
FORMULA_NESTING = 40
FORMULA_POWER = 1000
NUMBER_BITS = 4096
FILE_BYTES = 200_000_000

SYMBOLIC_ORDER = 60
# Closed forms grow with the named pieces of a general spectrum, and with the free symbols of a band.
SYMBOLIC_ORDER_WITH_PIECES = 22
SYMBOLIC_ORDER_WITH_BOTH = 12  # multiplied out. The consistent scheme goes on with named coefficients.
SYMBOLIC_TERMS = 60_000
GRADIENT_ORDER = 12
NUMERIC_ORDER = 200
CLOSURE_ORDER = 2048
CLOSURE_ENTRIES = 20_000_000  # levels × constants
MANY_BODY_ORDER = 30
MANY_BODY_SYMBOLIC_ORDER = 10
MANY_BODY_SYMBOLIC_ORDER_WITH_PIECES = 8
MANY_BODY_SYMBOLIC_ORDER_WITH_BOTH = 6
TRANSIENT_ORDER = 100
TRANSIENT_TERMS = 200_000
PROFILE_DEGREE = 12
PADE_FORMULA_ORDER = 8
VERIFY_ORDER = 12

MODES = 4_000_000
DENSE_LEVELS = 6000
RESERVOIRS = 1000
KERNEL_PANELS = 2048
ZONE_NODES = 12_000_000
STORED_OCCUPATIONS = 100_000_000
SWEEP_POINTS = 1_000_000

MANY_BODY_MODES = 2000
RATE_STATES = 3_000_000
LINDBLAD_TERMS = 60_000_000


def checked_order(order: object, limit: int, what: str) -> int:
    """Return `order` as an int, or refuse it in words that name the limit."""
    if isinstance(order, bool) or not isinstance(order, Integral) or int(order) < 0:
        raise InputError(f"the order must be a whole number from 0 up, not {order!r}")
    if int(order) > limit:
        raise InputError(f"order {order} is past the limit of {limit} for {what}")
    return int(order)
