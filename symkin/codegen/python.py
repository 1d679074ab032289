"""What the two Python targets share: their printer, their signatures and the function for the coefficients."""

import ast
import inspect
import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from types import ModuleType

import sympy as sp
from sympy.printing.pycode import PythonCodePrinter

from symkin.algebra.expressions import symbols_in
from symkin.codegen.coefficient_steps import Inputs, Program, Steps, build_program
from symkin.codegen.header import wrapped
from symkin.codegen.names import MODULES, local_name, python_name
from symkin.codegen.nesting import Step
from symkin.formulas.functions import Language
from symkin.formulas.quick_printing import QuickPolynomials
from symkin.formulas.sympy_conversion import call_as_code
from symkin.formulas.tree import exact
from symkin.schemes.exponent.derivation import ExponentDerivation

_WIDTH = 116

_TERM = '''

def n{k}(omega, **keywords):
    """Return term({k}, omega, ...)."""
    return term({k}, omega, **keywords)
'''

_OLD_SPELLINGS = '''\
def _with_underscores_too(function):
    """Also take a parameter that is named like a module with an underscore after it, as symkin 1.0.0 spelt it."""
    import functools

    @functools.wraps(function)
    def call(*arguments, **keywords):
        for name in {names}:
            if f"{{name}}_" in keywords and name not in keywords:
                keywords[name] = keywords.pop(f"{{name}}_")
        return function(*arguments, **keywords)

    call.__kwdefaults__ = function.__kwdefaults__
    return call


'''
_PUBLIC_FUNCTION = re.compile(r"^def (?!n[0-9])[a-z]", re.MULTILINE)  # n0, n1, ... pass their keywords on


class Printer(QuickPolynomials, PythonCodePrinter):
    """Prints functions as `language` has them, and roots and constants with `prefix`. Subclasses spell numbers."""

    prefix: str
    is_exact: bool  # its numbers have any range and precision
    language: Language

    def __init__(self) -> None:
        super().__init__({"order": "none"})

    def doprint(self, expression: sp.Expr) -> str:
        """Leave out SymPy's search of the whole expression for statements."""
        return self._print(sp.sympify(expression, strict=True))

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return local_name(symbol.name)

    def _print(self, expression: sp.Basic, **settings: object) -> str:
        return call_as_code(expression, self.language, self._print) or str(super()._print(expression, **settings))

    def _module_format(self, name: str, register: bool = True) -> str:
        return name.replace("math.", self.prefix)

    def for_delicate_pieces(self) -> "Printer":
        return self


def runtime_source(module: ModuleType) -> str:
    """Return the text of a runtime module, from the end of its imports."""
    source = inspect.getsource(module)
    imports = [x for x in ast.parse(source).body if isinstance(x, ast.Import | ast.ImportFrom)]
    return "\n".join(source.split("\n")[imports[-1].end_lineno :]).strip("\n")


def runtime_functions(module: ModuleType, names: Sequence[str]) -> str:
    """Return the text of some functions of a runtime module, after that of the constants which they use."""
    source = inspect.getsource(module)
    statements = ast.parse(source).body

    def names_in(statement: ast.stmt, context: type) -> set[str]:
        return {x.id for x in ast.walk(statement) if isinstance(x, ast.Name) and isinstance(x.ctx, context)}

    functions = [x for x in statements if isinstance(x, ast.FunctionDef) and x.name in names]
    used = set().union(*(names_in(function, ast.Load) for function in functions))
    constants = [x for x in statements if isinstance(x, ast.Assign | ast.AnnAssign) and names_in(x, ast.Store) & used]
    heading = "\n".join(ast.get_source_segment(source, constant) or "" for constant in constants)
    return "\n\n\n".join([heading, *(ast.get_source_segment(source, function) or "" for function in functions)])


def signature(program: Inputs, required: Iterable[str] | None = None) -> str:
    """Return the keyword parameters. One that was fixed defaults to its value, and one that is not needed to None."""

    def entry(name: str, least: float, most: float) -> str:
        if name == "L" and program.least_size:
            return 'L=float("inf")'
        default = f"={least!r}" if least == most else "" if required is None or name in required else "=None"
        return python_name(name) + default

    entries = [entry(name, *bounds) for name, bounds in program.parameters.items()]
    return ", ".join([*entries, *(f"{python_name(name)}=None" for name in program.scale_parameters)])


def local_names(names: Iterable[str]) -> str:
    return ", ".join(map(local_name, names))


def checks(program: Inputs, names: Iterable[str]) -> list[str]:
    lines = []
    for name in names:
        bounds = "".join(f", {bound!r}" for bound in program.parameters[name] if math.isfinite(bound))
        lines.append(f'    {local_name(name)} = _checked("{name}", {local_name(name)}{bounds})')
    return lines


def assignments(printer: Printer, steps: Sequence[Step], indent: str = "    ") -> list[str]:
    lines = []
    for symbol, value in steps:
        start, text = f"{indent}{printer.doprint(symbol)} = ", printer.doprint(value)
        lines.append(wrapped(text if len(start + text) <= _WIDTH else f"({text})", start, indent + "    "))
    return lines


def _unpacked(symbols: Iterable[sp.Symbol], function: str, *arguments: str) -> str:
    return f"    [{local_names(symbol.name for symbol in symbols)}] = {function}({', '.join(filter(None, arguments))})"


def _unit(steps: Steps) -> str:
    if steps.shift is not None:
        return f"2.0**{steps.shift}"
    return f"_unit_for({', '.join(f'({local_name(piece.name)}, {j})' for piece, j in steps.gauges.items())})"


def step_lines(printer: Printer, steps: Steps) -> list[str]:
    lines = []
    if steps.delicate:
        used = set().union(*(symbols_in(value) for _, value in steps.delicate)) - set(dict(steps.delicate))
        inputs = local_names(sorted(symbol.name for symbol in used))
        lines += ["", f"    def _pieces({inputs}):"]
        lines += assignments(printer.for_delicate_pieces(), steps.delicate, " " * 8)
        lines += [f"        return [{local_names(symbol.name for symbol in steps.orders)}]", ""]
        lines.append(_unpacked(steps.orders, "_settled", "_pieces", str(len(steps.orders)), inputs))
    lines += assignments(printer, steps.plain)
    if not printer.is_exact:
        lines += [wrapped(_unit(steps), f"    {steps.unit} = ", " " * 8), *assignments(printer, steps.scaled)]
        if steps.wide:
            lines.append(_unpacked(steps.wide, "_widened", local_names(symbol.name for symbol in steps.wide)))
    return [*lines, *assignments(printer, steps.powers)]


def listing(printer: Printer, values: Sequence[sp.Expr], indent: int) -> list[str]:
    return [wrapped(f"{printer.doprint(value)},", " " * indent, " " * (indent + 4)) for value in values]


def _notes(program: Program) -> Iterator[str]:
    if program.origin != 0:
        yield "Each psi_k vanishes at the origin, which is the band centre named above."
    if program.least_size:
        yield f"L is the number of sites, from {program.least_size} up. Without it the band is infinite."
    if program.coupled_site > 1:
        yield f"L + 1 must have no factor in common with {program.coupled_site}, or the steady state is not unique."
    if program.balance:
        yield "nu is not a parameter here: it follows from the pump and the loss."


def _with_old_spellings(text: str, parameters: Collection[str]) -> str:
    """Let the public functions of a module take `np_` for `np`, unless that is a parameter of its own."""
    names = [name for name in MODULES if name in parameters and f"{name}_" not in parameters]
    first = _PUBLIC_FUNCTION.search(text)
    if not names or first is None:
        return text
    functions = _PUBLIC_FUNCTION.sub(r"@_with_underscores_too\n\g<0>", text[first.start() :])
    return text[: first.start()] + _OLD_SPELLINGS.format(names=names) + functions


def module_lines(
    derivation: ExponentDerivation,
    header: list[str],
    printer: Printer,
    template: str,
    runtime: ModuleType,
    **blanks: str,
) -> list[str]:
    """Fill in the target's template, and add its runtime."""
    program = build_program(derivation, exact=printer.is_exact)
    for_spectrum = [name for name in program.parameters if name in program.spectrum_steps.inputs]
    # A filling that was fixed takes its exact value, and not that of the nearest float.
    filling = [(sp.Symbol("nu"), sp.Rational(exact(x))) for name, x in derivation.parameters.items() if name == "nu"]
    balance = ", ".join(map(str, [*program.balance, derivation.setup.sigma]))  # a parameter may be named SIGMA
    coefficients = [
        *checks(program, (name for name in program.parameters if name != "L")),
        *([f"    L = _checked_size(L, {program.least_size}, {program.coupled_site})"] if program.least_size else []),
        *assignments(printer, filling),
        *step_lines(printer, program.steps),
        *([f"    _check_balance({balance})"] if program.balance else []),
        "    _psi = [",
    ]
    for k, row in enumerate(program.psi):
        listed = [f"        [  # psi_{k}", *listing(printer, row, 12), "        ],"]
        coefficients += listed if row else [f"        [],  # psi_{k} = 0"]
    spectrum = [*checks(program, for_spectrum), *step_lines(printer, program.spectrum_steps), "    _table = ["]
    text = template.format(
        order=derivation.order,
        sigma=derivation.setup.sigma,
        form=derivation.default_form,
        signature=signature(program),
        arguments=", ".join(map(python_name, program.parameters)),
        locals=local_names(program.parameters),
        keywords=", ".join(f"{python_name(name)}={python_name(name)}" for name in program.parameters),
        coefficients="\n".join([*coefficients, "    ]"]),
        unit=program.steps.unit,
        centre=printer.doprint(program.centre),
        origin=printer.doprint(program.origin),
        origin_text="0" if program.origin == 0 else "origin",
        distance="omega" if program.origin == 0 else "(omega - origin)",
        note="".join(f"\n{line}" for line in _notes(program)),
        slope=program.slope_text,
        spectrum_signature=signature(program, for_spectrum),
        spectrum_arguments=", ".join(map(python_name, for_spectrum)),
        spectrum_locals=local_names(for_spectrum),
        spectrum_coefficients="\n".join([*spectrum, *listing(printer, program.spectrum_steps.results, 8), "    ]"]),
        terms="".join(_TERM.format(k=k) for k in derivation.orders),
        **blanks,
    )
    text = _with_old_spellings(text, [*program.parameters, *program.scale_parameters])
    return [*(f"# {line}" for line in header), text, "", runtime_source(runtime)]
