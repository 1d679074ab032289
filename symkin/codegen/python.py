"""What all generated Python shares: the printers, the signatures, the lines of a program, and the copied runtime."""

import ast
import inspect
import math
from collections.abc import Iterable, Sequence
from functools import cache
from types import ModuleType

import sympy as sp
from sympy.printing.pycode import PythonCodePrinter

from symkin.algebra.expressions import symbols_in
from symkin.codegen.coefficient_steps import Inputs, Steps
from symkin.codegen.header import LINE_WIDTH, wrapped
from symkin.codegen.names import local_name, python_name
from symkin.codegen.nesting import Step
from symkin.formulas.functions import Language
from symkin.formulas.quick_printing import QuickPolynomials
from symkin.formulas.sympy_conversion import call_as_code

# From here on a number is printed as a float: a longer fraction is no easier to read, and NumPy's integers could
# overflow in a product of more than two.
SHORT_NUMBER = 10**9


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


class DecimalPrinter(Printer):
    prefix = "_"
    language = "decimal"

    def _print_Rational(self, number: sp.Rational) -> str:
        return f"{'-' * (number.p < 0)}_D({abs(number.p)})/{number.q}"

    _print_Half = _print_Rational

    def _print_Pi(self, _: sp.Expr) -> str:
        return "_pi()"

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "_exp(1)"


class NumPyPrinter(Printer):
    """Prints rational functions, and the entries of a matrix. All else is in the delicate pieces."""

    prefix, is_exact = "np.", False
    language: Language = "numpy"

    def for_delicate_pieces(self) -> Printer:
        return DecimalPrinter()

    def _print_Rational(self, number: sp.Rational) -> str:
        return f"{number.p}/{number.q}" if max(abs(number.p), number.q) < SHORT_NUMBER else repr(number.p / number.q)

    def _print_Float(self, number: sp.Float) -> str:
        return repr(float(number))


class MpmathPrinter(Printer):
    prefix, is_exact = "mpmath.", True
    language: Language = "mpmath"

    def _print_Rational(self, number: sp.Rational) -> str:
        return f"{'-' * (number.p < 0)}mpmath.mpf({abs(number.p)})/{number.q}"

    _print_Half = _print_Rational

    def _print_Float(self, number: sp.Float) -> str:
        return f'mpmath.mpf("{number}")'


def with_math_imported(source: str) -> str:
    """Add the import to a NumPy module that takes a function such as erf from `math`."""
    return source.replace("\nimport warnings\n", "\nimport math as _math\nimport warnings\n", int("(_math." in source))


@cache
def runtime_source(module: ModuleType) -> str:
    """Return the text of a runtime module, from the end of its imports."""
    source = inspect.getsource(module)
    imports = [x for x in ast.parse(source).body if isinstance(x, ast.Import | ast.ImportFrom)]
    return "\n".join(source.split("\n")[imports[-1].end_lineno :]).strip("\n")


@cache
def merged_runtimes(modules: tuple[ModuleType, ...], order: tuple[str, ...]) -> str:
    """Return the text of several runtime modules as one: the constants, and then the functions and classes.

    In both groups the names in `order` come first, in that order.
    """
    constants, functions = {}, {}
    for module in modules:
        source = inspect.getsource(module)
        lines = source.split("\n")
        for statement in ast.parse(source).body:
            if isinstance(statement, ast.FunctionDef | ast.ClassDef):
                first_line = min(node.lineno for node in (statement, *statement.decorator_list))
                functions[statement.name] = "\n".join(lines[first_line - 1 : statement.end_lineno])
            elif isinstance(statement, ast.Assign | ast.AnnAssign):
                target = statement.targets[0] if isinstance(statement, ast.Assign) else statement.target
                constants[ast.unparse(target)] = "\n".join(lines[statement.lineno - 1 : statement.end_lineno])

    def ordered(texts: dict[str, str]) -> list[str]:
        return [texts[name] for name in dict.fromkeys([*order, *texts]) if name in texts]

    return "\n\n\n".join(["\n".join(ordered(constants)), *ordered(functions)])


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
        lines.append(wrapped(text if len(start + text) <= LINE_WIDTH else f"({text})", start, indent + "    "))
    return lines


def _unpacked(symbols: Iterable[sp.Symbol], function: str, *arguments: str) -> str:
    return f"    [{local_names(symbol.name for symbol in symbols)}] = {function}({', '.join(filter(None, arguments))})"


def _unit(steps: Steps) -> str:
    if steps.shift is not None:
        return f"2.0**{steps.shift}"
    return f"_unit_for({', '.join(f'({local_name(piece.name)}, {j})' for piece, j in steps.gauges.items())})"


def step_lines(printer: Printer, steps: Steps, *, unit: str | None = None) -> list[str]:
    """`unit` is an expression for the unit of energy, for steps that leave it free and have nothing to gauge it by."""
    is_open_to_any = steps.shift == 0 and bool(steps.scaled)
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
        chosen = unit if unit and is_open_to_any else _unit(steps)
        lines += [wrapped(chosen, f"    {steps.unit} = ", " " * 8), *assignments(printer, steps.scaled)]
        if steps.wide:
            lines.append(_unpacked(steps.wide, "_widened", local_names(symbol.name for symbol in steps.wide)))
    return [*lines, *assignments(printer, steps.powers)]


def listing(printer: Printer, values: Sequence[sp.Expr], indent: int) -> list[str]:
    return [wrapped(f"{printer.doprint(value)},", " " * indent, " " * (indent + 4)) for value in values]
