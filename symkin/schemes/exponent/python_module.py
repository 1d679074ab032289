"""What the NumPy and the mpmath target of an exponent share: the blanks of their templates."""

import re
from collections.abc import Callable, Collection, Iterator

import sympy as sp

from symkin.codegen import python
from symkin.codegen.names import MODULES, python_name
from symkin.formulas.tree import exact
from symkin.schemes.exponent.derivation import ExponentDerivation
from symkin.schemes.exponent.program import Program, build_program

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


def _exponent_body(derivation: ExponentDerivation, program: Program, printer: python.Printer) -> str:
    """Return the lines that check the parameters, and compute the table `_psi`."""
    lines = python.checks(program, (name for name in program.parameters if name != "L"))
    if program.least_size:
        lines.append(f"    L = _checked_size(L, {program.least_size}, {program.coupled_site})")
    if "nu" in derivation.parameters:  # it takes its exact value, and not that of the nearest float
        filling = sp.Rational(exact(derivation.parameters["nu"]))
        lines += python.assignments(printer, [(sp.Symbol("nu"), filling)])
    lines += python.step_lines(printer, program.steps)
    if program.balance:
        nu, damping = program.balance
        lines.append(f"    _check_balance({nu}, {damping}, {derivation.setup.sigma})")  # a parameter may be named SIGMA
    lines.append("    _psi = [")
    for k, row in enumerate(program.psi):
        if row:
            lines += [f"        [  # psi_{k}", *python.listing(printer, row, indent=12), "        ],"]
        else:
            lines.append(f"        [],  # psi_{k} = 0")
    lines.append("    ]")
    return "\n".join(lines)


def _spectrum_body(program: Program, names: list[str], printer: python.Printer) -> str:
    """Return the lines that check the parameters `names`, and compute the `_table` of β_eff."""
    lines = [
        *python.checks(program, names),
        *python.step_lines(printer, program.spectrum_steps),
        "    _table = [",
        *python.listing(printer, program.spectrum_steps.results, indent=8),
        "    ]",
    ]
    return "\n".join(lines)


def module_lines(
    derivation: ExponentDerivation,
    header: list[str],
    printer: python.Printer,
    template: str,
    runtime: str,
    further: Callable[[Program], str] | None = None,
    **blanks: str,
) -> list[str]:
    """Fill in the target's template, and add the text of its runtime. `further` writes more functions."""
    program = build_program(derivation, exact=printer.is_exact)
    for_spectrum = [name for name in program.parameters if name in program.spectrum_steps.inputs]
    keywords = [python_name(name) for name in program.parameters]
    text = template.format(
        order=derivation.order,
        sigma=derivation.setup.sigma,
        form=derivation.default_form,
        signature=python.signature(program),
        arguments=", ".join(keywords),
        locals=python.local_names(program.parameters),
        keywords=", ".join(f"{keyword}={keyword}" for keyword in keywords),
        coefficients=_exponent_body(derivation, program, printer),
        unit=program.steps.unit,
        centre=printer.doprint(program.centre),
        origin=printer.doprint(program.origin),
        origin_text="0" if program.origin == 0 else "origin",
        distance="omega" if program.origin == 0 else "(omega - origin)",
        note="".join(f"\n{line}" for line in _notes(program)),
        slope=program.slope_text,
        spectrum_signature=python.signature(program, for_spectrum),
        spectrum_arguments=", ".join(map(python_name, for_spectrum)),
        spectrum_locals=python.local_names(for_spectrum),
        spectrum_coefficients=_spectrum_body(program, for_spectrum, printer),
        terms="".join(_TERM.format(k=k) for k in derivation.orders),
        further=f"\n\n{further(program)}\n" if further else "",
        **blanks,
    )
    text = _with_old_spellings(text, [*program.parameters, *program.scale_parameters])
    return [*(f"# {line}" for line in header), text, "", runtime]
