"""The C99 target: one file that needs only the maths library."""

import math
from importlib.resources import files

import sympy as sp
from sympy.printing.c import C99CodePrinter

from symkin.codegen.coefficient_steps import Steps, build_program
from symkin.codegen.header import wrapped
from symkin.formulas.sympy_conversion import call_as_code
from symkin.series.exponent import ExponentDerivation

_MACROS = ("I", "asm", "bool", "complex", "errno", "false", "linux", "true", "unix")

_START = """\
//
// The steady state is n = 1/(exp(phi) - sigma), with phi = beta0 (omega - mu) + psi_1(omega) + ... .
// Each symkin_ function at the end of this file fills `out` for `count` energies. It returns 0, or -1 if the
// parameters are out of bounds, singular, or so near a singular point that long doubles lose the spectrum's
// Taylor coefficients. Nothing here tests whether the series converges: use symkin check.

#include <float.h>
#include <stdlib.h>
#include <tgmath.h>

#define SYMKIN_ORDER {order}
#define SYMKIN_SIGMA ({sigma})

typedef struct {{
    double {fields};
}} symkin_parameters;

/* psi[k][i] multiplies (omega - centre)^(i + 1) in psi_k, and beta_eff[i] multiplies omega^(2 i). */
struct series {{
    double nu, centre, psi[SYMKIN_ORDER + 1][SYMKIN_ORDER + 1], beta_eff[SYMKIN_ORDER / 2 + 1];
    long double pieces[SYMKIN_ORDER + 2];
}};

#define SHAKEN(index, x) ((x) * (1 + noise * sin(1.0 * (index) * (index))))

static int coefficients(const symkin_parameters *p, long double noise, struct series *s)
{{
    (void)noise;
    *s = (struct series){{0}};"""

_END = """\
    for (int k = 0; k <= SYMKIN_ORDER; k++)
        for (int i = 0; i <= k; i++)
            if (!isfinite(s->psi[k][i]))
                return -1;
    return 0;
}
"""


def _field(name: str) -> str:
    """Keep a parameter's name, unless it could be a keyword or a macro."""
    taken = name in C99CodePrinter.reserved_words or name in _MACROS
    return f"{name}_" if taken or (name.isupper() and len(name) > 2) else name


class _Printer(C99CodePrinter):
    """Numbers are long doubles, as the coefficients cancel at high order. Names start with v_, as no macro does."""

    def __init__(self) -> None:
        super().__init__({"order": "none", "math_macros": {}})
        self.count = 0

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
        return f"{number.p}.0L" if number.q == 1 else f"{number.p}.0L/{number.q}.0L"

    _print_Integer = _print_Rational

    def _print_Float(self, number: sp.Expr) -> str:
        return repr(float(number))

    def _print_Pi(self, constant: sp.Expr) -> str:
        return f"{constant.evalf(36)}L"

    _print_Exp1 = _print_Pi


def render(derivation: ExponentDerivation, header: list[str]) -> str:
    program, printer = build_program(derivation), _Printer()

    def statement(left: str, value: sp.Expr) -> str:
        return wrapped(f"{printer._print(value)};", f"    {left} = ", " " * 8)

    def declarations(steps: Steps) -> list[str]:
        (delicate, plain), start = steps.split(), "const long double v_"
        lines = [
            wrapped(f"{printer.shaken(printer._print(x))};", f"    {start}{name} = ", " " * 8) for name, x in delicate
        ]
        lines += [statement(f"s->pieces[{power}]", name) for name, power in steps.delicate.items()]
        return lines + [statement(f"{start}{name}", x) for name, x in [*plain, *steps.powers]]

    # A parameter that was fixed in the derivation has no field, except the filling, so that there is always one.
    free = {name: bounds for name, bounds in program.parameters.items() if bounds[0] < bounds[1] or name == "nu"}
    lines = [f"// {line} " if line.endswith(("\\", "??/")) else f"// {line}" for line in header]
    lines.append(
        _START.format(order=derivation.order, sigma=derivation.setup.sigma, fields=", ".join(map(_field, free)))
    )
    for name, (least, most) in free.items():
        bounds = [f" || v_{name} {sign} {x!r}" for sign, x in (("<", least), (">", most)) if math.isfinite(x)]
        lines += [
            f"    const long double v_{name} = p->{_field(name)};",
            f"    if (!isfinite(v_{name}){''.join(bounds)})",
            "        return -1;",
        ]
    lines += declarations(program.steps)
    lines += ["    s->nu = v_nu;", statement("s->centre", program.centre)]
    lines += [
        statement(f"s->psi[{k}][{i}]", c) for k, row in enumerate(program.psi) for i, c in enumerate(row) if c != 0
    ]
    spectrum = declarations(program.spectrum_steps)
    spectrum += [statement(f"s->beta_eff[{i}]", c) for i, c in enumerate(program.beta_eff)]
    lines += ["    {", *(f"    {line}" for line in spectrum), "    }", _END]
    return "\n".join(lines) + "\n" + files("symkin.codegen.runtime").joinpath("series.c").read_text()
