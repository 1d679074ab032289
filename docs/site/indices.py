"""Set plain-text indices and powers in prose and docstrings, as in n_k and ε^(K+1), below and above the line."""

import re

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.typing import ExtensionMetadata

# An underscore marks an index only after a single letter or a power, so that names in snake_case stay as they are.
_SCRIPT = re.compile(
    r"""
    (?P<mark> (?<=[^\W\d_]) (?<![A-Za-z0-9_][A-Za-z]) _ | (?<=\S) \^ )
    (?: \( (?P<bracketed> [^()]+ ) \) | \{ (?P<braced> [^{}]+ ) \} | (?P<bare> [A-Za-z0-9]+ '? | ± ) )
    """,
    re.VERBOSE,
)
_VERBATIM = nodes.literal | nodes.FixedTextElement | nodes.math | nodes.raw | nodes.reference


def _is_prose(text: nodes.Text) -> bool:
    parent = text.parent
    while parent is not None and not isinstance(parent, _VERBATIM):
        parent = parent.parent
    return parent is None and isinstance(text.parent, nodes.paragraph | nodes.strong)


def _set_scripts(_app: Sphinx, doctree: nodes.document, _docname: str) -> None:
    for text in list(filter(_is_prose, doctree.findall(nodes.Text))):
        plain, end = text.astext(), 0
        parts: list[nodes.Node] = []
        for match in _SCRIPT.finditer(plain):
            script = nodes.subscript if match["mark"] == "_" else nodes.superscript
            content = match["bracketed"] or match["braced"] or match["bare"]
            parts += [nodes.Text(plain[end : match.start()]), script(text=content)]
            end = match.end()
        if parts:
            text.parent.replace(text, [*parts, nodes.Text(plain[end:])])


def setup(app: Sphinx) -> ExtensionMetadata:
    app.connect("doctree-resolved", _set_scripts)
    return {"parallel_read_safe": True}
