"""The LaTeX target: an appendix that compiles by itself, and whose equations need only amsmath."""

import re
from collections.abc import Sequence

import sympy as sp

from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.polynomial_ring import OMEGA
from symkin.codegen.header import wrapped
from symkin.expansion.derivation import Derivation
from symkin.formulas import tree
from symkin.formulas.sympy_conversion import to_sympy
from symkin.printing.latex import MathPrinter, displayed
from symkin.printing.latex_text import as_latex_text
from symkin.printing.own_names import with_renamed_notes
from symkin.printing.sections import Equation, Section, name_of

# What the page leaves to an equation beside its number, in points: ours, and that of LaTeX's article class.
_WIDTH, _PASTED_WIDTH = 410.0, 315.0

_PREAMBLE = r"""\documentclass[a4paper,fleqn]{article}
\usepackage{amsmath}
\usepackage[margin=25mm]{geometry}
\setlength{\mathindent}{1em}
\setlength{\jot}{5pt}
\allowdisplaybreaks
\numberwithin{equation}{section}

\begin{document}
\appendix"""

_WORD = re.compile(r"(.*?)([.,;:]*)")
_PROSE = re.compile(r"\(?(?:[A-Za-z]+(?:[-'][A-Za-z]+)*|[0-9.]*)\)?")
_TOKEN = re.compile(
    r"(?P<number>[0-9.]+)(?:e\+?(?P<decade>-?[0-9]+))?|(?:\*\*|\^)(?P<power>[0-9]+)(?![.0-9])|\w+|>=|\*\*|."
)
_SIGNS = {">=": r" \geq ", "*": " ", "inf": r"\infty ", **{sign: sign for sign in "()=+-/"}}
_SIGNS |= {name: rf"\{name} " for name in ("cos", "sin", "exp", "log")}
_BESIDE_SIGN = re.compile(r"(?:(?<=[=+-])|(?<=geq))\$ \$|\$ \$(?=[=+-]|\\geq)")
_BETWEEN_VALUES = re.compile(r"(\w=[^ ,]+) (?=\w+=)")
_PIECE = re.compile(r"[bg][0-9]+x*")
_SPECTRA = {"lorentzian": "Lorentzian", "gaussian": "Gaussian", "ohmic": "Ohmic", "cavities": "two-cavity"}
_STATISTICS = {"bose": "bosons", "fermi": "fermions", "classical": "classical particles"}


def _verbatim(text: str) -> str:
    """Set any ASCII in typewriter type, with breaks allowed in formulas."""
    characters = (
        c if c.isalnum() or c == " " else rf"\symbol{{{ord(c)}}}" + (r"\allowbreak{}" if c in "+*/," else "")
        for c in text.encode("unicode_escape").decode()
    )
    return r"\texttt{" + "".join(characters) + "}"


def _as_mathematics(word: str, printer: MathPrinter) -> str | None:
    """Return a word such as L=6 or omega**2 in LaTeX, and None if it is anything but a simple formula."""
    parts = []
    for token in _TOKEN.finditer(word):
        if token["number"]:
            parts.append(token["number"] + (rf" \times 10^{{{int(token['decade'])}}}" if token["decade"] else ""))
        elif token["power"] and parts and "^" not in parts[-1]:
            parts.append(f"^{{{token['power']}}}")
        elif token[0] in _SIGNS:
            parts.append(_SIGNS[token[0]])
        elif token[0].isascii() and token[0].isidentifier() and printer.knows(token[0]):
            parts.append(printer.doprint(sp.Symbol(token[0])) + " ")
        else:
            return None
    return "".join(parts).strip()


def _word(word: str, printer: MathPrinter) -> str:
    """Set a word of a note: a formula as mathematics, and what is neither that nor prose as it was typed."""
    match = _WORD.fullmatch(word)
    assert match is not None
    core, punctuation = match.groups()
    if core not in ("", "a", "A") and (mathematics := _as_mathematics(core, printer)):
        return f"${mathematics}${punctuation}"
    return (core if _PROSE.fullmatch(core) else _verbatim(core)) + punctuation


def _sentence(text: str, printer: MathPrinter) -> str:
    return _BESIDE_SIGN.sub(" ", " ".join(_word(word, printer) for word in text.split()))


def _note(text: str, printer: MathPrinter) -> str:
    sentence = _sentence(text.removeprefix("Note: "), printer)
    return sentence[0].upper() + sentence[1:]


def _spectrum(derivation: Derivation, sections: Sequence[Section]) -> list[Equation]:
    """Return the equation for S, unless the report has one."""
    formula = derivation.setup.spectrum.formula
    if formula is None or any(name_of(left) == "S" for section in sections for left, _ in section.equations):
        return []
    return [(sp.Function("S")(OMEGA), to_sympy(tree.fix(formula, derivation.parameters)))]


def _model(derivation: Derivation, printer: MathPrinter) -> str:
    """Return the first line of the summary, without a typed spectrum, which is shown as an equation."""
    spectrum = derivation.setup.spectrum
    line = _BETWEEN_VALUES.sub(r"\1, ", derivation.summary()[0].removeprefix("Model: "))
    parts = re.sub(r"(?<=; )(?:bose|fermi|classical)(?= \(|;|$)", lambda match: _STATISTICS[match[0]], line).split("; ")
    if parts[0] == spectrum.label and spectrum.formula is not None:
        parts[:1] = [f"{_SPECTRA.get(parts[0], parts[0])} spectrum"] if spectrum.is_named else []
    elif spectrum.is_generic:
        parts[0] = "any spectrum"
    names = {bath.name for bath in derivation.given.dynamics.baths}

    def typeset(part: str) -> str:
        name, _, rest = part.partition(": ")
        if rest and name in names:
            return f"{as_latex_text(name)}: {_sentence(rest, printer)}"
        return _sentence("any band" if part == "generic" else part, printer)

    return "; ".join(map(typeset, parts))


def _notation(derivation: Derivation, printer: MathPrinter) -> str:
    symbols = printer.symbols
    meanings = [r"$\omega$ is an energy"]
    meanings += ["$J$ the hopping"] if "J" in symbols and derivation.setup.band.scales_with_hopping else []
    meanings += [r"$\nu$ the number of particles per mode"] if "nu" in symbols else []
    meanings += ["$N$ the number of particles"] if "N" in symbols else []
    meanings += [r"$\chi$ the coupling"] if "chi" in symbols - derivation.taken else []
    return f"Here {', '.join(meanings)}, and ${printer.function_name('S')}$ the noise spectrum of the reservoir"


def _pieces(printer: MathPrinter, taken: frozenset[str]) -> str:
    """Return the sentence that explains those of symkin's own symbols which stand for the spectrum."""
    symbols, s = printer.symbols - taken, printer.function_name("S")
    if any(map(_PIECE.fullmatch, symbols)):
        b2, g2, g4 = (printer.doprint(fresh(name, taken)) for name in ("b2", "g2", "g4"))
        return (
            rf"The spectrum enters through $\log[{s}(\omega)/{s}(0)] = \omega (\beta_0 + {b2} \omega^2 + \dots)/2"
            rf" + {g2} \omega^2 + {g4} \omega^4 + \dots$."
        )
    return rf"The inverse temperature of a small jump is $\beta_0 = 2 {s}'(0)/{s}(0)$." if "beta0" in symbols else ""


def render(derivation: Derivation, header: list[str], sections: list[Section], title: str) -> str:
    sections = with_renamed_notes([section for section in sections if section.equations], derivation.taken)
    spectrum = _spectrum(derivation, sections)
    equations = [*spectrum, *(equation for section in sections for equation in section.equations)]
    printer = MathPrinter(equations, derivation.taken)
    opening = [
        f"These are the results of the {derivation.scheme} scheme at order {derivation.order}.",
        f"The model is: {_model(derivation, printer)}.",
        *(_note(note, printer) for note in derivation.notes),
        _notation(derivation, printer) + (":" if spectrum else "."),
    ]
    lines = [*(f"% {line}" for line in header), _PREAMBLE, rf"\section{{{title}}}", "", r"\begin{sloppypar}"]
    lines += [wrapped(sentence, "", "") for sentence in opening]
    lines += [*(displayed(printer.sides(spectrum), _WIDTH) if spectrum else []), r"\end{sloppypar}"]
    for section in sections:
        note = section.note or (_pieces(printer, derivation.taken) if section.title == "Definitions" else "")
        lines += [
            "",
            rf"\subsection{{{section.title.replace('1/L', '$1/L$')}}}",
            *filter(None, [wrapped(note, "", "")]),
        ]
        lines += displayed(printer.sides(section.equations), _WIDTH)
    return "\n".join([*lines, "", r"\end{document}", ""])


def to_paste(derivation: Derivation, equations: Sequence[Equation], notes: Sequence[str]) -> str:
    """Return numbered equations for any document that loads amsmath, with the notes as comments."""
    comments = [f"% {note.encode('unicode_escape').decode()}" for note in notes]
    sides = MathPrinter(equations, derivation.taken).sides(equations)
    return "\n".join([*comments, *displayed(sides, _PASTED_WIDTH), ""])
