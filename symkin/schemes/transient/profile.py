"""The initial state of the series in time: a polynomial in ω, whose coefficients are formulas in the parameters."""

from functools import reduce
from itertools import zip_longest

from symkin import limits
from symkin.errors import InputError
from symkin.formulas import tree
from symkin.formulas.parser import formula_text, parse
from symkin.formulas.tree import Node
from symkin.model.bands import Band
from symkin.model.parameters import check_formula_names

_ANY_STATE = "evolve starts from any state"
_ZERO, _ONE = tree.number(0), tree.number(1)


def _sum(a: list[Node], b: list[Node]) -> list[Node]:
    return [tree.add(*pair) for pair in zip_longest(a, b, fillvalue=_ZERO)]


def _product(a: list[Node], b: list[Node]) -> list[Node]:
    if len(a) + len(b) - 2 > limits.PROFILE_DEGREE:
        raise InputError(f"the initial profile is past the limit of degree {limits.PROFILE_DEGREE}: {_ANY_STATE}")
    return reduce(_sum, ([_ZERO] * shift + [tree.multiply(x, y) for y in b] for shift, x in enumerate(a)))


def powers_about(profile: Node, centre: Node) -> list[Node]:
    """Return the coefficients of 1, ω − centre, (ω − centre)², ..., or refuse a formula that is no polynomial."""
    if "omega" not in profile.names:
        return [profile]
    if profile.op == "name":
        return [centre, _ONE]
    if profile.op in ("add", "mul"):
        return reduce(_sum if profile.op == "add" else _product, (powers_about(x, centre) for x in profile.args))
    if profile.op == "pow":
        base, exponent = profile.args
        if exponent.op == "number" and exponent.value.denominator == 1 and exponent.value > 0:
            return reduce(_product, [powers_about(base, centre)] * int(exponent.value))
    raise InputError(f"the series in time needs an initial profile that is a polynomial in omega: {_ANY_STATE}")


def profile_text(given: object) -> str:
    """Return the user's profile as one line of text, once it is clear that it is a polynomial."""
    try:
        text = formula_text(given)
        profile = parse(text)
    except InputError as error:
        cause = str(error).split(". ")[0] if isinstance(given, str) else f"it is a {type(given).__name__}"
        raise InputError(
            f"the initial profile of the series must be a formula such as 1/2 - omega/8 ({_ANY_STATE}): {cause}"
        ) from None
    check_formula_names(profile.names)
    powers_about(profile, _ZERO)
    return " ".join(text.split())


def check_band_lacks_filling(band: Band) -> None:
    if "nu" in band.names:
        raise InputError("the initial profile sets the filling, so the band cannot depend on nu: rename it there")
