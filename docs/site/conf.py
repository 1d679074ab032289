"""The manual as a site. In the root of the checkout:

    sphinx-build -W -c docs/site . build/manual

That root is the source folder, so a link between two pages is the same in the repository and in the site.
"""

import re
import sys
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

import symkin

sys.path.insert(0, str(Path(__file__).parent))

project = "symkin"
release = symkin.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "indices", "mathml", "repository"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/site/reference.rst", "examples/*.ipynb"]
exclude_patterns = [".*", "build"]
nitpicky = True

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes_action = "D"  # dashes only: a prime is not a quotation mark

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 120
nb_merge_streams = True
nb_output_stderr = "error"

default_role = "code"
autodoc_default_options = {"members": True, "inherited-members": "BaseException"}
autodoc_typehints = "none"
napoleon_attr_annotations = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_google_docstring = False
napoleon_use_param = False
napoleon_use_rtype = False

toc_object_entries_show_parents = "hide"
html_theme = "furo"
html_title = f"symkin {release}"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False


def _keep_plain(_app: Sphinx, what: str, _name: str, _object: object, _options: object, lines: list[str]) -> None:
    """Keep a docstring from being read as markup: |x| is no substitution, and text before a colon is no type."""
    bar_outside_code = re.compile(r"\|(?=([^`]*`[^`]*`)*[^`]*$)")
    lines[:] = [line if ">>>" in line else bar_outside_code.sub(r"\\|", line) for line in lines]
    if what == "property":
        lines[:0] = ["..", ""]  # an empty comment, as only the first line is searched for a type


def _hide_constructors(_app: Sphinx, what: str, _name: str, definition: object, *_: object) -> tuple[str, None] | None:
    """Users get results from the verbs, and do not construct them."""
    is_made_by_users = definition in (symkin.Model, symkin.Reservoir, symkin.Lead, symkin.Modulation)
    return ("", None) if what == "class" and not is_made_by_users else None


def _require_public_names(_app: Sphinx, environment: BuildEnvironment) -> None:
    for name in symkin.__all__:
        if f"symkin.{name}" not in environment.domains.python_domain.objects:
            logging.getLogger(__name__).warning("symkin.%s is missing from docs/site/reference.rst", name)


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _keep_plain, priority=400)  # before Napoleon
    app.connect("autodoc-process-signature", _hide_constructors)
    app.connect("env-check-consistency", _require_public_names)
