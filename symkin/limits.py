"""Every limit on the size of an input. docs/models.md lists them for users.

Each lets a request that would take many minutes or gigabytes be refused at once. They are round numbers, and none is a
point at which a method stops being right. The times are those of docs/performance.md.
"""

import re
from numbers import Integral

from symkin.errors import InputError

FORMULA_LENGTH = 200_000  # characters: room for a printed series of high order to be pasted back into verify
FORMULA_OPERATIONS = 100_000  # about as many as a text of that length holds; binding parameters could multiply them
FORMULA_NESTING = 40  # each level takes several frames of Python's stack, here and in SymPy
FORMULA_POWER = 1000  # a higher power of a sum could not be multiplied out
NUMBER_BITS = 4096  # twice the range of doubles, so that each is exact, while 9^9^9 is refused
FILE_BYTES = 200_000_000  # a list of MODES numbers with 17 digits and their energies just fits

SYMBOLIC_ORDER = 60  # half a minute, and 130 MB as text
# Closed forms grow with the named pieces of a general spectrum, and with the free symbols of a band.
SYMBOLIC_ORDER_WITH_PIECES = 22
SYMBOLIC_ORDER_WITH_BOTH = 12  # multiplied out. The consistent scheme goes on with named coefficients.
# In one closed form, for models whose symbols make it grow faster than the orders above foresee.
SYMBOLIC_TERMS = 60_000
# Sites × entries that are not zero, of a hopping matrix whose names stay symbols: a chain of 200 sites, or a full 46.
TRACE_ENTRIES = 100_000
GRADIENT_ORDER = 12  # it has a pole from order 3 on, so higher orders only show its equations
NUMERIC_ORDER = 200  # twice the last order that a tolerance tries, which takes seconds
# Newton's method factorises a matrix of this size; the narrowest lines of the paper's map need 768.
CLOSURE_ORDER = 2048
CLOSURE_ENTRIES = 20_000_000  # levels × constants: each table of polynomials then takes 160 MB
MANY_BODY_ORDER = 30  # order 24 takes 10 s, and four more about triple that
MANY_BODY_SYMBOLIC_ORDER = 10  # lower than for the exponent, as L is a symbol too and each order needs more moments
MANY_BODY_SYMBOLIC_ORDER_WITH_PIECES = 8  # two orders less for each further source of symbols
MANY_BODY_SYMBOLIC_ORDER_WITH_BOTH = 6  # and two less again
TRANSIENT_ORDER = 100  # in numbers, as far as a tolerance goes for the steady state
TRANSIENT_TERMS = 200_000  # more than SYMBOLIC_TERMS, as each power of ω has its own powers and exponentials of τ
PROFILE_DEGREE = 12  # each order multiplies by the profile, so the degree in ω grows as their product
PADE_FORMULA_ORDER = 8  # its coefficients are determinants of polynomials, whose terms multiply
VERIFY_ORDER = 12  # the highest at which every model has terms that are multiplied out

MODES = 4_000_000  # a million modes take 0.6 GB, so this fits an ordinary laptop
DENSE_LEVELS = 6000  # a full matrix then takes 0.3 GB, and a solve holds several
COLLIDING_LEVELS = 2000  # equally spaced, with collisions at a finite rate: each step handles all pairs of them
RESERVOIRS = 1000  # each is evaluated by itself in every solve; independent ones on many sites are a single entry
# The finest division of the band for the low-rank form, and so about the narrowest line that it resolves.
KERNEL_PANELS = 2048
ZONE_NODES = 12_000_000  # momenta: each array over them takes 0.1 GB
GRID_CELLS = 2**17  # of a continuum with collisions: the last grid takes some seconds, and GMRES up to 0.5 GB
GRID_CELLS_IN_TIME = 2**15  # the same in evolve, where that grid takes about a minute
STORED_OCCUPATIONS = 100_000_000  # 0.8 GB of doubles in one result
SWEEP_POINTS = 1_000_000  # ten minutes at the smallest cost of a point, and all rows are held in memory

DRIVEN_SITES = 400  # under a modulation: a quarter of a minute for a moderate one
HARMONICS = 8192  # of a Floquet mode: the rates take a time that grows as their square
HARMONIC_ENTRIES = 12_000_000  # harmonics × sites²: a complex array of them takes 0.2 GB, and a step holds a dozen
HARMONIC_PRODUCTS = 1e12  # harmonics² × sites³: about a minute for the rates of a reservoir on every site
SIDEBAND_ELEMENTS = 50_000_000  # couplings × harmonics × sites²: their elements and spectra then take about 2.5 GB

DIGITS = 1000  # of a direct solution: seconds for a hundred levels
CHECK_DIGITS = 300  # of a check, which also evaluates every order with them
PRECISE_LEVELS = 1500  # a matrix of balls then takes 0.3 GB, and a proof holds several
PRECISE_RECURSION_LEVELS = 400  # each order multiplies with full matrices of balls, which here takes about a second
PRECISE_LEVEL_DIGITS = 300_000  # levels × digits: the time grows about as the square of this product
WHO_HAS_DIGITS = "only steady, check and assert_converges give more digits than doubles hold"

MANY_BODY_MODES = 2000  # the result holds L² covariances, and the master equation L² transitions
RATE_STATES = 3_000_000  # 1.35 million states take 1 GB
CUT_OFF_RATE_STATES = 1_500_000  # of bosons with a free N: half as many, as several cut-offs are solved in turn
PRECISE_RATE_STATES = 500  # a full matrix of balls is solved, and L = N = 6 bosons fit
LINDBLAD_TERMS = 60_000_000  # L = N = 9 bosons on the chain fit, in about 1 GB
INTERACTING_STATES = 7000  # a full H is diagonalised: L = N = 8 bosons fit, in minutes and a few GB
INTERACTING_RATES = 200_000_000  # reservoirs × states²: each reservoir holds several full matrices
FREE_NUMBER_UNKNOWNS = 10_000  # entries of ρ over all N: the doublets of a ring of 12 interacting fermions fit


def checked_order(order: object, limit: int, what: str) -> int:
    """Return `order` as an int, or refuse it in words that name the limit."""
    if isinstance(order, bool) or not isinstance(order, Integral) or int(order) < 0:
        raise InputError(f"the order must be a whole number from 0 up, not {order!r}")
    if int(order) > limit:
        raise InputError(f"order {order} is past the limit of {limit} for {what}")
    return int(order)


def checked_digits(digits: object, limit: int = DIGITS) -> int:
    """Return `digits` as an int, from a whole number or its text, or refuse it in words that name the limit."""
    if isinstance(digits, str) and re.fullmatch(r"[0-9]{1,20}", digits.strip()):
        digits = int(digits)
    if isinstance(digits, bool) or not isinstance(digits, Integral) or int(digits) < 1:
        raise InputError(f"digits must be a whole number from 1 to the limit of {limit}, not {digits!r:.40}")
    if int(digits) > limit:
        raise InputError(f"{digits} digits are past the limit of {limit}")
    return int(digits)
