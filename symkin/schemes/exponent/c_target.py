"""The C99 target: one file that needs only the maths library."""

import math
from importlib.resources import files

import sympy as sp
from sympy.printing.c import C99CodePrinter

from symkin.codegen.coefficient_steps import Steps
from symkin.codegen.header import wrapped
from symkin.codegen.names import c_fields
from symkin.formulas.quick_printing import QuickPolynomials
from symkin.formulas.sympy_conversion import call_as_code
from symkin.schemes.exponent.derivation import ExponentDerivation
from symkin.schemes.exponent.program import Program, build_program

# A fraction of longer numbers is written as a decimal, which is then shorter and as exact. Any value would do that is
# below 1e308, where the long double of some compilers ends.
_LONGEST = 10**60
_DIGITS = 36  # determine a long double even where it has quadruple precision

_START = """\
//
// The steady state is n = 1/(exp(phi) - sigma), with phi = {slope} (omega - mu) + psi_1(omega) + ... .
// Each symkin_ function at the end of this file fills `out` for `count` energies. It returns 0, or -1 if the
// parameters are out of bounds, singular, or so near a singular point that long doubles lose the spectrum's
// Taylor coefficients. Those that return phi also fail if its constant swamps it: then measure the energies from
// the band's centre. Nothing here tests whether the series converges: use symkin check.{size}

/* The parameters come before the headers, so that no macro of those can touch their names. */
typedef struct {{
    double {fields};
}} symkin_parameters;

static double parameter(const symkin_parameters *p, int index)
{{
    const double values[] = {{{members}}};
    return values[index];
}}

#include <float.h>
#include <stdlib.h>
#include <tgmath.h>

#define SYMKIN_ORDER {order}
#define SYMKIN_SIGMA ({sigma})

/* psi[k][i] multiplies ((omega - centre)/unit)^(i + 1) in psi_k, which vanishes at omega = origin, and beta_eff[i]
   multiplies (omega/spectrum_unit)^(2 i)/spectrum_unit. The units keep all powers inside the range of a double. */
struct series {{
    double nu, unit, centre, origin, psi[SYMKIN_ORDER + 1][SYMKIN_ORDER + 1];
    double spectrum_unit, beta_eff[SYMKIN_ORDER / 2 + 1];
    long double pieces[SYMKIN_ORDER + 2];
}};

{unit_for}#define SHAKEN(index, x) ((x) * (1 + noise * sin(1.0 * (index) * (index))))

static int coefficients(const symkin_parameters *p, long double noise, struct series *s)
{{
    (void)noise;
    *s = (struct series){{0}};"""

_SIZE = "\n// L is the number of sites, from {least} up. Leave it 0 for the infinite band."

_UNIT_FOR = """\
/* A power of two near 1/size. */
static long double unit_for(long double size)
{
    int exponent;
    frexp(size, &exponent);
    return ldexp(1.0L, -exponent);
}

"""

_END = """\
    for (int k = 0; k <= SYMKIN_ORDER; k++)
        for (int i = 0; i <= k; i++)
            if (!isfinite(s->psi[k][i]))
                return -1;
    return 0;
}
"""


class _Printer(QuickPolynomials, C99CodePrinter):
    """Numbers are long doubles, as the coefficients cancel at high order. Names start with v_, as no macro does."""

    def __init__(self) -> None:
        super().__init__({"order": "none", "math_macros": {}})
        self.count = 0

    def text(self, expression: sp.Expr) -> str:
        return self._print(expression)

    def shaken(self, text: str) -> str:
        """Mark a value whose rounding error the C code imitates, to learn whether that error matters."""
        self.count += 1
        return f"SHAKEN({self.count}, {text})"

    def _print(self, expression: sp.Basic, **settings: object) -> str:
        text = call_as_code(expression, "c", self._print) or str(super()._print(expression, **settings))
        return self.shaken(text) if isinstance(expression, sp.Function) else text

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return f"v_{symbol.name}"

    def _print_Rational(self, number: sp.Rational) -> str:
        if max(abs(number.p), number.q) > _LONGEST:
            return f"{number.evalf(_DIGITS)}L"
        return f"{number.p}.0L" if number.q == 1 else f"{number.p}.0L/{number.q}.0L"

    _print_Integer = _print_Rational

    def _print_Float(self, number: sp.Expr) -> str:
        return repr(float(number))

    def _print_Pi(self, constant: sp.Expr) -> str:
        return f"{constant.evalf(_DIGITS)}L"

    _print_Exp1 = _print_Pi


def _statement(printer: _Printer, left: str, value: sp.Expr) -> str:
    return wrapped(f"{printer.text(value)};", f"    {left} = ", " " * 8)


def _unit(steps: Steps) -> str:
    if steps.shift is not None:
        return f"ldexp(1.0L, {steps.shift})"
    size = "0"
    for piece, j in steps.gauges.items():
        size = f"fmax({size}, pow(fabs(v_{piece}), 1.0L/{j}))"
    return f"unit_for({size})"


def _declarations(printer: _Printer, steps: Steps) -> list[str]:
    start = "const long double v_"
    lines = [
        wrapped(f"{printer.shaken(printer.text(x))};", f"    {start}{name} = ", " " * 8) for name, x in steps.delicate
    ]
    lines += [f"    s->pieces[{power}] += v_{name};" for name, power in steps.orders.items()]
    lines += [_statement(printer, f"{start}{name}", x) for name, x in steps.plain]
    lines.append(wrapped(f"{_unit(steps)};", f"    {start}{steps.unit} = ", " " * 8))
    return lines + [_statement(printer, f"{start}{name}", x) for name, x in [*steps.scaled, *steps.powers]]


def _failing_if(condition: str) -> list[str]:
    return [f"    if ({condition})", "        return -1;"]


def _read(index: int, name: str, least: float, most: float) -> list[str]:
    bounds = [f" || v_{name} {sign} {x!r}" for sign, x in (("<", least), (">", most)) if math.isfinite(x)]
    condition = f"!isfinite(v_{name}){''.join(bounds)}"
    return [f"    const long double v_{name} = parameter(p, {index});", *_failing_if(condition)]


def _size(index: int, least: int, site: int) -> list[str]:
    declaration = f"    const long double v_L = parameter(p, {index}) == 0 ? INFINITY : parameter(p, {index});"
    dark = "".join(f" || (isfinite(v_L) && fmod(v_L, {prime}) == {prime - 1})" for prime in sp.primefactors(site))
    return [declaration, *_failing_if(f"!(v_L >= {least}) || v_L != floor(v_L){dark}")]


def _parameter_lines(program: Program, free: dict[str, tuple[float, float]]) -> list[str]:
    """Return the lines that read each free parameter, and fail if it is out of its range."""
    lines = []
    for index, (name, bounds) in enumerate(free.items()):
        if name == "L" and program.least_size:
            lines += _size(index, program.least_size, program.coupled_site)
        else:
            lines += _read(index, name, *bounds)
    return lines


def _exponent_lines(printer: _Printer, program: Program) -> list[str]:
    """Return the lines that fill in the exponent's part of the struct `s`."""
    lines = _declarations(printer, program.steps)
    if program.balance:
        is_balanced = f"isfinite(v_nu) && v_nu >= 0 && 1 + SYMKIN_SIGMA * v_nu >= 0 && v_{program.balance[1]} >= 0"
        lines += _failing_if(f"!({is_balanced})")
    lines += ["    s->nu = v_nu;", f"    s->unit = v_{program.steps.unit};"]
    for name, value in (("centre", program.centre), ("origin", program.origin)):
        lines += [_statement(printer, f"s->{name}", value), f"    s->{name} *= s->unit;"]
    for k, row in enumerate(program.psi):
        lines += [_statement(printer, f"s->psi[{k}][{i}]", c) for i, c in enumerate(row) if c != 0]
    return lines


def _spectrum_lines(printer: _Printer, steps: Steps) -> list[str]:
    """Return the lines for β_eff. They are a block, as they declare some of the same names again."""
    lines = _declarations(printer, steps)
    lines.append(f"    s->spectrum_unit = v_{steps.unit};")
    lines += [_statement(printer, f"s->beta_eff[{i}]", c) for i, c in enumerate(steps.results)]
    return ["    {", *(f"    {line}" for line in lines), "    }"]


def _comment(line: str) -> str:
    """Keep a backslash, or the trigraph for one, from ending the line."""
    return f"// {line} " if line.endswith(("\\", "??/")) else f"// {line}"


def render(derivation: ExponentDerivation, header: list[str]) -> str:
    program, printer = build_program(derivation), _Printer()
    # A parameter that was fixed in the derivation has no field, except one, as a struct cannot be empty.
    always = "chi" if program.balance else "nu"
    free = {name: bounds for name, bounds in program.parameters.items() if bounds[0] < bounds[1] or name == always}
    fields = c_fields(list(free)).values()
    start = _START.format(
        order=derivation.order,
        sigma=derivation.setup.sigma,
        slope=program.slope_text,
        size=_SIZE.format(least=program.least_size) if program.least_size else "",
        fields=", ".join(fields),
        members=", ".join(f"p->{field}" for field in fields),
        unit_for=_UNIT_FOR if None in (program.steps.shift, program.spectrum_steps.shift) else "",
    )
    lines = [
        *map(_comment, header),
        start,
        *_parameter_lines(program, free),
        *_exponent_lines(printer, program),
        *_spectrum_lines(printer, program.spectrum_steps),
        _END,
    ]
    runtime = files("symkin.schemes.exponent.runtime").joinpath("series.c").read_text()
    return "\n".join([*lines, runtime])
