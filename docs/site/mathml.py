"""Turn LaTeX into MathML while the site is built, so that its pages load nothing from elsewhere."""

from docutils import nodes
from math_core import LatexError, LatexToMathML
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.typing import ExtensionMetadata
from sphinx.writers.html5 import HTML5Translator

_CONVERTER = LatexToMathML(fancy_error=False)


def _visit(translator: HTML5Translator, node: nodes.math | nodes.math_block) -> None:
    is_block = isinstance(node, nodes.math_block)
    # A font's prime is already small and raised. As a superscript, Chromium shrinks it to a speck.
    latex = node.astext().replace("'", r"\text{′}")
    try:
        mathml = _CONVERTER.convert_with_local_state(latex, displaystyle=is_block)
    except LatexError as error:
        logging.getLogger(__name__).warning("cannot render %s: %s", node.astext(), error, location=node)
    else:
        translator.body.append(f'<div class="equation">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> ExtensionMetadata:
    app.add_html_math_renderer("mathml", inline_renderers=(_visit, None), block_renderers=(_visit, None))
    return {"parallel_read_safe": True}
