"""Balls as decimal numbers. Call these inside `working_precision`."""

from flint import arb

_SMALLEST_PLAIN = -4  # the lowest power of ten that is written without an exponent, as in Python's own format
_TIE_DIGITS = 3  # past the last place: above all rounding, which could break a tie either way


def _rounded(ball: arb, digits: int) -> tuple[int, int]:
    """Return m and e such that m·10^e is nearest to |midpoint|, where m has exactly so many digits."""
    size = abs(ball.mid())
    exponent = int((size.log() / arb(10).log()).mid().floor().unique_fmpz()) - digits
    while True:  # from a place that is too fine, as the logarithm may be off by one next to a power of ten
        mantissa = int((2 * size / arb(10) ** exponent).mid().floor().unique_fmpz() + 1) // 2
        if mantissa < 10**digits:
            return mantissa, exponent
        exponent += 1


def last_place(ball: arb, digits: int) -> arb:
    """Return one unit in the last place of `decimal(ball, digits)`. At a tie such as 9.5 it is the larger."""
    return arb(10) ** _rounded(ball * (1 + arb(10) ** -(digits + _TIE_DIGITS)), digits)[1]


def decimal(ball: arb, digits: int) -> str:
    """Return the midpoint, rounded to so many significant digits. Zeros at the end stay, and 0 is "0"."""
    if ball.mid().is_zero():
        return "0"
    mantissa, exponent = _rounded(ball, digits)
    sign, text, power = "-" * (ball.mid() < 0), str(mantissa), exponent + digits - 1
    if not _SMALLEST_PLAIN <= power < digits:
        return f"{sign}{text[0]}{'.' * (digits > 1)}{text[1:]}e{power:+03d}"
    if power < 0:
        return f"{sign}0.{'0' * (-power - 1)}{text}"
    return f"{sign}{text[: power + 1]}.{text[power + 1 :]}".removesuffix(".")
